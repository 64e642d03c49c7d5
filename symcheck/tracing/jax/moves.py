"""The primitives that only move numbers about.

The common ones have a counterpart in NumPy. For the others, JAX moves the numbers' positions, so that its own rules
for slices and indices out of bounds apply.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn

from symcheck.tracing.jax.arithmetic import Arithmetic
from symcheck.tracing.values import TraceError, elementwise

# These return their operands. The last three are Equinox's.
IDENTITIES = {
    *("copy", "stop_gradient", "name", "device_put", "optimization_barrier", "sharding_constraint"),
    *("nonbatchable", "nondifferentiable", "nondifferentiable_backward"),
}
# Each with the operands that it moves. Any others are indices or flags.
_ON_POSITIONS = {
    "gather": [0],
    "scatter": [0, 2],
    "dynamic_update_slice": [0, 1],
    "pad": [0, 1],
    "maybe_set": [1, 2],  # Equinox's update of a loop's buffer
}
SCATTERS = {
    "scatter-add": "add",
    "scatter-sub": "sub",
    "scatter-mul": "mul",
    "scatter-min": "min",
    "scatter-max": "max",
}


def _broadcast(p: Any, array: np.ndarray) -> np.ndarray:
    new = tuple(axis for axis in range(len(p["shape"])) if axis not in p["broadcast_dimensions"])
    return np.broadcast_to(np.expand_dims(array, new), p["shape"])


def _slice(p: Any, array: np.ndarray) -> np.ndarray:
    index: Any = (*map(slice, p["start_indices"], p["limit_indices"], p["strides"] or [1] * array.ndim), ...)
    return array[index]


def _dynamic_slice(p: Any, array: np.ndarray, *starts: np.ndarray) -> np.ndarray:
    for axis, (start, size) in enumerate(zip(starts, p["slice_sizes"], strict=True)):
        first = min(max(int(_index(start)), 0), array.shape[axis] - size)
        array = array.take(range(first, first + size), axis)
    return array


def _joined(join: Callable[..., np.ndarray], arrays: Sequence[np.ndarray], axis: int) -> np.ndarray:
    return join([objects(a) for a in arrays] if any(a.dtype == object for a in arrays) else arrays, axis)


_IN_NUMPY: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "dynamic_slice": _dynamic_slice,
    "reshape": lambda p, a: a.transpose(p["dimensions"] or range(a.ndim)).reshape(p["new_sizes"]),
    "squeeze": lambda p, a: a.squeeze(tuple(p["dimensions"])),
    "transpose": lambda p, a: a.transpose(p["permutation"]),
    "rev": lambda p, a: a[(*(slice(None, None, -1 if i in p["dimensions"] else 1) for i in range(a.ndim)), ...)],
    "tile": lambda p, a: np.tile(a, p["reps"]),
    "concatenate": lambda p, *arrays: _joined(np.concatenate, arrays, p["dimension"]),
    "stack": lambda p, *arrays: _joined(np.stack, arrays, p["axis"]),
    "split": lambda p, a: np.split(a, np.cumsum(p["sizes"])[:-1], p["axis"]),
    "unstack": lambda p, a: [np.moveaxis(a, p["axis"], 0)[i, ...] for i in range(a.shape[p["axis"]])],
    "select_if_vmap": lambda p, flag, chosen, other: chosen,  # Equinox's
}
MOVES = {*IDENTITIES, *_IN_NUMPY, *_ON_POSITIONS}


def objects(array: np.ndarray) -> np.ndarray:
    """The array with entries of any type. Unlike `astype`, it keeps a single from becoming a double."""
    return array if array.dtype == object else elementwise(lambda entry: entry, array)


def bound(equation: JaxprEqn, operands: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The results that JAX gives for arrays of plain numbers."""
    arrays = (jnp.asarray(a, v.aval.dtype) for a, v in zip(operands, equation.invars, strict=True))
    results = equation.primitive.bind(*arrays, **equation.params)
    return [np.asarray(result) for result in (results if equation.primitive.multiple_results else [results])]


def moved(equation: JaxprEqn, operands: Sequence[np.ndarray]) -> list[np.ndarray]:
    name = equation.primitive.name
    if name in IDENTITIES:
        return list(operands)
    if name in _IN_NUMPY:
        results = _IN_NUMPY[name](equation.params, *operands)
        return results if isinstance(results, list) else [results]
    if all(operand.dtype != object for operand in operands):
        return bound(equation, operands)
    return [_on_positions(equation, operands)]


def _index(array: np.ndarray) -> np.ndarray:
    if array.dtype == object:
        raise TraceError("an index depends on a traced value. Choose between the entries with jnp.where.")
    return array


def _on_positions(equation: JaxprEqn, operands: Sequence[np.ndarray]) -> np.ndarray:
    parameters, positions = dict(equation.params), []
    entries: list[Any] = []
    for i, operand in enumerate(operands):
        if i in _ON_POSITIONS[equation.primitive.name]:
            positions.append(np.arange(operand.size, dtype=float).reshape(operand.shape) + len(entries))
            entries += list(operand.flat)
        else:
            positions.append(_index(operand))
    if "fill_value" in parameters:  # what gather gives for an index out of bounds
        entries.append(np.nan if parameters["fill_value"] is None else parameters["fill_value"])
        parameters["fill_value"] = len(entries) - 1
    if parameters.get("update_jaxpr") is not None:
        raise TraceError("a function that is applied at indices cannot be traced. Use x.at[i].set(...).")
    result = equation.primitive.bind(*map(jnp.asarray, positions), **parameters)
    result = result[0] if equation.primitive.multiple_results else result
    return elementwise(lambda position: entries[int(position)], result)


def scattered(
    do: Arithmetic, equation: JaxprEqn, array: np.ndarray, indices: np.ndarray, updates: np.ndarray
) -> np.ndarray:
    """x.at[i].add(...) and its like. Updates may meet, so each is sent to its place alone."""
    result, parameters = objects(array).copy(), equation.params
    for place in np.ndindex(updates.shape):
        marked = np.zeros(updates.shape)
        marked[place] = 1
        reached = jax.lax.scatter_add(
            np.zeros(array.shape), _index(indices), marked, parameters["dimension_numbers"], mode=parameters["mode"]
        )
        for target in map(tuple, np.argwhere(reached)):
            result[target] = do(SCATTERS[equation.primitive.name], result[target], updates[place])
    return result
