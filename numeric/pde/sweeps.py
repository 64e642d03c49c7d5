"""One implicit step for many nodes of the tree at once. Values are stored with the nodes side by side.

On an unbounded grid a constant tridiagonal matrix with unit row sums factors into two exponential averages, one
from each side. So a solve is two sweeps along x with no division, and each sweep is a vector loop over the nodes.
"""

from typing import Any

from numeric.kernel.intrinsics import address, ahead, compiled, fma

SOURCE = """from numba import njit
from numeric.pde.sweeps import sweep

@njit("void(f8[:, ::1], f8[:, ::1], i8[:, ::1], f8[:, ::1], i8, i8)", cache=True, nogil=True)
def kernel(later, now, moves, weights, first, end):
    sweep(later, now, moves, weights, first, end)
"""

_FLOOR = 1e-290  # averages of a payoff's zeros would decay into subnormal numbers, which are slow


@compiled
def _mix(row: Any, source: Any, down: Any, up: Any, low: Any, high: Any, count: int) -> None:
    for k in range(count):
        row[k] = fma(low[k], source[down[k]], fma(high[k], source[up[k]], _FLOOR))


@compiled
def _average(row: Any, neighbour: Any, weight: Any, count: int) -> None:
    for k in range(count):
        row[k] = fma(weight[k], neighbour[k] - row[k], row[k])


@compiled
def sweep(later: Any, now: Any, moves: Any, weights: Any, first: int, end: int) -> None:
    """Advance the nodes from `first` to `end`, whose two successors are the rows of `moves`.

    The rows of `weights` are those of the two successors, and of the averages from the left and from the right.
    Beyond its ends, the grid is taken to continue with its last value.
    """
    (cells, width), size, count = now.shape, weights.shape[1], end - first
    down, low = ahead(address(moves), first), ahead(address(weights), first)
    for i in range(cells):
        row = ahead(address(now), i * width + first)
        _mix(row, ahead(address(later), i * width), down, ahead(down, size), low, ahead(low, size), count)
        if i:
            _average(row, ahead(row, -width), ahead(low, 2 * size), count)
    for i in range(cells - 2, -1, -1):
        row = ahead(address(now), i * width + first)
        _average(row, ahead(row, width), ahead(low, 3 * size), count)
