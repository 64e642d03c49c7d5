"""The front end for NumPy and plain Python."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from symcheck.errors import InputError
from symcheck.tracing.arrays.buffers import traced_buffers
from symcheck.tracing.arrays.faults import check_none_caught, explained, unrepeatable
from symcheck.tracing.arrays.traced_array import SEEN_LENGTHS, has_values, unwrapped, wrapped
from symcheck.tracing.arrays.ufuncs import as_entries
from symcheck.tracing.code import Arguments, Code, Options, Run, arguments_of, call_by_name, name_of_step
from symcheck.tracing.fields import Field
from symcheck.tracing.recording import leaves, shape_advice
from symcheck.tracing.signature import Signature
from symcheck.tracing.values import RAISED, TraceError


def as_code(step: Callable[..., Any], options: Options) -> tuple[Code, Options]:
    return NumPyCode(getattr(step, "py_func", step), options), options  # Numba keeps the function there


class NumPyCode(Code):
    def __init__(self, step: Callable[..., Any], options: Options) -> None:
        self._step, self.name, self.arguments = step, name_of_step(step), arguments_of(step)
        self._signature = Signature(self, options)

    def traced(self, arguments: Arguments) -> Run:
        given = {name: partial(_call_field, a) if isinstance(a, Field) else wrapped(a) for name, a in arguments.items()}
        seen: set[int] = set()
        raised: list[TraceError] = []
        seen_token, raised_token = SEEN_LENGTHS.set(seen), RAISED.set(raised)
        try:
            with traced_buffers():
                result = unwrapped(self._call(given))
        finally:
            SEEN_LENGTHS.reset(seen_token)
            RAISED.reset(raised_token)
        check_none_caught(raised, self.name)
        field = next((a for a in arguments.values() if isinstance(a, Field)), None)
        if field is None:
            return Run(result)
        return Run(result, for_any_dimension=field.dimension not in seen, for_any_motions=field.motions not in seen)

    def on_floats(self, arguments: Arguments) -> Any:
        """A step for one SDE may be written for floats or for arrays of paths. If it runs on both, they must agree."""
        on_paths = None if self._signature.takes_fields else self._on_one_path(arguments)
        try:
            result, again = (self._call(_as_floats(arguments)) for _ in range(2))
        except InputError:
            if on_paths is None:
                raise
            return on_paths
        if has_values(unwrapped(result)) or not _agree(result, again):  # traced values were kept from another call
            raise unrepeatable(self._step, self.name)
        if on_paths is not None and not _agree(result, on_paths):
            raise InputError(
                f"{self.name} gives one result on floats and another on arrays of paths. An update such as v += ..."
                " also changes every other name of that array. Write v = v + ..., or keep v.copy()."
            )
        return result

    def _on_one_path(self, arguments: Arguments) -> list[np.ndarray] | None:
        """The result where the state and the noise have a last axis of length 1, if the step allows that."""
        sde, given = self._signature.sde, _as_floats(arguments)
        constants = {"t", "h", "dt", *(p.name for p in (sde.parameters if sde else ()))}
        try:
            result = self._call({name: a if name in constants else np.array(a)[..., None] for name, a in given.items()})
            return [np.asarray(part, dtype=float).squeeze(axis=-1) for part in leaves(result)]
        except ValueError:  # also an InputError
            return None

    def _call(self, arguments: dict[str, Any]) -> Any:
        try:
            return call_by_name(self._step, arguments)
        except Exception as error:
            raise explained(error, self.name, shape_advice(self._signature)) from None


def _call_field(field: Field, t: Any = None, x: Any = None, *others: Any) -> Any:
    if x is None or others:
        raise TraceError(f"call {field.name} with the time and the state, as {field.name}(t, x).")
    return wrapped(field(unwrapped(t), as_entries(unwrapped(x))))


def _as_floats(arguments: Arguments) -> dict[str, Any]:
    """Copies, since the step may update them in place."""
    return {name: a.on_floats if isinstance(a, Field) else a.copy()[()] for name, a in arguments.items()}


def _agree(first: Any, second: Any) -> bool:
    """Results of different shapes are not compared."""
    a, b = (np.concatenate([np.ravel(part) for part in leaves(result)]).astype(float) for result in (first, second))
    return a.shape != b.shape or np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True)
