"""The free algebra: polynomials in operators that do not commute."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import groupby
from numbers import Number
from typing import Any

import sympy as sp

from symcheck.algebra.equality import check_names, compare
from symcheck.algebra.functions import adopt
from symcheck.algebra.printing import latex, text
from symcheck.algebra.samples import Domain
from symcheck.errors import InputError, Undecided

Word = tuple[str, ...]
DECIMAL_DIGITS = 10  # a float with more digits than this was rounded, not typed


def exact(value: Any) -> Any:
    """A coefficient in which each float is the short decimal that it shows."""
    if isinstance(value, int | Fraction):
        return value
    if not isinstance(value, Number | sp.Expr) or not (expr := sp.sympify(value, strict=True)).is_commutative:
        raise InputError(f"a coefficient must be a number or a commuting SymPy expression, not {value!r}.")
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise InputError(f"a coefficient must be finite, not {value}.")
    decimals = {x: adopt(x) for x in expr.atoms(sp.Float)}
    for x, decimal in decimals.items():
        if sp.Rational(str(sp.Float(decimal, DECIMAL_DIGITS))) != decimal:
            raise InputError(
                f"{float(x)!r} is a rounded number, and orders are decided exactly. Write it as in"
                " sympy.Rational(1, 3) or sympy.cbrt(2)."
            )
    return expr.xreplace(decimals)


def vanishes(coefficient: Any) -> bool:
    """Whether it is zero for all real values of its symbols. Raises Undecided rather than guess."""
    expr = sp.expand(coefficient)
    if expr.is_Rational:
        return bool(expr == 0)
    check_names(expr)
    # The zero test looks only at real values, so it gets the real and imaginary parts apart.
    parts = [expr]
    if any(part.is_number and part.is_real is False for part in sp.preorder_traversal(expr)):
        real = {s: sp.Dummy(s.name, real=True) for s in expr.free_symbols if not s.is_real}
        back = {dummy: s for s, dummy in real.items()}
        parts = [part.xreplace(back) for part in expr.xreplace(real).as_real_imag()]
        if any(part.has(sp.I, sp.re, sp.im, sp.arg) for part in parts):
            raise Undecided(f"{text(expr)} does not split into a real and an imaginary part")
    return compare([(part, sp.S.Zero) for part in parts], Domain()).difference is None


def linear_combination(terms: Iterable[tuple[Any, str]], as_latex: bool) -> str:
    """Coefficients times things that are printed already. An empty string stands for 1."""
    show, times, brackets = (latex, r"\, ", r"\left({}\right)") if as_latex else (text, "*", "({})")
    line = ""
    for coefficient, thing in terms:
        c = sp.sympify(coefficient)
        negative = not c.is_Add and c.could_extract_minus_sign()
        c = -c if negative else c
        if line:
            line += " - " if negative else " + "
        elif negative:
            line = "-"
        factor = brackets.format(show(c)) if c.is_Add else show(c)
        if not thing:
            line += factor
        elif c == 1:
            line += thing
        else:
            line += f"{factor}{times}{thing}"
    return line or "0"


def letter_name(letter: str, as_latex: bool) -> str:
    return latex(sp.Symbol(letter)) if as_latex else letter


class Words:
    """A sum of words with exact coefficients. A number stands for a multiple of the empty word.

    SymPy coefficients are kept expanded. `==` is exact: it raises `Undecided` rather than guess.
    """

    __hash__ = None  # type: ignore[assignment]
    _op_priority = 20.0  # makes SymPy hand c*A over to us

    def __init__(self, terms: Mapping[Word, Any]) -> None:
        expanded = ((word, c.expand() if isinstance(c, sp.Expr) and c.args else c) for word, c in terms.items())
        self.terms = {word: c for word, c in expanded if c != 0}

    @staticmethod
    def letter(name: str) -> Words:
        return Words({(name,): 1})

    @staticmethod
    def of(value: Any) -> Words:
        """A sum of words as it is, or a number as a multiple of the empty word."""
        return value if isinstance(value, Words) else Words({(): exact(value)})

    @staticmethod
    def total(parts: Iterable[Words]) -> Words:
        return _collected(term for part in parts for term in part.terms.items())

    def commutator(self, other: Words) -> Words:
        return self * other - other * self

    def part(self, length: int) -> Words:
        """The words of this length."""
        return Words({word: c for word, c in self.terms.items() if len(word) == length})

    def subs(self, values: Mapping[Any, Any]) -> Words:
        """With values for symbols, which are given as such or by name."""
        named = {str(symbol): sp.sympify(exact(value)) for symbol, value in values.items()}

        def put(c: sp.Expr) -> Any:
            return exact(c.xreplace({s: named[s.name] for s in c.free_symbols if s.name in named}))

        return Words({word: put(sp.sympify(c)) for word, c in self.terms.items()})

    def _yields_to(self, other: Any) -> bool:
        """Whether the other operand's class is to handle the operation, by SymPy's convention."""
        return bool(getattr(other, "_op_priority", 0) > self._op_priority)

    def __add__(self, other: Any) -> Words:
        return NotImplemented if self._yields_to(other) else Words.total([self, Words.of(other)])

    __radd__ = __add__

    def __neg__(self) -> Words:
        return self * -1

    def __sub__(self, other: Any) -> Words:
        return NotImplemented if self._yields_to(other) else self + -Words.of(other)

    def __rsub__(self, other: Any) -> Words:
        return -self + other

    def __mul__(self, other: Any) -> Words:
        if self._yields_to(other):
            return NotImplemented
        right = Words.of(other).terms
        return _collected((u + v, a * b) for u, a in self.terms.items() for v, b in right.items())

    def __rmul__(self, other: Any) -> Words:
        return Words.of(other) * self

    def __truediv__(self, other: Any) -> Words:
        if vanishes(divisor := exact(other)):
            raise InputError(f"cannot divide by {other}, which is zero.")
        return self * (Fraction(1) / divisor)

    def __pow__(self, power: int) -> Words:
        if not isinstance(power, int | sp.Integer) or power < 0:
            raise InputError(f"the power of an operator must be a whole number of 0 or more, not {power}.")
        return math.prod([self] * power, start=Words.of(1))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Words | Number | sp.Expr):
            return NotImplemented
        return all(map(vanishes, (self - other).terms.values()))

    def shown(self, as_latex: bool) -> str:
        """The sum as text or as LaTeX, shortest words first."""

        def spelled(word: Word) -> str:
            runs = [(letter_name(letter, as_latex), len(list(run))) for letter, run in groupby(word)]
            power, times = ("{{{}}}^{{{}}}", " ") if as_latex else ("{}**{}", "*")
            return times.join(power.format(name, count) if count > 1 else name for name, count in runs)

        ordered = sorted(self.terms, key=lambda word: (len(word), word))
        return linear_combination(((self.terms[word], spelled(word)) for word in ordered), as_latex)

    def __repr__(self) -> str:
        return self.shown(False)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.shown(True)}$"


def _collected(terms: Iterable[tuple[Word, Any]]) -> Words:
    """The sum of some terms, with the coefficients of equal words added up."""
    sums: dict[Word, Any] = {}
    for word, c in terms:
        sums[word] = sums[word] + c if word in sums else c
    return Words(sums)
