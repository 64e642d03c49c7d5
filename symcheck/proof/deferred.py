"""An error operator that is too large to work out unless it is asked for."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import sympy as sp

from symcheck.algebra.operator import Operator, Orders
from symcheck.errors import Undecided
from symcheck.proof.deadline import progress_within, single_stage


class DeferredOperator(Operator):
    """An operator whose `terms` are computed when they are first read, within `seconds` and the memory limit.

    `opening` has the start of its first coefficients as text. Reading `terms` raises Undecided if a limit is reached.
    """

    def __init__(
        self,
        variables: Sequence[sp.Symbol],
        positive: Sequence[sp.Symbol],
        opening: Mapping[Orders, str],
        compute: Callable[[], Operator],
        seconds: float | None = None,
    ) -> None:
        self.variables, self.positive, self.opening = tuple(variables), tuple(positive), opening
        self._compute, self._seconds = compute, seconds

    def within(self, seconds: float) -> DeferredOperator:
        return DeferredOperator(self.variables, self.positive, self.opening, self._compute, seconds)

    @cached_property
    def terms(self) -> Mapping[Orders, sp.Expr]:  # type: ignore[override]
        progress = progress_within(self._seconds, single_stage(self._compute))
        if progress.last is None:
            raise Undecided(f"the error operator could not be finished: the work {progress.stopped}")
        return progress.last.terms


def in_brief(operator: Operator | None) -> str:
    """An operator as text for a message. Of a deferred one, only the start."""
    if not isinstance(operator, DeferredOperator):
        return str(operator)
    terms = (f"({start})*{operator.derivative_name(orders)}" for orders, start in operator.opening.items())
    return " + ".join([*terms, "..."])
