"""A method and an SDE make a scheme."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sympy as sp

from symcheck.errors import InputError
from symcheck.language.parser import Scope, located
from symcheck.schemes.memory import Memory
from symcheck.schemes.methods.coordinates import Coordinates
from symcheck.schemes.methods.evaluation import Evaluator
from symcheck.schemes.methods.fields import Fields
from symcheck.schemes.methods.listing import Listing
from symcheck.schemes.methods.method import Method
from symcheck.schemes.methods.noises import Noises
from symcheck.schemes.methods.syntax import Kind, Variable
from symcheck.schemes.run import Run
from symcheck.schemes.scheme import Origin, Scheme
from symcheck.schemes.sde import SDE, h, t
from symcheck.schemes.step import Line, unrolled


@dataclass(frozen=True, kw_only=True)
class MethodOrigin(Origin):
    """Marks a scheme as a method applied to an SDE, whose noise is of these classes."""

    method: Method
    classes: tuple[str, ...]


def apply(method: Method, run: Run, sde_name: str) -> Scheme:
    """The method's scheme for the SDE of a run. A parameter without a default becomes one of the SDE's."""
    name = f"{method.name} on {sde_name}"
    sde = _with_parameters(run.sde.with_memory(()), method)
    fields = Fields(sde)
    try:
        parts = _Expansion(method, fields).parts()
    except InputError as error:
        raise InputError(f"{name}, {error}") from None
    claimed = method.claimed(*fields.classes)
    written = {key: method.written[key] for key in ("step", "noise")}
    size = len(sde.visible)
    timeless = sde.with_parts(
        state=sde.visible, drift=sde.drift[:size], diffusion=sde.diffusion[:size], has_clock=False
    )
    timeless = timeless.with_memory(tuple(parts["memory"]))
    scheme = Scheme.from_parts(
        **parts,
        sde=timeless,
        run=replace(run, sde=timeless),
        order=math.floor(claimed.weak or 0) or None,
        strong_order=claimed.strong or None,
        name=name,
        origin=MethodOrigin(
            partial(_rewritten, method, run, sde_name), written=written, method=method, classes=fields.classes
        ),
    )
    read = sp.Tuple(*(line.expr for line in scheme.lines), *scheme.memory.values()).free_symbols
    return scheme.with_clock() if sde.has_clock or (sde.t_is_time and t in read) else scheme


def _rewritten(method: Method, run: Run, sde_name: str, **written: Any) -> Scheme:
    return apply(Method(**{**method.written, **written}), run, sde_name)


def _with_parameters(sde: SDE, method: Method) -> SDE:
    free = [symbol for symbol, default in method.parameters.items() if default is None]
    for symbol in free:
        if symbol.name in (*sde.scope.names, *sde.scope.functions, "T"):
            raise InputError(
                f"{method.name} and its SDE both use the name {symbol}. Rename one, or give the method's a value with"
                f" --set method.{symbol}=..."
            )
    return sde.with_parts(parameters=(*sde.parameters, *free)) if free else sde


class _Expansion:
    """Runs a method's step on the coordinates of an SDE."""

    def __init__(self, method: Method, fields: Fields) -> None:
        sde = fields.sde
        self._method, self._fields = method, fields
        self._time = t if sde.t_is_time else sp.Dummy("time")
        self._listing = Listing({*sde.scope.names, *sde.scope.functions, "h", "t", "T"}, {h, *sde.parameters})
        self._noises = Noises(method.noise, fields.motions, method.defaults, self._listing.new_name)
        self._space = Coordinates(fields, method.calculus, self._time, self._noises, self._listing)
        self._evaluator = Evaluator(method, self._space, len(fields.motions), method.defaults | {t: self._time})
        self._memory = Memory()

    def parts(self) -> dict[str, Any]:
        """The fields of the scheme that the step decides, without a clock."""
        carried = self._start_memory()
        new = self._space.coordinates(self._evaluator.run())
        values = dict(zip((x.name for x in self._fields.state), new, strict=True))
        for variable, motions, names in carried:
            values.update(zip(names, self._numbers(variable, self._evaluator.entry(variable, motions)), strict=True))
        symbols = [self._listing.add(f"{name}_new", value) for name, value in values.items()]
        self._listing.attribute(self._method.result.line)
        step, results = self._listing.finished(symbols)
        after = Scope(dict(zip(values, results, strict=True)))

        lines: list[Line] = [*self._memory.lines, *step]
        used = sp.Tuple(*(line.expr for line in lines), *self._memory.starts.values()).free_symbols
        if self._time != t and self._time in used:
            raise InputError("the method reads the time t, but the SDE gives that name another meaning. Rename it.")
        of_path, laws = self._noises.drawn(used)
        return {
            "lines": (*of_path, *lines),
            "results": (*results[: len(new)], *self._memory.results(after)),
            "noise": laws,
            "memory": self._memory.starts,
        }

    def _numbers(self, variable: Variable, value: Any) -> list[sp.Expr]:
        return self._space.coordinates(value) if variable.kind is Kind.VECTOR else [value]

    def _start_memory(self) -> list[tuple[Variable, tuple[int, ...], list[str]]]:
        """Give each number of the memory a hidden coordinate. Returns their names, by the variable that renews them."""
        sde, carried = self._fields.sde, []
        known_at_start = {*sde.state, *sde.parameters, self._time}
        for memory in self._method.memory:
            variable = memory.start.variable
            for motions in self._evaluator.all_motions(variable.rank):
                with located(f"memory {variable.name}"):
                    values = self._numbers(variable, self._evaluator.assigned(memory.start, motions))
                stem, is_vector = "_".join(map(str, (variable.name, *motions))), variable.kind is Kind.VECTOR
                names = [
                    self._listing.new_name(self._space.label(stem, i) if is_vector else stem)
                    for i in range(len(values))
                ]
                for name, start in zip(names, unrolled(self._listing.needed(values), values), strict=True):
                    self._memory.add(name, start, waits_for_step=not start.free_symbols <= known_at_start)
                stored = [self._memory.names[name] for name in names]
                value = self._space.vector(dict(enumerate(stored)), stem) if is_vector else stored[0]
                self._space.carried[variable, motions] = value
                carried.append((memory.result, motions, names))
        return carried


def split_values(method: Method, run: Run, overrides: Any) -> tuple[Method, Any]:
    """The method with those of the overrides that are its parameters, and the others, which are for the run.

    A name that both use must be written as method.NAME or sde.NAME.
    """
    if not isinstance(overrides, Mapping):
        return method, overrides
    own_names = {symbol.name for symbol in method.parameters}
    own, others = {}, {}
    for key, value in overrides.items():
        owner, _, name = str(key).rpartition(".")
        if not owner and name in own_names and name in (*run.scope.names, *run.aliases):
            raise InputError(f"both {method.name} and its SDE have a {name}. Set method.{name} or sde.{name}.")
        if owner == "method" or (not owner and name in own_names):
            own[name] = value
        else:
            others[name if owner == "sde" else key] = value
    return method.with_values(own), others
