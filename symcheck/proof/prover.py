"""The proof of a scheme's local weak order, in stages, so that a limit on time or memory keeps what was reached."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import sympy as sp

from symcheck.algebra.cases import CaseResult, explore
from symcheck.algebra.printing import number
from symcheck.errors import InputError, Undecided
from symcheck.grids.plan import Plan, boost_list
from symcheck.grids.remainders import EXPANSION, STABILITY
from symcheck.isolation import Progress, is_isolated
from symcheck.proof.deadline import progress_within, read_timeout
from symcheck.proof.full_expansion import expand
from symcheck.proof.judging import Judgement, first_power_allowed, judge
from symcheck.proof.leading import Leading, find_leading
from symcheck.proof.result import Proof
from symcheck.proof.rounding import rounding_note
from symcheck.schemes.files import load
from symcheck.schemes.scheme import Scheme, read_order

DEPTH = 4  # with no error in sight, the search ends at this order, or at the claimed one if higher


def prove(
    scheme: Any,
    *,
    order: int | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    terms: int | None = None,
    timeout: float | None = None,
) -> Proof:
    """Prove or refute a scheme's local weak order, and find its leading error operator.

    `scheme` is a Scheme, a built-in name or a path. `order` replaces the scheme's own claim; with neither,
    the order is found. With `boost` or `extrapolate`, the proof goes on to the order of that plan. With
    `terms`, the error is expanded through h**terms. A proof is stopped after `timeout` seconds, or at the memory
    limit. It then keeps the verdict that it had reached, and is undecided if there was none.
    """
    scheme, seconds = load(scheme), read_timeout(timeout)
    claimed = read_order(order) or scheme.order
    # Without a time limit, the local proof may be one that is remembered.
    local = local_proof(scheme, claimed) if seconds is None else None
    stages = partial(_stages, scheme, claimed, local, boosts=boost_list(boost), extrapolate=extrapolate, terms=terms)
    return _concluded(scheme, claimed, progress_within(seconds, stages))


@lru_cache(maxsize=64)
def local_proof(scheme: Scheme, claimed: int | None) -> Proof:
    """Remembered, since every boosted estimate asks for the order again."""
    return _concluded(scheme, claimed, progress_within(None, partial(_local_stages, scheme, claimed)))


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


def _concluded(scheme: Scheme, claimed: int | None, progress: Progress[Proof]) -> Proof:
    if progress.last is None:
        return Proof(scheme.name, "undecided", claimed, reason=f"the proof {progress.stopped}")
    if progress.stopped and progress.last.unfinished:
        return replace(progress.last, unfinished=f"{progress.last.unfinished}: the work {progress.stopped}")
    return progress.last


def _lacking(proof: Proof, missing: Sequence[str]) -> Proof:
    """The proof as it is reported if the work is stopped now."""
    return replace(proof, unfinished=f"{' and '.join(missing)} could not be finished")


def _stages(
    scheme: Scheme,
    claimed: int | None,
    local: Proof | None,
    *,
    boosts: Sequence[int],
    extrapolate: int,
    terms: int | None,
) -> Iterator[Proof]:
    """The local proof, unless it is given, and then whatever was asked for beyond it."""
    planned = ["the proof of the plans"] if extrapolate != 1 or any(boost != 1 for boost in boosts) else []
    expanded = ["the further terms"] if terms is not None else []
    if local is None:
        for local in _local_stages(scheme, claimed, later=[*planned, *expanded]):
            if local.unfinished:
                yield local
    assert local is not None
    proof = local
    if planned:
        yield _lacking(proof, [*planned, *expanded])
    proof = _with_plans(proof, boosts, extrapolate)
    if proof.verdict == "refuted":
        yield _lacking(proof, ["the search for rounded constants", *expanded])
        note = rounding_note(scheme, lambda exact: local_proof(exact, claimed).verdict == "proved")
        proof = replace(proof, reason=f"{proof.reason} {note}".strip())
    if terms is not None and local.verdict != "undecided":
        yield _lacking(proof, expanded)
        proof = replace(proof, expansion=expand(scheme, terms, error=True))
    yield proof


def _with_plans(proof: Proof, boosts: Sequence[int], extrapolate: int) -> Proof:
    plans = [Plan(proof.order or 1, 2, boost, extrapolate) for boost in boosts]
    found = tuple(plan.prove() for plan in plans if proof.order and plan.order > plan.base)
    if found:
        proof = replace(proof, plans=found, assumes=(*proof.assumes, EXPANSION if extrapolate > 1 else STABILITY))
    if proof.verdict == "proved" and (flaws := [plan.reason for plan in found if plan.verdict != "proved"]):
        return replace(proof, verdict="undecided", reason=f"the plan's order is not established: {flaws[0]}")
    return proof


def _local_stages(scheme: Scheme, claimed: int | None, later: Sequence[str] = ()) -> Iterator[Proof]:
    """Ever fuller proofs of the local order. `later` names the work that is to follow them."""
    try:
        if is_isolated():  # where the work may be stopped
            for proof in _shallow_proofs(scheme, claimed):
                yield _lacking(proof, ["the search for the leading error", *later])
        judgement = _judged(scheme, claimed, below=first_power_allowed(max(claimed or 0, DEPTH)) + 1)
        if judgement.proof.power is not None:
            yield _lacking(judgement.proof, ["the error operator", *later])
        yield replace(judgement.proof, error=judgement.error(scheme))
    except Undecided as reason:
        yield Proof(scheme.name, "undecided", claimed, reason=str(reason))
    except RecursionError:  # in SymPy, on a value such as sin(sin(...))
        yield Proof(scheme.name, "undecided", claimed, reason="the expression is nested too deeply")


def _shallow_proofs(scheme: Scheme, claimed: int | None) -> Iterator[Proof]:
    """Verdicts from searches that end early. Each order costs many times the one before, so these add little."""
    depths = [1, 2] if claimed is None else [claimed]
    with suppress(Undecided):
        for depth in (depth for depth in depths if depth < DEPTH):
            proof = _judged(scheme, claimed, below=first_power_allowed(depth)).proof
            if proof.verdict == "undecided":
                return
            yield proof


def _judged(scheme: Scheme, claimed: int | None, *, below: int) -> Judgement:
    """The verdict from a search of the powers of sqrt(h) below a bound."""
    outcomes = explore(scheme.domain, partial(find_leading, scheme, below=below))
    judgement = judge(scheme, claimed, outcomes)
    for layer in scheme.layers:
        judgement = _near_boundary(scheme, judgement, layer)
    return judgement


def _near_boundary(scheme: Scheme, inside: Judgement, layer: sp.Symbol) -> Judgement:
    """Hold a scheme to its order where a coordinate is of size h too, below and above any threshold there."""
    proof = inside.proof
    if not proof.order or proof.verdict == "undecided":
        return inside
    place = f"where {layer} is of size h"
    search = partial(find_leading, scheme, below=first_power_allowed(proof.order), layer=layer)
    outcomes = explore(scheme.domain, search)
    _check_real(outcomes, layer)
    near = judge(scheme, proof.claimed, outcomes)
    if (near.proof.order or 0) >= proof.order:
        covered = (
            f"The order is proved {place} too, in every branch. That the step is real there was sampled, not proved."
        )
        return replace(inside, proof=replace(proof, assumes=(*proof.assumes[:-1], covered, proof.assumes[-1])))
    if near.proof.power is None:
        reason = f"{place}, {near.proof.reason}"
    else:
        reason = f"This is the error {place}; {layer} stands for {layer}/h."
    return replace(near, proof=replace(near.proof, singular=(), scope=proof.scope, reason=reason))


def _check_real(outcomes: Sequence[CaseResult[Leading]], layer: sp.Symbol) -> None:
    for outcome in outcomes:
        if sample := outcome.gap(layer):
            names = {s: f"{s}/h" if s == layer else str(s) for s in sample.values}
            point = ", ".join(f"{names[s]} = {number(value)}" for s, value in sample.values.items())
            raise Undecided(f"where {layer} is of size h, the step has no real value at {point}")
