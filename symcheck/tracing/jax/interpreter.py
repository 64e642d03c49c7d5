"""Runs a jaxpr on arrays of traced values.

Counters and flags stay plain numbers, so loops are unrolled and a branch on a flag is taken. A branch on a traced value
becomes a `where`. An equation that cannot be traced gives a `Failure` in place of its results, which is raised only if
the step needs them: solvers also compute error estimates and Jacobians that do not move the state.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

from symcheck.tracing.jax.arithmetic import Arithmetic
from symcheck.tracing.jax.moves import objects
from symcheck.tracing.jax.opaque import ROOT
from symcheck.tracing.jax.primitives import chosen, evaluated, is_real
from symcheck.tracing.values import TraceError, Value, as_number, elementwise

MAX_EQUATIONS = 200_000  # that are run, with loops unrolled
MAX_UNKNOWNS = 6  # of a linear system
# Primitives that call a jaxpr with their own operands, each with the parameter that holds it.
CALLS = {
    **dict.fromkeys(["jit", "pjit", "checkpoint", "remat2"], "jaxpr"),
    **dict.fromkeys(["closed_call", "core_call", "custom_jvp_call", "custom_vjp_call"], "call_jaxpr"),
}


@dataclass(frozen=True)
class Failure:
    """Why an array is not known, and the equations that were running, from the outermost."""

    message: str
    equations: tuple[JaxprEqn, ...]


Array = np.ndarray | Failure


class Interpreter:
    def __init__(self) -> None:
        self.do = Arithmetic()
        self._running: list[JaxprEqn] = []
        self._count = 0

    def run(self, program: ClosedJaxpr | Jaxpr, operands: Sequence[Array]) -> list[Array]:
        jaxpr, constants = (program.jaxpr, program.consts) if isinstance(program, ClosedJaxpr) else (program, [])
        known: dict[Any, Array] = dict(zip(jaxpr.invars, operands, strict=True))
        known |= {v: self._constant(c, v.aval) for v, c in zip(jaxpr.constvars, constants, strict=True)}

        def read(atom: Any) -> Array:
            return self._constant(atom.val, atom.aval) if isinstance(atom, Literal) else known[atom]

        for equation in jaxpr.eqns:
            self._running.append(equation)
            self._count += 1
            try:
                results = self._results(equation, [read(atom) for atom in equation.invars])
            except TraceError as error:
                results = [self._failure(str(error))] * len(equation.outvars)
            self._running.pop()
            known |= {v: _settled(a, v.aval) for v, a in zip(equation.outvars, results, strict=True)}
        return [read(atom) for atom in jaxpr.outvars]

    def _failure(self, message: str) -> Failure:
        return Failure(message, tuple(self._running))

    def _constant(self, value: Any, shape: Any) -> Array:
        if jax.dtypes.issubdtype(shape.dtype, jax.dtypes.prng_key):
            return np.zeros(shape.shape)  # any draw from it is refused
        return np.asarray(value, shape.dtype)

    def _results(self, equation: JaxprEqn, operands: list[Array]) -> Sequence[Array]:
        name, parameters = equation.primitive.name, equation.params
        if name in CALLS:
            return self.run(parameters[CALLS[name]], operands)
        if name == "cond":
            return self._branch(parameters["branches"], operands[0], operands[1:])
        if name == "while":
            return self._while(parameters, operands)
        if name == "scan":
            return self._scan(equation, operands)
        if name == "custom_linear_solve":
            return self._linear_solve(parameters, operands)
        if equation.primitive is ROOT:
            return self._root(equation, operands)
        if name == "select_n" and (taken := _only_case(operands[0])) is not None:
            return [operands[1 + taken]]
        if failure := _first_failure(operands):
            return [failure] * len(equation.outvars)
        return evaluated(self.do, equation, [a for a in operands if not isinstance(a, Failure)])

    def _branch(self, branches: Sequence[ClosedJaxpr], which: Array, operands: list[Array]) -> Sequence[Array]:
        if (taken := _only_case(which)) is not None:
            return self.run(branches[taken], operands)
        return [
            _first_failure([which, *cases]) or elementwise(lambda i, *each: chosen(self.do, i, each), which, *cases)
            for cases in zip(*(self.run(branch, operands) for branch in branches), strict=True)
        ]

    def _while(self, parameters: Any, operands: list[Array]) -> Sequence[Array]:
        for_test, for_body, carry = _split(operands, parameters["cond_nconsts"], parameters["body_nconsts"])
        while True:
            (goes_on,) = self.run(parameters["cond_jaxpr"], [*for_test, *carry])
            if isinstance(goes_on, Failure):
                return [goes_on] * len(carry)
            if (answer := _only_case(goes_on)) is None:
                raise TraceError(
                    "the end of this loop depends on a traced value. Give it a fixed number of rounds, as"
                    " jax.lax.fori_loop does."
                )
            if not answer:
                return carry
            carry = self._round(parameters["body_jaxpr"], [*for_body, *carry])

    def _scan(self, equation: JaxprEqn, operands: list[Array]) -> Sequence[Array]:
        parameters = equation.params
        constants, carry, inputs = _split(operands, parameters["num_consts"], parameters["num_carry"])
        outputs: list[Array] = [np.empty(v.aval.shape, dtype=object) for v in equation.outvars[len(carry) :]]
        for i in range(parameters["length"])[:: -1 if parameters["reverse"] else 1]:
            rows = [array if isinstance(array, Failure) else array[i, ...] for array in inputs]
            carry, rows = _split(self._round(parameters["jaxpr"], [*constants, *carry, *rows]), len(carry))
            for j, (output, row) in enumerate(zip(outputs, rows, strict=True)):
                if isinstance(row, Failure):
                    outputs[j] = row
                elif not isinstance(output, Failure):
                    output[i, ...] = objects(row)
        return [*carry, *outputs]

    def _round(self, body: ClosedJaxpr, operands: list[Array]) -> list[Array]:
        if self._count > MAX_EQUATIONS:
            raise TraceError(f"this loop takes more than {MAX_EQUATIONS:,} operations. Trace a single step.")
        return self.run(body, operands)

    def _root(self, equation: JaxprEqn, operands: list[Array]) -> Sequence[Array]:
        trials = [elementwise(lambda _: Value("unknown"), np.zeros(v.aval.shape)) for v in equation.outvars]
        residuals = self.run(equation.params["residual"], [*operands, *trials])
        if failure := _first_failure(residuals):
            return [failure] * len(trials)
        arrays = [*trials, *(elementwise(_towards_root, z, r) for z, r in zip(trials, residuals, strict=True))]
        system = tuple(as_number(entry) for array in arrays for entry in array.flat)
        return [elementwise(lambda unknown: Value("root", system, system.index(unknown)), trial) for trial in trials]

    def _linear_solve(self, parameters: Any, operands: list[Array]) -> Sequence[Array]:
        """jnp.linalg.solve and its like, by Cramer's rule, which needs no choice of pivots."""
        for_product, *_, sides = _split(operands, *parameters["const_lengths"])
        right = sides[0]
        if isinstance(right, Failure):
            return [right]
        if len(sides) > 1 or right.size > MAX_UNKNOWNS:
            raise TraceError(f"a linear system can be traced only for one array of up to {MAX_UNKNOWNS} unknowns.")
        units = np.eye(right.size).reshape(-1, *right.shape)
        images = [self.run(parameters["jaxprs"].matvec, [*for_product, unit])[0] for unit in units]
        if failure := _first_failure(images):
            return [failure]
        columns = [list(image.flat) for image in images if not isinstance(image, Failure)]
        replaced = ([*columns[:i], list(right.flat), *columns[i + 1 :]] for i in range(right.size))
        numerators = np.array([_determinant(self.do, matrix) for matrix in replaced], dtype=object)
        return [elementwise(partial(self.do, "div"), numerators.reshape(right.shape), _determinant(self.do, columns))]


