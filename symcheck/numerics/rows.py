"""The error of a plan at one step count, measured as finely as a study needs it."""

import math
from dataclasses import replace

from symcheck.numerics.compiled import Compiled
from symcheck.numerics.reference import Reference
from symcheck.numerics.results import Row
from symcheck.numerics.settings import Settings
from symcheck.numerics.simulation import Simulation
from symcheck.proof.plans import Plan

ROUNDING = 1e-14


class SampledRow:
    """With no reference, a second and independent run at twice the steps stands in for it."""

    def __init__(self, compiled: Compiled, plan: Plan, settings: Settings, reference: Reference | None) -> None:
        self.plan, self.reference = plan, reference
        self.adaptive = not (settings.samples or settings.tolerance)
        self.runs = [Simulation(compiled, plan, settings)]
        if reference is None:
            self.runs.append(Simulation(compiled, replace(plan, steps=2 * plan.steps), settings, copy=1))
        for run in self.runs:
            if self.adaptive:
                run.refine(math.inf, 0)
            else:
                run.fulfil(settings.samples or 0)

    @property
    def doubt(self) -> str:
        return max(run.doubt for run in self.runs)

    @property
    def row(self) -> Row:
        run, known = self.runs[0], self.reference
        other, spread = (known.value, known.error) if known else (self.runs[1].value, self.runs[1].stderr)
        noise = math.hypot(run.stderr, spread, ROUNDING * abs(other) * max(term.weight for term in run.terms))
        return Row(self.plan.steps, run.value, run.stderr, run.value - other, noise, run.samples)

    def sharpen(self, ratio: float, budget: float) -> None:
        """Sample until the error is this many times its noise, or the budget of path-steps is spent."""
        budget /= len(self.runs)
        if not self.adaptive or not all(run.steady(budget) for run in self.runs):
            return
        while (row := self.row).noise * ratio > abs(row.error):
            sampling = math.hypot(*(run.stderr for run in self.runs))
            if sampling < 0.8 * row.noise:  # the reference's own error is what is left
                return
            target = max(abs(row.error) / (1.2 * ratio), sampling / 3) / math.sqrt(len(self.runs))
            reached = [run.refine(target, budget) for run in self.runs]
            if not all(reached):
                return
