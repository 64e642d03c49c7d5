"""The SDE of a problem, in the terms in which formulas for it are recognised."""

from fractions import Fraction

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
        sde = problem.scheme.sde

        def concrete(expr: sp.Expr) -> sp.Expr:
            return expr.xreplace(problem.parameters)

        self.payoff = concrete(problem.payoff)
        self.drift = {x: concrete(b) for x, b in [*zip(sde.state, sde.drift, strict=True), *problem.integrands.items()]}
        self.rows = {x: [concrete(entry) for entry in row] for x, row in zip(sde.state, sde.diffusion, strict=True)}
        needed = set(self.payoff.free_symbols)
        for _ in problem.state:  # each pass adds what the needed coordinates read, until there is no more
            needed |= sp.Tuple(*(self.drift[x] for x in needed), *(self.covariance(x, x) for x in needed)).free_symbols
            needed |= sp.Tuple(*(self.covariance(x, y) for x in needed for y in needed)).free_symbols
        self.state = [x for x in problem.state if x in needed] or [problem.state[0]]

    def covariance(self, x: sp.Symbol, y: sp.Symbol) -> sp.Expr:
        return sp.expand(sp.Add(*(a * b for a, b in zip(self.rows.get(x, []), self.rows.get(y, []), strict=False))))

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
