"""E f(step) and E f(SDE) as series in e = sqrt(h), for an unspecified f, in one case of the domain."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import sympy as sp

from symcheck.algebra.atoms import shift_order
from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element
from symcheck.algebra.operator import Orders, compose
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.pieces import StepPiece, pieces
from symcheck.proof.stated import stated_moments
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h

Terms = dict[Orders, Element]


class LocalExpansion:
    """The operators in front of each power of e, computed on demand.

    With a `layer`, that coordinate is taken to be of size h, and its symbol stands for its ratio to h.
    """

    def __init__(self, scheme: Scheme, region: Region, layer: sp.Symbol | None = None) -> None:
        if scheme.memory:
            raise Undecided("it has memory, so one step alone has no expansion")
        self.region, self.field, sde = region, region.field, scheme.sde
        constants = Expander(region)
        for coefficient in sde.coefficients:
            constants.value(coefficient)  # where these are real is the SDE's own domain
        self.sde_domain = list(region.domain)
        self._variables = [self.field.index(x) for x in sde.state]
        terms = {orders: constants.value(c) for orders, c in sde.generator_terms().items()}
        self._generator = {orders: c for orders, c in terms.items() if c}
        self._identity = sde.unit()
        self._semigroup: list[Terms] = [{self._identity: self.field.one}]
        given = {h: Series.monomial(self.field.one, 2)}
        self._scaled: Expander | None = None
        if layer is not None:
            if not all(c.is_polynomial(layer) for c in map(sp.expand, sde.generator_terms().values())):
                raise Undecided(f"the generator is not a polynomial in {layer}, so it has no expansion near 0")
            given[layer] = Series.monomial(constants.value(layer), 2)
            self._scaled = Expander(region, given)
        self.pieces: list[StepPiece] = []
        self._expand_step(scheme, given)
        self._expectations: dict[tuple[int, Orders], Series] = {}
        self._products: list[dict[Orders, Series]] = [{} for _ in self.pieces]
        self.branches = list(dict.fromkeys([*constants.branches, *(b for p in self.pieces for b in p.branches)]))

    def _expand_step(self, scheme: Scheme, given: dict[sp.Symbol, Series]) -> None:
        increments = [new - old for new, old in zip(scheme.results, scheme.sde.state, strict=True)]
        self.pieces = pieces(scheme, self.region, increments, given, stated_moments(scheme, self.region))

    def _diff(self, coefficient: Element, coordinate: int) -> Element:
        return coefficient.diff(self._variables[coordinate])

    def semigroup(self, k: int) -> Terms:
        """The coefficient of h**k in the SDE's semigroup: L**k / k!, where L is its generator."""
        while len(self._semigroup) <= k:
            scale = Fraction(1, len(self._semigroup))
            terms = compose(self._generator, self._semigroup[-1], self._diff)
            self._semigroup.append({orders: c * scale for orders, c in terms.items() if c})
        return self._semigroup[k]

    def first_power(self) -> int:
        """1 if the increments vanish with h. Otherwise the power at which their squares start."""
        early = [d for piece in self.pieces for d in piece.values if d.starts_before(1)]
        if any(self.region.is_scaled(d[d.low]) for d in early):
            raise Undecided("its increment is larger than sqrt(h) by a factor that is no whole power of sqrt(h)")
        return min([1, *(2 * d.low for d in early)])

    def scheme(self, power: int) -> Terms:
        """The scheme's operator at e**power."""
        return self._unscaled(self._taylor_terms(power), power)

    def error(self, power: int) -> Terms:
        """The scheme's operator at e**power, less the SDE's."""
        return self._unscaled(self.scaled_error(power), power)

    def _unscaled(self, terms: Terms, power: int) -> Terms:
        if any(map(self.region.is_scaled, terms.values())):
            raise Undecided(f"from h^({Fraction(power, 2)}) on, its expansion is not in whole powers of sqrt(h)")
        return terms

    def _taylor_terms(self, power: int) -> Terms:
        """Taylor's formula: the sum of E[increment**alpha] d^alpha / alpha! at e**power.

        If the increments do not vanish with h the sum has no end, and is cut after second derivatives.
        """
        terms: Terms = {} if power else {self._identity: self.field.one}  # the probabilities of the pieces sum to 1
        for number, (piece, products) in enumerate(zip(self.pieces, self._products, strict=True)):
            for orders in filter(any, self._multi_indices(piece, power)):
                if (number, orders) not in self._expectations:
                    self._expectations[number, orders] = piece.expect(self._product(piece.values, products, orders))
                if value := self._expectations[number, orders][power]:
                    value *= Fraction(1, math.prod(map(math.factorial, orders)))
                    terms[orders] = terms.get(orders, self.field.zero) + value
        return {orders: c for orders, c in terms.items() if c}

    def scaled_error(self, power: int) -> Terms:
        """Like `error`, but its coefficients may hold functions of h such as log(h)."""
        terms = self._taylor_terms(power)
        for orders, coefficient in self._sde_terms(power):
            terms[orders] = terms.get(orders, self.field.zero) - coefficient
        return {orders: self.field.rationalised(c) for orders, c in terms.items() if c}

    def lowest_error(self, power: int, count: int) -> Terms | None:
        """The error's terms up to the first derivatives that have any, if it may have over `count` and none singular.

        None if that is not known, so that all terms are needed.
        """
        return None

    def _sde_terms(self, power: int) -> Iterator[tuple[Orders, Element]]:
        """The terms of exp(h L) at e**power. In a layer the coefficients hold e too, so lower powers of L take part."""
        if self._scaled is not None:
            for k in range(power // 2 + 1):
                for orders, coefficient in self.semigroup(k).items():
                    yield orders, self._scaled(coefficient.expr())[power - 2 * k]
        elif power >= 0 and power % 2 == 0:
            yield from self.semigroup(power // 2).items()

    def _multi_indices(self, piece: StepPiece, power: int) -> Iterator[Orders]:
        """The multi-indices alpha for which increment**alpha can have a term at e**power."""
        if self.first_power() < 1:
            costs, budget = [1] * len(piece.values), 2
        else:
            costs = [d.low if d.starts_before(power + 1) else power + 1 for d in piece.values]
            budget = power

        def extend(start: Orders, left: int) -> Iterator[Orders]:
            if len(start) == len(costs):
                yield start
            else:
                cost = max(costs[len(start)], 1)
                for count in range(left // cost + 1):
                    yield from extend((*start, count), left - count * cost)

        return extend((), budget)

    def _product(self, values: Sequence[Series], products: dict[Orders, Series], orders: Orders) -> Series:
        """values**orders, built from the lower products that `products` remembers."""
        if orders not in products:
            i = next((i for i, count in enumerate(orders) if count), None)
            if i is None:
                products[orders] = Series.monomial(values[0].field.one)
            else:
                products[orders] = self._product(values, products, shift_order(orders, i, -1)) * values[i]
        return products[orders]
