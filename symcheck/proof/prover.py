"""The verdict on a scheme's local weak order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from symcheck.algebra.cases import Outcome, explore
from symcheck.algebra.operator import Operator, Orders
from symcheck.algebra.printing import number, text
from symcheck.algebra.region import Region
from symcheck.algebra.zero import Witness, find_witness
from symcheck.display import Displayed
from symcheck.errors import InputError, Undecided
from symcheck.proof.conditions import assumptions, singular_sets
from symcheck.proof.deadline import read_timeout, within
from symcheck.proof.expansion import LocalExpansion
from symcheck.proof.plans import Plan, boost_list
from symcheck.proof.rare import check_growth, has_rare_outcomes
from symcheck.proof.remainders import EXPANSION, STABILITY, PlanProof
from symcheck.proof.rounding import rounding_note
from symcheck.proof.series import Expansion, expand, joined
from symcheck.schemes.files import load
from symcheck.schemes.scheme import Scheme, read_order

DEPTH = 4  # with no error in sight, the search ends at this order, or at the claimed one if higher


@dataclass(frozen=True)
class Proof(Displayed):
    """E f(step) - E f(SDE) = h**power * error(f) + ..., and what that means for the claimed order.

    `verdict` is "proved", "refuted" or "undecided". `order` is the local weak order that was established,
    or None. With `at_least`, the true order may be higher and there is no `error`.
    """

    name: str
    verdict: str
    claimed: int | None
    order: int | None = None
    at_least: bool = False
    power: Fraction | None = None
    error: Operator | None = None
    witness: Witness | None = None
    singular: tuple[str, ...] = ()
    assumes: tuple[str, ...] = ()
    reason: str = ""
    plans: tuple[PlanProof, ...] = ()  # for each boost or extrapolation that was asked for
    expansion: Expansion | None = None  # of the error, if more terms were asked for

    @property
    def headline(self) -> str:
        found = f"weak order {'at least ' * self.at_least}{self.order}"
        if self.verdict == "undecided":
            return f"{self.name}: {self.reason}"
        if self.order == 0:
            meaning = "it can converge at rate 1/2 at best" if (self.power or 0) > 1 else "it is not consistent"
            return f"{self.name} has {found}{f', not the claimed {self.claimed}' * bool(self.claimed)}: {meaning}"
        if self.verdict == "refuted":
            return f"{self.name} has {found}, not the claimed {self.claimed}"
        better = self.claimed is not None and self.order is not None and self.order > self.claimed
        return f"{self.name} has {found}" + f", above the claimed {self.claimed}" * better

    def __repr__(self) -> str:
        return f"<{self.verdict}: {self.headline}>"


@dataclass(frozen=True)
class _Leading:
    """The first operator in one case that does not reduce to zero. No terms: there was none up to `power`."""

    power: int  # of sqrt(h)
    terms: dict[Orders, sp.Expr]
    singular: list[str]
    branches: list[sp.Basic]
    obstacle: str = ""  # why the search stopped early


def prove(
    scheme: Any,
    *,
    order: int | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    terms: int | None = None,
    timeout: float | None = None,
) -> Proof:
    """Prove or refute a scheme's weak order, and find its leading error operator.

    `scheme` is a Scheme, a built-in name or a path. `order` replaces the scheme's own claim; with neither,
    the order is found. With `boost` or `extrapolate`, the proof goes on to the order of that plan. With
    `terms`, the error is expanded through h**terms. A proof that takes over `timeout` seconds is undecided.
    """
    scheme = load(scheme)
    claimed = read_order(order) or scheme.order
    if timeout is not None:
        work = partial(prove, scheme, order=claimed, boost=boost_list(boost), extrapolate=extrapolate, terms=terms)
        try:
            return within(read_timeout(timeout), work)
        except Undecided as reason:
            return Proof(scheme.name, "undecided", claimed, reason=str(reason))
    proof = local_proof(scheme, claimed)
    if proof.verdict == "refuted":
        note = rounding_note(scheme, lambda exact: local_proof(exact, claimed).verdict == "proved")
        proof = replace(proof, reason=f"{proof.reason} {note}".strip())
    if terms is not None and proof.verdict != "undecided":
        proof = replace(proof, expansion=expand(scheme, terms, error=True))
    plans = [Plan(proof.order or 1, 2, nu, extrapolate) for nu in boost_list(boost)]
    found = tuple(plan.prove() for plan in plans if proof.order and plan.order > plan.base)
    if found:
        proof = replace(proof, plans=found, assumes=(*proof.assumes, EXPANSION if extrapolate > 1 else STABILITY))
    if proof.verdict == "proved" and (flaws := [plan.reason for plan in found if plan.verdict != "proved"]):
        return replace(proof, verdict="undecided", reason=f"the plan's order is not established: {flaws[0]}")
    return proof


@lru_cache(maxsize=64)
def local_proof(scheme: Scheme, claimed: int | None) -> Proof:
    """Remembered, since every boosted estimate asks for the order again."""
    last = 2 * max(claimed or 0, DEPTH) + 2
    try:
        proof = _judge(scheme, claimed, explore(scheme.domain, lambda region: _leading(scheme, region, last)))
        for layer in scheme.layers:
            proof = _near_boundary(scheme, proof, layer)
    except Undecided as reason:
        return Proof(scheme.name, "undecided", claimed, reason=str(reason))
    return proof


def usable_order(proof: Proof) -> int:
    """The order to build a plan on: the proved one, or the claim if that is all there is."""
    base = proof.claimed if proof.verdict == "undecided" else proof.order
    if not base:
        way_out = "State an order in the scheme." if base is None else "Repair the scheme first."
        raise InputError(f"a plan builds on an order of 1 or more, but {proof.headline}. {way_out}")
    return base


def plan(scheme: Any, *, steps: int, boost: int = 1, extrapolate: int = 1) -> Plan:
    """The grids that raise a scheme's proved order. In place of a scheme, an order will do."""
    return Plan(scheme if isinstance(scheme, int) else usable_order(prove(scheme)), steps, boost, extrapolate)


