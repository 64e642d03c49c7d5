"""The bias of a plan: its expectation less the SDE's.

There are three ways to it, and the first that applies is taken.

1. Scheme and SDE both have formulas, and the bias is their difference.
2. The SDE has a reference value, and the plan's own estimate is compared with it.
3. Neither. Successive refinements of the plan are compared with each other, and what lies beyond the last is summed
   as a geometric series. Its ratio is measured: near a boundary it can be far from what the local order suggests.
   Differences that do not fall give no bound at all.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from numeric.estimators.variates import Controls
from numeric.plans.grid_plan import GridPlan
from numeric.plans.terms import ExtrapolationTerm
from numeric.reference.legs import NoValue
from symcheck.grids.plan import Plan
from symcheck.problems.time_jumps import jumps_inside_a_step
from symcheck.references.noise_free.represented import Represented, noise_free
from symcheck.references.noise_free.values import SIDE_EFFORT, NoiseFree
from symcheck.references.result import Reference
from symcheck.simulation import streams
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings
from symcheck.studies.far_grid import MOST_STEPS, FarGrid
from symcheck.studies.limit import CERTAIN, FINE_STEPS, ROUNDING
from symcheck.studies.stiffness import Stiffness

SLOWEST_RATE = 0.05  # differences that fall more slowly give no bound; it also stands in across a change of sign
UNMEASURED_RATE = 0.5  # stands in for the rate of differences that are all lost in their noise
SAFE_RATE = 1.0  # a bound counts on no higher rate, in case a slower term hides below a fast one
COARSEST_STEPS = 4
PROBING_STEPS = (23, 29, 31, 37, 41, 43, 47, 53)  # primes, so that a jump falls differently in each grid
MANY_STEPS = 1024  # beyond these a full pilot costs more than most tolerances need
SMALL_PILOT = 2**12
NOT_FALLING = "the differences between grids are not falling"


@dataclass(frozen=True)
class Bias:
    """`value` is the best estimate. `bound` is what a tolerance must leave for it, beside the run's own half-width.

    Where the measurements support no bound, it is infinite and `obstacle` says why. With `is_error`, it is a run's
    distance from a known value, and so includes that run's noise.
    """

    value: float
    stderr: float
    bound: float
    obstacle: str = ""
    is_error: bool = False

    def is_lost_in_noise(self, tolerance: float) -> bool:
        """Whether it may be nothing, and was measured too roughly to show that it is within the tolerance."""
        return not self.is_error and not self.obstacle and self.stderr > max(abs(self.value) / 3, tolerance / 5)


def error_against(run: Simulation, reference: Reference) -> Bias:
    """The bias as the run itself shows it."""
    error = run.value - reference.value
    return Bias(error, math.hypot(run.stderr, reference.error), abs(error) + reference.error, is_error=True)


class BiasGauge:
    """Measures biases as finely as a tolerance needs, and keeps its simulations for the next plan.

    Once its simulations have taken `work_limit` path-steps in all, it sharpens no difference any further.
    """

    def __init__(self, compiled: Compiled, settings: Settings, tolerance: float, reference: Reference | None) -> None:
        self.compiled, self.settings, self.tolerance, self.reference = compiled, settings, tolerance, reference
        self._runs: dict[Plan, Simulation] = {}
        self._differences: dict[GridPlan, Simulation] = {}
        self._far_grids: dict[bool, FarGrid] = {}  # by whether the plan has the scheme's own order
        self._by_formula: dict[Plan, Bias | None] = {}
        self.has_sought_controls = False
        self._controls: Controls | None = None
        self._plain_spread = 0.0  # of the payoff without them
        self.work_limit = math.inf

    @property
    def work_left(self) -> float:
        """The path-steps that remain of the limit."""
        return self.work_limit - sum(run.cost for run in (*self._runs.values(), *self._differences.values()))

    @cached_property
    def stiffness(self) -> Stiffness:
        return Stiffness(self.compiled.formulation.posed)

    def run(self, plan: Plan) -> Simulation:
        """The plan's own simulation, with at least its pilot drawn."""
        if plan not in self._runs:
            run = Simulation(self.compiled, plan, self.settings, stream=streams.MAIN, controls=self._controls)
            _draw_pilot(run, plan)
            self._runs[plan] = run
        return self._runs[plan]

    def use(self, controls: Controls) -> None:
        """Start again, with these control variates in every simulation."""
        self._controls = controls
        self._plain_spread = max(math.sqrt(run.terms[0].variance) for run in self._runs.values())
        self._runs, self._differences, self._by_formula = {}, {}, {}

    def keep(self, plan: Plan, run: Simulation) -> None:
        """Take this as the plan's own simulation."""
        self._runs[plan] = run

    def measure(self, plan: Plan, budget: float) -> Bias:
        """The plan's bias. Each simulation that this needs may take `budget` path-steps."""
        if self.reference is None:
            bias = self._by_corrections(plan, budget) if plan.boost > 1 else self._by_doubling(plan, budget)
            return self._with_time_jumps(plan, bias, budget)
        return self.by_formula(plan) or error_against(self.run(plan), self.reference)

    def _with_time_jumps(self, plan: Plan, bias: Bias, budget: float) -> Bias:
        """A jump inside a step costs up to a constant times that step, even where neighbouring grids agree.

        A doubling shows half of that constant or none of it, as the jump happens to fall. So it is read from the
        largest among those measured and a few more on unrelated grids.
        """
        if not jumps_inside_a_step(self.compiled.problem, plan.steps):
            return bias
        plain = Plan(plan.base, plan.steps)
        ladder = self._ladder(replace(plain, steps=4 * plan.steps))
        for steps in PROBING_STEPS:
            probe = replace(plain, steps=steps)
            ladder.append((steps, self._difference(probe, probe.grids.doubling(), budget)))
        constant = 2 * max(steps * abs(difference.value) for steps, difference in ladder)
        # A boost cuts the step with the jump again and again. The weights of an extrapolation magnify its error.
        error = constant * 3 ** (plan.extrapolate - 1) / plan.steps**plan.boost
        return replace(bias, bound=max(bias.bound, error))

    def cross_checked(self, plan: Plan, bias: Bias, budget: float) -> Bias:
        """The bias, or no bound at all if a far finer grid shows that its bound is baseless.

        Neighbouring grids can agree and all be wrong, when a problem is stiff, a period fits their steps, or a short
        pulse falls between them.
        """
        if self.reference is None and not bias.obstacle and 2 * plan.steps <= FINE_STEPS:
            bias = self._beside_fine_grid(plan, bias, budget)
        if self.reference is None and not bias.obstacle:
            bias = self._beside_far_grid(plan, bias, budget)
        return bias

    def _beside_fine_grid(self, plan: Plan, bias: Bias, budget: float) -> Bias:
        """The same plan on some hundred steps, with paths enough to show an error as small as the tolerance."""
        fine_plan = replace(plan, steps=FINE_STEPS)
        if plan.order == plan.base:
            fine = Simulation(
                self.compiled, fine_plan, self.settings, stream=streams.BIAS_FINE_GRID, controls=self._controls
            )
            fine.refine(self.tolerance / 8, budget)
        else:  # Sobol points would visit every placement of a refined step, or every cell of all the grids
            fine = Simulation(
                self.compiled, fine_plan, replace(self.settings, method="mc"), stream=streams.BIAS_FINE_GRID
            )
            fine.sample(2**14 // len(plan.grids.terms) ** 2 + 64)
        own = self.run(plan)
        gap, noise = own.value - fine.value, math.hypot(own.stderr, fine.stderr)
        if abs(gap) - 3 * noise - ROUNDING * abs(fine.value) <= bias.bound:
            return bias
        return Bias(gap, noise, math.inf, f"{FINE_STEPS} steps give {fine.value:.4g}")

    def _beside_far_grid(self, plan: Plan, bias: Bias, budget: float) -> Bias:
        """A few paths show a gross error. If no grid so far has resolved the drift, the bound rests on them too."""
        resolving_steps = self.stiffness.resolving_steps(plan.base)
        if resolving_steps > MOST_STEPS:
            obstacle = f"the drift is so stiff that it takes some {resolving_steps:.0e} steps to resolve"
            return replace(bias, bound=math.inf, obstacle=obstacle)
        own, is_plain = self.run(plan), plan.order == plan.base
        if is_plain not in self._far_grids:
            self._far_grids[is_plain] = FarGrid(own.compiled, self.settings, plan, resolving_steps)
        far_grid = self._far_grids[is_plain]
        is_resolved = resolving_steps <= max(plan.steps, FINE_STEPS / 4)
        if is_resolved and 2 * plan.steps > far_grid.steps:
            return bias
        spread = max(math.sqrt(own.terms[0].variance), self._plain_spread)
        far = far_grid.measure(spread) if is_resolved else far_grid.measure(spread, self.tolerance / 8, budget)
        gap, noise = own.value - far.value, math.hypot(own.stderr, far.stderr)
        if abs(gap) - CERTAIN * noise > bias.bound:
            return Bias(gap, noise, math.inf, f"{far_grid.steps} steps give about {far.value:.2g}")
        return bias if is_resolved else replace(bias, bound=max(bias.bound, abs(gap) + 2 * far.stderr))

    @cached_property
    def _formula(self) -> NoiseFree | Represented | None:
        with suppress(NoValue):
            return noise_free(self.compiled.formulation, effort=SIDE_EFFORT)
        return None

    def by_formula(self, plan: Plan) -> Bias | None:
        """The plan's bias without sampling, if the SDE has a reference and the scheme a formula."""
        if plan not in self._by_formula:
            self._by_formula[plan] = None
            is_own_bias = self._controls is None or self._controls.keeps_bias
            if self.reference is not None and is_own_bias and self._formula is not None:
                with suppress(NoValue):
                    exact = self._formula.value(plan.grids)
                    value, error = float(exact.value - self.reference.exact), exact.error + self.reference.error
                    self._by_formula[plan] = Bias(value, error, abs(value) + error)
        return self._by_formula[plan]

    def _difference(self, plan: Plan, grids: GridPlan, budget: float) -> Simulation:
        """The value of what a refinement of the plan adds: to a few percent, or until it is negligible."""
        is_doubling = isinstance(grids.terms[0], ExtrapolationTerm)
        if grids not in self._differences:
            settings = replace(self.settings, estimator="independent")
            stream = streams.BIAS_DOUBLING if is_doubling else streams.BIAS_CORRECTION
            difference = Simulation(self.compiled, plan, settings, stream=stream, grids=grids, controls=self._controls)
            _draw_pilot(difference, plan)
            self._differences[grids] = difference
        difference = self._differences[grids]
        while True:
            size = abs(difference.value)
            if is_doubling:  # a rate is read from these, and a slow one multiplies them
                wanted = size / 20 if size > self.tolerance / 15 else self.tolerance / 30
            else:
                wanted = max(size / 10, self.tolerance / 8)
            allowed = min(budget, difference.cost + self.work_left)
            if difference.stderr <= wanted or not difference.refine(max(wanted, difference.stderr / 3), allowed):
                return difference

    def _by_doubling(self, plan: Plan, budget: float) -> Bias:
        """From three differences between grids of m and 2m steps. They end at the plan's steps, if those allow."""
        first = plan.steps
        while first % 2 == 0 and first >= 2 * COARSEST_STEPS and 8 * first > plan.steps:
            first //= 2
        levels = [replace(plan, steps=first * 2**level) for level in range(3)]
        differences = [self._difference(level, level.grids.doubling(), budget) for level in levels]
        last = differences[-1]
        ahead = [d for level, d in zip(levels, differences, strict=True) if level.steps >= plan.steps]

        ladder = self._ladder(levels[-1])
        rates = _measured_rate(_far_apart(ladder) if self.compiled.problem.maxima else ladder)
        rate, least_rate = (min(found, self.compiled.problem.rate_limit) for found in rates)
        beyond = _series_sum(min(rate, plan.order))
        value = sum(d.value for d in ahead) + beyond * last.value
        ahead_noise = math.hypot(*(d.stderr for d in ahead))
        stderr = math.hypot(ahead_noise, beyond * last.stderr)
        bound = abs(sum(d.value for d in ahead)) + 2 * ahead_noise
        bound += _series_sum(min(least_rate, SAFE_RATE)) * (abs(last.value) + 2 * last.stderr)
        if _fail_to_fall(differences):
            return Bias(-sum(d.value for d in ahead), ahead_noise, math.inf, NOT_FALLING)
        return Bias(-value, stderr, bound)

    def _ladder(self, finest: Plan) -> list[tuple[int, Simulation]]:
        """All the differences by doubling that were measured up to this plan's, with their steps, coarsest first."""
        halved = (finest.steps >> times for times in reversed(range(finest.steps.bit_length())))
        rungs = ((steps, replace(finest, steps=steps).grids.doubling()) for steps in halved)
        return [(steps, self._differences[grids]) for steps, grids in rungs if grids in self._differences]

    def _by_corrections(self, plan: Plan, budget: float) -> Bias:
        """From what this boost added to the one before, and what the next would add. Each refines steps n-fold."""
        n = plan.steps
        lower = replace(plan, boost=plan.boost - 1)
        last, following = (self._difference(p, _next_correction(p), budget) for p in (lower, plan))
        size, ratio = abs(following.value) + 2 * following.stderr, float(n) ** -plan.base
        if _is_clear(following):
            if abs(following.value) > abs(last.value) * n**-SLOWEST_RATE:
                return Bias(-following.value, following.stderr, math.inf, NOT_FALLING)
            measured = abs(following.value) / max(abs(last.value) - 2 * last.stderr, 1e-300)
            ratio = min(max(ratio, measured), n**-SLOWEST_RATE)
        bound = size / (1 - max(ratio, n**-UNMEASURED_RATE))
        return Bias(-following.value / (1 - ratio), following.stderr / (1 - ratio), bound)


def _next_correction(plan: Plan) -> GridPlan:
    """What one more boost would add."""
    return GridPlan.boosted(plan.base, plan.boost + 1, plan.steps).beyond(plan.grids)


def _draw_pilot(run: Simulation, plan: Plan) -> None:
    if plan.steps > MANY_STEPS:
        run.pilot_size = SMALL_PILOT
    run.pilot()


def _is_clear(difference: Simulation) -> bool:
    """Whether a difference stands out from its noise and from rounding."""
    return abs(difference.value) > CERTAIN * difference.stderr + difference.rounding_error


def _fail_to_fall(differences: Sequence[Simulation]) -> bool:
    """Whether the finest clear difference is no smaller than the one before it, and no later one is surely smaller."""
    clear = [level for level, difference in enumerate(differences) if _is_clear(difference)]
    if not clear or clear[-1] == 0:
        return False
    before, finest, *later = differences[clear[-1] - 1 :]
    has_fallen = abs(finest.value) <= abs(before.value) * 2**-SLOWEST_RATE
    return not has_fallen and not any(abs(d.value) + 2 * d.stderr < abs(finest.value) for d in later)


def _series_sum(rate: float) -> float:
    """The sum of all later differences, in units of the last one measured."""
    return 1 / (2 ** max(rate, SLOWEST_RATE) - 1)


def _far_apart(ladder: Sequence[tuple[int, Simulation]]) -> Sequence[tuple[int, Simulation]]:
    """Two clear differences up to three doublings apart. At rate 1/2, neighbours differ by little more than noise."""
    clear = [rung for rung in ladder if _is_clear(rung[1])][-4:]
    return [clear[0], clear[-1]] if len(clear) > 2 else ladder


def _measured_rate(ladder: Sequence[tuple[int, Simulation]]) -> tuple[float, float]:
    """The rate at which the finest clear differences fall, and the least rate that is plausible beyond them."""
    rates = []
    for (steps, coarse), (finer_steps, fine) in pairwise([rung for rung in ladder if _is_clear(rung[1])]):
        span = math.log(finer_steps / steps)
        noise = math.hypot(coarse.stderr / coarse.value, fine.stderr / fine.value) / span
        has_one_sign = coarse.value * fine.value > 0
        rates.append((math.log(coarse.value / fine.value) / span, noise) if has_one_sign else (0.0, 0.0))
    finest = ladder[-1][1]
    if not rates:
        # A difference that appears on the finest grids alone is growing, not falling.
        unknown = SLOWEST_RATE if _is_clear(finest) else UNMEASURED_RATE
        return unknown, unknown
    rate, noise = rates[-1]
    if not _is_clear(finest) and rate <= 0:  # they grew or changed sign on coarser grids, and have died down since
        return UNMEASURED_RATE, UNMEASURED_RATE
    if len(rates) == 1 or not _is_clear(finest):
        return rate, rate - noise
    # A rate that has fallen may fall as much again. One that has risen may be an accident, before a change of sign.
    earlier_rate = rates[-2][0]
    is_steady = abs(rate - earlier_rate) < 2 * noise
    best = (rate + earlier_rate) / 2 if is_steady else rate
    return best, min(earlier_rate, 2 * rate - earlier_rate, best - noise)
