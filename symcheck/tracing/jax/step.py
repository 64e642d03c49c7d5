"""A step that is written in JAX: it is traced through its jaxpr, and compiled for the check on floats."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxprs_in_params

from symcheck.errors import InputError
from symcheck.tracing.code import Arguments, Code, Options, Run
from symcheck.tracing.fields import DIAGONAL, Field
from symcheck.tracing.jax.interpreter import Failure, Interpreter
from symcheck.tracing.jax.moves import objects
from symcheck.tracing.jax.opaque import opaque
from symcheck.tracing.jax.sizes import is_same_for_any
from symcheck.tracing.jax.sources import line_of_equations, line_of_error, located
from symcheck.tracing.recording import shape_advice
from symcheck.tracing.signature import Signature, Sizes
from symcheck.tracing.values import TraceError

Function = Callable[[Mapping[str, Any]], Any]  # a step, which takes its arguments as one mapping
SINGLE_TOLERANCE = 1e-5  # of the check on floats, for code that computes in single precision

# JAX's errors, from the most specific, each with the cause and the repair.
_REPAIRS = {
    jax.errors.TracerBoolConversionError: (
        "a Python branch cannot depend on a traced value, as it does in if, while, and, or, max and min. Write"
        " jnp.where(condition, a, b), jnp.maximum or jnp.minimum."
    ),
    jax.errors.TracerArrayConversionError: "NumPy cannot take JAX's traced arrays. Write jnp in the place of np.",
    jax.errors.TracerIntegerConversionError: (
        "a traced value cannot be a Python index or count. Choose between cases with jnp.where."
    ),
    jax.errors.NonConcreteBooleanIndexError: "a mask cannot depend on a traced value. Write jnp.where(mask, a, b).",
    jax.errors.ConcretizationTypeError: (
        "a traced value has no Python number. Leave out float() or int(), and write jnp.sqrt for math.sqrt."
    ),
}


@dataclass
class JaxStep(Code):
    name: str
    arguments: Mapping[str, bool]
    function: Function
    options: Options
    scope: str = ""
    original: Function | None = None  # what runs on floats, if that is not the function that is traced
    _compiled: dict[tuple[Field, ...], Any] = field(default_factory=dict)  # for each choice of fields
    _is_same: dict[tuple[int | None, int | None], bool] = field(default_factory=dict)  # None is for any size

    def traced(self, arguments: Arguments) -> Run:
        signature = Signature(self, self.options)
        with self._explained(shape_advice(signature)):
            result = interpreted(self.function, arguments)
        fields, _ = _separated(arguments)
        if not fields or signature.sde:
            return Run(result)
        some = next(iter(fields.values()))
        is_same = partial(self._is_same_for, signature, arguments)
        if is_same(None, None):
            return Run(result, for_any_dimension=True, for_any_motions=True)
        if some.form == DIAGONAL:
            return Run(result)
        if is_same(None, some.motions):
            return Run(result, for_any_dimension=True)
        return Run(result, for_any_motions=is_same(some.dimension, None))

    def on_floats(self, arguments: Arguments) -> Any:
        fields, arrays = _separated(arguments)
        smooth, key = {name: partial(f.on_floats, xp=jnp) for name, f in fields.items()}, tuple(fields.values())
        with self._explained():
            if key not in self._compiled:
                staged = jax.jit(lambda given: (self.original or self.function)(smooth | given)).trace(arrays)
                # It runs only a few times, so a quick compilation is worth more than quick code.
                self._compiled[key] = staged.lower().compile({"xla_backend_optimization_level": 0})
                if _has_singles(staged.jaxpr.jaxpr):
                    self.tolerance = SINGLE_TOLERANCE
            return jax.tree.map(np.asarray, self._compiled[key](arrays))

    def _is_same_for(
        self, signature: Signature, arguments: Arguments, dimension: int | None, motions: int | None
    ) -> bool:
        def make_jaxpr(d: Any, m: Any) -> Jaxpr:
            sizes = Sizes(dimension or d, d if self.options.diffusion == DIAGONAL else motions or m)
            fields, arrays = _separated(arguments)
            shapes = {name: (sizes.dimension,) * array.ndim for name, array in arrays.items()}
            shapes |= {name: signature.noise_shape(name, sizes) for name in signature.noise}
            shapes |= {name: signature.memory_shape(name, sizes) for name in signature.memory}
            fields = {name: replace(f, **sizes._asdict()) for name, f in fields.items()}
            return _jaxpr(self.function, fields, shapes)[0].jaxpr

        if (dimension, motions) not in self._is_same:
            with doubles():
                self._is_same[dimension, motions] = is_same_for_any(make_jaxpr)
        return self._is_same[dimension, motions]

    @contextmanager
    def _explained(self, shape_advice: str = "") -> Iterator[None]:
        try:
            with doubles():
                yield
        except Exception as error:
            if isinstance(error, InputError) and not isinstance(error, TraceError):
                raise
            raise explained(error, self.name, shape_advice) from error


@contextmanager
def doubles() -> Iterator[None]:
    """JAX with 64 bits and its compiler, for this thread and this block alone."""
    with jax.enable_x64(True), jax.disable_jit(False), jax.debug_nans(False), jax.debug_infs(False):
        yield


def explained(error: Exception, name: str, shape_advice: str = "") -> InputError:
    """An error of the user's code as one message, with its line."""
    repair = next((text for kind, text in _REPAIRS.items() if isinstance(error, kind)), None)
    if isinstance(error, TraceError):
        repair = str(error)
    first = str(error).strip().partition("\n")[0].rstrip(".")
    advice = shape_advice if "shape" in first else ""
    return located(repair or f"{name} raises {type(error).__name__}: {first}.{advice}", line_of_error(error))


def interpreted(function: Function, arguments: Arguments) -> Any:
    """What the function returns for arrays of traced values, in containers of the same form."""
    fields, arrays = _separated(arguments)
    jaxpr, returned = _jaxpr(function, fields, {name: array.shape for name, array in arrays.items()})
    results = []
    for result in Interpreter().run(jaxpr, jax.tree.leaves(arrays)):
        if isinstance(result, Failure):
            raise located(result.message, line_of_equations(result.equations))
        results.append(objects(result))
    return jax.tree.unflatten(jax.tree.structure(returned), results)


def _has_singles(jaxpr: Jaxpr) -> bool:
    """Arrays that were made before the trace are of singles, unless the user has turned on JAX's 64 bits."""
    return any(
        any(getattr(v.aval, "dtype", None) == np.float32 for v in equation.outvars)
        or any(map(_has_singles, jaxprs_in_params(equation.params)))
        for equation in jaxpr.eqns
    )


def _separated(arguments: Arguments) -> tuple[dict[str, Field], dict[str, np.ndarray]]:
    fields = {name: value for name, value in arguments.items() if isinstance(value, Field)}
    return fields, {name: value for name, value in arguments.items() if not isinstance(value, Field)}


def _jaxpr(function: Function, fields: Mapping[str, Field], shapes: Mapping[str, Any]) -> tuple[ClosedJaxpr, Any]:
    """The jaxpr, and the shapes of what the function returns."""
    open_fields = {name: partial(opaque, f) for name, f in fields.items()}
    arrays = {name: jax.ShapeDtypeStruct(shape, np.float64) for name, shape in shapes.items()}
    return jax.make_jaxpr(lambda given: function(open_fields | given), return_shape=True)(arrays)
