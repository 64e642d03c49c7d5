"""The backward equation of a scalar diffusion on one mesh, as that of a chain that jumps between neighbouring nodes.

In each cell the drift and the variance are frozen at the midpoint, and the equation is solved exactly there
(exponential fitting). So no rate is negative, the coefficients may jump at a node, and the error is of order 2.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from numeric.kernel.cache import load
from numeric.kernel.intrinsics import compiled

Field = Callable[[float, np.ndarray], np.ndarray]  # of the time and the state

# A diagonally implicit Runge-Kutta method of order 4. It is L-stable, so a jump in the payoff leaves no ripples.
_DIAGONAL = 1 / 4
_BELOW = (
    (),
    (1 / 2,),
    (17 / 50, -1 / 25),
    (371 / 1360, -137 / 2720, 15 / 544),
    (25 / 24, -49 / 48, 125 / 16, -85 / 12),
)
_NUDGE = 1e-7  # of a cell, to read a function on one side of a node


@dataclass(frozen=True)
class End:
    """An end of the interval on which the diffusion lives. It is "open" if it is at infinity."""

    at: float
    kind: Literal["open", "absorbing", "reflecting"]


@dataclass(frozen=True)
class Equation:
    """The expectation of exp(integral of `rate`) * `payoff` + the integral of `source`, from `start`.

    `times` runs from the first time to the last, through all at which a coefficient may jump. `landmarks` are the
    states at which any of the functions may have a kink or a jump, and `centres` those at which one may have a
    narrow peak or a steep slope.
    """

    drift: Field
    variance: Field
    payoff: Field
    rate: Field | None
    source: Field | None
    start: float
    times: Sequence[float]
    depends_on_time: bool
    landmarks: np.ndarray
    centres: np.ndarray
    ends: tuple[End, End]


_SOURCE = """from numba import njit
from numeric.reference.chain import eliminate

@njit("void(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])", cache=True, nogil=True)
def kernel(down, up, own, u, onward):
    eliminate(down, up, own, u, onward)
"""


@compiled
def eliminate(down: Any, up: Any, own: Any, u: Any, onward: Any) -> None:
    """Solves own[i] u[i] + down[i] (u[i] - u[i-1]) + up[i] (u[i] - u[i+1]) = the u[i] given, in place.

    Near a boundary the rates dwarf `own`, which a diagonal would lose to rounding. So the sums of the rows are
    carried in its place, and the pivots need no subtraction.
    """
    size = len(u)
    kept = last = 0.0
    for i in range(size):
        total = own[i] + down[i] * kept
        inverse = 1 / (total + up[i])
        last = (u[i] + down[i] * last) * inverse
        u[i], onward[i], kept = last, up[i] * inverse, total * inverse
    for i in range(size - 2, -1, -1):
        u[i] += onward[i] * u[i + 1]


def _fitted(peclet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """B = z/(1 - exp(-z)) and (B - 1)/z, which weigh a cell's flux and its mass at the node on its left."""
    is_small = np.abs(peclet) < 1e-3
    flux = peclet / -np.expm1(-peclet)
    mass = np.where(is_small, 1 / 2 + peclet / 12, (flux - 1) / peclet)
    return np.where(is_small, 1 + peclet * mass, flux), mass


