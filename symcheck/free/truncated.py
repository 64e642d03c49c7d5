"""Series in words, cut off at a length.

A coefficient is a table from SymPy monomials to rationals. SymPy multiplies each pair of monomials once, which
also reduces powers of radicals, and all other arithmetic is on rationals.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import sympy as sp

from symcheck.algebra.words import Word, Words

Series = dict[Word, dict[sp.Expr, Any]]
ONE: Series = {(): {sp.S.One: sp.QQ.one}}


@lru_cache(maxsize=256)
def _inverse(number: sp.Expr) -> sp.Expr:
    """1/number as a polynomial in the number, if it is algebraic."""
    x = sp.Dummy()
    try:
        inverse = sp.invert(x, sp.minimal_polynomial(number, x)).subs(x, number).expand()
    except (sp.polys.polyerrors.BasePolynomialError, NotImplementedError):
        return 1 / number
    # SymPy picks a minimal polynomial by numerical evidence, so the result is checked.
    return inverse if (inverse * number).expand() == 1 else 1 / number


def _table(coefficient: Any) -> dict[sp.Expr, Any]:
    expr = sp.sympify(coefficient).replace(
        lambda e: e.is_Pow and e.base.is_Add and e.base.is_number and e.exp.is_Integer and e.exp < 0,
        lambda e: _inverse(e.base) ** -e.exp,
    )
    return {monomial: sp.QQ.from_sympy(c) for monomial, c in expr.expand().as_coefficients_dict().items()}


@lru_cache(maxsize=2**16)
def _times(left: sp.Expr, right: sp.Expr) -> tuple[tuple[sp.Expr, Any], ...]:
    return tuple((m, sp.QQ.from_sympy(c)) for m, c in (left * right).expand().as_coefficients_dict().items())


def from_words(words: Words, length: int) -> Series:
    return {word: _table(c) for word, c in words.terms.items() if len(word) <= length}


def to_words(series: Series) -> Words:
    terms = {word: sp.Add(*(sp.QQ.to_sympy(c) * m for m, c in table.items())) for word, table in series.items()}
    return Words(terms)


def _blank() -> Series:
    return defaultdict(lambda: defaultdict(int))


def _pruned(series: Series) -> Series:
    return {word: kept for word, table in series.items() if (kept := {m: c for m, c in table.items() if c})}


def total(parts: Iterable[Series]) -> Series:
    result = _blank()
    for part in parts:
        for word, table in part.items():
            for monomial, c in table.items():
                result[word][monomial] += c
    return _pruned(result)


def product(left: Series, right: Series, length: int) -> Series:
    result, ordered = _blank(), sorted(right, key=len)
    for u, first in left.items():
        for v in ordered:
            if len(u) + len(v) > length:
                break
            table = result[u + v]
            for m, a in first.items():
                for n, b in right[v].items():
                    for monomial, c in _times(m, n):
                        table[monomial] += a * b * c
    return _pruned(result)


def exponential(exponent: Series, length: int) -> Series:
    """The Taylor series of exp(exponent), up to words of this length. The exponent must have no empty word."""
    terms = [ONE]
    for k in range(1, length + 1):
        share = {word: {m: c / k for m, c in table.items()} for word, table in exponent.items()}
        terms.append(product(terms[-1], share, length))
    return total(terms)
