"""The array that NumPy code gets in a trace. NumPy hands it every ufunc and function that is called on it.

It also notes each length that the code may have learnt. Code that learns neither the dimension nor the number of
Brownian motions runs the same operations for every size.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partialmethod
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from symcheck.tracing.arrays import functions, ufuncs
from symcheck.tracing.values import TraceError, Value, elementwise

SEEN_LENGTHS: ContextVar[set[int] | None] = ContextVar("seen_lengths", default=None)  # None outside a trace


class BranchError(TraceError):
    """Python asked whether a traced value is true."""


class ConversionError(TraceError):
    """Python or NumPy asked for a traced value as a machine number."""


def _note(*lengths: int) -> None:
    if (seen := SEEN_LENGTHS.get()) is not None:
        seen.update(lengths)


def _method(self: TracedArray, function: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
    return function(self, *args, **keywords)


class TracedArray(NDArrayOperatorsMixin):
    """An array whose entries are traced values and ordinary numbers. Without axes, it stands for a float."""

    dtype = np.dtype(float)

    def __init__(self, entries: np.ndarray) -> None:
        self.entries = entries

    def __repr__(self) -> str:
        return f"<traced array of shape {self.entries.shape}>"

    def __format__(self, specification: str) -> str:
        return repr(self)

    @property
    def ndim(self) -> int:
        return self.entries.ndim

    @property
    def shape(self) -> tuple[int, ...]:
        _note(*self.entries.shape)
        return self.entries.shape

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def __len__(self) -> int:
        _note(*self.entries.shape[:1])
        return len(self.entries)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        key = unwrapped(key)
        if has_values(key):
            raise BranchError("the entries that a traced condition selects are not known.")
        self._note_axes(key)
        return wrapped(self.entries[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        key, value = unwrapped(key), unwrapped(value)
        if not has_values(key):
            self._note_axes(key)
            self.entries[key] = value[()] if isinstance(value, np.ndarray) else value
        elif np.ndim(value) == 0 and np.shape(key) == self.entries.shape and all(map(_is_condition, key.flat)):
            self.entries[...] = functions.where(key, value, self.entries)
        else:
            raise BranchError("the entries that a traced condition selects are not known.")

    def _note_axes(self, key: Any) -> None:
        """Only `:`, `...` and `None` leave a length unknown."""
        parts, shape = [p for p in (key if isinstance(key, tuple) else (key,)) if p is not None], self.entries.shape
        if not all(p is Ellipsis or isinstance(p, int | np.integer | slice) for p in parts):
            _note(*shape)
            return
        if Ellipsis in parts:
            at = parts.index(Ellipsis)
            parts[at : at + 1] = [slice(None)] * (len(shape) - len(parts) + 1)
        _note(*(length for part, length in zip(parts, shape, strict=False) if part != slice(None)))

    def __bool__(self) -> bool:
        if has_values(self.entries):
            raise BranchError("a Python branch depends on a traced value.")
        return bool(np.asarray(self))

    def __float__(self) -> float:
        return float(np.asarray(self, dtype=float))

    def __int__(self) -> int:
        return int(float(self))

    def __round__(self, digits: int | None = None) -> float:
        return round(float(self), digits)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        _note(*self.entries.shape)
        if not has_values(self.entries):
            return np.array(self.entries.tolist(), dtype=dtype)
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise ConversionError("a traced value is turned into a machine number.")
        return self.entries.copy() if copy else self.entries

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **keywords: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return _stored(_dispatched(getattr(ufunc, method), name, inputs, keywords), out[0] if out else None)

    def __array_function__(self, function: Any, types: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        keywords = dict(keywords)
        out = keywords.pop("out", None)
        return _stored(_dispatched(function, function.__name__, args, keywords), out)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        if np.dtype(dtype).kind != "f" and not all(map(_is_condition, self.entries.flat)):
            return np.asarray(self, dtype=dtype)
        return self * 1.0 if copy or any(map(_is_condition, self.entries.flat)) else self

    def reshape(self, *shape: Any) -> Any:
        return np.reshape(self, shape[0] if len(shape) == 1 else shape)

    def transpose(self, *axes: Any) -> Any:
        return np.transpose(self, (axes[0] if len(axes) == 1 else axes) or None)

    def flatten(self) -> Any:
        return np.ravel(self).copy()

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self) -> Any:
        return self.reshape(())

    def tolist(self) -> Any:
        return [part.tolist() if isinstance(part, TracedArray) else part for part in self] if self.ndim else self

    T = property(transpose)
    real = property(lambda self: self)
    clip, copy, dot = partialmethod(_method, np.clip), partialmethod(_method, np.copy), partialmethod(_method, np.dot)
    sum, prod, mean = partialmethod(_method, np.sum), partialmethod(_method, np.prod), partialmethod(_method, np.mean)
    max, min, trace = partialmethod(_method, np.max), partialmethod(_method, np.min), partialmethod(_method, np.trace)
    any, all, ravel = partialmethod(_method, np.any), partialmethod(_method, np.all), partialmethod(_method, np.ravel)
    cumsum, diagonal = partialmethod(_method, np.cumsum), partialmethod(_method, np.diagonal)
    squeeze, swapaxes = partialmethod(_method, np.squeeze), partialmethod(_method, np.swapaxes)


def _dispatched(original: Callable[..., Any], name: str, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    given = list(_traced_arrays([args, list(keywords.values())]))
    args, keywords = unwrapped(args), {key: unwrapped(value) for key, value in keywords.items()}
    if name in ufuncs.ELEMENTWISE:
        result = ufuncs.applied(name, args, keywords)
    elif name in functions.REWRITTEN:
        result = functions.REWRITTEN[name](*args, **keywords)
    elif name in functions.AS_THEY_ARE:
        result = original(*args, **{key: v for key, v in keywords.items() if key not in ("dtype", "optimize")})
    elif not has_values([args, list(keywords.values())]):
        result = original(*_as_floats(args), **{key: _as_floats(value) for key, value in keywords.items()})
    else:
        raise TraceError(f"the function {name} cannot be traced. {functions.advice(name)}")
    is_blind = name in ufuncs.ELEMENTWISE or name in functions.BLIND_TO_SIZES
    # A constant result, such as a sum of ones, may be a length.
    if not is_blind or not (has_values(result) or name in ("zeros_like", "empty_like")):
        _note(*(length for array in given for length in array.entries.shape))
    return wrapped(result)


def _stored(result: Any, out: Any) -> Any:
    """After `a += b`, a float or an array of floats is replaced. The check on floats finds an alias of it."""
    if not isinstance(out, TracedArray) or out.ndim == 0:
        return result
    out[...] = result
    return out


def _is_condition(entry: Any) -> bool:
    return isinstance(entry, bool | np.bool_) or (isinstance(entry, Value) and entry.is_condition)


def _traced_arrays(item: Any) -> Iterator[TracedArray]:
    if isinstance(item, TracedArray):
        yield item
    elif isinstance(item, list | tuple):
        for part in item:
            yield from _traced_arrays(part)


def has_values(item: Any) -> bool:
    """Whether anything in it is traced."""
    if isinstance(item, np.ndarray):
        return item.dtype == object and any(isinstance(entry, Value) for entry in item.flat)
    return any(map(has_values, item)) if isinstance(item, list | tuple) else isinstance(item, Value)


def _mapped(change: Callable[[Any], Any], item: list[Any] | tuple[Any, ...]) -> Any:
    return (list if isinstance(item, list) else tuple)(map(change, item))


def _as_floats(item: Any) -> Any:
    if isinstance(item, list | tuple):
        return _mapped(_as_floats, item)
    return np.array(item.tolist()) if isinstance(item, np.ndarray) and item.dtype == object else item


def unwrapped(item: Any) -> Any:
    """With arrays of objects in place of traced arrays, also inside lists and tuples."""
    if isinstance(item, list | tuple):
        return _mapped(unwrapped, item)
    if isinstance(item, np.ndarray) and item.dtype == object:
        return elementwise(lambda entry: entry.entries[()] if isinstance(entry, TracedArray) else entry, item)
    return item.entries if isinstance(item, TracedArray) else item


def wrapped(item: Any) -> Any:
    """The reverse. A single constant becomes an ordinary number."""
    if isinstance(item, list | tuple):
        return _mapped(wrapped, item)
    if isinstance(item, Value):
        return TracedArray(np.array(item, dtype=object))
    if isinstance(item, np.ndarray) and item.dtype == object:
        return TracedArray(item) if item.ndim else wrapped(item[()])
    return item
