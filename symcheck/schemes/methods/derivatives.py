"""The chain rule on a method's syntax tree, after which only the fields f and g[k] are differentiated."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from symcheck.errors import InputError
from symcheck.schemes.methods.syntax import (
    Add,
    Assignment,
    Constant,
    Field,
    Kind,
    Name,
    Node,
    Power,
    Scale,
    Solve,
    Statement,
    Sum,
    Variable,
    Where,
    Zero,
)
from symcheck.schemes.sde import t

MAX_NODES = 20_000
TIME = Constant(t)


@dataclass(frozen=True)
class Direction(Node):
    """Stands for the vector that `@` has yet to supply to a derivative. None is left in a parsed line."""

    kind = Kind.VECTOR
    number: int


def directed(node: Node, direction: Direction, vector: Node) -> Node:
    """The node with this vector in the place of the direction."""
    return vector if node == direction else node.mapped(lambda child: directed(child, direction, vector))


def zero(kind: Kind) -> Node:
    return Zero() if kind is Kind.VECTOR else Constant(sp.S.Zero)


def derivative(node: Node, variable: Node, rate: Node, lines: Mapping[Variable, Statement]) -> Node:
    """The rate at which a node changes when `variable`, a name or the time, changes at the given rate."""
    return _ChainRule(variable, rate, lines).of(node) or zero(node.kind)


class _ChainRule:
    def __init__(self, variable: Node, rate: Node, lines: Mapping[Variable, Statement]) -> None:
        self._variable, self._rate, self._lines = variable, rate, lines
        self._visited = 0
        self._moving: set[Variable] = set()
        for name, line in lines.items():
            sides = (
                [line.value] if isinstance(line, Assignment) else [s for e in line.equations for s in (e.left, e.right)]
            )
            if any(map(self._moves, sides)):
                self._moving.add(name)

    def _moves(self, node: Node) -> bool:
        return any(n == self._variable or (isinstance(n, Name) and n.variable in self._moving) for n in node.walk())

    def of(self, node: Node) -> Node | None:
        """The derivative, or None if it is zero."""
        self._visited += 1
        if self._visited > MAX_NODES:
            raise InputError("the derivative passes through too many lines. Differentiate in the name of a stage.")
        if node == self._variable:
            return self._rate
        if not self._moves(node):
            return None
        match node:
            case Name(variable, indices):
                line = self._lines[variable]
                if isinstance(line, Solve):
                    raise InputError("a derivative cannot pass through solve. Differentiate in its unknown instead.")
                return self.of(line.value.renamed(dict(zip(line.indices, indices, strict=True))))
            case Field():
                return self._of_field(node)
            case Add(terms):
                return _total([self.of(term) for term in terms])
            case Scale(factor, value):
                first, second = self.of(factor), self.of(value)
                return _total([first and Scale(first, value), second and Scale(factor, second)])
            case Power(base, Constant(exponent)) if not exponent.has(t):
                inner = self.of(base)
                return inner and Scale(Scale(Constant(exponent), Power(base, Constant(exponent - 1))), inner)
            case Sum(body, indices):
                inner = self.of(body)
                return inner and Sum(inner, indices)
            case Where(condition, then, otherwise) if not self._moves(condition):
                return Where(condition, self.of(then) or zero(node.kind), self.of(otherwise) or zero(node.kind))
        raise InputError("diff passes through sums, products, f and g only. Write this derivative out.")

    def _of_field(self, field: Field) -> Node | None:
        terms: list[Node | None] = []
        if speed := self.of(field.time):
            terms.append(Scale(speed, replace(field, time_order=field.time_order + 1)))
        if velocity := self.of(field.point):
            terms.append(replace(field, directions=(*field.directions, velocity)))
        for i, direction in enumerate(field.directions):
            if change := self.of(direction):
                terms.append(replace(field, directions=(*field.directions[:i], change, *field.directions[i + 1 :])))
        return _total(terms)


def _total(terms: list[Node | None]) -> Node | None:
    kept = tuple(term for term in terms if term is not None)
    if len(kept) > 1:
        return Add(kept)
    return kept[0] if kept else None
