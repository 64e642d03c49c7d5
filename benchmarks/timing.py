"""What the benchmarks share."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any

# A measure, its figure, and what the figure was worked out from.
Result = tuple[str, str, str]


def side_by_side(*works: Callable[[], Any], rounds: int = 7) -> list[float]:
    """The median time of each work, after one run that pays for compilation.

    They take turns, so that a machine whose speed drifts favours none of them.
    """
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, taken in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [median(taken[1:]) for taken in times]


def seconds(work: Callable[[], Any]) -> float:
    return side_by_side(work, rounds=5)[0]
