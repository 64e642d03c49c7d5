"""The order conditions of a Butcher tableau whose entries are symbols."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import sympy as sp

from symcheck.errors import InputError, suggestion
from symcheck.proof.methods.equations import order_equations
from symcheck.schemes.methods.claims import Orders
from symcheck.schemes.methods.families import FAMILIES
from symcheck.schemes.methods.method import Method
from symcheck.tables.families import Entry

MAX_STAGES = 6
MAX_ORDERS = Orders(strong=2, weak=3)


def symbolic_tableau(family_name: object, stages: int, *, is_implicit: bool) -> dict[str, Any]:
    """Entries named as in A0_21 and alpha_1. The times of the stages are the row sums, where there is a row."""
    if not isinstance(family_name, str) or family_name not in FAMILIES:
        hint = suggestion(str(family_name), FAMILIES, f"Give --family as one of {', '.join(FAMILIES)}.")
        raise InputError(f"order-conditions needs a known family of tableaux.{hint}")
    family, numbers = FAMILIES[family_name], range(1, stages + 1)
    vectors = [*family.weights, *(kind.nodes for kind in family.stages.values() if not kind.terms)]
    tableau: dict[str, Any] = {key: [sp.Symbol(f"{key}_{i}") for i in numbers] for key in vectors}
    for key in family.matrices:
        tableau[key] = [
            [sp.Symbol(f"{key}_{i}{j}") if is_implicit or j < i else sp.S.Zero for j in numbers] for i in numbers
        ]
    return tableau


def entry_names(tableau: Mapping[str, Any]) -> list[str]:
    return [entry.name for entries in tableau.values() for entry in sp.flatten(entries) if entry != 0]


def conditions(
    family: str, tableau: Mapping[str, Any], values: Mapping[str, sp.Expr], noise: str, goal: Orders
) -> tuple[str, list[Entry]]:
    """The title, and a row for each condition."""
    kind, order = ("weak", goal.weak) if goal.strong is None else ("strong", goal.strong)
    if not order or order > getattr(MAX_ORDERS, kind):
        raise InputError(f"order-conditions needs a {kind} order from 1/2 to {getattr(MAX_ORDERS, kind)}, in --order.")
    known = {sp.Symbol(name): value for name, value in values.items()}
    filled = {key: sp.Matrix(entries).xreplace(known) for key, entries in tableau.items()}
    found = order_equations(Method.from_tableau(family, **filled), {noise: goal})
    title = f"Each value must vanish for a tableau of the family {family} to have {kind} order {Fraction(order)}"
    limit = f", with up to {found.most_motions} Brownian motions" if found.most_motions else ""
    rows: list[Entry] = [((str(Fraction(e.order)), e.term), _tidied(e.value)) for e in found.equations]
    return f"{title} for {noise} noise{limit}.", rows or [((str(Fraction(order)), "all"), sp.S.Zero)]


def _tidied(value: sp.Expr) -> sp.Expr:
    """With the factor that most of its terms share divided out."""
    terms = value.as_coefficients_dict()
    factors = [c for monomial, c in terms.items() if monomial != 1] or [abs(terms[1])]
    return sp.expand(value / min(factors, key=lambda c: (abs(c), -c)))
