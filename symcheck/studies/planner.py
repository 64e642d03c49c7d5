"""The search for the plan that meets a tolerance at least cost.

There is one candidate of each kind: plain, extrapolated, and at each boost. The one with the lowest forecast cost is
tried; if its bias is too large, it gets more steps and waits for its turn again. So the first to succeed is cheapest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from numeric.estimators.estimator import PILOT
from numeric.program import DRAWS, QUANTILE
from symcheck.errors import InputError
from symcheck.grids.plan import Plan
from symcheck.problems.problem import BrokenPath, Problem
from symcheck.references.integrability import InfiniteValue
from symcheck.references.result import Reference
from symcheck.references.sde_values import find_reference, pde_reference
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import BUDGET, Simulation
from symcheck.simulation.settings import Settings
from symcheck.studies.bias import Bias, BiasGauge, error_against
from symcheck.studies.candidates import CHEAP, Candidate, max_steps, next_boost, next_extrapolation
from symcheck.studies.controls import find_controls
from symcheck.studies.limit import FINE_STEPS, check_moments, fine_steps

ALLOWED_SHARE = 2 / 3  # of the tolerance, for the bias
SIDE_BUDGET = 3e8  # path-steps that a measurement may take even if the run itself is cheaper
SEARCH_OPERATIONS = 1.5e11  # arithmetic operations that a search with no reference may take
SEARCH_RUNS = 1000  # or so many times the cost of its first run, if a tight tolerance makes that more
CONTROL_OPERATIONS = 5e8  # a plan that is cheaper does not repay the fit of control variates
FORMULA_OPERATIONS = 2e9  # a run that is shorter shows its bias sooner than a formula for the scheme would
STEP_OPERATIONS = 20  # what a step costs beside its instructions, mostly for its normals
DRAW_OPERATIONS = 80  # what an exact draw costs


@dataclass(frozen=True)
class Choice:
    """A plan with its finished run. `shortfall` says why the tolerance is not met, and is empty if it is."""

    plan: Plan
    run: Simulation
    bias: Bias | None
    shortfall: str = ""


def best_reference(problem: Problem, settings: Settings) -> Reference | None:
    """The SDE's value from a formula, the file or the PDE. Raises InfiniteValue."""
    try:
        return find_reference(problem) or pde_reference(problem, settings.threads, settings.progress)
    except InfiniteValue:
        raise
    except InputError:
        return None


def gauge_for(compiled: Compiled, settings: Settings, tolerance: float, reference: Reference | None) -> BiasGauge:
    """A gauge of biases, which uses the reference only if its own error leaves most of the tolerance."""
    is_sharp = reference is not None and reference.error <= tolerance / 4
    return BiasGauge(compiled, settings, tolerance, reference if is_sharp else None)


def bias_beside(plan: Plan, run: Simulation, compiled: Compiled, settings: Settings) -> Bias | None:
    """The bias of a run whose steps the user chose, at no more than a few times its cost. None if it has none."""
    assert settings.tolerance is not None
    try:
        gauge = gauge_for(compiled, settings, settings.tolerance, best_reference(compiled.formulation.posed, settings))
    except InfiniteValue:
        return None
    gauge.keep(plan, run)
    if gauge.reference is not None:
        return gauge.measure(plan, budget=0.0)
    # Three doublings end at the plan's steps if those can be halved three times, and else start from them.
    finest_steps = plan.steps if plan.steps % 8 == 0 else 8 * plan.steps
    if plan.boost == 1 and finest_steps > max_steps(plan, settings):
        return None
    budget = run.cost + CHEAP
    try:
        return _worth_reporting(gauge.cross_checked(plan, gauge.measure(plan, budget), budget), settings.tolerance)
    except BrokenPath:  # on a coarser grid than the one that was asked for
        return None


def _worth_reporting(bias: Bias | None, tolerance: float) -> Bias | None:
    """A small figure from measurements that support no bound would only mislead."""
    return None if bias is not None and bias.obstacle and abs(bias.value) <= tolerance else bias


