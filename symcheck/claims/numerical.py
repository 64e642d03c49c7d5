"""Statements that only numbers support. They are never shown as proofs."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from symcheck.algebra import balls
from symcheck.algebra.operator import as_expression
from symcheck.claims.statement import Finding, Statement


@dataclass(frozen=True)
class Close(Statement):
    """Two constants agree to so many significant digits."""

    left: Any
    right: Any
    digits: int

    def decide(self, depth: int) -> Finding:
        a, b = (balls.evaluate(as_expression(side), {}, self.digits + 10) for side in (self.left, self.right))
        if a is None or b is None:
            return Finding("undecided", residual="a side has no real value")
        if abs(a - b) * 10**self.digits > max(abs(a), abs(b)):
            return Finding("refuted", residual=f"{float(a - b):.3g}", witness=f"{float(a)!r} against {float(b)!r}")
        return Finding("numerical", f"{self.digits} digits")

    def mutants(self) -> Iterator[Statement]:
        right = as_expression(self.right)
        yield replace(self, right=right + right / 10 ** (self.digits - 1))
        yield replace(self, right=-right)


@dataclass(frozen=True)
class Bound(Statement):
    """small <= large, in a seeded search for a counterexample.

    `trial` takes a random generator and returns the two sides with a description of the case. The search
    must come within a factor `sharpness` of the bound, or it could not have told this bound from a far worse one.
    """

    trial: Callable[[random.Random], tuple[float, float, Mapping[str, Any]]]
    trials: int
    sharpness: float = 2.0
    scale: float = 1.0

    def decide(self, depth: int) -> Finding:
        generator, closest = random.Random(0), 0.0
        count = self.trials * max(1, depth // 30)
        for _ in range(count):
            small, large, case = self.trial(generator)
            large *= self.scale
            if not small <= large + 1e-9 * abs(large):
                witness = ", ".join(f"{name} = {value}" for name, value in case.items())
                verdict = "refuted" if small > large else "undecided"  # neither holds for a NaN
                return Finding(verdict, residual=f"{small:.6g} > {large:.6g}", witness=witness)
            closest = max(closest, small / large if large > 0 else 0.0)
        if closest * self.sharpness < 1:
            return Finding("undecided", residual=f"the search came no nearer than {closest:.2g} of the bound")
        return Finding("numerical", f"{count} seeded trials, the nearest at {closest:.2g} of the bound")

    def mutants(self) -> Iterator[Statement]:
        yield replace(self, scale=self.scale / self.sharpness / 1.01)
        yield replace(self, scale=-self.scale)
