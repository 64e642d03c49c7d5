"""Traced values: single numbers that remember how they were computed.

A front end runs the user's code on NumPy arrays of these. They form a graph, so a value that is used twice is held
once.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from symcheck.algebra import functions as fn
from symcheck.errors import InputError
from symcheck.tracing.floats import read_float


class TraceError(InputError):
    """Code that cannot be traced. The message gives the cause and the repair, and the front end adds the line."""

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        if (raised := RAISED.get()) is not None:
            raised.append(self)


# A front end collects the errors of one run here, since the step may catch them.
RAISED: ContextVar[list[TraceError] | None] = ContextVar("raised", default=None)


class Operation(NamedTuple):
    exact: Callable[..., Any]
    on_floats: Callable[..., Any]


_SAME_IN_SYMPY = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "erf": special.erf,
    "erfc": special.erfc,
}
_COMPARISONS = {"lt": sp.Lt, "le": sp.Le, "gt": sp.Gt, "ge": sp.Ge, "eq": sp.Eq, "ne": sp.Ne}
_LOGIC = {
    "and": Operation(sp.And, np.logical_and),
    "or": Operation(sp.Or, np.logical_or),
    "not": Operation(sp.Not, np.logical_not),
}
OPERATIONS: dict[str, Operation] = {
    **{name: Operation(getattr(operator, name), getattr(operator, name)) for name in ("add", "sub", "mul", "neg")},
    "div": Operation(operator.truediv, np.divide),
    "pow": Operation(operator.pow, np.power),
    **{name: Operation(getattr(sp, name), on_floats) for name, on_floats in _SAME_IN_SYMPY.items()},
    "normal_cdf": Operation(fn.normal_cdf, special.ndtr),
    "abs": Operation(fn.absolute, np.abs),
    "sign": Operation(fn.signum, np.sign),
    "max": Operation(fn.maximum, np.maximum),
    "min": Operation(fn.minimum, np.minimum),
    "where": Operation(fn.where, lambda condition, a, b: a if condition else b),
    **{name: Operation(relation, getattr(operator, name)) for name, relation in _COMPARISONS.items()},
    **_LOGIC,
}


@dataclass(frozen=True)
class Entry:
    """One number of an argument of the step. Its indices count from 0."""

    name: str
    indices: tuple[int, ...] = ()


@dataclass(frozen=True)
class FieldEntry:
    """One coordinate of the drift, or of the diffusion field of a Brownian motion, differentiated in some others."""

    coordinate: int
    motion: int | None = None  # None for the drift
    derivatives: tuple[int, ...] = ()  # sorted


def _binary(name: str) -> tuple[Callable[[Value, Any], Value], Callable[[Value, Any], Value]]:
    def forward(self: Value, other: Any) -> Value:
        return apply(name, self, other) if is_scalar(other) else NotImplemented

    def reflected(self: Value, other: Any) -> Value:
        return apply(name, other, self) if is_scalar(other) else NotImplemented

    return forward, reflected


class Value:
    """A number or a condition in a trace.

    `operation` is a key of OPERATIONS, or one of these, for which `label` says more:
    "input" (an `Entry`), "number" (a SymPy number), "float" (a `Reading`), and "field" (a `FieldEntry`, whose operands
    are the time and the coordinates of the point). The operands of a "root" are n values of the operation "unknown",
    and then n residuals F(z) - z in them. It is the unknown at the position `label`, where all residuals are 0.
    """

    __slots__ = ("label", "operands", "operation", "serial")
    _serials = count()

    def __init__(self, operation: str, operands: tuple[Value, ...] = (), label: Any = None) -> None:
        self.operation, self.operands, self.label = operation, operands, label
        self.serial = next(self._serials)  # an operand's is lower

    @property
    def is_condition(self) -> bool:
        return self.operation in _COMPARISONS or self.operation in _LOGIC

    __add__, __radd__ = _binary("add")
    __sub__, __rsub__ = _binary("sub")
    __mul__, __rmul__ = _binary("mul")
    __truediv__, __rtruediv__ = _binary("div")
    __pow__, __rpow__ = _binary("pow")

    def __neg__(self) -> Value:
        return apply("neg", self)

    def __bool__(self) -> bool:
        raise TraceError("a Python branch cannot depend on a traced value. Write np.where(condition, a, b).")

    def __float__(self) -> float:
        raise TraceError("a traced value has no float. Leave out the conversion.")


def is_scalar(value: object) -> bool:
    return isinstance(value, Value | int | float | Fraction | np.integer | np.floating | np.bool_)


def as_value(number: Any) -> Value:
    """A traced value as it is, or a constant: a Python, NumPy or SymPy number."""
    if isinstance(number, Value):
        return number
    if isinstance(number, np.ndarray) and number.ndim == 0:
        return as_value(number[()])
    if isinstance(number, int | np.integer | np.bool_):
        return Value("number", label=sp.Integer(int(number)))
    if isinstance(number, Fraction) or (isinstance(number, sp.Expr) and number.is_number and not number.is_Float):
        return Value("number", label=sp.S(number))
    if not isinstance(number, float | np.floating):
        raise TraceError(f"the step computes with a {type(number).__name__}. Only real numbers can be traced.")
    if not math.isfinite(number):
        raise TraceError(f"the step computes with {number}. Only finite numbers can be traced.")
    return Value("float", label=read_float(float(number), 24 if isinstance(number, np.float32) else 53))


def as_number(value: Any) -> Value:
    """A condition counts as 1 or 0."""
    traced = as_value(value)
    return Value("where", (traced, as_value(1), as_value(0))) if traced.is_condition else traced


def as_condition(value: Any) -> Value:
    """A number counts as true unless it is 0."""
    traced = as_value(value)
    return traced if traced.is_condition else Value("ne", (traced, as_value(0)))


def apply(operation: str, *operands: Any) -> Value:
    """One of OPERATIONS, on traced values and constants."""
    if operation in ("max", "min"):
        no_bound = math.inf if operation == "min" else -math.inf
        kept = [a for a in operands if isinstance(a, Value) or a != no_bound]
        if len(kept) == 1:
            return as_number(kept[0])
    if operation in _LOGIC:
        return Value(operation, tuple(map(as_condition, operands)))
    if operation == "where":
        condition, a, b = operands
        if not isinstance(condition, Value):
            return as_value(a if condition else b)
        return Value(operation, (as_condition(condition), as_number(a), as_number(b)))
    return Value(operation, tuple(map(as_number, operands)))


def elementwise(function: Callable[..., Any], *arrays: Any) -> np.ndarray:
    """An array of objects: the function of the arrays' entries, which are broadcast as NumPy does."""
    operands = np.broadcast_arrays(*map(np.asarray, arrays))
    result = np.empty(operands[0].shape, dtype=object)
    for place in np.ndindex(result.shape):
        result[place] = function(*(operand[place] for operand in operands))
    return result


def has_unknown(value: Value, earlier: set[int]) -> bool:
    """Whether a value lies inside an implicit equation, given the serial numbers of the earlier ones that do."""
    is_inside = value.operation != "root" and any(operand.serial in earlier for operand in value.operands)
    return is_inside or value.operation == "unknown"


def reachable(results: Iterable[Value]) -> list[Value]:
    """These values and all that they were computed from, each after its operands."""
    found: dict[int, Value] = {}
    pending = list(results)
    while pending:
        value = pending.pop()
        if value.serial not in found:
            found[value.serial] = value
            pending += value.operands
    return [found[serial] for serial in sorted(found)]
