"""Parses one expression of a method into its typed syntax tree."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count

import sympy as sp

from symcheck.errors import InputError, suggestion
from symcheck.language.parser import FUNCTIONS, RELATIONS, TokenStream, exact_number
from symcheck.language.tokens import Token, resolve_name, tokenize
from symcheck.schemes.methods import operands
from symcheck.schemes.methods.derivatives import TIME, Direction, derivative
from symcheck.schemes.methods.operands import EACH, Operand, made_of
from symcheck.schemes.methods.syntax import (
    Call,
    Compare,
    CompareIndices,
    Constant,
    Dot,
    Field,
    Kind,
    Logic,
    Name,
    Node,
    Statement,
    Sum,
    Variable,
    Where,
)

MAX_INDICES = 4  # in use at one place
MAX_DERIVATIVES = 6  # in one diff
BUILT_IN = ("f", "g", "sum", "norm", "dot", "solve", *FUNCTIONS)


@dataclass(frozen=True)
class Meaning:
    """What a name stands for, in terms of its own indices."""

    operand: Operand
    indices: tuple[str, ...] = ()


@dataclass
class Context:
    """What the expressions of one method share."""

    names: dict[str, Meaning]
    lines: dict[Variable, Statement] = field(default_factory=dict)
    counter: Iterator[int] = field(default_factory=lambda: count(1))

    def new_index(self, written: str) -> str:
        return f"{written}#{next(self.counter)}"

    def check_free(self, index: str, in_use: Mapping[str, str]) -> None:
        if index in in_use:
            raise InputError(f"the index {index} is already in use here. Choose another letter.")
        if index in self.names:
            raise InputError(f"'{index}' has a value, so it cannot be an index. Choose another letter.")
        if len(in_use) >= MAX_INDICES:
            raise InputError(f"{MAX_INDICES} indices at most may be in use at once. Split the line.")


def tokens_of(source: str) -> list[Token]:
    """The tokens of the scheme language, and @."""
    pieces = [tokenize(piece) for piece in source.split("@")]
    return [*(token for piece in pieces[:-1] for token in (*piece[:-1], Token("operator", "@"))), *pieces[-1]]


class ExpressionParser(TokenStream):
    """Recursive descent, with Python's precedence. `indices` maps the written indices in use to their unique names."""

    def __init__(self, source: str, context: Context, indices: Mapping[str, str]) -> None:
        super().__init__(tokens_of(source))
        self.context, self.indices = context, dict(indices)

    def parse(self) -> Operand:
        result = self.disjunction()
        if self.next.kind != "end":
            raise self.unexpected()
        return result

    def disjunction(self) -> Operand:
        return self._joined("or", lambda: self._joined("and", self.comparison))

    def _joined(self, word: str, read: Callable[[], Operand]) -> Operand:
        parts = [read()]
        while self.take(word):
            parts.append(read())
        return _logic(word, parts) if len(parts) > 1 else parts[0]

    def comparison(self) -> Operand:
        if self.take("not"):
            with self.nested():
                return _logic("not", [self.comparison()])
        if self.next.text in self.indices and self.tokens[self.position + 1].text in RELATIONS:
            return self._compared_indices()
        left, links = self.sum(), []
        while relation := self.take(*RELATIONS):
            right = self.sum()
            sides = (side.of_kind(Kind.SCALAR, "each side of a comparison", or_family=True) for side in (left, right))
            links.append(made_of(Compare(relation, *sides), [left, right]))
            left = right
        if len(links) > 1:
            return _logic("and", links)
        return links[0] if links else left

    def _compared_indices(self) -> Operand:
        left, links = self.index(), []
        while relation := self.take(*RELATIONS):
            right = self.index()
            links.append(Operand(CompareIndices(relation, (left, right))))
            left = right
        return _logic("and", links) if len(links) > 1 else links[0]

    def sum(self) -> Operand:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            terms.append(self.product() if operator == "+" else operands.negated(self.product()))
        return operands.added(terms) if len(terms) > 1 else terms[0]

    def product(self) -> Operand:
        result, depth = self.signed(), self.depth
        while operator := self.take("*", "/", "@"):
            self.depth += 1  # each factor makes the tree one deeper
            if operator == "@":
                result = operands.applied(result, self.signed(), self.context.new_index("k"))
            else:
                result = (operands.multiplied if operator == "*" else operands.divided)(result, self.signed())
        self.depth = depth
        return result

    def signed(self) -> Operand:
        with self.nested():
            if operator := self.take("+", "-"):
                return self.signed() if operator == "+" else operands.negated(self.signed())
            base = self.primary()
            return operands.raised(base, self.signed()) if self.take("**", "^") else base

    def primary(self) -> Operand:
        token = self.next
        if self.take("("):
            inside = self.disjunction()
            self.close()
            return inside
        if token.kind not in ("number", "name"):
            raise self.unexpected()
        self.position += 1
        if token.kind == "number":
            return Operand(Constant(exact_number(token.text)))
        indices = self.subscripts(token.text) if self.take("[") else ()
        if self.next.text == "'":
            raise InputError("a method has no primes. Write diff(g[k](t, x), x) @ v for the derivative along v.")
        return self.call(token.text, indices) if self.take("(") else self.lookup(token.text, indices)

    def index(self) -> str:
        token = self.next
        if token.kind != "name":
            raise InputError(
                "an index must be a letter such as k, since a method serves any number of Brownian motions."
            )
        if token.text not in self.indices:
            raise InputError(
                f"the index {token.text} is not bound. Sum over it with sum(..., {token.text}), or put it on the left,"
                f" as in U[{token.text}] = ..."
            )
        self.position += 1
        return self.indices[token.text]

    def subscripts(self, stem: str) -> tuple[str, ...]:
        indices = [self.index()]
        while self.take(","):
            indices.append(self.index())
        if not self.take("]"):
            raise InputError(f"the bracket of {stem}[ must close after its indices, which are single names.")
        return tuple(indices)

    def lookup(self, name: str, indices: tuple[str, ...]) -> Operand:
        names = self.context.names
        if name in self.indices:
            raise InputError(f"the index {name} is no number. It may stand in brackets, or be compared with an index.")
        if not (found := resolve_name(name, names)):
            if name in BUILT_IN:
                example = f"{name}(t, x)" if name in ("f", "g") else f"{name}(...)"
                raise InputError(f"'{name}' is a function. Give its arguments in brackets, as in {example}.")
            listing = f"The names here are {', '.join(names)}."
            raise InputError(f"unknown name '{name}'.{suggestion(name, names, listing)}")
        meaning, rank = names[found], len(names[found].indices)
        if rank == 1 and not indices:
            indices = (EACH,)
        if len(indices) != rank:
            wanted = {0: "no index", 1: "1 index"}.get(rank, f"{rank} indices")
            raise InputError(f"'{name}' takes {wanted}, not {len(indices)}.")
        node = meaning.operand.node.renamed(dict(zip(meaning.indices, indices, strict=True)))
        return replace(meaning.operand, node=node)

    def call(self, name: str, indices: tuple[str, ...]) -> Operand:
        if name not in BUILT_IN:
            if name in self.context.names:
                raise InputError(f"'{name}' is not a function. For a product, write {name}*(...).")
            otherwise = "The drift is f(t, x), and the diffusion g(t, x)."
            raise InputError(f"unknown function '{name}'.{suggestion(name, BUILT_IN, otherwise)}")
        if len(indices) > (name == "g"):
            raise InputError(f"'{name}' takes {'1 index' if name == 'g' else 'no index'}, not {len(indices)}.")
        if name == "solve":
            raise InputError("solve(...) must be the whole right side of a line.")
        if name in ("sum", "diff"):
            return self.summed() if name == "sum" else self.differentiated()
        arguments = [self.disjunction()]
        while self.take(","):
            arguments.append(self.disjunction())
        self.close()
        return _field(name, indices, arguments) if name in ("f", "g") else _function(name, arguments)

    def summed(self) -> Operand:
        """sum(body, k, ...), after its opening bracket. The indices follow the body, so they are read ahead."""
        outer, depth, written = dict(self.indices), 0, []
        for position in range(self.position, len(self.tokens) - 1):
            text = self.tokens[position].text
            depth += (text in ("(", "[")) - (text in (")", "]"))
            if depth < 0:
                break
            if depth == 0 and text == ",":
                written.append(self.tokens[position + 1])
        if not written or any(token.kind != "name" for token in written):
            raise InputError("write sum(expression, k) or sum(expression, k, l), with the indices to sum over.")
        for token in written:
            self.context.check_free(token.text, self.indices)
            self.indices[token.text] = self.context.new_index(token.text)
        body, indices = self.disjunction(), []
        while self.take(","):
            indices.append(self.index())
        self.close()
        self.indices = outer
        if body.kind is Kind.CONDITION or body.is_family:
            raise InputError(f"cannot sum {body.description}.")
        return Operand(Sum(body.node, tuple(indices)), body.directions)

    def differentiated(self) -> Operand:
        """diff(value, x), diff(value, t), diff(value, x, 2) or diff(value, t, x), after the opening bracket."""
        usage = "write diff(vector, x) @ v, diff(vector, x, 2) @ u @ v or diff(vector, t). A stage may stand for x."
        value = self.disjunction()
        variables: list[Node] = []
        while self.take(","):
            variable = self.sum().node
            if variables and isinstance(variable, Constant) and variable.value in range(1, MAX_DERIVATIVES + 1):
                variables += variables[-1:] * (int(variable.value) - 1)
            elif variable == TIME or (isinstance(variable, Name) and variable.kind is Kind.VECTOR):
                variables.append(variable)
            else:
                raise InputError(usage)
        self.close()
        if value.kind is not Kind.VECTOR or not 0 < len(variables) <= MAX_DERIVATIVES:
            raise InputError(usage)
        node, directions = value.node, value.directions
        for variable in variables:
            if variable.free_indices:
                raise InputError("a derivative is taken in a name without an index.")
            directions += variable != TIME
            rate = Constant(sp.S.One) if variable == TIME else Direction(directions)
            node = derivative(node, variable, rate, self.context.lines)
        if value.is_family and EACH not in node.free_indices:
            raise InputError("this derivative is zero for every SDE. Check the name that it is taken in.")
        return Operand(node, directions)


