"""`prove`: the local order, and then the plans, the verdict at time T and the strong order."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, overload

from symcheck.errors import InputError, Undecided
from symcheck.grids.plan import Plan, boost_list
from symcheck.grids.remainders import EXPANSION, STABILITY
from symcheck.isolation import Progress, Stages
from symcheck.problems.problem import NO_PLAN_FOR_EXTREMES, Expression, Overrides
from symcheck.proof.deadline import progress_within, read_timeout
from symcheck.proof.deferred import DeferredOperator
from symcheck.proof.full_expansion import expand
from symcheck.proof.horizon.question import NO_EXTREMES, Question, ask
from symcheck.proof.horizon.result import Horizon, Unmet
from symcheck.proof.horizon.verdict import judge_horizon
from symcheck.proof.local_order import (
    concluded,
    lacking,
    local_proof,
    local_stages,
    with_stop,
)
from symcheck.proof.methods.inherited import inherited_strong_proof, inherits_order, unexamined
from symcheck.proof.methods.result import MethodProof
from symcheck.proof.planning import check_boosts
from symcheck.proof.result import Proof
from symcheck.proof.rounding import rounding_note
from symcheck.proof.strong.prover import strong_stages
from symcheck.proof.strong.result import StrongProof
from symcheck.proof.traced import has_classes, proof_in_class, with_readings
from symcheck.proof.whole_powers import extrapolation_obstacle
from symcheck.schemes.loading import SDESource, Source, scheme_for
from symcheck.schemes.methods.claims import check_no_class
from symcheck.schemes.methods.files import is_method, load_method
from symcheck.schemes.methods.method import Method
from symcheck.schemes.rough import caveat
from symcheck.schemes.scheme import Scheme, read_order, read_strong_order


@overload
def prove(
    scheme: Scheme,
    *,
    sde: SDESource | None = ...,
    order: float | str | None = ...,
    strong: bool = ...,
    boost: int | Sequence[int] = ...,
    extrapolate: int = ...,
    terms: int | None = ...,
    timeout: float | None = ...,
    payoff: Expression | None = ...,
    set: Overrides | None = ...,
    noise: str | None = ...,
) -> Proof: ...
@overload
def prove(
    scheme: Method | str | os.PathLike[str],
    *,
    sde: SDESource | None = ...,
    order: float | str | None = ...,
    strong: bool = ...,
    boost: int | Sequence[int] = ...,
    extrapolate: int = ...,
    terms: int | None = ...,
    timeout: float | None = ...,
    payoff: Expression | None = ...,
    set: Overrides | None = ...,
    noise: str | None = ...,
) -> Any: ...
def prove(
    scheme: Source,
    *,
    sde: SDESource | None = None,
    order: float | str | None = None,
    strong: bool = False,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    terms: int | None = None,
    timeout: float | None = None,
    payoff: Expression | None = None,
    set: Overrides | None = None,
    noise: str | None = None,
) -> Proof | MethodProof:
    """Prove or refute a scheme's local weak order, find its leading error, and carry the order over to time T.

    A scheme has local weak order p if, for every smooth f, the mean of f after one step of size h differs from its
    mean under the SDE by O(h**(p + 1)). Both means are expanded in exact arithmetic.

    With `strong`, the step is compared with the SDE on the same Brownian path, in mean square. A scheme that claims
    a `strong_order` has both orders checked by default.

    A method without an `sde` is proved for all SDEs at once: both orders, in each class of noise.

    A proof that is stopped, by `timeout` or by the memory limit, keeps the verdict that it had reached and says in
    `unfinished` what is missing. It is undecided if it had reached none.

    Args:
        scheme: A `Scheme` or a `Method`, the name of a built-in one, or the path of its file.
        sde: For a method, the SDE to apply it to, as in `Method.on`. `set` may then give the method's parameters too.
        order: The order to test, in place of the scheme's own claim. With neither, the order is found.
        strong: Prove the strong order alone, which may be a half such as 1.5. The result is a `StrongProof`.
        boost: Also prove that random grids multiply the order by this factor, or by each of several.
        extrapolate: Also prove the order of Richardson-Romberg extrapolation over this many grids.
        terms: Also expand the error up to and including h**terms.
        timeout: The most seconds that the proof may take. By default there is no limit.
        payoff: The payoff that the verdict at time T is about, in place of the run's.
        set: Start values, parameters or T for that verdict, in place of the run's.
        noise: For a method, the class of noise whose claim or `order` is tested, such as "additive".

    Returns:
        The verdict, the order, the leading error and the assumptions, and in `horizon` the verdict at time T. A
        false claim is a verdict, not an exception. For a method, the result is a `MethodProof` and not a `Proof`.

    Raises:
        InputError: If the scheme cannot be read, or an argument is out of range.

    Examples:
        >>> import symcheck as sc
        >>> sc.prove("cir-nv")
        <proved: cir-nv has local weak order 2>
        >>> sc.prove("cir-nv", order=3).verdict
        'refuted'
        >>> sc.prove("cir-nv", boost=2).plans[0].order
        4
        >>> sc.prove("cir-nv", strong=True).order
        1
    """
    if sde is None and is_method(scheme):
        if boost_list(boost) != [1] or extrapolate != 1 or terms is not None or payoff is not None:
            raise InputError("boost, extrapolate, terms and payoff are about one SDE. Give the method one with --sde.")
        from symcheck.proof.methods.prover import claims_to_test, prove_method, with_parameters  # slow to import

        method = with_parameters(load_method(scheme), set)  # type: ignore[arg-type]
        return prove_method(method, claims_to_test(method, order, strong, noise), read_timeout(timeout))
    if noise is not None and has_classes(scheme):
        options: dict[str, Any] = {"order": order, "strong": strong, "boost": boost, "extrapolate": extrapolate}
        options |= {"sde": sde, "terms": terms, "timeout": timeout, "payoff": payoff, "set": set}
        return proof_in_class(scheme, noise, partial(prove, **options))  # type: ignore[arg-type]
    check_no_class(noise)
    (scheme, overrides), seconds = scheme_for(scheme, sde, set), read_timeout(timeout)
    if strong:
        if boost_list(boost) != [1] or extrapolate != 1 or terms is not None or payoff is not None:
            raise InputError("boost, extrapolate, terms and payoff are about weak errors. Leave them out with strong.")
        return _prove_strong(scheme, order, overrides, seconds)
    claimed = read_order(order) or scheme.order
    check_boosts(scheme, boost_list(boost))
    question = _question(scheme, payoff, overrides)
    # Without a time limit, the local proof may be one that is remembered.
    local = local_proof(scheme, claimed) if seconds is None else None
    stages = partial(
        _stages, scheme, claimed, local, question, boosts=boost_list(boost), extrapolate=extrapolate, terms=terms
    )
    started = time.monotonic()
    if scheme.strong_order is None:
        proof = concluded(scheme, claimed, progress_within(seconds, stages))
    else:
        both = partial(_both, stages, scheme, overrides)
        proof = _concluded_with_strong(scheme, claimed, progress_within(seconds, both))
    if seconds is not None and isinstance(proof.error, DeferredOperator):
        left = max(round(seconds - (time.monotonic() - started), 1), 0.1)
        proof = replace(proof, error=proof.error.within(left))
    return proof


def _prove_strong(scheme: Scheme, order: object, overrides: Overrides | None, seconds: float | None) -> StrongProof:
    claimed = scheme.strong_order if order is None else read_strong_order(order, "order")
    if overrides:
        _question(scheme, None, overrides)  # refuses values that the scheme cannot take
    return _strong_conclusion(
        scheme, claimed, progress_within(seconds, partial(_strong_stages, scheme, claimed, overrides))
    )


def _strong_stages(scheme: Scheme, claimed: float | None, overrides: Overrides | None) -> Iterator[StrongProof]:
    if inherits_order(scheme):
        yield inherited_strong_proof(scheme, claimed)
    else:
        yield from strong_stages(scheme, claimed, overrides)


def _both(weak_stages: Stages[Proof], scheme: Scheme, overrides: Overrides | None) -> Iterator[Proof]:
    """The stages of the weak proof, and then those of the claimed strong order, under the same limits."""
    for weak in weak_stages():
        yield weak
    for strong in _strong_stages(scheme, scheme.strong_order, overrides):
        yield replace(weak, strong=strong)


def _question(scheme: Scheme, payoff: Expression | None, overrides: Overrides | None) -> Question | Horizon:
    """What the verdict at time T is about; or that verdict itself, if the run cannot be posed."""
    try:
        if inherits_order(scheme):
            scheme.run.values(overrides)  # refuses names that it cannot set
            return unexamined(scheme, "this run")
        return ask(scheme, payoff, overrides)
    except (InputError, Unmet) as obstacle:
        # A fault in the file's own run must not stop a proof of one step, which does not need it.
        if isinstance(obstacle, InputError) and (overrides or payoff is not None):
            raise
        return Horizon("undecided", "this run", reason=str(obstacle))


def _strong_conclusion(scheme: Scheme, claimed: float | None, progress: Progress[StrongProof]) -> StrongProof:
    if progress.last is None:
        proof = StrongProof(scheme.name, "undecided", claimed, reason=f"the proof {progress.stopped}")
    else:
        proof = with_readings(with_stop(progress.last, progress.stopped), scheme)
    return replace(proof, caveat=caveat(scheme.sde))


def _concluded_with_strong(scheme: Scheme, claimed: int | None, progress: Progress[Proof]) -> Proof:
    weak = concluded(scheme, claimed, progress)
    return replace(
        weak, strong=_strong_conclusion(scheme, scheme.strong_order, Progress(weak.strong, progress.stopped))
    )


def _stages(
    scheme: Scheme,
    claimed: int | None,
    local: Proof | None,
    question: Question | Horizon,
    *,
    boosts: Sequence[int],
    extrapolate: int,
    terms: int | None,
) -> Iterator[Proof]:
    """Ever fuller proofs: of the local order, unless that is given, and then of whatever was asked for beyond it.

    Each is what will be reported if the work is stopped before the next.
    """
    has_plans = extrapolate != 1 or any(boost != 1 for boost in boosts)
    if has_plans and isinstance(question, Horizon) and question.reason == NO_EXTREMES:
        raise InputError(NO_PLAN_FOR_EXTREMES)
    planned = ["the proof of the plans"] if has_plans else []
    expanded = ["the further terms"] if terms is not None else []
    if local is None:
        for local in local_stages(scheme, claimed, later=[*planned, *expanded]):
            if local.unfinished:
                yield replace(local, plans_missing=has_plans)
    assert local is not None
    if has_plans:
        yield replace(lacking(local, [*planned, *expanded]), plans_missing=True)
    proof = _with_plans(scheme, local, _plan_base(local, question), boosts, extrapolate)
    yield lacking(proof, ["the verdict at time T", *expanded])
    proof = _with_horizon(proof, local, question)
    if proof.verdict == "refuted":
        yield lacking(proof, ["the search for rounded constants", *expanded])
        note = rounding_note(scheme, lambda exact: local_proof(exact, claimed).verdict == "proved")
        proof = replace(proof, reason=f"{proof.reason} {note}".strip())
    if terms is not None and local.verdict != "undecided":
        yield lacking(proof, expanded)
        try:
            proof = replace(proof, expansion=expand(scheme, terms, error=True))
        except Undecided as reason:
            proof = replace(proof, unfinished=f"{lacking(proof, expanded).unfinished}: {reason}")
    yield proof


def _with_horizon(proof: Proof, local: Proof, question: Question | Horizon) -> Proof:
    """Add the verdict at time T. Where it proves the stability that random grids need, that is no longer assumed."""
    if isinstance(question, Horizon):
        return replace(proof, horizon=question)
    horizon = judge_horizon(question, None if local.verdict == "undecided" else local.order)
    if horizon.covers_boosts and horizon.order == _plan_base(local, question):
        proof = replace(proof, assumes=tuple(sentence for sentence in proof.assumes if sentence != STABILITY))
    return replace(proof, horizon=horizon)


def _plan_base(local: Proof, question: Question | Horizon) -> int | None:
    """The order that a plan raises: the local one, or the trapezoidal rule's if the payoff makes that the lower."""
    problem = question.problem if isinstance(question, Question) else None
    return problem.capped(local.order) if problem and local.order else local.order


