"""A plan's bias, and the plan that meets a tolerance at least cost."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from numeric.plans.plan import GridPlan
from numeric.reference.legs import NoValue
from symcheck.errors import InputError
from symcheck.numerics.compiled import BrokenPath, Compiled
from symcheck.numerics.exact.represented import Represented, noise_free
from symcheck.numerics.exact.values import NoiseFree
from symcheck.numerics.reference import Reference, find_reference
from symcheck.numerics.settings import MAX_SOBOL_STEPS, Settings
from symcheck.numerics.simulation import BUDGET, Simulation
from symcheck.proof.plans import MAX_BOOST, Plan

SIDE_EFFORT = 3e5  # for a noise-free value that only accompanies a simulation
FIRST_STEPS = 4
FINE_STEPS = 509
CHEAP = 1e7  # path-steps that cost less than the search for a better plan
AFFORDABLE = 3e9  # path-steps that are worth spending on a plan whose bias was measured, over one whose was not


@dataclass(frozen=True)
class Bias:
    """The plan's expectation less the SDE's."""

    value: float
    stderr: float
    measured: bool = True  # or else carried over from a coarser grid, by the order

    @property
    def bound(self) -> float:
        return abs(self.value) + 2 * self.stderr


class Planner:
    def __init__(self, compiled: Compiled, settings: Settings, tolerance: float) -> None:
        self.compiled, self.settings, self.tolerance = compiled, replace(settings, estimator="independent"), tolerance
        self._trials: dict[Plan, Simulation] = {}

    @cached_property
    def _formulas(self) -> tuple[NoiseFree | Represented, Reference] | None:
        with suppress(NoValue, InputError):
            if known := find_reference(self.compiled.problem.original):
                return noise_free(self.compiled.problem, effort=SIDE_EFFORT), known
        return None

    def bias(self, plan: Plan, stderr: float, budget: float) -> Bias:
        """Exactly where scheme and SDE have formulas. Otherwise from what the next higher order would add."""
        if self._formulas:
            exact, known = self._formulas
            with suppress(NoValue):
                value = exact.value(plan.grids)
                return Bias(float(value.value - known.exact), value.error + known.error)
        if plan.boost == 1:
            higher, scale = GridPlan.extrapolated(plan.base, plan.extrapolate + 1, plan.steps), 1.0
        else:  # each boost leaves about n**-base of the bias before it
            higher, scale = GridPlan.boosted(plan.base, plan.boost + 1, plan.steps), 1 / (1 - plan.steps**-plan.base)
        run = Simulation(self.compiled, plan, self.settings, copy=2, grids=higher.beyond(plan.grids))
        run.refine(math.inf, 0)
        while run.stderr > max(stderr / scale, abs(run.value) / 10):
            if not run.refine(max(stderr / scale, run.stderr / 3), budget):
                break
        found = Bias(-scale * run.value, scale * run.stderr)
        if 8 * plan.steps > FINE_STEPS:
            return found
        # Neighbouring grids can agree and both be wrong, when a problem is stiff or a period fits their steps.
        own, fine = self._rough(plan), self._rough(replace(plan, steps=FINE_STEPS))
        gap = Bias(own.value - fine.value, math.hypot(own.stderr, fine.stderr))
        return gap if abs(gap.value) > 5 * gap.stderr + 2 * found.bound else found

    def _rough(self, plan: Plan) -> Simulation:
        if plan not in self._trials:
            self._trials[plan] = Simulation(self.compiled, plan, replace(self.settings, method="mc"), copy=4)
            self._trials[plan].sample(2**14 // len(plan.grids.terms) ** 2 + 64)
        return self._trials[plan]

    def _cost(self, plan: Plan, half_width: float) -> float:
        pilot = Simulation(self.compiled, plan, self.settings, copy=3)
        pilot.refine(math.inf, 0)
        return max(pilot.forecast(half_width / pilot.quantile), pilot.cost)

    def _fewest_steps(self, plan: Plan, limit: float) -> tuple[Plan, Bias] | None:
        """The steps at which the bias, measured there, leaves most of the tolerance to sampling.

        None if that would cost more than the limit. Measuring a bias may add half to the cost of the run.
        """
        allowed = self.tolerance / 3
        most = MAX_SOBOL_STEPS // (plan.extrapolate + 1) ** 2 if self.settings.method == "qmc" else 10**6
        trend = None
        while (cost := self._cost(plan, self.tolerance)) < limit:
            bias = self.bias(plan, allowed / 2, min(cost / 2 + 1e8, limit / 8))
            if trend and bias.bound > 2 * allowed and trend.stderr < bias.stderr > abs(bias.value - trend.value) / 3:
                bias = trend  # too small to measure here, and in line with the coarser grid's
            steps = max(math.ceil(plan.steps * (bias.bound / allowed) ** (1 / plan.order)), 2)
            if bias.bound <= 2 * allowed:
                if steps < plan.steps == FIRST_STEPS:
                    fewer = replace(plan, steps=steps)
                    if (other := self.bias(fewer, allowed / 2, cost)).bound <= 2 * allowed:
                        return fewer, other
                return plan, bias
            if plan.steps >= most or (trend and steps > 16 * most):  # the first grid may simply have blown up
                break
            steps = min(max(steps, plan.steps + 1), 8 * plan.steps, most)
            shrink = (plan.steps / steps) ** plan.order
            plan, trend = (
                replace(plan, steps=steps),
                Bias(bias.value * shrink, (bias.stderr + abs(bias.value) / 4) * shrink, measured=False),
            )
        return None

    def _surviving(self, plan: Plan, limit: float) -> tuple[Plan, Bias] | None:
        """A path that breaks on one of our own coarse trials only calls for a finer one."""
        try:
            return self._fewest_steps(plan, limit)
        except BrokenPath:
            if plan.steps > FINE_STEPS:
                raise
        return self._surviving(replace(plan, steps=4 * plan.steps), limit)

    def cheapest(self, base: int, boost: int | None, extrapolate: int) -> tuple[Plan, Bias]:
        """Boosts are tried in turn until pilots show that the cost has stopped falling."""
        best: tuple[Plan, Bias] | None = None
        limit = 10 * BUDGET
        for nu in [boost] if boost else range(1, MAX_BOOST + 1 if extrapolate == 1 else 2):
            found = self._surviving(Plan(base, FIRST_STEPS, nu, extrapolate), limit)
            if found and not found[1].measured and best and best[1].measured and limit < AFFORDABLE:
                break
            if found and (cost := self._cost(found[0], self.tolerance - found[1].bound)) < limit:
                best, limit = found, cost
                if found[0].steps <= FIRST_STEPS or cost < CHEAP:
                    break
            elif best:
                break
        if best is None:
            raise InputError(
                f"no plan within reach meets a tolerance of {self.tolerance:g}. Loosen it, or give the steps."
            )
        return best
