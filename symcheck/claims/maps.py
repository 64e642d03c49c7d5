"""The statement that a map takes one diffusion to another."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import sympy as sp

from symcheck.algebra.atoms import shift_order
from symcheck.algebra.functions import by_name
from symcheck.algebra.operator import Operator, Orders
from symcheck.claims.identities import Identity
from symcheck.errors import InputError


def _chain_rule(terms: Mapping[Orders, sp.Expr], image: sp.Tuple, variable: sp.Symbol) -> dict[Orders, sp.Expr]:
    """The derivative of a sum of coefficients times derivatives of f at the image."""
    result: dict[Orders, sp.Expr] = defaultdict(int)
    for orders, coefficient in terms.items():
        result[orders] += coefficient.diff(variable)
        for i, component in enumerate(image):
            result[shift_order(orders, i)] += coefficient * component.diff(variable)
    return result


def carries(source: Operator, image: Sequence[sp.Expr], target: Operator) -> Identity:
    """source(f(image)) = (target f)(image) for every f, by the coefficient of each derivative of f.

    `image` gives the target's variables in terms of the source's. With d/dt as the source it says that the
    image follows a vector field, and with d/dt + (d/dw)**2/2 it is Ito's formula along a Brownian motion w.
    """
    if len(image) != len(target.variables):
        raise InputError(f"the image needs one entry for each of {target.variables}, but it has {len(image)}.")
    point = by_name(sp.Tuple(*image), source.variables)
    here: dict[Orders, sp.Expr] = defaultdict(int)
    for counts, coefficient in source.terms.items():
        terms = {(0,) * len(image): sp.S.One}
        for variable, count in zip(source.variables, counts, strict=True):
            for _ in range(count):
                terms = _chain_rule(terms, point, variable)
        for orders, term in terms.items():
            here[orders] += coefficient * term
    moved = dict(zip(target.variables, point, strict=True))
    there = {orders: coefficient.xreplace(moved) for orders, coefficient in target.terms.items()}
    return Identity(Operator(target.variables, here), Operator(target.variables, there), positive=source.positive)
