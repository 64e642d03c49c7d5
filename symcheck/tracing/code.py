"""What a front end provides: a user's step, which it can run on traced values and on floats."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symcheck.errors import InputError
from symcheck.schemes.sde import SDE
from symcheck.tracing.fields import MATRIX, Field

Arguments = Mapping[str, np.ndarray | Field]  # by the step's own names. A number is an array without axes.


@dataclass(frozen=True)
class Options:
    """The arguments of `trace`. A front end may fill in those that the user left out."""

    calculus: str | None = None
    noise: Mapping[str, Any] | None = None
    memory: Mapping[str, Any] | None = None
    sde: SDE | None = None
    requires: Sequence[str] = ()
    dimension: int | None = None
    motions: int | None = None
    diffusion: str = MATRIX


@dataclass(frozen=True)
class Run:
    """What a step returned for traced arguments, and whether the same operations would run for other sizes.

    A front end may say so only if the code cannot have learnt that size: it took no length, index or slice along it.
    """

    result: Any  # the new state, then each memory: arrays of values and constants, in nested tuples if need be
    for_any_dimension: bool = False
    for_any_motions: bool = False


class Code(ABC):
    """A user's step. Its errors are InputErrors that point at the user's line."""

    name: str
    arguments: Mapping[str, bool]  # the names that it takes, each with whether it must be given
    scope: str = ""  # what the name of its trace must add, such as " (for additive noise only)"
    tolerance: float = 1e-9  # within which its floats must agree with its trace
    dimensions: tuple[int, ...] = (1, 2, 3)  # in which a method is traced, unless it is the same for any

    @abstractmethod
    def traced(self, arguments: Arguments) -> Run:
        """Run it on arrays of traced values. A field gives traced values when it is called."""

    @abstractmethod
    def on_floats(self, arguments: Arguments) -> Any:
        """Run the original code on arrays of doubles, with each field's `on_floats` in its place."""


def arguments_of(step: Callable[..., Any]) -> dict[str, bool]:
    """The named arguments of a function, each with whether it must be given."""
    try:
        parameters = inspect.signature(step).parameters.values()
    except (TypeError, ValueError):
        raise InputError(f"trace needs a step function or a diffrax solver, not {step!r}.") from None
    return {p.name: p.default is p.empty for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


def call_by_name(step: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """Call a function with these arguments, some of which it may take by position only."""
    parameters = inspect.signature(step).parameters.values()
    leading = {p.name: arguments.get(p.name, p.default) for p in parameters if p.kind is p.POSITIONAL_ONLY}
    return step(*leading.values(), **{name: value for name, value in arguments.items() if name not in leading})


def name_of_step(step: Any) -> str:
    inner = getattr(step, "func", step)  # of a functools.partial
    name = getattr(inner, "__name__", type(inner).__name__)
    return "step" if name == "<lambda>" else str(name)
