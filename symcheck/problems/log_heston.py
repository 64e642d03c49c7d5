"""Recognises a log-Heston model, dx = (c + d y) dt + sqrt(square*y) dW with a CIR variance y."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import sympy as sp

from numeric.reference.tails import Tails
from symcheck.problems import structure
from symcheck.problems.cir import cir_values
from symcheck.problems.dynamics import Dynamics
from symcheck.schemes.run import T


@dataclass(frozen=True)
class LogHeston:
    """The model's coordinates and constants.

    The log-price x has the drift c + d*y and the variance square*y. The coordinate y has the drift a - b*y and the
    variance sigma2*y. Their covariance is mixed*y.
    """

    dynamics: Dynamics
    x: sp.Symbol
    y: sp.Symbol
    c: sp.Expr
    d: sp.Expr
    square: sp.Expr
    mixed: sp.Expr
    a: sp.Expr
    b: sp.Expr
    sigma2: sp.Expr

    @property
    def is_standard(self) -> bool:
        """Whether dx = (c - y/2) dt + sqrt(y) dW, as in Heston's own model."""
        return bool(self.square == 1 and self.d == -sp.S.Half)

    @cached_property
    def tails(self) -> Tails | None:
        """The exponential moments of the joint law. None if y is not random."""

        def rounded(expr: sp.Expr) -> float:
            return float(self.dynamics.number(expr))

        a, sigma2, y0 = rounded(self.a), rounded(self.sigma2), rounded(self.y)
        if sigma2 == 0 or a + y0 == 0:
            return None
        return Tails(
            d=rounded(self.d),
            square=rounded(self.square),
            mixed=rounded(self.mixed),
            y0=y0,
            a=a,
            b=rounded(self.b),
            sigma2=sigma2,
            T=rounded(T),
        )


def recognise_log_heston(dynamics: Dynamics, coordinates: Sequence[sp.Symbol]) -> LogHeston | None:
    """The model that these coordinates follow, if they are a log-price and its variance in either order."""
    if len(coordinates) != 2:
        return None
    for x, y in permutations(coordinates):
        variance, drift = cir_values(dynamics, y), structure.linear(dynamics.drift[x], [y])
        if variance is None or drift is None:
            continue
        square, mixed = sp.expand(dynamics.covariance(x, x) / y), sp.expand(dynamics.covariance(x, y) / y)
        if square != 0 and not sp.Tuple(*drift, square, mixed).free_symbols:
            (c, d), (a, b, sigma2) = drift, map(sp.Rational, variance)
            return LogHeston(dynamics, x=x, y=y, c=c, d=d, square=square, mixed=mixed, a=a, b=b, sigma2=sigma2)
    return None


def log_heston(dynamics: Dynamics) -> LogHeston | None:
    """The model of a problem that has no other coordinate, and no integral in its payoff."""
    problem = dynamics.problem
    return None if problem.integrands or problem.maxima else recognise_log_heston(dynamics, problem.state)
