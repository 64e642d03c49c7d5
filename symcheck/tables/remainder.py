"""A scheme's proved error operator, term by term."""

from typing import Any

import sympy as sp

from symcheck.algebra.printing import text
from symcheck.errors import InputError, Undecided
from symcheck.proof.prover import prove
from symcheck.schemes.scheme import Scheme
from symcheck.tables.families import Entry, Values, substituted


def remainder(scheme: Scheme, values: Values) -> tuple[str, list[Entry]]:
    """The table's title and its entries."""
    _check_domain(scheme, values)
    proof = prove(scheme)
    if proof.error is None:
        raise Undecided(f"there is no proved error operator to tabulate. {proof.headline}.")
    power = proof.power if (proof.power or 0) % 1 == 0 else f"({proof.power})"
    title = f"{proof.headline}. The local error is h^{power} times the sum of value times derivative, to leading order."
    entries: list[Entry] = [
        ((proof.error.derivative_name(orders),), _value(coefficient, values, scheme))
        for orders, coefficient in proof.error.terms.items()
    ]
    return f"{title} {proof.reason}".rstrip(), entries


def _check_domain(scheme: Scheme, values: Values) -> None:
    """The proof says nothing outside the scheme's domain. Zero passes for positive, as a limit."""
    for symbol in scheme.sde.positive:
        if values.get(symbol.name, symbol).is_negative:
            raise InputError(f"{scheme.name} needs {symbol} > 0, not {symbol} = {text(values[symbol.name])}.")
    for condition in scheme.conditions:
        try:
            fails = substituted(condition, values) is sp.false
        except TypeError:  # a side is not real
            fails = True
        if fails:
            raise InputError(f"{scheme.name} needs {text(condition)}, which these values break. Set others.")


def _is_finite(value: sp.Expr) -> bool:
    return not value.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I, sp.Limit, sp.AccumBounds)


def _value(coefficient: sp.Expr, values: Values, scheme: Scheme) -> sp.Expr:
    """The coefficient at these values, or its limit where it reads 0/0."""
    positive = {symbol.name for symbol in scheme.sde.positive}
    symbols: dict[str, Any] = {symbol.name: symbol for symbol in coefficient.free_symbols}
    for name in sorted(values.keys() & symbols.keys(), key=lambda name: (values[name] == 0, name)):
        try:
            found = coefficient.subs(symbols[name], values[name])
            if not _is_finite(found):
                found = sp.limit(coefficient, symbols[name], values[name], "+" if name in positive else "+-")
        except (TypeError, ValueError, NotImplementedError, sp.PoleError):
            found = sp.nan
        if not _is_finite(found):
            raise InputError(
                f"the error operator has no finite real value at {name} = {text(values[name])}. Set another value."
            )
        coefficient = found
    return coefficient
