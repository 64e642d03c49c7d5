"""A scheme's root-mean-square error at one step count, and the fine solutions that it is measured against."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from symcheck.errors import InputError
from symcheck.problems.problem import BrokenPath, Problem
from symcheck.schemes.run import T
from symcheck.simulation import sde_solvers, streams
from symcheck.simulation.comparison import BrokenSolver, Comparison
from symcheck.simulation.path_solvers import Origin, PathMethod, SchemeMethod, SDEMethod
from symcheck.simulation.sampler import BUDGET
from symcheck.simulation.settings import Settings
from symcheck.studies.results import Row

PILOT = 256  # the paths on which a fine grid is chosen
LEAST_PATHS, MOST_PATHS = 2**10, 2**18
PRECISION = 0.02  # the relative standard error that a row aims at
ROW_BUDGET = 2e10  # additions, or about two seconds
TAIL_BUDGET = 6e10  # for a row with a heavy tail
OWN_REFINEMENT = 16  # of the scheme's own grid, where that has to serve as the reference
LEAST_REFINEMENT = 4
MOST_CELLS = 2**15
SHARP_REFERENCE = 0.1  # the share of an error that the reference's own is meant to stay below
BLUNT_REFERENCE = 0.3  # above this share it is of no use
ROUNDING = 2e-16  # what each step may lose, relative to the state
AGREEMENT = 3  # times the change from halving its steps: a bound on a solver's error, down to order 1/10


class NoReference(Exception):
    """No independent solution of the SDE is accurate enough to measure this scheme's error."""


@dataclass(frozen=True)
class StrongRow:
    """A row of a strong study, with what its error bar does not show."""

    row: Row
    is_heavy_tailed: bool
    rounding: float  # the part of the row's noise that is due to it


@dataclass(frozen=True)
class Limit:
    """How far the scheme on a fine grid ends from an independent solution, and how far their errors would explain."""

    steps: int
    gap: float
    allowed: float


