"""NumPy's functions of whole arrays, on arrays of traced values and constants."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from symcheck.tracing.arrays.ufuncs import applied, as_entries, on_entries
from symcheck.tracing.values import TraceError, apply, elementwise

_CONTRACTIONS = ("matmul", "dot", "inner", "outer", "tensordot", "einsum", "sum", "add.reduce", "multiply.outer")
_AXIS_MOVES = ("transpose", "matrix_transpose", "swapaxes", "moveaxis", "expand_dims", "atleast_1d", "atleast_2d")

# These only move, add and multiply entries, so NumPy's own code serves for arrays of objects.
AS_THEY_ARE = {
    *_CONTRACTIONS,
    *_AXIS_MOVES,
    *("copy", "copyto", "ndim", "shape", "size", "reshape", "ravel", "squeeze", "broadcast_to", "broadcast_arrays"),
    *("concatenate", "stack", "vstack", "hstack", "column_stack", "append", "split", "tile", "repeat", "roll", "flip"),
    *("take", "diag", "diagonal", "fill_diagonal", "triu", "tril", "trace", "kron", "cross", "diff", "polyval"),
    *("prod", "mean", "cumsum", "cumprod", "add.outer", "subtract.outer", "matvec", "multi_dot", "matrix_power"),
}
# These do the same for every length, and their result does not tell one.
BLIND_TO_SIZES = {
    *_CONTRACTIONS,
    *_AXIS_MOVES,
    *("copy", "stack", "where", "clip", "norm", "zeros_like", "empty_like", "matvec", "vecdot"),
}


def where(condition: Any, a: Any = None, b: Any = None) -> np.ndarray:
    if a is None or b is None:
        raise TraceError("the places where a traced condition holds are not known. Write np.where(condition, a, b).")
    return elementwise(partial(apply, "where"), *map(as_entries, (condition, a, b)))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> np.ndarray:
    for name, bound in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        a = a if bound is None else applied(name, (a, bound), {})
    return a


def _reduced(name: str, a: np.ndarray, axis: Any = None, keepdims: bool = False) -> Any:
    pairwise = np.frompyfunc(partial(on_entries, name), 2, 1)
    return (
        pairwise.reduce(a.ravel(), keepdims=keepdims) if axis is None else pairwise.reduce(a, axis, keepdims=keepdims)
    )


def _norm(a: np.ndarray, ord: Any = None, axis: Any = None, keepdims: bool = False) -> np.ndarray:
    if ord not in (None, "fro") and not (ord == 2 and (a.ndim == 1 or isinstance(axis, int))):
        raise TraceError("only the Euclidean norm can be traced. Write this one with np.abs, np.sum and np.max.")
    return applied("sqrt", [np.sum(a * a, axis=axis, keepdims=keepdims)], {})


def _cholesky(a: np.ndarray) -> np.ndarray:
    lower = np.zeros(a.shape, dtype=object)
    for i, j in zip(*np.tril_indices(len(a)), strict=True):
        rest = a[i, j] - sum(lower[i, :j] * lower[j, :j])
        lower[i, j] = on_entries("sqrt", rest) if i == j else rest / lower[j, j]
    return lower


def _solve(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Gauss-Jordan elimination without pivoting, which suits matrices such as I - h*J."""
    rows = np.column_stack([a, b]).astype(object)
    for i in range(len(rows)):
        rows[i] = rows[i] / rows[i, i]
        for j in range(len(rows)):
            if j != i:
                rows[j] = rows[j] - rows[i] * rows[j, i]
    return rows[:, len(rows) :].reshape(np.shape(b))


def filled(shape: Any, value: Any) -> np.ndarray:
    array = np.empty(shape, dtype=object)
    array[...] = value
    return array


def _like(a: np.ndarray, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> np.ndarray:
    shape = np.shape(a) if shape is None else shape
    return filled(shape, fill_value) if np.dtype(dtype).kind in "fO" else np.full(shape, fill_value, dtype=dtype)


def _constant_like(value: float, a: np.ndarray, dtype: Any = None, *, shape: Any = None) -> np.ndarray:
    return _like(a, value, dtype, shape=shape)


def _constant(value: float, shape: Any, dtype: Any = None) -> np.ndarray:
    return filled(shape, value)


_FILLINGS = {"zeros": 0.0, "ones": 1.0, "empty": np.nan}  # an entry that was never set cannot be traced
REWRITTEN: dict[str, Callable[..., Any]] = {
    **{name: partial(_constant, value) for name, value in _FILLINGS.items()},
    **{f"{name}_like": partial(_constant_like, value) for name, value in _FILLINGS.items()},
    **dict.fromkeys(("max", "amax"), partial(_reduced, "maximum")),
    **dict.fromkeys(("min", "amin"), partial(_reduced, "minimum")),
    "any": partial(_reduced, "logical_or"),
    "all": partial(_reduced, "logical_and"),
    "full_like": _like,
    "where": where,
    "clip": _clip,
    "norm": _norm,
    "vdot": lambda a, b: np.dot(np.ravel(a), np.ravel(b)),
    "vecdot": lambda a, b: np.sum(a * b, axis=-1),
    "cholesky": _cholesky,
    "solve": _solve,
    "inv": lambda a: _solve(a, np.eye(len(a))),
}


def advice(name: str) -> str:
    """The repair for a function that cannot be traced."""
    if name in ("isnan", "isinf", "isfinite", "nan_to_num"):
        return "Traced values are finite, so move this check out of the step."
    if name in ("ndtri", "erfinv"):
        return 'Take the normal itself as an argument, with noise={"N": "normal"}, and get a uniform as ndtr(N).'
    return "Write it with arithmetic, np.where, and functions such as np.sqrt, np.exp, np.log and np.maximum."
