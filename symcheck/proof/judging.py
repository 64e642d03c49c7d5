"""From the leading errors of all cases to a verdict.

Every case bounds the order from below, even one in which no point was found. Only a witness bounds it from above.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from operator import le
from typing import TypeVar

import sympy as sp

from symcheck.algebra.cases import CaseResult
from symcheck.algebra.operator import Operator, Orders, lowest_first
from symcheck.algebra.printing import text
from symcheck.algebra.zero import Witness, find_witness, find_witness_of_element
from symcheck.errors import Undecided
from symcheck.proof.assumptions import assumptions
from symcheck.proof.full_expansion import piecewise_operator
from symcheck.proof.leading import Leading, is_large, opening
from symcheck.proof.rare import check_rare_branches, has_rare_outcomes
from symcheck.proof.result import Proof
from symcheck.proof.scope import scope_in_words
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h

LARGEST_WRITTEN = 1500  # terms in all of an operator's coefficients. A larger one is converted only on demand.
SHOWN_TERMS = 8  # of an operator that is cut short

# A case in which the step is defined, with its leading error. It is "inhabited" if a point was found in it.
JudgedCase = tuple[CaseResult[Leading], Leading]
L = TypeVar("L", bound=Leading)
P = TypeVar("P", bound=Proof)


@dataclass(frozen=True)
class Judgement:
    """A proof without its error operator, which can cost more than the verdict, and the cases that make it up."""

    proof: Proof
    inhabited: Sequence[JudgedCase]

    def opening(self) -> dict[Orders, str]:
        """The start of the first coefficients in the most general case, if the operator is too large to write out."""
        cases = sorted(self.inhabited, key=lambda case: len(case[0].region.case.fixed))
        leads = [lead for _, lead in cases if _power_and_factor(lead) == (self.proof.power, self.proof.log_factor)]
        sizes = [len(c.numerator) for lead in leads for c in lead.terms.values()]
        if self.proof.log_factor or (sum(sizes) <= LARGEST_WRITTEN and all(lead.is_whole for lead in leads)):
            return {}
        terms = next(lead.terms for lead in leads if lead.terms)
        return {orders: opening(terms[orders]) for orders in lowest_first(terms)[:SHOWN_TERMS]}

    def error(self, scheme: Scheme) -> Operator | None:
        """The leading error operator over all cases. It is zero in a case whose error starts later."""
        if self.proof.power is None:
            return None
        parts = []
        for outcome, lead in self.inhabited:
            terms = lead.terms if _power_and_factor(lead) == (self.proof.power, self.proof.log_factor) else {}
            factor = lead.size.slow_factor(h)
            parts.append((outcome, {orders: _times(factor, lead.coefficient(orders)) for orders in terms}))
        return piecewise_operator(scheme.sde, parts)


def _times(factor: sp.Expr, coefficient: sp.Expr) -> sp.Expr:
    """The product, which leaves a factored coefficient as it is if it can."""
    return coefficient if factor == 1 else factor * coefficient


def _power_and_factor(lead: Leading) -> tuple[Fraction, str]:
    """The power of h in a leading error, and the slower function of h that multiplies it, if any."""
    factor = lead.size.slow_factor(h)
    return -lead.size.growth / 2, "" if factor == 1 else text(factor)


def first_power_allowed(order: int) -> int:
    """The lowest power of sqrt(h) that the error of a scheme of this order may have."""
    return 2 * order + 2


def _order_at(power: int) -> int:
    """The order of a scheme whose error starts at this power of sqrt(h)."""
    return max(power // 2 - 1, 0)


def judge(scheme: Scheme, claimed: int | None, outcomes: Sequence[CaseResult[Leading]]) -> Judgement:
    """Compare the lowest power at which an error may start, and the lowest at which one is shown, with the claim."""
    cases, inhabited = defined_cases(outcomes)
    lowest = min(lead.power for _, lead in cases)
    shown, witness = _lowest_witness(scheme, inhabited)
    witnessed = None if shown is None else shown.power
    verdict = _verdict(lowest, witnessed, needed=first_power_allowed(claimed or 1))
    order = _order_at(lowest)
    proof = Proof(scheme.name, verdict, claimed, order, assumes=assumed(scheme, outcomes, inhabited))
    if verdict == "undecided":
        proof = replace(proof, order=order or None, at_least=order > 0, reason=doubt(cases, lowest))
    elif shown is None or (verdict == "proved" and _order_at(shown.power) > order):
        proof = replace(proof, at_least=True, reason=doubt(cases, lowest))
    else:
        proof = replace(proof, at_least=_order_at(shown.power) > order, witness=witness)
        proof = _with_leading_term(proof, inhabited, shown)
    if proof.order or (proof.rate or 0) > 0:
        proof = with_scope(scheme, proof, outcomes, inhabited)
    return Judgement(proof, inhabited)


def defined_cases(
    outcomes: Sequence[CaseResult[L]],
) -> tuple[list[tuple[CaseResult[L], L]], list[tuple[CaseResult[L], L]]]:
    """The cases in which the step is defined, and those of them in which a point was found."""
    cases = [(outcome, outcome.result) for outcome in outcomes if outcome.result is not None]
    if not cases:
        raise Undecided(outcomes[0].undefined if outcomes else "no values satisfy its requirements")
    inhabited = [(outcome, lead) for outcome, lead in cases if next(outcome.samples(), None)]
    if not inhabited:
        raise Undecided("no point was found that meets its requirements and at which the step is real")
    return cases, inhabited


def _lowest_witness(scheme: Scheme, inhabited: Sequence[JudgedCase]) -> tuple[Leading | None, Witness | None]:
    """The largest error of any case that is shown not to be zero, and what shows it."""
    for outcome, lead in sorted(inhabited, key=lambda case: case[1].size.to(-1)):
        if witness := _witness(scheme, outcome, lead):
            return lead, witness
    return None, None


def _witness(scheme: Scheme, outcome: CaseResult[Leading], lead: Leading) -> Witness | None:
    """The lowest monomial that the error operator does not annihilate, at a point of the case."""
    state = scheme.sde.state
    for orders in sorted(lead.terms, key=sum):
        f = sp.Mul(*(x**count for x, count in zip(state, orders, strict=True)))
        if is_large(c := lead.terms[orders]) and sum(orders) == min(map(sum, lead.terms)):  # no other term acts on f
            if witness := find_witness_of_element(outcome, c * math.prod(map(math.factorial, orders)), f):
                return witness
            continue
        acting = [taken for taken in lead.terms if all(map(le, taken, orders))]
        derivatives = {taken: f.diff(*zip(state, taken, strict=True)) for taken in acting}
        value = sp.Add(*(lead.coefficient(taken) * d for taken, d in derivatives.items()))
        if witness := find_witness(outcome, value, f):
            return witness
    return None


def _verdict(lowest: int, witnessed: int | None, *, needed: int) -> str:
    if lowest >= needed:
        return "proved"
    if witnessed is not None and witnessed < needed:
        return "refuted"
    return "undecided"


def assumed(
    scheme: Scheme, outcomes: Sequence[CaseResult[Leading]], inhabited: Sequence[JudgedCase]
) -> tuple[str, ...]:
    """What the verdict rests on. Raises Undecided if the outcomes that it ignores as rare may matter."""
    branches = list(dict.fromkeys(branch for o in outcomes if o.result is not None for branch in o.result.branches))
    if has_rare_outcomes(scheme, branches):
        check_rare_branches(scheme)
    shown = [o for o in outcomes if o.result is None or any(o is other for other, _ in inhabited)]
    return tuple(assumptions(scheme, shown, branches))


def doubt(cases: Sequence[JudgedCase], power: int) -> str:
    """What keeps the order from being settled at this power, if it is more than the end of the search."""
    leads = [lead for _, lead in cases if lead.power == power]
    for lead in leads:
        if lead.terms:
            coefficient = lead.coefficient(next(iter(lead.terms)))
            return (
                f"the coefficient {text(coefficient)} of h^{Fraction(power, 2)} does not reduce to zero,"
                " yet no point shows that it is not zero"
            )
        if lead.obstacle:
            return lead.obstacle
    return ""


def _with_leading_term(proof: Proof, inhabited: Sequence[JudgedCase], shown: Leading) -> Proof:
    """Add the power of the leading error, where it is singular, and its cause if all cases agree on one."""
    leads = [lead for _, lead in inhabited if lead.size == shown.size]
    power, factor = _power_and_factor(shown)
    causes = {lead.cause for lead in leads}
    cut = "The step moves the state even at h = 0. The operator is cut after second derivatives."
    return replace(
        proof,
        power=power,
        log_factor=factor,
        singular=tuple(dict.fromkeys(place for lead in leads for place in lead.singular)),
        cause=causes.pop() if len(causes) == 1 else "",
        reason=cut if power <= 0 else f"The witness leaves out the factor {factor}." if factor else "",
    )


def with_scope(scheme: Scheme, proof: P, outcomes: Sequence[CaseResult[Leading]], inhabited: Sequence[JudgedCase]) -> P:
    """Name the states that were left out. Special values of the parameters would only repeat them."""
    general = [lead for outcome, lead in inhabited if not outcome.region.case.optional]
    layers = {f"{text(x)} = 0" for x in scheme.layers}  # each has a proof of its own
    sets = [*(place for lead in general for place in lead.left_out.sets), *proof.singular]
    limits = [limit for lead in general for limit in lead.left_out.limits]
    undefined = [o for o in outcomes if o.result is None and not o.region.case.fixed]
    splits_states = any(sp.Tuple(*o.conditions).has(*scheme.sde.state) for o in undefined)
    if splits_states or (limits and len({lead.left_out.limits for lead in general}) > 1):
        limits = ["the step is real"]
    scope, sentence = scope_in_words((place for place in sets if place not in layers), limits)
    if any(lead.left_out.has_idle_cutoff for lead in general):
        scope = ", ".join(filter(None, [scope, "at fixed states, where its cut-off is inactive"]))
    return replace(proof, scope=scope, assumes=(sentence, *proof.assumes) if sentence else proof.assumes)
