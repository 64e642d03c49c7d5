"""Writes a trace as the step of a scheme, coordinate by coordinate."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from symcheck.algebra.functions import adopt
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.language.names import indexed_name
from symcheck.schemes.calculus import STRATONOVICH
from symcheck.schemes.methods.printing import toml_value
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE, t
from symcheck.tracing.fields import MATRIX, Field
from symcheck.tracing.recording import Recording, flat
from symcheck.tracing.signature import STATE, Signature
from symcheck.tracing.values import OPERATIONS, Entry, FieldEntry, Value, has_unknown, reachable

MAX_OPERATIONS = 24  # in one line


def as_scheme(signature: Signature, recording: Recording, sde: SDE, name: str) -> Scheme:
    """The scheme that the recorded step is for this SDE, whose sizes it has."""
    writer = _Writer(signature, sde)
    noise, memory = {}, {}
    for key, declared in signature.noise.items():
        if declared.is_on_path:
            noise[key] = declared.law
            continue
        for place in np.ndindex(signature.noise_shape(key, recording.sizes)):
            is_list = isinstance(declared.law, list | tuple)
            noise[writer.name(Entry(key, place))] = declared.law[place[0]] if is_list else declared.law
    for key in signature.memory:
        for place in np.ndindex(recording.results[key].shape):
            memory[writer.name(Entry(key, place))] = writer.start_value(key, place)
    targets = [Entry(key, place) for key, array in recording.results.items() for place in np.ndindex(array.shape)]
    step = writer.step(targets, flat(recording.results))
    table: dict[str, Any] = {"requires": signature.options.requires, "noise": noise, "memory": memory}
    return Scheme(sde, step, **table, name=name).with_parts(
        traced=replace(recording.traced, file=_file(sde, table, step))
    )


def _file(sde: SDE, scheme: Mapping[str, Any], step: str) -> str:
    """The drift is written as Ito's, which is what the SDE holds."""
    size = len(sde.visible)
    names = {"state": sde.visible, "parameters": sde.parameters, "functions": sde.functions, "positive": sde.positive}
    equation = {key: [item.name for item in items] for key, items in names.items()}
    tables = {"sde": equation | {"drift": sde.drift[:size], "diffusion": sde.diffusion[:size]}, "scheme": scheme}
    keys = "\n".join(
        f"[{name}]\n" + "".join(f"{key} = {toml_value(value)}\n" for key, value in table.items() if value)
        for name, table in tables.items()
    )
    return f'{keys}step = """\n{step}"""\n'


def unused_prefix(prefix: str, taken: Sequence[str]) -> str:
    """A prefix for numbered names, none of which is taken."""
    while any(re.fullmatch(rf"{prefix}\d+", name) for name in taken):
        prefix += "_"
    return prefix


