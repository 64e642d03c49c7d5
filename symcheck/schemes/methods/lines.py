"""Reads a method's memory and step, line by line."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from symcheck.errors import InputError, Place
from symcheck.language.names import name_of
from symcheck.language.parser import Scope, located
from symcheck.language.tokens import plain, resolve_name
from symcheck.schemes.implicit_lines import written_equations
from symcheck.schemes.methods.expressions import BUILT_IN, Context, ExpressionParser, Meaning
from symcheck.schemes.methods.operands import EACH, NeedsIndex, Operand
from symcheck.schemes.methods.syntax import (
    STATE,
    Assignment,
    Constant,
    Equation,
    Kind,
    Name,
    Node,
    Noise,
    Solve,
    Statement,
    Variable,
)
from symcheck.schemes.sde import h, t
from symcheck.schemes.step import MAX_LINES, text_assignments

RESERVED = ("x", "t", "h", "and", "or", "not", *BUILT_IN)
_TARGET = re.compile(r"\s*([^\[\],]+?)\s*(?:\[([^\[\]]*)\])?\s*(?:,|$)")

Target = tuple[str, list[str]]  # a name on the left of a line, with its indices as written


@dataclass(frozen=True)
class Carried:
    """A memory: its value before the first step, and the variable that holds it at the end of each."""

    start: Assignment
    result: Variable


@dataclass(frozen=True)
class ParsedStep:
    lines: tuple[Statement, ...]
    result: Variable
    memory: tuple[Carried, ...]
    ranks: dict[str, int]  # how many indices each noise takes


def read_lines(
    step: str, memory: Mapping[str, str], parameters: Sequence[sp.Symbol], noise: Mapping[str, int | None]
) -> ParsedStep:
    """`noise` gives the number of indices of each noise, or None where the way that it is used must tell."""
    texts = "\n".join([*(line.partition("#")[0] for line in step.splitlines()), *memory.values()])
    ranks = {name: _written_rank(name, texts) if rank is None else rank for name, rank in noise.items()}
    while True:
        try:
            return _StepReader(parameters, ranks).read(step, memory)
        except NeedsIndex as found:
            ranks |= dict.fromkeys(found.names, 1)


def _written_rank(name: str, texts: str) -> int:
    entries = re.findall(r"(\w+)\s*\[([^\[\]]*)\]", texts)
    return next((indices.count(",") + 1 for stem, indices in entries if resolve_name(stem, [name])), 0)


class _StepReader:
    def __init__(self, parameters: Sequence[sp.Symbol], ranks: dict[str, int]) -> None:
        names = {symbol.name: Meaning(Operand(Constant(symbol))) for symbol in (t, h, *parameters)}
        self._context, self._ranks = Context({"x": Meaning(Operand(Name(STATE)))} | names), ranks
        for name, rank in ranks.items():
            indices = tuple(self._context.new_index("k") for _ in range(rank))
            single = frozenset([] if rank else [name])
            self._context.names[name] = Meaning(Operand(Noise(name, indices), single_noises=single), indices)
        self._constants = {*self._context.names, *RESERVED} - {"x"}
        self._context.names.setdefault("pi", Meaning(Operand(Constant(sp.pi))))
        self._carried = {"x": STATE}  # the latest variable of each name that outlives the step
        self._lines: list[Statement] = []

    def read(self, step: str, memory: Mapping[str, str]) -> ParsedStep:
        starts = []
        for name, source in memory.items():
            with located(f"memory {name}", Place("memory")):
                starts.append(self._start(name, source))
        for start in starts:
            self._carried[start.variable.name] = start.variable
            self._bind(start.variable, start.indices)
        for number, left, right in text_assignments(step):
            with located(f"step line {number}", Place("step", line=number)):
                self._read_line(number, _targets(left), right)
        if self._carried["x"] == STATE:
            raise InputError("the step never assigns x. End it with the next state, x = ...", place=Place("step"))
        carried = tuple(Carried(start, self._carried[start.variable.name]) for start in starts)
        return ParsedStep(tuple(self._lines), self._carried["x"], carried, self._ranks)

    def _start(self, name: str, source: str) -> Assignment:
        value = ExpressionParser(source, self._context, {}).parse()
        if value.directions or value.kind is Kind.CONDITION:
            raise InputError(f"a start value must be a number or a vector, not {value.description}.")
        indices = (EACH,) if value.is_family else ()
        return Assignment(Variable(name, value.kind, len(indices)), indices, value.node)

    def _read_line(self, number: int, targets: list[Target], source: str) -> None:
        if len(self._lines) >= MAX_LINES:
            raise InputError(f"a step may have {MAX_LINES} assignments at most.")
        for name, _ in targets:
            if name in self._constants:
                raise InputError(f"'{name}' has a meaning already and cannot be assigned. Choose another name.")
            if (other := resolve_name(name, self._context.names)) not in (None, name):
                raise InputError(f"'{name}' looks like '{other}'. Spell it the same way, or choose another name.")
        if (equations := written_equations(source, Scope())) is not None:
            self._solve(number, targets, list(map(str, equations)))
        elif len(targets) == 1:
            self._assign(number, targets[0], source)
        else:
            raise InputError("only solve(...) gives several values in one line.")

    def _indices(self, written: list[str]) -> dict[str, str]:
        indices: dict[str, str] = {}
        for index in written:
            self._context.check_free(index, indices)
            indices[index] = self._context.new_index(index)
        return indices

    def _assign(self, number: int, target: Target, source: str) -> None:
        name, bound = target[0], self._indices(target[1])
        try:
            value = ExpressionParser(source, self._context, bound).parse()
        except InputError as error:
            if str(error).startswith(f"unknown name '{name}'"):
                advice = f"For an implicit line, write {name} = solve({name} == ...)."
                raise InputError(f"'{name}' is used before it has a value. {advice}") from None
            raise
        if value.kind is Kind.CONDITION:
            raise InputError("a condition cannot be stored. For a number, write where(condition, 1, 0).")
        if value.is_family and (bound or (name in self._carried and not self._carried[name].rank)):
            raise InputError(f"the right side is {value.description}.")
        indices = (EACH,) if value.is_family else tuple(bound.values())
        if value.directions and name not in self._carried:
            self._context.names[name] = Meaning(value, indices)  # written out wherever it gets its direction
            return
        kind = self._carried[name].kind if name in self._carried else value.kind
        line = Assignment(
            Variable(name, kind, len(indices), number), indices, value.of_kind(kind, name, or_family=True)
        )
        self._lines.append(line)
        self._context.lines[line.variable] = line
        self._bind(line.variable, indices, frozenset() if bound else value.single_noises)

    def _solve(self, number: int, targets: list[Target], equations: list[str]) -> None:
        if len({name for name, _ in targets}) != len(targets) or len(targets) != len(equations):
            raise InputError(
                "solve needs one equation for each name on the left, and no name twice."
                " Write u, v = solve(u == ..., v == ...)."
            )
        unknowns = [Variable(name, Kind.VECTOR, len(written), number) for name, written in targets]
        bound = [self._indices(written) for _, written in targets]
        for unknown, indices in zip(unknowns, bound, strict=True):
            self._bind(unknown, tuple(indices.values()))
        line = Solve(
            tuple(
                Equation(unknown, tuple(indices.values()), *self._sides(source, indices))
                for unknown, indices, source in zip(unknowns, bound, equations, strict=True)
            )
        )
        sides = [side for equation in line.equations for side in (equation.left, equation.right)]
        read = {node.variable for side in sides for node in side.walk() if isinstance(node, Name)}
        if absent := [unknown.name for unknown in unknowns if unknown not in read]:
            raise InputError(f"the equations do not hold the unknown '{absent[0]}'.")
        self._lines.append(line)
        self._context.lines |= dict.fromkeys(unknowns, line)

    def _sides(self, source: str, indices: Mapping[str, str]) -> tuple[Node, Node]:
        parser = ExpressionParser(source, self._context, indices)
        left = parser.sum()
        if not parser.take("=="):
            raise InputError("each argument of solve must be one equation with ==, as in solve(y == x + f(t, y)*h).")
        role = "each side of an equation"
        return left.of_kind(Kind.VECTOR, role), parser.parse().of_kind(Kind.VECTOR, role)

    def _bind(self, variable: Variable, indices: tuple[str, ...], single_noises: frozenset[str] = frozenset()) -> None:
        if before := self._carried.get(variable.name):
            if replace(before, line=variable.line) != variable:
                shape = " for each Brownian motion" if before.rank else ", without an index"
                raise InputError(
                    f"'{variable.name}' passes to the next step, so it must stay {before.kind.value}{shape}."
                )
            self._carried[variable.name] = variable
        operand = Operand(Name(variable, indices), single_noises=single_noises)
        self._context.names[variable.name] = Meaning(operand, indices)


def _targets(left: str) -> list[Target]:
    text, position = plain(left), 0
    targets: list[Target] = []
    while position < len(text) or not targets:
        if not (found := _TARGET.match(text, position)):
            raise InputError(f"cannot assign to '{left}'. Write a name, or one with indices such as V[k, l].")
        indices = [] if found[2] is None else found[2].split(",")
        if any(index.strip().isdecimal() for index in indices):
            raise InputError("an index runs over all Brownian motions, as in U[k]. Call a stage U1, not U[1].")
        targets.append((name_of(found[1]), [name_of(index) for index in indices]))
        position = found.end()
    return targets
