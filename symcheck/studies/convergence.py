"""converge and verify: a study of the order by simulation, alone or after the proof."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from symcheck.errors import InputError
from symcheck.grids.plan import Plan, boost_list
from symcheck.problems.high_volatility import prepared
from symcheck.problems.problem import CannotSimulate, Problem, pose
from symcheck.proof.prover import Proof, prove
from symcheck.references.sde_values import InfiniteValue, Reference, find_reference, hybrid_reference
from symcheck.schemes.files import customised
from symcheck.schemes.run import read_steps
from symcheck.schemes.scheme import read_order
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.settings import Settings, read_settings
from symcheck.studies.cautions import warnings_about
from symcheck.studies.hybrid_study import hybrid_convergence
from symcheck.studies.measurements import ExactValues
from symcheck.studies.order_search import SHARP, OrderSearch
from symcheck.studies.results import Convergence, Study, Verification

# Unless steps are given, a study moves on through these while its errors have not settled into a slope.
WINDOWS = ((2, 3, 4, 5), (3, 4, 5, 6), (4, 6, 8, 12), (12, 16, 24, 32), (32, 48, 64, 96), (96, 128, 192, 256))


def _against_pde(
    problem: Problem, settings: Settings, plans: Sequence[Plan], search: Callable[..., OrderSearch]
) -> tuple[Reference | None, tuple[Study, ...]]:
    """The PDE gives some four digits. That can serve a plain study; where it does not, differences do better."""
    try:
        reference = hybrid_reference(problem.original, settings.threads, settings.progress)
    except InfiniteValue:
        raise
    except InputError:
        return None, ()
    studies = tuple(map(search(reference=reference).study, plans))
    for study in studies:
        is_blurred = any(abs(row.error) < SHARP * row.noise for row in study.rows)
        # An error that the PDE does show on the finest grid must not be lost by turning to differences.
        finest = study.rows[-1]
        has_stalled = finest.steps >= WINDOWS[-1][0] and abs(finest.error) > SHARP * finest.noise
        if study.verdict == "inconclusive" and is_blurred and not has_stalled:
            return None, ()
    return reference, studies


def _converge(
    problem: Problem,
    proof: Proof,
    order: int,
    steps: Any,
    boosts: Sequence[int],
    extrapolate: int,
    settings: Settings,
) -> Convergence:
    if settings.method == "hybrid":
        raise InputError(
            "method hybrid solves the PDE and not the scheme. It serves reference, and converge with no boost."
        )
    problem = prepared(problem, settings.representation)
    own = problem.scheme.run.steps
    later = [window for window in WINDOWS if not own or window[-1] > own[-1]]
    windows = [read_steps(steps)] if steps is not None else [own, *later] if own else later
    plans = [Plan(problem.capped(order), windows[0][0], boost, extrapolate) for boost in boosts]
    exact = ExactValues(problem, settings) if settings.method == "exact" else None
    reference = find_reference(problem.original, exact.formula.digits if exact else None)
    reference = reference and replace(reference, digits=reference.digits if settings.digits else None)
    search = partial(OrderSearch, Compiled(problem), settings, proof=proof, windows=windows, exact=exact)
    studies: tuple[Study, ...] = ()
    if reference is None and not exact and all(plan.order <= 2 for plan in plans):
        reference, studies = _against_pde(problem, settings, plans, search)
    studies = studies or tuple(map(search(reference=reference).study, plans))
    cautions = warnings_about(problem, provable=proof.verdict != "undecided" or proof.order is not None)
    return Convergence(
        problem.scheme.name,
        problem.describe(),
        settings.method,
        reference,
        studies,
        (*cautions, *(reference.warnings if reference else ()), *(exact.warnings if exact else ()), *settings.warnings),
    )


def converge(
    scheme: Any,
    payoff: Any = None,
    *,
    steps: Sequence[int] | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    order: int | None = None,
    set: Mapping[Any, Any] | None = None,
    timeout: float | None = None,
    **options: Any,
) -> Convergence:
    """Fit the order at which the error falls with the number of steps, and test it against the expected one.

    That is `order` if given. Otherwise a plain study tests the scheme's claim, and a boosted or extrapolated
    one builds on the proved order, or on the claim if the proof takes over `timeout` seconds. The options
    are those of `estimate`.
    """
    settings, problem, boosts = read_settings(options), pose(scheme, payoff, set), boost_list(boost)
    plain = boosts == [1] and extrapolate == 1
    if settings.method == "hybrid" and plain and not settings.representation:
        return hybrid_convergence(problem, settings, steps, read_order(order) or 1)
    proof, claimed = prove(problem.scheme, timeout=timeout), problem.scheme.order
    base = read_order(order) or (claimed if plain or proof.order is None else None) or max(proof.order or 0, 1)
    return _converge(problem, proof, base, steps, boosts, extrapolate, settings)


def verify(
    scheme: Any,
    payoff: Any = None,
    *,
    steps: Sequence[int] | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    order: int | None = None,
    set: Mapping[Any, Any] | None = None,
    timeout: float | None = None,
    on_proof: Callable[[Proof], None] | None = None,
    **options: Any,
) -> Verification:
    """Prove the scheme's order, then test by simulation the order that was found, even if the claim fell.

    A scheme of order 0 is tested for converging at all, and an undecided one for its claim. `timeout`
    limits the seconds of the proof alone. `on_proof` is called with the proof before the simulation starts.
    """
    (scheme, set), settings, boosts = customised(scheme, set), read_settings(options), boost_list(boost)
    proof = prove(scheme, order=order, boost=boosts, extrapolate=extrapolate, timeout=timeout)
    if on_proof is not None:
        on_proof(proof)
    try:
        problem = pose(scheme, payoff, set)
    except CannotSimulate as reason:
        # With a run that is begun but not complete, the user meant to simulate.
        if not reason.inherent and (scheme.run.set or scheme.run.payoff is not None or set or payoff is not None):
            raise
        return Verification(proof, None, str(reason))
    base = (proof.claimed if proof.verdict == "undecided" else proof.order) or 1
    return Verification(proof, _converge(problem, proof, base, steps, boosts, extrapolate, settings))
