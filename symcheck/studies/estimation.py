"""One expectation under a scheme."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack, overload

from symcheck.arguments import suggests_keywords
from symcheck.errors import InputError
from symcheck.grids.plan import Plan
from symcheck.problems.formulation import Formulation
from symcheck.problems.high_volatility import formulate
from symcheck.problems.problem import Expression, Overrides, Problem, pose
from symcheck.problems.several_payoffs import formulate_together, pose_each
from symcheck.problems.shared_options import Progress
from symcheck.proof.local_order import local_proof
from symcheck.proof.planning import check_boosts, usable_order
from symcheck.references.result import decimal, shortfall
from symcheck.schemes.loading import SDESource, Source, scheme_for
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings
from symcheck.simulation.together import Together
from symcheck.studies.candidates import FIRST_STEPS
from symcheck.studies.cautions import warnings_about
from symcheck.studies.common_plan import CommonPlanner
from symcheck.studies.estimates import Estimate, Estimates, Interrupted, OutOfReach
from symcheck.studies.kernel_error import kernel_error, remainder, with_enough_factors, with_kernel_error
from symcheck.studies.measurements import ExactValues
from symcheck.studies.options import Cluster, EstimateKeywords, FileName, PayoffList, PDERequest, read_options
from symcheck.studies.planner import Choice, Planner, bias_beside

DEFAULT_SAMPLES = 2**20


@overload
def estimate(scheme: Source, payoff: PayoffList, **options: Unpack[EstimateKeywords]) -> Estimates: ...


@overload
def estimate(scheme: Source, payoff: Expression | None = None, **options: Unpack[EstimateKeywords]) -> Estimate: ...


@suggests_keywords
def estimate(
    scheme: Source,
    payoff: Expression | PayoffList | None = None,
    *,
    sde: SDESource | None = None,
    steps: int | None = None,
    boost: int | None = None,
    extrapolate: int = 1,
    set: Overrides | None = None,
    method: str = "qmc",
    samples: int | float | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    threads: int | None = None,
    estimator: str = "dependent",
    coupling: str | None = None,
    representation: str | None = None,
    digits: int | None = None,
    progress: Progress | None = None,
    executor: Cluster | None = None,
    checkpoint: FileName | None = None,
) -> Estimate | Estimates:
    """Compute E payoff(X_T) under a scheme, on a given number of steps or to a tolerance.

    With a `tolerance` and no `steps`, the steps and any extrapolation or boost are chosen so that the bias and the 95%
    half-width together meet it. If no plan does, the result is the best estimate and its `met` is False. For
    rough-heston the sum includes the kernel's error, and the number of factors is chosen too.

    Args:
        scheme: A `Scheme` or a `Method`, the name of a built-in one, or the path of its file.
        payoff: An expression in the state at time T. By default, that of the scheme's `[run]` table. Those in
            a list are all read from the same paths, and a tolerance then holds for each.
        sde: For a method, the SDE to apply it to, as in `Method.on`. `set` may then give the method's parameters too.
        steps: The number of time steps. It may be left out if there is a tolerance.
        boost: Multiply the scheme's order by this, with random grids. By default 1, or chosen with the steps.
            If it is given, the search for a tolerance adds no extrapolation.
        extrapolate: The number of uniform grids to combine by Richardson extrapolation.
        set: Values of the start, the parameters and `T`, in place of those in the `[run]` table.
        method: "qmc" for scrambled Sobol points, "mc" for pseudo-random numbers, or "exact" for the scheme's value
            without sampling, where its step has a formula for that.
        samples: The number of samples, 2**20 by default. It excludes a tolerance.
        tolerance: The absolute error to meet. With `steps` it bounds the half-width alone, and the bias is reported.
        seed: Selects the random numbers. The result does not depend on the threads or the executor.
        threads: The number of threads. By default, one for each available core.
        estimator: "dependent" lets a boost's corrections share their paths with its base term, and "independent"
            samples each term apart.
        coupling: How the noise of fine steps makes that of a coarse one: "standard", or "weighted" by the scheme's
            `weights`. By default, weighted if the scheme has weights.
        representation: "high-volatility" computes a CIR expectation through two CIR processes that satisfy Feller's
            condition, and so lifts a scheme's bound on sigma.
        digits: With method "exact", the significant digits to compute and to give as text.
        progress: Called now and then with the work that is done and the work that is planned.
        executor: A `concurrent.futures.Executor` or a Dask client, to draw the samples in place of local threads.
        checkpoint: A file in which the samples are saved as they are drawn, and from which the same call resumes.

    Returns:
        The value with its sampling error, the plan that gave it, and any warnings. For a list of payoffs, `Estimates`
        with one such result for each.

    Raises:
        InputError: If an argument is invalid, the values break a condition of the scheme, a path leaves the finite
            numbers, or sampling cannot meet the tolerance on the given steps.
        KeyboardInterrupt: On Ctrl-C. If enough samples were drawn, its `estimate` holds the result so far.

    Examples:
        >>> import symcheck as sc
        >>> exact = sc.estimate("cir-nv", steps=4, method="exact")
        >>> sampled = sc.estimate("cir-nv", steps=4, samples=2**14, seed=1)
        >>> abs(sampled.value - exact.value) < 4 * sampled.stderr
        True
        >>> options = sc.estimate("heston-nv", ["put(90)", "call(110)"], steps=8, samples=2**14)
        >>> [round(one.value) for one in options]
        [12, 12]
    """
    options = read_options(
        method=method,
        samples=samples,
        tolerance=tolerance,
        seed=seed,
        threads=threads,
        estimator=estimator,
        coupling=coupling,
        representation=representation,
        digits=digits,
        progress=progress,
        executor=executor,
        checkpoint=checkpoint,
    )
    if steps is None and sde is None and isinstance(options, Settings) and options.tolerance:
        set = with_enough_factors(scheme, payoff, set, options.tolerance)
    scheme, set = scheme_for(scheme, sde, set)
    is_list = isinstance(payoff, list | tuple)
    if isinstance(payoff, list | tuple):
        formulations = formulate_together(pose_each(scheme, payoff, set), options.representation)
    else:
        formulations = [formulate(pose(scheme, payoff, set), options.representation)]
    if isinstance(options, PDERequest):
        raise InputError("method hybrid solves the PDE and not the scheme. Use it with reference or converge.")
    if steps is None and not options.tolerance:
        raise InputError("give the steps, or a tolerance from which a simulation can choose them.")
    if is_list:
        return _several(formulations, options, steps=steps, boost=boost, extrapolate=extrapolate)
    (formulation,) = formulations
    plan, warnings = _first_plan(formulation, options, steps=steps, boost=boost, extrapolate=extrapolate)
    if options.method == "exact":
        return _without_sampling(formulation, plan, options, warnings)
    options.claim_checkpoint(formulation.posed, _fixed_by_user(plan, steps=steps, boost=boost))
    kernel, tolerance = kernel_error(formulation.posed), options.tolerance
    if steps is None:
        assert tolerance is not None
        options = replace(options, tolerance=remainder(tolerance, [kernel]))
        result = _to_tolerance(formulation, plan, options, warnings, _may_raise_order(formulation, boost, extrapolate))
    else:
        result = _on_given_steps(formulation, plan, options, warnings)
    return with_kernel_error(result, kernel, tolerance, covers_all=steps is None)


def _several(
    formulations: Sequence[Formulation], settings: Settings, *, steps: int | None, boost: int | None, extrapolate: int
) -> Estimates:
    """What `estimate` does for one payoff, for several on the same paths."""
    firsts = [_first_plan(each, settings, steps=steps, boost=boost, extrapolate=extrapolate) for each in formulations]
    plan, warnings = firsts[0][0], [its for _, its in firsts]
    problems = tuple(formulation.posed for formulation in formulations)
    if settings.method == "exact":
        pairs = zip(formulations, warnings, strict=True)
        return Estimates(tuple(_without_sampling(each, plan, settings, its) for each, its in pairs), problems)

    kernels = [kernel_error(problem) for problem in problems]

    def results(report: Callable[[Choice, Settings, list[str]], Estimate], choices: Sequence[Choice]) -> Estimates:
        found = (
            with_kernel_error(report(choice, settings, its), kernel, settings.tolerance, covers_all=steps is None)
            for choice, its, kernel in zip(choices, warnings, kernels, strict=True)
        )
        return Estimates(tuple(found), problems)

    members = Together(formulations).members
    settings.claim_checkpoint(members[0].subject, _fixed_by_user(plan, steps=steps, boost=boost))
    planner = CommonPlanner(members, settings, plan, _may_raise_order(formulations[0], boost, extrapolate))
    try:
        if not settings.tolerance:
            choices = planner.on_plan(plan)
            for choice in choices:
                choice.run.sample(settings.samples or DEFAULT_SAMPLES)
            return results(_sampled, choices)
        if steps is None:
            return results(_judged, planner.meet(remainder(settings.tolerance, kernels)))
        choices = planner.reach(settings.tolerance)
    except KeyboardInterrupt:
        sampling = planner.sampling if steps is None else plan
        choices = planner.on_plan(sampling) if sampling else []
        if choices and all(_can_report(choice.run) for choice in choices):
            raise Interrupted(results(_sampled, choices)) from None
        raise
    found = results(_judged_by_half_width, choices)
    for label, choice in zip(found.payoffs, choices, strict=True):
        if choice.run.half_width > settings.tolerance:
            raise OutOfReach(found, f"for {label}, {choice.shortfall}")
    return found


def _may_raise_order(formulation: Formulation, boost: int | None, extrapolate: int) -> bool:
    problem = formulation.simulated
    return boost is None and extrapolate == 1 and not problem.scheme.memory and not problem.maxima


def _first_plan(
    formulation: Formulation, settings: Settings, *, steps: int | None, boost: int | None, extrapolate: int
) -> tuple[Plan, list[str]]:
    """The plan that was asked for, or the one from which a search starts, and the warnings known before it runs."""
    check_boosts(formulation.posed.scheme, [1 if boost is None else boost])
    warnings = warnings_about(formulation)
    needs_order = steps is None or boost not in (None, 1) or extrapolate != 1
    base, trust = _base_order(formulation.posed, settings, needs_order)
    base = formulation.simulated.capped(base)  # by the integrals of other payoffs on the same paths
    plan = Plan(base, FIRST_STEPS if steps is None else steps, 1 if boost is None else boost, extrapolate)
    return plan, [*warnings, *trust]


def _fixed_by_user(plan: Plan, *, steps: int | None, boost: int | None) -> list[int | None]:
    """The steps, the boost and the extrapolation as a checkpoint records them, with None for what a search chooses."""
    if steps is not None:
        return [plan.steps, plan.boost, plan.extrapolate]
    return [None, None if boost is None else plan.boost, plan.extrapolate]


def _base_order(problem: Problem, settings: Settings, needs_order: bool) -> tuple[int, list[str]]:
    """The order on which a plan builds, with a warning if it is not proved.

    A plain run with no tolerance needs none, and is spared the proof.
    """
    if not needs_order and not settings.tolerance:
        return 1, []
    proof = local_proof(problem.scheme, problem.scheme.order)
    if not needs_order and not proof.order and not proof.is_unstable:
        return 1, []
    order = problem.capped(usable_order(proof))
    if needs_order and proof.verdict == "undecided":
        return order, [f"the claimed order {proof.claimed} is taken on trust: {proof.reason}."]
    return order, []


def _to_tolerance(
    formulation: Formulation, first: Plan, settings: Settings, warnings: list[str], may_raise_order: bool
) -> Estimate:
    """Search for the steps, and perhaps a higher order, at which bias and half-width together meet the tolerance."""
    assert settings.tolerance is not None
    planner = Planner(Compiled(formulation), settings, first, may_raise_order)
    try:
        choice = planner.meet(settings.tolerance)
    except KeyboardInterrupt:
        if planner.sampling and _can_report(planner.sampling.run):
            raise Interrupted(_sampled(planner.sampling, settings, warnings)) from None
        raise
    return _judged(choice, settings, warnings)


def _on_given_steps(formulation: Formulation, plan: Plan, settings: Settings, warnings: list[str]) -> Estimate:
    """Here a tolerance is for the half-width alone, and the bias is reported beside it."""
    compiled, tolerance = Compiled(formulation), settings.tolerance
    run = Simulation(compiled, plan, settings)
    try:
        if not tolerance:
            run.sample(settings.samples or DEFAULT_SAMPLES)
            return _sampled(Choice(plan, run, None), settings, warnings)
        if not run.reach(tolerance):
            reason = run.out_of_reach(tolerance)
            raise OutOfReach(_judged(Choice(plan, run, None, reason), settings, warnings), reason)
        bias = bias_beside(plan, run, compiled, settings)
    except KeyboardInterrupt:
        if _can_report(run):
            raise Interrupted(_sampled(Choice(plan, run, None), settings, warnings)) from None
        raise
    return _judged_by_half_width(Choice(plan, run, bias, run.doubt if run.is_unreliable else ""), settings, warnings)


def _judged_by_half_width(choice: Choice, settings: Settings, warnings: list[str]) -> Estimate:
    """The estimate on steps that the user chose, with a caveat if its bias exceeds the tolerance."""
    assert settings.tolerance is not None
    result, bias, tolerance = _judged(choice, settings, warnings), choice.bias, settings.tolerance
    if result.met and bias and abs(bias.value) - 2 * bias.stderr > tolerance:
        reason = f"the bias, about {bias.value:.2g}, is above the tolerance. Leave out the steps to meet both."
        return replace(result, reason=reason, warnings=(*result.warnings, reason))
    return result


def _can_report(run: Simulation) -> bool:
    """Whether an interrupted run has an estimate to show."""
    return run.salvage() and math.isfinite(run.value + run.stderr)


def _judged(choice: Choice, settings: Settings, warnings: list[str]) -> Estimate:
    """The estimate with its verdict on the tolerance."""
    result = _sampled(choice, settings, warnings)
    if not choice.shortfall:
        return replace(result, met=True)
    others = tuple(warning for warning in result.warnings if warning != choice.shortfall)
    missed = "the tolerance is not met, so this is only the best estimate."
    return replace(result, met=False, reason=choice.shortfall, warnings=(missed, *others))


def _sampled(choice: Choice, settings: Settings, warnings: list[str]) -> Estimate:
    run, bias, formulation = choice.run, choice.bias, choice.run.compiled.formulation
    doubts = [run.doubt] if run.doubt else []
    return Estimate(
        name=formulation.posed.scheme.name,
        description=formulation.describe(),
        method=settings.method,
        plan=choice.plan,
        seed=settings.seed,
        value=run.value,
        stderr=run.stderr,
        half_width=run.half_width,
        samples=run.samples,
        terms=run.terms,
        controls=run.controls,
        bias=bias.value if bias else None,
        bias_stderr=bias.stderr if bias else None,
        warnings=(*warnings, *doubts, *settings.warnings),
    )


def _without_sampling(formulation: Formulation, plan: Plan, settings: Settings, warnings: list[str]) -> Estimate:
    exact = ExactValues(formulation, settings)
    value = exact.value(plan)
    return Estimate(
        name=formulation.posed.scheme.name,
        description=formulation.describe(),
        method="exact",
        plan=plan,
        seed=settings.seed,
        value=float(value.value),
        half_width=value.error,
        digits=decimal(value, settings.digits),
        warnings=(*warnings, *exact.warnings, *shortfall(value, settings.digits)),
    )