def _with_plans(scheme: Scheme, proof: Proof, base: int | None, boosts: Sequence[int], extrapolate: int) -> Proof:
    """Add the proof of each plan that raises the order. A flaw in one makes the whole proof undecided."""
    plans = [Plan(base or 1, steps=2, boost=boost, extrapolate=extrapolate) for boost in boosts]
    found = tuple(plan.prove() for plan in plans if base and plan.order > plan.base)
    if found:
        proof = replace(proof, plans=found, assumes=(*proof.assumes, EXPANSION if extrapolate > 1 else STABILITY))
    if proof.holds and (flaws := [plan.reason for plan in found if plan.verdict != "proved"]):
        return replace(proof, verdict="undecided", reason=f"the plan's order is not established: {flaws[0]}")
    is_extrapolated = proof.holds and found and extrapolate > 1
    if is_extrapolated and proof.is_inherited:
        reason = f"the local weak order is at least {proof.order}, but extrapolation needs the powers of h in the error"
        return replace(proof, verdict="undecided", plans=(), reason=f"{reason}, and {inherits_order(scheme)}")
    if is_extrapolated and (flaw := extrapolation_obstacle(scheme, max(plan.order for plan in plans))):
        return replace(proof, verdict="undecided", plans=(), reason=f"the local weak order is {proof.order}; {flaw}")
    return proof
