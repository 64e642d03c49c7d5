"""A command that cannot finish says why in one line, and never with the status of a verdict."""

import ctypes
import os
import platform
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NoReturn

import typer

from symcheck.errors import InputError, Undecided

BAD_INPUT, UNDECIDED, FAILED = 2, 3, 4
CLOSED_PIPE = 141  # as a shell reports a program that SIGPIPE ended


@contextmanager
def reported_failures() -> Iterator[None]:
    """Turn every exception into a line on standard error and an exit status."""
    try:
        try:
            with _library_exits_reported():
                yield
        finally:
            if sys.stdout:
                sys.stdout.flush()  # now, while a failure to write can still set the status
    except SystemExit as stop:
        # Typer and Rich answer these with status 1 themselves.
        if isinstance(stop.__context__, OSError | typer.Abort):
            _fail(stop.__context__)
        raise
    except Exception as error:
        _fail(error)


@contextmanager
def _library_exits_reported() -> Iterator[None]:
    """Short of memory, OpenBLAS calls C's exit(1), which no Python handler sees. A handler of C's own does.

    It must be removed before Python ends, and only glibc is known to allow that.
    """
    if sys.platform != "linux" or platform.libc_ver()[0] != "glibc":
        yield
        return
    running = True

    @ctypes.CFUNCTYPE(None, ctypes.c_void_p)
    def on_exit(_: int) -> None:
        if running:
            with suppress(OSError, MemoryError):
                os.write(2, b"failed: a compiled library ended the process, most likely for lack of memory.\n")
            os._exit(FAILED)

    libc = ctypes.CDLL(None)
    libc.__cxa_atexit(on_exit, None, on_exit)  # the last argument names the handler, for its removal
    try:
        yield
    finally:
        running = False
        libc.__cxa_finalize(on_exit)


def _fail(error: Exception) -> NoReturn:
    status, message = _explain(error)
    if message and sys.stderr:
        with suppress(OSError):
            if status == FAILED and os.environ.get("SYMCHECK_TRACEBACK"):
                traceback.print_exception(error)
            print(message, file=sys.stderr)
    _discard_unwritable_output()
    sys.exit(status)


def _explain(error: Exception) -> tuple[int, str]:
    if isinstance(error, InputError):
        return BAD_INPUT, f"error: {error}"
    if isinstance(error, Undecided):
        return UNDECIDED, f"undecided: {error}"
    if isinstance(error, BrokenPipeError):
        return CLOSED_PIPE, ""
    if isinstance(error, MemoryError):
        return FAILED, "failed: out of memory. Free some, or ask for less work."
    cause = " ".join(str(error).split())[:200].rstrip(".")
    if isinstance(error, OSError):
        return FAILED, f"failed: {cause}."
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    return FAILED, f"failed: unexpected {type(error).__name__} in {place}: {cause}. SYMCHECK_TRACEBACK=1 shows more."


def _discard_unwritable_output() -> None:
    """Python flushes both streams as it ends, and would replace the status if that failed again."""
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
