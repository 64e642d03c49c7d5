"""Work in a process of its own, under limits on time and memory.

Nothing else can stop a long call into FLINT or SymPy from any thread, and no half-finished state is left behind.
The work yields ever better results, and the last one that it reached survives a stop.
"""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from tempfile import TemporaryFile
from typing import IO, Any, Generic, TypeVar

import sympy as sp

from symcheck import memory
from symcheck.errors import SymcheckError

Result = TypeVar("Result")
Stages = Callable[[], Iterable[Result]]

SECONDS_BETWEEN_READINGS = 0.02
_OUT_OF_MEMORY = ("unable to allocate", "cannot allocate", "cannot reallocate", "memoryerror")  # FLINT, GMP, Python

# Results go to the original standard output, and whatever a library prints goes with the errors. If the parent is
# killed, its pipe closes and a thread ends the child. The fault handler does so even during a call that holds the
# interpreter lock.
_CHILD = """
import faulthandler, os, pickle, signal, sys, threading
signal.signal(signal.SIGINT, signal.SIG_DFL)
if float(sys.argv[1]):
    faulthandler.dump_traceback_later(float(sys.argv[1]) + 5, exit=True)
sys.path[:] = sys.argv[2:]
results = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
request = pickle.load(sys.stdin.buffer)
from symcheck.isolation import serve
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
serve(request, results)
os._exit(0)
"""

_serving = False


@dataclass(frozen=True)
class Progress(Generic[Result]):
    """The last result that some work yielded, if any. If it did not finish, `stopped` says why, as a predicate."""

    last: Result | None
    stopped: str = ""


def is_isolated() -> bool:
    """Whether this process was started by `run_isolated`."""
    return _serving


def run_isolated(
    stages: Stages[Result], *, seconds: float | None = None, processor_seconds: float | None = None
) -> Progress[Result]:
    """Run a generator function that can be pickled. A SymcheckError that it raises is raised here."""
    gigabytes, request = memory.limit_in_gigabytes(), _pickled(stages)
    command = [sys.executable, "-P", "-c", _CHILD, str(seconds or 0), *map(str, sys.path)]
    with TemporaryFile() as results, TemporaryFile() as messages:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=results, stderr=messages)
        assert child.stdin is not None
        try:
            with suppress(OSError):  # it has ended already, and its status will say so
                pickle.dump(request, child.stdin)
                child.stdin.flush()
            stopped = _supervise(child, gigabytes=gigabytes, seconds=seconds, processor_seconds=processor_seconds)
        finally:
            child.kill()
            child.wait()
            with suppress(OSError):
                child.stdin.close()
        if child.returncode and not stopped:
            stopped = _cause_of_exit(child.returncode, messages)
        last = _last_result(results)
    if isinstance(last, SymcheckError):
        raise last
    return Progress(last, stopped)


def _supervise(
    child: subprocess.Popen[bytes], *, gigabytes: float, seconds: float | None, processor_seconds: float | None
) -> str:
    """Wait until the child ends, or passes a limit. In that case, say which."""
    import psutil

    started = time.monotonic()
    while child.poll() is None:
        if seconds is not None and time.monotonic() - started > seconds:
            return f"was stopped at its time limit of {seconds:g} s"
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(child.pid)
            if os.name == "nt":  # where a virtual environment's interpreter only launches the real one
                process = next(iter(process.children()), process)
            if process.memory_info().rss > gigabytes * 1e9:
                return f"was stopped at its memory limit of {gigabytes:g} GB (set by {memory.VARIABLE})"
            used = process.cpu_times()
            if processor_seconds is not None and used.user + used.system > processor_seconds:
                return f"was stopped at its limit of {processor_seconds:g} s of processor time"
        time.sleep(SECONDS_BETWEEN_READINGS)
    return ""


def _cause_of_exit(status: int, messages: IO[bytes]) -> str:
    messages.seek(0)
    printed = messages.read().decode(errors="replace").strip()
    if any(sign in printed.lower() for sign in _OUT_OF_MEMORY):
        return "ran out of memory"
    last_line = printed.rpartition("\n")[2]
    return f"ended early, with {last_line or f'status {status}'}"


def _last_result(results: IO[bytes]) -> Any:
    """Each result is pickled twice, so that only the last whole one has to be rebuilt."""
    results.seek(0)
    last = pickle.dumps(None)
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            last = pickle.load(results)
    return pickle.loads(last)


def _unevaluated(kind: type[sp.Basic], args: tuple[sp.Basic, ...]) -> sp.Basic:
    return kind(*args, evaluate=False)


class _Pickler(pickle.Pickler):
    """Pickles expressions so that loading does not evaluate them: 2*(x + y) stays a product, and 0 = 1 an equation.

    The parent cannot turn evaluation off with sp.evaluate instead, because its threads share SymPy's cache.
    """

    def reducer_override(self, value: Any) -> Any:
        if type(value) in (sp.Add, sp.Mul) or isinstance(value, sp.Rel):
            return _unevaluated, (type(value), value.args)
        return NotImplemented


def _pickled(value: Any) -> bytes:
    buffer = BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def serve(request: bytes, results: IO[bytes]) -> None:
    """The child's side of `run_isolated`."""
    global _serving
    _serving = True

    def send(result: Any) -> None:
        pickle.dump(_pickled(result), results)
        results.flush()

    with sp.evaluate(False):  # the expressions must arrive as they were
        stages = pickle.loads(request)
    try:
        for result in stages():
            send(result)
    except SymcheckError as error:
        send(error)
