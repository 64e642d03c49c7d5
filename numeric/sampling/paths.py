"""How quasi-random normals become Brownian increments, with the first dimensions carrying the most variance.

The whole path takes its principal components over a few groups of cells. Within a group, and within a
refined step, the rest comes by bisection, as in a Brownian bridge. Every map here is orthogonal.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from numeric.plans.tape import Pool
from numeric.sampling.sobol import DIMENSIONS

GROUPS = 16

# The fields of a row of `Paths.pools`. A pool with no parent has -1 there.
FIRST_CELL, CELL_COUNT, PARENT, FIRST_ROTATION, ROTATION_COUNT = _POOL_FIELDS = range(5)


class Paths(NamedTuple):
    """The construction of a Brownian path, as arrays. Cells are numbered through all pools."""

    pools: np.ndarray  # a row for each pool
    dimensions: np.ndarray  # for each cell and noise: its Sobol dimension, or -1
    heads: np.ndarray  # the cells at which the whole path's groups start
    components: np.ndarray  # for each noise: the matrix that mixes those cells' normals
    pairs: np.ndarray  # a rotation splits the increment in its first cell, using the normal in its second
    angles: np.ndarray  # its cosine and sine


def no_paths(pools: int) -> Paths:
    """Empty arrays of the right types, for pseudo-random sampling."""
    return Paths(
        pools=np.zeros((pools, len(_POOL_FIELDS)), np.int64),
        dimensions=np.zeros((0, 0), np.int64),
        heads=np.zeros(0, np.int64),
        components=np.zeros((0, 0, 0)),
        pairs=np.zeros((0, 2), np.int64),
        angles=np.zeros((0, 2)),
    )


def principal_components(lengths: np.ndarray) -> np.ndarray:
    """The columns are a Brownian path's principal components, as normalised increments over the cells."""
    path = np.sqrt(lengths)[:, None] * np.tril(np.ones((len(lengths),) * 2)) * np.sqrt(lengths)
    vectors = np.linalg.svd(path)[2].T
    # Rounded, so that the last bits do not depend on the linear algebra library or its threads.
    return np.round(vectors * np.sign(vectors[0]), 14)


def _bisections(edges: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    """Halve the spans between some edges down to single cells, breadth first. Yields low, middle and high."""
    spans = deque(pairwise(edges))
    while spans:
        low, high = spans.popleft()
        if high - low > 1:
            middle = (low + high) // 2
            yield low, middle, high
            spans += [(low, middle), (middle, high)]


def build_paths(pools: Sequence[Pool], smooth: Sequence[bool]) -> Paths:
    """The construction for a tape's pools. `smooth` says which noises are built as Brownian paths."""
    pairs: list[tuple[int, int]] = []
    table, angles = [], []
    ranked = []  # of all normals, to be sorted so that the most important get the first Sobol dimensions
    first_cell = 0
    for number, pool in enumerate(pools):
        times = np.concatenate([[0.0], np.cumsum(np.tile(np.array(pool.lengths, float), pool.repeats))])
        cells = len(times) - 1
        groups = min(cells, GROUPS) if pool.parent is None else 1
        edges = [cells * g // groups for g in range(groups + 1)]
        if pool.parent is None:
            heads, components = edges[:-1], principal_components(np.diff(times[edges]))
        by_importance, first_rotation = edges[:-1], len(pairs)
        for low, middle, high in _bisections(edges):
            share = (times[middle] - times[low]) / (times[high] - times[low])
            pairs.append((first_cell + low, first_cell + middle))
            angles.append((math.sqrt(share), math.sqrt(1 - share)))
            by_importance.append(middle)
        for noise, bridged in enumerate(smooth):
            # A refined step takes its first normal from its parent.
            own = by_importance[1:] if bridged and pool.parent is not None else by_importance
            ranked += [(rank, number, noise, first_cell + cell) for rank, cell in enumerate(own)]
        parent = -1 if pool.parent is None else pool.parent
        table.append((first_cell, cells, parent, first_rotation, len(pairs) - first_rotation))
        first_cell += cells
    dimensions = np.full((first_cell, len(smooth)), -1, np.int64)
    for dimension, (_, _, noise, cell) in enumerate(sorted(ranked)[:DIMENSIONS]):
        dimensions[cell, noise] = dimension
    return Paths(
        pools=np.array(table, np.int64),
        dimensions=dimensions,
        heads=np.array(heads, np.int64),
        components=np.ascontiguousarray(np.broadcast_to(components, (len(smooth), *components.shape))).copy(),
        pairs=np.array(pairs, np.int64).reshape(-1, 2),
        angles=np.array(angles, float).reshape(-1, 2),
    )
