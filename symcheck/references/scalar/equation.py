"""From a problem in one dimension to its backward equation, and to that equation's value."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from numeric.reference import backward
from numeric.reference.chain import Equation, Field
from numeric.reference.legs import NoValue, Value
from symcheck.algebra.ranges import Range, value_range
from symcheck.problems import structure
from symcheck.problems.dynamics import Dynamics
from symcheck.references import arrays
from symcheck.references.clock import Timed, timed
from symcheck.references.scalar import boundaries


def scalar_value(dynamics: Dynamics) -> Value:
    """The expectation, for a state that is one coordinate besides clocks and integrals. Raises NoValue."""
    with np.errstate(all="ignore"):
        return backward.expectation(_equation(timed(dynamics)))


def _equation(model: Timed) -> Equation:
    dynamics = model.dynamics
    (x,) = (x for x in dynamics.state if x not in dynamics.problem.integrands)
    payoff, rate, source = _feynman_kac(dynamics, x)

    def field(expr: sp.Expr) -> Field:
        return arrays.in_floats(expr, [model.time, x])

    # The squares are taken in floats, so that the variance is NaN wherever the diffusion is not real.
    noises = [field(entry) for entry in dynamics.rows[x] if entry != 0]
    if not noises:
        raise NoValue("the SDE has no noise")
    sde = boundaries.Coefficients(
        drift=field(dynamics.drift[x]),
        variance=lambda time, points: np.sum([noise(time, points) ** 2 for noise in noises], axis=0),
        start=float(dynamics.number(x)),
        times=model.samples(5 if model.depends_on_time else 1),
    )
    everything, scan = sp.Tuple(dynamics.coefficients, payoff, rate, source), _scan(sde.start)
    landmarks = _landmarks(everything, dynamics.rows[x], x, scan)
    low, high = ends = boundaries.interval(sde, landmarks)
    inside = landmarks[(low.at < landmarks) & (landmarks < high.at)]
    _require_fixed_switches(sp.Tuple(dynamics.coefficients), model, {x: Range(low.at, high.at)})
    for paid in (payoff, rate, source):
        _require_no_pole(sde, field(paid), inside)
    for side, end in zip((-1, 1), ends, strict=True):
        boundaries.require_tame_rate(sde, end, side, field(rate))
        for paid in (payoff, source):
            boundaries.require_integrable(sde, end, side, paid, x, field(paid))
    centres = _zeros_of_arguments(everything, x, scan)
    return Equation(
        drift=sde.drift,
        variance=sde.variance,
        payoff=field(payoff),
        rate=None if rate == 0 else field(rate),
        source=None if source == 0 else field(source),
        start=sde.start,
        times=model.times,
        depends_on_time=model.depends_on_time,
        landmarks=inside[np.abs(inside - sde.start) > 1e-13 * abs(sde.start)],
        centres=centres[(low.at < centres) & (centres < high.at)],
        ends=ends,
    )


def _feynman_kac(dynamics: Dynamics, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The payoff as f(x)*exp(integral(rate)) or f(x) + integral(source): f, the rate and the source."""
    totals, zero = [y for y in dynamics.state if y != x], sp.S.Zero
    if not totals:
        return dynamics.payoff, zero, zero

    def integrand(weights: list[sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * dynamics.drift[y] for weight, y in zip(weights, totals, strict=True)))

    line = structure.linear(dynamics.payoff, totals)
    if line and not sp.Tuple(*line[1:]).free_symbols:
        return dynamics.payoff.xreplace(dict.fromkeys(totals, zero)), zero, integrand(line[1:])
    factor, rest = dynamics.payoff.as_independent(*totals, as_Add=False)
    terms = structure.exponentials(rest, totals)
    if terms and len(terms) == 1 and not sp.Tuple(*terms[0][1]).free_symbols:
        return factor * terms[0][0], integrand(terms[0][1]), zero
    raise NoValue("an integral may only be added to the payoff, or discount it")


def _landmarks(everything: sp.Tuple, noises: Sequence[sp.Expr], x: sp.Symbol, scan: np.ndarray) -> np.ndarray:
    """The states at which something may branch or be singular, or at which the noise may vanish."""
    factors = [f.as_base_exp()[0] for entry in noises for f in sp.Mul.make_args(sp.factor_terms(entry))]
    switches = list(arrays.switches(everything))
    # A factor of a switch may be free of time where the switch is not.
    parts = [f for switch in switches + factors for f in (switch, *sp.Mul.make_args(sp.factor_terms(switch)))]
    return arrays.zeros([*arrays.centres(everything, x), *parts], x, scan)


def _zeros_of_arguments(everything: sp.Tuple, x: sp.Symbol, scan: np.ndarray) -> np.ndarray:
    """The states at which the base of a power or the argument of a function is zero."""
    inner = [node.args[0] for node in everything.atoms(sp.Pow, sp.Function) if isinstance(node.args[0], sp.Expr)]
    return arrays.zeros(sorted(inner, key=sp.default_sort_key), x, scan)


def _scan(start: float) -> np.ndarray:
    """States at every scale around 0 and around the start."""
    near, far = np.geomspace(1e-100, 1e-9, 200), np.geomspace(1e-9, 1e15, 5000)
    offsets = np.concatenate([-far, -near, [0], near, far])
    return np.union1d(offsets, start + offsets[np.abs(offsets) > 1e-9 * abs(start)])


def _require_fixed_switches(coefficients: sp.Tuple, model: Timed, state: dict[sp.Symbol, Range]) -> None:
    """A kink or a pole that moves with time would fall between the nodes."""
    known = {model.time: Range(0.0, model.times[-1]), **state}
    for switch in arrays.switches(coefficients):
        for factor in sp.Mul.make_args(sp.factor_terms(switch)):
            if len(factor.free_symbols) > 1 and not value_range(factor, known).excludes_zero:
                raise NoValue("a coefficient may have a kink or a pole that moves with time")


def _require_no_pole(sde: boundaries.Coefficients, paid: Field, landmarks: np.ndarray) -> None:
    for at in landmarks[np.argsort(np.abs(landmarks - sde.start))[:200]]:
        for side in (-1, 1):
            near, nearer = np.abs(paid(sde.times[-1], sde.approach(at, side)))
            if not nearer <= 1.01 * near + 1e-6:
                raise NoValue(f"the payoff is unbounded or not real near {at:.6g}")