def _near_boundary(scheme: Scheme, proof: Proof, layer: sp.Symbol) -> Proof:
    """Hold a scheme to its order where a coordinate is of size h too, below and above any threshold there."""
    if not proof.order or proof.verdict == "undecided":
        return proof
    place, last = f"where {layer} is of size h", 2 * proof.order + 2
    outcomes = explore(scheme.domain, lambda region: _leading(scheme, region, last, layer))
    for sample in filter(None, (outcome.gap(layer) for outcome in outcomes)):
        point = ", ".join(f"{s}{'/h' * (s == layer)} = {number(value)}" for s, value in sample.values.items())
        raise Undecided(f"{place}, the step has no real value at {point}")
    near = _judge(scheme, proof.claimed, outcomes)
    if (near.order or 0) >= proof.order:
        covered = (
            f"The order is proved {place} too, in every branch. That the step is real there was sampled, not proved."
        )
        return replace(proof, assumes=(*proof.assumes[:-1], covered, proof.assumes[-1]))
    if near.error is None:
        return replace(near, reason=f"{place}, {near.reason}")
    return replace(near, singular=(), reason=f"This is the error {place}; {layer} stands for {layer}/h.")


def _leading(scheme: Scheme, region: Region, last: int, layer: sp.Symbol | None = None) -> _Leading:
    expansion = LocalExpansion(scheme, region, layer)
    first = expansion.first_power()
    for power in range(first, last + (layer is None)):
        try:
            terms = expansion.error(power)
        except Undecided as reason:
            return _Leading(power, {}, [], expansion.branches, str(reason))
        if terms:
            singular = singular_sets(terms.values(), region, scheme.sde.state)
            return _Leading(power, {orders: c.expr() for orders, c in terms.items()}, singular, expansion.branches)
        if first < 1 and power == 0:
            raise Undecided("the step seems to move the state at h = 0, yet no moment shows it")
    return _Leading(last, {}, [], expansion.branches)


def _witness(scheme: Scheme, outcome: Outcome, terms: dict[Orders, sp.Expr]) -> Witness | None:
    """The lowest monomial that the error operator does not annihilate, at a point of the case."""
    state = scheme.sde.state
    for orders in sorted(terms, key=sum):
        f = sp.Mul(*(x**count for x, count in zip(state, orders, strict=True)))
        value = sp.Add(*(c * f.diff(*zip(state, o, strict=True)) for o, c in terms.items()))
        if witness := find_witness(outcome, value, f):
            return witness
    return None


def _judge(scheme: Scheme, claimed: int | None, outcomes: Sequence[Outcome[_Leading]]) -> Proof:
    cases = [(outcome, outcome.result) for outcome in outcomes if outcome.result is not None]
    if not cases:
        raise Undecided(outcomes[0].undefined if outcomes else "no values satisfy its requirements")
    inhabited = [(outcome, lead) for outcome, lead in cases if next(outcome.samples(), None)]
    if not inhabited:
        raise Undecided("no point was found that meets its requirements and at which the step is real")
    # Every case bounds the order from below, even one in which no point was found. Only a witness bounds it from above.
    floor = min(lead.power for _, lead in cases)
    order = max(floor // 2 - 1, 0)
    witnessed = [(lead.power, w) for outcome, lead in inhabited if (w := _witness(scheme, outcome, lead.terms))]
    power, witness = min(witnessed, key=lambda pair: pair[0], default=(None, None))
    branches = list(dict.fromkeys(branch for _, lead in cases for branch in lead.branches))
    if has_rare_outcomes(scheme, branches):
        check_growth(scheme)
    shown = [o for o in outcomes if o.result is None or any(o is other for other, _ in inhabited)]
    proof = Proof(scheme.name, "proved", claimed, order, assumes=tuple(assumptions(scheme, shown, branches)))
    needed = 2 * (claimed or 1) + 2
    doubts = [_doubt(lead) for _, lead in cases if lead.power == floor]
    if floor < needed and (power is None or power >= needed):
        return replace(proof, verdict="undecided", order=order or None, at_least=order > 0, reason=doubts[0])
    proof = replace(proof, verdict="refuted" if floor < needed else "proved")
    if power is None or (max(power // 2 - 1, 0) > order and proof.verdict == "proved"):
        return replace(proof, at_least=True, reason=max(doubts))
    cut = "The step moves the state even at h = 0. The operator is cut after second derivatives."
    return replace(
        proof,
        at_least=max(power // 2 - 1, 0) > order,
        power=Fraction(power, 2),
        error=joined(scheme.sde, [(o, lead.terms if lead.power == power else {}) for o, lead in inhabited]),
        witness=witness,
        singular=tuple(dict.fromkeys(s for _, lead in inhabited if lead.power == power for s in lead.singular)),
        reason=cut * (power <= 0),
    )


def _doubt(lead: _Leading) -> str:
    for coefficient in lead.terms.values():
        return (
            f"the coefficient {text(coefficient)} of h^{Fraction(lead.power, 2)} does not reduce to zero,"
            " yet no point shows that it is not zero"
        )
    return lead.obstacle
