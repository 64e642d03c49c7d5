"""The connection behind --scheduler."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from symcheck.cli.output import warn
from symcheck.errors import InputError

PATIENCE = 5.0  # seconds for a scheduler to answer


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A Dask client, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install distributed") from None
    if not address.strip():
        raise InputError("--scheduler needs an address, as in tcp://HOST:8786.")
    # Dask and its event loop would log a traceback for each failure that we report in one line.
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
        cause = " ".join(str(error).split())[:120].rstrip(".")
        raise InputError(
            f"no Dask scheduler answers at {address} ({cause}). Check that it runs, and give it as tcp://HOST:PORT."
        ) from None
    try:
        if not client.nthreads():
            warn([f"the scheduler at {address} has no workers yet, so the run waits for one."])
        yield client
    finally:
        with suppress(OSError):  # a scheduler that has gone silent must not hold up the result
            client.close(timeout=0.3)
