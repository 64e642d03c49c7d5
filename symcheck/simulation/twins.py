"""Coordinates that are equal on every path, found by value numbering (Alpern, Wegman and Zadeck, 1988).

SymPy orders sums and products by the names in them, so one formula can round differently for two coordinates.
A kernel that knows them to be twins computes the formula once, and they stay equal to the last bit.
"""

from collections.abc import Hashable, Mapping

import sympy as sp

from symcheck.problems.value_numbers import ValueNumbers
from symcheck.simulation.recipe import Recipe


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
