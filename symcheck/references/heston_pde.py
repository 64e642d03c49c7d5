"""The Heston PDE by the hybrid scheme, compiled from the formulas that the pde claims prove."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from numeric.estimators.workers import available_cores
from numeric.kernel.arrays import ArrayFunction
from numeric.pde import reading
from numeric.pde.solver import Equation, LongSteps, reach, require_room, solve
from numeric.pde.tree import Formula, build_tree
from numeric.reference.legs import NoValue
from symcheck.algebra.functions import where
from symcheck.arguments import whole
from symcheck.display import Displayed, plot_solution
from symcheck.errors import InputError
from symcheck.language.parser import located
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.log_heston import LogHeston, log_heston
from symcheck.problems.lowering import Lowering
from symcheck.problems.problem import Problem, pose
from symcheck.problems.shared_options import Progress, read_threads
from symcheck.references import integrability
from symcheck.schemes.formulas import hybrid as forms
from symcheck.schemes.run import T, integral

DEFAULT_STEPS = 400
MAX_STEPS = 5000
MAX_LAG = 0.1
MAX_LOAD = 0.9  # the payoff's rate of growth, over the rate at which the law decays
MAX_MISS = 0.1  # the scheme's relative error on an exponential that the payoff keeps up with
ERRATIC = "Feller's condition is broken, so the error is erratic and may be well above its estimate. Vary the steps."

t = sp.Symbol("t")
# The PDE's own constants. Symbols keep one compiled kernel good for all values.
_C, _D, _A, _B, _SIGMA, _RHO, _SCALE, _H, _DX, _X0, _Y0 = sp.symbols("c d a b sigma rho scale h dx x0 y0", cls=sp.Dummy)


class TooCoarse(InputError):
    """More steps may help."""


@dataclass(frozen=True)
class Solution(Displayed):
    """u(0, x, y) at the starting y. `value` is at the starting x, and `error` comes from coarser runs."""

    description: str
    value: float
    error: float
    steps: int
    dx: float
    start: float
    x: np.ndarray = field(repr=False, compare=False)
    curve: np.ndarray = field(repr=False, compare=False)
    warnings: tuple[str, ...] = ()

    def plot(self, file: str | os.PathLike[str] | None = None) -> Any:
        """The solution against x, as a Matplotlib figure."""
        return plot_solution(self, file)


@dataclass(frozen=True)
class _Grid:
    """A run that has passed every check, before any time is spent on it."""

    equation: Equation
    down: float
    up: float
    margin: float  # the part near the start that is returned
    misses: np.ndarray  # the scheme's relative error on each exponential that the data keep up with


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except NoValue as reason:
        kind = TooCoarse if isinstance(reason, LongSteps) else InputError
        raise kind(f"the hybrid scheme cannot solve this: {reason}") from None


class HestonPDE:
    """For dx = (c + d y) dt + scale sqrt(y) dW with a CIR variance y, found from the SDE's coefficients."""

    def __init__(
        self,
        problem: Problem,
        *,
        linear: Any = 0,
        source: Any = None,
        threads: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.problem, self.threads, self.progress = problem, threads, progress
        scope = problem.scheme.run.scope
        dynamics = Dynamics(problem, 20)
        self.model = _recognised(dynamics)
        self.x, self.y, self.constants = self.model.x, self.model.y, _constants(self.model, problem)
        integrability.require_finite(dynamics)
        with located("source"):
            self.source = None if source is None else scope.extended({"t": t}).expression(source).doit()
        with located("linear"):
            rate = scope.expression(linear)
        given = sp.Tuple(rate, self.source or 0)
        if (
            rate.has(*problem.state)
            or given.has(integral)
            or given.free_symbols - {t, *problem.values}
            or t in problem.values
        ):
            raise InputError(
                "linear must be a constant, and source an expression in t, the state and parameters with values."
            )
        self.linear, self.horizon = float(problem.number(rate)), float(problem.number(T))
        self.erratic = bool(self.constants[_SIGMA] ** 2 > 2 * self.constants[_A])  # the tree's nodes reach 0
        with _refusals():
            self.growths = self._growths(dynamics)
        data = dynamics.payoff + (
            0 if self.source is None else self.source.xreplace({t: T}).xreplace(problem.parameters)
        )
        self.is_unbounded = bool(self.growths) or integrability.is_unbounded(data, dynamics, self.model)
        self._readings: list[reading.Watched] = []

    def _growths(self, dynamics: Dynamics) -> list[integrability.Growth]:
        """The exponentials that the payoff and the source keep up with."""
        data = [dynamics.payoff]
        if self.source is not None:
            data += [self.source.xreplace({t: T * n / 7}).xreplace(self.problem.parameters) for n in (1, 4, 7)]
        if any(integrability.poles(expr, dynamics, self.model) != [] for expr in data):
            raise NoValue(
                "the payoff or the source divides by something that may vanish, so the value may be infinite."
            )
        found = [growth for expr in data for growth in integrability.growths(expr, dynamics, self.model)]
        if any(growth.load > MAX_LOAD for growth in found):
            raise NoValue(
                "the payoff or the source grows nearly as fast as the law's tail decays, or faster, so the value rests"
                " on paths too rare for the grid and may be infinite."
            )
        return list({(growth.u, growth.v): growth for growth in reversed(found)}.values())

    def default_dx(self, steps: int) -> float:
        return float(self.constants[_SCALE]) * math.sqrt(self.horizon) / steps

    def equation(self, steps: int, dx: float) -> Equation:
        values = self.problem.parameters | self.constants | {_H: self.problem.values[T] / steps, _DX: sp.Rational(dx)}

        def function(inputs: Sequence[sp.Symbol], outputs: Sequence[sp.Expr]) -> ArrayFunction:
            lowering = Lowering(inputs, [])
            return ArrayFunction(lowering.program([], outputs, "the payoff"), lowering.numbers(values))

        (n, k, aim, down, up, offset), y = sp.symbols("n k aim down up offset", cls=sp.Dummy), self.y
        start, payoff = forms.decorrelated(_X0 / _SCALE, _Y0, sigma=_SIGMA, rho=_RHO), self.problem.payoff
        moved = {self.x: _SCALE * forms.log_price(start + offset / _SCALE, y, sigma=_SIGMA, rho=_RHO)}
        terminal: Formula = function([offset, y], [payoff.xreplace(moved)])
        source = None if self.source is None else function([t, offset, y], [self.source.xreplace(moved)])
        variance = forms.node(n, k, y0=_Y0, h=_H, sigma=_SIGMA)
        nodes = function([n, k], [variance, forms.target(variance, h=_H, a=_A, b=_B)])
        chance = function([aim, down, up], [forms.up_probability(aim, down=down, up=up)])
        tree = build_tree(steps, nodes, chance, self._negligible(terminal, source))
        if tree.lag > MAX_LAG:
            raise LongSteps(
                f"with {steps} steps the tree's nodes are too close for the variance to follow its drift, and it falls"
                f" {tree.lag:.0%} behind. Take more steps, or a larger sigma."
            )
        # x/scale is a log-price of the standard model, but for the slope of its drift.
        drift = (
            forms.mu_X(y, r=_C / _SCALE, q=sp.S.Zero, a=_A, b=_B, sigma=_SIGMA, rho=_RHO)
            + (_D / _SCALE + sp.S.Half) * y
        )
        cell = _DX / _SCALE
        entries = forms.diagonals(forms.alpha(drift, h=_H, dx=cell), forms.beta(y, h=_H, dx=cell, rho=_RHO))
        h = self.horizon / steps
        spacing = float(self.constants[_SIGMA]) * math.sqrt(h)
        self._readings.append(reading.Watched(terminal))
        terminal = reading.averaged(self._readings[-1], dx * payoff.has(where), spacing * payoff.has(y))
        return Equation(tree, h, dx, function([y], entries), terminal, source, self.linear)

    def _negligible(self, terminal: Formula, source: Formula | None) -> float:
        x = np.array([[-3], [0], [3]]) * self.default_dx(1)

        def size(y: np.ndarray) -> np.ndarray:
            data = [terminal(x, y), *(source(time, x, y) for time in (0, self.horizon) if source)]
            return np.fmax.reduce(np.abs(data).reshape(-1, len(y)))

        y0, a, b, sigma = (float(self.constants[name]) for name in (_Y0, _A, _B, _SIGMA))
        # By Hölder's inequality, paths of probability p carry about p**(1 - load) of a growing payoff.
        load = max((growth.load for growth in self.growths), default=0)
        return min(reading.negligible(size, y0, a, b, sigma, self.horizon), reading.NEGLIGIBLE ** (1 / (1 - load)))

    def _grid(self, steps: int, dx: float | None, widen: float) -> _Grid:
        with _refusals():
            equation = self.equation(whole("steps", steps, 2, MAX_STEPS), dx or self.default_dx(steps))
            reaches, misses = [reach(equation)], []
            # The grid's position is x - shear*y, less its value at the start.
            shear = float(self.constants[_SCALE] * self.constants[_RHO] / self.constants[_SIGMA])
            tails, drift = self.model.tails, float(self.constants[_C]) * self.horizon
            for u, v in ((growth.u, growth.v) for growth in self.growths):
                if tails is None or v >= tails.limit(u):
                    raise NoValue("the payoff grows too fast in too narrow a range of directions.")
                reaches.append(reach(equation, u, v + u * shear))
                exact = tails.log_moment(u, v) + u * (drift + shear * tails.y0)
                misses.append(math.log(reaches[-1].moment) - exact)
            if any(abs(miss) > MAX_MISS for miss in misses):
                raise LongSteps(
                    f"the payoff grows so fast that {steps} steps miss the mean of its leading exponential by more than"
                    f" {MAX_MISS:.0%}. Take more steps."
                )
            # The start is safe from the ends by `reach`. The margin makes the points near it as safe.
            margin = 3 * float(self.constants[_SCALE]) * math.sqrt(self.horizon * equation.tree.peak) + equation.dx
            down = widen * max(found.down for found in reaches) + margin
            up = widen * max(found.up for found in reaches) + margin
            require_room(equation, down, up)
        return _Grid(equation, down, up, margin, np.expm1(misses))

    def _run(self, grid: _Grid) -> tuple[np.ndarray, np.ndarray, float]:
        threads = self.threads or available_cores()
        with _refusals():
            x, curve = solve(grid.equation, grid.down, grid.up, threads, self.progress)
        kept, curve = abs(x) <= grid.margin, self._signed(curve)
        return float(self.constants[_X0]) + x[kept], curve[kept], float(curve[x == 0][0])

    def _signed(self, values: Any) -> Any:
        """Averaging and extrapolation both subtract, but a payoff of one sign has a value of that sign."""
        if self.source is None and all(read.least >= 0 for read in self._readings):
            return np.maximum(values, 0)
        if self.source is None and all(read.greatest <= 0 for read in self._readings):
            return np.minimum(values, 0)
        return values

    def solve(self, steps: int, dx: float | None = None, widen: float = 1) -> tuple[np.ndarray, np.ndarray, float]:
        """The part of the curve that is safe from the grid's ends, and the value at the start."""
        return self._run(self._grid(steps, dx, widen))

    def solution(self, steps: int | None, dx: float | None) -> Solution:
        steps = whole("steps", DEFAULT_STEPS if steps is None else steps, 4, MAX_STEPS)
        if dx is not None and not (isinstance(dx, Real) and 0 < dx < math.inf):
            raise InputError(f"dx must be a positive number, not {dx}.")
        dx, coarse = float(dx or self.default_dx(steps)), steps // 2
        # The coarser run has a wider grid too, so the estimate would show an effect of the cut.
        rough_grid, grid = self._grid(coarse, dx * steps / coarse, widen=1.5), self._grid(steps, dx, widen=1)
        rough, (x, curve, value) = self._run(rough_grid)[2], self._run(grid)
        error = abs(value - rough) * coarse / (steps - coarse)
        if self.is_unbounded or not self.erratic:
            # Two runs can agree by chance. A third shows how far the error is from falling like 1/steps.
            third = max(steps // 4, 2)
            try:
                roughest = self.solve(third, dx * steps / third)[2]
                expected = (value - rough) * (1 / third - 1 / coarse) / (1 / coarse - 1 / steps)
                error = max(error, abs(rough - roughest - expected) / 2)
            except TooCoarse:
                error *= 2
        if self.is_unbounded:
            error = 2 * (error + abs(value) * float(abs(grid.misses).max(initial=0)))
        start, warnings = float(self.constants[_X0]), (ERRATIC,) if self.erratic else ()
        return Solution(self.problem.describe(), value, error, steps, dx, start, x, curve, warnings)

    def extrapolated(self, steps: int = DEFAULT_STEPS) -> tuple[float, float]:
        """A value with the error of order 1 taken out, and twice its distance from the same on coarser grids."""
        try:
            grids = [self._grid(steps // ratio, None, widen=1 + ratio / 8) for ratio in (4, 2, 1)]
        except TooCoarse:
            if steps > DEFAULT_STEPS:
                raise
            return self.extrapolated(2 * steps)
        coarse, middle, fine = (self._run(grid)[2] for grid in grids)
        value = 2 * fine - middle
        error = 2 * abs(value - (2 * middle - coarse)) + abs(fine - middle) / (1 if self.erratic else 20)
        error += 2 * abs(value) * float(abs(2 * grids[2].misses - grids[1].misses).max(initial=0))
        return float(self._signed(value)), error


def _recognised(dynamics: Dynamics) -> LogHeston:
    model = log_heston(dynamics)
    if model is None:
        raise InputError("the hybrid scheme needs a log-Heston SDE, and a payoff of its two coordinates at time T.")
    if model.sigma2 == 0:
        raise InputError("the hybrid scheme's tree needs sigma > 0. For sigma = 0, use the formulas or a simulation.")
    return model


def _constants(model: LogHeston, problem: Problem) -> dict[sp.Symbol, sp.Expr]:
    return {
        _A: model.a,
        _B: model.b,
        _C: model.c,
        _D: model.d,
        _SIGMA: sp.sqrt(model.sigma2),
        _SCALE: sp.sqrt(model.square),
        _RHO: model.mixed / sp.sqrt(model.sigma2 * model.square),
        _X0: problem.values[model.x],
        _Y0: problem.values[model.y],
    }


def solve_pde(
    scheme: Any,
    payoff: Any = None,
    *,
    steps: int | None = None,
    dx: float | None = None,
    linear: Any = 0,
    source: Any = None,
    set: Mapping[Any, Any] | None = None,
    threads: int | None = None,
) -> Solution:
    """Solve u_t + L u + linear*u = source with u(T) = payoff, for the generator L of a log-Heston SDE.

    The error is of order 1 in T/steps and in dx. `source` is an expression in t and the state.
    """
    return HestonPDE(pose(scheme, payoff, set), linear=linear, source=source, threads=read_threads(threads)).solution(
        steps, dx
    )