def _logic(word: str, parts: list[Operand]) -> Operand:
    nodes = (part.of_kind(Kind.CONDITION, f"what '{word}' applies to", or_family=True) for part in parts)
    return made_of(Logic(word, tuple(nodes)), parts)


def _field(name: str, indices: tuple[str, ...], arguments: list[Operand]) -> Operand:
    if len(arguments) != 2:
        raise InputError(f"{name} takes a time and a state, as in {name}(t, x).")
    time = arguments[0].of_kind(Kind.SCALAR, f"the first argument of {name}(t, x)")
    point = arguments[1].of_kind(Kind.VECTOR, f"the second argument of {name}(t, x)")
    return Operand(Field(indices or (EACH,) if name == "g" else (), time, point))


def _function(name: str, arguments: list[Operand]) -> Operand:
    _, least, most = {**FUNCTIONS, "norm": (None, 1, 1), "dot": (None, 2, 2)}[name]
    if not least <= len(arguments) <= most:
        wanted = "1 argument" if least == 1 else f"{least} arguments"
        raise InputError(f"{name} takes {wanted}{' or more' if most > least else ''}, not {len(arguments)}.")
    if name == "where":
        condition = arguments[0].of_kind(Kind.CONDITION, "the first argument of where", or_family=True)
        return made_of(Where(condition, *operands.alike(arguments[1:], "choose between")), arguments)
    if name in ("norm", "dot"):
        vectors = [argument.of_kind(Kind.VECTOR, f"an argument of {name}") for argument in arguments]
        product = Dot(vectors[0], vectors[-1])
        return Operand(Call("sqrt", (product,)) if name == "norm" else product)
    if any(argument.kind is Kind.VECTOR for argument in arguments):
        raise InputError(f"{name} takes numbers, not vectors. For a vector's length, write norm(v).")
    nodes = tuple(argument.of_kind(Kind.SCALAR, f"an argument of {name}", or_family=True) for argument in arguments)
    if numbers := operands.numbers_of(nodes):
        return Operand(Constant(operands.finite(FUNCTIONS[name][0](*numbers))))
    return made_of(Call(name, nodes), arguments)
