"""A step's results as expanded formulas in the coordinates, so that a trace and a method can be compared exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy as sp

from symcheck.algebra.functions import adopt, release
from symcheck.schemes.methods.evaluation import Evaluator, Motions, Space
from symcheck.schemes.methods.method import Method
from symcheck.schemes.methods.syntax import Kind, Variable
from symcheck.schemes.sde import h, t
from symcheck.tracing.recording import Recording, flat
from symcheck.tracing.signature import STATE
from symcheck.tracing.values import OPERATIONS, Entry, FieldEntry, reachable

Vector = tuple[sp.Expr, ...]
STEP = sp.Symbol(h.name, positive=True)
_DECIDED_BY_SIGN = ("abs", "sign", "max", "min")


@dataclass(frozen=True)
class FieldValue:
    entry: FieldEntry
    time: sp.Expr
    point: Vector


class Coordinates(Space[Vector]):
    """Vectors of one dimension. Each input and each value of a field is a symbol, and equal values share theirs."""

    def __init__(self, dimension: int, *, keeps_decimals: bool = False) -> None:
        self.dimension, self._keeps_decimals = dimension, keeps_decimals
        self.meanings: dict[sp.Symbol, Entry | FieldValue] = {}
        self._symbols: dict[Entry | FieldValue, sp.Symbol] = {}

    def of_recording(self, recording: Recording) -> list[sp.Expr]:
        results = flat(recording.results)
        found: dict[int, Any] = {}
        points: dict[tuple[int, ...], Vector] = {}
        for value in reachable(results):
            serials = tuple(operand.serial for operand in value.operands)
            operands = [found[serial] for serial in serials]
            match value.operation:
                case "input":
                    expr = {Entry(h.name): STEP, Entry(t.name): t}.get(value.label) or self._symbol(value.label)
                case "number":
                    expr = value.label
                case "float":
                    expr = value.label.written if self._keeps_decimals else value.label.value
                case "field":
                    if serials not in points:
                        points[serials] = tuple(map(_expanded, operands))
                    expr = self._symbol(FieldValue(value.label, points[serials][0], points[serials][1:]))
                case name:
                    expr = OPERATIONS[name].exact(*operands)
                    if name in _DECIDED_BY_SIGN and expr.free_symbols <= {STEP}:
                        expr = adopt(release(expr))
            found[value.serial] = expr
        return [_expanded(found[result.serial]) for result in results]

    def of_method(self, method: Method, motions: int) -> list[sp.Expr]:
        return [_expanded(entry) for entry in results_of(method, self, motions)]

    def _symbol(self, meaning: Entry | FieldValue) -> sp.Symbol:
        if meaning not in self._symbols:
            self._symbols[meaning] = sp.Symbol(f"[{len(self._symbols)}]")
            self.meanings[self._symbols[meaning]] = meaning
        return self._symbols[meaning]

    def state(self) -> Vector:
        return tuple(self._symbol(Entry(STATE, (i,))) for i in range(self.dimension))

    def noise(self, name: str, motions: Motions) -> sp.Expr:
        return self._symbol(Entry(name, tuple(k - 1 for k in motions)))

    def memory(self, variable: Variable, motions: Motions) -> Vector | sp.Expr:
        columns = tuple(k - 1 for k in motions)
        if variable.kind is Kind.SCALAR:
            return self._symbol(Entry(variable.name, columns))
        return tuple(self._symbol(Entry(variable.name, (i, *columns))) for i in range(self.dimension))

    def combination(self, terms: Sequence[tuple[sp.Expr, Vector]]) -> Vector:
        return tuple(sp.Add(*(factor * vector[i] for factor, vector in terms)) for i in range(self.dimension))

    def dot(self, left: Vector, right: Vector) -> sp.Expr:
        return sp.Add(*(a * b for a, b in zip(left, right, strict=True)))

    def field(self, motion: int, time: sp.Expr, point: Vector, time_order: int, directions: Sequence[Vector]) -> Vector:
        time, point = _expanded(time), tuple(map(_expanded, point))

        def term(i: int, along: tuple[int, ...]) -> sp.Expr:
            entry = FieldEntry(i, motion - 1 if motion else None, tuple(sorted(along)))
            factors = (direction[j] for direction, j in zip(directions, along, strict=True))
            return self._symbol(FieldValue(entry, time, point)) * math.prod(factors)

        axes = list(product(range(self.dimension), repeat=len(directions)))
        return tuple(sp.Add(*(term(i, along) for along in axes)) for i in range(self.dimension))


def results_of(method: Method, space: Space[Any], motions: int) -> list[Any]:
    """The entries of the new state and of each memory, in the order that a recording has them."""
    evaluator = Evaluator(method, space, motions)
    entries = list(evaluator.run())
    for carried in method.memory:
        columns = [evaluator.entry(carried.result, k) for k in evaluator.all_motions(carried.result.rank)]
        is_vector = carried.result.kind is Kind.VECTOR
        entries += [entry for row in zip(*columns, strict=True) for entry in row] if is_vector else columns
    return entries


def _expanded(expr: sp.Expr) -> sp.Expr:
    return sp.expand(expr.xreplace({h: STEP}), power_base=False, power_exp=False, log=False)
