"""The statement that a polynomial grows no faster than a given power."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import sympy as sp

from symcheck.algebra.printing import text
from symcheck.claims.identities import LONGEST, Identity
from symcheck.claims.statement import Finding, Statement


@dataclass(frozen=True)
class PolynomialBound(Statement):
    """|polynomial| <= constant * (1 + the sum of |v|**degree over the variables v), for all real values.

    No monomial of that degree or less exceeds the bracket, so it is enough that the constant is the sum of the
    absolute coefficients. The argument is sufficient and not necessary: where it fails, the verdict is undecided.
    """

    polynomial: sp.Expr
    variables: tuple[sp.Symbol, ...]
    degree: int
    constant: sp.Expr

    def decide(self, depth: int) -> Finding:
        sizes = []
        for term in sp.Add.make_args(sp.expand(self.polynomial)):
            coefficient, monomial = term.as_independent(*self.variables, as_Add=False)
            if not monomial.is_polynomial(*self.variables) or sp.total_degree(monomial, *self.variables) > self.degree:
                reason = f"{text(term)} is not a monomial of degree {self.degree} or less"
                return Finding("undecided", residual=reason[:LONGEST])
            sizes.append(sp.Mul(*(sp.Abs(factor) for factor in sp.Mul.make_args(coefficient))))
        finding = Identity(sp.Add(*sizes), self.constant).decide(depth)
        if finding.verdict == "refuted":
            reason = f"the constant is not the sum of the absolute coefficients, {text(sp.Add(*sizes))}"
            return Finding("undecided", residual=reason[:LONGEST])
        return finding

    def mutants(self) -> Iterator[Statement]:
        yield replace(self, constant=self.constant * sp.Rational(9, 10))
        yield replace(self, degree=self.degree - 1)
        yield replace(self, polynomial=self.polynomial * self.variables[0])
