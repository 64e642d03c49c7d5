"""Where blocks run: on our own threads, or on an executor whose workers may be on other machines."""

import os
import pickle
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from numeric.digest import source_digest
from numeric.estimators.tally import BLOCK_STEPS
from numeric.kernel import compiler
from numeric.program import PathFailure
from numeric.sampling.blocks import Block, Stream

BUNDLE = 32  # full blocks in a remote task: enough to hide its overhead, and little to lose with a worker
RECOUNT = 2.0  # seconds between looks at the size of a cluster

# The moments of some blocks, up to the first in which a path failed.
BlockResults = tuple[list[np.ndarray], PathFailure | None]


class WorkerFailure(Exception):
    """An executor could not run a task. The message says why, in one line."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_blocks(blocks: Iterable[Block]) -> BlockResults:
    """Compile and run some blocks. Compiling is done here, so that the waiting thread can still answer Ctrl-C."""
    moments = []
    for block in blocks:
        with compiler.lock:
            block.stream.compile()
        try:
            moments.append(block.run())
        except PathFailure as failure:
            return moments, failure
    return moments, None


def pack(blocks: Sequence[Block]) -> bytes:
    """Blocks as bytes. Each stream is sent once, without its cached arrays, and a worker recognises it by its bytes."""
    streams = {id(block.stream): block.stream for block in blocks}
    packed = {key: pickle.dumps(replace(stream)) for key, stream in streams.items()}
    return pickle.dumps([(packed[id(b.stream)], b.number, b.first, b.count, b.scrambles) for b in blocks])


@lru_cache(maxsize=64)
def _stream(packed: bytes) -> Stream:
    return pickle.loads(packed)


def run_packed(engine: str, task: bytes) -> bytes:
    """Run a packed task on a worker, whose source must have the digest `engine`.

    The results go back as bytes too, since Dask would otherwise inspect every array in them.
    """
    if engine != source_digest():
        raise WorkerFailure("a worker has another release of symcheck")
    return pickle.dumps(run_blocks(Block(_stream(stream), *place) for stream, *place in pickle.loads(task)))


def is_executor(candidate: Any) -> bool:
    return isinstance(candidate, Executor) or (hasattr(candidate, "get_executor") and hasattr(candidate, "nthreads"))


class LocalWorkers:
    """A pool of threads in this process. Each task is a single block."""

    def __init__(self, threads: int | None) -> None:
        self.size = threads or available_cores()
        self._pool = ThreadPoolExecutor(self.size)

    def task_cost(self, planned: float) -> float:
        return 0.0

    def submit(self, blocks: Sequence[Block]) -> Future[BlockResults]:
        return self._pool.submit(run_blocks, blocks)

    def outcome(self, future: Future[BlockResults]) -> BlockResults:
        return future.result()

    def close(self) -> None:
        """Without waiting, since a compilation or a block of very many steps cannot be stopped."""
        self._pool.shutdown(wait=False)


class RemoteWorkers:
    """A caller's executor or Dask client, which stays open. `threads` overrides what it says of its size."""

    def __init__(self, executor: Any, threads: int | None) -> None:
        # Tasks that are not pure get keys of their own, so two runs on one cluster cannot cancel each other's.
        self._executor = executor if isinstance(executor, Executor) else executor.get_executor(pure=False)
        self._threads, self._size, self._counted = threads, 1, -RECOUNT

    @property
    def size(self) -> int:
        client: Any = getattr(self._executor, "_client", None)
        if self._threads or not hasattr(client, "nthreads"):
            return self._threads or getattr(self._executor, "_max_workers", None) or available_cores()
        if time.monotonic() - self._counted > RECOUNT:
            self._size, self._counted = max(sum(_call_executor(client.nthreads).values()), 1), time.monotonic()
        return self._size

    def task_cost(self, planned: float) -> float:
        """Less in a short round, to reach every worker; more on a large cluster, to spare its scheduler."""
        return min(max(planned / (4 * self.size), BLOCK_STEPS / 2), max(BUNDLE, self.size) * BLOCK_STEPS)

    def submit(self, blocks: Sequence[Block]) -> Future[bytes]:
        return _call_executor(self._executor.submit, run_packed, source_digest(), pack(blocks))

    def outcome(self, future: Future[bytes]) -> BlockResults:
        return pickle.loads(_call_executor(future.result))

    def close(self) -> None:
        """The executor is its owner's to close."""


def _call_executor(function: Any, *args: Any) -> Any:
    """Call a function of the executor, and turn whatever goes wrong into a WorkerFailure."""
    try:
        return function(*args)
    except WorkerFailure:
        raise
    except CancelledError as error:
        raise WorkerFailure("the executor cancelled a task, as it does when its scheduler is lost") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".")
        raise WorkerFailure(f"the executor failed with {type(error).__name__}: {cause}") from error