class Planner:
    """Chooses the plan for a tolerance.

    `first` is the coarsest plan to try. With `may_raise_order`, its extrapolation and boosts are tried too.
    """

    def __init__(self, compiled: Compiled, settings: Settings, first: Plan, may_raise_order: bool) -> None:
        self.compiled, self.settings, self.first, self.may_raise_order = compiled, settings, first, may_raise_order
        self.sampling: Choice | None = None  # the run that an interruption can report

    def meet(self, tolerance: float) -> Choice:
        """The cheapest plan that meets the tolerance, or the best one with the reason why it does not."""
        try:
            reference = best_reference(self.compiled.formulation.posed, self.settings)
        except InfiniteValue as reason:
            gauge = gauge_for(self.compiled, self.settings, tolerance, None)
            return Choice(self.first, gauge.run(self.first), None, str(reason))
        gauge = gauge_for(self.compiled, self.settings, tolerance, reference)
        choice = self._search(gauge, BUDGET)
        if not choice.shortfall:
            return replace(choice, shortfall=self._objection(choice, gauge, reference))
        if choice.bias is None and not choice.run.is_unreliable:
            choice = self._within_means(choice, reference)
        return replace(choice, bias=_worth_reporting(choice.bias, tolerance))

    def _within_means(self, refused: Choice, reference: Reference | None) -> Choice:
        """The best estimate that a second or two will buy, when the tolerance is beyond any plan."""
        tolerance = refused.run.half_width
        while refused.run.forecast(tolerance / 4) < SIDE_BUDGET / 10:
            tolerance /= 2
        choice = self._search(gauge_for(self.compiled, self.settings, tolerance, reference), 10 * SIDE_BUDGET)
        return replace(choice, shortfall=refused.shortfall)

    def _objection(self, choice: Choice, gauge: BiasGauge, reference: Reference | None) -> str:
        """What speaks against an estimate whose bias and half-width add up to the tolerance."""
        tolerance = gauge.tolerance
        if reference is not None:
            error = choice.run.value - reference.value
            if abs(error) + reference.error <= tolerance:
                return ""
            if abs(error) - reference.error > tolerance:
                return f"the estimate is {error:.2g} from the SDE's value {reference.value:.10g}."
        if choice.run.is_unreliable:
            return choice.run.doubt
        flaw = check_moments(self.compiled.formulation, self.settings).flaw
        if flaw and gauge.stiffness.ratio**2 > FINE_STEPS / 16:  # the grids of that check were too coarse to tell
            steps = fine_steps(max(choice.plan.steps, FINE_STEPS))
            return check_moments(self.compiled.formulation, self.settings, steps).flaw
        return flaw

    def _search(self, gauge: BiasGauge, budget: float) -> Choice:
        """Try the cheapest candidate until one meets the gauge's tolerance, or none is within the budget."""
        candidates = [Candidate(self.first, cost=0.0)]
        waiting = list(candidates)
        while waiting and (candidate := min(waiting, key=lambda c: c.cost)).cost <= budget:
            if gauge.reference is None and candidate.tried and candidate.cost > gauge.work_left:
                waiting.remove(candidate)
                continue
            try:
                if not candidate.has_pilot:
                    self._forecast(gauge, candidate)
                    if candidate.has_pilot and self._finds_controls(gauge, candidate):
                        break
                    continue
                if (trial := self._try(gauge, candidate, budget)) is None:
                    continue
            except BrokenPath:  # on one of our own coarse trials, that only calls for a finer one
                most = max_steps(candidate.plan, self.settings)
                if candidate.plan.steps < most:
                    candidate.move(min(4 * candidate.plan.steps, most))
                    candidate.cost = 0.0  # a forecast from paths that were about to overflow means nothing
                elif candidate is candidates[0]:
                    raise
                else:
                    waiting.remove(candidate)
                self.sampling = None
                continue
            bias, is_met = trial
            if is_met:
                return Choice(candidate.plan, gauge.run(candidate.plan), bias)
            candidate.tried.append((candidate.plan, bias))
            if (steps := candidate.next_steps(gauge)) is None:
                waiting.remove(candidate)
            else:
                candidate.move(steps)
            if self.may_raise_order:
                rivals = [c for c in (next_extrapolation(candidates, gauge), next_boost(candidates)) if c]
                candidates += rivals
                waiting += rivals
        else:
            return self._best_effort(gauge, candidates, budget)
        return self._search(gauge, budget)  # anew, since the controls change every cost

    def _finds_controls(self, gauge: BiasGauge, candidate: Candidate) -> bool:
        """Give the gauge control variates, the first time that a plan is costly without, if the problem has any."""
        if gauge.has_sought_controls or self.settings.method != "qmc":
            return False
        if candidate.cost * _operations(gauge.run(candidate.plan).compiled) < CONTROL_OPERATIONS:
            return False
        gauge.has_sought_controls = True
        if controls := find_controls(self.compiled, self.first.grids, self.settings.seed):
            gauge.use(controls)
        return controls is not None

    def _forecast(self, gauge: BiasGauge, candidate: Candidate) -> None:
        """Give a candidate its cost. A coarse grid can have so heavy a tail that a finer one is cheaper."""

        def cost(plan: Plan) -> float:
            run = gauge.run(plan)
            return max(run.forecast(gauge.tolerance / 2 / run.quantile), run.cost)

        plan = candidate.plan
        finer = replace(plan, steps=min(4 * plan.steps, max_steps(plan, self.settings)))
        candidate.cost, candidate.has_pilot = max(cost(plan), candidate.cost), True
        if plan.boost == 1 and finer.steps > plan.steps and candidate.cost > max(SIDE_BUDGET, 2 * PILOT * finer.cost):
            is_cheaper = cost(finer) < candidate.cost
            if is_cheaper or gauge.run(plan).is_unreliable:
                candidate.plan, candidate.cost, candidate.has_pilot = finer, 0.0, False
                return
        if candidate.cost > SIDE_BUDGET and gauge.run(plan).is_unreliable:
            candidate.cost = math.inf  # a forecast from a few paths is too low, and the variance may be infinite

    def _try(self, gauge: BiasGauge, candidate: Candidate, budget: float) -> tuple[Bias, bool] | None:
        """The plan's bias, and whether its run has met the tolerance. None if it costs far more than was forecast."""
        plan, tolerance, run = candidate.plan, gauge.tolerance, gauge.run(candidate.plan)
        if gauge.work_limit == math.inf:
            gauge.work_limit = _work_limit(candidate, run, tolerance)
        side_budget = min(max(4 * candidate.cost, SIDE_BUDGET), budget)
        if gauge.reference and _is_own_gauge(candidate, gauge, gauge.reference):
            return self._try_against(gauge.reference, gauge, candidate, min(2 * side_budget, budget))
        bias = gauge.measure(plan, side_budget)
        if candidate.is_lost_in_noise(tolerance, bias):
            needed = side_budget * (8 * bias.stderr / tolerance) ** 2
            bias = gauge.measure(plan, needed) if needed <= gauge.work_left else bias
        if bias.bound + run.half_width > tolerance and bias.bound > ALLOWED_SHARE * tolerance:
            return bias, False
        self.sampling = Choice(plan, run, bias)
        if not run.reach(tolerance - bias.bound, min(2 * side_budget, budget)):
            self.sampling, candidate.cost, candidate.has_pilot = None, 2 * side_budget, False
            return None
        if reference := gauge.reference:
            # One run in twenty falls outside its own interval. Here that can be seen, and more samples mend it.
            while abs(run.value - reference.value) + reference.error > tolerance and run.half_width > tolerance / 8:
                if not run.reach(run.half_width / 1.5, budget):
                    break
        self.sampling = None
        bias = gauge.cross_checked(plan, bias, side_budget / 4)
        return bias, bias.bound + run.half_width <= tolerance

    def _try_against(
        self, reference: Reference, gauge: BiasGauge, candidate: Candidate, budget: float
    ) -> tuple[Bias, bool] | None:
        """Sample until the estimate is near enough to the reference, or plainly will not come near enough.

        Their distance is the whole error, noise included, so the half-width is added to it in quadrature.
        """
        plan, tolerance, run = candidate.plan, gauge.tolerance, gauge.run(candidate.plan)
        is_steady = False
        while True:
            bias = error_against(run, reference)
            if is_steady and math.hypot(bias.bound, run.half_width) <= tolerance:
                return bias, True
            if _is_plainly_biased(bias, tolerance) or (is_steady and run.half_width <= tolerance / 3):
                return bias, False
            nearer = min(max(run.half_width / 2, tolerance), run.half_width / 1.2) if is_steady else math.inf
            self.sampling = Choice(plan, run, bias)
            is_steady = run.reach(nearer, budget)
            self.sampling = None
            if not is_steady:
                if (bias := error_against(run, reference)).bound > ALLOWED_SHARE * tolerance:
                    return bias, False
                candidate.cost, candidate.has_pilot = max(budget, 2 * candidate.cost), False
                return None

    def _best_effort(self, gauge: BiasGauge, candidates: list[Candidate], budget: float) -> Choice:
        """The plan with the least bias among those tried, and why it falls short."""
        tried = [pair for candidate in candidates for pair in candidate.tried]
        if not tried:
            plan = candidates[0].plan
            run = gauge.run(plan)
            return Choice(plan, run, None, run.doubt if run.is_unreliable else run.out_of_reach(gauge.tolerance))
        if gauge.reference is None:  # a bound from coarse grids says little once the differences have failed to fall
            tried = [candidate.tried[-1] for candidate in candidates if candidate.tried]
        plan, bias = min(tried, key=lambda pair: pair[1].bound)
        run = gauge.run(plan)
        run.reach(max(gauge.tolerance / 2, bias.bound / 10), min(budget, SIDE_BUDGET))
        if gauge.reference is not None:
            bias = gauge.measure(plan, 0.0)
            finding = f"on {plan.title} the bias is {bias.value:.2g}, against the SDE's {gauge.reference.value:.10g}"
        elif bias.obstacle:
            finding = f"on {plan.title} the bias has no bound, since {bias.obstacle}"
        else:
            finding = f"on {plan.title} the bias may still be as large as {bias.bound:.2g}"
        return Choice(plan, run, bias, f"{finding}. {self._why_no_finer(candidates[0], budget)}")

    def _why_no_finer(self, candidate: Candidate, budget: float) -> str:
        """What ended the search for a candidate, and the way out."""
        advice = "Loosen the tolerance, or try another scheme."
        if candidate.cost > budget:
            return f"A finer plan has too heavy a tail, or would take over {budget:.0e} path-steps. {advice}"
        if candidate.is_lost_in_noise(self.settings.tolerance or 0):
            return f"The next boost is too noisy to show a smaller bias. Leave out the boost. {advice}"
        finest = max((plan.steps for plan, _ in candidate.tried), default=0)
        if finest < max_steps(candidate.plan, self.settings):
            return f"Finer grids were not tried, for their cost. {advice}"
        if self.settings.method == "qmc" and candidate.plan.boost == 1:
            return f"The search ends at {finest} steps under qmc, and method mc allows more. {advice}"
        return f"The search ends at {finest} steps. {advice}"


