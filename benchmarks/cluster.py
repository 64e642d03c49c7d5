"""What a block and a task cost, and from that an estimate for a cluster that we do not have."""

import math
import pickle
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from itertools import islice
from typing import Any

from distributed import Client, LocalCluster

from benchmarks.timing import Result, seconds
from numeric.estimators.runner import Runner
from numeric.estimators.tally import Tally
from numeric.estimators.workers import RemoteWorkers, pack, run_blocks
from symcheck.grids.plan import Plan
from symcheck.problems.problem import pose
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings

SAMPLES, CORES, STEPS, TASKS = 10**11, 100, 10, 200


class _Instant(Executor):
    """Answers each task with one block's moments over and over, which leaves only the client's own work."""

    def __init__(self, moments: Any) -> None:
        self.moments = moments

    def submit(self, function: Any, /, *args: Any, **_: Any) -> Future:
        future: Future = Future()
        future.set_result(pickle.dumps(([self.moments] * len(pickle.loads(args[1])), None)))
        return future


def _echo(task: bytes, outcome: bytes) -> bytes:
    return outcome


def measure() -> Iterator[Result]:
    stream = Simulation(Compiled(pose("heston-nv", None, None)), Plan(2, STEPS), Settings("mc")).tallies[0].stream
    tally = Tally(stream)
    tally.begin_round()
    first = next(tally.blocks(SAMPLES))
    blocks_in_a_task = math.ceil(RemoteWorkers(Executor(), CORES).task_cost(SAMPLES * STEPS) / first.cost)
    blocks = list(islice(tally.blocks(SAMPLES), blocks_in_a_task))
    task, outcome = pack(blocks), run_blocks(blocks)
    block = seconds(lambda: run_blocks(blocks)) / len(blocks)
    runner = Runner(1, executor=_Instant(outcome[0][0]))
    merge = seconds(lambda: runner.fill([(Tally(stream), 5000 * first.count)])) / 5000
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    # Client, scheduler and worker share this process, so its processor time is that of all three.
    with (
        LocalCluster(1, threads_per_worker=1, processes=False, protocol="tcp", **local) as cluster,
        Client(cluster) as c,
    ):
        executor, answer = c.get_executor(pure=False), pickle.dumps(outcome)
        executor.submit(_echo, task, answer).result()
        start = time.process_time()
        for future in [executor.submit(_echo, task, answer) for _ in range(TASKS)]:
            future.result()
        overhead = (time.process_time() - start) / TASKS
    count = SAMPLES / first.count
    tasks = count / len(blocks)
    sampling, serial = (count * block + tasks * overhead) / CORES, count * merge + tasks * overhead
    yield (
        "A Dask task's overhead against its work",
        f"{overhead / (len(blocks) * block):.1%}",
        f"{overhead * 1e3:.1f} ms for {len(blocks)} blocks of {block * 1e3:.2f} ms; {len(task):,} bytes sent",
    )
    yield (
        f"Estimate, not measured: 1e11 samples on {CORES} cores against one",
        f"{count * block / max(sampling, serial):.0f} x",
        f"{count:,.0f} blocks, merged in {merge * 1e6:.0f} us each; {count * block:.0f} s on one core,"
        f" {sampling:.0f} s on each worker, {serial:.0f} s in client and scheduler",
    )
