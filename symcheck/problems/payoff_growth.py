"""How fast a payoff grows, far out and at its poles, read from its values there in ball arithmetic.

Balls have no largest exponent, so the payoff can be evaluated so far out that only its leading exponential counts.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import sympy as sp

from numeric.precision import working_precision
from symcheck.algebra import balls
from symcheck.algebra.balls import Point
from symcheck.algebra.functions import REWRITES, absolute, release
from symcheck.problems import structure

Direction = Mapping[sp.Symbol, float]

FASTER = 1e6  # a rate above this is taken as faster than any exponential
_FAR = (10**30, 10**60, 10**90)
_NEAR = (10**12, 10**3, 10)  # for payoffs that even a ball cannot hold far out
_CLOSE = sp.Rational(1, 10**100)
_BITS = 1024


def _log_size(payoff: sp.Expr, point: Point) -> float:
    """log |payoff|: minus infinity at a zero, and NaN if the value is not real or is lost in rounding."""
    with working_precision(_BITS):
        size = abs(balls.ball(payoff, point))
        if size.is_zero():
            return -math.inf
        return float(size.log()) if size.is_finite() and size > 0 else math.nan


def _slope(payoff: sp.Expr, start: Point, direction: Direction, distance: int, power: int = 1) -> float:
    """The slope of log |payoff| against t**power, between t = distance and twice that, along the direction."""
    near, far = (
        _log_size(payoff, {x: start[x] + sp.Rational(direction.get(x, 0)) * t for x in start})
        for t in (distance, 2 * distance)
    )
    if math.isinf(near) and not math.isinf(far):
        return math.nan  # the payoff is zero now and then
    return far if math.isinf(far) else (far - near) / (distance**power * (2**power - 1))


def rate(payoff: sp.Expr, start: Point, direction: Direction, power: int = 1) -> float:
    """The r for which |payoff| is like exp(r * t**power) at start + t*direction. NaN if it is not known."""
    slope = _slope(payoff, start, direction, _FAR[0], power)
    if math.isnan(slope):
        return math.inf if any(_slope(payoff, start, direction, t, power) > FASTER for t in _NEAR) else math.nan
    return math.inf if slope > FASTER else round(slope, 12)


def degree(payoff: sp.Expr, start: Point, direction: Direction) -> float:
    """The p for which |payoff| is like t**p at start + t*direction, to three decimals. NaN if it is not known."""
    return round(_slope(payoff, start, direction, _FAR[0]) * _FAR[0] / math.log(2), 3)


def is_superexponential(payoff: sp.Expr, start: Point, direction: Direction) -> bool:
    """Whether the rate rises without slowing down, as it does for exp(x**2) and for exp(x*log(x))."""
    if rate(payoff, start, direction) == math.inf:
        return True
    first, second, third = (_slope(payoff, start, direction, distance) for distance in _FAR)
    return third > 0 and third - second > max(0.99 * (second - first), 1e-9 * third)


@dataclass(frozen=True)
class Pole:
    """|payoff| is like |variable - at|**-order on one side of `at`."""

    variable: sp.Symbol
    at: sp.Expr
    order: float


def divisors(payoff: sp.Expr) -> set[sp.Expr]:
    """The factors, with the state in them, at whose zeros the payoff may be unbounded."""
    payoff = payoff.replace(lambda e: e.func in (sp.tan, sp.cot, sp.coth), lambda e: REWRITES[e.func](*e.args))
    waiting = [power.base for power in payoff.atoms(sp.Pow) if power.exp.is_negative]
    found = set()
    while waiting:
        factor = waiting.pop()
        if factor.is_Mul or isinstance(factor, absolute):
            waiting += factor.args
        elif factor.is_Pow and factor.exp.is_number:
            waiting.append(factor.base)
        elif factor.free_symbols:
            found.add(factor)
    return found


def poles(payoff: sp.Expr, starts: Sequence[Point], variance: sp.Symbol | None) -> list[Pole] | None:
    """The poles where the variance is not negative, or None if a divisor may vanish in a place that was not found.

    Each is approached with the other coordinates as in each of the starts.
    """
    signed = {x: sp.Dummy(nonnegative=True) if x == variance else sp.Dummy(real=True) for x in starts[0]}
    found = []
    for divisor in sorted(divisors(payoff), key=sp.default_sort_key):
        if release(divisor).xreplace(signed).is_zero is False:
            continue
        x, *others = divisor.free_symbols
        roots = None if others else structure.zeros(divisor, x)
        if roots is None:
            return None
        for root, side, start in product(roots, (1, -1), starts):
            near, nearer = (root + side * distance for distance in (_CLOSE, _CLOSE**2))
            if x != variance or balls.sign(near, {}) == 1:
                gain = _log_size(payoff, {**start, x: nearer}) - _log_size(payoff, {**start, x: near})
                if (order := gain / -math.log(_CLOSE)) > 1e-6:
                    found.append(Pole(x, root, round(order, 6)))
    return list(dict.fromkeys(found))