def _is_plainly_biased(error: Bias, tolerance: float) -> bool:
    return error.bound - 2 * error.stderr > ALLOWED_SHARE * tolerance


def _is_own_gauge(candidate: Candidate, gauge: BiasGauge, reference: Reference) -> bool:
    """Whether the candidate's own estimate is the quickest way to its bias, or the only one."""
    run = gauge.run(candidate.plan)
    if candidate.cost * _operations(run.compiled) < FORMULA_OPERATIONS:
        return True
    return _is_plainly_biased(error_against(run, reference), gauge.tolerance) or not gauge.by_formula(candidate.plan)


def _work_limit(first: Candidate, run: Simulation, tolerance: float) -> float:
    """The path-steps for a whole search. Only a spread that the paths have shown can raise it, and no unseen jump."""
    plain_cost = first.plan.cost * run.terms[0].variance * (2 * run.quantile / tolerance) ** 2
    return max(SEARCH_OPERATIONS / _operations(run.compiled), SEARCH_RUNS * min(first.cost, plain_cost))


def _operations(compiled: Compiled) -> int:
    """Roughly the arithmetic operations in one step of one path."""
    costs = (
        DRAW_OPERATIONS if instruction.operation in (*DRAWS, QUANTILE) else 1
        for instruction in compiled.step.instructions
    )
    return STEP_OPERATIONS + sum(costs)
