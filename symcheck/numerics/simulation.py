"""One plan of one problem on the engine, sampled as far as it is asked to be."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from numeric.estimators.estimator import FEW, Estimator
from numeric.estimators.runner import Runner
from numeric.estimators.workers import WorkerFailure
from numeric.plans.plan import GridPlan
from numeric.program import PathFailure
from numeric.sampling.blocks import Stream
from symcheck.errors import InputError
from symcheck.numerics.compiled import Compiled
from symcheck.numerics.settings import MAX_SOBOL_STEPS, Settings
from symcheck.proof.plans import Plan

BUDGET = 1e12  # the path-steps that a tolerance may take


class Simulation(Estimator):
    """Each plan has its own random numbers, and `copy` gives the same plan others. `grids` replaces the plan's own."""

    def __init__(
        self, compiled: Compiled, plan: Plan, settings: Settings, copy: int = 0, grids: GridPlan | None = None
    ) -> None:
        compiled = compiled.smoothed if settings.method == "qmc" else compiled
        self.compiled, self.tolerance = compiled, settings.tolerance
        scheme, terms = compiled.problem.scheme, (grids or plan.grids).terms
        if settings.coupling == "weighted" and not scheme.weights:
            raise InputError(f"{scheme.name} declares no weights. Add `weights` to it, or use the standard coupling.")
        weighted, quasi = bool(compiled.recipe.weights) and settings.coupling != "standard", settings.method == "qmc"
        tapes = [term.tape(weighted, compiled.follower != compiled.step) for term in terms]
        if quasi and max(len(p.lengths) * p.repeats for tape in tapes for p in tape.pools) > MAX_SOBOL_STEPS:
            raise InputError(f"Sobol points serve up to {MAX_SOBOL_STEPS} steps. Use method mc for more.")
        model = compiled.model({size for tape in tapes for size in tape.sizes})
        streams = [
            Stream(model, term, quasi, weighted, (settings.seed, *plan.label, copy, i)) for i, term in enumerate(terms)
        ]
        journal = settings.claim_checkpoint(compiled.problem)
        runner = Runner(settings.threads, settings.progress, settings.executor, journal)
        super().__init__(streams, settings.estimator == "dependent", runner)

    def fulfil(self, samples: int) -> None:
        """Meet the tolerance, or without one draw these samples."""
        if not self.tolerance:
            self.sample(samples)
            return
        stderr = self.tolerance / self.quantile
        self.refine(math.inf, 0)
        self.steady(BUDGET / 1e4)
        met = self.refine(stderr, BUDGET / 1e4)
        if not met and (self.forecast(stderr) > 10 * BUDGET or not self.refine(stderr, BUDGET)):
            raise InputError(
                f"a tolerance of {self.tolerance:g} would take about {self.forecast(stderr):.0e} path-steps,"
                " and the limit"
                f" is {BUDGET:.0e}. So far the value is {self.value:.10g} +/- {self.stderr * self.quantile:.2g}."
                " Loosen the tolerance, or give a number of samples."
            )

    @property
    def doubt(self) -> str:
        """Why the error bar cannot be trusted, if it cannot."""
        if self.compiled.rounding or self.carriers >= FEW or not self.compiled.problem.is_random:
            return self.compiled.rounding
        cause = "a few paths carry nearly all the variance" if self.carriers else "every path gave the same value"
        return f"{cause}, so the error bar cannot be trusted. A rare event or a heavy tail needs more samples."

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
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                yield
                finite = math.isfinite(self.value + self.stderr)
        except PathFailure as failure:
            raise self.compiled.explain(failure) from None
        except WorkerFailure as failure:
            raise InputError(f"{failure}. Check that the workers run, each with this release of symcheck.") from failure
        if not finite:
            raise InputError(
                f"the variance of {self.compiled.problem.label} overflows. Scale the payoff down, or try more steps."
            )
