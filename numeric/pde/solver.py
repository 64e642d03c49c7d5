"""The hybrid scheme of Briani, Caramellino and Terenzi, backwards from T with two time levels in memory."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from numeric.kernel.cache import load
from numeric.pde.sweeps import FLOOR, GROUP, SOURCE
from numeric.pde.tree import BinomialTree, Formula, Level
from numeric.reference.legs import NoValue

ESCAPE = 1e-9  # the probability that x ever reaches an end of its grid
MAX_CELLS = 10**8  # in one time level
_SLOPES = 2.0 ** np.arange(-4, 14, 0.5)
_THREAD_CELLS = 200_000  # fewer than this are not worth a thread


class LongSteps(NoValue):
    """The grid is too coarse in time for this model."""


@dataclass(frozen=True)
class Equation:
    """The discretised PDE.

    Its functions take positions relative to the start, in the coordinate whose noise is independent of the variance's.
    """

    tree: BinomialTree
    h: float
    dx: float
    diagonals: Formula  # (variance) -> the three entries of a row of the implicit matrix
    terminal: Formula  # (position, variance)
    source: Formula | None  # (time, position, variance)
    linear: float


class Reach(NamedTuple):
    """How far the grid must extend below and above the start, and the scheme's mean of the data that needs it."""

    down: float
    up: float
    moment: float


def reach(equation: Equation, u: float = 0, v: float = 0) -> Reach:
    """How far the grid must go for data like exp(u*position + v*variance), and the scheme's mean of those data.

    An exponential of the position is an eigenfunction of each step, so its mean needs the tree alone. For each slope
    s, the recursion below makes exp((u + s) x) V a supermartingale of the scheme's own Markov chain that lies above
    exp(s x) times the solution. So the paths that pass w carry V exp(-s w) of the mean at most.
    """
    # Growing data leave less of the strip of finite moments to choose a slope from.
    tried = _SLOPES if u or v else _SLOPES[_SLOPES >= 0.5]
    slopes = u + np.concatenate([[0], -tried, tried])
    with np.errstate(all="ignore"):
        bound = np.outer(np.exp(v * equation.tree.last), np.ones(len(slopes)))
        below, above = np.expm1(-slopes * equation.dx), np.expm1(slopes * equation.dx)
        for level in reversed(equation.tree.levels):
            lower, _, upper = equation.diagonals(level.variances)[:, :, None]
            symbol, p = 1 + lower * below + upper * above, level.chance[:, None]
            mixed = np.where(p < 1, (1 - p) * bound[level.down], 0) + np.where(p > 0, p * bound[level.up], 0)
            bound = np.where(symbol > 0, mixed / symbol, np.inf)
            bound = np.maximum(bound, bound[:, :1])
        moment = bound[0, 0]
        widths = np.log(2 * bound[0, 1:] / (ESCAPE * moment)).reshape(2, -1) / tried
    down, up = np.where(np.isnan(widths), np.inf, widths).min(axis=1)
    if not math.isfinite(down + up):
        raise LongSteps("the steps are too long for the tails of x to be bounded. Take more steps.")
    return Reach(float(down), float(up), float(moment))


def require_room(equation: Equation, down: float, up: float) -> None:
    """Raise NoValue if a grid from -down to up would have too many cells."""
    if (down + up) / equation.dx * _groups(equation.tree) * GROUP > MAX_CELLS:
        raise NoValue(f"a grid from {-down:.3g} to {up:.3g} would have over {MAX_CELLS:.0e} cells. Take a larger dx.")


def _groups(tree: BinomialTree) -> int:
    return math.ceil(max(len(tree.last), *(len(level.variances) for level in tree.levels)) / GROUP)


def _finite(data: np.ndarray, positions: np.ndarray) -> np.ndarray:
    if not np.isfinite(data).all():
        raise NoValue(
            f"the payoff or the source is not finite somewhere within {positions[0]:.3g} to {positions[-1]:.3g} of the"
            " start."
        )
    return data


def _weights(equation: Equation, level: Level) -> np.ndarray:
    """For each node, the four weights that `numeric.pde.sweeps.sweep` describes."""
    lower, middle, upper = equation.diagonals(level.variances)
    pivot, growth = (middle + np.sqrt(middle**2 - 4 * lower * upper)) / 2, math.exp(equation.linear * equation.h)
    return np.stack([growth * (1 - level.chance), growth * level.chance, -lower / pivot, -upper / pivot])


def _grouped(rows: np.ndarray) -> np.ndarray:
    """Rows with a column for each node, as an array by group, row and node. Zeros fill the last group."""
    padded = np.zeros((len(rows), math.ceil(rows.shape[1] / GROUP) * GROUP), rows.dtype)
    padded[:, : rows.shape[1]] = rows
    return padded.reshape(len(rows), -1, GROUP).swapaxes(0, 1).copy()


def solve(
    equation: Equation, down: float, up: float, threads: int, progress: Callable[[float, float], None] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The positions from -down to up, one of which is 0, and the solution there at time 0."""
    require_room(equation, down, up)
    tree, groups = equation.tree, _groups(equation.tree)
    positions = equation.dx * np.arange(-math.ceil(down / equation.dx), math.ceil(up / equation.dx) + 1)
    later, now = np.zeros((2, groups, len(positions), GROUP))
    terminal = _finite(equation.terminal(positions[:, None], tree.last)[0], positions)
    later[: math.ceil(len(tree.last) / GROUP)] = _grouped(terminal)
    sweep = load(SOURCE)
    with ThreadPoolExecutor(threads) as pool:
        for n, level in reversed(list(enumerate(tree.levels))):
            count = len(level.variances)
            group, node = np.divmod(np.stack([level.down, level.up]).astype(np.int64), GROUP)
            moves, weights = _grouped(group * later[0].size + node), _grouped(_weights(equation, level))
            parts = min(threads, 1 + count * len(positions) // _THREAD_CELLS)
            own, *others = pairwise(len(moves) * part // parts for part in range(parts + 1))
            started = [pool.submit(sweep, later, now, moves, weights, *span) for span in others]
            sweep(later, now, moves, weights, *own)
            for future in started:
                future.result()
            if equation.source:
                source = equation.source(n * equation.h, positions[:, None], level.variances)[0]
                now[: len(moves)] -= equation.h * _grouped(_finite(source, positions))
            later, now = now, later
            if progress:
                progress(len(tree.levels) - n, len(tree.levels))
    curve = _finite(later[0, :, 0], positions)
    return positions, np.where(abs(curve) < 1e10 * FLOOR, 0, curve)
