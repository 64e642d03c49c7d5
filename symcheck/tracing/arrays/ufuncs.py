"""NumPy's and SciPy's elementwise functions, on arrays of traced values and constants."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from symcheck.tracing.values import TraceError, Value, apply, elementwise

_OPERATION_NAMES = {
    **{name: name for name in ("add", "sqrt", "exp", "log", "sign", "erf", "erfc")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"subtract": "sub", "multiply": "mul", "divide": "div", "negative": "neg", "power": "pow", "float_power": "pow"},
    **{"absolute": "abs", "fabs": "abs", "maximum": "max", "fmax": "max", "minimum": "min", "fmin": "min"},
    **{"less": "lt", "less_equal": "le", "greater": "gt", "greater_equal": "ge", "equal": "eq", "not_equal": "ne"},
    **{"logical_and": "and", "logical_or": "or", "logical_not": "not"},
    **{"bitwise_and": "and", "bitwise_or": "or", "invert": "not", "ndtr": "normal_cdf"},
}
ELEMENTWISE: dict[str, Callable[..., Value]] = {
    **{name: partial(apply, operation) for name, operation in _OPERATION_NAMES.items()},
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "expm1": lambda a: apply("exp", a) - 1,
    "exp2": lambda a: 2**a,
    "log1p": lambda a: apply("log", 1 + a),
    "log2": lambda a: apply("log", a) / apply("log", 2),
    "log10": lambda a: apply("log", a) / apply("log", 10),
    "expit": lambda a: 1 / (1 + apply("exp", -a)),
    "hypot": lambda a, b: apply("sqrt", a**2 + b**2),
    "heaviside": lambda a, at_zero: apply("where", apply("gt", a, 0), 1, apply("where", apply("lt", a, 0), 0, at_zero)),
}


def on_entries(name: str, *entries: Any) -> Any:
    """One of ELEMENTWISE on single numbers. Constants give a constant, as they do in the original code."""
    if any(isinstance(entry, Value) for entry in entries):
        return ELEMENTWISE[name](*entries)
    return (getattr(np, name, None) or getattr(special, name))(*entries)


def applied(name: str, arrays: Sequence[Any], keywords: Mapping[str, Any]) -> np.ndarray:
    if unknown := keywords.keys() - {"dtype", "casting", "order"}:
        raise TraceError(f"{name} cannot be traced with {min(unknown)}=. Write np.where(condition, a, b).")
    return elementwise(partial(on_entries, name), *map(as_entries, arrays))


def as_entries(item: Any) -> np.ndarray:
    """An array of numbers, from an array or from lists of arrays."""
    if isinstance(item, list | tuple) and item:
        return np.stack([as_entries(part).astype(object) for part in item])
    return np.asarray(item)
