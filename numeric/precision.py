"""The working precision of ball arithmetic, made safe for threads.

FLINT keeps one precision for the whole process. A thread that sets it therefore holds a lock until it has put
the old one back, and other threads that need a precision of their own wait for it.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from flint import ctx

_lock = threading.RLock()


def _renew_lock() -> None:
    """A forked child inherits the lock, but not the thread that would release it."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Compute with this many bits inside the block. Blocks may nest."""
    with _lock, ctx.workprec(bits):
        yield
