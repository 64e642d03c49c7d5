"""The types of a method's expressions, and the operations that they allow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from symcheck.errors import InputError
from symcheck.language.parser import power
from symcheck.schemes.methods.derivatives import Direction, directed
from symcheck.schemes.methods.syntax import Add, Constant, Kind, Node, Power, Scale, Sum, Zero

EACH = "#"  # the index of a value that is written without one, such as g(t, x) or dW


class NeedsIndex(Exception):
    """These noises were read as single numbers, but `@` needs one of each for every Brownian motion."""

    def __init__(self, names: frozenset[str]) -> None:
        self.names = names


@dataclass(frozen=True)
class Operand:
    """A parsed expression, with what it still lacks."""

    node: Node
    directions: int = 0  # how many vectors a derivative awaits
    single_noises: frozenset[str] = frozenset()  # those without an index of which this scalar is made

    @property
    def kind(self) -> Kind:
        return self.node.kind

    @property
    def is_family(self) -> bool:
        """Whether it has a value for each Brownian motion, under no index."""
        return EACH in self.node.free_indices

    @property
    def is_zero(self) -> bool:
        return self.node == Constant(sp.S.Zero)

    @property
    def description(self) -> str:
        if self.directions:
            return "a derivative without its direction (add @ v)"
        if self.is_family:
            return f"{self.kind.value} for each Brownian motion (give it an index, or use @)"
        return self.kind.value

    def of_kind(self, kind: Kind, role: str, *, or_family: bool = False) -> Node:
        """The node, if it is complete and of this kind. A written 0 also serves as a vector."""
        if kind is Kind.VECTOR and self.is_zero:
            return Zero()
        if self.kind is not kind or self.directions or (self.is_family and not or_family):
            raise InputError(f"{role} must be {kind.value}, not {self.description}.")
        return self.node


def made_of(node: Node, parts: Sequence[Operand]) -> Operand:
    """The operand for a node that is built from these parts."""
    noises = frozenset().union(*(part.single_noises for part in parts)) if node.kind is not Kind.VECTOR else frozenset()
    return Operand(node, max(part.directions for part in parts), noises)


def numbers_of(nodes: Sequence[Node]) -> list[sp.Expr]:
    """The values of the nodes if all are plain numbers, and otherwise nothing."""
    numbers = [node.value for node in nodes if isinstance(node, Constant) and node.value.is_number]
    return numbers if len(numbers) == len(nodes) else []


def alike(parts: Sequence[Operand], action: str) -> list[Node]:
    """The nodes of the terms of a sum or the branches of a where, which must be of one type."""
    first, *others = [part for part in parts if not part.is_zero] or parts
    if first.kind is Kind.CONDITION:
        raise InputError(f"cannot {action} a condition. For a number, write where(condition, 1, 0).")
    for other in others:
        is_other_shape = first.kind is Kind.VECTOR and first.is_family != other.is_family
        if other.kind is not first.kind or other.directions != first.directions or is_other_shape:
            raise InputError(f"cannot {action} {first.description} and {other.description}.")
    return [Zero() if part.is_zero and first.kind is Kind.VECTOR else part.node for part in parts]


def added(terms: Sequence[Operand]) -> Operand:
    return made_of(Add(tuple(alike(terms, "add"))), terms)


def multiplied(left: Operand, right: Operand) -> Operand:
    factor, value = (right, left) if left.kind is Kind.VECTOR else (left, right)
    if Kind.CONDITION in (left.kind, right.kind):
        raise InputError("cannot multiply a condition. For a number, write where(condition, 1, 0).")
    if factor.kind is Kind.VECTOR:
        raise InputError("cannot multiply two vectors. Write diff(u, x) @ v for a derivative, or dot(u, v).")
    if factor.is_family and value.kind is Kind.VECTOR:
        raise InputError(
            "a vector is multiplied by a number for each Brownian motion. Sum over them, as in g(t, x) @ dW or"
            " sum(g[k](t, x)*dW[k], k)."
        )
    if numbers := numbers_of([factor.node, value.node]):
        return Operand(Constant(sp.Mul(*numbers)))
    return made_of(Scale(factor.node, value.node), [left, right])


def negated(value: Operand) -> Operand:
    return multiplied(Operand(Constant(sp.S.NegativeOne)), value)


def raised(base: Operand, exponent: Operand, role: str = "the base of a power") -> Operand:
    below = base.of_kind(Kind.SCALAR, role, or_family=True)
    above = exponent.of_kind(Kind.SCALAR, "an exponent", or_family=True)
    if numbers := numbers_of([below, above]):
        return Operand(Constant(finite(power(*numbers))))
    return made_of(Power(below, above), [base, exponent])


def divided(left: Operand, right: Operand) -> Operand:
    return multiplied(left, raised(right, Operand(Constant(sp.S.NegativeOne)), "a divisor"))


def finite(value: sp.Expr) -> sp.Expr:
    if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise InputError("the expression divides by zero, or is otherwise not finite.")
    if value.has(sp.I):
        raise InputError("the expression is not real: it takes a root or logarithm of a negative number.")
    return value


def applied(left: Operand, right: Operand, index: str) -> Operand:
    """left @ right: a derivative along a vector, or a sum over the Brownian motions, for which `index` is unused."""
    if left.directions and (right.kind is Kind.VECTOR or not left.is_family):
        vector = right.of_kind(Kind.VECTOR, "the direction of a derivative")
        return Operand(directed(left.node, Direction(left.directions), vector), left.directions - 1)
    if not left.is_family or left.kind is Kind.CONDITION:
        raise InputError(
            f"on the left of @ stands {left.description}. It must be a derivative, or have a value for each Brownian"
            " motion, as g(t, x) has."
        )
    if right.single_noises:
        raise NeedsIndex(right.single_noises)
    if not right.is_family or right.kind is not Kind.SCALAR:
        raise InputError(
            f"on the right of @ stands {right.description}. It must be a number for each Brownian motion, as dW is."
            " @ binds like *, so write g(t, x) @ (h*dW) with its brackets."
        )
    return Operand(Sum(Scale(right.node, left.node).renamed({EACH: index}), (index,)), left.directions)
