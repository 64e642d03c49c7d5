"""The route for square-root processes, whose coefficients are not Lipschitz.

The theorems of Lombardo (2025) are about particular schemes for CIR and log-Heston. A step is covered if it equals
one of them as an expression, up to the names, the order and the signs of its noises.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations, product

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.functions import where
from symcheck.algebra.growth import Growth
from symcheck.algebra.ranges import NON_NEGATIVE
from symcheck.algebra.samples import Domain
from symcheck.algebra.zero import reduce_in_cases
from symcheck.errors import Undecided
from symcheck.problems.cir import recognise_cir
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.log_heston import log_heston
from symcheck.proof.horizon.lipschitz import check_payoff
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Hypothesis, Unmet
from symcheck.schemes.draws import Draw
from symcheck.schemes.files import load
from symcheck.schemes.noise import Discrete, Law, Normal
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h
from symcheck.schemes.step import inputs, unrolled

NO_SQUARE_ROOT_MODEL = "the SDE is neither CIR nor log-Heston with known values"

Renaming = Mapping[sp.Symbol, sp.Expr]  # from the names of the built-in schemes to the question's


@dataclass(frozen=True)
class Covered:
    """A scheme that a theorem covers."""

    built_in: str
    description: str
    theorem: str
    covers_boosts: bool
    order: int | None = 2  # None if it is exact
    takes_discrete_noise: bool = False  # in place of its normal, if the first five moments agree


_CIR = (
    Covered("cir-nv", "the Ninomiya-Victoir step for CIR", "Lombardo 2025, Theorem 2.2.2", covers_boosts=True),
    Covered(
        "cir-nv",
        "the Ninomiya-Victoir step for CIR, with a bounded noise that has the normal's first five moments",
        "Lombardo 2025, Theorem 2.2.1 (Alfonsi 2010)",
        covers_boosts=False,
        takes_discrete_noise=True,
    ),
    Covered(
        "cir-a",
        "Alfonsi's second-order step for CIR",
        "Lombardo 2025, Theorem 2.2.1 (Alfonsi 2010)",
        covers_boosts=False,
    ),
    Covered("cir-exact", "the exact transition of CIR", "The Markov property", covers_boosts=True, order=None),
)
_HESTON = (
    Covered(
        "heston-nv", "the Ninomiya-Victoir splitting of log-Heston", "Lombardo 2025, Theorem 3.1.1", covers_boosts=True
    ),
    Covered(
        "heston-exact",
        "the splitting of log-Heston with an exact variance",
        "Lombardo 2025, Theorem 3.1.1",
        covers_boosts=True,
    ),
)


def check_square_root(question: Question) -> tuple[list[Hypothesis], Covered]:
    """The hypotheses of this route, and the scheme that the step equals. Raises Unmet."""
    name, candidates, renaming, variance = _recognise(question)
    payoff = check_payoff(question, Growth(question.state, {variance: NON_NEGATIVE}))
    for covered in candidates:
        model = load(covered.built_in)
        is_admissible = all(balls.holds(condition.xreplace(renaming), {}) for condition in model.requires)
        if is_admissible and _has_same_step(question.scheme, model, renaming, covered, variance):
            hypotheses = [
                Hypothesis(f"The SDE is {name}, at values that the theorem admits.", "read from its coefficients"),
                Hypothesis(f"The step is {covered.description}.", "equal as expressions"),
                payoff,
            ]
            return hypotheses, covered
    raise Unmet(f"the step is none of those for {name} that a theorem covers at these values")


def _recognise(question: Question) -> tuple[str, tuple[Covered, ...], Renaming, sp.Symbol]:
    """The model's name, its covered schemes, the values of their symbols, and the coordinate that is the variance."""
    sde, problem = question.scheme.sde, question.problem
    if problem is None:
        raise Unmet(NO_SQUARE_ROOT_MODEL)
    dynamics = Dynamics(problem, digits=16)
    heston = log_heston(dynamics) if len(sde.state) == 2 else None
    y = sde.state[0] if heston is None else heston.y
    position = sde.state.index(y)
    cir = recognise_cir(y, drift=sde.drift[position], variance=sde.covariance(position, position), state=sde.state)
    is_model = len(sde.state) == 1 or (heston is not None and heston.is_standard)
    if cir is None or not is_model or balls.sign(cir.sigma2, {}) != 1:
        raise Unmet(NO_SQUARE_ROOT_MODEL)
    if -1 in (balls.sign(cir.a, {}), balls.sign(question.start[y], {})):
        raise Unmet("the variance can turn negative")
    sigma = sp.sqrt(cir.sigma2)
    if heston is None:
        values = {"x": y, "a": cir.a, "k": cir.k, "sigma": sigma}
        return "CIR", _CIR, {sp.Symbol(name): value for name, value in values.items()}, y
    values = {"x": heston.x, "y": y, "r": heston.c, "q": sp.S.Zero, "a": cir.a, "b": cir.k, "sigma": sigma}
    values["rho"] = heston.mixed / sigma
    return "log-Heston", _HESTON, {sp.Symbol(name): value for name, value in values.items()}, y