class Chain:
    """The chain on these nodes at one time. It stops at an open end, and an absorbing end is itself a node.

    Between an end and the nearest inner node, the scale and the speed of the diffusion are taken to be powers of
    the distance. That gap is tiny, but it can hold much of the law.
    """

    def __init__(self, equation: Equation, nodes: np.ndarray, time: float) -> None:
        self.equation, self.nodes, self.time = equation, nodes, time
        self.widths = widths = np.diff(nodes)
        middles = nodes[:-1] + widths / 2
        speed = 2 * widths / equation.variance(time, middles)
        peclet = speed * equation.drift(time, middles)
        (forward, above), (backward, below) = _fitted(peclet), _fitted(-peclet)
        up, down = np.append(forward / widths, 0), np.append(0, backward / widths)
        above, below = np.append(speed * above, 0), np.append(0, speed * below)
        low, high = equation.ends
        self._close(low, outward=down, inward=up, mass=above, outer_mass=below, order=1)
        self._close(high, outward=up, inward=down, mass=below, outer_mass=above, order=-1)
        self.up, self.down, self.share = up / (above + below), down / (above + below), above / (above + below)

    def _close(
        self, end: End, *, outward: np.ndarray, inward: np.ndarray, mass: np.ndarray, outer_mass: np.ndarray, order: int
    ) -> None:
        outward, inward, mass, outer_mass = (array[::order] for array in (outward, inward, mass, outer_mass))
        if end.kind != "reflecting":
            inward[0] = 0
        if end.kind == "open":
            return
        gap = abs(self.nodes[::order][int(end.kind == "absorbing")] - end.at)
        points = end.at + order * gap * np.array([1.0, 8.0])
        variance = self.equation.variance(self.time, points)
        push = 2 * order * gap * self.equation.drift(self.time, points)[0] / variance[0]
        if end.kind == "absorbing":
            outward[1], outer_mass[1] = (1 - push) / gap, 0
        elif (power := 1 + push - np.log(variance[1] / variance[0]) / np.log(8)) > 1e-4:
            mass[0] += 2 * gap / (variance[0] * power)

    def average(self, field: Field) -> np.ndarray:
        """The field at each node, as the mean of its two sides. At an absorbing end it is the value on the end."""
        right = field(self.time, self.nodes[:-1] + _NUDGE * self.widths)
        left = field(self.time, self.nodes[1:] - _NUDGE * self.widths)
        values = self.share * np.append(right, 0) + (1 - self.share) * np.append(0, left)
        for index, end in zip((0, -1), self.equation.ends, strict=True):
            if end.kind == "absorbing":
                values[index] = field(self.time, np.array([end.at]))[0]
        return values

    def implicit_step(self, size: float) -> Callable[[np.ndarray], np.ndarray]:
        """The implicit Euler step of this size, back in time."""
        rate, source = self.equation.rate, self.equation.source
        own = 1 - size * self.average(rate) if rate else np.ones(len(self.nodes))
        inflow = size * self.average(source) if source else 0.0
        down, up, own = size * self.down, size * self.up, np.where(own > 0, own, np.nan)
        solve, work = load(_SOURCE), np.empty(len(own))

        def step(later: np.ndarray) -> np.ndarray:
            u = later + inflow
            solve(down, up, own, u, work)
            return u

        return step


def terminal_values(equation: Equation, nodes: np.ndarray) -> np.ndarray:
    before, last = equation.times[-2:]
    return Chain(equation, nodes, _inside(last, before, last)).average(equation.payoff)


def step_counts(equation: Equation, steps: int) -> list[int]:
    """The steps in each period, for about so many in all."""
    span = equation.times[-1] - equation.times[0]
    return [max(2, math.ceil(steps * (late - early) / span - 1e-9)) for early, late in pairwise(equation.times)]


def value_at_start(equation: Equation, nodes: np.ndarray, u: np.ndarray, counts: Sequence[int]) -> float:
    """The solution that ends with the values `u`, after so many steps in each period."""
    for (early, late), count in reversed(list(zip(pairwise(equation.times), counts, strict=True))):
        size, step = (late - early) / count, None
        for done in range(count):
            slopes: list[np.ndarray] = []
            for row in _BELOW:
                if step is None or equation.depends_on_time:
                    time = _inside(late - size * (done + sum(row) + _DIAGONAL), early, late)
                    step = Chain(equation, nodes, time).implicit_step(_DIAGONAL * size)
                known = sum((weight / _DIAGONAL * slope for weight, slope in zip(row, slopes, strict=True)), u)
                stage = step(known)
                slopes.append(stage - known)
            u = stage
    return float(u[np.searchsorted(nodes, equation.start)])


def _inside(time: float, early: float, late: float) -> float:
    """The time, moved off the ends of its period so that a coefficient takes that period's branch."""
    margin = 1e-13 * max(abs(early), abs(late))
    return min(max(time, early + margin), late - margin)
