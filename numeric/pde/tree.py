"""The multiple-jump tree for the variance, without its nodes of negligible probability."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Formula = Callable[..., np.ndarray]


@dataclass(frozen=True)
class Level:
    """The nodes kept at one time, and for each the two nodes of the next level to which it moves."""

    variances: np.ndarray
    down: np.ndarray
    up: np.ndarray
    chance: np.ndarray  # of the move up


@dataclass(frozen=True)
class BinomialTree:
    """A Markov chain for the variance, in which each node moves to one of two nodes at the next time."""

    levels: list[Level]
    last: np.ndarray  # the variances at time T
    peak: float  # the largest that the mean variance gets
    lag: float  # how far the mean has fallen behind because no node was high or low enough, relative to the peak


def build_tree(steps: int, node: Formula, chance: Formula, negligible: float) -> BinomialTree:
    """Build the tree, skipping nodes while the probability of ever reaching one is below `negligible`.

    `node(n, k)` gives the variance at node k of level n, and the mean that its next move is to have.
    `chance(mean, down, up)` gives the probability of the move up.
    """
    weights: np.ndarray = np.ones(1)
    levels, first, lag, size = [], 0, 0.0, 0.0
    here, aims = node(0, np.zeros(1))
    for n in range(steps):
        following, later_aims = node(n + 1, np.arange(n + 2.0))
        k = first + np.arange(len(weights))
        down = np.clip(np.searchsorted(following, aims, side="right") - 1, 0, k)
        up = np.clip(np.searchsorted(following, aims, side="left"), k + 1, n + 1)
        (p,) = chance(aims, following[down], following[up])
        lag += weights @ abs(aims - following[down] - p * (following[up] - following[down]))
        size = max(size, weights @ abs(aims))
        reached = np.bincount(down, weights * (1 - p), n + 2) + np.bincount(up, weights * p, n + 2)
        tail = negligible / (2 * steps)
        first = int(np.searchsorted(np.cumsum(reached), tail))
        end = n + 2 - int(np.searchsorted(np.cumsum(reached[::-1]), tail))
        levels.append(Level(here, np.clip(down, first, end - 1) - first, np.clip(up, first, end - 1) - first, p))
        here, aims, weights = following[first:end], later_aims[first:end], reached[first:end]
    return BinomialTree(levels, here, size, lag / size if size else 0.0)
