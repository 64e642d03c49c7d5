"""The sets of step counts over which a published slope may have been fitted. No figure of the thesis gives its own."""

from collections.abc import Collection, Iterator
from itertools import pairwise

StepCounts = tuple[int, ...]

# The text speaks of small n, quotes errors at n = 3, and times these four.
LIKELIEST: StepCounts = (2, 3, 4, 5)
FEWEST_POINTS = 3


def _sequences() -> Iterator[StepCounts]:
    """The ways in which one would choose step counts. A figure may stop anywhere along one."""
    for first in range(1, 6):
        yield tuple(range(first, 11))
    for first in (1, 2, 3, 4, 5, 8, 10):
        yield tuple(first * 2**i for i in range(7))
    for spacing in (2, 5, 10):
        yield tuple(spacing * i for i in range(1, 7))
    # Boost 2 on n steps refines to steps of size T/n**2, and the thesis compares it with the plain scheme on those.
    for first in (1, 2, 3):
        yield tuple(n**2 for n in range(first, 9))


def plausible_sets(measured: Collection[int]) -> list[StepCounts]:
    """Those plausible sets of which every step count was measured."""
    starts = (sequence[:length] for sequence in _sequences() for length in range(FEWEST_POINTS, len(sequence) + 1))
    return [steps for steps in dict.fromkeys(starts) if all(n in measured for n in steps)]


def describe(steps: StepCounts) -> str:
    """As in "n = 2..5" or "n = 2, 4, 8"."""
    if all(later == earlier + 1 for earlier, later in pairwise(steps)):
        return f"n = {steps[0]}..{steps[-1]}"
    return f"n = {', '.join(map(str, steps))}"
