"""Value numbering: a compiler's way to find expressions that are equal (Alpern, Wegman and Zadeck, 1988)."""

from collections.abc import Hashable, Mapping

import sympy as sp

from symcheck.schemes.draws import Draw


class ValueNumbers:
    """Gives two expressions the same number if they are one formula of equal inputs. It evaluates nothing.

    `equals` maps each of some equal symbols to one of them.
    """

    def __init__(self, equals: Mapping[sp.Symbol, sp.Symbol]) -> None:
        self._equals = equals
        self._formulas: dict[Hashable, int] = {}
        self._numbers: dict[sp.Basic, int] = {}

    def define(self, symbol: sp.Symbol, expr: sp.Basic) -> None:
        """Let a symbol stand for an expression. A draw is a value of its own, whatever its parameters."""
        if not isinstance(expr, Draw):
            self._numbers[symbol] = self[expr]

    def __getitem__(self, expr: sp.Basic) -> int:
        if expr not in self._numbers:
            parts = [self[arg] for arg in expr.args]
            if isinstance(expr, sp.Add | sp.Mul | sp.And | sp.Or):
                parts.sort()
            formula = (expr.func, *parts) if parts else self._equals.get(expr, expr)
            self._numbers[expr] = self._formulas.setdefault(formula, len(self._formulas))
        return self._numbers[expr]
