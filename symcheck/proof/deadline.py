"""Proofs under the memory limit, and under a time limit if there is one."""

from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import TypeVar

from symcheck import memory
from symcheck.errors import InputError, Undecided
from symcheck.isolation import Progress, Stages, is_isolated, run_isolated

MAX_SECONDS = 1_000_000
T = TypeVar("T")


def read_timeout(timeout: object) -> float | None:
    """The argument `timeout` in seconds, or None for no limit."""
    if timeout is None:
        return None
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or timeout <= 0 or not timeout <= MAX_SECONDS:
        raise InputError(f"timeout must be a number of seconds above 0 and up to {MAX_SECONDS}, not {timeout!r}.")
    return float(timeout)


def progress_within(seconds: float | None, stages: Stages[T]) -> Progress[T]:
    """How far a generator function, which can be pickled, gets within the limits.

    With no time limit it runs in this process, and starts again in one of its own only if it grows large.
    """
    if seconds is not None:
        return run_isolated(stages, seconds=seconds)
    if is_isolated() or memory.is_watched():  # it is part of larger work, whose limits hold for it too
        return Progress(list(stages())[-1])
    reached = None
    try:
        with memory.watched():
            for result in stages():
                reached = result
        return Progress(reached)
    except (memory.Outgrown, MemoryError):
        pass  # leaving the handler frees what the work held
    progress = run_isolated(stages)
    return Progress(reached if progress.last is None else progress.last, progress.stopped)


def within(seconds: float | None, work: Callable[[], T]) -> T:
    """The result of work that can be pickled. Raises Undecided if there is none within the limits."""
    progress = progress_within(seconds, single_stage(work))
    if progress.last is None:
        raise Undecided(f"the proof {progress.stopped}")
    return progress.last


def single_stage(work: Callable[[], T]) -> Stages[T]:
    return partial(_result_of, work)


def _result_of(work: Callable[[], T]) -> Iterator[T]:
    yield work()
