"""Work under a time limit.

It runs in a process of its own. Nothing else can stop a long call into FLINT from any thread, and no
half-finished state is left behind for a later proof to find.
"""

import pickle
import subprocess
import sys
from collections.abc import Callable
from numbers import Real
from types import MappingProxyType
from typing import Any, TypeVar

import sympy as sp

from symcheck.errors import InputError, SymcheckError, Undecided

MAX_SECONDS = 1_000_000
Result = TypeVar("Result")

# The watcher ends the process even if its parent was killed first, and needs no interpreter lock to do so.
_CHILD = """
import faulthandler, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
faulthandler.dump_traceback_later(float(sys.argv[1]) + 5, exit=True)
sys.path[:] = sys.argv[2:]
from symcheck.proof.deadline import serve
serve()
"""


def read_timeout(timeout: Any) -> float:
    if isinstance(timeout, bool) or not isinstance(timeout, Real) or timeout <= 0 or not timeout <= MAX_SECONDS:
        raise InputError(f"timeout must be a number of seconds above 0 and up to {MAX_SECONDS}, not {timeout!r}.")
    return float(timeout)


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """The result of work that can be pickled. Raises Undecided if there is none in time."""
    command = [sys.executable, "-P", "-c", _CHILD, str(seconds), *map(str, sys.path)]
    try:
        done = subprocess.run(command, input=pickle.dumps(work), capture_output=True, timeout=seconds, check=False)
    except subprocess.TimeoutExpired:
        raise Undecided(
            f"the proof was stopped at its time limit of {seconds:g} s; a longer one may decide it"
        ) from None
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise Undecided(f"the proof's process ended early, with {last or f'status {done.returncode}'}")
    result: Result | SymcheckError = pickle.loads(done.stdout)
    if isinstance(result, SymcheckError):
        raise result
    return result


def _read_only(items: dict[Any, Any]) -> MappingProxyType[Any, Any]:
    return MappingProxyType(items)


def _unevaluated(kind: type[sp.Expr], args: tuple[sp.Expr, ...]) -> sp.Expr:
    return kind(*args, evaluate=False)


class _Answer(pickle.Pickler):
    """Keeps factored coefficients factored. The parent cannot use sp.evaluate, whose cache its threads share."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, MappingProxyType):
            return _read_only, (dict(value),)
        return (_unevaluated, (type(value), value.args)) if type(value) in (sp.Add, sp.Mul) else NotImplemented


def serve() -> None:

    with sp.evaluate(False):  # the expressions must arrive as they were
        work = pickle.load(sys.stdin.buffer)
    try:
        result = work()
    except SymcheckError as error:
        result = error
    _Answer(sys.stdout.buffer).dump(result)
