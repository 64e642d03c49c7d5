"""A scheme's memory: variables of the scheme alone, carried from step to step as hidden coordinates."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from symcheck.algebra.functions import where
from symcheck.errors import InputError, Place
from symcheck.language.names import name_of
from symcheck.language.parser import Scope, located
from symcheck.language.tokens import resolve_name
from symcheck.schemes.sde import MAX_DIMENSION
from symcheck.schemes.step import Line

STARTED = sp.Symbol("[started]")  # 0 in the first step, and 1 after it. No user's name has brackets.


@dataclass
class Memory:
    """The memory as it is read, before the step.

    A start value that holds h or noise differs from grid to grid or from path to path, so it cannot be set before
    the first step. That step computes it, and one more variable, STARTED, tells it from the later ones.
    """

    starts: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)  # in the first state, time and the parameters
    names: dict[str, sp.Symbol] = field(default_factory=dict)  # what each name means in the step's first line
    lines: list[Line] = field(default_factory=list)  # to run before the step

    def add(self, name: str, start: sp.Expr, *, waits_for_step: bool) -> None:
        stored = self.names[name] = sp.Symbol(name)
        self.starts[stored] = sp.S.Zero if waits_for_step else start
        if not waits_for_step:
            return
        if STARTED not in self.starts:
            self.starts[STARTED] = sp.S.Zero
            self._assign(STARTED.name, sp.S.One)
        self._assign(name, where(sp.Eq(STARTED, 1), stored, start))

    def _assign(self, name: str, expr: sp.Expr) -> None:
        self.lines.append(Line(sp.Dummy(name), expr, 0))
        self.names[name] = self.lines[-1].symbol

    def results(self, after: Scope) -> tuple[sp.Symbol, ...]:
        """The values that the next step gets, given the names at the end of this one."""
        return tuple(after.names.get(m.name, self.names[m.name]) for m in self.starts)

    @property
    def step_names(self) -> dict[str, sp.Symbol]:
        return {name: symbol for name, symbol in self.names.items() if name != STARTED.name}


def read_memory(table: object, scope: Scope, *, taken: set[str], of_step: set[sp.Symbol]) -> Memory:
    """`scope` has the names that a start value may use, and `of_step` those of them that only a step knows."""
    if not isinstance(table, Mapping) or len(table) > MAX_DIMENSION:
        message = f'memory must pair up to {MAX_DIMENSION} names with start values, as in {{ before = "x" }}.'
        raise InputError(message, place=Place("memory"))
    own = set(map(str, table)) - taken  # such a name hides the time t
    scope = Scope({name: value for name, value in scope.names.items() if name not in own}, scope.functions)
    memory = Memory()
    for key, source in table.items():
        with located(f"memory {key}", Place("memory")):
            name = name_of(key)
            if resolve_name(name, {*taken, *memory.names}):
                raise InputError("this name is taken. Choose another.")
            start = scope.expression(source).doit()
        memory.add(name, start, waits_for_step=bool(start.free_symbols & of_step))
    return memory
