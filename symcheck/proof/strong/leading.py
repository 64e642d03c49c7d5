"""The search for the first term of the mean-square error, in one case of the domain.

If one step's error has root mean square O(h**q) and mean O(h**r), the order is min(q - 1/2, r - 1), by Milstein's
theorem. Since r >= q, the mean matters only at its first possible power. Orders are counted here in halves.
"""

from contextlib import suppress
from dataclasses import dataclass

from symcheck.algebra.iterated import Word
from symcheck.algebra.region import Region
from symcheck.algebra.scales import BOUNDED
from symcheck.errors import Undecided
from symcheck.proof.assumptions import singular_sets
from symcheck.proof.causes import calculus_cause, jump_cause
from symcheck.proof.leading import Leading, first_term
from symcheck.proof.local_expansion import Terms
from symcheck.proof.scope import left_out
from symcheck.proof.strong.error import PathError
from symcheck.schemes.scheme import Scheme

MANY_INTEGRALS = 300  # at one power. Once the claim is settled, the search goes no further than that.


def first_power_allowed(halves: int) -> int:
    """The lowest power of sqrt(h) that E|error|**2 may have at this order."""
    return 2 * halves + 2


def halves_at(power: int, *, is_biased: bool) -> int:
    """The order of a step whose mean square starts at this power of sqrt(h)."""
    return max(mean_power(power) - 2 if is_biased else power // 2 - 1, 0)


def mean_power(power: int) -> int:
    """The lowest power of sqrt(h) that the mean can have, if the mean square starts at this one."""
    return (power + 1) // 2


@dataclass(frozen=True, kw_only=True)
class StrongLeading(Leading):
    """`terms` holds the mean square at `power`, under the multi-index of no derivative, unless the search ended."""

    bias: Terms | None  # each coordinate's mean error at its first possible power; None if it is not known
    missed: list[Word]

    @property
    def halves(self) -> int:
        """A lower bound on the order."""
        return halves_at(self.power, is_biased=self.bias != {})


def find_strong_leading(scheme: Scheme, region: Region, *, needed: int, below: int) -> StrongLeading:
    """Search the powers of sqrt(h) below a bound, and beyond the `needed` one only while that is cheap."""
    sde, error = scheme.sde, PathError(scheme, region)
    cause = jump_cause(sde, error.local, below) if error.local.first_power() < 1 else ""
    power, terms, obstacle = _first_term(scheme, error, region, needed, below)
    bias, missed = _bias(scheme, error, region, mean_power(power)), []
    with suppress(Undecided):
        if terms and power > 0 and power % 2 == 0:
            missed = error.missed(power // 2)
    if terms and power == 2 and not error.reads_path:
        cause = "The step does not use the Brownian increment"
    elif bias and power == 4:
        cause = calculus_cause(sde, region, bias)
    return StrongLeading(
        power=power,
        terms=terms,
        singular=singular_sets(terms.values(), region, sde.state),
        branches=error.local.branches,
        left_out=left_out(scheme, region, error.local),
        cause=cause,
        obstacle=obstacle,
        bias=bias,
        missed=missed,
    )


def _first_term(scheme: Scheme, error: PathError, region: Region, needed: int, below: int) -> tuple[int, Terms, str]:
    """The power at which the search ends, with the mean square there or the obstacle that it met."""
    coordinates = range(len(scheme.sde.state))

    def mean_square(power: int) -> Terms:
        if power > needed and max(len(error.integrals(power // 2, i)) for i in coordinates) > MANY_INTEGRALS:
            raise Undecided("the solution has too many iterated integrals to search further")
        value = error.mean_square(power)
        return {scheme.sde.unit(): value} if value else {}

    found = first_term(mean_square, range(2 * error.start, below), region)
    if found.excess != BOUNDED:
        return found.power, {}, "its mean-square error is not a whole power of sqrt(h)"
    return found.power, found.terms, found.obstacle


def _bias(scheme: Scheme, error: PathError, region: Region, power: int) -> Terms | None:
    """Each coordinate's mean error at its first possible power, or None if that is not known."""

    def means(k: int) -> Terms:
        return {scheme.sde.unit(i): region.field.rationalised(mean) for i, mean in enumerate(error.mean(k)) if mean}

    # With logarithms about, the mean can be larger than this power though the mean square is not.
    found = first_term(means, range(min(1, power) if region.is_loose else power, power + 1), region)
    if found.power < power:
        raise Undecided(found.obstacle or "its mean error is not a whole power of sqrt(h)")
    if found.power > power:
        return {}
    return found.terms if found.terms and found.excess == BOUNDED else None
