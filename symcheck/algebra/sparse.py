"""Sparse polynomials with rational coefficients, in sqrt(h), its inverse, and any number of further variables.

They are made for very many products of very few terms. A monomial is one integer with a field of bits for each
exponent, so that multiplying two is an addition. A variable may be a square root, whose square is replaced at once.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from fractions import Fraction

from flint import fmpq

from symcheck.errors import Undecided

_BITS = 16
_FIELD = 2**_BITS - 1
_HALF = 2 ** (_BITS - 1)  # added to a monomial before it is read, since the power of sqrt(h) may be negative


def rational(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def degree(monomial: int) -> int:
    """A monomial's power of sqrt(h)."""
    return int(((monomial + _HALF) & _FIELD) - _HALF)


class Ring:
    """The variables of some polynomials. Each is known by a label, and made on first use."""

    def __init__(self) -> None:
        self.labels: list[Hashable] = []
        self._monomials: dict[Hashable, int] = {}
        self._squares: dict[Hashable, Polynomial] = {}
        self._reduced: dict[int, Polynomial] = {}
        self.excess = 0  # the bits of a monomial that show a squared root, or an exponent about to overflow
        self.random = 0  # the bits of the random variables
        self._roots = 0
        self.zero, self.one = Polynomial(self, {}), self.number(1)

    def number(self, value: fmpq | int, degree: int = 0) -> Polynomial:
        """A rational number times a power of sqrt(h)."""
        return Polynomial(self, {degree: fmpq(value)} if value else {})

    def variable(self, label: Hashable, *, square: Polynomial | None = None, is_random: bool = False) -> Polynomial:
        if label not in self._monomials:
            self.labels.append(label)
            unit = self._monomials[label] = 1 << (_BITS * len(self.labels))
            self.excess |= unit * (_HALF if square is None else _FIELD - 1)
            self.random |= unit * _FIELD if is_random else 0
            if square is not None:
                self._squares[label] = square
                self._roots |= unit * _FIELD
        return Polynomial(self, {self._monomials[label]: fmpq(1)})

    def is_random(self, label: Hashable) -> bool:
        return bool(self._monomials[label] & self.random)

    def is_root(self, label: Hashable) -> bool:
        return label in self._squares

    def powers(self, monomial: int) -> Iterator[tuple[Hashable, int]]:
        """The label and exponent of each variable in a monomial, other than sqrt(h)."""
        rest = (monomial + _HALF) >> _BITS
        for label in self.labels:
            if not rest:
                return
            if rest & _FIELD:
                yield label, rest & _FIELD
            rest >>= _BITS

    def random_part(self, monomial: int) -> int:
        return int((monomial + _HALF) & self.random)

    def sum(self, polynomials: Iterable[Polynomial]) -> Polynomial:
        return self.collected(term for polynomial in polynomials for term in polynomial.terms.items())

    def collected(self, terms: Iterable[tuple[int, fmpq]]) -> Polynomial:
        sums: dict[int, fmpq] = {}
        for monomial, c in terms:
            sums[monomial] = sums[monomial] + c if monomial in sums else c
        return Polynomial(self, {monomial: c for monomial, c in sums.items() if c})

    def without_squares(self, monomial: int, coefficient: fmpq) -> Iterator[tuple[int, fmpq]]:
        """The terms of a monomial once its squared roots are replaced."""
        roots = (monomial + _HALF) & self._roots
        if (monomial - roots + _HALF) & self.excess:
            raise Undecided("the step holds too high a power")
        if roots not in self._reduced:
            value = self.one
            for label, power in self.powers(roots):
                value = value * self._squares[label] ** (power // 2) * self.variable(label) ** (power % 2)
            self._reduced[roots] = value
        return ((monomial - roots + m, coefficient * c) for m, c in self._reduced[roots].terms.items())


class Polynomial:
    """A map from monomials to coefficients that are not zero. It is never changed."""

    __slots__ = ("ring", "terms")

    def __init__(self, ring: Ring, terms: dict[int, fmpq]) -> None:
        self.ring, self.terms = ring, terms

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms))

    def __add__(self, other: Polynomial) -> Polynomial:
        return self.ring.sum((self, other)) if self.terms and other.terms else self if self.terms else other

    def __neg__(self) -> Polynomial:
        return self.scaled(-1)

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial) -> Polynomial:
        ring = self.ring
        if self is ring.one or not other.terms:
            return other
        if other is ring.one or not self.terms:
            return self
        excess = ring.excess
        terms: list[tuple[int, fmpq]] = []
        for a, c in self.terms.items():
            for b, d in other.terms.items():
                if (a + b + _HALF) & excess:
                    terms.extend(ring.without_squares(a + b, c * d))
                else:
                    terms.append((a + b, c * d))
        return ring.collected(terms)

    def __pow__(self, exponent: int) -> Polynomial:
        result = self.ring.one
        for _ in range(exponent):
            result = result * self
        return result

    def scaled(self, factor: fmpq | int, degree: int = 0) -> Polynomial:
        """The product with a rational number and a power of sqrt(h)."""
        return Polynomial(self.ring, {m + degree: c * factor for m, c in self.terms.items()} if factor else {})

    @property
    def low(self) -> int:
        """The lowest power of sqrt(h). The polynomial must not be zero."""
        return min(map(degree, self.terms))

    def at(self, power: int) -> Polynomial:
        """What stands in front of a power of sqrt(h)."""
        return Polynomial(self.ring, {m - power: c for m, c in self.terms.items() if degree(m) == power})

    def coefficients(self) -> list[Polynomial]:
        """What stands in front of each product of powers of sqrt(h) and of random variables."""
        parts: dict[int, dict[int, fmpq]] = {}
        for monomial, c in self.terms.items():
            factor = self.ring.random_part(monomial) + degree(monomial)
            parts.setdefault(factor, {})[monomial - factor] = c
        return [Polynomial(self.ring, terms) for terms in parts.values()]

    def labels(self) -> set[Hashable]:
        return {label for monomial in self.terms for label, _ in self.ring.powers(monomial)}
