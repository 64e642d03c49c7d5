"""The error of one step of a multistep method, long after its start.

Without noise, the step is taken from earlier states that lie on the solution.

With noise, the earlier states are correlated with the present one, so no single past will do. Write u for the SDE's
expectation of the payoff, given the state at some time. The error at time T is the sum over all steps of the *defect*
E u(after the step) - E u(before it). Condition a defect on all that happened some steps earlier: it becomes an operator
at that earlier state, which may hold the states before it. With enough steps in between they drop out of its leading
term.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import sympy as sp

from symcheck.algebra.cases import CaseResult, explore
from symcheck.algebra.field import Element
from symcheck.algebra.operator import Orders, compose
from symcheck.algebra.region import Region
from symcheck.errors import Undecided
from symcheck.proof.judging import Judgement, defined_cases, first_power_allowed, judge
from symcheck.proof.leading import Leading, find_leading, leading_of
from symcheck.proof.local_expansion import LocalExpansion
from symcheck.proof.multistep.history import History
from symcheck.schemes.scheme import Scheme

DEPTH, NOISY_DEPTH = 4, 2  # with no error in sight, the search ends at this order, or at the claimed one if higher
MAX_BETWEEN = 4  # steps between the conditioning and the defect


def judge_without_noise(history: History, claimed: int | None) -> Judgement:
    """The solution's derivatives grow fast in length, so its past is expanded no further than to the first error."""
    for order in range(claimed or 1, max(claimed or 0, DEPTH) + 1):
        scheme = history.after(history.exact_past(order + 1))
        outcomes = explore(scheme.domain, partial(find_leading, scheme, below=first_power_allowed(order) + 1))
        if any(lead.terms for _, lead in defined_cases(outcomes)[0]):
            break
    return judge(scheme, claimed, outcomes)


def judge_with_noise(history: History, claimed: int | None) -> tuple[Judgement, int]:
    """The verdict on the defect, and the number of steps that had to go before it."""
    past, offsets = history.free_past()
    earlier = {d for state in offsets for d in state.values()}
    below = first_power_allowed(max(claimed or 0, NOISY_DEPTH)) + 1
    for between in range(MAX_BETWEEN + 1):
        before, scheme = history.after(past, between), history.after(past, between + 1)
        outcomes = explore(scheme.domain, partial(_leading_defect, before, scheme, below=below))
        if any(sp.Tuple(*o.conditions, *o.region.nonzero).free_symbols & earlier for o in outcomes):
            raise Undecided("with noise, the proof does not cover a branch on the difference from an earlier state")
        if (power := _first_power_with(earlier, outcomes)) is None:
            return judge(scheme, claimed, outcomes), between
    assert power is not None
    outcomes = explore(scheme.domain, partial(_leading_defect, before, scheme, below=power))
    return judge(scheme, claimed, outcomes), MAX_BETWEEN


def _first_power_with(symbols: set[sp.Symbol], outcomes: Sequence[CaseResult[Leading]]) -> int | None:
    """The lowest power of a leading term that holds any of the symbols."""
    leads = [lead for _, lead in defined_cases(outcomes)[0]]
    powers = [lead.power for lead in leads if any(lead.coefficient(o).free_symbols & symbols for o in lead.terms)]
    return min(powers, default=None)


def _leading_defect(before: Scheme, scheme: Scheme, region: Region, *, below: int) -> Leading:
    return leading_of(_Defect(before, scheme, region), scheme, region, below=below)


class _Defect(LocalExpansion):
    """Its error is that of `scheme` against `before`, which is one step shorter, followed by one step of the SDE."""

    def __init__(self, before: Scheme, scheme: Scheme, region: Region) -> None:
        super().__init__(scheme, region)
        self._before = LocalExpansion(before, region)

    def _sde_terms(self, power: int) -> Iterator[tuple[Orders, Element]]:
        for k in range(power // 2 + 1):
            outer = self._before.scheme(power - 2 * k)
            yield from compose(outer, self.semigroup(k), lambda c, i: c.diff(self._variables[i])).items()
