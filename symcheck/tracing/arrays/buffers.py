"""Lets a step keep traced values in arrays that it makes itself, as in `K = np.zeros((stages, len(x)))`.

NumPy offers no hook for functions that get no traced array to dispatch on. So, while a step is traced, a few of them
are wrapped. A wrapper differs from the original only for the user's code, in the thread that traces it.
"""

import dis
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial, wraps
from types import FrameType
from typing import Any

import numpy as np

from symcheck.tracing.arrays.faults import OWN_GENERATOR, is_users_file
from symcheck.tracing.arrays.functions import filled
from symcheck.tracing.arrays.traced_array import SEEN_LENGTHS, TracedArray, has_values, unwrapped, wrapped
from symcheck.tracing.arrays.ufuncs import as_entries
from symcheck.tracing.values import TraceError

_LOCK = threading.RLock()


def _buffer(original: Callable[..., Any], *args: Any, **keywords: Any) -> Any:
    array = original(*args, **keywords)
    if not isinstance(array, np.ndarray) or array.dtype.kind != "f":
        return array
    return TracedArray(filled(array.shape, np.nan) if "empty" in original.__name__ else array.astype(object))


def _full(original: Callable[..., Any], shape: Any, fill_value: Any, *args: Any, **keywords: Any) -> Any:
    if isinstance(fill_value, TracedArray):
        return wrapped(filled(shape, fill_value.entries))
    return _buffer(original, shape, fill_value, *args, **keywords)


def _gathered(original: Callable[..., Any], item: Any, dtype: Any = None, **keywords: Any) -> Any:
    is_traced = isinstance(item, TracedArray) or has_values(unwrapped(item))
    if not is_traced or np.dtype(dtype).kind not in "fO":
        return original(item, dtype, **keywords)
    entries = original(as_entries(unwrapped(item)), object, **keywords)
    return wrapped(entries)


def _no_generator(original: Callable[..., Any], *args: Any, **keywords: Any) -> None:
    raise TraceError(OWN_GENERATOR)


_REPLACEMENTS: list[tuple[Any, tuple[str, ...], Callable[..., Any]]] = [
    (np, ("zeros", "ones", "empty", "zeros_like", "ones_like", "empty_like"), _buffer),
    (np, ("full",), _full),
    (np, ("array", "asarray", "asanyarray", "ascontiguousarray"), _gathered),
    (np.random, ("default_rng", "seed"), _no_generator),  # which could give the same numbers in every call
]


def _is_users_call(caller: FrameType, name: str) -> bool:
    """Compiled code has no frame, so its calls seem to be the user's. It must get real arrays, or it would crash.

    A call is the user's own only if the expression that the frame is evaluating names the function.
    """
    if not is_users_file(caller.f_code.co_filename):
        return False
    line, _, column, _ = list(caller.f_code.co_positions())[caller.f_lasti // 2]
    places = (step.positions for step in dis.get_instructions(caller.f_code) if step.argval == name)
    return any(place and (place.lineno, place.col_offset) == (line, column) for place in places)


def _wrapper(original: Callable[..., Any], replacement: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(original)
    def wrapper(*args: Any, **keywords: Any) -> Any:
        is_traced = SEEN_LENGTHS.get() is not None and _is_users_call(sys._getframe(1), original.__name__)
        return (partial(replacement, original) if is_traced else original)(*args, **keywords)

    return wrapper


@contextmanager
def traced_buffers() -> Iterator[None]:
    with _LOCK, ExitStack() as restore:
        for module, names, replacement in _REPLACEMENTS:
            for name in names:
                original = getattr(module, name)
                restore.callback(setattr, module, name, original)
                setattr(module, name, _wrapper(original, replacement))
        yield
