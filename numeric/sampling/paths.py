"""How quasi-random normals become Brownian increments, with the first dimensions carrying the most variance.

The whole path takes its principal components over a few groups of cells. Within a group, and within a
refined step, the rest comes by bisection, as in a Brownian bridge. Every map here is orthogonal.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from numeric.plans.tape import Pool
from numeric.sampling.sobol import DIMENSIONS

GROUPS = 16


class Paths(NamedTuple):
    """Cells are numbered through all pools. Each has one row of normals for every noise."""

    pools: np.ndarray  # first cell, cells, parent or -1, first rotation, rotations
    dimensions: np.ndarray  # for each cell and noise: its Sobol dimension, or -1
    heads: np.ndarray  # the cells at which the whole path's groups start
    components: np.ndarray  # for each noise: the matrix that mixes those cells' normals
    pairs: np.ndarray  # a rotation splits the increment in its first cell, using the normal in its second
    angles: np.ndarray  # its cosine and sine


def no_paths(pools: int) -> Paths:
    whole = np.int64
    return Paths(
        np.zeros((pools, 5), whole), np.zeros((0, 0), whole), np.zeros(0, whole), np.zeros((0, 0, 0)),
        np.zeros((0, 2), whole), np.zeros((0, 2)),
    )  # fmt: skip


def principal_components(lengths: np.ndarray) -> np.ndarray:
    """The columns are a Brownian path's principal components, as normalised increments over the cells."""
    path = np.sqrt(lengths)[:, None] * np.tril(np.ones((len(lengths),) * 2)) * np.sqrt(lengths)
    vectors = np.linalg.svd(path)[2].T
    # Rounded, so that the last bits do not depend on the linear algebra library or its threads.
    return np.round(vectors * np.sign(vectors[0]), 14)


def build_paths(pools: Sequence[Pool], smooth: Sequence[bool]) -> Paths:
    pairs: list[tuple[int, int]] = []
    table, angles, ranks, first = [], [], [], 0
    for number, pool in enumerate(pools):
        times = np.concatenate([[0.0], np.cumsum(np.tile(np.array(pool.lengths, float), pool.repeats))])
        cells = len(times) - 1
        groups = min(cells, GROUPS) if pool.parent is None else 1
        edges = [cells * g // groups for g in range(groups + 1)]
        if pool.parent is None:
            heads, components = edges[:-1], principal_components(np.diff(times[edges]))
        order, spans, start = edges[:-1], deque(pairwise(edges)), len(pairs)
        while spans:
            low, high = spans.popleft()
            if high - low > 1:
                middle = (low + high) // 2
                share = (times[middle] - times[low]) / (times[high] - times[low])
                pairs.append((first + low, first + middle))
                angles.append((math.sqrt(share), math.sqrt(1 - share)))
                order.append(middle)
                spans += [(low, middle), (middle, high)]
        for noise, bridged in enumerate(smooth):
            # A refined step takes its first normal from its parent.
            own = order[1:] if bridged and pool.parent is not None else order
            ranks += [(rank, number, noise, first + cell) for rank, cell in enumerate(own)]
        table.append((first, cells, -1 if pool.parent is None else pool.parent, start, len(pairs) - start))
        first += cells
    dimensions = np.full((first, len(smooth)), -1, np.int64)
    for dimension, (_, _, noise, cell) in enumerate(sorted(ranks)[:DIMENSIONS]):
        dimensions[cell, noise] = dimension
    return Paths(
        np.array(table, np.int64),
        dimensions,
        np.array(heads, np.int64),
        np.ascontiguousarray(np.broadcast_to(components, (len(smooth), *components.shape))).copy(),
        np.array(pairs, np.int64).reshape(-1, 2),
        np.array(angles, float).reshape(-1, 2),
    )
