"""From the leading mean-square errors of all cases to a verdict.

As for a weak order, every case bounds the order from below, and only a witness bounds it from above.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from symcheck.algebra.cases import CaseResult
from symcheck.algebra.operator import Orders
from symcheck.algebra.zero import find_witness
from symcheck.language.names import indexed_name
from symcheck.proof.full_expansion import piecewise_operator
from symcheck.proof.judging import assumed, defined_cases, doubt, with_scope
from symcheck.proof.leading import displayed
from symcheck.proof.strong.leading import StrongLeading, halves_at
from symcheck.proof.strong.result import StrongProof
from symcheck.schemes.scheme import Scheme, from_halves

JudgedCase = tuple[CaseResult[StrongLeading], StrongLeading]


def halves_needed(claimed: float | None) -> int:
    """With no claim, the least order at which a scheme converges."""
    return 1 if claimed is None else int(2 * claimed)


def judge(scheme: Scheme, claimed: float | None, outcomes: Sequence[CaseResult[StrongLeading]]) -> StrongProof:
    """Compare the order that every case has, and the order that some case is shown not to exceed, with the claim."""
    cases, inhabited = defined_cases(outcomes)
    weakest = min((lead for _, lead in cases), key=lambda lead: lead.halves)
    lower, needed = weakest.halves, halves_needed(claimed)
    proof = StrongProof(scheme.name, "proved", claimed, from_halves(lower), at_least=True)
    proof = replace(proof, assumes=assumed(scheme, outcomes, inhabited))
    upper, shown = _upper_bound(scheme, proof, inhabited)
    if upper is not None and (upper < needed or upper == lower):
        proof = replace(shown, verdict="refuted" if upper < needed else "proved", at_least=upper > lower)
    else:
        proof = replace(proof, reason=doubt(cases, weakest.power))
        if lower < needed:
            reason = proof.reason or "the mean error could not be shown either to vanish or not to"
            proof = replace(proof, verdict="undecided", order=proof.order or None, at_least=lower > 0, reason=reason)
    if proof.order or (proof.rate or 0) > 0:
        proof = with_scope(scheme.with_parts(layers=()), proof, outcomes, inhabited)  # no layer has a proof here
    return proof


def _upper_bound(scheme: Scheme, proof: StrongProof, inhabited: Sequence[JudgedCase]) -> tuple[int | None, StrongProof]:
    """The lowest order that a witness allows, in halves, and the proof with that witness and its error."""
    upper, best = None, None
    for outcome, lead in sorted(inhabited, key=lambda case: (case[1].halves, case[1].power)):
        if upper is not None and lead.halves >= upper:
            break
        if lead.terms and (witness := find_witness(outcome, lead.coefficient(scheme.sde.unit()))):
            is_biased = any(find_witness(outcome, displayed(mean)) for mean in (lead.bias or {}).values())
            halves = halves_at(lead.power, is_biased=is_biased)
            if upper is None or halves < upper:
                upper, best = halves, (lead.power, witness, is_biased)
    if best is None:
        return None, proof
    power, witness, is_biased = best
    proof = _with_leading_term(scheme, replace(proof, witness=witness), inhabited, power)
    return upper, proof if is_biased else replace(proof, bias={})


def _with_leading_term(scheme: Scheme, proof: StrongProof, inhabited: Sequence[JudgedCase], power: int) -> StrongProof:
    """Add the error at this power over all cases. It is zero in a case whose error starts later."""
    sde, leads = scheme.sde, [lead for _, lead in inhabited if lead.power == power]

    def joined(orders: Orders) -> sp.Expr:
        """The mean square, or a coordinate's mean, as one piecewise expression."""
        parts = []
        for outcome, lead in inhabited:
            value = (lead.terms | (lead.bias or {})).get(orders) if lead.power == power else None
            parts.append((outcome, {sde.unit(): displayed(value)} if value else {}))
        return sp.Add(*piecewise_operator(sde, parts).terms.values())

    means = {x.name: joined(sde.unit(i)) for i, x in enumerate(sde.visible)}
    causes = {lead.cause for lead in leads}
    return replace(
        proof,
        power=Fraction(power, 2),
        mean_square=joined(sde.unit()),
        bias={name: mean for name, mean in means.items() if mean != 0},
        missed=tuple(dict.fromkeys(indexed_name("I", word) for lead in leads for word in lead.missed)),
        singular=tuple(dict.fromkeys(place for lead in leads for place in lead.singular)),
        cause=causes.pop() if len(causes) == 1 else "",
    )