class _Writer:
    def __init__(self, signature: Signature, sde: SDE) -> None:
        self._signature, self._sde = signature, sde
        taken = [*sde.scope.names, *sde.scope.functions, *signature.noise, *signature.memory]
        self._prefix, self._unknown_prefix = unused_prefix("w", taken), unused_prefix("z", taken)
        self._unknowns: list[sp.Symbol] = []
        self._lines: list[str] = []
        self._named: dict[sp.Expr, sp.Symbol] = {}
        self._points: dict[tuple[sp.Expr, ...], tuple[sp.Symbol, ...]] = {}

    def name(self, entry: Entry) -> str:
        if entry.name == STATE:
            return self._sde.visible[entry.indices[0]].name
        numbers = [index + 1 for index in entry.indices]
        noise = self._signature.noise.get(entry.name)
        if numbers and noise and noise.is_on_path:
            return indexed_name(entry.name, numbers)
        return "_".join(map(str, [entry.name, *numbers]))

    def start_value(self, key: str, place: tuple[int, ...]) -> Any:
        start = self._signature.memory[key]
        if not place:
            return start
        written = str(start).replace(" ", "")
        if written == "x":
            return self._sde.visible[place[0]].name
        if written not in ("f(t,x)", "g(t,x)"):
            raise InputError(f"memory {key}: for a step of fixed sizes, start it at x, f(t, x) or g(t, x).")
        field = Field(
            written[0], len(self._sde.visible), len(self._sde.diffusion[0]), self._signature.options.diffusion
        )
        return text(self._coefficient(field.entry(place)))

    def step(self, targets: Sequence[Entry], results: Sequence[Value]) -> str:
        values = reachable(results)
        uses = Counter(operand.serial for value in values for operand in value.operands)
        uses.update(result.serial for result in results)
        found: dict[int, sp.Basic] = {}
        implicit: set[int] = set()  # the values inside an implicit equation, which can have no lines of their own
        for value in values:
            count = len(self._lines)
            expr = self._expression(value, [found[operand.serial] for operand in value.operands])
            if has_unknown(value, implicit):
                if len(self._lines) > count:
                    raise InputError("an implicit step cannot be written for coefficients that hold derivatives.")
                implicit.add(value.serial)
                found[value.serial] = expr
                continue
            is_kept = uses[value.serial] > 1 or value.operation == "field" or sp.count_ops(expr) > MAX_OPERATIONS
            found[value.serial] = self._name_for(expr) if is_kept and not value.is_condition else expr
        # The results are assigned in turn, so one that reads an earlier target is computed before them all.
        names, final = [self.name(target) for target in targets], []
        for i, result in enumerate(results):
            expr = found[result.serial]
            reads_old = any(symbol.name in names[:i] for symbol in expr.free_symbols)
            final.append(f"{names[i]} = {_written(self._line(expr) if reads_old else expr)}")
        return "\n".join([*self._lines, *final]) + "\n"

    def _expression(self, value: Value, operands: list[Any]) -> sp.Basic:
        match value.operation:
            case "input":
                return sp.Symbol(self.name(value.label))
            case "number":
                return value.label
            case "float":
                return value.label.written
            case "field":
                return self._field(value.label, operands[0], tuple(operands[1:]))
            case "unknown":
                self._unknowns.append(sp.Symbol(f"{self._unknown_prefix}{len(self._unknowns) + 1}"))
                return self._unknowns[-1]
            case "root":
                return self._solved(operands)[value.label]
            case name:
                return OPERATIONS[name].exact(*operands)

    def _solved(self, system: list[sp.Expr]) -> list[sp.Expr]:
        """The unknowns of a system, which come before its residuals. Its line is written once."""
        unknowns, residuals = system[: len(system) // 2], system[len(system) // 2 :]
        equations = (f"{z} == {_written(z + residual)}" for z, residual in zip(unknowns, residuals, strict=True))
        line = f"{', '.join(map(str, unknowns))} = solve({', '.join(equations)})"
        if line not in self._lines:
            self._lines.append(line)
        return unknowns

    def _coefficient(self, entry: FieldEntry) -> sp.Expr:
        sde = self._sde
        if entry.motion is not None:
            coefficient = sde.diffusion[entry.coordinate][entry.motion]
        elif self._signature.options.calculus == STRATONOVICH:
            coefficient = sde.field_components()[0][entry.coordinate]
        else:
            coefficient = sde.drift[entry.coordinate]
        for j in entry.derivatives:
            coefficient = coefficient.diff(sde.visible[j])
        return coefficient

    def _field(self, entry: FieldEntry, time: sp.Expr, point: tuple[sp.Expr, ...]) -> sp.Expr:
        coefficient, state = self._coefficient(entry), self._sde.visible
        if coefficient.has(sp.Derivative) and point != state:
            # A partial derivative needs names that do not depend on each other.
            if point not in self._points:
                self._points[point] = tuple(map(self._line, point))
            point = self._points[point]
        clock = {t: time} if self._sde.has_clock else {}
        return coefficient.xreplace(dict(zip(state, point, strict=True)) | clock)

    def _name_for(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Symbol or expr.is_number or (-expr).is_Symbol:
            return expr
        if expr not in self._named:
            self._named[expr] = self._line(expr)
        return self._named[expr]

    def _line(self, expr: sp.Expr) -> sp.Symbol:
        symbol = sp.Symbol(f"{self._prefix}{len(self._lines) + 1}")
        self._lines.append(f"{symbol} = {_written(expr)}")
        return symbol


def _written(expr: sp.Expr) -> str:
    return text(adopt(expr.replace(sp.Not, lambda condition: sp.to_nnf(~condition))))


def check_diffusion(signature: Signature, sde: SDE) -> None:
    """A step that takes g for a vector serves only an SDE whose diffusion is one."""
    form, rows = signature.options.diffusion, sde.diffusion[: len(sde.visible)]
    if form == MATRIX:
        return
    off_diagonal = [entry for i, row in enumerate(rows) for k, entry in enumerate(row) if i != k]
    fits = (
        len(rows[0]) == 1 if form == "scalar" else len(rows[0]) == len(rows) and not any(e != 0 for e in off_diagonal)
    )
    if not fits:
        raise InputError(f'the diffusion of this SDE is not {form}. Leave out diffusion="{form}", or change the SDE.')
