"""What JAX's primitives do to arrays of traced values. Those that call another jaxpr are in the interpreter."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.extend.core import JaxprEqn

from symcheck.tracing.jax.arithmetic import COMPARISONS, LOGIC, Arithmetic
from symcheck.tracing.jax.moves import MOVES, SCATTERS, bound, moved, objects, scattered
from symcheck.tracing.jax.opaque import FIELD, REQUIRE
from symcheck.tracing.values import OPERATIONS, TraceError, elementwise

# Primitives that act entry by entry and are not among OPERATIONS under their own name.
_FORMULAS: dict[str, Callable[..., Any]] = {
    "add_any": lambda do, a, b: do("add", a, b),
    "square": lambda do, a: do("pow", a, 2),
    "rsqrt": lambda do, a: do("div", 1, do("sqrt", a)),
    "cbrt": lambda do, a: do("mul", do("sign", a), do("pow", do("abs", a), do("div", 1, 3))),
    "exp2": lambda do, a: do("pow", 2, a),
    "expm1": lambda do, a: do("sub", do("exp", a), 1),
    "log1p": lambda do, a: do("log", do("add", 1, a)),
    "logistic": lambda do, a: do("div", 1, do("add", 1, do("exp", do("neg", a)))),
    "clamp": lambda do, low, a, high: do("min", do("max", a, low), high),
    "is_finite": lambda do, a: do("lt", do("abs", a), np.inf),
    "xor": lambda do, a, b: do("and", do("or", a, b), do("not", do("and", a, b))),
    "select_n": lambda do, which, *cases: chosen(do, which, cases),
}
ELEMENTWISE = {*OPERATIONS, *_FORMULAS, "integer_pow", "convert_element_type"}
# Each with its operation, and its result for no entries.
REDUCTIONS = {
    "reduce_sum": ("add", 0),
    "reduce_prod": ("mul", 1),
    "reduce_max": ("max", -np.inf),
    "reduce_min": ("min", np.inf),
    "reduce_and": ("and", True),
    "reduce_or": ("or", False),
    "unvmap_all": ("and", True),
    "unvmap_any": ("or", False),
    "unvmap_max": ("max", -np.inf),
}
_CUMULATIVE = {"cumsum": "add", "cumprod": "mul", "cummax": "max", "cummin": "min"}
# What NumPy does to counters and flags just as JAX does, without the wait for a compiler.
_ON_COUNTERS = {"add", "sub", "mul", "neg", "max", "min", *COMPARISONS}
_RANDOM = ("random_", "threefry", "rng_")
OWN_RANDOM_NUMBERS = (
    "the step draws random numbers of its own, which a trace cannot follow. Take each draw as an argument, and declare"
    ' it as in noise={"N": "normal"}.'
)


def evaluated(do: Arithmetic, equation: JaxprEqn, operands: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The results of one equation. An array is of plain numbers where that loses nothing, and else of objects."""
    name, parameters = equation.primitive.name, equation.params
    if name.startswith(_RANDOM):
        raise TraceError(OWN_RANDOM_NUMBERS)
    if equation.primitive is FIELD:
        return [_field(do, equation, *operands)]
    if equation.primitive is REQUIRE:
        if operands[0].dtype == object or not operands[0]:
            raise TraceError(parameters["message"])
        return [np.array(1.0)]
    if name in MOVES:
        return moved(equation, operands)
    numbers = [do.constants(a, v.aval.dtype) for a, v in zip(operands, equation.invars, strict=True)]
    constants = [array for array in numbers if array is not None]
    is_constant = len(constants) == len(operands) and "callback" not in name
    if is_constant and not any(is_real(v.aval) for v in equation.outvars):
        return _on_constants(equation, constants)
    if (result := _on_values(do, equation, operands)) is not None:
        return [result]
    if is_constant:
        return _on_constants(equation, constants)
    raise unknown(name)


def unknown(name: str) -> TraceError:
    return TraceError(
        f"JAX's primitive '{name}' cannot be traced when it depends on the step's arguments. Write it with arithmetic,"
        " elementary functions and jnp.where."
    )


def is_real(array: Any) -> bool:
    return bool(jnp.issubdtype(array.dtype, jnp.floating))


def chosen(do: Arithmetic, which: Any, cases: Sequence[Any]) -> Any:
    """The case with this number. A condition counts as 1 or 0."""
    if (number := do.constant(which)) is not None:
        return cases[int(number)]
    if len(cases) == 2:
        return do("where", which, cases[1], cases[0])
    return reduce(lambda rest, i: do("where", do("eq", which, i), cases[i], rest), range(1, len(cases)), cases[0])


