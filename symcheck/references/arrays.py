"""Expressions as functions of NumPy arrays, and the points at which they may not be smooth."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from numeric.reference.legs import NoValue
from symcheck.algebra import balls
from symcheck.algebra.functions import REWRITES, absolute, maximum, minimum, normal_cdf, where
from symcheck.problems import structure


def _normal_cdf(x: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr  # slow to load, and seldom needed

    return np.asarray(ndtr(x))


_OPERATIONS: dict[type, Callable[..., Any]] = {
    sp.Add: lambda *terms: reduce(operator.add, terms),
    sp.Mul: lambda *factors: reduce(operator.mul, factors),
    sp.And: lambda *parts: reduce(np.logical_and, parts),
    sp.Or: lambda *parts: reduce(np.logical_or, parts),
    sp.Not: np.logical_not,
    sp.Pow: np.power,
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.asin: np.arcsin,
    sp.atan: np.arctan,
    sp.tanh: np.tanh,
    sp.asinh: np.arcsinh,
    normal_cdf: _normal_cdf,
    absolute: np.abs,
    maximum: np.maximum,
    minimum: np.minimum,
    where: np.where,
}


def in_floats(expr: sp.Basic, variables: Sequence[sp.Symbol]) -> Callable[..., np.ndarray]:
    """The expression as a function of one array for each variable. It gives NaN where the value is not real."""
    inner = _compiled(expr, variables)

    def function(*arrays: Any) -> np.ndarray:
        with np.errstate(all="ignore"):
            return inner(arrays) + np.zeros(np.broadcast(*arrays).shape)

    return function


def _compiled(expr: sp.Basic, variables: Sequence[sp.Symbol]) -> Callable[[Sequence[Any]], Any]:
    if expr in variables:
        return operator.itemgetter(variables.index(expr))
    if not expr.free_symbols:
        value = balls.evaluate(expr, {}) if isinstance(expr, sp.Expr) else balls.holds(expr, {})
        constant = np.nan if value is None or not -1e308 < value < 1e308 else float(value)
        return lambda _: constant
    operation = balls.COMPARISONS[expr.rel_op] if isinstance(expr, sp.Rel) else _OPERATIONS.get(expr.func)
    if operation is None:
        if expr.func not in REWRITES:
            raise NoValue(f"{expr.func.__name__} cannot be evaluated on a mesh")
        return _compiled(REWRITES[expr.func](*expr.args), variables)
    parts = [_compiled(part, variables) for part in expr.args]
    return lambda arrays: operation(*(part(arrays) for part in parts))


def switches(expr: sp.Basic) -> Iterator[sp.Expr]:
    """The expressions at whose zeros this one may branch, have a pole or cease to be real, from the inside out."""
    for node in sp.postorder_traversal(expr):
        if isinstance(node, maximum | minimum | sp.Rel):
            yield node.args[0] - node.args[1]
        elif isinstance(node, absolute | sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0)):
            yield node.args[0]
        elif isinstance(node, sp.asin | sp.acos | sp.atanh | sp.acosh):
            yield from (node.args[0] - 1, node.args[0] + 1)
        elif isinstance(node, sp.tan):
            yield sp.cos(node.args[0])


def centres(expr: sp.Basic, x: sp.Symbol) -> list[sp.Expr]:
    """The sums like x - 2 within an expression. A narrow peak or a steep slope would lie at the zero of one."""
    return [node for node in expr.atoms(sp.Add) if node.free_symbols == {x} and structure.linear(node, [x])]


def zeros(expressions: Iterable[sp.Expr], x: sp.Symbol, scan: np.ndarray) -> np.ndarray:
    """Where any of those that read x alone changes sign, among these sorted points or between them.

    Each zero joins the points, so that the narrow band in abs(x - 1) < 1e-6 is found from the x - 1 before it.
    """
    found = np.empty(0)
    for expr in dict.fromkeys(e for e in expressions if e.free_symbols == {x}):
        function, points = in_floats(expr, [x]), np.union1d(scan, found)
        if expr.is_polynomial(x) and sp.degree(expr, x) > 1:
            turns = np.roots([float(c) for c in sp.Poly(expr.diff(x), x).all_coeffs()]).real
            points = np.union1d(points, turns[(scan[0] < turns) & (turns < scan[-1])])
        signs = np.sign(function(points))
        (cells,) = np.nonzero(np.abs(np.diff(signs)) > 0)
        # Bisect from the side that is not zero, so that the edge of a stretch of zeros is found too.
        outside = cells + (signs[cells] == 0)
        kept, root = points[outside], points[2 * cells + 1 - outside]
        exact = np.where(signs[2 * cells + 1 - outside] == 0, root, np.nan)
        for _ in range(64 if len(cells) else 0):
            middle = (kept + root) / 2
            is_same = np.sign(function(middle)) == signs[outside]
            kept, root = np.where(is_same, middle, kept), np.where(is_same, root, middle)
        is_rounding = np.abs(root - exact) <= 1e-13 * np.maximum(np.abs(exact), 1e-2 * (exact == 0))
        found = np.union1d(found, np.where(is_rounding, exact, root))
    return found[np.diff(found, prepend=-np.inf) > 1e-13 * np.abs(found)]
