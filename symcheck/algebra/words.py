"""The free algebra: polynomials in operators that do not commute."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

Word = tuple[str, ...]


class Words:
    """A sum of words with exact coefficients. A number stands for a multiple of the empty word."""

    __hash__ = None  # type: ignore[assignment]
    _op_priority = 20.0  # makes SymPy hand c*A over to us

    def __init__(self, terms: Mapping[Word, Any]) -> None:
        self.terms = {word: c for word, c in terms.items() if c != 0}

    @staticmethod
    def letter(name: str) -> Words:
        return Words({(name,): 1})

    @staticmethod
    def total(parts: Iterable[Words]) -> Words:
        terms: dict[Word, Any] = {}
        for part in parts:
            for word, c in part.terms.items():
                terms[word] = terms.get(word, 0) + c
        return Words(terms)

    def __add__(self, other: Any) -> Words:
        return Words.total([self, _words(other)])

    __radd__ = __add__

    def __neg__(self) -> Words:
        return self * -1

    def __sub__(self, other: Any) -> Words:
        return self + -other

    def __rsub__(self, other: Any) -> Words:
        return -self + other

    def __mul__(self, other: Any) -> Words:
        right = _words(other).terms
        return Words.total(Words({u + v: a * b for v, b in right.items()}) for u, a in self.terms.items())

    def __rmul__(self, other: Any) -> Words:
        return _words(other) * self

    def __truediv__(self, other: Any) -> Words:
        return self * (Fraction(1) / other)

    def __pow__(self, power: int) -> Words:
        return math.prod([self] * power, start=_words(1))

    def __eq__(self, other: object) -> bool:
        return not (self - other).terms

    def __repr__(self) -> str:
        return " + ".join(f"({c})*{'*'.join(word) or 1}" for word, c in self.terms.items()) or "0"


def _words(value: Any) -> Words:
    return value if isinstance(value, Words) else Words({(): value})
