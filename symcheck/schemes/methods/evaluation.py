"""Runs a method's step for a given number of Brownian motions, on any kind of vector.

Scalars are SymPy expressions in h, t, the parameters, and whatever the `Space` gives for a noise.
"""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import sympy as sp

from symcheck.algebra.functions import where
from symcheck.errors import InputError, Place, Undecided
from symcheck.language.parser import FUNCTIONS, RELATIONS, located, power
from symcheck.schemes.methods import syntax
from symcheck.schemes.methods.operands import finite
from symcheck.schemes.methods.syntax import Assignment, Kind, Node, Solve, Variable

if TYPE_CHECKING:
    from symcheck.schemes.methods.method import Method

V = TypeVar("V")  # a vector
Motions = tuple[int, ...]  # the values of some indices, from 1
Entry = tuple[Variable, Motions]

_ORDERINGS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_LOGIC = {"and": sp.And, "or": sp.Or, "not": sp.Not}


class Space(ABC, Generic[V]):
    """The vectors on which a step runs. What a space does not define is undecided."""

    @abstractmethod
    def state(self) -> V:
        """x at the start of the step."""

    @abstractmethod
    def noise(self, name: str, motions: Motions) -> sp.Expr:
        """One entry of a noise, whose law is `Method.noise[name]`."""

    @abstractmethod
    def combination(self, terms: Sequence[tuple[sp.Expr, V]]) -> V:
        """The sum of scalars times vectors. Without terms, it is the zero vector."""

    @abstractmethod
    def field(self, motion: int, time: sp.Expr, point: V, time_order: int, directions: Sequence[V]) -> V:
        """f for motion 0, or else g[motion], differentiated as `syntax.Field` says."""

    def solve(self, unknowns: Sequence[Entry], sides: Callable[[Sequence[V]], list[tuple[V, V]]]) -> Sequence[V]:
        """The root of an implicit line. `sides` gives both sides of each unknown's equation at any trial values."""
        raise Undecided("it has an implicit line")

    def dot(self, left: V, right: V) -> sp.Expr:
        raise Undecided("it takes a norm or a dot product")

    def choice(self, condition: sp.Basic, then: V, otherwise: V) -> V:
        """A `where` whose condition is not about indices alone."""
        return self.combination([(where(condition, 1, 0), then), (where(condition, 0, 1), otherwise)])

    def memory(self, variable: Variable, motions: Motions) -> V | sp.Expr:
        """A memory at the start of the step."""
        raise Undecided("it has memory")

    def is_zero(self, vector: V) -> bool:
        """True spares the work of its factor. False is always safe."""
        return False

    def named(self, variable: Variable, motions: Motions, value: Any) -> Any:
        """What later lines get for the scalar or vector that a line assigns."""
        return value


