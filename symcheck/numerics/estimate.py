"""One expectation under a scheme."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from numeric.estimators.estimator import TermEstimate
from symcheck.display import Displayed
from symcheck.errors import InputError
from symcheck.numerics.bias import Bias, Planner
from symcheck.numerics.compiled import Compiled
from symcheck.numerics.problem import Problem, pose
from symcheck.numerics.reference import decimal, shortfall
from symcheck.numerics.representation import prepared, warnings_about
from symcheck.numerics.rows import ExactValues
from symcheck.numerics.settings import Settings, read_settings
from symcheck.numerics.simulation import Simulation
from symcheck.proof.plans import Plan
from symcheck.proof.prover import prove, usable_order

DEFAULT_SAMPLES = 2**20


@dataclass(frozen=True)
class Estimate(Displayed):
    """`stderr` and `half_width` (95%) measure the sampling error alone. With a tolerance, `bias` estimates the rest."""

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
    meet it. The other options are `method` ("qmc", "mc" or "exact"), `samples`, `seed`, `threads`, `estimator`,
    `coupling`, `representation`, `digits`, `progress`, `executor` and `checkpoint`.
    """
    settings = read_settings(options)
    problem = prepared(pose(scheme, payoff, set), settings.representation)
    if settings.method == "hybrid":
        raise InputError("method hybrid solves the PDE and not the scheme. Use it with reference or converge.")
    if steps is None and not settings.tolerance:
        raise InputError("give the steps, or a tolerance from which a simulation can choose them.")
    base, warnings = 1, warnings_about(problem)
    raised = steps is None or boost not in (None, 1) or extrapolate != 1
    if raised or settings.tolerance:
        proof = prove(problem.original.scheme)
        if raised or proof.order:
            base = problem.capped(usable_order(proof))
        if raised and proof.verdict == "undecided":
            warnings.append(f"the claimed order {proof.claimed} is taken on trust: {proof.reason}.")
    plan = Plan(base, 2 if steps is None else steps, 1 if boost is None else boost, extrapolate)
    if settings.method == "exact":
        return _without_sampling(problem, plan, settings, warnings)
    settings.claim_checkpoint(problem, [steps and plan.steps, plan.boost if steps or boost else None, plan.extrapolate])
    compiled, bias = Compiled(problem), None
    if tolerance := settings.tolerance:
        planner = Planner(compiled, settings, tolerance)
        if steps is None:
            plan, bias = planner.cheapest(base, boost, extrapolate)
            settings = replace(settings, tolerance=tolerance - bias.bound)
            if not bias.measured:
                warnings.append(
                    "the bias is too costly to measure on these steps, so it is scaled from a coarser grid's. If the"
                    " order has not set in there, the tolerance may be missed; converge shows whether it has."
                )
    run = Simulation(compiled, plan, settings)
    try:
        run.fulfil(settings.samples or DEFAULT_SAMPLES)
        if tolerance and not bias and proof.order != 0:
            bias = planner.bias(plan, tolerance / 4, run.cost + 1e7)
            if abs(bias.value) - 2 * bias.stderr > tolerance:
                warnings.append(
                    f"the bias, about {bias.value:.2g}, is above the tolerance. Leave out the steps to meet both."
                )
    except KeyboardInterrupt:
        if run.salvage() and math.isfinite(run.value + run.stderr):
            raise Interrupted(_sampled(problem, plan, settings, run, bias, warnings)) from None
        raise
    return _sampled(problem, plan, settings, run, bias, warnings)


def _sampled(
    problem: Problem, plan: Plan, settings: Settings, run: Simulation, bias: Bias | None, warnings: list[str]
) -> Estimate:
    return Estimate(
        problem.scheme.name,
        problem.describe(),
        settings.method,
        plan,
        settings.seed,
        run.value,
        run.stderr,
        run.stderr * run.quantile,
        run.samples,
        run.terms,
        bias.value if bias else None,
        bias.stderr if bias else None,
        warnings=(*warnings, *filter(None, [run.doubt]), *settings.warnings),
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
