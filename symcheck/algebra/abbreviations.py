"""Algebra in which long sums are single symbols, and the way back from it.

Powers and quotients of a long sum have very many terms, most of which cancel in the end. What holds for any value of
a symbol holds for the sum, provided that the sum meets what was assumed of the symbol on the way.
"""

import math

import sympy as sp

from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element, Field, Polynomial, sparse_terms
from symcheck.algebra.region import Case, Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided


class Abbreviations:
    """A region `short`, some of whose symbols stand for elements of the region `full`."""

    def __init__(self, full: Region, positive: tuple[sp.Symbol, ...]) -> None:
        self.full = full
        self.short = Region(Field(full.field.size), Case(fixed=full.case.fixed), positive)
        self._meanings: dict[sp.Symbol, Element] = {}
        self._generators: dict[int, Element] = {}

    def shortened(self, series: Series) -> Series:
        """A series of the full region, with a symbol for each coefficient that is not zero."""
        return Series(self.short.field, series.low, series.high, lambda power: self._symbol(series[power]))

    def _symbol(self, value: Element) -> Element:
        field = self.short.field
        if not value:
            return field.zero
        symbol = next((symbol for symbol, meaning in self._meanings.items() if not meaning - value), None)
        if symbol is None:
            symbol = sp.Symbol(f"sum {len(self._meanings)}")  # with a space, it is no name of a user's
            self._meanings[symbol] = value
            if self.full.never_zero(value.numerator) and self.full.evidently_not_negative(value):
                self.short.declare_positive(field.index(symbol))
        return field.at(field.index(symbol))

    def restored(self, element: Element) -> Element:
        """An element of the short region that holds no noise, in the full one."""
        numerator, denominator = map(self._restored, (element.numerator, element.denominator))
        if not denominator:
            raise Undecided("it divides by a sum that cancels")
        return numerator * self.full.field.reciprocal(denominator)

    def restored_series(self, series: Series) -> Series:
        return Series(self.full.field, series.low, series.high, lambda power: self.restored(series[power]))

    def _restored(self, polynomial: Polynomial) -> Element:
        field = self.full.field
        terms = (
            math.prod((self._generator(index) ** power for index, power in powers), start=field.number(c))
            for c, powers in sparse_terms(polynomial)
        )
        return sum(terms, field.zero)

    def _generator(self, index: int) -> Element:
        if index not in self._generators:
            self._generators[index] = self._value(self.short.field.generators[index].expr)
        return self._generators[index]

    def _value(self, expr: sp.Expr) -> Element:
        meanings = {symbol: Series.monomial(value) for symbol, value in self._meanings.items()}
        return Expander(self.full, meanings).value(expr)

    def transfer_assumptions(self) -> None:
        """Assume in the full region what the short one has so far. Raises Undecided if that cannot be done."""
        short = self.short
        if short.sides or short.switches or short.scales or short.is_loose:
            raise Undecided("its long sums need cases of their own")
        for condition in short.domain:
            if not self.full.assume_positive(self._value(condition.lhs)):
                raise Undecided("it takes a root or logarithm of a sum that is not positive")
        for expr in short.nonzero:
            if not (value := self._value(expr)):
                raise Undecided("it divides by a sum that cancels")
            self.full.invert(value)
