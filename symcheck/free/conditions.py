"""Order conditions: the coefficients of an error, less those that follow from the others."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.polys.groebnertools import spoly

from symcheck.algebra.words import Words, vanishes
from symcheck.free.lyndon import is_lyndon


def _degree(polynomial: Any) -> int:
    return int(sum(polynomial.LM))


class _Consequences:
    """Buchberger's algorithm, cut off at a degree, because a whole Groebner basis is often out of reach."""

    def __init__(self) -> None:
        self.basis: list[Any] = []
        self.pairs: list[tuple[int, Any, Any]] = []

    def add(self, polynomial: Any) -> bool:
        """Add a polynomial to the basis. Returns False if it follows from the basis already."""
        rest = polynomial.rem(self.basis) if self.basis else polynomial
        if not rest:
            return False
        rest = rest.monic()
        for other in self.basis:
            degree = sum(map(max, rest.LM, other.LM))
            if degree < _degree(rest) + _degree(other):  # a pair with no common factor gives nothing new
                self.pairs.append((degree, rest, other))
        self.basis.append(rest)
        return True

    def complete(self, degree: int) -> None:
        """Add the S-polynomials of all pairs up to this degree, the lowest first."""
        while self.pairs:
            self.pairs.sort(key=lambda pair: -pair[0])
            if self.pairs[-1][0] > degree:
                return
            _, left, right = self.pairs.pop()
            self.add(spoly(left, right, left.ring))


def independent_equations(error: Words) -> sp.Tuple:
    """Equations that hold exactly when the error vanishes. Within a length, Lyndon words are preferred."""
    words = sorted(error.terms, key=lambda word: (len(word), not is_lyndon(word), word))
    residuals = list(dict.fromkeys(sp.sympify(error.terms[word]) for word in words))
    # The dummy gives the ring a variable when there are no unknowns.
    _, polynomials = sp.sring([*residuals, sp.Dummy()], field=True, extension=True, order="grevlex")
    known, equations = _Consequences(), []
    for residual, polynomial in zip(residuals, polynomials, strict=False):
        known.complete(_degree(polynomial))
        if known.add(polynomial) and not vanishes(residual):
            constant, rest = residual.as_independent(*residual.free_symbols, as_Add=True)
            equations.append(sp.Eq(rest, -constant, evaluate=False))
    return sp.Tuple(*equations)
