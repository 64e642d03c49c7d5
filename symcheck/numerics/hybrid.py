"""The Heston PDE by the hybrid scheme, compiled from the formulas that the pde claims prove."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from numeric.estimators.workers import available_cores
from numeric.kernel.arrays import ArrayFunction
from numeric.pde import reading
from numeric.pde.solver import Equation, LongSteps, reach, solve
from numeric.pde.tree import Formula, build_tree
from numeric.reference.legs import NoValue
from symcheck.algebra.functions import where
from symcheck.display import Displayed
from symcheck.errors import InputError
from symcheck.figures import new_figure, save
from symcheck.formulas import hybrid as forms
from symcheck.numerics import structure
from symcheck.numerics.dynamics import Dynamics
from symcheck.numerics.lowering import Lowering
from symcheck.numerics.problem import Problem, pose
from symcheck.numerics.settings import Settings
from symcheck.options import whole
from symcheck.schemes.parser import located
from symcheck.schemes.run import T, integral

DEFAULT_STEPS = 400
MAX_STEPS = 5000
MAX_LAG = 0.1
ERRATIC = "Feller's condition is broken, so the error is erratic and may be well above its estimate. Vary the steps."

t = sp.Symbol("t")
# The PDE's own constants. Symbols keep one compiled kernel good for all values.
_C, _D, _A, _B, _SIGMA, _RHO, _SCALE, _H, _DX, _X0, _Y0 = sp.symbols("c d a b sigma rho scale h dx x0 y0", cls=sp.Dummy)


class TooCoarse(InputError):
    """More steps may help."""


@dataclass(frozen=True)
class Solution(Displayed):
    """u(0, x, y) at the starting y. `value` is at the starting x, and `error` its distance from a run half as fine."""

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
        figure = new_figure(6.8, 4.2)
        axes = figure.subplots()
        axes.plot(self.x, self.curve)
        axes.plot(self.start, self.value, "o", label=f"{self.value:.6g} ± {self.error:.1g}")
        axes.set(xlabel="x, the log-price", ylabel="u(0, x, y)")
        axes.set_title(self.description, fontsize=9, parse_math=False, wrap=True)
        axes.grid(alpha=0.25)
        axes.legend()
        return save(figure, file)


class HestonPDE:
    """For dx = (c + d y) dt + scale sqrt(y) dW with a CIR variance y, found from the SDE's coefficients."""

    def __init__(self, problem: Problem, settings: Settings, linear: Any = 0, source: Any = None) -> None:
        self.problem, self.settings, scope = problem, settings, problem.scheme.run.scope
        self.x, self.y, self.constants = _recognised(problem)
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
        terminal = reading.averaged(terminal, dx * payoff.has(where), spacing * payoff.has(y))
        return Equation(tree, h, dx, function([y], entries), terminal, source, self.linear)

    def _negligible(self, terminal: Formula, source: Formula | None) -> float:
        x = np.array([[-3], [0], [3]]) * self.default_dx(1)

        def size(y: np.ndarray) -> np.ndarray:
            data = [terminal(x, y), *(source(time, x, y) for time in (0, self.horizon) if source)]
            return np.fmax.reduce(np.abs(data).reshape(-1, len(y)))

        y0, a, b, sigma = (float(self.constants[name]) for name in (_Y0, _A, _B, _SIGMA))
        return reading.negligible(size, y0, a, b, sigma, self.horizon)

    def solve(self, steps: int, dx: float | None = None, widen: float = 1) -> tuple[np.ndarray, np.ndarray, float]:
        """The part of the curve that is safe from the grid's ends, and the value at the start."""
        steps, settings = whole("steps", steps, 2, MAX_STEPS), self.settings
        try:
            equation = self.equation(steps, dx or self.default_dx(steps))
            far = abs(equation.terminal(np.array([0, 3, 6]) * self.default_dx(1), float(self.constants[_Y0]))[0])
            down, up = reach(equation, growth=float(far[2] > 3 * max(far[:2])))
            # The start is safe from the ends by `reach`. The margin makes the points near it as safe.
            margin = 3 * float(self.constants[_SCALE]) * math.sqrt(self.horizon * equation.tree.peak) + equation.dx
            threads = settings.threads or available_cores()
            x, curve = solve(equation, widen * down + margin, widen * up + margin, threads, settings.progress)
        except NoValue as reason:
            kind = TooCoarse if isinstance(reason, LongSteps) else InputError
            raise kind(f"the hybrid scheme cannot solve this: {reason}") from None
        kept = abs(x) <= margin
        return float(self.constants[_X0]) + x[kept], curve[kept], float(curve[x == 0][0])

    def solution(self, steps: int | None, dx: float | None) -> Solution:
        steps = whole("steps", DEFAULT_STEPS if steps is None else steps, 4, MAX_STEPS)
        if dx is not None and not (isinstance(dx, Real) and 0 < dx < math.inf):
            raise InputError(f"dx must be a positive number, not {dx}.")
        dx, coarse = float(dx or self.default_dx(steps)), steps // 2
        x, curve, value = self.solve(steps, dx)
        # The coarser run has a wider grid too, so the estimate would show an effect of the cut.
        error = abs(value - self.solve(coarse, dx * steps / coarse, widen=1.5)[2]) * coarse / (steps - coarse)
        start = float(self.constants[_X0])
        return Solution(self.problem.describe(), value, error, steps, dx, start, x, curve, (ERRATIC,) * self.erratic)

    def extrapolated(self, steps: int = DEFAULT_STEPS) -> tuple[float, float]:
        """A value with the error of order 1 taken out, and twice its distance from the same on coarser grids."""
        try:
            coarse, middle, fine = (self.solve(steps // ratio, widen=1 + ratio / 8)[2] for ratio in (4, 2, 1))
        except TooCoarse:
            if steps > DEFAULT_STEPS:
                raise
            return self.extrapolated(2 * steps)
        value = 2 * fine - middle
        return value, 2 * abs(value - (2 * middle - coarse)) + abs(fine - middle) / (1 if self.erratic else 20)


def _recognised(problem: Problem) -> tuple[sp.Symbol, sp.Symbol, dict[sp.Symbol, sp.Expr]]:
    d = Dynamics(problem, 20)
    for x, y in permutations(problem.state) if len(problem.state) == 2 and not problem.integrands else ():
        model, drift = d.square_root_process(y), structure.linear(d.drift[x], [y])
        square, mixed = (sp.expand(d.covariance(x, other) / y) for other in (x, y))
        if model and drift and not sp.Tuple(*drift, square, mixed).free_symbols and square != 0:
            a, b, sigma2 = map(sp.Rational, model)
            if sigma2 == 0:
                raise InputError(
                    "the hybrid scheme's tree needs sigma > 0. For sigma = 0, use the formulas or a simulation."
                )
            own = {
                _A: a,
                _B: b,
                _SIGMA: sp.sqrt(sigma2),
                _SCALE: sp.sqrt(square),
                _RHO: mixed / sp.sqrt(sigma2 * square),
            }
            return x, y, own | {_C: drift[0], _D: drift[1], _X0: problem.values[x], _Y0: problem.values[y]}
    raise InputError("the hybrid scheme needs a log-Heston SDE, and a payoff of its two coordinates at time T.")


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
    return HestonPDE(pose(scheme, payoff, set), Settings(threads=threads), linear, source).solution(steps, dx)
