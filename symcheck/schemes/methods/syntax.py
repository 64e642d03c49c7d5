"""The syntax tree of a method's step.

Every node is a scalar, a vector of the state's dimension, or a condition. The parser has already removed the
shorthands: `g(t, x) @ v` is a `Sum`, and `diff` has been carried down to the fields by the chain rule. Each
assignment makes a new `Variable`, so a name's value never changes.

An index is a string, and runs over the Brownian motions. Each `Sum` has indices that no other one has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from enum import Enum
from functools import cached_property
from typing import Any

import sympy as sp


class Kind(Enum):
    SCALAR = "a number"
    VECTOR = "a vector"
    CONDITION = "a condition"


@dataclass(frozen=True)
class Variable:
    """One value of a name, with `rank` indices. `line` is the step line that assigns it, or 0 if it is given."""

    name: str
    kind: Kind
    rank: int = 0
    line: int = 0


STATE = Variable("x", Kind.VECTOR)  # at the start of the step


@dataclass(frozen=True)
class Node:
    @property
    def kind(self) -> Kind:
        return Kind.SCALAR

    @cached_property
    def children(self) -> tuple[Node, ...]:
        parts = (getattr(self, field.name) for field in fields(self))
        entries = (entry for part in parts for entry in (part if isinstance(part, tuple) else (part,)))
        return tuple(entry for entry in entries if isinstance(entry, Node))

    @cached_property
    def free_indices(self) -> tuple[str, ...]:
        """The indices on which its value depends."""
        own = set(getattr(self, "indices", ()))
        below = {index for child in self.children for index in child.free_indices}
        return tuple(sorted(below - own if isinstance(self, Sum) else below | own))

    def walk(self) -> Iterator[Node]:
        """This node and all below it. It does not follow names."""
        yield self
        for child in self.children:
            yield from child.walk()

    def mapped(self, change: Callable[[Node], Node]) -> Node:
        """The node with each child changed."""

        def changed(part: Any) -> Any:
            if isinstance(part, tuple):
                return tuple(map(changed, part))
            return change(part) if isinstance(part, Node) else part

        return replace(self, **{field.name: changed(getattr(self, field.name)) for field in fields(self)})

    def renamed(self, names: Mapping[str, str]) -> Node:
        """The node with other free indices."""
        names = {old: new for old, new in names.items() if old in self.free_indices}
        if not names:
            return self
        node: Any = self.mapped(lambda child: child.renamed(names))
        if hasattr(node, "indices"):
            return replace(node, indices=tuple(names.get(index, index) for index in node.indices))
        return node


@dataclass(frozen=True)
class Constant(Node):
    """A number, a parameter, the step size h, or the time t at the start of the step. Decimals are exact fractions."""

    value: sp.Expr


@dataclass(frozen=True)
class Zero(Node):
    """The zero vector."""

    kind = Kind.VECTOR


@dataclass(frozen=True)
class Noise(Node):
    name: str
    indices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Name(Node):
    """The state, a memory, the value of an earlier line, or an unknown of this one."""

    variable: Variable
    indices: tuple[str, ...] = ()

    @property
    def kind(self) -> Kind:
        return self.variable.kind


@dataclass(frozen=True)
class Field(Node):
    """The drift f, if there is no index, or else the diffusion field g[k], at (time, point).

    It is differentiated `time_order` times in its first argument, and in its second once along each direction.
    """

    kind = Kind.VECTOR
    indices: tuple[str, ...]
    time: Node
    point: Node
    time_order: int = 0
    directions: tuple[Node, ...] = ()


@dataclass(frozen=True)
class Add(Node):
    """A sum of scalars, or of vectors."""

    terms: tuple[Node, ...]

    @cached_property
    def kind(self) -> Kind:
        return self.terms[0].kind


@dataclass(frozen=True)
class Scale(Node):
    """A scalar times a scalar or a vector."""

    factor: Node
    value: Node

    @cached_property
    def kind(self) -> Kind:
        return self.value.kind


@dataclass(frozen=True)
class Power(Node):
    base: Node
    exponent: Node


@dataclass(frozen=True)
class Call(Node):
    """A function of scalars, by its name in `symcheck.language.parser.FUNCTIONS`."""

    function: str
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Dot(Node):
    """The Euclidean product of two vectors. `norm(v)` is the square root of one."""

    left: Node
    right: Node


@dataclass(frozen=True)
class Sum(Node):
    """The sum over all values of the indices."""

    body: Node
    indices: tuple[str, ...]

    @property
    def kind(self) -> Kind:
        return self.body.kind


@dataclass(frozen=True)
class Where(Node):
    condition: Node
    then: Node
    otherwise: Node

    @property
    def kind(self) -> Kind:
        return self.then.kind


@dataclass(frozen=True)
class CompareIndices(Node):
    kind = Kind.CONDITION
    relation: str  # <, <=, >, >=, == or !=
    indices: tuple[str, str]


@dataclass(frozen=True)
class Compare(Node):
    kind = Kind.CONDITION
    relation: str
    left: Node
    right: Node


@dataclass(frozen=True)
class Logic(Node):
    kind = Kind.CONDITION
    operator: str  # and, or, not
    parts: tuple[Node, ...]


@dataclass(frozen=True)
class Assignment:
    """variable[indices] = value, for all values of the indices."""

    variable: Variable
    indices: tuple[str, ...]
    value: Node


@dataclass(frozen=True)
class Equation:
    """left == right for all values of the indices, which are those of the unknown that it was written for."""

    unknown: Variable
    indices: tuple[str, ...]
    left: Node
    right: Node


@dataclass(frozen=True)
class Solve:
    """An implicit line. All its equations hold together, and their unknowns are vectors."""

    equations: tuple[Equation, ...]


Statement = Assignment | Solve


def expressions(line: Statement) -> list[Node]:
    """The value of an assignment, or both sides of each equation."""
    if isinstance(line, Assignment):
        return [line.value]
    return [side for equation in line.equations for side in (equation.left, equation.right)]
