"""Matches a step's arguments by name, and makes their traced values."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symcheck.errors import InputError, suggestion
from symcheck.schemes.methods.method import Method
from symcheck.schemes.methods.syntax import Kind, Variable
from symcheck.schemes.path_laws import PATH_LAWS
from symcheck.tracing.code import Code, Options
from symcheck.tracing.fields import MATRIX, SCALAR, Field
from symcheck.tracing.values import Entry, Value

STATE = "[state]"  # the name of the state's entries, which no argument can have
DEFAULT_NOISE = {"dW": "increment"}
_FIELDS = {"f": ("f", 0), "drift": ("f", 0), "df": ("f", 1), "d2f": ("f", 2)}
_FIELDS |= {"g": ("g", 0), "diffusion": ("g", 0), "dg": ("g", 1), "d2g": ("g", 2)}
_STATE_NAMES = ("x", "y", "state")
_GENERATORS = ("rng", "key", "seed", "generator", "random_state")


class Sizes(NamedTuple):
    dimension: int
    motions: int


@dataclass(frozen=True)
class Noise:
    """A noise argument. It has `rank` axes over the Brownian motions, unless `law` is a list with an entry each."""

    law: Any
    rank: int

    @property
    def is_on_path(self) -> bool:
        return isinstance(self.law, str) and self.law.strip() in PATH_LAWS


class Signature:
    """The meaning of each argument of a step."""

    def __init__(self, code: Code, options: Options) -> None:
        self.code, self.options, self.sde = code, options, options.sde
        self.memory = {str(name): start for name, start in _table(options.memory, "memory", '{"before": "x"}').items()}
        declared = [*self.memory, *(s.name for s in (*self.sde.visible, *self.sde.parameters))] if self.sde else []
        # Whether it is written for any SDE, in terms of f and g.
        self.takes_fields = any(name in _FIELDS and name not in declared for name in code.arguments)
        if not self.sde and not self.takes_fields:
            raise InputError(
                f"{code.name} takes neither f nor g, so it is a step for one SDE. Give that with sde=, or write"
                " step(f, g, t, x, h, dW) for any SDE."
            )
        default = DEFAULT_NOISE if "dW" in code.arguments else {}
        laws = _table(default if options.noise is None else options.noise, "noise", '{"N": "normal"}')
        self.noise = dict(self._noise(str(key), law) for key, law in laws.items())
        for name in (*self.noise, *self.memory):
            if name not in code.arguments:
                raise InputError(f"{code.name} has no argument '{name}'.{suggestion(name, code.arguments)}")

    def _noise(self, key: str, law: Any) -> tuple[str, Noise]:
        if isinstance(law, list | tuple) and not self.sde:
            raise InputError(f"noise {key}: give one law. In a method, a noise has an entry for each Brownian motion.")
        if isinstance(law, str) and law.strip() in PATH_LAWS:
            rank = PATH_LAWS[law.strip()].rank
        else:
            rank = 1 if self.takes_fields else 0
        if written := re.fullmatch(r"\s*(\w+)\s*\[([^\[\]]*)\]\s*", key):
            key, indices = written[1], written[2].replace(",", " ").split()
            if not all(map(str.isidentifier, indices)) or (Noise(law, rank).is_on_path and len(indices) != rank):
                raise InputError(f"noise {written[0]}: write the name alone, or with letters as in S[k, l].")
            rank = len(indices)
        return key, Noise(law, rank)

    def noise_shape(self, name: str, sizes: Sizes) -> tuple[int, ...]:
        noise = self.noise[name]
        if isinstance(noise.law, list | tuple):
            return (len(noise.law),)
        is_single = self.options.diffusion == SCALAR if self.takes_fields else sizes.motions == 1
        return () if is_single else (sizes.motions,) * noise.rank

    def memory_variable(self, name: str) -> Variable:
        """What a memory is in a step for any SDE, which its start value shows."""
        laws = {key: noise.law for key, noise in self.noise.items()}
        return Method("x = x", noise=laws, memory={name: self.memory[name]}).memory[0].start.variable

    def memory_shape(self, name: str, sizes: Sizes) -> tuple[int, ...]:
        if not self.takes_fields:
            return ()
        start = self.memory_variable(name)
        columns = (sizes.motions,) * start.rank if self.options.diffusion == MATRIX else ()
        return (sizes.dimension, *columns) if start.kind is Kind.VECTOR else columns

    def arguments(self, sizes: Sizes) -> dict[str, np.ndarray | Field]:
        """A traced value for each argument that has a meaning. Others keep their defaults."""
        known = self._known(sizes)
        for name, is_required in self.code.arguments.items():
            if is_required and name not in known:
                raise InputError(self._unknown(name, known))
        given = {name: known[name] for name in self.code.arguments if name in known}
        arrays = [value for value in given.values() if not isinstance(value, Field)]
        if not any(entry.label.name == STATE for array in arrays for entry in array.flat):
            raise InputError(f"{self.code.name} does not take the state. Call that argument x.")
        return given

    def _known(self, sizes: Sizes) -> dict[str, np.ndarray | Field]:
        state = entries(STATE, (sizes.dimension,))
        known: dict[str, np.ndarray | Field] = {"t": entries("t"), "h": entries("h"), "dt": entries("h")}
        known |= {name: Field(of, *sizes, self.options.diffusion, order) for name, (of, order) in _FIELDS.items()}
        # The first of the state's names that is free. Where x is one coordinate, y may be a constant of the step's.
        coordinates = [x.name for x in self.sde.visible] if self.sde else []
        is_apart = bool(coordinates) and not self.takes_fields and set(coordinates) <= set(self.code.arguments)
        if is_apart:
            known |= {name: state[i, ...] for i, name in enumerate(coordinates)}
        else:
            taken = {*self.noise, *self.memory, *(p.name for p in (self.sde.parameters if self.sde else ()))}
            free = [name for name in _STATE_NAMES if name not in taken]
            known[next((name for name in free if name in self.code.arguments), "x")] = state
        if self.sde:
            known |= {p.name: entries(p.name) for p in self.sde.parameters}
        known |= {name: entries(name, self.noise_shape(name, sizes)) for name in self.noise}
        return known | {name: entries(name, self.memory_shape(name, sizes)) for name in self.memory}

    def _unknown(self, name: str, known: Mapping[str, object]) -> str:
        start = f"{self.code.name} has an argument '{name}'"
        if name in _GENERATORS:
            return f'{start}, but a trace cannot follow draws. Take each as an argument, with noise={{"N": "normal"}}.'
        if self.sde and name in (coordinates := [x.name for x in self.sde.visible]):
            return f"{start}, but not all of {', '.join(coordinates)}. Take each, or the whole state as x."
        return (
            f"{start} of no known meaning.{suggestion(name, known)} If it is random, declare it as in"
            f' noise={{"{name}": "normal"}}. If it is a constant, fix it with functools.partial.'
        )


def entries(name: str, shape: tuple[int, ...] = ()) -> np.ndarray:
    """An array of new inputs."""
    array = np.empty(shape, dtype=object)
    for place in np.ndindex(shape):
        array[place] = Value("input", label=Entry(name, place))
    return array


def _table(table: object, key: str, example: str) -> Mapping[Any, Any]:
    if table is not None and not isinstance(table, Mapping):
        raise InputError(f"{key} must be a dict, such as {example}.")
    return table or {}
