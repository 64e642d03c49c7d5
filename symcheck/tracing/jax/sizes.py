"""Whether JAX code is the same for every dimension, or every number of Brownian motions.

JAX can make a jaxpr for arrays whose sizes are symbols. If that succeeds, and no equation picks out a coordinate or
uses a size as a number, then every size runs the same operations.
"""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable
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


def is_same_for_any(make_jaxpr: Callable[[Any, Any], Jaxpr]) -> bool:
    """Whether the jaxpr that is made from two symbolic sizes stands for the code at all their values."""
    questions: list[object] = []
    try:
        jaxpr = make_jaxpr(*(_watched(size, questions) for size in jax.export.symbolic_shape("d, m")))
    except Exception:  # the code needs a number, as range(len(x)) does
        return False
    return not questions and _is_symmetric(jaxpr)


def _watched(size: Any, questions: list[object]) -> Any:
    """JAX answers `size == 3` with False, where it should not answer. This size notes who is misled by that."""
    plain: Any = type(size)

    def equals(other: Any) -> bool:
        if not is_library(sys._getframe(2).f_code.co_filename) and other is not watched:
            questions.append(other)
        return bool(plain.__eq__(size, other))

    members = {
        "__slots__": (),
        "__eq__": lambda _, other: equals(other),
        "__ne__": lambda _, other: not equals(other),
        "__hash__": plain.__hash__,
    }
    watched = copy.copy(size)
    watched.__class__ = type("Size", (plain,), members)
    return watched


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
