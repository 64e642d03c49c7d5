"""Chen's relation: the noise of a long step, from that of the equal cells that it spans.

The noise of a step is scaled to a step of length 1, and lies in rows of a tile. First comes a row for each Levy area.
Then come the Legendre coefficients of dW in reversed time, level by level with a row for each motion. The first three
levels are W, H and K, each over its standard deviation.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from numeric.kernel.intrinsics import TILE, ahead, compiled, fma
from numeric.sampling.lanes import accumulate


@cache
def chen_matrices(span: int, levels: int) -> np.ndarray:
    """At [cell, n, k], the factor of that cell's coefficient k in coefficient n of a step over `span` cells.

    On one cell, the step's polynomial of degree n is a combination of the cell's own up to that degree. Gauss's rule
    finds that combination exactly.
    """
    nodes, weights = legendre.leggauss(levels)
    within = (nodes + 1) / 2

    def polynomials(times: np.ndarray) -> np.ndarray:
        return legendre.legvander(1 - 2 * times, levels - 1) * np.sqrt(2 * np.arange(levels) + 1)

    overall = polynomials((np.arange(span)[:, None] + within) / span)
    products = overall[:, :, :, None] * (polynomials(within) * weights[:, None] / 2)[:, None, :]
    return np.tril(products.sum(axis=1)) / np.sqrt(span)


@compiled
def _add_wedge(row: Any, a1: Any, a2: Any, b1: Any, b2: Any, factor: float, lanes: int) -> None:
    for i in range(lanes):
        row[i] = fma(a1[i] * b2[i] - a2[i] * b1[i], factor, row[i])


@compiled
def append_cell(total: Any, cell: Any, matrix: Any, pairs: Any, motions: int, levels: int, lanes: int) -> None:
    """Extend the noise of a step by its next cell, whose entry of `chen_matrices` starts at `matrix`."""
    root_share, areas = matrix[0], len(pairs)
    for p in range(areas):  # before the increments, since it needs them as they were when the cell began
        area, first, second = ahead(total, p * TILE), (areas + pairs[p, 0]) * TILE, (areas + pairs[p, 1]) * TILE
        accumulate(area, ahead(cell, p * TILE), root_share * root_share, lanes)
        so_far, added = (ahead(total, first), ahead(total, second)), (ahead(cell, first), ahead(cell, second))
        _add_wedge(area, so_far[0], so_far[1], added[0], added[1], root_share / 2, lanes)
    for n in range(levels):
        for k in range(n + 1):
            for motion in range(motions):
                row = ahead(total, (areas + n * motions + motion) * TILE)
                accumulate(row, ahead(cell, (areas + k * motions + motion) * TILE), matrix[n * levels + k], lanes)
