"""The exact numbers that the floats in a user's code stand for.

The code computes 1/3 or (3 - sqrt(3))/6 in floating point before the trace sees it. A float is read as a simple
fraction or root only if it is within a few roundings of one, and the candidates are so few that an arbitrary float is
that close to one of them about once in a million times.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np
import sympy as sp

from symcheck.algebra.printing import text

ROUNDINGS = 8  # how far a float may be from the number that it is read as, in units of the last place
_RADICANDS = (2, 3, 5, 6, 7, 10, 11, 13, 14, 15, 21, 30)


@dataclass(frozen=True)
class Reading:
    """A float as Python shows it, and the exact number that is used for it."""

    number: float
    decimal: str
    value: sp.Expr
    is_recognised: bool = True  # if not, it is a long decimal, which is likely to be rounded

    @property
    def is_literal(self) -> bool:
        """Whether the value is the decimal itself."""
        return bool(self.value == sp.Rational(self.decimal))

    @property
    def written(self) -> sp.Expr:
        """The value, but a long decimal as a symbol that prints as it, so that a proof can see that it is rounded."""
        if not self.is_literal or _digits(self.decimal) < 6 or self.value.is_Integer:
            return self.value
        return sp.sign(self.value) * sp.Symbol(self.decimal.lstrip("-"), positive=True)

    @property
    def unsigned(self) -> "Reading":
        return Reading(abs(self.number), self.decimal.lstrip("-"), abs(self.value), self.is_recognised)

    def __str__(self) -> str:
        return f"{self.decimal} as {text(self.value)}"


@cache
def read_float(number: float, bits: int = 53) -> Reading:
    """`bits` is the precision in which the number was held: 53 for a double, and 24 for a single."""
    is_double = bits >= 53
    decimal = repr(number) if is_double else str(np.float32(number))
    if _digits(decimal) <= (12 if is_double else 5) or number == round(number):
        return Reading(number, decimal, sp.Rational(decimal))
    size, tolerance = abs(number), (ROUNDINGS if is_double else 1) * 2.0 ** (1 - bits)
    found = _double(size, tolerance) if is_double else _single(size, tolerance)
    if found is None:
        return Reading(number, decimal, sp.Rational(decimal), is_recognised=False)
    return Reading(number, decimal, found if number > 0 else -found)


def _digits(decimal: str) -> int:
    return len(decimal.partition("e")[0].replace("-", "").replace(".", "").strip("0"))


def _single(size: float, tolerance: float) -> sp.Expr | None:
    if fraction := _fraction(size, tolerance, 1000):
        return fraction
    square = _fraction(size**2, 2 * tolerance, 100)
    return square and sp.sqrt(square)


def _double(size: float, tolerance: float) -> sp.Expr | None:
    if not 1e-100 < size < 1e100:
        return None
    if fraction := _fraction(size, tolerance, 10**8):
        return fraction
    short = f"{size:.7e}"
    if abs(float(short) - size) <= tolerance * size:
        return sp.Rational(short)
    for power in (0, 1, -1, 2, -2):
        if square := _fraction(size**2 / math.pi**power, 2 * tolerance, 10**6):
            return sp.sqrt(square * sp.pi**power)
    return _quadratic(size, tolerance)


def _fraction(size: float, tolerance: float, height: int) -> sp.Expr | None:
    """A fraction p/q within the relative tolerance, with p*q up to the height."""
    near = Fraction(size).limit_denominator(max(1, int(math.sqrt(height / size))))
    if near and near.numerator * near.denominator <= height and abs(near - Fraction(size)) <= tolerance * size:
        return sp.Rational(near)
    return None


def _quadratic(size: float, tolerance: float) -> sp.Expr | None:
    """(a + b*sqrt(c))/q in small whole numbers, as the nodes of Gauss, Radau and Lobatto are."""
    q, b = np.arange(1, 361)[:, None], np.array([sign * n for n in range(1, 31) for sign in (1, -1)])
    for c in _RADICANDS:
        root = b * math.sqrt(c)
        a = size * q - root
        is_near = (np.abs(a - np.rint(a)) <= tolerance * np.maximum(size * q, np.abs(root))) & (np.abs(a) < 400)
        for i, j in np.argwhere(is_near):
            return (int(np.rint(a[i, j])) + int(b[j]) * sp.sqrt(c)) / int(q[i, 0])
    return None
