"""What goes into a reference calculation and what comes out."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class AffineLeg:
    """Pays `cash + asset*exp(x)` when `low < x <= high`, where x is the log-price and None is unbounded.

    A put is `AffineLeg(None, log K, K, -1)`. Any discounting is already inside `cash` and `asset`.
    """

    low: Fraction | None
    high: Fraction | None
    cash: Fraction
    asset: Fraction

    def powers(self) -> list["PowerLeg"]:
        return [
            PowerLeg(self.low, self.high, Fraction(power), amount)
            for power, amount in enumerate((self.cash, self.asset))
        ]


@dataclass(frozen=True)
class PowerLeg:
    """Pays `amount*exp(power*x)` when `low < x <= high`, where None is unbounded."""

    low: Fraction | None
    high: Fraction | None
    power: Fraction
    amount: Fraction

    def covers(self, x: Fraction) -> bool:
        return (self.low is None or self.low < x) and (self.high is None or x <= self.high)


@dataclass(frozen=True)
class Value:
    """A number, and an estimate of its absolute error."""

    value: Fraction
    error: float


class NoValue(Exception):
    """The expectation does not exist or could not be computed. The message says why, in one line."""


class Infinite(NoValue):
    """The payoff is not integrable."""
