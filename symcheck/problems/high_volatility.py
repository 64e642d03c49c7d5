"""A CIR expectation at any volatility, through two CIR processes that satisfy Feller's condition.

For dX = (a - k X) dt + sigma sqrt(X) dW from x (Lombardo 2025),

    E f(X_T) = f(0) + a psi_k(T) E g(X1_T) + exp(-k T) x E g(X2_T),

where g(x) = (f(x) - f(0))/x, psi_k(T) = (1 - exp(-k T))/k, and X1 and X2 have a + sigma**2/2 and a + sigma**2
in place of a. The right-hand side is one ordinary problem in (X1, X2), so the engine needs no special case.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.functions import minimum
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.problems import structure
from symcheck.problems.problem import Problem, Representation
from symcheck.problems.quotient import quotient
from symcheck.schemes.run import T
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE

_NAME = "the high-volatility representation"


def prepared(problem: Problem, representation: str | None) -> Problem:
    """The problem to run, with the scheme's requirements checked at the values that it will meet."""
    if representation:
        return _high_volatility(problem)
    problem.check_scheme()
    return problem


def _high_volatility(problem: Problem) -> Problem:
    a, k, variance = _coefficients(problem)
    (x,), values = problem.state, problem.values
    f = problem.payoff.xreplace(problem.parameters)  # before any of them is shifted
    parts = [_shifted(replace(problem, payoff=f), a, sp.Tuple(k, variance), s) for s in (variance / 2, variance)]
    decay = sp.exp(-k * T)
    psi = (1 - decay) / k if balls.sign(k, values) else T
    weights = [w.xreplace(values) for w in (a * psi, decay * x)]
    scale = float(problem.number(minimum((a + variance) * psi + decay * x, 10**300))) or 1.0

    origin = f.xreplace({x: sp.S.Zero}) if balls.sign(f, {x: sp.S.Zero}) is not None else None
    if origin is None and (limit := balls.evaluate(f, {x: sp.S.Zero}, 400)) is not None:
        origin = sp.Rational(limit)
    g = None if origin is None else quotient(f, x, origin, scale)
    if g is None:
        raise InputError(
            f"{_NAME} divides f({x}) - f(0) by {x}, so it needs a payoff that is smooth from the right at {x} = 0,"
            f" and {problem.label} is not. Change the payoff, or leave out the representation."
        )

    scheme = problem.scheme
    moved = [x, *(s for s in values if parts[0].values[s] != values[s] or parts[1].values[s] != values[s])]
    renamings = [
        {s: sp.Symbol(f"{s.name}[{i}]") for s in (*moved, *scheme.noise)}
        | {line.symbol: sp.Dummy(line.symbol.name) for line in scheme.lines}
        for i in (1, 2)
    ]
    return Problem(
        _side_by_side(scheme, renamings),
        {new.get(s, s): v for new, part in zip(renamings, parts, strict=True) for s, v in part.values.items()},
        origin + sp.Add(*(w * g.xreplace(new) for w, new in zip(weights, renamings, strict=True))),
        problem.label,
        {},
        None,
        Representation(problem, origin, scale, tuple(zip(weights, parts, strict=True))),
    )


def _coefficients(problem: Problem) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """a, k and sigma**2 in the scheme's own parameters."""
    scheme, sde = problem.scheme, problem.scheme.sde
    x = sde.state[0]
    drift, variance = (structure.linear(e, [x]) for e in (sde.drift[0], sde.covariance(0, 0)))
    if len(sde.state) > 1:
        reason = f"{scheme.name} has {len(sde.state)} coordinates"
    elif drift is None:
        reason = f"the drift of {scheme.name} is {text(sde.drift[0])}"
    elif variance is None or variance[0] != 0:
        reason = f"the variance of {scheme.name} is {text(sde.covariance(0, 0))}"
    elif min(problem.number(e) for e in (drift[0], variance[1], x)) < 0:
        reason = f"a, sigma**2 or the start is negative{problem.at(sp.Tuple(drift[0], variance[1], x))}"
    elif problem.integrands:
        reason = "this payoff holds an integral over time"
    else:
        return drift[0], -drift[1], variance[1]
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
