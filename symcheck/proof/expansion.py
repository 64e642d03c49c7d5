"""E f(step) and E f(SDE) as series in e = sqrt(h), for an unspecified f, in one case of the domain."""

import math
from collections.abc import Iterator
from fractions import Fraction

from symcheck.algebra.atoms import raised
from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element
from symcheck.algebra.operator import Orders, compose
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.proof.pieces import Piece, pieces
from symcheck.schemes.scheme import Scheme

Terms = dict[Orders, Element]


class LocalExpansion:
    """The operators in front of each power of e, computed on demand."""

    def __init__(self, scheme: Scheme, region: Region) -> None:
        self.field, sde = region.field, scheme.sde
        constants = Expander(region)
        for coefficient in sde.coefficients:
            constants.value(coefficient)  # where these are real is the SDE's own domain
        self._variables = [self.field.index(x) for x in sde.state]
        terms = {orders: constants.value(c) for orders, c in sde.generator_terms().items()}
        self._generator = {orders: c for orders, c in terms.items() if c}
        self._identity = sde.unit()
        self._semigroup: list[Terms] = [{self._identity: self.field.one}]
        self.pieces = pieces(scheme, region)
        self._products: list[dict[Orders, Series]] = [{} for _ in self.pieces]
        self.branches = list(dict.fromkeys([*constants.branches, *(b for p in self.pieces for b in p.branches)]))

    def semigroup(self, k: int) -> Terms:
        """L**k / k!."""
        while len(self._semigroup) <= k:
            scale = Fraction(1, len(self._semigroup))
            terms = compose(self._generator, self._semigroup[-1], lambda c, i: c.diff(self._variables[i]))
            self._semigroup.append({orders: c * scale for orders, c in terms.items() if c})
        return self._semigroup[k]

    def first_power(self) -> int:
        """1 if the increments vanish with h. Otherwise the power at which their squares start."""
        return min([1, *(2 * d.low for piece in self.pieces for d in piece.increments if d.starts_before(1))])

    def scheme(self, power: int) -> Terms:
        """Taylor's formula: the sum of E[increment**alpha] d^alpha / alpha! at e**power.

        If the increments do not vanish with h the sum has no end, and is cut after second derivatives.
        """
        terms: Terms = {}
        for piece, products in zip(self.pieces, self._products, strict=True):
            for orders in self._multi_indices(piece, power):
                if value := self._product(piece, products, orders)[power]:
                    value = piece.expect(value) * Fraction(1, math.prod(map(math.factorial, orders)))
                    terms[orders] = terms.get(orders, self.field.zero) + value
        return {orders: c for orders, c in terms.items() if c}

    def error(self, power: int) -> Terms:
        terms = self.scheme(power)
        if power >= 0 and power % 2 == 0:
            for orders, c in self.semigroup(power // 2).items():
                terms[orders] = terms.get(orders, self.field.zero) - c
        return {orders: c for orders, c in terms.items() if c}

    def _multi_indices(self, piece: Piece, power: int) -> Iterator[Orders]:
        """Those whose product of increments can reach down to this power."""
        if self.first_power() < 1:
            costs, budget = [1] * len(piece.increments), 2
        else:
            costs = [d.low if d.starts_before(power + 1) else power + 1 for d in piece.increments]
            budget = power

        def extend(start: Orders, left: int) -> Iterator[Orders]:
            if len(start) == len(costs):
                yield start
            else:
                cost = max(costs[len(start)], 1)
                for count in range(left // cost + 1):
                    yield from extend((*start, count), left - count * cost)

        return extend((), budget)

    def _product(self, piece: Piece, products: dict[Orders, Series], orders: Orders) -> Series:
        if orders not in products:
            i = next((i for i, count in enumerate(orders) if count), None)
            products[orders] = (
                Series.monomial(self.field.one)
                if i is None
                else self._product(piece, products, raised(orders, i, -1)) * piece.increments[i]
            )
        return products[orders]
