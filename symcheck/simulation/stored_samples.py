"""The samples that other builds left in a checkpoint, looked up by the term that they are samples of.

Another build may have asked for other rounds in another order, and drawn other random numbers. Its moments are
still those of valid samples. They are chosen by their counts alone, never by their values, so choosing adds no bias.
"""

from collections import defaultdict

import numpy as np

from numeric.estimators.tally import State, Tally
from numeric.sampling.lanes import COUNT
from numeric.sampling.machine import LANE_UNIT


class StoredSamples:
    def __init__(self) -> None:
        self._states: dict[str, list[State]] = defaultdict(list)

    def __bool__(self) -> bool:
        return bool(self._states)

    def add(self, name: str, state: State) -> None:
        if state.samples:
            self._states[name].append(state)

    def best(self, name: str, tally: Tally, samples: int) -> State | None:
        """The state that takes a tally towards this many samples, if there is one ahead of it.

        That is the smallest that needs no further sampling, or else the largest that can be completed.
        """
        states: list[State] = []
        for state in self._states.get(name, ()):
            if state.moments.shape == tally.moments.shape:
                states += [State(state.blocks, state.even, state.even), _whole_replicates(state, tally.stream.visited)]
        if enough := [state for state in states if _is_level(state) and state.samples >= samples]:
            return min(enough, key=lambda state: state.samples)
        ahead = [state for state in states if state.samples > tally.samples and _can_reach(state, tally, samples)]
        return max(ahead, key=lambda state: state.samples, default=None)


def _is_level(state: State) -> bool:
    return bool(np.ptp(state.counts) == 0)


def _whole_replicates(state: State, placements: int) -> State:
    """Undo the last points of a Sobol replicate that has them on only some placements, which would bias it.

    Replicates gain their points one after another, so only the last to have gained any can be in that position.
    """
    gains = state.counts - state.even[:, COUNT]
    if placements == 1 or not gains.any():
        return state
    last = np.flatnonzero(gains)[-1]
    if last > 0 and gains[last] == gains[last - 1]:
        return state
    moments = state.moments.copy()
    moments[last] = state.even[last]
    return State(state.blocks, moments, state.even)


def _can_reach(state: State, tally: Tally, samples: int) -> bool:
    """Whether `Tally.blocks` can bring every replicate to its share of these samples."""
    counts = state.counts
    if counts.max() * len(counts) > samples:
        return False
    if not tally.stream.quasi:
        return True
    return bool(np.all(np.diff(counts) <= 0) and np.all(counts % (tally.stream.visited * LANE_UNIT) == 0))
