"""The hybrid scheme for the Heston PDE: a binomial tree for the variance, and finite differences in the log-price.

It is compiled from the very formulas that the pde claims prove.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import sympy as sp

from numeric.kernel.arrays import ArrayFunction
from numeric.pde import reading
from numeric.pde.solver import Equation, LongSteps, reach, require_room
from numeric.pde.tree import BinomialTree, Formula, build_tree
from numeric.reference.legs import NoValue
from symcheck.algebra.balls import Point
from symcheck.algebra.functions import where
from symcheck.arguments import whole
from symcheck.errors import InputError
from symcheck.problems.log_heston import LogHeston
from symcheck.problems.lowering import Lowering
from symcheck.problems.problem import Problem
from symcheck.references.pde.terminal_problem import TerminalProblem, t
from symcheck.schemes.formulas import hybrid as forms
from symcheck.schemes.run import T

MAX_STEPS = 5000
MAX_LAG = 0.1  # the share by which the tree's variance may fall behind its drift
MAX_MISS = 0.1  # the scheme's relative error on an exponential that the payoff keeps up with

# The PDE's own constants. Symbols keep one compiled kernel good for all values.
_C, _D, _A, _B, _SIGMA, _RHO, _SCALE, _H, _DX, _X0, _Y0 = sp.symbols("c d a b sigma rho scale h dx x0 y0", cls=sp.Dummy)


class TooCoarse(InputError):
    """The grid cannot resolve this problem. More steps may help."""


@dataclass(frozen=True)
class Grid:
    """A discretised equation that has passed every check, before any time is spent on solving it."""

    equation: Equation
    down: float  # how far the grid reaches below the start
    up: float  # and above it
    margin: float  # the distance from the start within which the solution is safe from the grid's ends
    misses: np.ndarray  # the scheme's relative error on each exponential that the data keep up with


@contextmanager
def refusals() -> Iterator[None]:
    """Turn the solver's reasons for having no value into errors for the user."""
    try:
        yield
    except NoValue as reason:
        kind = TooCoarse if isinstance(reason, LongSteps) else InputError
        raise kind(f"the hybrid scheme cannot solve this: {reason}") from None


