"""A reference value, and how many of a value's digits may be shown."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Context
from fractions import Fraction

from numeric.reference.legs import Value
from symcheck.display import Displayed


@dataclass(frozen=True)
class Reference(Displayed):
    """The expectation of a payoff under the SDE itself, as `reference` returns it.

    Attributes:
        value: The expectation, rounded to a float.
        error: An estimate of the absolute error of `exact`.
        source: The formula or the solver that gave it, in words.
        exact: The expectation before rounding.
        digits: The same as a decimal string, if a number of digits was asked for.
        warnings: What `error` does not show.
    """

    value: float
    error: float
    source: str
    exact: Fraction
    digits: str | None = None
    warnings: tuple[str, ...] = ()


def _known_digits(value: Value, digits: int) -> int:
    while digits > 1 and abs(value.value) < Fraction(value.error) * 10 ** (digits - 1):
        digits -= 1
    return digits


def decimal(value: Value, digits: int | None) -> str | None:
    """The value to so many significant digits, or to as many as its error leaves."""
    if digits is None:
        return None
    return str(Context(prec=_known_digits(value, digits)).divide(value.value.numerator, value.value.denominator))


def shortfall(value: Value, digits: int | None) -> list[str]:
    """A warning if the value's error leaves fewer digits than were asked for."""
    if digits is None or _known_digits(value, digits) == digits:
        return []
    return [f"fewer than {digits} digits are known: the error is about {value.error:.1g}."]
