"""One expectation under a scheme."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numeric.estimators.estimator import TermEstimate
from symcheck.display import Displayed
from symcheck.errors import InputError
from symcheck.grids.plan import Plan
from symcheck.problems.high_volatility import prepared
from symcheck.problems.problem import Problem, pose
from symcheck.proof.prover import prove, usable_order
from symcheck.references.sde_values import decimal, shortfall
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings, read_settings
from symcheck.studies.cautions import warnings_about
from symcheck.studies.measurements import ExactValues
from symcheck.studies.planner import FIRST_STEPS, Choice, Planner, bias_beside

DEFAULT_SAMPLES = 2**20


@dataclass(frozen=True)
class Estimate(Displayed):
    """`stderr` and `half_width` (95%) measure the sampling error alone. With a tolerance, `bias` estimates the rest.

    `met` says whether the tolerance was met, and is None without one. If it was not, `reason` says why.
    """

    name: str
    description: str
    method: str
    plan: Plan
    seed: int
    value: float
    stderr: float = 0.0
    half_width: float = 0.0
    samples: int = 0
    terms: tuple[TermEstimate, ...] = ()
    bias: float | None = None
    bias_stderr: float | None = None
    digits: str | None = None
    warnings: tuple[str, ...] = ()
    met: bool | None = None
    reason: str = ""

    @property
    def steps(self) -> int:
        return self.plan.steps

    @property
    def boost(self) -> int:
        return self.plan.boost

    @property
    def extrapolate(self) -> int:
        return self.plan.extrapolate


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the estimate from the samples drawn until then."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__(f"so far {estimate.value:.10g} +/- {estimate.half_width:.2g}")
        self.estimate = estimate


class OutOfReach(InputError):
    """On the given steps, sampling cannot meet the tolerance. Holds the estimate from the samples drawn."""

    def __init__(self, estimate: Estimate) -> None:
        super().__init__(estimate.reason)
        self.estimate = estimate


def estimate(
    scheme: Any,
    payoff: Any = None,
    *,
    steps: int | None = None,
    boost: int | None = None,
    extrapolate: int = 1,
    set: Mapping[Any, Any] | None = None,
    **options: Any,
) -> Estimate:
    """E payoff(X_T) under the scheme, on `steps` steps, boosted or extrapolated if asked.

    With a `tolerance` and no `steps`, the steps and the boost are chosen so that bias and half-width together
    meet it; if no plan does, the result is the best estimate and its `met` is False.
    The other options are `method` ("qmc", "mc" or "exact"), `samples`, `seed`, `threads`, `estimator`,
    `coupling`, `representation`, `digits`, `progress`, `executor` and `checkpoint`.
    """
    settings = read_settings(options)
    problem = prepared(pose(scheme, payoff, set), settings.representation)
    if settings.method == "hybrid":
        raise InputError("method hybrid solves the PDE and not the scheme. Use it with reference or converge.")
    if steps is None and not settings.tolerance:
        raise InputError("give the steps, or a tolerance from which a simulation can choose them.")
    warnings = warnings_about(problem)
    is_raised = steps is None or boost not in (None, 1) or extrapolate != 1
    base = _base_order(problem, settings, is_raised, warnings)
    plan = Plan(base, FIRST_STEPS if steps is None else steps, 1 if boost is None else boost, extrapolate)
    if settings.method == "exact":
        return _without_sampling(problem, plan, settings, warnings)
    settings.claim_checkpoint(problem, [steps and plan.steps, plan.boost if steps or boost else None, plan.extrapolate])
    if steps is None:
        return _to_tolerance(problem, plan, settings, warnings, may_boost=boost is None and extrapolate == 1)
    return _on_given_steps(problem, plan, settings, warnings)


def _base_order(problem: Problem, settings: Settings, is_raised: bool, warnings: list[str]) -> int:
    """The order on which a plan builds. A plain run with no tolerance needs none, and is spared the proof."""
    if not is_raised and not settings.tolerance:
        return 1
    proof = prove(problem.original.scheme)
    if not is_raised and not proof.order:
        return 1
    order = usable_order(proof)
    if is_raised and proof.verdict == "undecided":
        warnings.append(f"the claimed order {proof.claimed} is taken on trust: {proof.reason}.")
    return problem.capped(order)


def _to_tolerance(problem: Problem, first: Plan, settings: Settings, warnings: list[str], may_boost: bool) -> Estimate:
    assert settings.tolerance is not None
    planner = Planner(Compiled(problem), settings, first, may_boost)
    try:
        choice = planner.meet(settings.tolerance)
    except KeyboardInterrupt:
        if planner.sampling and _can_report(planner.sampling.run):
            raise Interrupted(_sampled(planner.sampling, settings, warnings)) from None
        raise
    return _judged(choice, settings, warnings)


def _on_given_steps(problem: Problem, plan: Plan, settings: Settings, warnings: list[str]) -> Estimate:
    """Here a tolerance is for the half-width alone, and the bias is reported beside it."""
    compiled, tolerance = Compiled(problem), settings.tolerance
    run = Simulation(compiled, plan, settings)
    try:
        if not tolerance:
            run.sample(settings.samples or DEFAULT_SAMPLES)
            return _sampled(Choice(plan, run, None), settings, warnings)
        if not run.reach(tolerance):
            raise OutOfReach(_judged(Choice(plan, run, None, run.out_of_reach(tolerance)), settings, warnings))
        bias = bias_beside(plan, run, compiled, settings)
    except KeyboardInterrupt:
        if _can_report(run):
            raise Interrupted(_sampled(Choice(plan, run, None), settings, warnings)) from None
        raise
    result = _judged(Choice(plan, run, bias, run.doubt if run.is_unreliable else ""), settings, warnings)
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
    run, bias, problem = choice.run, choice.bias, choice.run.compiled.problem
    doubts = [run.doubt] if run.doubt else []
    return Estimate(
        name=problem.scheme.name,
        description=problem.describe(),
        method=settings.method,
        plan=choice.plan,
        seed=settings.seed,
        value=run.value,
        stderr=run.stderr,
        half_width=run.half_width,
        samples=run.samples,
        terms=run.terms,
        bias=bias.value if bias else None,
        bias_stderr=bias.stderr if bias else None,
        warnings=(*warnings, *doubts, *settings.warnings),
    )


def _without_sampling(problem: Problem, plan: Plan, settings: Settings, warnings: list[str]) -> Estimate:
    exact = ExactValues(problem, settings)
    value = exact.value(plan)
    return Estimate(
        problem.scheme.name,
        problem.describe(),
        "exact",
        plan,
        settings.seed,
        float(value.value),
        half_width=value.error,
        digits=decimal(value, settings.digits),
        warnings=(*warnings, *exact.warnings, *shortfall(value, settings.digits)),
    )
