"""Arithmetic on the entries of a jaxpr's arrays, which are traced values or plain numbers.

A compiled step multiplies by the zeros of its tableau and tests flags that never change. So whatever is evident is
decided here, and the same operation on the same operands always gives the same value.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np

from symcheck.tracing.fields import Field
from symcheck.tracing.values import OPERATIONS, Value, apply, elementwise

# Each comparison, with its truth for equal operands.
COMPARISONS = {"lt": False, "le": True, "gt": False, "ge": True, "eq": True, "ne": False}
LOGIC = ("and", "or", "not")


class Arithmetic:
    """Makes the values of one trace. Arithmetic on constants stays exact, and only their comparisons use floats."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Value] = {}
        self._floats: dict[int, np.float64] = {}  # of the values that depend on no input, by their serial numbers

    def constant(self, entry: Any) -> Any:
        """The entry as a plain number, or None if it depends on an input."""
        return self._floats.get(entry.serial) if isinstance(entry, Value) else entry

    def constants(self, array: np.ndarray, dtype: Any) -> np.ndarray | None:
        """The array as plain numbers, or None if an entry depends on an input."""
        if array.dtype != object:
            return array
        numbers = [self.constant(entry) for entry in array.flat]
        return None if any(number is None for number in numbers) else np.array(numbers, dtype).reshape(array.shape)

    def __call__(self, operation: str, *operands: Any) -> Any:
        """One of OPERATIONS."""
        numbers = [self.constant(operand) for operand in operands]
        is_constant = all(number is not None for number in numbers)
        if is_constant and (operation in COMPARISONS or operation in LOGIC):
            return np.bool_(OPERATIONS[operation].on_floats(*numbers))
        if (evident := _evident(operation, operands, numbers)) is not None:
            return evident
        key = (operation, *map(_identity, operands))
        if key not in self._made:
            self._made[key] = apply(operation, *operands)
            if is_constant:
                with np.errstate(all="ignore"):
                    self._floats[self._made[key].serial] = OPERATIONS[operation].on_floats(*map(np.float64, numbers))
        return self._made[key]

    def field(self, field: Field, time: Any, point: np.ndarray) -> np.ndarray:
        """The drift, the diffusion or a derivative of one, at a time and a point."""
        where = tuple(map(_identity, (time, *point)))
        return elementwise(lambda value: self._made.setdefault((value.label, where), value), field(time, point))


def _identity(entry: Any) -> Hashable:
    if isinstance(entry, Value):
        return entry.serial
    # A single and a double of one size may be read as different numbers.
    return float(entry), isinstance(entry, np.float32)


def _evident(operation: str, operands: tuple[Any, ...], numbers: list[Any]) -> Any:
    """The result, if it takes no arithmetic. Otherwise None."""
    if operation == "where":
        _, then, otherwise = operands
        if numbers[0] is not None:
            return then if numbers[0] else otherwise
        return then if _identity(then) == _identity(otherwise) else None
    if len(operands) == 1:
        return operands[0] if operation in ("neg", "abs") and _is(operands[0], 0) else None
    a, b = operands
    if operation in COMPARISONS:
        if a is b:
            return np.bool_(COMPARISONS[operation])
        if any(number is not None and not np.isfinite(number) for number in numbers):
            # A traced value is finite, so it compares with an infinity or a NaN as 0 does.
            return np.bool_(OPERATIONS[operation].on_floats(*(0 if n is None else n for n in numbers)))
    match operation:
        case "and" | "or":
            for number, other in zip(numbers, (b, a), strict=True):
                if number is not None:
                    return other if bool(number) == (operation == "and") else np.bool_(number)
        case "add" if _is(a, 0):
            return b
        case "add" | "sub" if _is(b, 0):
            return a
        case "sub" if a is b:
            return 0
        case "sub" if isinstance(a, Value) and a.operation == "add" and a.operands[0] is b:
            return a.operands[1]  # the step size, which solvers compute as (t + h) - t
        case "mul" if _is(a, 0) or _is(b, 0):
            return 0
        case "mul" if _is(a, 1):
            return b
        case "mul" | "div" | "pow" if _is(b, 1):
            return a
    return None


def _is(entry: Any, number: int) -> bool:
    return not isinstance(entry, Value) and entry == number
