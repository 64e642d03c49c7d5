"""The running moments of one term, and the blocks that would add to them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from numeric.kernel.intrinsics import TILE
from numeric.sampling.blocks import REPLICATES, Block, Stream
from numeric.sampling.lanes import MOMENTS
from numeric.sampling.machine import LANE_UNIT

BLOCK_STEPS = 2**22  # about ten milliseconds
LONG_ROUND = 2**32  # path-steps of a round that is likely to be interrupted


def merged(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The moments of two sets of samples together (Chan, Golub and LeVeque)."""
    count = a[..., :1] + b[..., :1]
    share = b[..., :1] / np.maximum(count, 1)
    gap = b[..., 1:3] - a[..., 1:3]
    between = gap[..., [0, 1, 0, 0]] * gap[..., [0, 1, 1, 0]] * [1, 1, 1, 0] * a[..., :1] * share
    return np.concatenate([count, a[..., 1:3] + gap * share, a[..., 3:] + b[..., 3:] + between], axis=-1)


@dataclass(frozen=True)
class State:
    """Replaced whole, so that an interruption never finds it half changed."""

    blocks: int
    moments: np.ndarray
    even: np.ndarray  # the moments when all scrambles last had the same points


class Tally:
    """Each sample is a pair: the weighted term, and the payoff on its coarsest grid."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        empty = np.zeros((REPLICATES if stream.quasi else 1, MOMENTS))
        self.state = State(0, empty, empty)
        self._rounds: list[State] = []  # as each began
        self._start = self.state  # from which the current round's blocks are numbered

    @property
    def moments(self) -> np.ndarray:
        return self.state.moments

    @property
    def samples(self) -> int:
        return int(self.moments[:, 0].sum())

    @property
    def scrambles(self) -> int:
        return REPLICATES * self.stream.visited if self.stream.quasi else 1

    def rounded(self, samples: int) -> int:
        """The least number of samples, from this one up, that can be drawn. Sobol sets have 2**k points."""
        if not self.stream.quasi or not samples:
            return samples
        return self.scrambles * max(1 << (-(-samples // self.scrambles) - 1).bit_length(), LANE_UNIT)

    def begin_round(self) -> None:
        self._rounds.append(self.state)
        self._start = self.state

    def adopt(self, state: State, generation: int) -> None:
        """Start this round from samples that another build drew, and add only independent ones to them."""
        self.stream = replace(self.stream, generation=generation)
        self.state = self._start = replace(state, blocks=self.state.blocks)

    def blocks(self, samples: int) -> Iterator[Block]:
        """The blocks that this round still lacks to reach a rounded number of samples."""
        start, done, scrambles = self._start, self.state.blocks, self.scrambles
        placements = scrambles // len(start.moments)
        points = [int(count) // placements for count in start.moments[:, 0]]  # adopted replicates may lead the rest
        number, first, end = start.blocks, min(points), samples // scrambles
        fit = max(int(BLOCK_STEPS / (self.stream.term.cost + 2)), TILE)
        while first < end:
            leading = [reached for reached in points if reached > first]
            count = min(min(leading, default=end) - first, 1 << fit.bit_length() - 1)
            if self.stream.quasi and samples * self.stream.term.cost > LONG_ROUND:
                count = min(count, max(first, TILE))  # so that the scrambles are level early, and at each doubling
            if self.stream.quasi and first % TILE:
                count = min(count, TILE - first % TILE)
            together = max(fit // count, 1)
            for scramble in range(len(leading) * placements, scrambles, together):
                if number >= done:
                    yield Block(self.stream, number, first, count, range(scramble, min(scramble + together, scrambles)))
                number += 1
            first += count

    def add(self, block: Block, moments: np.ndarray) -> None:
        total = merged(self.moments, moments)
        self.state = State(
            block.number + 1, total, total if block.scrambles.stop == self.scrambles else self.state.even
        )

    def level(self) -> None:
        """Drop the points that only some scrambles have, which would favour some placements. Sampling ends here."""
        self.state = replace(self.state, moments=self.state.even)

    @property
    def _floor(self) -> np.ndarray:
        for state in reversed(self._rounds):
            if 0 < (earlier := int(state.moments[:, 0].sum())) < self.samples:
                return np.diag(np.cov(state.moments[:, 1:3].T)) / REPLICATES * (earlier / self.samples) ** 2
        return np.zeros(2)

    @property
    def mean(self) -> np.ndarray:
        return self.moments[:, 1:3].mean(axis=0)

    @property
    def replicate_means(self) -> np.ndarray:
        return self.moments[:, 1:3]

    @property
    def scrambles_agree(self) -> bool:
        """Whether most scrambles gave the same mean up to rounding, as they do when the term has few values."""
        means = self.replicate_means[:, 0]
        rounding = 1e-13 * (abs(self.mean[0]) + np.sqrt(self.covariance[0, 0]))
        return bool(np.median(abs(means - np.median(means))) <= rounding)

    @property
    def squared_jump(self) -> float:
        """The squared distance between the values of a two-valued variable with the term's variance and kurtosis."""
        squares, fourth_powers = self.moments[:, 3].sum(), self.moments[:, 6].sum()
        return float(fourth_powers / squares + 3 * squares / self.samples) if squares > 0 else 0.0

    @property
    def covariance(self) -> np.ndarray:
        """Of one sample."""
        counts, gaps = self.moments[:, :1], self.moments[:, 1:3] - self.mean
        aa, bb, ab = self.moments[:, 3:6].sum(axis=0)
        return (np.array([[aa, ab], [ab, bb]]) + gaps.T @ (gaps * counts)) / max(counts.sum() - 1, 1)

    @property
    def uncertainty(self) -> np.ndarray:
        """The covariance of the mean.

        Scrambles that all miss a tail agree too well, and a run that stops on that would stop too soon. So an
        error is never taken to have fallen faster than 1/samples since the last round.
        """
        if self.stream.quasi:
            spread = np.cov(self.moments[:, 1:3].T) / REPLICATES
            return spread + np.diag(np.maximum(self._floor - np.diag(spread), 0))
        return self.covariance / max(self.moments[0, 0], 1)
