"""The states about which an expansion says nothing, for the first line of a report.

An expansion holds at a fixed state as h tends to 0. It need not hold uniformly near a kink, a pole or a boundary.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from symcheck.algebra.field import Element
from symcheck.algebra.printing import text
from symcheck.algebra.region import Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.assumptions import singular_sets, zero_set
from symcheck.proof.local_expansion import LocalExpansion
from symcheck.schemes.scheme import Scheme

LATER_TERMS = 4  # of a branch's test, which are searched for poles
LONGEST = 60  # characters of a list in a headline


@dataclass(frozen=True)
class LeftOut:
    """The states that the expansion in one case does not cover."""

    sets: tuple[str, ...] = ()  # equations of kinks, poles and boundaries
    limits: tuple[str, ...] = ()  # conditions on the state that the step needs to be real, and the SDE does not
    has_idle_cutoff: bool = False  # a cut-off on the state, which acts only ever further out as h shrinks


def left_out(scheme: Scheme, region: Region, local: LocalExpansion) -> LeftOut:
    """Collect the kinks, poles and limits that came up while the step was expanded on this region."""
    states = scheme.sde.state
    tests = (test for piece in local.pieces for test in piece.branch_tests)
    switches = [place for test in tests for place in _where_unresolved(test, region, states)]
    # The edge of a root's domain is no kink. If it spoils the expansion, the error is singular there.
    edges = {sp.expand(side * (c.lhs - c.rhs)) for c in region.domain for side in (1, -1)}
    zeros = [e for e in region.nonzero if e.has(*states) and e not in edges and _may_vanish(e)]
    limits = [c for c in region.domain if c.has(*states) and c not in local.sde_domain]
    is_idle = any(piece.has_idle_cutoff for piece in local.pieces)
    return LeftOut((*(zero_set(e, states) for e in zeros), *switches), tuple(map(text, limits)), is_idle)


def _may_vanish(expr: sp.Expr) -> bool:
    """False only for a rational polynomial in one symbol that has no real root."""
    line = expr.as_poly(*expr.free_symbols) if len(expr.free_symbols) == 1 else None
    return line is None or line.domain not in (sp.ZZ, sp.QQ) or line.count_roots() > 0


def _where_unresolved(test: Series, region: Region, states: Sequence[sp.Symbol]) -> list[str]:
    """Where a series' leading term does not decide its sign: that term vanishes there, or a later one blows up."""
    first = test.leading()
    if first is None:
        return []
    power, leading = first
    coefficients = [Element(region.field, leading.denominator, leading.numerator)]
    with suppress(Undecided):  # only the size of the rest is known
        for later in range(power + 1, power + 1 + LATER_TERMS):
            coefficients.append(test[later])
    return singular_sets(coefficients, region, states)


def scope_in_words(sets: Iterable[str], limits: Iterable[str]) -> tuple[str, str]:
    """A phrase for the headline, and a sentence for the assumptions if the phrase cannot hold everything."""
    sets, limits = list(dict.fromkeys(sets)), list(dict.fromkeys(limits))
    parts = []
    if sets:
        parts.append(f"away from {' and '.join(sets)}")
    if limits:
        parts.append(f"where {' and '.join(limits)}")
    phrase = ", ".join(parts)
    if len(phrase) <= LONGEST:
        return phrase, ""
    return "away from some kinks or boundaries", f"The order holds {phrase}."
