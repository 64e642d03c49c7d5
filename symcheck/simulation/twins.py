"""Coordinates that are equal on every path, found by value numbering (Alpern, Wegman and Zadeck, 1988).

SymPy orders sums and products by the names in them, so one formula can round differently for two coordinates.
A kernel that knows them to be twins computes the formula once, and they stay equal to the last bit.
"""

from collections.abc import Hashable, Mapping

import sympy as sp

from symcheck.schemes.draws import Draw
from symcheck.simulation.recipe import Recipe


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


def find_twins(recipe: Recipe, parameters: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Symbol]:
    """Maps each coordinate to the first that starts at the same value and takes the same step.

    If there are such twins, it maps parameters of equal value likewise. If not it is empty, so that the program
    does not depend on the values.
    """
    same_parameters, twins = _first_alike(parameters), _first_alike(recipe.start)
    while any(x != first for x, first in twins.items()):
        numbers = ValueNumbers(twins | same_parameters)
        for line in recipe.lines:
            numbers.define(line.symbol, line.expr)
        steps = {x: (twins[x], numbers[new]) for x, new in zip(recipe.start, recipe.results, strict=True)}
        refined = _first_alike(steps)
        if refined == twins:
            return twins | same_parameters
        twins = refined
    return {}


def _first_alike(labels: Mapping[sp.Symbol, Hashable]) -> dict[sp.Symbol, sp.Symbol]:
    """Maps each symbol to the first with the same label."""
    firsts: dict[Hashable, sp.Symbol] = {}
    return {symbol: firsts.setdefault(label, symbol) for symbol, label in labels.items()}
