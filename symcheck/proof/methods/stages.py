"""A method's step in the form of a Butcher tableau: each vector is a combination of x and of evaluations of fields.

A tree's coefficient depends on the motions whose colours it has. It depends on no others if, in every sum over the
motions, a further motion whose field is zero adds nothing, wherever it stands in their order. Then the tableau for r
motions gives the coefficient of a tree with r colours for any number of motions. `SpectatorCheck` tests that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy as sp

from symcheck.algebra.iterated import collected
from symcheck.algebra.sparse import Polynomial
from symcheck.errors import Undecided
from symcheck.proof.methods.noises import Motion, Noises
from symcheck.proof.methods.scalars import ROOT_H, Scalars
from symcheck.schemes.methods import syntax
from symcheck.schemes.methods.evaluation import Entry, Evaluator, Space
from symcheck.schemes.methods.method import Method
from symcheck.schemes.sde import t


class CountsMotions(Exception):
    """The step depends on how many Brownian motions there are, and not only on their fields."""


@dataclass(frozen=True, eq=False)
class Vector:
    """A combination with no zero coefficient. A `StageSpace` makes equal vectors the same object."""

    terms: Mapping[Evaluation | Unknown | Start, Polynomial]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A field, or its derivative, at the time t + delay and at a point."""

    colour: int
    delay: Polynomial
    point: Vector
    time_order: int
    directions: tuple[Vector, ...]


@dataclass(eq=False)
class Unknown:
    """A stage of an implicit line. Its value holds unknowns only within evaluations."""

    value: Vector | None = field(default=None, repr=False)


class Start:
    """The state x."""


START = Start()


class StageSpace(Space[Vector]):
    def __init__(self, scalars: Scalars, noises: Noises) -> None:
        self._scalars, self._noises = scalars, noises
        self._vectors: dict[frozenset[Any], Vector] = {}
        self._evaluations: dict[tuple[Any, ...], Evaluation] = {}
        self._dots: dict[tuple[Vector, Vector], sp.Expr] = {}
        self.measured: list[Vector] = []  # those whose norm or dot product is taken

    def _vector(self, terms: Mapping[Any, Polynomial]) -> Vector:
        return self._vectors.setdefault(frozenset(terms.items()), Vector(terms))

    def _combined(self, terms: Sequence[tuple[Polynomial, Vector]]) -> Vector:
        return self._vector(collected((atom, a * b) for a, vector in terms for atom, b in vector.terms.items()))

    def _single(self, atom: Evaluation | Unknown | Start) -> Vector:
        return self._vector({atom: self._scalars.ring.one})

    def state(self) -> Vector:
        return self._single(START)

    def noise(self, name: str, motions: tuple[Motion, ...]) -> sp.Expr:
        return self._noises.entry(name, motions)

    def combination(self, terms: Sequence[tuple[sp.Expr, Vector]]) -> Vector:
        return self._combined([(self._scalars.polynomial(factor), vector) for factor, vector in terms])

    def is_zero(self, vector: Vector) -> bool:
        return not vector.terms

    def field(self, motion: int, time: sp.Expr, point: Vector, time_order: int, directions: Sequence[Vector]) -> Vector:
        if not all(direction.terms for direction in directions):
            return self._vector({})
        key = (motion, self._scalars.polynomial(sp.expand(time - t)), point, time_order, tuple(directions))
        return self._single(self._evaluations.setdefault(key, Evaluation(*key)))

    def solve(
        self, unknowns: Sequence[Entry], sides: Callable[[Sequence[Vector]], list[tuple[Vector, Vector]]]
    ) -> Sequence[Vector]:
        """Eliminate the unknowns that stand outside the fields, which leaves a fixed point."""
        one, stages = self._scalars.ring.one, [Unknown() for _ in unknowns]
        pairs = sides([self._single(stage) for stage in stages])
        rows = [self._combined([(one, left), (-one, right)]) for left, right in pairs]
        for i, stage in enumerate(stages):
            pivot = next((j for j in range(i, len(rows)) if stage in rows[j].terms), None)
            if pivot is None:
                raise Undecided("an implicit line does not give each of its unknowns outside the fields")
            rows[i], rows[pivot] = rows[pivot], rows[i]
            row = self.combination([(1 / self._scalars.expression(rows[i].terms[stage]), rows[i])])
            rows[i] = row = self._vector({**row.terms, stage: one})
            for j, other in enumerate(rows):
                if j != i and stage in other.terms:
                    rows[j] = self._combined([(one, other), (-other.terms[stage], row)])
        values = [self._combined([(one, self._single(s)), (-one, row)]) for s, row in zip(stages, rows, strict=True)]
        for stage, value in zip(stages, values, strict=True):
            stage.value = value
        return values

    def resolved(self, vector: Vector) -> Vector:
        """The vector with the values of its unknowns put in."""
        values = [atom.value if isinstance(atom, Unknown) else self._single(atom) for atom in vector.terms]
        if None in values:
            raise Undecided("it takes a norm of the unknown within an implicit line")
        return self._combined([(c, value) for c, value in zip(vector.terms.values(), values, strict=True) if value])

    def dot(self, left: Vector, right: Vector) -> sp.Expr:
        """An opaque variable of the right size."""
        if not left.terms or not right.terms:
            return sp.S.Zero
        if (left, right) not in self._dots:
            self.measured += [left, right]
            is_random = any(self._scalars.is_random(c) for v in (left, right) for c in self._coefficients(v))
            if left is right:
                value = self._scalars.new_opaque("norm", is_random=is_random, nonnegative=True) ** 2
            else:
                value = self._scalars.new_opaque("dot", is_random=is_random)
            self._dots[left, right] = value * ROOT_H ** (self._size(left) + self._size(right))
        return self._dots[left, right]

    def _size(self, vector: Vector) -> int:
        """A power of sqrt(h) that bounds a vector."""
        return min(
            c.low + (sum(map(self._size, atom.directions)) if isinstance(atom, Evaluation) else 0)
            for atom, c in self.resolved(vector).terms.items()
        )

    def _coefficients(self, vector: Vector) -> Iterator[Polynomial]:
        for part in self.reached([vector]):
            for atom, c in part.terms.items():
                yield from (c, atom.delay) if isinstance(atom, Evaluation) else (c,)

    def reached(self, vectors: Sequence[Vector]) -> list[Vector]:
        """These vectors and all that they are computed from, resolved."""
        found: dict[Vector, None] = {}
        waiting = list(vectors)
        while waiting:
            if (vector := self.resolved(waiting.pop())) not in found:
                found[vector] = None
                waiting += [v for e in vector.terms if isinstance(e, Evaluation) for v in (e.point, *e.directions)]
        return list(found)


