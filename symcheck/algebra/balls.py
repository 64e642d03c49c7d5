"""Rigorous numerical evaluation of expressions, in ball arithmetic."""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import arb, fmpq

from numeric.precision import working_precision
from symcheck.algebra.functions import REWRITES, Named, absolute, maximum, minimum, normal_cdf, where
from symcheck.algebra.logic import COMPARISONS, is_comparison

Point = Mapping[sp.Symbol, sp.Expr]

_PRECISIONS = (96, 512, 4096)
_FUNCTIONS: dict[Any, Callable[..., arb]] = {
    sp.Add: lambda *terms: sum(terms[1:], terms[0]),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.exp: arb.exp,
    sp.log: arb.log,
    sp.sin: arb.sin,
    sp.cos: arb.cos,
    sp.asin: arb.asin,
    sp.atan: arb.atan,
    absolute: abs,
    maximum: arb.max,
    minimum: arb.min,
    normal_cdf: lambda u: (-u / arb(2).sqrt()).erfc() / 2,
}


def ball(expr: sp.Expr, point: Point) -> arb:
    """A ball that holds the value at the current precision; not finite where the value is not real."""
    if expr.is_Rational:
        return arb(fmpq(expr.p, expr.q))
    if expr.is_Symbol:
        return ball(point[expr], {})
    if isinstance(expr, Named):
        return ball(expr.value, {})
    if expr is sp.pi:
        return arb.pi()
    if expr is sp.E:
        return arb.const_e()
    if expr.is_Pow:
        base = ball(expr.base, point)
        if expr.exp.is_Integer:
            return base ** int(expr.exp)
        if base.contains(0) and expr.base.xreplace(point).is_zero and ball(expr.exp, point) > 0:
            return arb(0)
        return base ** ball(expr.exp, point)
    if isinstance(expr, where):
        condition = holds(expr.args[0], point)
        return arb.nan() if condition is None else ball(expr.args[1 if condition else 2], point)
    if expr.func in REWRITES:
        return ball(REWRITES[expr.func](*expr.args), point)
    if expr.func in _FUNCTIONS:
        return _FUNCTIONS[expr.func](*(ball(arg, point) for arg in expr.args))
    return arb.nan()


def _refinements(expr: sp.Expr, point: Point, extra: int = 0) -> Iterator[arb]:
    """Balls around the value at rising precisions, each with `extra` more bits."""
    for bits in _PRECISIONS:
        with working_precision(bits + extra):
            value = ball(expr, point)
        yield value


def sign(expr: sp.Expr, point: Point) -> int | None:
    """The certain sign 1 or -1; 0 if a thousand digits cannot tell the value from zero; None if not real."""
    for value in _refinements(expr, point):
        if value > 0 or value < 0:
            return 1 if value > 0 else -1
        if value.is_zero():
            return 0
    return 0 if value.is_finite() else None


def holds(condition: sp.Basic, point: Point) -> bool | None:
    """Whether a condition holds at a point; None where it compares values that are not real, or is not known."""
    if condition in (sp.true, sp.false):
        return bool(condition)
    if is_comparison(condition):
        side = sign(condition.lhs - condition.rhs, point)
        return None if side is None else bool(COMPARISONS[condition.rel_op](side, 0))
    if not isinstance(condition, sp.And | sp.Or | sp.Not):
        return None
    parts = [holds(part, point) for part in condition.args]
    if None in parts:
        return None
    if isinstance(condition, sp.Not):
        return not parts[0]
    return all(parts) if isinstance(condition, sp.And) else any(parts)


def _accurate(expr: sp.Expr, point: Point, digits: int) -> Fraction | None:
    """The value to the given digits, or None if no precision gives it."""
    bits = int(3.33 * digits) + 4
    for value in _refinements(expr, point, bits):
        if value.is_finite() and value.rel_accuracy_bits() >= bits:
            mantissa, exponent = value.mid().man_exp()
            if abs(exponent) > 10**5:
                return None if exponent > 0 else Fraction(0)
            return int(mantissa) * Fraction(2) ** int(exponent)
    return Fraction(0) if value.is_finite() and abs(value) < arb(2) ** -2000 else None


def evaluate(expr: sp.Expr, point: Point, digits: int = 20) -> Fraction | None:
    """The value to the given digits, or its limit where the expression is 0/0; None if it has neither."""
    value = _accurate(expr, point, digits)
    return _limit(expr, point, digits) if value is None else value


def _limit(expr: sp.Expr, point: Point, digits: int) -> Fraction | None:
    """The limit at a point, judged along three directions, at two distances far below the digits asked for."""
    symbols = sorted(expr.free_symbols, key=str)

    def nearby(*, decimals: int, first_prime: int, side: int) -> Fraction | None:
        slopes = [side * sp.prime(first_prime + i**2) for i in range(len(symbols))]
        moved = {s: point[s] + sp.Rational(c, 10**decimals) for s, c in zip(symbols, slopes, strict=True)}
        return _accurate(expr, moved, digits + 2)

    near = nearby(decimals=4 * digits, first_prime=2, side=1)
    nearer = nearby(decimals=8 * digits, first_prime=40, side=1)
    opposite = nearby(decimals=8 * digits, first_prime=20, side=-1)
    if near is None or nearer is None:
        return None
    if opposite is not None and abs(opposite - nearer) * 10**digits > 1 + abs(nearer):
        return None
    if abs(near - nearer) <= abs(nearer) / 10**digits:
        return nearer
    tends_to_zero = abs(nearer) * 10**digits < abs(near) < Fraction(1, 10**digits)
    return Fraction(0) if tends_to_zero else None
