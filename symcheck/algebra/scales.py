"""Functions of h that are no whole power of e = sqrt(h), such as log(h) and h**(1/8), and how large they are.

Each is a generator of the field, so it may stand in the coefficients of a series in e. None grows as fast as a power
of 1/h: h**(-1/8) is kept as h**(3/8)/e. So what follows the term in e**k is still smaller than e**k.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symcheck.algebra.field import Element, Polynomial, used
from symcheck.algebra.printing import excerpt
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided


class Size(NamedTuple):
    """e**(-growth) * exp(exponential*sqrt(L)) * L**log * log(L)**loglog, where L = -log(h).

    Of two sizes, the one that is larger for small h compares as the larger tuple.
    """

    growth: Fraction = Fraction(0)
    exponential: Fraction = Fraction(0)
    log: Fraction = Fraction(0)
    loglog: Fraction = Fraction(0)

    @staticmethod
    def of_power(power: int | Fraction) -> Size:
        """The size of e**power."""
        return Size(growth=Fraction(-power))

    def times(self, other: Size) -> Size:
        return Size(*(a + b for a, b in zip(self, other, strict=True)))

    def to(self, exponent: int | Fraction) -> Size:
        return Size(*(a * exponent for a in self))

    def slow_factor(self, h: sp.Symbol) -> sp.Expr:
        """All of it but the power of h."""
        L = -sp.log(h)
        exponential, log, loglog = map(sp.Rational, self[1:])
        return sp.exp(exponential * sp.sqrt(L)) * L**log * sp.log(L) ** loglog


BOUNDED = Size()


@dataclass(frozen=True)
class Scale:
    """The kind of a generator whose ratio to this size tends to 1."""

    name: str
    size: Size


@dataclass(frozen=True)
class Term:
    """The largest part of a value as h tends to 0.

    `noises` stand in it, or in terms that are smaller by less than a power of h and that a far outcome can make larger.
    """

    size: Size
    coefficient: Element
    noises: frozenset[int]


def largest_term(element: Element, region: Region) -> Term:
    """Of an element that is not zero."""
    above, below = (_of_polynomial(part, region) for part in (element.numerator, element.denominator))
    coefficient = above.coefficient * region.field.reciprocal(below.coefficient)
    return Term(above.size.times(below.size.to(-1)), coefficient, above.noises)


def leading_term(series: Series, region: Region) -> Term:
    """Of a series that is not zero. A fraction of a power in its first coefficient may let a later one lead."""
    terms: list[Term] = []
    power = series.low
    while power <= series.high and all(term.size.growth <= -power for term in terms):
        if series[power]:
            term = largest_term(series[power], region)
            terms.append(Term(term.size.times(Size.of_power(power)), term.coefficient, term.noises))
        power += 1
    return _largest(terms, series[series.low])


def _of_polynomial(polynomial: Polynomial, region: Region) -> Term:
    field = region.field
    scales = {i: field.generators[i].kind.size for i in used(polynomial) if i in region.scales}
    groups: dict[Size, Polynomial] = {}
    for powers, c in polynomial.terms():
        size = BOUNDED
        for index, scale in scales.items():
            size = size.times(scale.to(int(powers[index])))
        rest = field.ring.term(c, tuple(0 if i in scales else power for i, power in enumerate(powers)))
        groups[size] = groups.get(size, 0) + rest
    parts = {size: field.element(total) for size, total in groups.items()}
    terms = [Term(size, part, frozenset(region.noises(part))) for size, part in parts.items()]
    return _largest(terms, field.element(polynomial))


def _largest(terms: list[Term], whole: Element) -> Term:
    size = max(term.size for term in terms)
    coefficient = sum((term.coefficient for term in terms if term.size == size), whole.field.zero)
    if not coefficient:
        raise Undecided(f"the largest terms of {excerpt(whole.expr())} cancel as h tends to 0, so its size is unknown")
    noises = frozenset().union(*(term.noises for term in terms if term.size.growth == size.growth))
    return Term(size, coefficient, noises)