def _has_same_step(scheme: Scheme, model: Scheme, renaming: Renaming, covered: Covered, variance: sp.Symbol) -> bool:
    results = [scheme.results[scheme.sde.state.index(renaming[x])] for x in model.sde.state]
    own, own_noises, own_draws = _written_out(scheme, results)
    # At the same values and under the same names, a copy of a built-in is the very same expression.
    apart = {z: sp.Dummy(z.name) for z in model.noise}  # a user's coordinate may bear a built-in noise's name
    model = model.substituted({**renaming, **apart})
    read = inputs(sp.Tuple(*model.results), model.lines)
    if any(line.expr.has(sp.nan, sp.zoo) for line in model.lines if line.symbol in read):
        return False  # the built-in divides by zero at these values
    theirs, their_noises, their_draws = _written_out(model, list(model.results))
    if len(own) != len(theirs) or len(own_noises) != len(their_noises):
        return False
    if [kind for _, kind in own_draws] != [kind for _, kind in their_draws]:
        return False
    draws = {theirs_: own_ for (theirs_, _), (own_, _) in zip(their_draws, own_draws, strict=True)}
    domain = Domain(positive=(h, variance, *draws.values()), states=(h, *scheme.sde.state, *own_noises))
    own_laws, their_laws = ({z: s.noise[z] for z in zs} for s, zs in ((scheme, own_noises), (model, their_noises)))
    for noises in _matchings(their_laws, own_laws, covered):
        with suppress(Undecided):
            residuals = [a - b.xreplace({**draws, **noises}) for a, b in zip(own, theirs, strict=True)]
            if all(residual == 0 for residual in residuals):
                return True
            if sp.Tuple(*residuals).has(where):  # its cases would take long, and rarely show a match
                continue
            outcomes = reduce_in_cases(residuals, domain)
            if outcomes and all(outcome.result == [] for outcome in outcomes):
                return True
    return False


def _written_out(
    scheme: Scheme, results: list[sp.Symbol]
) -> tuple[list[sp.Expr], list[sp.Symbol], list[tuple[sp.Symbol, type]]]:
    """The new state and the parameters of the draws, then the noises and the draws that they hold."""
    read = inputs(sp.Tuple(*results), scheme.lines)
    draws = [line for line in scheme.lines if isinstance(line.expr, Draw) and line.symbol in read]
    values = unrolled(scheme.lines, [*results, *(argument for line in draws for argument in line.expr.args)])
    return list(values), [z for z in scheme.noise if z in read], [(line.symbol, type(line.expr)) for line in draws]


def _may_replace(law: Law, model: Law, covered: Covered) -> bool:
    if not covered.takes_discrete_noise:
        return isinstance(law, type(model))
    is_fixed = isinstance(law, Discrete) and not law.depends_on_step
    return is_fixed and all(sp.expand(law.moment(k)) == model.moment(k) for k in range(6))


def _matchings(
    theirs: Mapping[sp.Symbol, Law], own: Mapping[sp.Symbol, Law], covered: Covered
) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """The ways to put the step's noises in the places of the model's. A normal may change its sign."""
    signs = [(1, -1) if isinstance(law, Normal) else (1,) for law in theirs.values()]
    for order in permutations(own):
        if all(_may_replace(own[z], law, covered) for z, law in zip(order, theirs.values(), strict=True)):
            for chosen in product(*signs):
                yield {place: sign * z for place, sign, z in zip(theirs, chosen, order, strict=True)}
