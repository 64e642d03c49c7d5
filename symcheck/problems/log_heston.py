"""Recognises dx = (c + d y) dt + sqrt(square*y) dW with a CIR variance y, from the SDE's coefficients."""

from dataclasses import dataclass
from itertools import permutations

import sympy as sp

from numeric.reference.tails import Tails
from symcheck.problems import structure
from symcheck.problems.dynamics import Dynamics
from symcheck.schemes.run import T


@dataclass(frozen=True)
class LogHeston:
    """The variance has the drift a - b*y and the variance sigma2*y. Its covariance with x is mixed*y."""

    x: sp.Symbol
    y: sp.Symbol
    c: sp.Expr
    d: sp.Expr
    square: sp.Expr
    mixed: sp.Expr
    a: sp.Expr
    b: sp.Expr
    sigma2: sp.Expr
    tails: Tails | None  # None if the variance is not random


def log_heston(dynamics: Dynamics) -> LogHeston | None:
    state = dynamics.problem.state
    for x, y in permutations(state) if len(state) == 2 and not dynamics.problem.integrands else ():
        model, drift = dynamics.square_root_process(y), structure.linear(dynamics.drift[x], [y])
        square, mixed = (sp.expand(dynamics.covariance(x, other) / y) for other in (x, y))
        if model and drift and not sp.Tuple(*drift, square, mixed).free_symbols and square != 0:
            (a, b, sigma2), (c, d) = map(sp.Rational, model), drift
            exact = {"d": d, "square": square, "mixed": mixed, "a": a, "b": b, "sigma2": sigma2}
            floats = {name: float(dynamics.number(value)) for name, value in (exact | {"y0": y, "T": T}).items()}
            is_random = floats["sigma2"] > 0 and floats["a"] + floats["y0"] > 0
            return LogHeston(x=x, y=y, c=c, **exact, tails=Tails(**floats) if is_random else None)
    return None
