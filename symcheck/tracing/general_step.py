"""Finds the method that a step is: one formula for every dimension and every number of Brownian motions.

A trace has fixed sizes. A formula is read off one trace, and accepted only if it equals, exactly, the trace at each
size that its name claims, and agrees with the code on floats at a larger size.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from symcheck.algebra.functions import release
from symcheck.errors import InputError
from symcheck.schemes.calculus import ITO
from symcheck.schemes.methods.evaluation import Motions, Space
from symcheck.schemes.methods.method import Method
from symcheck.schemes.methods.syntax import Kind, Variable
from symcheck.schemes.sde import h, t
from symcheck.tracing.coordinates import Coordinates, results_of
from symcheck.tracing.fields import Field
from symcheck.tracing.index_form import Formula, Generaliser
from symcheck.tracing.method_text import MethodWriter
from symcheck.tracing.recording import Point, Recording, difference_on_floats, flat, record
from symcheck.tracing.signature import STATE, Signature, Sizes
from symcheck.tracing.values import Entry, reachable
from symcheck.tracing.vector_form import NoMethod, Stages, VectorReader

FIRST = Sizes(dimension=2, motions=3)  # unequal, so that axes which are mixed up do not fit
LARGE = Sizes(dimension=5, motions=7)
MOTIONS = (1, 2, 3)


def as_method(signature: Signature, first: Recording, name: str) -> Method:
    """Raises NoMethod if there is none. `first` has the sizes FIRST."""
    recorded = cache(lambda sizes: first if sizes == first.sizes else record(signature, sizes))
    dimensions = (FIRST.dimension,) if first.run.for_any_dimension else signature.code.dimensions
    try:
        method = _matching(signature, recorded, [Sizes(*sizes) for sizes in product(dimensions, MOTIONS)])
        if difference_on_floats(signature, LARGE, partial(_on_floats, method)):
            raise NoMethod
    except InputError as error:  # the code needs other sizes, or the formula is beyond the language of methods
        raise NoMethod from error
    in_dimensions, with_motions = _limits(first, dimensions)
    traced = replace(
        first.traced,
        unasked_dimensions=in_dimensions,
        unasked_motions=with_motions,
        in_every_dimension=first.run.for_any_dimension,
        most_motions=None if first.run.for_any_motions else MOTIONS[-1],
    )
    labels = {"name": name}
    if scope := f"{in_dimensions} {with_motions}".strip():
        summary = f"Traced from {name} {scope}. In other sizes the code may differ from this file."
        labels = {"name": f"{name} (traced {scope})", "summary": summary}
    return Method(**{**method.written, **labels}).with_parts(traced=traced)


def treats_all_alike(signature: Signature, recording: Recording) -> bool:
    """Whether a trace for two motions is a formula in vectors that favours neither."""
    try:
        method = _candidate(signature, recording, recording)
    except (NoMethod, InputError):
        return False
    return " < " not in method.written["step"] and _is_equal(method, recording)


def _limits(first: Recording, dimensions: Sequence[int]) -> tuple[str, str]:
    """The dimensions and the numbers of motions in which the code is known to be the method. Empty text means all."""
    span = f"dimensions {dimensions[0]} to {dimensions[-1]}" if dimensions[1:] else f"dimension {dimensions[0]}"
    return (
        "" if first.run.for_any_dimension else f"in {span}",
        "" if first.run.for_any_motions else f"with {MOTIONS[0]} to {MOTIONS[-1]} Brownian motions",
    )


def _matching(signature: Signature, recorded: Callable[[Sizes], Recording], sizes: Sequence[Sizes]) -> Method:
    # A product of n fields, contracted through derivatives, can be read only in n dimensions or more.
    has_derivatives = any(
        v.operation == "field" and v.label.derivatives for v in reachable(flat(recorded(FIRST).results))
    )
    for dimension in (2, 3, 4) if has_derivatives else (2,):
        method = _candidate(signature, recorded(Sizes(dimension, 3)), recorded(Sizes(dimension, 2)))
        # In a low dimension, different products coincide. So a claim for all is compared in a higher one too.
        decisive = [Sizes(dimension + 1, 2)] if has_derivatives and recorded(FIRST).run.for_any_dimension else []
        if all(_is_equal(method, recorded(size)) for size in (*sizes, *decisive)):
            return method
    raise NoMethod


def _is_equal(method: Method, recording: Recording) -> bool:
    space = Coordinates(recording.sizes.dimension)
    return space.of_method(method, recording.sizes.motions) == space.of_recording(recording)


def _candidate(signature: Signature, three: Recording, two: Recording) -> Method:
    """Terms that do not hold a summed index add up, so a factor may be linear in the number of motions."""
    stages = Stages()
    lines: dict[sp.Symbol, Formula] = {}
    with_three = Generaliser(stages, three.sizes.motions, lines)
    formulas = {name: with_three.formula(*read) for name, read in _in_vectors(signature, three, stages).items()}
    with_two, writer = Generaliser(stages, 2, lines), MethodWriter(lines, [*signature.noise, *signature.memory])
    results = {}
    for name, (value, free) in _in_vectors(signature, two, stages).items():
        written = writer.value(formulas[name])
        if (missing := value - with_two.instance(formulas[name], free)) != 0:
            written += f" + (3 - {writer.motions(len(free))})*({writer.value(with_two.formula(missing, free))})"
        results[name] = (len(free), written)
    return Method(
        writer.step(results),
        noise={name: noise.law for name, noise in signature.noise.items()},
        calculus=signature.options.calculus or ITO,
        memory=signature.memory,
    )


def _in_vectors(signature: Signature, recording: Recording, stages: Stages) -> dict[str, tuple[sp.Expr, Motions]]:
    """The new state and each memory. Of a memory with an index it gives the second motion's, and that motion."""
    space = Coordinates(recording.sizes.dimension, keeps_decimals=True)
    entries = iter(space.of_recording(recording))
    variables = {name: signature.memory_variable(name) for name in signature.memory}
    reader = VectorReader(space, stages, {name for name, v in variables.items() if v.kind is Kind.VECTOR})
    found = {}
    for name, array in recording.results.items():
        own, variable = [next(entries) for _ in array.flat], variables.get(name, Variable("x", Kind.VECTOR))
        read = reader.vector if variable.kind is Kind.VECTOR else reader.scalar
        found[variable.name] = (read(own[variable.rank]), (1,) * variable.rank)
    return found


