"""The running moments of one term, and the blocks of samples that would add to them.

Pseudo-random sampling keeps one row of moments. Quasi-random sampling keeps a row for each replicate, that is, for
each independent randomisation of the Sobol points, and takes its error from their spread. Within a replicate, each
placement of the term's random grid has a scramble of its own.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from numeric.kernel.intrinsics import TILE
from numeric.sampling.blocks import REPLICATES, Block, Stream
from numeric.sampling.lanes import (
    COARSE_MEAN,
    COARSE_SQUARES,
    COUNT,
    MOMENTS,
    PRODUCTS,
    TERM_FOURTH_POWERS,
    TERM_MEAN,
    TERM_SQUARES,
)
from numeric.sampling.machine import LANE_UNIT
from numeric.sampling.shared_path import PathStream

BLOCK_STEPS = 2**22  # about ten milliseconds
LONG_ROUND = 2**32  # path-steps of a round that is likely to be interrupted

TERM, COARSE = 0, 1  # the two parts of a sample, as indices of a tally's mean and covariance
_MEANS = slice(TERM_MEAN, COARSE_MEAN + 1)
_SECOND_ORDER = slice(TERM_SQUARES, PRODUCTS + 1)


def merged(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The moments of two sets of samples together, row by row (Chan, Golub and LeVeque)."""
    total = a + b
    share = b[..., COUNT] / np.maximum(total[..., COUNT], 1)
    term_gap = b[..., TERM_MEAN] - a[..., TERM_MEAN]
    coarse_gap = b[..., COARSE_MEAN] - a[..., COARSE_MEAN]
    total[..., TERM_MEAN] = a[..., TERM_MEAN] + term_gap * share
    total[..., COARSE_MEAN] = a[..., COARSE_MEAN] + coarse_gap * share
    total[..., TERM_SQUARES] += term_gap * term_gap * a[..., COUNT] * share
    total[..., COARSE_SQUARES] += coarse_gap * coarse_gap * a[..., COUNT] * share
    total[..., PRODUCTS] += term_gap * coarse_gap * a[..., COUNT] * share
    return total


@dataclass(frozen=True)
class State:
    """What a tally has gathered. It is replaced whole, so that an interruption never finds it half changed."""

    blocks: int  # how many have been added
    moments: np.ndarray  # a row for each replicate, with the fields of `numeric.sampling.lanes`
    even: np.ndarray  # the moments when all scrambles last had the same points

    @property
    def counts(self) -> np.ndarray:
        """The samples of each replicate."""
        return self.moments[:, COUNT]

    @property
    def samples(self) -> int:
        return int(self.counts.sum())

    @property
    def means(self) -> np.ndarray:
        """For each replicate, the means of the term and of the coarse payoff."""
        return self.moments[:, _MEANS]


