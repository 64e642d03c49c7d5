"""The expansion of a step from the joint moments of its few sources of randomness."""

import math
from contextlib import suppress
from fractions import Fraction
from itertools import combinations_with_replacement

import sympy as sp

from symcheck.algebra.abbreviations import Abbreviations
from symcheck.algebra.atoms import shift_order
from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element
from symcheck.algebra.operator import Orders, compose
from symcheck.algebra.region import Region, Undefined
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.assumptions import singular_sets
from symcheck.proof.local_expansion import LocalExpansion, Terms
from symcheck.proof.low_rank import LowRank, low_rank
from symcheck.proof.pieces import pieces
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h

InSources = dict[Orders, Series]  # a polynomial in the sources, whose coefficients hold no noise


def expansion_of(scheme: Scheme, region: Region, layer: sp.Symbol | None = None) -> LocalExpansion:
    """The expansion of a step, by its sources if it has few. The plain one says what is wrong if that fails."""
    if layer is None and (structure := low_rank(scheme)):
        with suppress(Undecided, Undefined):
            return LowRankExpansion(scheme, region, structure)
    return LocalExpansion(scheme, region, layer)


def _of_degree(degree: int, count: int) -> list[Orders]:
    """The multi-indices of this length and sum, in the order of the plain expansion."""
    choices = combinations_with_replacement(range(count), degree)
    return sorted(tuple(map(chosen.count, range(count))) for chosen in choices)


class LowRankExpansion(LocalExpansion):
    """The sources are taken less their values at h = 0, and their moments are found with long sums abbreviated."""

    def __init__(self, scheme: Scheme, region: Region, structure: LowRank) -> None:
        self._structure, self._state = structure, scheme.sde.state
        super().__init__(scheme, region)

    def _expand_step(self, scheme: Scheme, given: dict[sp.Symbol, Series]) -> None:
        sources, rank = self._structure.sources, len(self._structure.sources)
        self._names = names = Abbreviations(self.region, scheme.domain.positive)
        certain = Expander(self.region, given, {line.symbol: line.expr for line in scheme.lines})
        known = {total: names.shortened(certain(total)) for total in self._structure.sums}
        known[h] = Series.monomial(names.short.field.one, 2)
        # The whole step is expanded too, for the conditions of any line that the affine forms have cancelled.
        self._piece, *others = pieces(scheme, names.short, [*sources, *scheme.results], known, {})
        values = self._piece.values[:rank]
        if others or self._piece.branches or self._piece.branch_tests or self._piece.gaps:
            raise Undecided("its outcomes must be taken one by one")
        if any(value.starts_before(0) or names.short.noises(value[0]) for value in values):
            raise Undecided("a source stays random as h tends to 0")
        names.transfer_assumptions()
        self._sources = [value - Series.monomial(value[0]) for value in values]
        self._none = (0,) * rank
        self._increments: list[InSources] = []
        for form in self._structure.increments:
            offset, increment = certain(form.get(sp.S.One, sp.S.Zero)), {}
            for j, source in enumerate(sources):
                if source in form:
                    slope = increment[shift_order(self._none, j)] = certain(form[source])
                    offset += slope.scaled(names.restored(values[j][0]))
            if any(slope.starts_before(0) for slope in increment.values()) or offset.starts_before(1):
                raise Undecided("the parts of an increment do not vanish with h")
            offset.starts_before(2)  # which raises its bound `low`, so that fewer products are needed
            self._increments.append({**increment, self._none: offset})
        self._source_products: dict[Orders, Series] = {}
        self._moments: dict[Orders, tuple[Series, Series]] = {}
        self._in_sources = {self._identity: {self._none: Series.monomial(self.field.one)}}

    def _moment(self, powers: Orders) -> tuple[Series, Series]:
        """E[sources**powers], with the sums abbreviated and in full."""
        if powers not in self._moments:
            mean = self._piece.expect(self._product(self._sources, self._source_products, powers))
            mean.starts_before(sum(powers))
            self._moments[powers] = mean, self._names.restored_series(mean)
        return self._moments[powers]

    def _power(self, orders: Orders) -> InSources:
        """increment**orders."""
        if orders not in self._in_sources:
            i = next(i for i, count in enumerate(orders) if count)
            result: InSources = {}
            for left, a in self._power(shift_order(orders, i, -1)).items():
                for right, b in self._increments[i].items():
                    powers = tuple(map(sum, zip(left, right, strict=True)))
                    result[powers] = result[powers] + a * b if powers in result else a * b
            self._in_sources[orders] = result
        return self._in_sources[orders]

    def _taylor_term(self, orders: Orders, power: int) -> Element:
        total = self.field.zero
        for powers, factor in self._power(orders).items():
            if factor.low + sum(powers) <= power:
                moment = self._moment(powers)[1]
                for k in range(factor.low, power - sum(powers) + 1):
                    if (mean := moment[power - k]) and factor[k]:
                        total += factor[k] * mean
        return total * Fraction(1, math.prod(map(math.factorial, orders))) if total else total

    def _taylor_terms(self, power: int, highest: int | None = None) -> Terms:
        degrees = range((power if highest is None else highest) + 1)
        indices = (orders for degree in degrees for orders in _of_degree(degree, len(self._state)))
        terms = {orders: c for orders in indices if (c := self._taylor_term(orders, power))}
        self._names.transfer_assumptions()
        return terms

    def lowest_error(self, power: int, count: int) -> Terms | None:
        if power <= 2 or math.comb(power + len(self._state), power) <= count or not self._is_regular(power):
            return None
        for highest in (1, 2):
            terms = self._taylor_terms(power, highest)
            if power % 2 == 0:
                # Composing with the generator never lowers the order of a derivative.
                lower = {orders: c for orders, c in self.semigroup(power // 2 - 1).items() if sum(orders) <= highest}
                for orders, c in compose(self._generator, lower, self._diff, highest).items():
                    terms[orders] = terms.get(orders, self.field.zero) - c * Fraction(2, power)
            if any(terms.values()):
                return {orders: self.field.rationalised(c) for orders, c in terms.items() if c}
        return None

    def _is_regular(self, power: int) -> bool:
        """Whether no term of the error at this power can be singular, since nothing is that they are made of."""
        generators, short = self.field.generators, self._names.short.field
        for c in self._generator.values():
            atoms = (generators[i] for i in c.generators() if generators[i].kind != "symbol")
            if any(atom.expr.has(*self._state) for atom in atoms):
                return False  # its derivatives may have poles
        powers = range(power + 1)
        factors = [series[k] for increment in self._increments for series in increment.values() for k in powers]
        moments = [self._moment(beta)[0][k] for n in powers for beta in _of_degree(n, len(self._none)) for k in powers]
        poles = [short.element(c.denominator) for c in moments if c]
        held = [self._names.restored(short.at(i)) for i in {i for c in moments for i in c.generators()}]
        for pole in {str(factor): short.element(factor) for c in poles for factor, _ in c.factors()[1]}.values():
            held.append(self._names.restored(short.reciprocal(pole)))
        return not singular_sets([*self._generator.values(), *factors, *held], self.region, self._state)
