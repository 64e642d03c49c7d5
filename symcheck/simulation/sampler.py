"""One plan of one problem on the engine, sampled as far as it is asked to be."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from numeric.estimators.estimator import FEW, Estimator, TermEstimate
from numeric.estimators.runner import Runner
from numeric.estimators.tally import COARSE
from numeric.estimators.variates import Controls
from numeric.estimators.workers import WorkerFailure
from numeric.plans.grid_plan import GridPlan
from numeric.program import PathFailure
from numeric.reference.legs import NoValue
from numeric.sampling.blocks import Stream
from symcheck.errors import InputError
from symcheck.grids.plan import Plan
from symcheck.problems.problem import BrokenPath
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.settings import MAX_SOBOL_STEPS, Settings
from symcheck.simulation.streams import MAIN

BUDGET = 1e12  # the path-steps that a tolerance may take
TRIAL_BUDGET = 1e8  # those that are spent before a forecast of the rest is believed


def worker_error(failure: WorkerFailure) -> InputError:
    return InputError(f"{failure}. Check that the workers run, each with this release of symcheck.")


class Simulation(Estimator):
    """Samples one plan, or other `grids` in its name.

    `stream` is one of the numbers in `streams`. It selects independent random numbers, so that a side measurement
    shares none with the main run. `controls` are used if their expectation on these grids can be had.
    """

    def __init__(
        self,
        compiled: Compiled,
        plan: Plan,
        settings: Settings,
        stream: int = MAIN,
        grids: GridPlan | None = None,
        controls: Controls | None = None,
    ) -> None:
        compiled.problem.check_plan(plan.boost, plan.extrapolate)
        quasi = settings.method == "qmc"
        if quasi:
            compiled = compiled.smoothed
        self.compiled = compiled
        scheme, terms = compiled.problem.scheme, (grids or plan.grids).terms
        if settings.coupling == "weighted" and not scheme.weights:
            raise InputError(f"{scheme.name} declares no weights. Add `weights` to it, or use the standard coupling.")
        weighted = bool(compiled.recipe.weights) and settings.coupling != "standard"
        tapes = [term.tape(weighted, compiled.follower != compiled.step) for term in terms]
        if quasi and max(len(p.lengths) * p.repeats for tape in tapes for p in tape.pools) > MAX_SOBOL_STEPS:
            raise InputError(f"Sobol points serve up to {MAX_SOBOL_STEPS} steps. Use method mc for more.")
        model = compiled.model({size for tape in tapes for size in tape.sizes})
        key, integrand = (settings.seed, *plan.label, stream), compiled.integrand
        self.controls, self._offset = "", 0.0
        if controls and quasi:
            with suppress(NoValue):
                self._offset, self.controls = controls.expectation(grids or plan.grids), controls.name
                model, key = controls.variates.subtracted(model), (*key, controls.variates.digest)
                # What the controls leave is small but for rare paths, which the error bar allows for as for a jump.
                integrand = replace(integrand, jump=controls.variates.residual)
        streams = [Stream(model, term, quasi, weighted, (*key, i)) for i, term in enumerate(terms)]
        journal = settings.claim_checkpoint(compiled.subject)
        runner = Runner(settings.threads, settings.progress, settings.executor, journal)
        super().__init__(streams, settings.estimator == "dependent", runner, integrand)
        self.tallies = [compiled.tally(stream) for stream in streams]

    @property
    def value(self) -> float:
        return super().value + self._offset if self.controls else super().value

    @property
    def terms(self) -> tuple[TermEstimate, ...]:
        first, *others = super().terms
        return (replace(first, mean=first.mean + self._offset) if self.controls else first, *others)

    def pilot(self) -> None:
        """Draw the few samples from which a first variance comes."""
        self.refine(math.inf, 0)

    def reach(self, half_width: float, budget: float = BUDGET) -> bool:
        """Sample until the 95% half-width is this small. False if that would take more path-steps than the budget."""
        trial = min(budget, TRIAL_BUDGET)
        self.pilot()
        self.steady(trial)
        while self.half_width > half_width:  # the quantile may grow with the samples
            stderr = (1 - 1e-12) * half_width / self.quantile
            if self.refine(stderr, trial):
                continue
            if self.forecast(stderr) > 10 * budget or not self.refine(stderr, budget):
                return False
        return True

    def out_of_reach(self, half_width: float) -> str:
        """Why `reach` has failed, and the way out."""
        return (
            f"a tolerance of {half_width:g} would take about {self.forecast(half_width / self.quantile):.0e}"
            f" path-steps, and the limit is {BUDGET:.0e}. Loosen the tolerance, or give a number of samples."
        )

    @property
    def doubt(self) -> str:
        """Why the error bar cannot be trusted, if it cannot."""
        if self.compiled.rounding or self.effective_sample_size >= FEW or not self.integrand.size:
            return self.compiled.rounding
        if not self.effective_sample_size:
            return (
                "every path gave the same value, so the error bar cannot be trusted: it only allows for a rare event"
                " of ordinary size. If such an event matters, a larger run may show it."
            )
        cause = "a few paths carry nearly all the variance, so the error bar cannot be trusted."
        if self.compiled.problem.is_bounded:
            return f"{cause} The payoff is bounded, so more samples would cure that."
        return (
            f"{cause} If the scheme's mean or variance is infinite, no number of samples cures that. Look for a"
            " division by a value that can come near 0, or for fast growth, or try a bounded payoff."
        )

    @property
    def is_unreliable(self) -> bool:
        """Whether the error bar may be far too small. For a bounded payoff it already allows for a rare event."""
        return bool(self.compiled.rounding or (self.doubt and not self.compiled.problem.is_bounded))

    @property
    def rounding_error(self) -> float:
        """Roughly what rounding leaves of a difference between grids that should be zero."""
        return 1e-13 * max(abs(float(tally.mean[COARSE])) * tally.stream.term.weight for tally in self.tallies)

    def steady(self, budget: float) -> bool:
        with self._guarded():
            return not self.doubt or super().steady(budget)

    def sample(self, samples: int) -> None:
        with self._guarded():
            super().sample(samples)

    def refine(self, stderr: float, budget: float) -> bool:
        with self._guarded():
            return super().refine(stderr, budget)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Turn the engine's failures, and a result that is not finite, into errors for the user."""
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                yield
                finite = math.isfinite(self.value + self.stderr)
        except PathFailure as failure:
            raise self.compiled.explain(failure) from None
        except WorkerFailure as failure:
            raise worker_error(failure) from failure
        if not finite:
            raise BrokenPath(
                f"the variance of {self.compiled.problem.label} overflows. Scale the payoff down, or try more steps."
            )
