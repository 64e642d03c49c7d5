"""The memory limit of exact work, and the watch that notices when work stops being small.

FLINT aborts the process when it cannot allocate, so a limit can be enforced only on a process of its own. Starting one
takes longer than most proofs. Work therefore begins in the caller's process, and is moved once it outgrows that.
"""

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from symcheck.errors import InputError

VARIABLE = "SYMCHECK_PROOF_MEMORY"
DEFAULT_GIGABYTES = 4.0
SHARE_IN_PROCESS = 1 / 8  # of the limit
SECONDS_BETWEEN_READINGS = 0.05


def limit_in_gigabytes() -> float:
    """The limit that the environment sets, or the default."""
    written = os.environ.get(VARIABLE, "").strip()
    try:
        gigabytes = float(written) if written else DEFAULT_GIGABYTES
    except ValueError:
        gigabytes = math.nan
    if not 0 < gigabytes < math.inf:
        raise InputError(f"{VARIABLE} must be a number of gigabytes above 0, such as 8, not '{written}'.")
    return gigabytes


class Outgrown(BaseException):
    """The work must start again in a process of its own. Not an Exception, which SymPy would catch."""


class _Watch:
    def __init__(self) -> None:
        self._allowance = limit_in_gigabytes() * 1e9 * SHARE_IN_PROCESS
        self._next_reading = time.monotonic() + SECONDS_BETWEEN_READINGS
        self._lowest = math.inf

    def check(self, expected_bytes: float) -> None:
        if expected_bytes > self._allowance:
            raise Outgrown
        if time.monotonic() > self._next_reading:
            import psutil  # the shortest proofs end before it is needed

            resident = psutil.Process().memory_info().rss
            self._lowest = min(self._lowest, resident)
            self._next_reading = time.monotonic() + SECONDS_BETWEEN_READINGS
            if resident - self._lowest > self._allowance:
                raise Outgrown


_WATCH: ContextVar[_Watch | None] = ContextVar("watch", default=None)


def is_watched() -> bool:
    return _WATCH.get() is not None


@contextmanager
def watched() -> Iterator[None]:
    """Within this, `check_growth` raises Outgrown once the work has taken, or is about to take, much memory."""
    token = _WATCH.set(_Watch())
    try:
        yield
    finally:
        _WATCH.reset(token)


def check_growth(expected_bytes: float) -> None:
    """To be called before an operation that may allocate about this much."""
    watch = _WATCH.get()
    if watch is not None:
        watch.check(expected_bytes)
