"""The vectors of one SDE, on which a method's step becomes lines of a scheme.

A vector is kept as a combination of values of the fields, and a coordinate is written out only when something reads
it. So equal values gather their coefficients, in which Levy areas may cancel, and a sparse field costs little.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symcheck.algebra.functions import where
from symcheck.algebra.implicit import Unknown
from symcheck.errors import InputError
from symcheck.schemes.methods.evaluation import Entry, Motions, Space
from symcheck.schemes.methods.fields import Entries, Fields
from symcheck.schemes.methods.implicit_stages import roots
from symcheck.schemes.methods.listing import Listing
from symcheck.schemes.methods.noises import Noises
from symcheck.schemes.methods.syntax import Kind, Variable

MAX_TERMS = 60_000  # products in one step; more would take minutes to compile


@dataclass(frozen=True, eq=False)
class Column:
    """A vector whose coordinates are written out. Equal ones are one object."""

    entries: Entries
    name: str
    value_of: tuple[int, sp.Expr, Vector] | None = None  # the motion, time and point, if it is a diffusion field


Vector = Mapping[Column, sp.Expr]  # each column with its coefficient, which is not zero


class Coordinates(Space[Vector]):
    """`time` is the symbol for time in the fields. `carried` is to be filled with the memory before the step runs."""

    def __init__(self, fields: Fields, calculus: str, time: sp.Symbol, noises: Noises, listing: Listing) -> None:
        self._fields, self._time, self._noises, self._listing = fields, time, noises, listing
        self._formulas = {0: fields.drift(calculus), **fields.diffusion}
        self._columns: dict[tuple[tuple[int, sp.Expr], ...], Column] = {}
        self._coefficients: dict[sp.Expr, sp.Expr] = {}
        self._terms = 0
        self.carried: dict[Entry, Any] = {}

    def vector(self, entries: Entries, name: str, value_of: tuple[int, sp.Expr, Vector] | None = None) -> Vector:
        kept = {i: entry for i, entry in entries.items() if entry != 0}
        if not kept:
            return {}
        return {self._columns.setdefault(tuple(kept.items()), Column(kept, name, value_of)): sp.S.One}

    def coordinate(self, vector: Vector, i: int) -> sp.Expr:
        terms = [
            self._coefficient(coefficient) * self._shared(column.entries[i], column.name, i)
            for column, coefficient in vector.items()
            if i in column.entries
        ]
        self._count(len(terms))
        return sp.Add(*terms)

    def coordinates(self, vector: Vector) -> list[sp.Expr]:
        return [self.coordinate(vector, i) for i in range(len(self._fields.state))]

    def label(self, name: str, i: int) -> str:
        """What to call one coordinate of a vector."""
        return f"{name}_{self._fields.state[i].name}" if len(self._fields.state) > 1 else name

    def _shared(self, expr: sp.Expr, name: str, i: int, *, is_named: bool = False) -> sp.Expr:
        return self._listing.shared(expr, self.label(name, i), is_named=is_named)

    def _coefficient(self, scalar: sp.Expr) -> sp.Expr:
        if scalar not in self._coefficients:
            number, rest = self._noises.without_idle_areas(scalar).as_coeff_Mul()
            self._coefficients[scalar] = number * self._listing.shared(rest, "c")
        return self._coefficients[scalar]

    def _count(self, terms: int) -> None:
        self._terms += terms
        if self._terms > MAX_TERMS:
            raise InputError(
                f"on this SDE the step has over {MAX_TERMS} terms, too many to compile. Choose a method with no sum"
                " over pairs of Brownian motions."
            )

    def state(self) -> Vector:
        return self.vector(dict(enumerate(self._fields.state)), "x")

    def noise(self, name: str, motions: Motions) -> sp.Expr:
        return self._noises.entry(name, motions)

    def memory(self, variable: Variable, motions: Motions) -> Vector | sp.Expr:
        return self.carried[variable, motions]

    def is_zero(self, vector: Vector) -> bool:
        return not vector

    def combination(self, terms: Sequence[tuple[sp.Expr, Vector]]) -> Vector:
        parts = defaultdict(list)
        for factor, vector in terms:
            for column, coefficient in vector.items():
                parts[column].append(_product(factor, coefficient))
        return {column: total for column, summands in parts.items() if (total := sp.Add(*summands)) != 0}

    def field(self, motion: int, time: sp.Expr, point: Vector, time_order: int, directions: Sequence[Vector]) -> Vector:
        if motion and len(directions) == 1 and not time_order and len(directions[0]) == 1:
            ((column, coefficient),) = directions[0].items()
            other = column.value_of[0] if column.value_of and column.value_of[1:] == (time, point) else 0
            if 0 < other < motion and self._fields.commute(other, motion):  # both orders then give one column
                swapped = self.field(other, time, point, 0, [self.field(motion, time, point, 0, [])])
                return self.combination([(coefficient, swapped)])
        at: dict[int, sp.Expr] = {}

        def evaluated(formula: sp.Expr) -> sp.Expr:
            reads = self._fields.reads(formula)
            at.update((j, self._shared(self.coordinate(point, j), "stage", j)) for j in reads if j not in at)
            return _substituted(formula, {self._time: time} | {self._fields.state[j]: at[j] for j in reads})

        entries = {
            i: self._along(formula.diff(self._time, time_order) if time_order else formula, directions, evaluated)
            for i, formula in self._formulas[motion].items()
        }
        order = time_order + len(directions)
        name = "d" * order + (f"g{motion}" if motion else "f")
        return self.vector(entries, name, (motion, time, point) if motion and not order else None)

    def _along(
        self, formula: sp.Expr, directions: Sequence[Vector], evaluated: Callable[[sp.Expr], sp.Expr]
    ) -> sp.Expr:
        if not directions:
            return evaluated(formula)
        terms = []
        for j, slope in self._fields.gradient(formula).items():
            if (speed := self._speed(directions[0], j)) != 0:
                inner = self._along(slope, directions[1:], evaluated)
                # Term by term, so that a root cancels against its derivative, as sqrt(x) does.
                terms += [speed * term for term in sp.Add.make_args(inner)] if _has_root(speed) else [speed * inner]
        self._count(len(terms))
        return sp.Add(*terms)

    def _speed(self, direction: Vector, j: int) -> sp.Expr:
        """A coordinate of a direction. A single value of a field is left as its formula, which may then cancel."""
        columns = [column for column in direction if j in column.entries]
        if len(columns) == 1:
            return _product(self._coefficient(direction[columns[0]]), columns[0].entries[j])
        return self._shared(self.coordinate(direction, j), "direction", j)

    def dot(self, left: Vector, right: Vector) -> sp.Expr:
        sides = ([self._shared(e, "v", i) for i, e in enumerate(self.coordinates(side))] for side in (left, right))
        return sp.Add(*(a * b for a, b in zip(*sides, strict=True)))

    def choice(self, condition: sp.Basic, then: Vector, otherwise: Vector) -> Vector:
        pairs = enumerate(zip(self.coordinates(then), self.coordinates(otherwise), strict=True))
        return self.vector({i: a if a == b else where(condition, a, b) for i, (a, b) in pairs}, "chosen")

    def named(self, variable: Variable, motions: Motions, value: Any) -> Any:
        name = "_".join(map(str, (variable.name, *motions)))
        if variable.kind is Kind.SCALAR and not self._noises.has_area(value):
            value = self._listing.shared(value, name, is_named=True)
        elif variable.kind is Kind.VECTOR and len(value) > 1 and not motions and variable.name != "x":
            entries = enumerate(self.coordinates(value))
            value = self.vector({i: self._shared(entry, name, i, is_named=True) for i, entry in entries}, name)
        self._listing.attribute(variable.line)
        return value

    def solve(
        self, unknowns: Sequence[Entry], sides: Callable[[Sequence[Vector]], list[tuple[Vector, Vector]]]
    ) -> Sequence[Vector]:
        size = len(self._fields.state)
        names = ["_".join(map(str, (variable.name, *motions))) for variable, motions in unknowns]
        symbols = [[Unknown(self._listing.new_name(self.label(name, i))) for i in range(size)] for name in names]
        trial = [self.vector(dict(enumerate(row)), name) for row, name in zip(symbols, names, strict=True)]
        equations = [pair for both in sides(trial) for pair in zip(*map(self.coordinates, both), strict=True)]
        root = roots([y for row in symbols for y in row], equations, self._listing, self._noises.definitions)
        if unknowns:
            self._listing.attribute(unknowns[0][0].line)
        return [
            self.vector({i: root[y] for i, y in enumerate(row)}, name) for row, name in zip(symbols, names, strict=True)
        ]


def _product(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    """Spares SymPy the commonest case."""
    if first is sp.S.One:
        return second
    return first if second is sp.S.One else first * second


def _has_root(expr: sp.Expr) -> bool:
    return any(factor.is_Pow and not factor.exp.is_Integer for factor in sp.Mul.make_args(expr))


def _substituted(formula: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    changes = {symbol: value for symbol, value in values.items() if symbol != value}
    if formula.has(sp.Derivative):  # of an unspecified function, whose variable must stay a symbol
        return formula.subs(changes, simultaneous=True)
    return formula.xreplace(changes)
