"""Upper bounds on how fast an expression grows, read off its form."""

import math
from collections.abc import Collection
from functools import reduce

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra import balls
from symcheck.algebra.functions import absolute, maximum, minimum, normal_cdf, where

_BOUNDED = (sp.sin, sp.cos, sp.asin, sp.acos, sp.atan, sp.tanh, sp.erf, sp.erfc, normal_cdf)


def growth_degree(expr: sp.Expr, variables: Collection[sp.Symbol]) -> sp.Rational | None:
    """A degree d such that |expr| <= C (1 + |variables|)**d wherever expr is real, or None if none is evident.

    Other symbols count as constants. A divisor that holds a variable gives None, since it might vanish.
    """
    if expr.free_symbols.isdisjoint(variables) or isinstance(expr, _BOUNDED):
        return sp.S.Zero
    if expr.is_Symbol:
        return sp.S.One
    if expr.is_Pow and expr.exp.is_Rational and expr.exp > 0:
        base = growth_degree(expr.base, variables)
        return None if base is None else base * expr.exp
    if isinstance(expr, sp.Add | sp.Mul | absolute | maximum | minimum | where):
        parts = expr.args[1:] if isinstance(expr, where) else expr.args
        degrees = [growth_degree(part, variables) for part in parts]
        if None in degrees:
            return None
        return sp.Add(*degrees) if expr.is_Mul else sp.Max(*degrees)
    return None


def is_bounded(expr: sp.Expr) -> bool:
    """Whether interval arithmetic bounds the expression, over all real values of its symbols."""
    return all(math.isfinite(end) for end in value_range(expr))


def value_range(expr: sp.Expr) -> tuple[float, float]:
    """Ends between which the value lies, up to rounding. They are infinite for whatever is not recognised."""
    anything = -math.inf, math.inf
    if not expr.free_symbols:
        value = balls.evaluate(expr, {}) if not expr.has(AppliedUndef, sp.nan, sp.zoo) else None
        return anything if value is None or abs(value) > 1e300 else (float(value), float(value))
    if isinstance(expr, _BOUNDED):
        return -math.pi, math.pi
    if not isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.exp | absolute | maximum | minimum | where):
        return anything
    ranges = [value_range(part) for part in (expr.args[1:] if isinstance(expr, where) else expr.args)]
    lows, highs = zip(*ranges, strict=True)
    if expr.is_Add:
        return sum(lows), sum(highs)
    if expr.is_Mul:
        return reduce(_product_range, ranges)
    if isinstance(expr, where):
        return min(lows), max(highs)
    if isinstance(expr, maximum):
        return max(lows), max(highs)
    if isinstance(expr, minimum):
        return min(lows), min(highs)
    if isinstance(expr, sp.exp):
        return math.exp(min(lows[0], 700)), math.exp(highs[0]) if highs[0] < 700 else math.inf
    sizes = max(lows[0], -highs[0], 0.0), max(-lows[0], highs[0])
    if isinstance(expr, absolute):
        return sizes
    if not expr.exp.is_Rational:
        return anything
    with np.errstate(all="ignore"):
        least, most = sorted(np.power(sizes, float(expr.exp)).tolist())
    return (-most, most) if expr.exp.is_odd and lows[0] < 0 else (least, most)


def _product_range(first: tuple[float, float], second: tuple[float, float]) -> tuple[float, float]:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)
