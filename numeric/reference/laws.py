"""Expectations of piecewise payoffs under the normal law and under that of a CIR process, with rigorous bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count

from flint import arb

from numeric.precision import working_precision
from numeric.reference.conversion import ball, bits_for, precisions, to_value
from numeric.reference.legs import Value


@dataclass(frozen=True)
class Term:
    """Pays `amount * x**power * exp(rate*x)` between `low` and `high`, where None is unbounded."""

    low: Fraction | None
    high: Fraction | None
    amount: Fraction
    power: Fraction
    rate: Fraction


def _refined(total: Callable[[int], arb], digits: int) -> Value:
    """A sum at a precision that outlasts its cancellation. The inputs are taken to have twice these digits."""
    for bits in precisions(bits_for(digits), attempts=3):
        with working_precision(bits):
            result = total(bits)
        if result.rel_accuracy_bits() >= bits_for(digits):
            break
    return to_value(result)


def normal(terms: Sequence[Term], *, mean: Fraction, variance: Fraction, digits: int) -> Value:
    """The expectation of terms whose powers are whole and not negative."""
    return _refined(lambda _: sum((_normal_term(term, ball(mean), ball(variance)) for term in terms), arb(0)), digits)


def _normal_term(term: Term, mean: arb, variance: arb) -> arb:
    """The exponential shifts the mean. Integration by parts then gives each moment from the two before it."""
    rate, spread = ball(term.rate), (2 * variance).sqrt()
    centre = mean + rate * variance
    ends = [(sign, ball(end)) for sign, end in ((1, term.low), (-1, term.high)) if end is not None]
    if term.low is None:
        moment = arb(1) if term.high is None else ((centre - ball(term.high)) / spread).erfc() / 2
    else:
        moment = sum((sign * ((end - centre) / spread).erfc() / 2 for sign, end in ends), arb(0))
    scores = [(end - centre) / spread for _, end in ends]
    densities = [(-z * z).exp() / (spread * arb.pi().sqrt()) for z in scores]
    before = arb(0)
    for n in range(int(term.power)):
        edges = sum(sign * end**n * density for (sign, end), density in zip(ends, densities, strict=True))
        before, moment = moment, centre * moment + variance * (n * before + edges)
    return ball(term.amount) * (rate * (mean + centre) / 2).exp() * moment


def poisson_gamma(
    terms: Sequence[Term], *, shape: Fraction, scale: Fraction, intensity: Fraction, at_zero: Fraction, digits: int
) -> Value:
    """The expectation under `scale` times a gamma variable whose shape is `shape` plus a Poisson variable.

    No power may be negative, and each rate is below 1/scale. If `shape` is 0, an atom at 0 pays `at_zero`.
    """

    def total(bits: int) -> arb:
        atom = ball(at_zero) * ball(-intensity).exp() if shape == 0 else arb(0)
        return sum((_mixture(term, shape, scale, intensity, bits) for term in terms), atom)

    return _refined(total, digits)


def _mixture(term: Term, shape: Fraction, scale: Fraction, intensity: Fraction, bits: int) -> arb:
    tilt, power = ball(1 - term.rate * scale), ball(term.power)
    weight, total, whole = ball(-intensity).exp(), arb(0), arb(0)

    def above(end: Fraction | None, order: arb) -> arb:
        return arb(1) if not end else (ball(end / scale) * tilt).gamma_upper(order, regularized=1)

    for n in count():
        if shape + n:
            order = ball(shape + n + term.power)
            bound = weight * (order.lgamma() - ball(shape + n).lgamma()).exp() * ball(scale) ** power / tilt**order
            # The ratio of one bound to the next only falls from here on, so the rest is below a geometric series.
            ratio = ball(intensity / (n + 1) * (1 + term.power / (shape + n))) / tilt
            if ratio < 1 and bound / (1 - ratio) <= whole / 2 ** (bits - 32):
                total += arb(0, (bound / (1 - ratio)).upper())
                break
            whole += bound
            total += bound * (above(term.low, order) - (0 if term.high is None else above(term.high, order)))
        weight *= ball(intensity / (n + 1))
    return ball(term.amount) * total
