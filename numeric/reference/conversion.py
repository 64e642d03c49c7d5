"""The way from exact inputs into ball arithmetic, and from a ball back to a `Value`."""

import math
from collections.abc import Iterator
from fractions import Fraction

from flint import arb, fmpq

from numeric.reference.legs import NoValue, Value

# Below 2**-10000 a fraction only costs memory: exp(-1e12) would not fit in it.
_NEGLIGIBLE = arb((1, -10_000))


def ball(number: Fraction) -> arb:
    """The number at the working precision."""
    return arb(fmpq(number.numerator, number.denominator))


def bits_for(digits: int) -> int:
    """The bits that hold so many digits, with a few to spare."""
    if digits < 1:
        raise ValueError(f"digits must be at least 1, but it is {digits}.")
    return math.ceil(digits * math.log2(10)) + 4


def precisions(bits: int, attempts: int = 10) -> Iterator[int]:
    """Working precisions to try in turn, for a formula that may cancel, until it yields `bits` good bits."""
    return ((bits + 64) << attempt for attempt in range(attempts))


def require_non_negative(**numbers: Fraction) -> None:
    for name, number in numbers.items():
        if number < 0:
            raise NoValue(f"the model needs {name} >= 0, but {name} = {float(number):g}.")


def to_value(number: arb) -> Value:
    """The midpoint and radius. A ball that holds zero gives zero, so that noise never has a sign."""
    if number.is_zero():
        return Value(Fraction(0), 0.0)
    vanishes = number.contains(0) or abs(number) < _NEGLIGIBLE
    error = math.nextafter(float(number.abs_upper() if vanishes else number.rad()), math.inf)
    if not math.isfinite(error) or math.isinf(float(number.mid())):
        raise NoValue("the expectation is finite, but beyond the range of floating point.")
    if vanishes:
        return Value(Fraction(0), error)
    mantissa, exponent = number.mid().man_exp()
    return Value(int(mantissa) * Fraction(2) ** int(exponent), error)
