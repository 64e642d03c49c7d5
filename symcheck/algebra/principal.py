"""Values in complex balls, with the principal roots and logarithms that SymPy means.

They show what real arithmetic cannot: sqrt(x)*sqrt(y) is real at x = y = -1, although neither factor is.
A real or imaginary part that is zero to half the working precision is taken to be zero.
"""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from numeric.precision import working_precision
from symcheck.algebra.balls import Point
from symcheck.algebra.functions import REWRITES, Named, absolute, maximum, minimum, normal_cdf, signum, where
from symcheck.algebra.logic import COMPARISONS, is_comparison


class _NoValue(Exception):
    """A pole, a comparison of values that are not real, or a function that is not known."""


def _real(value: acb) -> arb:
    if not value.imag.is_zero():
        raise _NoValue
    return value.real


def _asin(u: acb) -> acb:
    return acb(0, -1) * (acb(0, 1) * u + (1 - u * u).sqrt()).log()


def _power(base: acb, exponent: acb) -> acb:
    return acb(0) if base.is_zero() and exponent.real > 0 else base**exponent


# The inverse functions are spelled out, because libraries differ on which side of a cut they take.
_FUNCTIONS: dict[Any, Callable[..., acb]] = {
    sp.Add: lambda *terms: sum(terms[1:], terms[0]),
    sp.Mul: lambda *factors: math.prod(factors),
    sp.Pow: _power,
    sp.exp: acb.exp,
    sp.log: acb.log,
    sp.sin: acb.sin,
    sp.cos: acb.cos,
    sp.asin: _asin,
    sp.atan: acb.atan,
    sp.acosh: lambda u: (u + (u + 1).sqrt() * (u - 1).sqrt()).log(),
    sp.atanh: lambda u: ((1 + u).log() - (1 - u).log()) / 2,
    absolute: lambda u: acb(abs(u)),
    maximum: lambda u, v: acb(_real(u).max(_real(v))),
    minimum: lambda u, v: acb(_real(u).min(_real(v))),
    normal_cdf: lambda u: (-u / acb(2).sqrt()).erfc() / 2,
}


class _Evaluator:
    def __init__(self, point: Point, bits: int) -> None:
        self.point, self.tiny = point, arb(2) ** -(bits // 2)
        self.known: dict[sp.Expr, acb] = {}

    def __call__(self, expr: sp.Expr) -> acb:
        if expr not in self.known:
            value = self._value(expr)
            if not value.is_finite():
                raise _NoValue
            parts = [arb(0) if p.contains(0) and p.rad() < self.tiny else p for p in (value.real, value.imag)]
            self.known[expr] = acb(*parts)
        return self.known[expr]

    def _value(self, expr: sp.Expr) -> acb:
        if expr.is_Rational:
            return acb(fmpq(expr.p, expr.q))
        if expr in self.point:
            return self(self.point[expr])
        if isinstance(expr, Named):
            return self(expr.value)
        if expr is sp.pi:
            return acb.pi()
        if expr is sp.E:
            return acb(1).exp()
        if expr is sp.I:
            return acb(0, 1)
        if isinstance(expr, where):
            if isinstance(expr.args[0], sp.Gt) and expr.args[1] == 1 and expr == signum(expr.args[0].lhs):
                return self(expr.args[0].lhs).sgn()  # SymPy's sign is z/|z| off the real line
            return self(expr.args[1 if self._holds(expr.args[0]) else 2])
        if expr.func in _FUNCTIONS:
            return _FUNCTIONS[expr.func](*map(self, expr.args))
        if expr.func in REWRITES:
            return self(REWRITES[expr.func](*expr.args))
        raise _NoValue

    def _holds(self, condition: sp.Basic) -> bool:
        if is_comparison(condition):
            gap = self(condition.lhs - condition.rhs)
            if gap.contains(0) and not gap.is_zero():
                raise _NoValue
            if condition.rel_op in ("==", "!="):
                return gap.is_zero() == (condition.rel_op == "==")
            return bool(COMPARISONS[condition.rel_op](_real(gap), 0))
        if isinstance(condition, sp.Not):
            return not self._holds(condition.args[0])
        if isinstance(condition, sp.And):
            return all(map(self._holds, condition.args))
        if isinstance(condition, sp.Or):
            return any(map(self._holds, condition.args))
        raise _NoValue


def principal_value(expr: sp.Expr, point: Point, bits: int) -> acb | None:
    """The value at a point, or None if it has none or is not known."""
    with working_precision(bits):
        try:
            return _Evaluator(point, bits)(expr)
        except _NoValue:
            return None
