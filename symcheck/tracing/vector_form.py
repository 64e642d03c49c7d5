"""From formulas in coordinates to one formula in vectors.

The vector formula is read off the first coordinate, so it is only a candidate: the caller compares it with the whole
trace. Vectors are SymPy expressions that are linear in calls of `Call` and `Named`, and in symbols for stages.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

import sympy as sp

from symcheck.tracing.coordinates import Coordinates, FieldValue, Vector
from symcheck.tracing.signature import STATE
from symcheck.tracing.values import Entry

Call = sp.Function("Call")  # Call(index, time, point, product of the directions). The drift has the index 0.
Named = sp.Function("Named")  # Named(name, *indices): the state, a noise, a memory, or a line of the method
Dot = sp.Function("Dot")
START = Named(sp.Symbol("x"))


class NoMethod(Exception):
    """The trace is not one formula for every dimension and every number of Brownian motions."""


def motion(number: int) -> sp.Symbol:
    """The index of one Brownian motion, counted from 0."""
    return sp.Symbol(f"#{number}")


class Stages:
    """The points at which fields are evaluated. Each has a symbol, and is listed after those that it uses."""

    def __init__(self) -> None:
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self._symbols: dict[sp.Expr, sp.Symbol] = {}

    def symbol(self, value: sp.Expr) -> sp.Expr:
        if isinstance(value, Named):
            return value
        if value not in self._symbols:
            self._symbols[value] = sp.Symbol(f"[stage {len(self.values)}]")
            self.values[self._symbols[value]] = value
        return self._symbols[value]

    def used_in(self, expr: sp.Expr) -> list[sp.Symbol]:
        found = set(expr.free_symbols)
        for symbol in reversed(self.values):
            if symbol in found:
                found |= self.values[symbol].free_symbols
        return [symbol for symbol in self.values if symbol in found]


class VectorReader:
    """`vectors` names the memories that are vectors."""

    def __init__(self, space: Coordinates, stages: Stages, vectors: set[str]) -> None:
        self._space, self._stages, self._vectors = space, stages, {STATE, *vectors}
        self._points: dict[Vector, sp.Expr] = {}

    def vector(self, first_coordinate: sp.Expr) -> sp.Expr:
        """A product of n entries shows how they are contracted where its coordinates are 0 to n - 1, each once."""
        factors: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(first_coordinate):
            entries, rest = self._split(term)
            by_coordinate = {self._coordinate(entry): entry for entry in entries}
            lower = [j for entry in entries for j in self._derivatives(entry)]
            if by_coordinate.keys() == set(range(len(entries))) and sorted([0, *lower]) == list(range(len(entries))):
                tree, symmetry, size = self._tree(0, by_coordinate)
                number, scalar = self.scalar(rest).as_coeff_Mul()
                if size == len(entries):
                    factors[scalar * tree] = number / symmetry
        return sp.Add(*(number * term for term, number in factors.items()))

    def scalar(self, expr: sp.Expr) -> sp.Expr:
        """In a number, a product of two first coordinates stands for a dot product, which holds the others."""
        if not expr.free_symbols & self._space.meanings.keys():
            return expr
        if isinstance(expr, sp.Expr) and (split := self._split(expr))[0]:
            entries, rest = split
            if len(entries) != 2 or any(map(self._derivatives, entries)):
                raise NoMethod
            if any(map(self._coordinate, entries)):
                return sp.S.Zero
            return self.scalar(rest) * Dot(*sorted(map(self.vector, entries), key=sp.default_sort_key))
        if meaning := self._space.meanings.get(expr):
            assert isinstance(meaning, Entry)
            return Named(sp.Symbol(meaning.name), *map(motion, meaning.indices))
        return expr.func(*map(self.scalar, expr.args))

    def _split(self, term: sp.Expr) -> tuple[list[sp.Symbol], sp.Expr]:
        """The entries of vectors among a term's factors, and the product of the others."""
        entries, rest = [], []
        for factor in sp.Mul.make_args(term):
            base, exponent = factor.as_base_exp()
            if self._coordinate(base) is None:
                rest.append(factor)
            elif exponent.is_Integer and exponent > 0:
                entries += [base] * int(exponent)
            else:
                raise NoMethod
        return entries, sp.Mul(*rest)

    def _coordinate(self, expr: sp.Expr) -> int | None:
        meaning = self._space.meanings.get(expr)
        if isinstance(meaning, FieldValue):
            return meaning.entry.coordinate
        return meaning.indices[0] if meaning and meaning.name in self._vectors else None

    def _derivatives(self, entry: sp.Symbol) -> tuple[int, ...]:
        meaning = self._space.meanings[entry]
        return meaning.entry.derivatives if isinstance(meaning, FieldValue) else ()

    def _tree(self, coordinate: int, entries: Mapping[int | None, sp.Symbol]) -> tuple[sp.Expr, int, int]:
        """The vector with this coordinate, how many orders of its directions give the same product, and its size."""
        meaning = self._space.meanings[entries[coordinate]]
        if isinstance(meaning, Entry):
            name = START.args[0] if meaning.name == STATE else sp.Symbol(meaning.name)
            return Named(name, *map(motion, meaning.indices[1:])), 1, 1
        branches = [self._tree(j, entries) for j in meaning.entry.derivatives]
        directions = [tree for tree, _, _ in branches]
        symmetry = math.prod(map(math.factorial, Counter(directions).values())) * math.prod(s for _, s, _ in branches)
        if meaning.point not in self._points:
            self._points[meaning.point] = self._stages.symbol(self.vector(meaning.point[0]))
        index = 0 if meaning.entry.motion is None else motion(meaning.entry.motion)
        call = Call(index, self.scalar(meaning.time), self._points[meaning.point], sp.Mul(*directions))
        return call, symmetry, 1 + sum(size for _, _, size in branches)