def _on_constants(equation: JaxprEqn, operands: Sequence[np.ndarray]) -> list[np.ndarray]:
    name, parameters = equation.primitive.name, equation.params
    if name in _ON_COUNTERS or (name in LOGIC and operands[0].dtype == bool):
        result = OPERATIONS[name].on_floats(*operands)
    elif name == "select_n":
        result = np.choose(operands[0].astype(int), operands[1:])
    elif name == "convert_element_type":
        result = operands[0]
    elif name == "iota":
        result = np.indices(parameters["shape"])[parameters["dimension"]]
    else:
        return bound(equation, operands)
    return [np.asarray(result).astype(equation.outvars[0].aval.dtype)]


def _on_values(do: Arithmetic, equation: JaxprEqn, operands: Sequence[np.ndarray]) -> np.ndarray | None:
    """The result as an array of objects, or None if there is no rule for it."""
    name, parameters = equation.primitive.name, equation.params
    if not operands or not equation.outvars:
        return None
    given, result = equation.invars[0].aval, equation.outvars[0].aval
    if jnp.issubdtype(result.dtype, jnp.complexfloating):
        raise TraceError("the step computes with complex numbers. Take the real and imaginary parts separately.")
    # On whole numbers, these round or act on bits.
    if name in ("div", "xor", *LOGIC) and jnp.issubdtype(result.dtype, jnp.integer):
        return None
    if name == "convert_element_type":
        return _converted(do, operands[0], given, result)
    if name == "integer_pow":
        return elementwise(lambda a: do("pow", a, parameters["y"]), operands[0])
    if name in _FORMULAS:
        return elementwise(partial(_FORMULAS[name], do), *operands)
    if name in OPERATIONS:
        return elementwise(partial(do, name), *operands)
    if name in REDUCTIONS:
        return _reduced(do, *REDUCTIONS[name], operands[0], parameters.get("axes", range(given.ndim)))
    if name in _CUMULATIVE:
        return _accumulated(do, _CUMULATIVE[name], operands[0], parameters["axis"], parameters["reverse"])
    if name in SCATTERS:
        return scattered(do, equation, *operands)
    if name == "dot_general":
        return _contracted(do, operands[0], operands[1], parameters["dimension_numbers"])
    return None


def _converted(do: Arithmetic, array: np.ndarray, given: Any, result: Any) -> np.ndarray:
    if result.dtype == bool and given.dtype != bool:
        return elementwise(lambda a: do("ne", a, 0), array)
    if is_real(given) and not is_real(result):
        raise TraceError("the step rounds a traced value to a whole number. Choose between cases with jnp.where.")
    return objects(array)


def _field(do: Arithmetic, equation: JaxprEqn, times: np.ndarray, points: np.ndarray) -> np.ndarray:
    result = np.empty(equation.outvars[0].aval.shape, dtype=object)
    for place in np.ndindex(times.shape):
        result[place] = do.field(equation.params["field"], times[place], points[place])
    return result


def _reduced(do: Arithmetic, operation: str, empty: Any, array: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    array = np.moveaxis(array, tuple(axes), range(len(axes)))
    parts = [array[(*place, ...)] for place in np.ndindex(array.shape[: len(axes)])]
    if not parts:
        return np.full(array.shape[len(axes) :], empty, dtype=object)
    return elementwise(lambda *entries: reduce(partial(do, operation), entries), *parts)


def _accumulated(do: Arithmetic, operation: str, array: np.ndarray, axis: int, reverse: bool) -> np.ndarray:
    result = objects(array).copy()
    rows = np.moveaxis(result, axis, 0)[:: -1 if reverse else 1]
    for i in range(1, len(rows)):
        rows[i, ...] = elementwise(partial(do, operation), rows[i - 1, ...], rows[i, ...])
    return result


def _contracted(do: Arithmetic, left: np.ndarray, right: np.ndarray, axes: Any) -> np.ndarray:
    """The result has the batch axes, then the left's other axes, then the right's."""
    (left_summed, right_summed), (left_batch, right_batch) = axes
    shared = len(left_summed) + len(left_batch)
    left = np.moveaxis(left, (*left_summed, *left_batch), range(shared))
    right = np.moveaxis(right, (*right_summed, *right_batch), range(shared))
    left, right = (
        np.expand_dims(left, tuple(range(left.ndim, left.ndim + right.ndim - shared))),
        np.expand_dims(right, tuple(range(shared, left.ndim))),
    )
    return _reduced(do, "add", 0, elementwise(partial(do, "mul"), left, right), range(len(left_summed)))
