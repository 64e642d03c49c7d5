"""Linear maps on polynomials, as matrices of balls on the monomials that a payoff can reach."""

from collections.abc import Callable, Mapping, Sequence

import sympy as sp
from flint import arb, arb_mat

from numeric.reference.legs import NoValue
from symcheck.algebra import balls
from symcheck.algebra.operator import Orders

MAX_MONOMIALS = 300

Column = Mapping[Orders, sp.Expr]


class TooManyMonomials(NoValue):
    """There is a value, but its matrix is too large."""


def monomials(expr: sp.Expr, variables: Sequence[sp.Symbol]) -> dict[Orders, sp.Expr] | None:
    """The coefficients of a polynomial, or None for anything else."""
    expr = sp.expand(expr)
    if not expr.is_polynomial(*variables):
        return None
    return dict(sp.Poly(expr, *variables, domain="EX").as_dict()) if expr != 0 else {}


def closure(payoff: Column, image: Callable[[Orders], Column]) -> dict[Orders, Column]:
    """The images of the payoff's monomials, of the monomials in those, and so on."""
    columns: dict[Orders, Column] = {}
    pending = list(payoff)
    while pending:
        if (orders := pending.pop()) not in columns:
            if len(columns) == MAX_MONOMIALS:
                raise TooManyMonomials(f"the payoff leads to more than {MAX_MONOMIALS} monomials.")
            columns[orders] = image(orders)
            pending += columns[orders]
    return columns


def matrix(columns: Sequence[Column], basis: Sequence[Orders], value: Callable[[sp.Expr], arb]) -> arb_mat:
    return arb_mat([[value(column[row]) if row in column else 0 for column in columns] for row in basis])


def at_point(basis: Sequence[Orders], point: Sequence[sp.Expr]) -> arb_mat:
    """The row that evaluates a polynomial."""
    powers = (sp.Mul(*(x**count for x, count in zip(point, orders, strict=True))) for orders in basis)
    return arb_mat([[balls.ball(power, {}) for power in powers]])
