"""The kinds of plan that a search for a tolerance weighs against each other, and the steps that each tries next."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from numeric.estimators.estimator import PILOT
from symcheck.grids.plan import MAX_BOOST, Plan
from symcheck.simulation.settings import MAX_SOBOL_STEPS, Settings
from symcheck.studies.bias import SLOWEST_RATE, Bias, BiasGauge
from symcheck.studies.limit import FINE_STEPS

FIRST_STEPS = 4
MAX_MC_STEPS = 2**17
MAX_GROWTH = 8  # of the steps, from one trial to the next
CHEAP = 1e7  # path-steps that cost less than a trial with no reference, or with a boost


@dataclass
class Candidate:
    """The next plan to try of one kind (plain, extrapolated, or at one boost), and those that were tried before it."""

    plan: Plan
    cost: float  # in path-steps; a lower bound until its pilot is drawn
    has_pilot: bool = False
    tried: list[tuple[Plan, Bias]] = field(default_factory=list)

    def move(self, steps: int) -> None:
        """Take more steps, with a lower bound of the new cost."""
        growth = steps / self.plan.steps
        self.plan = replace(self.plan, steps=steps)
        # The corrections of a boost shrink as the steps grow, so its cost may fall.
        self.cost = self.cost * growth / 2 if self.plan.boost == 1 else 0.0
        self.has_pilot = False

    @property
    def rate(self) -> float:
        """The rate at which the bias fell over the last two trials, or the plan's order after only one.

        Too many steps cost a whole run, and too few only a short trial. So noise is given the benefit of the doubt,
        and so is a plan of raised order whose bias changed sign.
        """
        plan, bias = self.tried[-1]
        if len(self.tried) == 1 or not bias.bound:
            return plan.order
        earlier_plan, earlier = self.tried[-2]
        if bias.obstacle:
            return 0.0
        if plan.order > plan.base and earlier.value * bias.value < 0:
            return plan.order
        fall = earlier.bound / bias.bound
        if bias.is_error or plan.boost > 1:
            fall = max(fall, abs(earlier.value) / max(abs(bias.value) - bias.stderr, 1e-300))
        return min(math.log(max(fall, 1.0)) / math.log(plan.steps / earlier_plan.steps), plan.order)

    def is_lost_in_noise(self, tolerance: float, *latest: Bias) -> bool:
        """Whether noise hid a boost's bias twice running. More steps do not make that noise cheaper to remove."""
        biases = [*(bias for _, bias in self.tried), *latest]
        hidden = [bias.is_lost_in_noise(tolerance) for bias in biases[-2:]]
        return self.plan.boost > 1 and hidden == [True, True]

    def next_steps(self, gauge: BiasGauge) -> int | None:
        """The steps at which the bias should be small enough, at its measured rate. None if there is no hope."""
        plan, bias = self.tried[-1]
        most = max_steps(plan, gauge.settings)
        aim = gauge.tolerance / (2 if bias.is_error else 3)
        growth = math.log(max(bias.bound / aim, 1.0)) / max(self.rate, SLOWEST_RATE)
        # A stiff problem shows no rate at all until its grids are fine, so a poor rate ends only a costly search.
        is_costly = MAX_GROWTH * gauge.run(plan).cost > gauge.work_left
        is_hopeless = is_costly and plan.steps > FINE_STEPS // 2 and growth > math.log(64 * most / plan.steps)
        if plan.steps >= most or self.is_lost_in_noise(gauge.tolerance):
            return None
        if gauge.reference and is_hopeless and len(self.tried) > 1:
            return None
        # A high order sets in late, and a rate that is read before then asks for far too many steps.
        most_growth = MAX_GROWTH if plan.order == plan.base else MAX_GROWTH / 2
        steps = max(math.ceil(plan.steps * math.exp(min(growth, math.log(most_growth)))), plan.steps * 5 // 4)
        if gauge.reference is None and plan.boost == 1:  # so that the differences measured so far serve again
            steps = 2 ** max(round(math.log2(steps)), plan.steps.bit_length())
        return min(steps, most)


def next_extrapolation(candidates: list[Candidate], gauge: BiasGauge) -> Candidate | None:
    """Two grids are worth a trial once the plain plan has failed, unless its bias falls far too slowly for them."""
    plain = candidates[0]
    if not plain.tried or any(candidate.plan.extrapolate > 1 for candidate in candidates):
        return None
    plan, bias = plain.tried[-1]
    if bias.obstacle or plain.rate < plan.order / 2 or (gauge.reference is None and plain.cost < CHEAP):
        return None
    extrapolated = replace(plan, extrapolate=2)
    if plan.steps > max_steps(extrapolated, gauge.settings):
        return None
    return Candidate(extrapolated, cost=PILOT * extrapolated.cost)


def next_boost(candidates: list[Candidate]) -> Candidate | None:
    """A higher boost is worth a trial if the last is costly, and has cut the bias as its order promises."""
    *lower, last = (candidate for candidate in candidates if candidate.plan.extrapolate == 1)
    if not last.tried:
        return None
    plan, bias = last.tried[0]
    if plan.boost == MAX_BOOST or last.cost < CHEAP or plan.steps > FIRST_STEPS or bias.obstacle:
        return None
    if lower and bias.bound > lower[-1].tried[0][1].bound * plan.steps ** (-plan.base / 2):
        return None
    if last.rate < plan.order / 2:
        return None
    boosted = replace(plan, boost=plan.boost + 1)
    return Candidate(boosted, cost=max(PILOT * boosted.cost, CHEAP))


def max_steps(plan: Plan, settings: Settings) -> int:
    """The most steps that the search may give this plan.

    A boost has a placement for every choice of steps, and the grids of an extrapolation are laid out together.
    """
    if plan.boost > 1:
        return 2 ** max(12 - 2 * plan.boost, 3)
    most = MAX_SOBOL_STEPS if settings.method == "qmc" else MAX_MC_STEPS
    return 2 ** int(math.log2(most / plan.extrapolate**2))
