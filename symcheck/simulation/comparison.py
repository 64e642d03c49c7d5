"""The root-mean-square distance at time T between two methods that follow one Brownian path."""

from __future__ import annotations

import math

import numpy as np

from numeric.estimators.estimator import FEW, NORMAL_95, Estimator, Integrand
from numeric.estimators.runner import Runner
from numeric.estimators.tally import COARSE, TERM
from numeric.estimators.workers import WorkerFailure
from numeric.sampling.shared_path import PathStream, SolverFailure
from symcheck.problems.problem import BrokenPath, Problem
from symcheck.simulation.path_solvers import PathMethod, SchemeMethod, on_one_path
from symcheck.simulation.sampler import worker_error
from symcheck.simulation.settings import Settings

Grid = tuple[PathMethod, int]  # a method and its number of steps
NORMAL_COST = 15  # of drawing one, in additions
HEAVY = 0.15  # the relative standard error at which one path may carry a seventh of the mean square


class BrokenSolver(Exception):
    """A solver of the SDE left the finite numbers, which says nothing about the scheme."""


class Comparison:
    """Samples how far `tested` and `control` end from `reference`, whose steps must be a multiple of theirs.

    `stream` is one of the numbers in `streams`. Other step counts have independent random numbers too.
    """

    def __init__(
        self, problem: Problem, settings: Settings, stream: int, *, tested: Grid, reference: Grid, control: Grid
    ) -> None:
        sde, self._grids = problem.scheme.sde, (tested, reference, control)
        path, solvers = on_one_path(len(sde.diffusion[0]), self._grids)
        self.steps, self.cells = tested[1], reference[1]
        self.is_random = any(method.noise for method, _ in self._grids)
        self.cost = sum(method.cost * n for method, n in self._grids) + NORMAL_COST * path.normals * self.cells
        source = PathStream(path, solvers, len(sde.visible), key=(settings.seed, self.steps, self.cells, stream))
        runner = Runner(settings.threads, settings.progress, settings.executor, settings.claim_checkpoint(problem))
        self._estimator = Estimator([source], False, runner, Integrand(size=0.0, jumps=False))

    def sample(self, samples: int) -> Comparison:
        """Bring the number of paths up to this.

        Raises:
            BrokenPath: If the scheme leaves the finite numbers.
            BrokenSolver: If a solver of the SDE does.
        """
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                self._estimator.sample(samples)
                is_finite = math.isfinite(self.distance + self.stderr + self.control)
        except SolverFailure as failure:
            method, _ = self._grids[failure.solver]
            if isinstance(method, SchemeMethod):
                raise method.compiled.explain(failure) from None
            raise BrokenSolver from None
        except WorkerFailure as failure:
            raise worker_error(failure) from failure
        if is_finite:
            return self
        tested, reference = (method for method, _ in self._grids[:2])
        if isinstance(tested, SchemeMethod) and (reference is tested or self.control < 1e50):
            name = tested.compiled.problem.scheme.name
            raise BrokenPath(f"{name}: the squared error on {self.steps} steps overflows. Try more steps.")
        raise BrokenSolver

    @property
    def samples(self) -> int:
        return self._estimator.tallies[0].samples

    @property
    def distance(self) -> float:
        """The root-mean-square distance of the tested method from the reference."""
        return self._root_mean(TERM)

    @property
    def control(self) -> float:
        """That of the control."""
        return self._root_mean(COARSE)

    def _root_mean(self, part: int) -> float:
        return math.sqrt(abs(self._estimator.tallies[0].mean[part]))

    @property
    def stderr(self) -> float:
        """The standard error of `distance`. It is doubled if it rests on few paths, since it then tends to be low."""
        variance = abs(self._estimator.tallies[0].uncertainty[TERM, TERM])
        stderr = math.sqrt(variance) / (2 * self.distance) if self.distance else 0.0
        return 2 * stderr if self._rests_on_few else stderr

    @property
    def half_width(self) -> float:
        """Half the width of the 95% interval of `distance`."""
        return NORMAL_95 * self.stderr

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether a few paths carry so much of the mean square that those not yet seen may carry far more."""
        return self._rests_on_few and self.stderr > HEAVY * self.distance

    @property
    def _rests_on_few(self) -> bool:
        return self._estimator.effective_sample_size < FEW
