"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any

# A measure, its figure, and what the figure was worked out from.
Result = tuple[str, str, str]


def best(work: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest of several timings, after one run that pays for compilation."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
