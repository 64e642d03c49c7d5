"""The tallies of several payoffs that are read from the same paths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from numeric.estimators.tally import State, Tally, merged
from numeric.sampling.blocks import Block, Stream


class Family:
    """A tally for each payoff of a stream. To sample any of them is to sample them all.

    Their states are replaced together, so that an interruption never finds one ahead of another.
    """

    def __init__(self, stream: Stream) -> None:
        count = len(stream.model.payoffs)
        self.states = [Tally(stream).state] * count
        # Only the first stream is run. The keys of the others just tell their moments apart in a checkpoint.
        streams = [stream, *(replace(stream, key=(*stream.key, number)) for number in range(1, count))]
        self.tallies = [_SharedTally(own, self, number) for number, own in enumerate(streams)]


class _SharedTally(Tally):
    def __init__(self, stream: Stream, family: Family, number: int) -> None:
        self._family, self._number = family, number
        super().__init__(stream)

    @property
    def state(self) -> State:
        return self._family.states[self._number]

    @state.setter
    def state(self, state: State) -> None:
        self._family.states[self._number] = state

    @property
    def sampled_together(self) -> Sequence[Tally]:
        return self._family.tallies

    def blocks(self, samples: int) -> Iterator[Block]:
        """The first tally asks for the blocks of all."""
        return iter(()) if self._number else super().blocks(samples)

    def add(self, block: Block, moments: np.ndarray) -> None:
        """Merge in a block's moments, which have the rows of one payoff after those of another."""
        states = self._family.states
        before = np.stack([state.moments for state in states])
        is_level = block.scrambles.stop == self.scrambles
        self._family.states = [
            State(blocks=block.number + 1, moments=total, even=total if is_level else state.even)
            for state, total in zip(states, merged(before, moments.reshape(before.shape)), strict=True)
        ]