def _on_floats(method: Method, point: Point) -> list[float]:
    space = _Floats(point)
    return [space.number(sp.S(entry)) for entry in results_of(method, space, LARGE.motions)]


class _Floats(Space[np.ndarray]):
    """Vectors of floats, with the fields that the code gets in its check."""

    def __init__(self, point: Point) -> None:
        self._point = point

    def number(self, scalar: sp.Expr) -> float:
        value = release(scalar.xreplace({s: sp.Float(self._point[Entry(s.name)]) for s in (h, t)})).evalf()
        return float(value) if value.is_real else np.nan

    def state(self) -> np.ndarray:
        return np.array([self._point[Entry(STATE, (i,))] for i in range(LARGE.dimension)])

    def noise(self, name: str, motions: Motions) -> sp.Expr:
        return sp.Float(self._point[Entry(name, tuple(k - 1 for k in motions))])

    def memory(self, variable: Variable, motions: Motions) -> Any:
        if variable.kind is Kind.SCALAR:
            return self.noise(variable.name, motions)
        columns = tuple(k - 1 for k in motions)
        return np.array([self._point[Entry(variable.name, (i, *columns))] for i in range(LARGE.dimension)])

    def combination(self, terms: Sequence[tuple[sp.Expr, np.ndarray]]) -> np.ndarray:
        return sum((self.number(factor) * vector for factor, vector in terms), np.zeros(LARGE.dimension))

    def dot(self, left: np.ndarray, right: np.ndarray) -> sp.Expr:
        return sp.Float(left @ right)

    def field(
        self, motion: int, time: sp.Expr, point: np.ndarray, time_order: int, directions: Sequence[np.ndarray]
    ) -> np.ndarray:
        values = Field("g" if motion else "f", *LARGE, order=len(directions)).on_floats(self.number(time), point)
        for direction in directions:
            values = values @ direction
        return values[:, motion - 1] if motion else values
