"""From a Butcher tableau to the text of a method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from symcheck.algebra.printing import text
from symcheck.errors import InputError, suggestion
from symcheck.language.parser import FUNCTIONS, Scope, located
from symcheck.language.tokens import tokenize
from symcheck.schemes.methods.families import FAMILIES, Family, Term

MAX_STAGES = 30

Stage = tuple[str, int]  # the name of a field's value, and the number of the stage from 0


@dataclass(frozen=True)
class _Entry:
    written: str  # so that a decimal stays one
    value: sp.Expr

    def times(self, factor: str) -> str:
        if abs(self.value) == 1:
            return factor if self.value == 1 else f"-{factor}"
        is_sum = any(token.text in ("+", "-") for token in tokenize(self.written)[1:])
        return f"({self.written})*{factor}" if is_sum else f"{self.written}*{factor}"


_ZERO = _Entry("0", sp.S.Zero)


def tableau_arguments(family_name: str, tableau: Mapping[str, Any]) -> dict[str, Any]:
    """The step, noise, calculus and parameters of the method with these coefficients."""
    if not isinstance(family_name, str) or family_name not in FAMILIES:
        hint = suggestion(str(family_name), FAMILIES, f"The families are {', '.join(FAMILIES)}.")
        raise InputError(f"unknown family of tableaux {family_name!r}.{hint}")
    family = FAMILIES[family_name]
    keys = [*family.matrices, *family.weights, *family.nodes]
    if unknown := [key for key in tableau if key not in keys]:
        raise InputError(f"a tableau of the family {family_name} has no {unknown[0]}. It has {', '.join(keys)}.")
    rows = _read_rows(family, tableau)
    symbols = {symbol.name for table in rows.values() for row in table for e in row for symbol in e.value.free_symbols}
    step = _Writer(family, rows).step()
    return {"step": step, "noise": family.noise, "calculus": family.calculus, "parameters": sorted(symbols)}


def _read_rows(family: Family, tableau: Mapping[str, Any]) -> dict[str, list[list[_Entry]]]:
    """Each matrix and vector in full, a vector as one row."""
    first = family.weights[0]
    with located(first):
        size = len(_listed(tableau[first])) if first in tableau else 0
        if not 0 < size <= MAX_STAGES:
            raise InputError(f"give the weights of the drift, one for each of 1 to {MAX_STAGES} stages.")
    rows = {key: [[_ZERO] * size] * size for key in family.matrices} | {key: [[_ZERO] * size] for key in family.weights}
    for key, given in tableau.items():
        with located(key):
            rows[key] = _matrix(given, size) if key in family.matrices else [_vector(given, size)]
    for stages in family.stages.values():
        if stages.nodes not in rows:
            if not stages.terms:
                raise InputError(f"give {stages.nodes}, the times at which g is evaluated, as shares of h.")
            rows[stages.nodes] = [[_row_sum(row) for row in rows[stages.terms[0].key]]]
    return rows


def _listed(given: Any) -> list[Any]:
    if isinstance(given, sp.MatrixBase) and 1 in given.shape:
        return list(given)
    entries = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(entries, list | tuple):
        raise InputError(f"expected a list, not {given!r}.")
    return list(entries)


def _vector(given: Any, size: int) -> list[_Entry]:
    entries = _listed(given)
    if len(entries) != size:
        raise InputError(f"there are {size} stages, so it needs {size} entries, not {len(entries)}.")
    return list(map(_entry, entries))


def _matrix(given: Any, size: int) -> list[list[_Entry]]:
    rows = [_listed(row) for row in (given.tolist() if isinstance(given, sp.MatrixBase) else _listed(given))]
    if [len(row) for row in rows] == list(range(1, size)):  # a lower triangle, without its empty first row
        rows.insert(0, [])
    if len(rows) != size or any(len(row) > size for row in rows):
        raise InputError(f"there are {size} stages, so it needs {size} rows with {size} entries at most.")
    return [[*map(_entry, row), *[_ZERO] * (size - len(row))] for row in rows]


def _entry(given: Any) -> _Entry:
    if isinstance(given, sp.Float) or (hasattr(given, "item") and not hasattr(given, "__len__")):
        given = float(given)
    if isinstance(given, bool) or not isinstance(given, str | int | float | Decimal | Fraction | sp.Expr):
        raise InputError(f"an entry must be a number, a symbol or a formula, not {given!r}.")
    if isinstance(given, float | Decimal) and not Decimal(given).is_finite():
        raise InputError(f"{given} is not a finite number.")
    written = " ".join((text(given) if isinstance(given, sp.Expr) else str(given)).split())
    names = {token.text for token in tokenize(written) if token.kind == "name"} - {*FUNCTIONS, "pi"}
    return _Entry(written, Scope({name: sp.Symbol(name) for name in names}).expression(written))


def _row_sum(row: Sequence[_Entry]) -> _Entry:
    total = sp.Add(*(entry.value for entry in row))
    parts = [entry.written for entry in row if entry.value != 0]
    return _Entry(_joined(parts) if any("." in part for part in parts) else text(total), total)


def _joined(terms: Sequence[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ")


class _Writer:
    """Writes the stages that the update needs, each after those it reads. Stages that read each other are solved."""

    def __init__(self, family: Family, rows: Mapping[str, list[list[_Entry]]]) -> None:
        self._family, self._rows = family, rows
        self._done: set[Stage] = set()
        self._points: set[str] = set()

    def step(self) -> str:
        reads: dict[Stage, list[Stage]] = {}
        pending = self._read_by(self._family.update, 0)
        while pending:
            if (stage := pending.pop()) not in reads:
                reads[stage] = self._read_by(self._family.stages[stage[0]].terms, stage[1])
                pending += reads[stage]
        stages = sorted(reads, key=lambda stage: (stage[1], list(self._family.stages).index(stage[0])))
        lines = list(self._family.lines)
        for block in strongly_connected_components((stages, [(a, b) for a in stages for b in reads[a]])):
            is_implicit = len(block) > 1 or block[0] in reads[block[0]]
            lines += self._block(sorted(block, key=stages.index), is_implicit=is_implicit)
        return "\n".join([*lines, f"x = {self._combined(self._family.update, 0)}"])

    def _read_by(self, terms: Sequence[Term], row: int) -> list[Stage]:
        return [(t.stages, j) for t in terms for j, entry in enumerate(self._rows[t.key][row]) if entry.value != 0]

    def _block(self, block: Sequence[Stage], *, is_implicit: bool) -> list[str]:
        points = {
            self._point(stage, "k"): self._combined(self._family.stages[stage[0]].terms, stage[1]) for stage in block
        }
        new = {name: value for name, value in points.items() if name not in ("x", *self._points)}
        self._points.update(new)
        if is_implicit:
            lines = [f"{', '.join(new)} = solve({', '.join(f'{name} == {value}' for name, value in new.items())})"]
        else:
            lines = [f"{name} = {value}" for name, value in new.items()]
        for stage in block:
            evaluation = self._value(stage, "k")
            self._done.add(stage)
            lines.append(f"{self._value(stage, 'k')} = {evaluation}")
        return lines

    def _point(self, stage: Stage, index: str) -> str:
        stages = self._family.stages[stage[0]]
        if not self._read_by(stages.terms, stage[1]):
            return "x"
        return f"{stages.point}{stage[1] + 1}" + (f"[{index}]" if stages.is_indexed else "")

    def _value(self, stage: Stage, index: str) -> str:
        """A field at a stage: its name once it has one, and until then the call."""
        stages = self._family.stages[stage[0]]
        subscript = f"[{index}]" if stages.field == "g" else ""
        if stage in self._done:
            return f"{stage[0]}{stage[1] + 1}{subscript}"
        node = self._rows[stages.nodes][0][stage[1]]
        time = "t" if node.value == 0 else _joined(["t", node.times("h")])
        return f"{stages.field}{subscript}({time}, {self._point(stage, index)})"

    def _combined(self, terms: Sequence[Term], row: int) -> str:
        parts = ["x"]
        for term in terms:
            entries = enumerate(self._rows[term.key][row])
            summands = [e.times(self._value((term.stages, j), term.index)) for j, e in entries if e.value != 0]
            if summands:
                parts.append(term.form.format(f"({_joined(summands)})" if len(summands) > 1 else summands[0]))
        return _joined(parts)
