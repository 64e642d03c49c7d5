"""A CIR expectation at any volatility, through two CIR processes that satisfy Feller's condition.

For dX = (a - k X) dt + sigma sqrt(X) dW from x (Lombardo 2025),

    E f(X_T) = f(0) + a psi_k(T) E g(X1_T) + exp(-k T) x E g(X2_T),

where g(x) = (f(x) - f(0))/x, psi_k(T) = (1 - exp(-k T))/k, and X1 and X2 have a + sigma**2/2 and a + sigma**2
in place of a. The right-hand side is one ordinary problem in (X1, X2), so the engine needs no special case.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.functions import minimum
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.problems import structure
from symcheck.problems.cir import CIRFormulas, recognise_cir
from symcheck.problems.formulation import Formulation
from symcheck.problems.problem import Problem
from symcheck.problems.quotient import quotient
from symcheck.schemes.run import T
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE

_NAME = "the high-volatility representation"


@dataclass(frozen=True)
class HighVolatility(Formulation):
    """E f(X_T) as `constant`, which is f(0), plus a weight times E g(X_T) for each of two shifted problems."""

    constant: sp.Expr
    scale: float  # the size of the shifted processes at T
    weights: tuple[sp.Expr, ...]
    shifted: tuple[Problem, ...]  # their payoff is still f

    @property
    def parts(self) -> tuple[Problem, ...]:
        return self.shifted

    def describe(self) -> str:
        return f"{self.posed.describe()}, by {_NAME}"


def formulate(problem: Problem, representation: str | None) -> Formulation:
    """How the problem is to be computed, with the scheme's requirements checked at the values that it will meet."""
    if representation:
        return _high_volatility(problem)
    problem.check_scheme()
    return Formulation.direct(problem)


def _high_volatility(problem: Problem) -> HighVolatility:
    a, k, sigma2 = _require_cir(problem)
    (x,), values = problem.state, problem.values
    f = problem.payoff.xreplace(problem.parameters)  # before any of them is shifted
    with_fixed_payoff = replace(problem, payoff=f)
    shifted = tuple(_shifted(with_fixed_payoff, a, sp.Tuple(k, sigma2), shift) for shift in (sigma2 / 2, sigma2))
    decay = sp.exp(-k * T)
    psi = (1 - decay) / k if balls.sign(k, values) else T
    weights = tuple(weight.xreplace(values) for weight in (a * psi, decay * x))
    scale = float(problem.number(minimum((a + sigma2) * psi + decay * x, 10**300))) or 1.0

    origin = _value_at_zero(f, x)
    g = None if origin is None else quotient(f, x, origin, scale)
    if g is None:
        raise InputError(
            f"{_NAME} divides f({x}) - f(0) by {x}, so it needs a payoff that is smooth from the right at {x} = 0,"
            f" and {problem.label} is not. Change the payoff, or leave out the representation."
        )

    renamings = _renamings(problem, shifted)
    joint = Problem(
        scheme=_side_by_side(problem.scheme, renamings),
        values={new.get(s, s): v for new, part in zip(renamings, shifted, strict=True) for s, v in part.values.items()},
        payoff=origin + sp.Add(*(weight * g.xreplace(new) for weight, new in zip(weights, renamings, strict=True))),
        label=problem.label,
        integrands={},
        stated=None,
    )
    return HighVolatility(
        posed=problem, simulated=joint, constant=origin, scale=scale, weights=weights, shifted=shifted
    )


