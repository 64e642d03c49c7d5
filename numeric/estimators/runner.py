"""Runs blocks in parallel and merges their results in order, so that no result depends on the number of workers."""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

from numeric.estimators.tally import Tally
from numeric.estimators.workers import LocalWorkers, RemoteWorkers
from numeric.sampling.blocks import Block

IN_FLIGHT = 4  # tasks for each worker

# Called with the path-steps done and planned in the current round of sampling.
ProgressCallback = Callable[[float, float], None]
# A round of sampling: some tallies, each with the samples that it is to reach.
Goals = Sequence[tuple[Tally, int]]
Task = list[tuple[Tally, Block]]


class Journal(Protocol):
    """A memory of rounds, from which a run that is started again takes what it had done."""

    def begin(self, goals: Goals) -> None:
        """Put the tallies in the states that this round is known to have reached."""

    def note(self, goals: Goals, last: bool) -> None:
        """The round has advanced; if `last`, it has ended or been stopped."""


@dataclass(frozen=True)
class Runner:
    """Samples on local threads, or on `executor` if there is one. `journal` records the rounds for a checkpoint."""

    threads: int | None
    progress: ProgressCallback | None = None
    executor: Any = None
    journal: Journal | None = None

    def fill(self, targets: Iterable[tuple[Tally, int]]) -> None:
        """Bring each tally up to its number of samples."""
        goals = [(tally, tally.rounded(samples)) for tally, samples in targets if samples > tally.samples]
        goals = [(each, samples) for tally, samples in goals for each in tally.sampled_together]
        if not goals:
            return
        planned = _remaining(goals)
        for tally, _ in goals:
            tally.begin_round()
        if self.journal:
            self.journal.begin(goals)
        if not _remaining(goals):
            return
        try:
            self._run(goals, planned)
        finally:
            if self.journal:
                self.journal.note(goals, last=True)

    def _run(self, goals: Goals, planned: float) -> None:
        """Keep the workers supplied with tasks, and always wait for the oldest one."""
        workers = LocalWorkers(self.threads) if self.executor is None else RemoteWorkers(self.executor, self.threads)
        tasks = _tasks(goals, lambda: workers.task_cost(planned))
        in_flight: deque[tuple[Task, Future[Any]]] = deque()
        with closing(workers):
            try:
                while True:
                    for task in islice(tasks, max(IN_FLIGHT * workers.size - len(in_flight), 0)):
                        in_flight.append((task, workers.submit([block for _, block in task])))
                    if not in_flight:
                        return
                    task, future = in_flight[0]
                    results, failure = workers.outcome(future)
                    in_flight.popleft()
                    for (tally, block), moments in zip(task, results, strict=failure is None):
                        tally.add(block, moments)
                    if failure:
                        raise failure
                    if self.journal:
                        self.journal.note(goals, last=False)
                    if self.progress:
                        self.progress(planned - _remaining(goals), planned)
            finally:
                for _, future in in_flight:
                    future.cancel()


def _remaining(goals: Goals) -> float:
    """The path-steps that are still needed to reach the goals."""
    own = ((tally, samples) for tally, samples in goals if tally is tally.sampled_together[0])
    return sum(max(samples - tally.samples, 0) * tally.stream.term.cost for tally, samples in own)


def _tasks(goals: Goals, cost: Callable[[], float]) -> Iterator[Task]:
    """Bundle consecutive blocks into tasks of about `cost()` path-steps.

    The terms advance at the same pace, so that a run which is cut short has samples of each.
    """

    def paced(tally: Tally, samples: int) -> Iterator[tuple[float, Tally, Block]]:
        for block in tally.blocks(samples):
            yield (block.first * tally.scrambles + block.count * block.scrambles.start) / samples, tally, block

    task: Task = []
    room = cost()
    for _, tally, block in heapq.merge(*(paced(*goal) for goal in goals), key=lambda item: item[0]):
        task.append((tally, block))
        room -= block.cost
        if room <= 0:
            yield task
            task, room = [], cost()
    if task:
        yield task
