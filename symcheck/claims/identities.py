"""Statements that exact algebra decides."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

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
from symcheck.proof.assumptions import GLOBAL
from symcheck.proof.prover import prove

LONGEST = 400  # characters of a residual that are worth showing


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
        if (
            not all(hasattr(side, "__len__") for side in sides)
            or len(left) != len(right)
            or (all(shapes) and shapes[0] != shapes[1])
        ):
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
    for side in (side for pair in pairs for side in pair if not isinstance(side, sp.Expr) or side.is_Matrix):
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
    """A side with a coefficient, a sign or an index changed. Zero has none."""
    if isinstance(side, Operator | Words):
        if not side.terms:
            return []
        terms: Mapping[Any, Any] = side.terms
        first, *_, last = [*terms, *terms]
        longer = shift_order(first, 0) if isinstance(side, Operator) else (*first, "Z")

        def term(key: Any, coefficient: Any) -> Any:
            return (
                Operator(side.variables, {key: coefficient})
                if isinstance(side, Operator)
                else Words({key: coefficient})
            )

        c = terms[first]
        return [side + term(first, c) / 10, side - 2 * term(last, terms[last]), side - term(first, c) + term(longer, c)]
    if isinstance(side, list | tuple | sp.Tuple | sp.MatrixBase):
        entries = list(side)
        changes = [(i, misses) for i, entry in enumerate(entries) if (misses := near_misses(entry))]
        picked = [(i, misses[k % len(misses)]) for k, (i, misses) in enumerate(changes[:1] + changes[-1:] * 2)]
        return [[*entries[:i], miss, *entries[i + 1 :]] for i, miss in picked]
    expr = as_expression(side)
    if expr == 0:
        return []
    first, *_, last = [*sp.Add.make_args(expr)] * 2
    symbol = min(first.free_symbols, key=str, default=None)
    return [expr + first / 10, expr - 2 * last, *([] if symbol is None else [expr + first * (symbol - 1)])]


class Identity(Statement):
    """left == right for all admissible values, wherever both are real.

    The sides are expressions, operators, elements of the free algebra, or lists or matrices of those.
    """

    def __init__(
        self, left: Any, right: Any, *, positive: Sequence[sp.Symbol] = (), requires: Sequence[sp.Basic] = ()
    ) -> None:
        self.left, self.right, self.positive, self.requires = left, right, tuple(positive), tuple(requires)

    def _domain(self) -> Domain:
        operators = [side for side in (self.left, self.right) if isinstance(side, Operator)]
        positive = [*self.positive, *(s for side in operators for s in side.positive)]
        return Domain(tuple(dict.fromkeys(positive)), self.requires, operators[0].variables if operators else ())

    def decide(self, depth: int) -> Finding:
        return _decide(list(_pairs(self.left, self.right)), self._domain())

    def _with(self, **sides: Any) -> Identity:
        changed = copy(self)
        vars(changed).update(sides)
        return changed

    def mutants(self) -> Iterator[Statement]:
        side = "right" if near_misses(self.right) else "left"
        return (self._with(**{side: miss}) for miss in near_misses(getattr(self, side)))

    def shifted(self, other: Statement) -> Statement | None:
        if (
            not isinstance(other, Identity)
            or repr(other.right) == repr(self.right)
            or isinstance(self.right, list | tuple | sp.MatrixBase)
        ):
            return None
        return self._with(right=other.right)


class NonNegative(Statement):
    """expr >= 0 for all admissible values, by the signs of its factors."""

    def __init__(self, expr: Any, *, positive: Sequence[sp.Symbol] = (), requires: Sequence[sp.Basic] = ()) -> None:
        self.expr, self.positive, self.requires = (
            as_expression(expr),
            tuple(positive),
            tuple(map(as_expression, requires)),
        )

    def decide(self, depth: int) -> Finding:
        return _decide([("", minimum(self.expr, 0), sp.S.Zero)], Domain(self.positive, self.requires))

    def mutants(self) -> Iterator[Statement]:
        if self.expr != 0:
            yield NonNegative(-self.expr, positive=self.positive, requires=self.requires)


class HasOrder(Statement):
    """A scheme has exactly this local weak order, and this leading error operator if one is given."""

    def __init__(self, scheme: Any, order: int, *, error: Operator | None = None) -> None:
        self.scheme, self.order, self.error = scheme, order, error

    def decide(self, depth: int) -> Finding:
        proof = prove(self.scheme, order=max(self.order, 1))
        if proof.order is None or proof.error is None or (proof.at_least and proof.order <= self.order):
            return Finding("undecided", residual=proof.headline)
        if proof.order != self.order:
            return Finding(
                "refuted",
                residual=f"{proof.headline}; its error is {proof.error}"[:LONGEST],
                witness=str(proof.witness),
            )
        order = Finding("proved", "one step", notes=tuple(note for note in proof.assumes if note != GLOBAL))
        if self.error is None:
            return order
        # The error operator says nothing about the states at which a branch switches.
        error = _decide(
            list(_pairs(proof.error, self.error)), Identity(proof.error, self.error)._domain(), pointwise=False
        )
        return replace(order, left_out=error.left_out) if error.verdict == "proved" else error

    def mutants(self) -> Iterator[Statement]:
        yield from (HasOrder(self.scheme, self.order + step) for step in (1, -1))
        for miss in [] if self.error is None else near_misses(self.error):
            yield HasOrder(self.scheme, self.order, error=miss)