class Evaluator(Generic[V]):
    """One step. An indexed value is computed when it is first needed, and nothing is computed twice.

    `values` are put in for parameters. The others stay symbols, whether or not they have a default.
    """

    def __init__(
        self, method: Method, space: Space[V], motions: int, values: Mapping[sp.Symbol, sp.Expr] | None = None
    ) -> None:
        self._method, self._space, self._values = method, space, dict(values or {})
        self._motions = range(1, motions + 1)
        self._assignments = {line.variable: line for line in method.lines if isinstance(line, Assignment)}
        self._entries: dict[Entry, Any] = {}
        self._known: dict[tuple[int, Motions], Any] = {}

    def run(self) -> V:
        """The next state."""
        for line in self._method.lines:
            number = line.equations[0].unknown.line if isinstance(line, Solve) else line.variable.line
            with located(f"step line {number}", Place("step", line=number)):
                if isinstance(line, Solve):
                    self._solve(line)
                elif not line.indices:
                    self.entry(line.variable)
        return self.entry(self._method.result)

    def all_motions(self, rank: int) -> Iterator[Motions]:
        return product(self._motions, repeat=rank)

    def entry(self, variable: Variable, motions: Motions = ()) -> Any:
        """The value of a variable. For an unknown, or what depends on one, `run` must have come first."""
        key = (variable, motions)
        if key not in self._entries:
            if variable == syntax.STATE:
                self._entries[key] = self._space.state()
            elif not variable.line:
                self._entries[key] = self._space.memory(variable, motions)
            else:
                value = self.assigned(self._assignments[variable], motions)
                self._entries[key] = self._space.named(variable, motions, value)
        return self._entries[key]

    def assigned(self, line: Assignment, motions: Motions = ()) -> Any:
        """The right side of a line, or the start value of a memory."""
        return self._value(line.value, dict(zip(line.indices, motions, strict=True)))

    def _solve(self, line: Solve) -> None:
        cases = [
            (equation, motions) for equation in line.equations for motions in self.all_motions(len(equation.indices))
        ]
        unknowns = [(equation.unknown, motions) for equation, motions in cases]

        def sides(trial: Sequence[V]) -> list[tuple[V, V]]:
            self._entries.update(zip(unknowns, trial, strict=True))
            self._known = {}
            bound = [(equation, dict(zip(equation.indices, motions, strict=True))) for equation, motions in cases]
            return [(self._value(equation.left, at), self._value(equation.right, at)) for equation, at in bound]

        self._entries.update(zip(unknowns, self._space.solve(unknowns, sides), strict=True))
        self._known = {}

    def _value(self, node: Node, at: Mapping[str, int]) -> Any:
        key = (id(node), tuple(at[index] for index in node.free_indices))
        if key not in self._known:
            self._known[key] = self._computed(node, at)
        return self._known[key]

    def _computed(self, node: Node, at: Mapping[str, int]) -> Any:
        space = self._space
        match node:
            case syntax.Constant(value):
                return value.xreplace(self._values)
            case syntax.Zero():
                return space.combination([])
            case syntax.Noise(name, indices):
                return space.noise(name, tuple(at[index] for index in indices))
            case syntax.Name(variable, indices):
                return self.entry(variable, tuple(at[index] for index in indices))
            case syntax.Field(indices, time, point, time_order, directions):
                along = [self._value(direction, at) for direction in directions]
                motion = at[indices[0]] if indices else 0
                return space.field(motion, self._value(time, at), self._value(point, at), time_order, along)
            case syntax.Add(terms):
                return self._total(node.kind, [self._value(term, at) for term in terms])
            case syntax.Sum(body, indices):
                cases = (dict(zip(indices, motions, strict=True)) for motions in self.all_motions(len(indices)))
                return self._total(node.kind, [self._value(body, {**at, **case}) for case in cases])
            case syntax.Scale(factor, scaled):
                value = self._value(scaled, at)
                if node.kind is Kind.SCALAR:
                    return self._value(factor, at) * value
                return value if space.is_zero(value) else space.combination([(self._value(factor, at), value)])
            case syntax.Where(condition, then, otherwise):
                holds = self._value(condition, at)
                if holds in (sp.true, sp.false):
                    return self._value(then if holds else otherwise, at)
                choose = where if node.kind is Kind.SCALAR else space.choice
                return choose(holds, self._value(then, at), self._value(otherwise, at))
            case syntax.CompareIndices(relation, (first, second)):
                return sp.true if _ORDERINGS[relation](at[first], at[second]) else sp.false
        return self._scalar(node, [self._value(child, at) for child in node.children])

    def _scalar(self, node: Node, parts: list[Any]) -> sp.Basic:
        match node:
            case syntax.Power():
                return finite(power(*parts))
            case syntax.Call(function):
                return finite(FUNCTIONS[function][0](*parts))
            case syntax.Dot():
                return self._space.dot(*parts)
            case syntax.Compare(relation):
                return RELATIONS[relation](*parts, evaluate=all(part.is_number for part in parts))
            case syntax.Logic(word):
                return _LOGIC[word](*parts)
        raise InputError(f"{type(node).__name__} is no part of a method's step.")

    def _total(self, kind: Kind, terms: list[Any]) -> Any:
        if kind is Kind.SCALAR:
            return sp.Add(*terms)
        return self._space.combination([(sp.S.One, term) for term in terms if not self._space.is_zero(term)])
