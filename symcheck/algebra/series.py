"""Laurent series in e = sqrt(h), whose coefficients are computed on demand and remembered.

Nothing is truncated in advance, so a division by sqrt(h) cannot lose a term that matters.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from symcheck.algebra.field import Element, Field
from symcheck.errors import Undecided

SEARCH = 16  # how many vanishing coefficients are tried in search of a leading one


class Series:
    """The sum of rule(k) * e**k for low <= k <= high.

    `low` is only a bound at first. It rises as leading coefficients turn out to be zero.
    """

    def __init__(self, field: Field, low: int, high: float, rule: Callable[[int], Element]) -> None:
        self.field, self.low, self.high, self._rule = field, low, high, rule
        self._known: list[Element] = []

    @staticmethod
    def monomial(coefficient: Element, power: int = 0) -> Series:
        return Series(coefficient.field, power, power if coefficient else power - 1, lambda _: coefficient)

    def __getitem__(self, k: int) -> Element:
        if self.low + len(self._known) <= min(k, self.high):
            self.field.nesting.run(self._compute_through, k)
        return self._known[k - self.low] if self.low <= k <= self.high else self.field.zero

    def _compute_through(self, k: int) -> None:
        while self.low + len(self._known) <= min(k, self.high):
            coefficient = self._rule(self.low + len(self._known))
            if coefficient or self._known:
                self._known.append(coefficient)
            else:
                self.low += 1

    def __add__(self, other: Series) -> Series:
        if self.vanishes or other.vanishes:
            return other if self.vanishes else self
        return Series(self.field, min(self.low, other.low), max(self.high, other.high), lambda k: self[k] + other[k])

    def __neg__(self) -> Series:
        return self.scaled(-1)

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def __mul__(self, other: Series | int) -> Series:
        if isinstance(other, int):
            return self.scaled(other)
        if self.vanishes or other.vanishes:
            return self if self.vanishes else other

        def rule(k: int) -> Element:
            total = self.field.zero
            for i in range(int(max(self.low, k - other.high)), int(min(self.high, k - other.low)) + 1):
                if (left := self[i]) and (right := other[k - i]):
                    total += left * right
            return total

        return Series(self.field, self.low + other.low, self.high + other.high, rule)

    def __pow__(self, power: int) -> Series:
        if power < 2:
            return self if power else Series.monomial(self.field.one)
        half = self ** (power // 2)
        return half * half * self if power % 2 else half * half

    @property
    def vanishes(self) -> bool:
        """Whether the series is already known to be exactly zero."""
        return self.low > self.high

    def scaled(self, factor: Element | int | Fraction, shift: int = 0) -> Series:
        """factor * e**shift times the series."""
        if not factor:
            return Series.monomial(self.field.zero)
        return Series(self.field, self.low + shift, self.high + shift, lambda k: self[k - shift] * factor)

    def starts_before(self, power: int) -> bool:
        """Whether some coefficient below this power is not zero."""
        self[power - 1]  # computing this far raises `low` past the coefficients that are zero
        return not self.vanishes and self.low < power

    def leading(self) -> tuple[int, Element] | None:
        """The first power with its coefficient, or None for the zero series."""
        limit = self.low + SEARCH
        while not self.vanishes:
            if coefficient := self[(power := self.low)]:
                return power, coefficient
            if self.low > limit:
                raise Undecided(f"a value vanishes through h^{limit // 2}, so its size and sign are unknown")
        return None

    def is_monomial(self) -> bool:
        """Whether the series is known to stop at its leading term."""
        first = self.leading()
        if first is None:
            return True
        return self.high < math.inf and not any(self[k] for k in range(first[0] + 1, int(self.high) + 1))

    def derivative(self) -> Series:
        """d/de of a series with no negative powers."""
        return Series(self.field, 0, self.high - 1, lambda k: self[k + 1] * (k + 1))

    def unit_power(self, exponent: Fraction) -> Series:
        """The power of a series that starts with 1, by J. C. P. Miller's recurrence."""

        def rule(k: int) -> Element:
            total = self.field.zero if k else self.field.one
            for i in range(1, int(min(k, self.high)) + 1):
                if term := self[i]:
                    total += term * result[k - i] * ((exponent * i - (k - i)) / k)
            return total

        result = Series(self.field, 0, math.inf if self.high > 0 else 0, rule)
        return result


def integral(start: Element, rate: Callable[[], Series]) -> Series:
    """start plus the integral of a series in e. The rate is built when first needed and may use the result."""
    built: list[Series] = []

    def rule(k: int) -> Element:
        if k == 0:
            return start
        if not built:
            built.append(rate())
        return built[0][k - 1] * Fraction(1, k)

    return Series(start.field, 0, math.inf, rule)
