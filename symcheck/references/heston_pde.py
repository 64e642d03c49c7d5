"""Solves the Heston PDE by the hybrid scheme, and estimates the error from coarser grids."""

from __future__ import annotations

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from numeric.estimators.workers import available_cores
from numeric.pde.solver import solve
from symcheck.arguments import whole
from symcheck.errors import InputError
from symcheck.problems.problem import Expression, Overrides, Problem, SchemeSource, pose
from symcheck.problems.shared_options import Progress, read_threads
from symcheck.references.pde.discretisation import MAX_STEPS, Discretisation, Grid, TooCoarse, refusals
from symcheck.references.pde.solution import Solution
from symcheck.references.pde.terminal_problem import TerminalProblem

DEFAULT_STEPS = 400
ERRATIC = "Feller's condition is broken, so the error is erratic and may be well above its estimate. Vary the steps."


def solve_pde(
    scheme: SchemeSource,
    payoff: Expression | None = None,
    *,
    steps: int | None = None,
    dx: float | None = None,
    linear: Expression = 0,
    source: Expression | None = None,
    set: Overrides | None = None,
    threads: int | None = None,
) -> Solution:
    """Solve u_t + L u + linear*u = source with u(T) = payoff, for the generator L of a log-Heston SDE.

    The hybrid scheme puts the variance on a binomial tree and takes implicit finite differences in the log-price.
    Its error is of order 1 in T/steps and in dx. Only the scheme's SDE and run are read, and not its step.

    Args:
        scheme: A `Scheme`, the name of a built-in one, or the path of a scheme file.
        payoff: An expression in the state at time T. By default, that of the scheme's `[run]` table.
        steps: The number of time steps, from 4 to 5000; 400 by default.
        dx: The step in the log-price; sqrt(T)/steps by default, in Heston's model.
        linear: A constant. A rate of discount r is `linear=-r`.
        source: An expression in `t`, the state and the parameters.
        set: Values of the start, the parameters and `T`, in place of those in the `[run]` table.
        threads: The number of threads. By default, one for each available core.

    Returns:
        The solution at time 0 and the starting variance, at the starting log-price and on a curve around it.

    Raises:
        InputError: If an argument is invalid, the SDE is not log-Heston, the steps are too few for the model, or
            the payoff or the source grows too fast or has a pole.

    Examples:
        >>> import symcheck as sc
        >>> solution = sc.solve_pde("heston-nv", "put(100)", steps=50)
        >>> fourier = sc.reference("heston-nv", "put(100)")
        >>> abs(solution.value - fourier.value) < 2 * solution.error
        True
    """
    problem = pose(scheme, payoff, set)
    pde = HestonPDE(problem, linear=linear, source=source, threads=read_threads(threads))
    return pde.solution(steps, dx)


class GridValues(NamedTuple):
    """The solution on one grid: the part of the curve that is safe from the grid's ends, and the value at the start."""

    x: np.ndarray
    curve: np.ndarray
    value: float


class HestonPDE:
    """The solver of one problem, for dx = (c + d y) dt + scale sqrt(y) dW with a CIR variance y."""

    def __init__(
        self,
        problem: Problem,
        *,
        linear: Expression = 0,
        source: Expression | None = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.threads, self.progress = threads, progress
        with refusals():
            self.pde = TerminalProblem(problem, linear, source)
        self.discretisation = Discretisation(self.pde)

    def solve(self, steps: int, dx: float | None = None, widen: float = 1) -> GridValues:
        """The solution on one grid, with no estimate of its error."""
        return self._run(self.discretisation.grid(steps, dx, widen))

    def solution(self, steps: int | None, dx: float | None) -> Solution:
        """The solution on the user's grid, with an error from the same at half the steps."""
        steps = whole("steps", DEFAULT_STEPS if steps is None else steps, 4, MAX_STEPS)
        if dx is not None and not (isinstance(dx, Real) and 0 < dx < math.inf):
            raise InputError(f"dx must be a positive number, not {dx}.")
        dx = float(dx or self.discretisation.default_dx(steps))
        half = steps // 2
        # The coarser run has a wider grid too, so the estimate would show an effect of the cut.
        coarse_grid = self.discretisation.grid(half, dx * steps / half, widen=1.5)
        grid = self.discretisation.grid(steps, dx, widen=1)
        coarse, fine = self._run(coarse_grid), self._run(grid)
        error = self._error(steps, dx, fine=fine.value, coarse=coarse.value)
        if self.pde.is_unbounded:
            error = 2 * (error + abs(fine.value) * float(abs(grid.misses).max(initial=0)))
        return Solution(
            description=self.pde.problem.describe(),
            value=fine.value,
            error=error,
            steps=steps,
            dx=dx,
            start=self.discretisation.start,
            x=fine.x,
            curve=fine.curve,
            warnings=(ERRATIC,) if self.pde.breaks_feller else (),
        )

    def extrapolated(self, steps: int = DEFAULT_STEPS) -> tuple[float, float]:
        """A value with the error of order 1 taken out, and twice its distance from the same on coarser grids."""
        try:
            grids = [self.discretisation.grid(steps // ratio, None, widen=1 + ratio / 8) for ratio in (4, 2, 1)]
        except TooCoarse:
            if steps > DEFAULT_STEPS:
                raise
            return self.extrapolated(2 * steps)
        coarse, middle, fine = (self._run(grid).value for grid in grids)
        value = 2 * fine - middle
        error = 2 * abs(value - (2 * middle - coarse)) + abs(fine - middle) / (1 if self.pde.breaks_feller else 20)
        _, middle_grid, fine_grid = grids
        error += 2 * abs(value) * float(abs(2 * fine_grid.misses - middle_grid.misses).max(initial=0))
        return float(self.discretisation.with_payoff_sign(np.asarray(value))), error

    def _error(self, steps: int, dx: float, *, fine: float, coarse: float) -> float:
        """The error of `fine`, if it falls like 1/steps from `coarse`, which is the value at half the steps."""
        half = steps // 2
        error = abs(fine - coarse) * half / (steps - half)
        if self.pde.breaks_feller and not self.pde.is_unbounded:
            return error
        # Two runs can agree by chance. A third shows how far the error is from falling like 1/steps.
        quarter = max(steps // 4, 2)
        try:
            coarsest = self.solve(quarter, dx * steps / quarter).value
        except TooCoarse:
            return 2 * error
        expected = (fine - coarse) * (1 / quarter - 1 / half) / (1 / half - 1 / steps)
        return max(error, abs(coarse - coarsest - expected) / 2)

    def _run(self, grid: Grid) -> GridValues:
        with refusals():
            offsets, curve = solve(grid.equation, grid.down, grid.up, self.threads or available_cores(), self.progress)
        curve = self.discretisation.with_payoff_sign(curve)
        kept = abs(offsets) <= grid.margin
        return GridValues(self.discretisation.start + offsets[kept], curve[kept], float(curve[offsets == 0][0]))
