"""The values of one noise at which a branch switches, as series in e = sqrt(h).

The branch's test is a series whose coefficients are polynomials in the noise. Each simple root of its first coefficient
is the limit of a root of the whole, by the implicit function theorem. Any other root lies beyond a power of 1/h.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from symcheck.algebra.atoms import HALF
from symcheck.algebra.field import Element
from symcheck.algebra.scaled_expander import ScaledExpander
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.norms import norms_in


@dataclass(frozen=True)
class Thresholds:
    """The test has the sign of `side` times the product of (noise - root)."""

    side: int
    roots: list[Series]


def find_thresholds(test: Series, noise: int, expander: ScaledExpander) -> Thresholds | None:
    """The thresholds of a test that is not zero, or None if they cannot be told. They may hold other noises."""
    field, region, first = expander.field, expander.region, test[test.low]
    if any(field.generators[i].kind.size.growth for i in first.generators() & region.scales):
        return None
    is_exact = test.is_monomial()
    constant, factors = first.factors()
    side, limits = (1 if constant > 0 else -1), []
    for factor, power in factors:
        *lower, top = field.element(factor).powers(noise)
        if region.noises(top) or len(lower) > 2 or (lower and power > 1 and not is_exact):
            return None
        side *= expander.sign_for_small_steps(Series.monomial(top)) ** abs(power)
        if lower and power % 2:
            inverse = _power(top, Fraction(-1), expander)
            if (roots := _roots([c * inverse for c in lower], expander)) is None:
                return None
            limits += roots
    if is_exact:
        return Thresholds(side, [Series.monomial(limit) for limit in limits])
    return Thresholds(side, [_continued(test, noise, limit, expander) for limit in limits])


def _power(base: Element, exponent: Fraction, expander: ScaledExpander) -> Element:
    return expander.power(Series.monomial(base), exponent)[0]


def _roots(lower: list[Element], expander: ScaledExpander) -> list[Element] | None:
    """The real roots of an irreducible monic polynomial of degree 1 or 2, given its other coefficients."""
    if len(lower) == 1:
        return [-lower[0]]
    centre = lower[1] * -HALF
    discriminant = centre * centre - lower[0]
    if not discriminant or expander.region.noises(discriminant):
        return None
    if expander.sign_for_small_steps(Series.monomial(discriminant)) < 0:
        return []
    radius = _power(discriminant, HALF, expander)
    return [centre - radius, centre + radius]


def _continued(test: Series, noise: int, limit: Element, expander: ScaledExpander) -> Series:
    """The root that tends to this limit. Each of its coefficients follows from the earlier ones."""
    field, low = expander.field, test.low

    @cache
    def taylor(j: int) -> list[Element]:
        """The test's jth coefficient after its first, in powers of (noise - limit)."""
        if any(noise in square.generators() for square in norms_in(test[low + j]).values()):
            raise Undecided("a branch switches at a value of the noise that depends on a kink in that noise")
        parts = test[low + j].powers(noise)
        return [
            sum((c * limit ** (n - m) * math.comb(n, m) for n, c in enumerate(parts) if n >= m), field.zero)
            for m in range(len(parts))
        ]

    @cache
    def shift_to(m: int) -> Series:
        return shift**m

    def rule(k: int) -> Element:
        others = (
            c * shift_to(m)[k - j]
            for j in range(k + 1)
            for m, c in enumerate(taylor(j))
            if c and m <= k - j and (j, m) != (0, 1)
        )
        return -sum(others, field.zero) * inverse_slope

    inverse_slope = _power(taylor(0)[1], Fraction(-1), expander)
    shift = Series(field, 1, math.inf, rule)
    return Series.monomial(limit) + shift