def _value_at_zero(f: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """f(0), exactly if its sign can be told and else to 400 digits. None if it has no value."""
    zero = {x: sp.S.Zero}
    if balls.sign(f, zero) is not None:
        return f.xreplace(zero)
    limit = balls.evaluate(f, zero, 400)
    return None if limit is None else sp.Rational(limit)


def _renamings(problem: Problem, shifted: Sequence[Problem]) -> list[dict[sp.Symbol, sp.Symbol]]:
    """For each process, new symbols for all that it does not share: its state, noise, lines and shifted parameters."""
    scheme = problem.scheme
    moved = [s for s, value in problem.values.items() if any(part.values[s] != value for part in shifted)]
    return [
        {s: sp.Symbol(f"{s.name}[{i}]") for s in (*problem.state, *moved, *scheme.noise)}
        | {line.symbol: sp.Dummy(line.symbol.name) for line in scheme.lines}
        for i in (1, 2)
    ]


def _require_cir(problem: Problem) -> CIRFormulas:
    """a, k and sigma**2 in the scheme's own parameters, or an error that says why the identity does not apply."""
    scheme, sde = problem.scheme, problem.scheme.sde
    x, drift, variance = sde.state[0], sde.drift[0], sde.covariance(0, 0)
    cir = recognise_cir(x, drift=drift, variance=variance, state=sde.state)
    if len(sde.state) > 1:
        reason = f"{scheme.name} has {len(sde.state)} coordinates"
    elif cir is None and structure.linear(drift, [x]) is None:
        reason = f"the drift of {scheme.name} is {text(drift)}"
    elif cir is None:
        reason = f"the variance of {scheme.name} is {text(variance)}"
    elif min(problem.number(e) for e in (cir.a, cir.sigma2, x)) < 0:
        reason = f"a, sigma**2 or the start is negative{problem.at(sp.Tuple(cir.a, cir.sigma2, x))}"
    elif problem.maxima:
        reason = "this payoff holds a maximum or a minimum"
    elif problem.integrands:
        reason = "this payoff holds an integral over time"
    else:
        return cir
    raise InputError(f"{_NAME} is for E f(X_T) under dX = (a - k*X) dt + sigma*sqrt(X) dW, but {reason}. Leave it out.")


def _shifted(problem: Problem, a: sp.Expr, fixed: sp.Tuple, shift: sp.Expr) -> Problem:
    """The problem with a raised by the shift, through a parameter that leaves k and sigma as they are."""
    scheme, values = problem.scheme, problem.values
    for parameter in sorted(a.free_symbols - fixed.free_symbols, key=str):
        others = {s: v for s, v in values.items() if s != parameter}
        for root in sp.solve(a.xreplace(others) - (a + shift).xreplace(values), parameter):
            side = balls.sign(root, {})
            if side is not None and not (side < 0 and parameter in scheme.sde.positive):
                part = replace(problem, values=values | {parameter: root}, stated=None)
                try:
                    part.check_scheme()
                except InputError as error:
                    raise type(error)(f"{_NAME} runs the scheme{part.at(parameter)}, and there {error}") from None
                return part
    raise InputError(
        f"{_NAME} must raise the drift at 0, here {text(a)}, and no parameter of {scheme.name} does that"
        f" alone{problem.at(a)}. Write the drift as a - k*x, with a parameter a."
    )


def _side_by_side(scheme: Scheme, renamings: Sequence[dict[sp.Symbol, sp.Symbol]]) -> Scheme:
    """Independent copies of a scheme in one step. Their symbols are no names of the language, so none can clash."""
    copies = [scheme.substituted(renaming) for renaming in renamings]
    old = scheme.sde

    def each(items: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
        return tuple(item.xreplace(renaming) for renaming in renamings for item in items)

    sde = SDE.from_parts(
        state=each(old.state),
        drift=each(old.drift),
        diffusion=tuple(
            tuple(entry.xreplace(own) if own is other else sp.S.Zero for other in renamings for entry in row)
            for own in renamings
            for row in old.diffusion
        ),
        parameters=tuple(dict.fromkeys(each(old.parameters))),
        positive=tuple(dict.fromkeys(each(old.positive))),
    )
    return scheme.with_parts(
        sde=sde,
        lines=tuple(line for copy in copies for line in copy.lines),
        results=each(scheme.results),
        noise={z: law for copy in copies for z, law in copy.noise.items()},
        requires=each(scheme.requires),
        weights={z: weight for copy in copies for z, weight in copy.weights.items()},
        moments={symbol: stated for copy in copies for symbol, stated in copy.moments.items()},
        layers=each(scheme.layers),
        origin=None,
    )