class Tally:
    """Accumulates one term's samples. Each is a pair: the weighted term, and the payoff on its coarsest grid."""

    def __init__(self, stream: Stream | PathStream) -> None:
        self.stream = stream
        empty = np.zeros((REPLICATES if stream.quasi else 1, MOMENTS))
        self.state = State(0, empty, empty)
        self._rounds: list[State] = []  # as each began
        self._start = self.state  # from which the current round's blocks are numbered

    @property
    def sampled_together(self) -> Sequence[Tally]:
        """The tallies that gain samples whenever this one does, itself included."""
        return (self,)

    @property
    def moments(self) -> np.ndarray:
        return self.state.moments

    @property
    def samples(self) -> int:
        return self.state.samples

    @property
    def scrambles(self) -> int:
        return REPLICATES * self.stream.visited if self.stream.quasi else 1

    def rounded(self, samples: int) -> int:
        """The least number of samples, from this one up, that can be drawn. Sobol sets have 2**k points."""
        if not self.stream.quasi or not samples:
            return samples
        points = (samples + self.scrambles - 1) // self.scrambles
        next_power_of_two = 1 << (points - 1).bit_length()
        return self.scrambles * max(next_power_of_two, LANE_UNIT)

    def begin_round(self) -> None:
        self._rounds.append(self.state)
        self._start = self.state

    def adopt(self, state: State, generation: int) -> None:
        """Start this round from samples that another build drew, and add only independent ones to them."""
        self.stream = replace(self.stream, generation=generation)
        self.state = self._start = replace(state, blocks=self.state.blocks)

    def blocks(self, samples: int) -> Iterator[Block]:
        """The blocks that this round still lacks to reach a rounded number of samples.

        A block's number selects its random numbers. So the whole round is laid out, and the finished blocks are
        skipped: a run that was resumed then draws the same as one that was not.
        """
        start, done, scrambles = self._start, self.state.blocks, self.scrambles
        placements = scrambles // len(start.moments)
        points = [int(count) // placements for count in start.counts]  # adopted replicates may lead the rest
        number, first, end = start.blocks, min(points), samples // scrambles
        capacity = max(int(BLOCK_STEPS / (self.stream.term.cost + 2)), TILE)  # samples in one block
        most_points = 1 << (capacity.bit_length() - 1)  # the largest power of two that fits
        while first < end:
            leading = [reached for reached in points if reached > first]
            count = min(min(leading, default=end) - first, most_points)
            if self.stream.quasi and samples * self.stream.term.cost > LONG_ROUND:
                count = min(count, max(first, TILE))  # so that the scrambles are level early, and at each doubling
            if self.stream.quasi and first % TILE:
                count = min(count, TILE - first % TILE)
            together = max(capacity // count, 1)
            for scramble in range(len(leading) * placements, scrambles, together):
                if number >= done:
                    covered = range(scramble, min(scramble + together, scrambles))
                    yield Block(self.stream, number=number, first=first, count=count, scrambles=covered)
                number += 1
            first += count

    def add(self, block: Block, moments: np.ndarray) -> None:
        """Merge in the moments that a block returned. Blocks must come in the order of their numbers."""
        total = merged(self.moments, moments)
        is_level = block.scrambles.stop == self.scrambles
        self.state = State(blocks=block.number + 1, moments=total, even=total if is_level else self.state.even)

    def level(self) -> None:
        """Drop the points that only some scrambles have, which would favour some placements. Sampling ends here."""
        self.state = replace(self.state, moments=self.state.even)

    @property
    def _least_variance(self) -> np.ndarray:
        """The variances that the means would have, had their errors fallen like 1/samples since the last round."""
        for state in reversed(self._rounds):
            if 0 < state.samples < self.samples:
                return np.diag(np.cov(state.means.T)) / REPLICATES * (state.samples / self.samples) ** 2
        return np.zeros(2)

    @property
    def mean(self) -> np.ndarray:
        return self.state.means.mean(axis=0)

    @property
    def replicate_means(self) -> np.ndarray:
        return self.state.means

    @property
    def sum_of_squares(self) -> float:
        """The sum of the term's squared deviations from the mean of its replicate."""
        return self.moments[:, TERM_SQUARES].sum()

    @property
    def sum_of_fourth_powers(self) -> float:
        """Roughly the sum of the fourth powers of those deviations."""
        return self.moments[:, TERM_FOURTH_POWERS].sum()

    @property
    def scrambles_agree(self) -> bool:
        """Whether most scrambles gave the same mean up to rounding, as they do when the term has few values."""
        means = self.replicate_means[:, TERM]
        rounding = 1e-13 * (abs(self.mean[TERM]) + np.sqrt(self.covariance[TERM, TERM]))
        return bool(np.median(abs(means - np.median(means))) <= rounding)

    @property
    def squared_jump(self) -> float:
        """The squared distance between the values of a two-valued variable with the term's variance and kurtosis."""
        squares, fourth_powers = self.sum_of_squares, self.sum_of_fourth_powers
        return float(fourth_powers / squares + 3 * squares / self.samples) if squares > 0 else 0.0

    @property
    def covariance(self) -> np.ndarray:
        """The 2 by 2 covariance matrix of one sample."""
        counts, gaps = self.state.counts[:, None], self.state.means - self.mean
        term_squares, coarse_squares, products = self.moments[:, _SECOND_ORDER].sum(axis=0)
        within_replicates = np.array([[term_squares, products], [products, coarse_squares]])
        between_replicates = gaps.T @ (gaps * counts)
        return (within_replicates + between_replicates) / max(counts.sum() - 1, 1)

    @property
    def uncertainty(self) -> np.ndarray:
        """The covariance of the mean.

        Scrambles that all miss a tail agree too well, and a run that stops on that would stop too soon. So an
        error is never taken to have fallen faster than 1/samples since the last round.
        """
        if self.stream.quasi:
            spread = np.cov(self.state.means.T) / REPLICATES
            return spread + np.diag(np.maximum(self._least_variance - np.diag(spread), 0))
        return self.covariance / max(self.samples, 1)
