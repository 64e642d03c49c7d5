"""The SDE of a problem, in the terms in which formulas for it are recognised."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement

import sympy as sp

from symcheck.algebra import balls
from symcheck.problems.problem import Problem


class Dynamics:
    """The SDE at its parameters' values, on just the coordinates that the payoff depends on.

    `state` lists those coordinates. `drift` and `rows`, the rows of the diffusion matrix, are looked up by coordinate.
    `digits` is the precision that is wanted of a result.
    """

    def __init__(self, problem: Problem, digits: int) -> None:
        self.problem, self.digits = problem, digits
        sde, parameters = problem.scheme.sde, problem.parameters

        def concrete(expr: sp.Expr) -> sp.Expr:
            return expr.xreplace(parameters)

        self.payoff = concrete(problem.payoff)
        self.drift = {x: concrete(b) for x, b in [*zip(sde.state, sde.drift, strict=True), *problem.integrands.items()]}
        self.rows = {x: [concrete(entry) for entry in row] for x, row in zip(sde.state, sde.diffusion, strict=True)}
        self._row_symbols = {x: sp.Tuple(*row).free_symbols for x, row in self.rows.items()}
        self._covariances: dict[frozenset[sp.Symbol], sp.Expr] = {}
        # A running maximum has no drift or diffusion, so it is left out, and no formula may be sought for its payoff.
        read = sp.Tuple(self.payoff, *map(concrete, problem.maxima.values())).free_symbols - problem.maxima.keys()
        needed: set[sp.Symbol] = set()
        while new := (self._read_by(needed) | read) - needed:
            needed |= new
        self.state = [x for x in problem.state if x in needed] or [problem.state[0]]

    def rewritten(
        self,
        *,
        payoff: sp.Expr,
        drift: dict[sp.Symbol, sp.Expr],
        rows: dict[sp.Symbol, list[sp.Expr]],
        starts: dict[sp.Symbol, sp.Expr] | None = None,
    ) -> Dynamics:
        """The same expectation in other coordinates, the keys of `drift`. `starts` has the values of new ones."""
        new = copy(self)
        new.problem = replace(self.problem, values=self.problem.values | (starts or {}))
        new.state, new.payoff, new.drift, new.rows, new._covariances = list(drift), payoff, drift, rows, {}
        return new

    @property
    def coefficients(self) -> sp.Tuple:
        """The drift and the entries of the diffusion, for the coordinates in `state`."""
        return sp.Tuple(*(entry for x in self.state for entry in (self.drift[x], *self.rows.get(x, []))))

    def _read_by(self, coordinates: set[sp.Symbol]) -> set[sp.Symbol]:
        """The symbols in their drifts and covariances."""
        found = set(coordinates).union(*(self.drift[x].free_symbols for x in coordinates))
        for x, y in combinations_with_replacement(coordinates & self.rows.keys(), 2):
            if not self._row_symbols[x] | self._row_symbols[y] <= found:  # spares a large system most products
                found |= self.covariance(x, y).free_symbols
        return found

    def covariance(self, x: sp.Symbol, y: sp.Symbol) -> sp.Expr:
        if (key := frozenset((x, y))) not in self._covariances:
            pairs = zip(self.rows.get(x, []), self.rows.get(y, []), strict=False)
            self._covariances[key] = sp.expand(sp.Add(*(a * b for a, b in pairs if a != 0 and b != 0)))
        return self._covariances[key]

    def number(self, expr: sp.Expr) -> Fraction:
        """The expression at the start, with guard digits."""
        return Fraction(expr.p, expr.q) if expr.is_Rational else self.problem.number(expr, 2 * self.digits + 20)

    def radicands(self) -> set[sp.Expr]:
        """What must not be negative for the diffusion to be real."""
        entries = sp.Tuple(*(entry for x in self.state for entry in self.rows.get(x, [])))
        return {root.base for root in entries.atoms(sp.Pow) if not root.exp.is_Integer and root.base.free_symbols}

    def escapes(self) -> bool:
        """Whether the drift pushes a coordinate out of the interval on which its variance is not negative."""
        for x in self.state:
            variance, drift = self.covariance(x, x), self.drift[x]
            if variance.free_symbols == {x} and drift.free_symbols <= {x} and variance.is_polynomial(x):
                for root, multiplicity in sp.roots(variance, x).items():
                    if multiplicity == 1 and balls.sign(variance.diff(x) * drift, {x: root}) == -1:
                        return True
        return False
