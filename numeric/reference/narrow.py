"""Finds smooth features of a scalar diffusion that are too narrow for a mesh to notice, and landmarks to resolve them.

On a cell that starts at a feature's centre, the midpoint rule misses that feature's whole area, however the cell is
halved. For a function that the cell resolves, or that has a kink there, what it misses shrinks with the cell.
"""

import numpy as np
from numpy.polynomial import legendre

from numeric.reference.chain import Equation

_HALVINGS = 40
_STEADY = 0.03  # the most by which a missed area changes, relatively, when a cell that is too wide is halved
_NEGLIGIBLE = 1e-11  # as a share of the area of the function's modulus on the widest cell
_BEYOND = 4  # the halvings that are made after the last cell that is too wide
_MAX_CENTRES = 200


def narrow_landmarks(equation: Equation, width: float) -> np.ndarray:
    """Landmarks that close in on each narrow feature at one of the equation's centres. The law is about so wide."""
    edges = np.array([*equation.landmarks, *(end.at for end in equation.ends)])
    nearest = np.argsort(np.abs(equation.centres - equation.start))[:_MAX_CENTRES]
    found: list[float] = []
    for centre in equation.centres[nearest]:
        for side in (-1, 1):
            distances = side * (edges - centre)
            room = distances[distances > 1e-13 * abs(centre)].min(initial=np.inf)
            widest = min(np.hypot(width, centre - equation.start) / 4, room / 2)
            cells = widest * 0.5 ** np.arange(_HALVINGS)
            cells = cells[cells > 1e-12 * abs(centre)]
            if len(cells) > 2 and (count := _cells_too_wide(equation, centre, side * cells)):
                found += [centre, *(centre + side * cells[: count + _BEYOND : 2])]
    return np.array([x for x in found if abs(x - equation.start) > 1e-13 * abs(equation.start)])


def _cells_too_wide(equation: Equation, centre: float, cells: np.ndarray) -> int:
    """How many of these ever shorter cells from the centre have a narrow feature in them."""
    shares, weights = legendre.leggauss(12)
    outer_halves = centre + np.outer(cells, (3 + shares) / 4)
    points = np.column_stack([centre + cells / 2, outer_halves])
    count = 0
    for values in _functions(equation, points):
        middles, parts = values[:, 0] * cells, values[:, 1:] @ weights * cells / 4
        parts[-1] = middles[-1]
        missed = np.cumsum(parts[::-1])[::-1] - middles
        is_steady = np.abs(np.diff(missed)) < _STEADY * np.abs(missed[1:])
        is_steady &= np.abs(missed[1:]) > _NEGLIGIBLE * np.abs(parts).sum()
        (twice_steady,) = np.nonzero(is_steady[:-1] & is_steady[1:])
        if len(twice_steady):
            count = max(count, int(twice_steady[-1]) + 3)
    return count


def _functions(equation: Equation, points: np.ndarray) -> list[np.ndarray]:
    """The values of each function that the chain integrates over a cell, at a few times if they depend on it."""
    first, last = equation.times[0], equation.times[-1]
    found = [equation.payoff(last, points)]
    for share in (0.01, 0.3, 0.7, 0.99) if equation.depends_on_time else (0.5,):
        time = first + share * (last - first)
        speed = 1 / equation.variance(time, points)
        found += [speed, speed * equation.drift(time, points)]
        found += [field(time, points) for field in (equation.rate, equation.source) if field]
    return found
