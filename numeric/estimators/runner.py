"""Runs blocks side by side and hands back their results in order, so that the workers leave no trace."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice

import numpy as np

from numeric.estimators.tally import Tally
from numeric.sampling.blocks import Block

# Called with the path-steps done and planned in the current round of sampling.
Progress = Callable[[float, float], None]


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Runner:
    threads: int
    progress: Progress | None = None

    def fill(self, targets: Iterable[tuple[Tally, int]]) -> None:
        """Bring each tally up to its number of samples."""
        goals = [(tally, tally.rounded(samples)) for tally, samples in targets if samples > tally.samples]
        planned = sum((samples - tally.samples) * tally.stream.term.cost for tally, samples in goals)
        for tally, _ in goals:
            tally.stream.compile()
        blocks = ((tally, block) for tally, samples in goals for block in tally.extend(samples))
        flying: deque[tuple[Tally, Block, Future[np.ndarray]]] = deque()
        done = 0.0
        with ThreadPoolExecutor(self.threads) as pool:
            try:
                while True:
                    room = 4 * self.threads - len(flying)
                    flying += [(tally, block, pool.submit(block.run)) for tally, block in islice(blocks, room)]
                    if not flying:
                        return
                    tally, block, future = flying.popleft()
                    tally.add(future.result())
                    done += block.cost
                    if self.progress:
                        self.progress(done, planned)
            finally:
                for _, _, future in flying:
                    future.cancel()
