"""Statements that exact algebra decides."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from typing import Any, TypeAlias

import sympy as sp

from symcheck.algebra.atoms import shift_order
from symcheck.algebra.equality import check_names, compare, declared_sign
from symcheck.algebra.functions import minimum
from symcheck.algebra.operator import Operator, as_expression
from symcheck.algebra.printing import text
from symcheck.algebra.samples import Domain
from symcheck.algebra.words import Words
from symcheck.claims.statement import Finding, Statement
from symcheck.errors import InputError, Undecided
from symcheck.proof.deferred import in_brief
from symcheck.proof.local_order import local_proof
from symcheck.schemes.files import load
from symcheck.schemes.scheme import Scheme, read_order

LONGEST = 400  # characters of a residual that are worth showing

Side: TypeAlias = "sp.Expr | float | Fraction | Operator | Words | sp.MatrixBase | Sequence[Side]"


def _pairs(left: Any, right: Any, place: str = "") -> Iterator[tuple[str, sp.Expr, sp.Expr]]:
    """The scalar equations that make up an identity, each with its place."""
    sides = left, right
    if any(isinstance(side, Operator) for side in sides):
        a, b = left.aligned(right) if isinstance(left, Operator) else right.aligned(left)[::-1]
        for orders in sorted({*a.terms, *b.terms}, key=sum):
            yield from _pairs(
                a.terms.get(orders, 0),
                b.terms.get(orders, 0),
                f"{place} the coefficient of {a.derivative_name(orders)}",
            )
    elif any(isinstance(side, Words) for side in sides):
        u, v = ((Words({}) + side).terms for side in sides)
        for word in sorted({*u, *v}, key=lambda word: (len(word), word)):
            if u.get(word, 0) != v.get(word, 0):
                yield from _pairs(u.get(word, 0), v.get(word, 0), f"{place} the word {' '.join(word) or 1}")
    elif any(isinstance(side, list | tuple | sp.Tuple | sp.MatrixBase) for side in sides):
        shapes = [getattr(side, "shape", None) for side in sides]
        same_length = all(hasattr(side, "__len__") for side in sides) and len(left) == len(right)
        if not same_length or (all(shapes) and shapes[0] != shapes[1]):
            raise InputError("the two sides of an identity must have the same shape.")
        for i, (a, b) in enumerate(zip(left, right, strict=True)):
            yield from _pairs(a, b, f"{place} entry {i}")
    else:
        yield place.strip(), as_expression(left), as_expression(right)


def _assumed(sides: sp.Basic, domain: Domain) -> tuple[str, ...]:
    """The limits on the symbols: those that were given, and those that the symbols were made with."""
    items = [f"{text(s)} > 0" for s in domain.positive]
    for symbol in sorted(sides.free_symbols, key=str):
        if (sign := declared_sign(symbol)) is not None:
            items.append(text(sign))
        if symbol.is_integer:
            items.append(f"{text(symbol)} is an integer")
    items += [text(sp.sympify(condition)) for condition in domain.requires if condition is not True]
    return tuple(dict.fromkeys(items))


def _uncovered_power(residuals: sp.Basic, domain: Domain) -> str:
    """The algebra takes the base of x**n as not negative, but for whole n a negative one is real too."""
    for power in sorted(residuals.atoms(sp.Pow), key=str):
        if not power.exp.is_number and not power.base.is_positive:
            sign = NonNegative(power.base, positive=domain.positive, requires=domain.requires)
            if sign.decide(0).verdict != "proved":
                return f"{text(power)} is covered only where {text(power.base)} > 0; require that, or use UpTo"
    return ""


def _decide(equations: Sequence[tuple[str, sp.Expr, sp.Expr]], domain: Domain, pointwise: bool = True) -> Finding:
    """The finding on scalar equations, each with its place."""
    pairs = [(left, right) for _, left, right in equations]
    for side in chain.from_iterable(pairs):
        if not isinstance(side, sp.Expr) or side.is_Matrix:
            raise InputError(
                f"{text(side)} is not a number. Write a condition as a Piecewise, and a matrix by its entries."
            )
    residuals = sp.Tuple(*(left - right for left, right in pairs))
    check_names(sp.Tuple(residuals, *domain.requires, *domain.positive))
    try:
        comparison = compare(pairs, domain, pointwise=pointwise)
    except Undecided as reason:
        return Finding("undecided", residual=str(reason)[:LONGEST])
    # Once the algebra has found no difference, a negative base is undecided whatever the search outside it met.
    if (comparison.difference is None or comparison.left_out) and (power := _uncovered_power(residuals, domain)):
        return Finding("undecided", residual=power[:LONGEST])
    if comparison.difference is None:
        return Finding("proved", assumed=_assumed(sp.Tuple(*pairs), domain), left_out=comparison.left_out)
    index, residual, witness = comparison.difference
    place = f" in {equations[index][0]}" if equations[index][0] else ""
    return Finding("refuted", residual=f"{text(residual)[:LONGEST]}{place}", witness=str(witness))


def near_misses(side: Any) -> list[Any]:
    """Wrong versions of a side, each with a coefficient, a sign or an index changed. Zero has none."""
    if isinstance(side, Operator | Words):
        return _near_misses_of_terms(side)
    if isinstance(side, list | tuple | sp.Tuple | sp.MatrixBase):
        return _near_misses_of_entries(list(side))
    return _near_misses_of_expression(as_expression(side))


def _near_misses_of_terms(side: Any) -> list[Any]:
    """For an operator or words: the first term a tenth larger, the last negated, and the first one letter longer."""
    terms: Mapping[Any, Any] = side.terms
    if not terms:
        return []

    def term(key: Any, coefficient: Any) -> Any:
        if isinstance(side, Operator):
            return Operator(side.variables, {key: coefficient})
        return Words({key: coefficient})

    keys = list(terms)
    first, last = keys[0], keys[-1]
    longer = shift_order(first, 0) if isinstance(side, Operator) else (*first, "Z")
    return [
        side + term(first, terms[first]) / 10,
        side - 2 * term(last, terms[last]),
        side - term(first, terms[first]) + term(longer, terms[first]),
    ]


def _near_misses_of_entries(entries: list[Any]) -> list[list[Any]]:
    """One change to the first entry that is not zero, and two other changes to the last."""
    misses = [near_misses(entry) for entry in entries]
    changeable = [position for position, found in enumerate(misses) if found]
    if not changeable:
        return []
    changed = []
    for kind, position in enumerate([changeable[0], changeable[-1], changeable[-1]]):
        miss = misses[position][kind % len(misses[position])]
        changed.append([*entries[:position], miss, *entries[position + 1 :]])
    return changed


def _near_misses_of_expression(expr: sp.Expr) -> list[sp.Expr]:
    """The first term a tenth larger, the last negated, and the first multiplied by one of its symbols."""
    if expr == 0:
        return []
    terms = sp.Add.make_args(expr)
    first, last = terms[0], terms[-1]
    misses = [expr + first / 10, expr - 2 * last]
    if first.free_symbols:
        symbol = sorted(first.free_symbols, key=str)[0]
        misses.append(expr + first * (symbol - 1))
    return misses


class Identity(Statement):
    """The statement that left == right for all admissible values, wherever both are real.

    Args:
        left: An expression, an operator, an element of the free algebra, or a list or matrix of those.
        right: The other side, of the same shape.
        positive: Symbols that are taken to be above zero.
        requires: Further conditions on the symbols, such as `sigma**2 <= 4*a`.

    Examples:
        >>> import sympy as sp
        >>> from symcheck.testing import Identity, claim
        >>> x = sp.Symbol("x")
        >>> @claim("root.of.square")
        ... def root_of_square():
        ...     return Identity(sp.sqrt(x**2), x, positive=[x])
        >>> root_of_square().verdict
        'proved'
    """

    def __init__(
        self, left: Side, right: Side, *, positive: Sequence[sp.Symbol] = (), requires: Sequence[sp.Basic] = ()
    ) -> None:
        self.left, self.right = left, right
        self.positive, self.requires = tuple(positive), tuple(requires)

    def _domain(self) -> Domain:
        operators = [side for side in (self.left, self.right) if isinstance(side, Operator)]
        positive = [*self.positive, *(s for side in operators for s in side.positive)]
        return Domain(tuple(dict.fromkeys(positive)), self.requires, operators[0].variables if operators else ())

    def decide(self, depth: int) -> Finding:
        return _decide(list(_pairs(self.left, self.right)), self._domain())

    def _with_sides(self, left: Side, right: Side) -> Identity:
        changed = copy(self)
        changed.left, changed.right = left, right
        return changed

    def mutants(self) -> Iterator[Statement]:
        if misses := near_misses(self.right):
            return (self._with_sides(self.left, miss) for miss in misses)
        return (self._with_sides(miss, self.right) for miss in near_misses(self.left))

    def shifted(self, other: Statement) -> Statement | None:
        if (
            not isinstance(other, Identity)
            or repr(other.right) == repr(self.right)
            or isinstance(self.right, list | tuple | sp.MatrixBase)
        ):
            return None
        return self._with_sides(self.left, other.right)


class NonNegative(Statement):
    """expr >= 0 for all admissible values, by the signs of its factors."""

    def __init__(self, expr: Any, *, positive: Sequence[sp.Symbol] = (), requires: Sequence[sp.Basic] = ()) -> None:
        self.expr = as_expression(expr)
        self.positive = tuple(positive)
        self.requires = tuple(map(as_expression, requires))

    def decide(self, depth: int) -> Finding:
        return _decide([("", minimum(self.expr, 0), sp.S.Zero)], Domain(self.positive, self.requires))

    def mutants(self) -> Iterator[Statement]:
        if self.expr != 0:
            yield NonNegative(-self.expr, positive=self.positive, requires=self.requires)


class HasOrder(Statement):
    """The statement that a scheme has exactly this local weak order: no lower and no higher.

    Args:
        scheme: A scheme, a built-in's name or the path of a scheme file.
        order: Its local weak order.
        error: Its leading error operator, if that is part of the statement.

    Examples:
        >>> from symcheck.testing import HasOrder, claim
        >>> @claim("cir-nv.order")
        ... def second_order():
        ...     return HasOrder("cir-nv", 2)
        >>> second_order().verdict
        'proved'
    """

    def __init__(self, scheme: Scheme | str | os.PathLike[str], order: int, *, error: Operator | None = None) -> None:
        self.scheme, self.order, self.error = scheme, order, error

    def decide(self, depth: int) -> Finding:
        proof = local_proof(load(self.scheme), read_order(max(self.order, 1)))
        if proof.order is None or proof.error is None or (proof.at_least and proof.order <= self.order):
            return Finding("undecided", residual=proof.headline)
        if proof.order != self.order:
            return Finding(
                "refuted",
                residual=f"{proof.headline}; its error is {in_brief(proof.error)}"[:LONGEST],
                witness=str(proof.witness),
            )
        order = Finding("proved", "one step", notes=proof.assumes)
        if self.error is None:
            return order
        # The error operator says nothing about the states at which a branch switches.
        error = _decide(
            list(_pairs(proof.error, self.error)), Identity(proof.error, self.error)._domain(), pointwise=False
        )
        return replace(order, left_out=error.left_out) if error.verdict == "proved" else error

    def mutants(self) -> Iterator[Statement]:
        yield from (HasOrder(self.scheme, self.order + step) for step in (1, -1))
        if self.error is not None:
            for miss in near_misses(self.error):
                yield HasOrder(self.scheme, self.order, error=miss)
