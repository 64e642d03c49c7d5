"""Interval arithmetic on expressions, over unbounded domains. Every rounding is outwards."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import sympy as sp
from flint import arb

from numeric.precision import working_precision
from symcheck.algebra import balls
from symcheck.algebra.functions import absolute, maximum, minimum, normal_cdf, where


class Range(NamedTuple):
    low: float
    high: float

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    @property
    def excludes_zero(self) -> bool:
        return self.low > 0 or self.high < 0


Ranges = Mapping[sp.Symbol, Range]

ANYTHING = Range(-math.inf, math.inf)
NON_NEGATIVE = Range(0.0, math.inf)
BOUNDED_FUNCTIONS = {
    sp.sin: Range(-1.0, 1.0),
    sp.cos: Range(-1.0, 1.0),
    sp.tanh: Range(-1.0, 1.0),
    sp.erf: Range(-1.0, 1.0),
    sp.erfc: Range(0.0, 2.0),
    normal_cdf: Range(0.0, 1.0),
    sp.atan: Range(-1.571, 1.571),
    sp.asin: Range(-1.571, 1.571),
    sp.acos: Range(0.0, 3.142),
}


def is_bounded(expr: sp.Expr) -> bool:
    """Whether the expression is evidently bounded, over all real values of its symbols."""
    return value_range(expr).is_bounded


def value_range(expr: sp.Expr, known: Ranges | None = None) -> Range:
    """Ends between which the value lies wherever it is real. They are infinite for whatever is not recognised.

    `known` gives the ranges of some symbols; the others may be any real number.
    """
    known = known or {}
    if expr.is_Symbol:
        return known.get(expr, ANYTHING)
    if not expr.free_symbols:
        with working_precision(96):
            return _enclosure(balls.ball(expr, {}))
    if expr.func in BOUNDED_FUNCTIONS:
        return BOUNDED_FUNCTIONS[expr.func]
    if isinstance(expr, where):
        lows, highs = zip(*(value_range(branch, known) for branch in expr.args[1:]), strict=True)
        return Range(min(lows), max(highs))
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.exp | absolute | maximum | minimum):
        return ANYTHING
    parts = [value_range(part, known) for part in expr.args]
    if expr.is_Add:
        return reduce(_sum, parts)
    if expr.is_Mul:
        return reduce(_product, parts)
    if isinstance(expr, maximum | minimum):
        pick = max if isinstance(expr, maximum) else min
        return Range(pick(part.low for part in parts), pick(part.high for part in parts))
    if isinstance(expr, sp.exp):
        return Range(_exp(parts[0].low).low, _exp(parts[0].high).high)
    if isinstance(expr, absolute):
        return _size(parts[0])
    return _power(parts[0], expr.exp) if expr.exp.is_Rational else ANYTHING


def _enclosure(ball: arb) -> Range:
    if not ball.is_finite():
        return ANYTHING
    low, high = float(ball.lower()), float(ball.upper())
    return Range(
        low if arb(low) <= ball else math.nextafter(low, -math.inf),
        high if arb(high) >= ball else math.nextafter(high, math.inf),
    )


def _sum(first: Range, second: Range) -> Range:
    def added(a: float, b: float) -> Range:
        with working_precision(96):
            return _enclosure(arb(a) + arb(b))

    return Range(added(first.low, second.low).low, added(first.high, second.high).high)


def _product(first: Range, second: Range) -> Range:
    def multiplied(a: float, b: float) -> Range:
        if a == 0 or b == 0:
            return Range(0.0, 0.0)
        if math.isinf(a) or math.isinf(b):
            return Range(a * b, a * b)
        with working_precision(128):
            return _enclosure(arb(a) * arb(b))

    corners = [multiplied(a, b) for a in first for b in second]
    return Range(min(corner.low for corner in corners), max(corner.high for corner in corners))


def _exp(x: float) -> Range:
    if abs(x) > 700:
        return Range(1e300, math.inf) if x > 0 else Range(0.0, 1e-300)
    with working_precision(96):
        return _enclosure(arb(x).exp())


def _size(value: Range) -> Range:
    return Range(max(value.low, -value.high, 0.0), max(-value.low, value.high))


def _power(base: Range, exponent: sp.Rational) -> Range:
    def of_size(size: float) -> Range:
        if size == 0 or math.isinf(size):
            limit = 0.0 if (size == 0) == bool(exponent > 0) else math.inf
            return Range(limit, limit)
        with working_precision(96):
            return _enclosure(arb(size) ** balls.ball(exponent, {}))

    ends = [of_size(size) for size in _size(base)]
    least, most = min(end.low for end in ends), max(end.high for end in ends)
    if not exponent.is_odd or base.low >= 0:
        return Range(max(least, 0.0), most)
    return Range(-most, -least if base.high <= 0 else most)
