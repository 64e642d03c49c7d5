"""Primitives that stand in a jaxpr for what a trace leaves open, or must check."""

from __future__ import annotations

from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from symcheck.tracing.fields import Field
from symcheck.tracing.values import TraceError

# The drift or the diffusion at (t, x). Any axes of t are batch axes, with which x and the result also start.
FIELD = Primitive("symcheck_field")
# The number 1, if its operand is evidently true. Otherwise the trace fails with its message.
REQUIRE = Primitive("symcheck_require")
# The root of its parameter `residual`, a jaxpr whose operands are the primitive's and then the unknowns.
ROOT = Primitive("symcheck_root")
ROOT.multiple_results = True


def opaque(field: Field, t: Any, x: Any) -> jax.Array:
    """The field at (t, x). JAX can map it over a batch, and differentiate it in x."""
    time, point = jnp.asarray(t, float), jnp.asarray(x, float)
    if time.shape != () or point.shape != (field.dimension,):
        raise TraceError(
            f"{field.name}(t, x) takes a number and a state of shape ({field.dimension},), but got the shapes"
            f" {time.shape} and {point.shape}. For several points at once, use jax.vmap."
        )
    return FIELD.bind(time, point, field=field)


def _field_shape(t: Any, x: Any, *, field: Field) -> Any:
    return x.update(shape=(*t.shape, *field.shape), weak_type=False)


def _field_batch(operands: tuple[Any, ...], axes: tuple[int | None, ...], *, field: Field) -> tuple[jax.Array, int]:
    pairs = list(zip(operands, axes, strict=True))
    size = next(operand.shape[axis] for operand, axis in pairs if axis is not None)
    t, x = (jnp.broadcast_to(a, (size, *a.shape)) if axis is None else jnp.moveaxis(a, axis, 0) for a, axis in pairs)
    return FIELD.bind(t, x, field=field), 0


def _along_time(tangent: Any, t: Any, x: Any, *, field: Field) -> jax.Array:
    # JAX also differentiates what a step never uses, so this may fail only once it is needed.
    message = f"the step differentiates {field.name} in t, which cannot be traced. Use a difference in t."
    return REQUIRE.bind(jnp.asarray(False), message=message) * FIELD.bind(t, x, field=field) * jnp.sum(tangent)


def _along_state(tangent: Any, t: Any, x: Any, *, field: Field) -> jax.Array:
    derivative, batch = FIELD.bind(t, x, field=field.derivative), tuple(range(t.ndim))
    return jax.lax.dot_general(derivative, tangent, (((derivative.ndim - 1,), (t.ndim,)), (batch, batch)))


FIELD.def_abstract_eval(_field_shape)
batching.primitive_batchers[FIELD] = _field_batch
ad.defjvp(FIELD, _along_time, _along_state)
REQUIRE.def_abstract_eval(lambda condition, *, message: condition.update(dtype=jnp.dtype(float), weak_type=True))
mlir.register_lowering(REQUIRE, mlir.lower_fun(lambda _, *, message: 1.0, multiple_results=False))
ROOT.def_abstract_eval(lambda *known, residual: [unknown.aval for unknown in residual.invars[len(known) :]])
