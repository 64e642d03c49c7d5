"""Whether JAX code is the same for every dimension, or every number of Brownian motions.

JAX can make a jaxpr for arrays whose sizes are symbols. If that succeeds, and no equation picks out a coordinate or
uses a size as a number, then every size runs the same operations.
"""

from __future__ import annotations

import operator
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from types import FrameType
from typing import Any

import jax
from jax.extend.core import Jaxpr, JaxprEqn, Literal, jaxprs_in_params

from symcheck.tracing.jax.interpreter import CALLS
from symcheck.tracing.jax.moves import IDENTITIES, SCATTERS
from symcheck.tracing.jax.opaque import FIELD, REQUIRE
from symcheck.tracing.jax.primitives import ELEMENTWISE, REDUCTIONS, is_real
from symcheck.tracing.jax.sources import is_library

# These treat all entries along an axis alike.
_SYMMETRIC = {
    *(*ELEMENTWISE, *REDUCTIONS, *IDENTITIES, *CALLS, FIELD.name, REQUIRE.name),
    *("broadcast_in_dim", "transpose", "squeeze", "dot_general", "select_if_vmap", "cond", "while", "debug_print"),
}
# So do these, along the axes that they pass on whole.
_SLICING = {
    *("slice", "dynamic_slice", "dynamic_update_slice", "gather", "scatter", "maybe_set", *SCATTERS),
    *("concatenate", "split", "stack", "unstack"),
}
_LOCK = threading.RLock()


def is_same_for_any(make_jaxpr: Callable[[Any, Any], Jaxpr]) -> bool:
    """Whether the jaxpr that is made from two symbolic sizes stands for the code at all their values."""
    try:
        sizes = jax.export.symbolic_shape("d, m")
        with _watched(sizes[0]) as misled:
            jaxpr = make_jaxpr(*sizes)
    except Exception:  # the code needs a number, as range(len(x)) does
        return False
    return not misled and _is_symmetric(jaxpr) and not _counts(jaxpr, [True] * len(jaxpr.invars))


@contextmanager
def _watched(size: Any) -> Iterator[list[str]]:
    """Lists the files of the user's that JAX misleads about this size, its fellows, or any expression in them.

    JAX takes `d == 3` and `d in {2, 3}` for false, and `d % 2` for true, where it should not answer.
    """
    kind: Any = type(size)
    misled: list[str] = []

    def noting(answer: Callable[..., Any], is_sure: Callable[[Any], bool]) -> Callable[..., Any]:
        def method(self: Any, *others: Any) -> Any:
            result, file = answer(self, *others), _file_that_asks(sys._getframe(1))
            if self.scope is size.scope and not is_sure(result) and not is_library(file):
                misled.append(file)
            return result

        return method

    methods = {
        "__eq__": noting(kind.__eq__, bool),
        "__ne__": noting(kind.__ne__, operator.not_),
        "__hash__": noting(kind.__hash__, lambda _: False),
        "__bool__": noting(getattr(kind, "__bool__", lambda _: True), lambda _: False),
    }
    with _LOCK, ExitStack() as restore:
        for name, method in methods.items():
            if name in vars(kind):
                restore.callback(setattr, kind, name, vars(kind)[name])
            else:
                restore.callback(delattr, kind, name)
            setattr(kind, name, method)
        yield misled


def _file_that_asks(frame: FrameType) -> str:
    """The generated methods of a dataclass only pass a question on."""
    while frame.f_back and frame.f_code.co_filename == "<string>" and frame.f_code.co_name in ("__eq__", "__hash__"):
        frame = frame.f_back
    return frame.f_code.co_filename


def _counts(jaxpr: Jaxpr, is_input: Sequence[bool]) -> bool:
    """Whether it reduces constants along an axis of symbolic size. A sum of ones is that size as a number."""
    varying = {variable for variable, varies in zip(jaxpr.invars[::-1], is_input[::-1], strict=False) if varies}
    for equation in jaxpr.eqns:
        varies = [not isinstance(atom, Literal) and atom in varying for atom in equation.invars]
        if any(varies) or equation.primitive.name == FIELD.name:
            varying.update(equation.outvars)
            is_call = equation.primitive.name in (*CALLS, "cond")  # whose last operands are those of its jaxprs
            for inner in jaxprs_in_params(equation.params):
                if _counts(inner, varies if is_call else [True] * len(inner.invars)):
                    return True
        elif any(_axes([output]) < _axes(equation.invars) for output in equation.outvars):
            return True
    return False


def _axes(atoms: Sequence[Any]) -> int:
    """The most axes of symbolic size that one of these arrays has."""
    return max((sum(map(_is_symbol, atom.aval.shape)) for atom in atoms), default=0)


def _is_symmetric(jaxpr: Jaxpr) -> bool:
    """Coordinates may be numbered only to ask whether two numbers are equal, as the identity matrix does."""
    numberings: set[Any] = set()
    for equation in jaxpr.eqns:
        name = equation.primitive.name
        variables = [atom for atom in equation.invars if not isinstance(atom, Literal)]
        literals = [atom.val for atom in equation.invars if isinstance(atom, Literal)]
        if name == "iota":
            if _is_symbol(equation.params["shape"][equation.params["dimension"]]):
                numberings.update(equation.outvars)
        elif numberings.intersection(variables):
            if name == "add" and literals == [0]:
                numberings.update(equation.outvars)
            elif name not in ("eq", "ne") or literals or not numberings.issuperset(variables):
                return False
        elif not _treats_alike(equation) or not all(map(_is_symmetric, jaxprs_in_params(equation.params))):
            return False
    return not any(atom in numberings for atom in jaxpr.outvars if not isinstance(atom, Literal))


def _treats_alike(equation: JaxprEqn) -> bool:
    name, parameters = equation.primitive.name, equation.params
    arrays = [atom.aval for atom in (*equation.invars, *equation.outvars)]
    symbols = [tuple(str(size) for size in array.shape if _is_symbol(size)) for array in arrays]
    if not {size for sizes in symbols for size in sizes} <= {"d", "m"}:
        return False
    if name == "scan":
        return not _is_symbol(parameters["length"])
    if name in _SYMMETRIC:
        return True
    if not any(symbols):
        return not any(_is_symbol(size) for size in jax.tree.leaves(list(parameters.values())))
    if name == "reshape":
        before, after = ([str(size) for size in array.shape if size != 1] for array in arrays)
        return before == after and parameters["dimensions"] is None
    # Every array of numbers must have the same symbolic axes, and no array of indices any.
    whole = symbols[-1]
    return name in _SLICING and all(
        sizes == (whole if is_real(array) else ()) for array, sizes in zip(arrays, symbols, strict=True)
    )


def _is_symbol(size: Any) -> bool:
    return bool(jax.export.is_symbolic_dim(size))
