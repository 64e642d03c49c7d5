"""Gaussian elimination with pivoting, on a tile of banded systems at once: one in each lane.

A matrix of `size` rows has `size + SIDES` columns, of which the last are right sides. Each entry is a row of the tile.
"""

import math
from typing import Any

from numeric.kernel.intrinsics import TILE, ahead, compiled, fma, inlined, pick

SIDES = 2
SWAP = 2.0  # rows are exchanged if that makes the pivot larger by this factor


@inlined
def entry(matrix: Any, size: int, row: int, column: int) -> Any:
    return ahead(matrix, (row * (size + SIDES) + column) * TILE)


@compiled
def clear(matrix: Any, size: int, lower: int, upper: int) -> None:
    """Set the band to zero, with the further diagonals that pivoting fills."""
    for row in range(size):
        first, end = max(row - lower, 0), min(row + lower + upper + 1, size)
        band = entry(matrix, size, row, first)
        for i in range((end - first) * TILE):
            band[i] = 0.0


@compiled
def _exceeds(row: Any, pivot: Any, factor: float, marks: Any, lanes: int) -> bool:
    """Mark with -1 the lanes in which the row is more than a multiple of the pivot, and say if there are any."""
    count = 0
    for i in range(lanes):
        is_larger = abs(row[i]) > factor * abs(pivot[i])
        marks[i] = pick(is_larger, -1.0, 1.0)
        count += is_larger
    return count > 0


@compiled
def _swap(first: Any, second: Any, marks: Any, lanes: int) -> None:
    """Exchange two entries in the marked lanes. One changes its sign, so that the determinant does not."""
    for i in range(lanes):
        a, b, is_marked = first[i], second[i], marks[i] < 0.0
        first[i], second[i] = pick(is_marked, b, a), pick(is_marked, -a, b)


@compiled
def _subtract(target: Any, factor: Any, source: Any, lanes: int) -> None:
    for i in range(lanes):
        target[i] = fma(-factor[i], source[i], target[i])


@compiled
def _divide(target: Any, pivot: Any, lanes: int) -> None:
    for i in range(lanes):
        target[i] /= pivot[i]


@compiled
def _is_zero(row: Any, lanes: int) -> bool:
    count = 0
    for i in range(lanes):
        count += row[i] != 0.0
    return count == 0


@compiled
def eliminate(matrix: Any, size: int, lower: int, upper: int, least: float, sign: Any, marks: Any, lanes: int) -> None:
    """Replace the right sides by the solutions, and multiply `sign` by the sign of the determinant.

    `lower` and `upper` count the diagonals beside the main one. A pivot of zero is replaced by `least`, and an
    infinite one gives NaN. `marks` is scratch.
    """
    for k in range(size):
        pivot, below = entry(matrix, size, k, k), min(k + lower + 1, size)
        width = min(lower + upper + 1, size - k)
        for row in range(k + 1, below):
            if _exceeds(entry(matrix, size, row, k), pivot, SWAP, marks, lanes):
                for j in range(width + SIDES):
                    column = k + j if j < width else size + j - width
                    _swap(entry(matrix, size, k, column), entry(matrix, size, row, column), marks, lanes)
        for i in range(lanes):
            pivot[i] = pick(pivot[i] == 0.0, least, pick(abs(pivot[i]) < math.inf, pivot[i], math.nan))
            sign[i] = pick(pivot[i] < 0.0, -sign[i], sign[i])
        for row in range(k + 1, below):
            factor = entry(matrix, size, row, k)
            if not _is_zero(factor, lanes):
                _divide(factor, pivot, lanes)
                for j in range(1, width + SIDES):
                    column = k + j if j < width else size + j - width
                    _subtract(entry(matrix, size, row, column), factor, entry(matrix, size, k, column), lanes)
    for side in range(size, size + SIDES):
        for k in range(size - 1, -1, -1):
            solution = entry(matrix, size, k, side)
            for column in range(k + 1, min(k + lower + upper + 1, size)):
                _subtract(solution, entry(matrix, size, k, column), entry(matrix, size, column, side), lanes)
            _divide(solution, entry(matrix, size, k, k), lanes)