class Discretisation:
    """Builds the equations and grids of one problem, for any number of steps."""

    def __init__(self, pde: TerminalProblem) -> None:
        self.pde = pde
        self._constants = _constants(pde.model, pde.problem)
        self._readings: list[reading.Watched] = []  # the payoff, as each grid so far has read it

    @property
    def start(self) -> float:
        """The starting log-price."""
        return float(self._constants[_X0])

    def default_dx(self, steps: int) -> float:
        return float(self._constants[_SCALE]) * math.sqrt(self.pde.horizon) / steps

    def grid(self, steps: int, dx: float | None, widen: float) -> Grid:
        """A grid that holds nearly all of the law, with its reach multiplied by `widen`."""
        with refusals():
            equation = self.equation(whole("steps", steps, 2, MAX_STEPS), dx or self.default_dx(steps))
            reaches, misses = [reach(equation)], []
            # The grid's position is x - shear*y, less its value at the start.
            shear = float(self._constants[_SCALE] * self._constants[_RHO] / self._constants[_SIGMA])
            tails, drift = self.pde.model.tails, float(self._constants[_C]) * self.pde.horizon
            for u, v in ((growth.u, growth.v) for growth in self.pde.growths):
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
            margin = 3 * float(self._constants[_SCALE]) * math.sqrt(self.pde.horizon * equation.tree.peak) + equation.dx
            down = widen * max(found.down for found in reaches) + margin
            up = widen * max(found.up for found in reaches) + margin
            require_room(equation, down, up)
        return Grid(equation, down=down, up=up, margin=margin, misses=np.expm1(misses))

    def equation(self, steps: int, dx: float) -> Equation:
        """The tree, the tridiagonal matrices and the data, as compiled functions."""
        pde, problem = self.pde, self.pde.problem
        x, y = pde.model.x, pde.model.y
        values = problem.parameters | self._constants | {_H: problem.values[T] / steps, _DX: sp.Rational(dx)}

        offset = sp.Dummy("offset")  # the position on the grid, which is 0 at the start
        start = forms.decorrelated(_X0 / _SCALE, _Y0, sigma=_SIGMA, rho=_RHO)
        on_grid = {x: _SCALE * forms.log_price(start + offset / _SCALE, y, sigma=_SIGMA, rho=_RHO)}
        payoff = _compiled([offset, y], [problem.payoff.xreplace(on_grid)], values)
        source = None if pde.source is None else _compiled([t, offset, y], [pde.source.xreplace(on_grid)], values)
        tree = _variance_tree(steps, values, self._negligible(payoff, source))

        h = pde.horizon / steps
        # The payoff is averaged over a cell in x if it may jump, and between the tree's nodes if it reads y.
        width_in_x = dx if problem.payoff.has(where) else 0.0
        width_in_y = float(self._constants[_SIGMA]) * math.sqrt(h) if problem.payoff.has(y) else 0.0
        self._readings.append(reading.Watched(payoff))
        terminal = reading.averaged(self._readings[-1], width_in_x, width_in_y)
        return Equation(tree, h, dx, _compiled([y], _diagonals(y), values), terminal, source, pde.linear)

    def with_payoff_sign(self, values: np.ndarray) -> np.ndarray:
        """Clip values at 0 if the payoff has one sign. Averaging and extrapolation subtract, and could cross it."""
        if self.pde.source is None and all(read.least >= 0 for read in self._readings):
            return np.maximum(values, 0)
        if self.pde.source is None and all(read.greatest <= 0 for read in self._readings):
            return np.minimum(values, 0)
        return values

    def _negligible(self, payoff: Formula, source: Formula | None) -> float:
        """The probability below which a node may be cut from the tree."""
        x, horizon = np.array([[-3], [0], [3]]) * self.default_dx(1), self.pde.horizon

        def size(y: np.ndarray) -> np.ndarray:
            data = [payoff(x, y), *(source(time, x, y) for time in (0, horizon) if source)]
            return np.fmax.reduce(np.abs(data).reshape(-1, len(y)))

        y0, a, b, sigma = (float(self._constants[name]) for name in (_Y0, _A, _B, _SIGMA))
        # By Hölder's inequality, paths of probability p carry about p**(1 - load) of a growing payoff.
        load = max((growth.load for growth in self.pde.growths), default=0)
        return min(reading.negligible(size, y0, a, b, sigma, horizon), reading.NEGLIGIBLE ** (1 / (1 - load)))


def _compiled(inputs: Sequence[sp.Symbol], outputs: Sequence[sp.Expr], values: Point) -> ArrayFunction:
    lowering = Lowering(inputs, [])
    return ArrayFunction(lowering.program([], outputs, "the payoff"), lowering.numbers(values))


def _variance_tree(steps: int, values: Point, negligible: float) -> BinomialTree:
    n, k, aim, down, up = sp.symbols("n k aim down up", cls=sp.Dummy)
    variance = forms.node(n, k, y0=_Y0, h=_H, sigma=_SIGMA)
    nodes = _compiled([n, k], [variance, forms.target(variance, h=_H, a=_A, b=_B)], values)
    chance = _compiled([aim, down, up], [forms.up_probability(aim, down=down, up=up)], values)
    tree = build_tree(steps, nodes, chance, negligible)
    if tree.lag > MAX_LAG:
        raise LongSteps(
            f"with {steps} steps the tree's nodes are too close for the variance to follow its drift, and it falls"
            f" {tree.lag:.0%} behind. Take more steps, or a larger sigma."
        )
    return tree


def _diagonals(y: sp.Symbol) -> Sequence[sp.Expr]:
    """The three diagonals of the implicit step in x, at the variance y."""
    # x/scale is a log-price of the standard model, but for the slope of its drift.
    standard_drift = forms.mu_X(y, r=_C / _SCALE, q=sp.S.Zero, a=_A, b=_B, sigma=_SIGMA, rho=_RHO)
    drift = standard_drift + (_D / _SCALE + sp.S.Half) * y
    cell = _DX / _SCALE
    return forms.diagonals(forms.alpha(drift, h=_H, dx=cell), forms.beta(y, h=_H, dx=cell, rho=_RHO))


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