def _towards_root(unknown: Value, residual: Any) -> Any:
    """F(z) - z, for a residual that may be written z - F(z)."""
    is_reversed = isinstance(residual, Value) and residual.operation == "sub" and residual.operands[0] is unknown
    return -residual if is_reversed else residual


def _determinant(do: Arithmetic, columns: list[list[Any]]) -> Any:
    if not columns:
        return 1
    minors = ([column[:i] + column[i + 1 :] for column in columns[1:]] for i in range(len(columns)))
    terms = [do("mul", entry, _determinant(do, minor)) for entry, minor in zip(columns[0], minors, strict=True)]
    return reduce(lambda total, i: do("sub" if i % 2 else "add", total, terms[i]), range(len(terms)), 0)


def _split(operands: Sequence[Array], *counts: int) -> list[list[Array]]:
    """Groups of these lengths, and then the rest."""
    starts = np.cumsum([0, *counts])
    return [list(operands[start:end]) for start, end in zip(starts, [*starts[1:], None], strict=True)]


def _first_failure(arrays: Sequence[Array]) -> Failure | None:
    return next((array for array in arrays if isinstance(array, Failure)), None)


def _only_case(which: Array) -> int | None:
    """The number that all entries of a flag or an index have, if there is one."""
    if isinstance(which, Failure) or which.dtype == object or len(cases := np.unique(which)) != 1:
        return None
    return int(cases[0])


def _settled(array: Array, shape: Any) -> Array:
    """Counters and flags become plain numbers again as soon as they hold no traced value."""
    if isinstance(array, Failure) or array.dtype != object or is_real(shape):
        return array
    return array if any(isinstance(entry, Value) for entry in array.flat) else array.astype(shape.dtype)
