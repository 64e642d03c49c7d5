"""Recursion to any depth on a short stack.

A value of a step asks for its operands, and they for theirs, down a chain as long as the step. Python 3.12 allows
only some hundred such calls through operators, whatever the recursion limit. So a call that would go too deep is
postponed: the stack is unwound, and that call and the interrupted ones are made from the top, innermost first.
"""

from collections.abc import Callable, Hashable
from typing import TypeAlias

MAX_DEPTH = 60

Call: TypeAlias = tuple[Callable[..., None], Hashable]


class _Postponed(BaseException):
    """Not an Exception, so that no handler on the way mistakes it for a failure."""

    def __init__(self, owner: "Nesting", call: Call) -> None:
        self.owner = owner
        self.calls = [call]  # and then those that were waiting for it, innermost first


class Nesting:
    """Runs functions that store their result, and that can be interrupted and called again without harm."""

    def __init__(self) -> None:
        self._depth = 0
        self._max_depth = MAX_DEPTH
        self._failures: dict[Call, Exception] = {}

    def run(self, function: Callable[..., None], argument: Hashable) -> None:
        if self._depth == 0:
            self._run_from_top((function, argument))
            return
        if self._failures and (function, argument) in self._failures:
            raise self._failures[function, argument]
        if self._depth >= self._max_depth:
            raise _Postponed(self, (function, argument))
        self._depth += 1
        try:
            function(argument)
        except _Postponed as postponed:
            if postponed.owner is self:
                postponed.calls.append((function, argument))
            raise
        finally:
            self._depth -= 1

    def _run_from_top(self, call: Call) -> None:
        pending, restarts = [call], [0]
        self._depth = 1
        try:
            while pending:
                function, argument = pending[-1]
                # A call may ask for objects that it makes afresh each time. Only more room lets such a call end.
                self._max_depth = MAX_DEPTH + restarts[-1]
                try:
                    function(argument)
                except _Postponed as postponed:
                    if postponed.owner is not self:
                        raise
                    restarts[-1] += 1
                    pending += reversed(postponed.calls)
                    restarts += [0] * len(postponed.calls)
                    continue
                except Exception as failure:
                    if len(pending) == 1:
                        raise
                    # Its caller may handle this, so it is raised again when the caller comes back for the value.
                    self._failures[function, argument] = failure
                pending.pop()
                restarts.pop()
        finally:
            self._depth = 0
            self._failures.clear()
