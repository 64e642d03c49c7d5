"""The search for the first error operator that does not vanish, in one case of the domain."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import sympy as sp

from symcheck.algebra.field import Element, sparse_terms
from symcheck.algebra.operator import Orders
from symcheck.algebra.printing import text
from symcheck.algebra.region import Region
from symcheck.algebra.scales import BOUNDED, Size, largest_term
from symcheck.errors import Undecided
from symcheck.proof.assumptions import singular_sets
from symcheck.proof.causes import calculus_cause, jump_cause
from symcheck.proof.local_expansion import LocalExpansion, Terms
from symcheck.proof.low_rank_expansion import expansion_of
from symcheck.proof.scope import LeftOut, left_out
from symcheck.schemes.scheme import Scheme

# A coefficient's terms times its ring's generators. Factoring more would take longer than the proof, for a result
# that is too long to read either way.
LARGEST_FACTORED = 50_000
MANY_TERMS = 250  # of an operator. A verdict that can do without them does not compute so many.
OPENING_TERMS = 4  # of a large coefficient, which are shown in its place


def is_large(coefficient: Element) -> bool:
    return bool(len(coefficient.numerator) * coefficient.field.size > LARGEST_FACTORED)


def opening(coefficient: Element) -> str:
    """A coefficient as text. Of one with many terms, only the first few are written."""
    owner, count = coefficient.field, len(coefficient.numerator)
    if count <= 2 * OPENING_TERMS:
        return text(coefficient.expr())
    start = f"{text(owner.sum_of(islice(sparse_terms(coefficient.numerator), OPENING_TERMS)))} + ..."
    return start if coefficient.denominator.is_one() else f"({start})/({text(owner.expr(coefficient.denominator))})"


def displayed(coefficient: Element) -> sp.Expr:
    """A coefficient as an expression, factored unless it is very large."""
    owner = coefficient.field
    if not is_large(coefficient):
        return coefficient.expr()
    return owner.expr(coefficient.numerator) / owner.expr(coefficient.denominator)


@dataclass(frozen=True)
class Leading:
    """The first error operator, in one case, that does not reduce to zero.

    If `terms` is empty, the search ended at `power` without finding one. If `excess` is given, the error is
    smaller than its power by that factor, such as a logarithm, but is larger than the next power.
    Unless `is_whole`, the terms are only those of the lowest derivatives.
    """

    power: int  # of sqrt(h)
    terms: Terms
    singular: list[str]
    branches: list[sp.Basic]
    left_out: LeftOut
    cause: str = ""  # of an inconsistency
    obstacle: str = ""  # why the search stopped early
    excess: Size = BOUNDED
    is_whole: bool = True
    _expressions: dict[Orders, sp.Expr] = field(default_factory=dict)

    @property
    def size(self) -> Size:
        return Size.of_power(self.power).times(self.excess)

    def coefficient(self, orders: Orders) -> sp.Expr:
        """Converted on demand, since a verdict needs few of them."""
        if orders not in self._expressions:
            self._expressions[orders] = displayed(self.terms[orders])
        return self._expressions[orders]


def find_leading(
    scheme: Scheme, region: Region, *, below: int, layer: sp.Symbol | None = None, whole: bool = True
) -> Leading:
    """Search the powers of sqrt(h) below a bound. With a `layer`, that coordinate is of size h.

    Unless the `whole` operator is wanted, its higher derivatives may be left out where they cannot change a verdict.
    """
    return leading_of(expansion_of(scheme, region, layer), scheme, region, below=below, layer=layer, whole=whole)


def leading_of(
    local: LocalExpansion,
    scheme: Scheme,
    region: Region,
    *,
    below: int,
    layer: sp.Symbol | None = None,
    whole: bool = True,
) -> Leading:
    """The same search, in an expansion that is given."""
    is_whole = True

    def terms_at(power: int) -> Terms:
        nonlocal is_whole
        lowest = None if whole else local.lowest_error(power, MANY_TERMS)
        is_whole = lowest is None
        return lowest or local.scaled_error(power)

    cause = jump_cause(scheme.sde, local, below) if local.first_power() < 1 else ""
    power, terms, obstacle, excess = first_term(terms_at, range(local.first_power(), below), region)
    if cause and power > 0 and not obstacle:
        raise Undecided("the step seems to move the state at h = 0, yet no moment shows it")
    if terms and power == 2 and excess == BOUNDED and layer is None:
        cause = calculus_cause(scheme.sde, region, terms)
    return Leading(
        power=power,
        terms=terms,
        singular=singular_sets(terms.values(), region, scheme.sde.state),
        branches=local.branches,
        left_out=left_out(scheme, region, local) if layer is None else LeftOut(),
        cause=cause,
        obstacle=obstacle,
        excess=excess,
        is_whole=is_whole,
    )


class FirstTerm(NamedTuple):
    """Where a search ended. The whole is O(e**power). The fields are those of `Leading`."""

    power: int
    terms: Terms
    obstacle: str = ""
    excess: Size = BOUNDED


def first_term(terms_at: Callable[[int], Terms], powers: range, region: Region) -> FirstTerm:
    """The first term of a series that does not vanish, or the obstacle that the search met.

    Where coefficients may hold logarithms, one that was not seen may be larger than its own power.
    """
    for power in (*powers, powers.stop):
        if power == powers.stop and not region.is_loose:
            break
        try:
            terms = terms_at(power)
            if any(map(region.is_scaled, terms.values())):
                return _largest_part(terms, power, region)
        except Undecided as reason:
            return FirstTerm(power - 1 if region.is_loose else power, {}, str(reason))
        if terms:
            return FirstTerm(power, terms)
    return FirstTerm(powers.stop, {})


def _largest_part(terms: Terms, power: int, region: Region) -> FirstTerm:
    largest = {orders: largest_term(c, region) for orders, c in terms.items()}
    size = max(term.size for term in largest.values())
    if size.growth <= -1:
        return FirstTerm(power, {}, "its fractions of powers of h multiply to whole ones, which may cancel others")
    leading = {orders: term.coefficient for orders, term in largest.items() if term.size == size}
    if size <= BOUNDED:
        return FirstTerm(power, leading, excess=size)
    return FirstTerm(power - 1, leading, excess=size.times(Size.of_power(1)))
