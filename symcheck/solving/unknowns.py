"""Schemes with unknown constants: reading them, and filling the constants in."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symcheck.errors import InputError, Place
from symcheck.language.names import listed, name_of
from symcheck.language.parser import Scope, located
from symcheck.schemes.files import read_source
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.step import inputs


def read_unknowns(unknowns: str | Sequence[str | sp.Symbol]) -> list[sp.Symbol]:
    given = unknowns.split(",") if isinstance(unknowns, str) else listed(unknowns, "unknowns", '["c1", "c2"]')
    with located("unknowns"):
        symbols = [sp.Symbol(name) for name in dict.fromkeys(map(name_of, given))]
    if not symbols:
        raise InputError("name at least one unknown constant to solve for.")
    return symbols


def with_unknowns(
    source: Scheme | str | os.PathLike[str], unknowns: str | Sequence[str | sp.Symbol]
) -> tuple[Scheme, list[sp.Symbol], list[sp.Expr]]:
    """The scheme with the unknowns among its parameters, their symbols, and each sum of probabilities less 1."""
    symbols = read_unknowns(unknowns)
    scheme, totals = (source, []) if isinstance(source, Scheme) else _read(source, symbols)
    laws = [e for law in scheme.noise.values() for e in law.constants]
    present = inputs(sp.Tuple(*scheme.results, *laws, *totals), scheme.lines)
    for c in symbols:
        if c in scheme.sde.state or scheme.sde.coefficients.has(c):
            raise InputError(f"'{c}' belongs to the SDE. An unknown may stand only in the step or in a noise's law.")
        if c not in present or c not in scheme.sde.parameters:
            raise InputError(f"the step does not depend on a constant '{c}'. Write it in the step or in a noise's law.")
    return scheme, symbols, totals


def _read(source: str | os.PathLike[str], unknowns: Sequence[sp.Symbol]) -> tuple[Scheme, list[sp.Expr]]:
    """Read a scheme file, declaring the unknowns as parameters. Also returns the sums that `_complete_laws` does."""
    totals: list[sp.Expr] = []

    def declare(tables: dict[str, Any]) -> None:
        sde = tables["sde"]
        state = [name_of(x) for x in listed(sde["state"], "state", '["x"]')]
        names = [name_of(p) for p in listed(sde.get("parameters", []), "parameters", '["a"]')]
        sde["parameters"] = names = [*names, *(c.name for c in unknowns if c.name not in (*state, *names))]
        totals.extend(_complete_laws(tables["scheme"].get("noise"), Scope({p: sp.Symbol(p) for p in names}), unknowns))

    return read_source(source, declare), totals


def _complete_laws(noise: Any, scope: Scope, unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Make unknown probabilities sum to 1 by rewriting one of them, and return what that takes for granted."""
    if not isinstance(noise, dict):
        return []  # the scheme's own reader reports a malformed table
    totals = []
    for key, law in noise.items():
        if isinstance(law, dict) and isinstance(law.get("probabilities"), list):
            with located(f"noise {key}", Place(key)):
                chances = [scope.expression(p) for p in law["probabilities"]]
            excess = sp.expand(sp.Add(*chances) - 1)
            if excess.free_symbols and excess.free_symbols <= set(unknowns):
                position = min(range(len(chances)), key=lambda i: len((chances[i] - excess).free_symbols))
                law["probabilities"][position] = chances[position] - excess
                totals.append(excess)
    return totals


def filled(scheme: Scheme, values: Mapping[sp.Symbol, sp.Expr], conditions: Sequence[sp.Basic]) -> Scheme:
    """The scheme with values for some unknowns. The others stay parameters, subject to the conditions."""
    known = scheme.substituted(values)
    return known.with_parts(requires=tuple(c for c in (*known.requires, *conditions) if c != sp.true))
