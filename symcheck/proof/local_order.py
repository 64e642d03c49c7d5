"""The proof of a scheme's local weak order, in stages, so that a limit on time or memory keeps what was reached."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial

import sympy as sp

from symcheck.algebra.cases import CaseResult, explore
from symcheck.algebra.operator import Operator
from symcheck.algebra.printing import number
from symcheck.errors import Undecided
from symcheck.isolation import Progress, is_isolated
from symcheck.proof.deadline import progress_within
from symcheck.proof.deferred import DeferredOperator
from symcheck.proof.judging import Judgement, P, first_power_allowed, judge
from symcheck.proof.leading import Leading, find_leading
from symcheck.proof.methods.inherited import inherited_weak_proof, inherits_order
from symcheck.proof.multistep.prover import prove_multistep
from symcheck.proof.result import Proof
from symcheck.proof.traced import with_readings
from symcheck.schemes.rough import caveat
from symcheck.schemes.scheme import Scheme

DEPTH = 4  # with no error in sight, the search ends at this order, or at the claimed one if higher


class _Stopped(Exception):
    """Carries a proof that a limit cut short past `lru_cache`, which stores nothing when a call raises."""

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof)
        self.proof = proof


@lru_cache(maxsize=64)
def _finished_local_proof(scheme: Scheme, claimed: int | None) -> Proof:
    progress = progress_within(None, partial(local_stages, scheme, claimed))
    proof = concluded(scheme, claimed, progress)
    if progress.stopped:
        raise _Stopped(proof)
    return proof


def local_proof(scheme: Scheme, claimed: int | None) -> Proof:
    """The proof of the local order alone, with no time limit.

    It is remembered, since every boosted estimate asks for the order again. A proof that was stopped is not: the
    next attempt may have more memory.
    """
    try:
        return _finished_local_proof(scheme, claimed)
    except _Stopped as stopped:
        return stopped.proof


local_proof.cache_clear = _finished_local_proof.cache_clear  # type: ignore[attr-defined]


def concluded(scheme: Scheme, claimed: int | None, progress: Progress[Proof]) -> Proof:
    """The last proof that the work reached, with the reason if it was stopped."""
    if progress.last is None:
        proof = Proof(scheme.name, "undecided", claimed, reason=f"the proof {progress.stopped}")
    else:
        proof = with_readings(with_stop(progress.last, progress.stopped), scheme)
    return replace(proof, caveat=caveat(scheme.sde))


def with_stop(proof: P, stopped: str) -> P:
    if stopped and proof.unfinished:
        return replace(proof, unfinished=f"{proof.unfinished}: the work {stopped}")
    return proof


def lacking(proof: Proof, missing: Sequence[str]) -> Proof:
    """The proof as it is reported if the work is stopped now."""
    return replace(proof, unfinished=f"{' and '.join(missing)} could not be finished")


def local_stages(scheme: Scheme, claimed: int | None, later: Sequence[str] = ()) -> Iterator[Proof]:
    """Ever fuller proofs of the local order. `later` names the work that is to follow them."""
    try:
        if inherits_order(scheme):
            yield inherited_weak_proof(scheme, claimed)
            return
        if scheme.memory:
            yield prove_multistep(scheme, claimed)
            return
        if is_isolated():  # where the work may be stopped
            for proof in _shallow_proofs(scheme, claimed):
                yield lacking(proof, ["the search for the leading error", *later])
        judgement = _judged(scheme, claimed, below=_end_of_search(claimed))
        if judgement.proof.power is not None:
            yield lacking(judgement.proof, ["the error operator", *later])
        if opening := judgement.opening():
            blank, whole = scheme.sde.operator({}), partial(_whole_error, scheme, claimed)
            yield replace(judgement.proof, error=DeferredOperator(blank.variables, blank.positive, opening, whole))
        else:
            yield replace(judgement.proof, error=judgement.error(scheme))
    except Undecided as reason:
        yield Proof(scheme.name, "undecided", claimed, reason=str(reason))
    except RecursionError:  # in SymPy, on a value such as sin(sin(...))
        yield Proof(scheme.name, "undecided", claimed, reason="the expression is nested too deeply")


def _end_of_search(claimed: int | None) -> int:
    return first_power_allowed(max(claimed or 0, DEPTH)) + 1


def _whole_error(scheme: Scheme, claimed: int | None) -> Operator:
    """The leading error of a scheme that is known to have one. FLINT's values cannot be pickled, so it starts anew."""
    error = _judged(scheme, claimed, below=_end_of_search(claimed), whole=True).error(scheme)
    assert error is not None
    return error


def _shallow_proofs(scheme: Scheme, claimed: int | None) -> Iterator[Proof]:
    """Verdicts from searches that end early. Each order costs many times the one before, so these add little."""
    depths = [1, 2] if claimed is None else [claimed]
    with suppress(Undecided):
        for depth in (depth for depth in depths if depth < DEPTH):
            proof = _judged(scheme, claimed, below=first_power_allowed(depth)).proof
            if proof.verdict == "undecided":
                return
            yield proof


def _judged(scheme: Scheme, claimed: int | None, *, below: int, whole: bool = False) -> Judgement:
    """The verdict from a search of the powers of sqrt(h) below a bound."""
    outcomes = explore(scheme.domain, partial(find_leading, scheme, below=below, whole=whole))
    judgement = judge(scheme, claimed, outcomes)
    for layer in scheme.layers:
        judgement = _near_boundary(scheme, judgement, layer)
    return judgement


def _near_boundary(scheme: Scheme, inside: Judgement, layer: sp.Symbol) -> Judgement:
    """Test the order again in the boundary layer, where a coordinate is of size h.

    Some schemes switch formula when x falls below a multiple of h. At a fixed x that never happens as h tends to 0,
    so the ordinary expansion does not see that formula.
    """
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
        return replace(inside, proof=replace(proof, assumes=(*proof.assumes, covered)))
    if near.proof.power is None:
        reason = f"{place}, {near.proof.reason}"
    else:
        reason = f"This is the error {place}; {layer} stands for {layer}/h."
    return replace(near, proof=replace(near.proof, singular=(), scope=proof.scope, reason=reason))


def _check_real(outcomes: Sequence[CaseResult[Leading]], layer: sp.Symbol) -> None:
    """Raise Undecided if a point is found in the boundary layer at which the step is not real."""
    for outcome in outcomes:
        if sample := outcome.gap(layer):
            names = {s: f"{s}/h" if s == layer else str(s) for s in sample.values}
            point = ", ".join(f"{names[s]} = {number(value)}" for s, value in sample.values.items())
            raise Undecided(f"where {layer} is of size h, the step has no real value at {point}")