class SpectatorCheck(Evaluator[Vector]):
    """Runs a step, and raises CountsMotions unless further motions with zero fields would leave it as it is."""

    def __init__(self, method: Method, space: StageSpace, motions: int, values: Mapping[sp.Symbol, sp.Expr]) -> None:
        super().__init__(method, space, motions, values)
        self._stages, self._own = space, range(1, motions + 1)
        solves = (line for line in method.lines if isinstance(line, syntax.Solve))
        self._unknowns = {equation.unknown for line in solves for equation in line.equations}

    def _computed(self, node: syntax.Node, at: Mapping[str, Any]) -> Any:
        match node:
            case syntax.Field(indices) if self._has_spectator(indices, at):
                return self._stages.combination([])
            case syntax.Name(variable, indices) if variable in self._unknowns and self._has_spectator(indices, at):
                raise CountsMotions
            case syntax.Dot():
                self._check_norm([self._value(side, at) for side in node.children])
            case syntax.Sum(body, indices):
                for case in self._placements(indices, {index: at[index] for index in node.free_indices}):
                    if self._has_spectator(indices, case):
                        value = self._value(body, case)
                        if value.terms if isinstance(value, Vector) else sp.expand(value) != 0:
                            raise CountsMotions
        return super()._computed(node, at)

    def _has_spectator(self, indices: Sequence[str], at: Mapping[str, Motion]) -> bool:
        return any(isinstance(at[index], Fraction) for index in indices)

    def _check_norm(self, vectors: Sequence[Vector]) -> None:
        """A norm that holds a diffusion field brings that motion into the coefficients of trees without its colour."""
        if any(isinstance(e, Evaluation) and e.colour for v in self._stages.reached(vectors) for e in v.terms):
            raise CountsMotions

    def _placements(self, indices: Sequence[str], at: dict[str, Motion]) -> Iterator[dict[str, Any]]:
        """Each index as a motion that is already there, or as a new one in any gap between those."""
        if not indices:
            yield at
            return
        present = sorted({*self._own, *at.values()})
        gaps = [Fraction(a + b, 2) for a, b in pairwise([0, *present, len(self._own) + 1])]
        for motion in (*present, *gaps):
            yield from self._placements(indices[1:], {**at, indices[0]: motion})
