"""A few paths on a grid far finer than a plan's, to show what all coarse grids miss alike."""

import math
from dataclasses import replace

import sympy as sp

from symcheck.grids.plan import Plan
from symcheck.simulation import streams
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings
from symcheck.studies.limit import Measured

FEWEST_STEPS, MOST_STEPS = 16411, 131071  # primes, so that no period of a forcing fits them
FEW_PATHS = 256
OWN_ERROR = 1e-6  # relative; the grid's own bias and rounding, which are not measured


class FarGrid:
    """The scheme's value on many times the steps that resolve the drift, as far as the limit on steps allows.

    For a plan of higher order than its scheme the value is extrapolated, so that its own bias stays out of sight.
    """

    def __init__(self, compiled: Compiled, settings: Settings, plan: Plan, resolving_steps: int) -> None:
        self.steps = min(max(FEWEST_STEPS, int(sp.nextprime(min(8 * resolving_steps, MOST_STEPS)))), MOST_STEPS)
        far_plan = Plan(plan.base, self.steps, extrapolate=1 if plan.order == plan.base else 2)
        self._run = Simulation(compiled, far_plan, replace(settings, method="mc"), stream=streams.BIAS_FINE_GRID)
        self._run.pilot_size = FEW_PATHS

    def measure(self, spread: float, stderr: float = math.inf, budget: float = 0.0) -> Measured:
        """To this standard error, if the budget of path-steps allows.

        So few paths may miss a tail, so the payoff's standard deviation is taken to be `spread` at least.
        """
        run = self._run
        run.refine(stderr, budget)
        noise = max(run.stderr, spread / math.sqrt(run.samples))
        return Measured(run.value, math.hypot(noise, OWN_ERROR * run.value))
