"""A study of the weak order: its step counts, the value that it measures against, and a search for each boost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from symcheck.errors import InputError
from symcheck.grids.plan import Plan
from symcheck.problems.high_volatility import formulate
from symcheck.problems.problem import Problem
from symcheck.proof.planning import check_boosts
from symcheck.proof.result import Proof
from symcheck.references.integrability import InfiniteValue
from symcheck.references.result import Reference
from symcheck.references.sde_values import SCALAR_SOURCE, FormulaTooLarge, find_reference, is_scalar, pde_reference
from symcheck.schemes.rough import caveat
from symcheck.schemes.run import read_steps
from symcheck.schemes.scheme import Scheme
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.settings import Settings
from symcheck.studies.cautions import warnings_about
from symcheck.studies.error_constant import beside_horizon
from symcheck.studies.extremes import beside_extremes
from symcheck.studies.measurements import ExactValues
from symcheck.studies.options import PDERequest
from symcheck.studies.order_search import SHARP, OrderSearch
from symcheck.studies.results import Convergence, Study

# Unless steps are given, a study moves on through these while its errors have not settled into a slope.
WINDOWS = ((2, 3, 4, 5), (3, 4, 5, 6), (4, 6, 8, 12), (12, 16, 24, 32), (32, 48, 64, 96), (96, 128, 192, 256))
MAX_ORDER_AGAINST_PDE = 2  # the errors of a higher order soon fall below those of the Heston PDE


def weak_convergence(
    problem: Problem,
    proof: Proof,
    options: Settings | PDERequest,
    *,
    order: int,
    steps: Sequence[int] | None,
    boosts: Sequence[int],
    extrapolate: int,
    rate: float | None = None,
) -> Convergence:
    """One study for each boost, of a scheme that is taken to have this order, or else this rate below 1."""
    if isinstance(options, PDERequest):
        raise InputError(
            "method hybrid solves the PDE and not the scheme. It serves reference, and converge with no boost."
        )
    check_boosts(problem.scheme, boosts)
    problem.check_plan(max(boosts), extrapolate)
    if problem.maxima:
        rate = min(rate or 1, problem.rate_limit)
    formulation = formulate(problem, options.representation)
    windows = _windows(problem.scheme, steps)
    plans = [Plan(problem.capped(order), windows[0][0], boost, extrapolate) for boost in boosts]
    exact = ExactValues(formulation, options) if options.method == "exact" else None
    reference = _formula_reference(problem, options, exact)
    search = partial(OrderSearch, Compiled(formulation), options, proof=proof, windows=windows, exact=exact, rate=rate)

    studies: tuple[Study, ...] = ()
    suits_heston_pde = not exact and all(plan.order <= MAX_ORDER_AGAINST_PDE for plan in plans)
    if reference is None and (suits_heston_pde or is_scalar(problem)):
        reference, studies = _against_pde(problem, options, plans, search)
    if not studies:
        studies = tuple(map(search(reference=reference).study, plans))

    warnings = warnings_about(formulation, provable=proof.verdict != "undecided" or proof.order is not None)
    for source in (reference, exact, options):
        if source is not None:
            warnings.extend(source.warnings)
    return Convergence(
        name=problem.scheme.name,
        caveat=caveat(problem.scheme.sde),
        description=formulation.describe(),
        method=options.method,
        reference=reference,
        studies=tuple(beside_extremes(beside_horizon(study, proof, reference), problem, proof) for study in studies),
        warnings=tuple(warnings),
        constant=proof.horizon.constant if proof.horizon and reference and not options.representation else None,
    )


def _windows(scheme: Scheme, steps: Sequence[int] | None) -> Sequence[Sequence[int]]:
    """The sets of step counts to fit in turn: the user's alone, or the file's and then the finer standard ones."""
    if steps is not None:
        return [read_steps(steps)]
    own = scheme.run.steps
    if not own:
        return WINDOWS
    return [own, *(window for window in WINDOWS if window[-1] > own[-1])]


def _formula_reference(problem: Problem, settings: Settings, exact: ExactValues | None) -> Reference | None:
    """The SDE's value, as precise as the scheme's own. Its digits are shown only if some were asked for."""
    try:
        reference = find_reference(problem, exact.formula.digits if exact else None)
    except FormulaTooLarge:  # differences between step counts can still serve
        return None
    if reference is None or settings.digits:
        return reference
    return replace(reference, digits=None)


def _against_pde(
    problem: Problem, settings: Settings, plans: Sequence[Plan], search: Callable[..., OrderSearch]
) -> tuple[Reference | None, tuple[Study, ...]]:
    """The PDE's value and the studies against it, or neither if it has no value or too rough a one.

    The Heston PDE gives some four digits, and a scalar one four to ten. Where those are too few, differences do better.
    """
    try:
        reference = pde_reference(problem, settings.threads, settings.progress)
    except InfiniteValue:
        raise
    except InputError:
        return None, ()
    studies = tuple(map(search(reference=reference).study, plans))
    for study in studies:
        blurred = [row for row in study.rows if abs(row.error) < SHARP * row.noise]
        if reference.source == SCALAR_SOURCE:
            # Mostly it is the sampling that blurs, and then differences would be no better.
            blurred = [row for row in blurred if reference.error > row.noise / 3]
        # An error that the PDE does show on the finest grid must not be lost by turning to differences.
        finest = study.rows[-1]
        has_stalled = finest.steps >= WINDOWS[-1][0] and abs(finest.error) > SHARP * finest.noise
        if study.verdict == "inconclusive" and blurred and not has_stalled:
            return None, ()
    return reference, studies
