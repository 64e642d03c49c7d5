"""Expectations of Levy areas and iterated integrals, given a step's normals.

These are polynomials in the normals. Taking them first leaves only independent noises, to be integrated one by one.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from symcheck.algebra import iterated
from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element
from symcheck.algebra.iterated import PRECISIONS, Combination, Conditioning
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.schemes.noise import Law
from symcheck.schemes.path_laws import LevyArea, PathNormal


def monomials(value: Element, indices: Sequence[int]) -> Iterator[tuple[tuple[int, ...], Element]]:
    """The powers of some generators in each term of a value, and what stands in front of them."""
    held = value.generators()
    terms: list[tuple[tuple[int, ...], Element]] = [((), value)] if value else []
    for index in indices:
        terms = [
            ((*powers, power), c)
            for powers, term in terms
            for power, c in enumerate(term.powers(index) if index in held else [term])
            if c
        ]
    return iter(terms)


class PathMoments:
    """The noises that a scheme ties to the path, as generators of a region's field."""

    def __init__(self, noise: Mapping[sp.Symbol, Law], region: Region) -> None:
        self._field, self._constants = region.field, Expander(region)
        self._normals = {self._field.index(z): law for z, law in noise.items() if isinstance(law, PathNormal)}
        self._areas = {self._field.index(z): law for z, law in noise.items() if isinstance(law, LevyArea)}
        self._conditioning = Conditioning(
            motions=max((law.motion for law in self._normals.values()), default=0),
            levels=max((law.level + 1 for law in self._normals.values()), default=0),
        )

    def given_normals(self, value: Element, integrals: Combination) -> Element:
        """The conditional expectation of a polynomial in the noise times a combination of integrals."""
        total = self._field.zero
        for powers, coefficient in monomials(value, list(self._areas)):
            product = iterated.product(*self._area_factors(powers), integrals)
            terms = self._conditioning.hermite_expansion(product).items()
            total += coefficient * sum((self._hermite(monomial) * c for monomial, c in terms), self._field.zero)
        return total

    def without_areas(self, series: Series) -> Series:
        """The conditional expectation of a series."""
        return Series(self._field, series.low, series.high, lambda k: self.given_normals(series[k], {(): 1}))

    def as_integrals(self, value: Element) -> Iterator[tuple[Element, Combination]]:
        """A polynomial in the noise as a sum of coefficients times products of the path's normals and areas."""
        for powers, coefficient in monomials(value, [*self._normals, *self._areas]):
            factors = self._area_factors(powers[len(self._normals) :])
            for law, power in zip(self._normals.values(), powers, strict=False):
                factors += [iterated.gaussian(law.motion, law.level)] * power
                coefficient *= self._constants.value(sp.sqrt(PRECISIONS[law.level]) ** power)
            yield coefficient, iterated.product(*factors)

    def _area_factors(self, powers: Sequence[int]) -> list[Combination]:
        pairs = zip(self._areas.values(), powers, strict=True)
        return [iterated.levy_area(law.first, law.second) for law, power in pairs for _ in range(power)]

    def _hermite(self, monomial: iterated.Monomial) -> Element:
        """A product of Hermite polynomials of W, H and K, each for its own variance."""
        factors = (
            sp.hermite_prob(degree, PathNormal(motion, level).symbol) / sp.sqrt(PRECISIONS[level]) ** degree
            for (motion, level), degree in monomial
        )
        return math.prod(map(self._constants.value, factors), start=self._field.one)