class StrongErrors:
    """Measures the errors of one problem, whose scheme must be tied to the Brownian path."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings, self.scheme = problem, settings, SchemeMethod(problem)
        self.cells: dict[int, int] = {}  # the steps of the independent solution, for each step count so far

    @cached_property
    def _euler(self) -> SDEMethod:
        return SDEMethod(self.problem, sde_solvers.euler(self.problem.scheme.sde))

    @cached_property
    def splitting(self) -> SDEMethod | None:
        """The accurate solver, unless its Stratonovich form may describe another process than the SDE."""
        sde = self.problem.scheme.sde
        if sde_solvers.diffusion_may_jump(sde):
            return None
        solver = SDEMethod(self.problem, sde_solvers.splitting(sde))
        if not sde_solvers.diffusion_is_rough(sde):
            return solver
        with suppress(BrokenSolver):
            check = self._against(self._euler, 2048, solver, 2048, streams.STRONG_SOLVER_CHECK).sample(LEAST_PATHS)
            if check.distance <= AGREEMENT * check.control + self._rounding(2048):
                return solver
        return None

    @cached_property
    def _probe(self) -> Comparison:
        """The scheme against itself, on the first fine grid where no path breaks. It shows the size of the state."""
        with suppress(BrokenPath):
            return self._against_itself(256, streams.STRONG_PROBE).sample(PILOT)
        return self._against_itself(4096, streams.STRONG_PROBE).sample(PILOT)

    @property
    def size(self) -> float:
        """The root mean square of the state at time T."""
        return self._probe.control

    def _rounding(self, cells: int) -> float:
        return ROUNDING * cells * self._probe.control

    def _against(self, solver: PathMethod, cells: int, tested: PathMethod, steps: int, stream: int) -> Comparison:
        """The control is the solver on half its steps, whose distance bounds the solver's own error."""
        grids = {"tested": (tested, steps), "reference": (solver, cells), "control": (solver, cells // 2)}
        return Comparison(self.problem, self.settings, stream, **grids)

    def _against_itself(self, steps: int, stream: int) -> Comparison:
        grids = {"tested": (self.scheme, steps), "reference": (self.scheme, OWN_REFINEMENT * steps)}
        return Comparison(self.problem, self.settings, stream, **grids, control=(Origin(), 1))

    def from_solution(self, steps: int) -> StrongRow:
        """The error against an independent solution, on a grid so fine that its own error hardly counts."""
        if self.splitting is None or self._probe.distance <= self._rounding(self._probe.cells):
            raise NoReference
        refinement, most = LEAST_REFINEMENT, max(MOST_CELLS, 4 * LEAST_REFINEMENT * steps)
        while refinement * steps < max(self.cells.values(), default=0):
            refinement *= 2
        while True:
            cells = refinement * steps
            is_last = 2 * cells > most
            with suppress(BrokenSolver):
                run = self._against(self.splitting, cells, self.scheme, steps, streams.STRONG_ERROR).sample(PILOT)
                allowed = BLUNT_REFERENCE if is_last else SHARP_REFERENCE
                if run.control <= allowed * run.distance + self._rounding(cells):
                    self._sharpen(run)
                    if run.control <= BLUNT_REFERENCE * run.distance + self._rounding(cells):
                        self.cells[steps] = cells
                        return self._row(run, reference_error=run.control)
            if is_last:
                raise NoReference
            refinement *= 2

    def from_finer_grid(self, steps: int) -> StrongRow:
        """The error against the scheme itself. Every row has the same ratio of grids, which so bends no slope."""
        run = self._against_itself(steps, streams.STRONG_OWN_ERROR).sample(PILOT)
        self._sharpen(run)
        return self._row(run, reference_error=0.0)

    def over_start(self, parts: int) -> StrongErrors:
        """The same for the first of this many equal parts of the run, on few paths."""
        values = self.problem.values | {T: self.problem.values[T] / parts}
        settings = replace(self.settings, samples=LEAST_PATHS, tolerance=None)
        return StrongErrors(replace(self.problem, values=values), settings)

    def limit(self, finest: Row) -> Limit | None:
        """The scheme on a row's grid against an independent solution. None if no solver can follow the SDE."""
        solver = self.splitting or self._euler
        for least in (4096, MOST_CELLS):
            cells = 2 * finest.steps * math.ceil(least / (2 * finest.steps))
            with suppress(BrokenSolver):
                run = self._against(solver, cells, self.scheme, finest.steps, streams.STRONG_LIMIT).sample(PILOT)
                allowed = 2 * finest.error + AGREEMENT * (run.control + run.stderr + self._rounding(cells))
                if run.control < self._probe.control / 10 or not run.control:
                    return Limit(finest.steps, run.distance, allowed)
        return None

    def _sharpen(self, run: Comparison) -> None:
        """Sample as the settings say, or else until the error is precise or the budget is spent."""
        samples, tolerance = self.settings.samples, self.settings.tolerance
        if not run.is_random:
            return
        run.sample(samples or LEAST_PATHS)
        if samples or run.distance <= self._rounding(run.cells):
            return
        while tolerance and run.half_width > tolerance:
            needed = run.samples * (run.half_width / tolerance) ** 2
            if needed * run.cells > BUDGET:
                raise InputError(
                    f"a tolerance of {tolerance:g} would take about {needed * run.cells:.0e} path-steps, and the limit"
                    f" is {BUDGET:.0e}. Loosen the tolerance, or give a number of samples."
                )
            run.sample(2 * run.samples)
        while not tolerance and run.stderr > PRECISION * run.distance and run.samples < MOST_PATHS:
            if 2 * run.samples * run.cost > (TAIL_BUDGET if run.is_heavy_tailed else ROW_BUDGET):
                return
            run.sample(2 * run.samples)

    def _row(self, run: Comparison, reference_error: float) -> StrongRow:
        rounding = self._rounding(run.cells)
        # The reference's error is a bound, so it counts as four standard errors.
        noise = math.hypot(run.stderr, reference_error / 4, rounding)
        row = Row(
            run.steps, value=run.distance, stderr=run.stderr, error=run.distance, noise=noise, samples=run.samples
        )
        return StrongRow(row, run.is_heavy_tailed and run.distance > rounding, rounding)
