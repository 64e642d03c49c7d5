"""Recognises European calls and puts by their formulas, and finds the forward of their price."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.problems import structure
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.problem import Problem
from symcheck.references.sde_values import MIN_DIGITS, find_reference
from symcheck.schemes.run import T


@dataclass(frozen=True)
class Vanilla:
    """Pays max(slope*(price - strike), 0). The slope is the discount factor, with a minus sign for a put."""

    strike: float
    slope: float
    forward: float
    maturity: float

    def volatility(self, value: float) -> float:
        """The one at which Black's formula gives this value: 0 if that is too low for any, infinite if too high."""
        from numeric.reference.black import implied_deviation  # it loads SciPy's optimisers

        time_value = (value - max(self.slope * (self.forward - self.strike), 0.0)) / abs(self.slope)
        return implied_deviation(self.forward, self.strike, time_value) / math.sqrt(self.maturity)


def recognise_vanillas(problems: Sequence[Problem]) -> list[Vanilla]:
    """The options of problems that differ only in their payoffs. Raises InputError if one is no call or put."""
    terms = [_terms(problem) for problem in problems]
    prices = list(dict.fromkeys(price for price, _, _ in terms))
    if len(prices) > 1:
        raise InputError(f"a smile is of one price, but there are options on {text(prices[0])} and {text(prices[1])}.")
    forward, maturity = _forward(problems[0], prices[0]), float(problems[0].number(T))
    return [Vanilla(strike, slope, forward, maturity) for _, strike, slope in terms]


def _terms(problem: Problem) -> tuple[sp.Expr, float, float]:
    """The price, which is a coordinate or its exponential, then the strike and the slope."""
    payoff = problem.payoff.xreplace(problem.parameters)
    for x in problem.scheme.sde.visible:
        for price, in_logarithm in ((sp.exp(x), payoff), (x, payoff.xreplace({x: sp.exp(x)}))):
            legs = structure.legs(in_logarithm, x) or []
            if len(legs) != 1:
                continue
            ((low, high, cash, asset),) = legs
            side = balls.sign(asset, {})
            kink, beyond = (low, high) if side == 1 else (high, low)
            if side and kink is not None and beyond is None:
                strike = float(problem.number(sp.exp(kink)))
                if math.isclose(strike, problem.number(-cash / asset), rel_tol=1e-14):
                    return price, strike, float(problem.number(asset))
    raise InputError(
        f"an implied volatility needs a European call or put, such as exp(-r*T)*max(S - 100, 0), and {problem.label}"
        " is none."
    )


def _forward(problem: Problem, price: sp.Expr) -> float:
    """From the price's rate of growth if that is constant, and else from a formula for its mean."""
    (x,) = price.free_symbols
    mean = replace(problem, payoff=price, label=text(price), stated=None)
    dynamics = Dynamics(mean, MIN_DIGITS)
    growth = sp.expand(dynamics.drift[x] / x if price == x else dynamics.drift[x] + dynamics.covariance(x, x) / 2)
    if growth.is_number:
        forward = float(problem.number(price * sp.exp(growth * T)))
    elif reference := find_reference(mean):
        forward = reference.value
    else:
        raise InputError(f"an implied volatility needs the forward, and no formula is known for E[{text(price)}].")
    if forward <= 0:
        raise InputError(f"an implied volatility needs a positive forward, but E[{text(price)}] = {forward:.6g}.")
    return forward
