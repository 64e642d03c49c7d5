"""Exact coefficients: quotients of rational polynomials in symbols and in atoms such as sqrt(x) or b'(x).

An element that reduces to zero is zero, because only true relations are used. The converse can fail, since
atoms may satisfy relations that we do not know: a claim that something is not zero needs a witness.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

from symcheck.algebra.nesting import Nesting
from symcheck.memory import check_growth

Polynomial = Any  # flint.fmpq_mpoly
SparseTerm = tuple[fmpq, list[tuple[int, int]]]


class OutOfGenerators(Exception):
    """The field is full. The computation must start again in a larger one."""


@dataclass(frozen=True)
class Generator:
    """A symbol, or an atom: a function of earlier elements.

    `kind` is "symbol"; "variable" for a random value that is known by its moments; a function's name, such as "exp";
    the degree of a root; (name, derivative counts) for an unspecified function; or a `Named` constant.
    """

    expr: sp.Expr
    kind: Any = "symbol"
    args: tuple[Element, ...] = ()
    partials: Callable[[], Sequence[Element]] = tuple  # its derivative in each argument

    @property
    def is_root(self) -> bool:
        return isinstance(self.kind, int)


class Field:
    """The generators in use, and the relations between them."""

    def __init__(self, size: int) -> None:
        self.ring = fmpq_mpoly_ctx.get(("g", size), "lex")
        self.size = size  # also about the bytes that one term of a polynomial takes
        self.nesting = Nesting()  # of the series over this field
        self.generators: dict[int, Generator] = {}
        self._relations: list[tuple[int, int, Polynomial]] = []
        self._symbols: dict[str, int] = {}
        self._derivatives: dict[tuple[int, int], Element] = {}
        self.unit = self.ring.constant(1)
        self.zero, self.one = self.number(0), self.number(1)

    def number(self, value: Any) -> Element:
        """A rational number as an element."""
        return Element(self, self.ring.constant(fmpq(int(value.numerator), int(value.denominator))), self.unit)

    def element(self, polynomial: Polynomial) -> Element:
        return Element(self, self.reduce(polynomial), self.unit)

    def at(self, index: int) -> Element:
        """The generator with this index, as an element."""
        return Element(self, self.ring.gen(index), self.unit)

    def add(self, generator: Generator) -> int:
        """Take in a new generator and return its index. Raises OutOfGenerators if there is no room."""
        # Later generators come first in the monomial order, so that dividing by a relation removes its atom.
        index = self.size - 1 - len(self.generators)
        if index < 0:
            raise OutOfGenerators
        self.generators[index] = generator
        return index

    def index(self, symbol: sp.Symbol) -> int:
        """The index of a symbol's generator, which is added if new. Symbols of one name share it."""
        if symbol.name not in self._symbols:
            self._symbols[symbol.name] = self.add(Generator(symbol))
        return self._symbols[symbol.name]

    def find(self, kind: Any, args: Sequence[Element]) -> int | None:
        """The index of the atom of this kind with these arguments, if there is one."""
        for index, generator in self.generators.items():
            if generator.kind == kind and not any(a - b for a, b in zip(generator.args, args, strict=True)):
                return index
        return None

    def relate(self, index: int, power: int, value: Polynomial) -> None:
        """Record that generator**power equals a polynomial in earlier generators."""
        self._relations.insert(0, (index, power, self.ring.gen(index) ** power - value))

    def reduce(self, polynomial: Polynomial) -> Polynomial:
        """The remainder of a polynomial on division by the relations."""
        if self._relations and not polynomial.is_constant():
            degrees = polynomial.degrees()
            for index, power, relation in self._relations:
                if degrees[index] >= power:
                    polynomial %= relation
                    degrees = polynomial.degrees()
        return polynomial

    def quotient(self, numerator: Polynomial, denominator: Polynomial) -> Element:
        """A fraction in lowest terms, with a monic denominator."""
        if not denominator.is_one():
            common = numerator.gcd(denominator) * denominator.leading_coefficient()
            numerator, denominator = numerator / common, denominator / common
        return Element(self, numerator, denominator)

    def reciprocal(self, element: Element) -> Element:
        """1/element, which the caller knows not to be zero. Lone roots leave the denominator."""
        numerator, denominator = element.denominator, element.numerator
        for index, power, relation in self._relations:
            count = int(denominator.term_content().degrees()[index])
            if count and self.generators[index].kind != "cos":
                root, turns = self.ring.gen(index), -(-count // power)
                numerator *= root ** (turns * power - count)
                denominator = denominator / root**count * (root**power - relation) ** turns
        return self.quotient(self.reduce(numerator), denominator)

    def rationalised(self, element: Element) -> Element:
        """The same element with square roots cleared from its denominator, where that only cancels factors of it."""
        for index, power, _ in self._relations:
            if power == 2 and index in used(element.denominator):
                conjugate = element.denominator.compose(
                    *(-g if i == index else g for i, g in enumerate(self.ring.gens()))
                )
                if not (norm := self.reduce(element.denominator * conjugate)).is_zero():
                    cleared = self.quotient(self.reduce(element.numerator * conjugate), norm)
                    if (element.denominator % cleared.denominator).is_zero() and not cleared - element:
                        element = cleared
        return element

    def derivative(self, polynomial: Polynomial, variable: int) -> Element:
        """The derivative in the symbol with index `variable`, by the chain rule through the atoms."""
        total = self.zero
        for index in used(polynomial):
            if (index, variable) not in self._derivatives:
                generator = self.generators[index]
                inner = [arg.diff(variable) for arg in generator.args]
                chain = zip(generator.partials(), inner, strict=True) if any(inner) else ()
                own = self.one if index == variable else self.zero
                self._derivatives[index, variable] = sum((p * d for p, d in chain), own)
            if rate := self._derivatives[index, variable]:
                total += self.element(polynomial.derivative(index)) * rate
        return total

    def expr(self, polynomial: Polynomial) -> sp.Expr:
        return self.sum_of(sparse_terms(polynomial))

    def sum_of(self, terms: Iterable[SparseTerm]) -> sp.Expr:
        return sp.Add(
            *(sp.Mul(rational(c), *(self.generators[i].expr ** power for i, power in powers)) for c, powers in terms)
        )


def sparse_terms(polynomial: Polynomial) -> Iterator[SparseTerm]:
    """Each term's coefficient, and the index and power of each generator in it.

    They are read from FLINT's text, as in "-3/2*g1^2*g5 + 1". Its own list is dense, and slow.
    """
    if polynomial.is_zero():
        return
    for term, c in zip(re.split(" [+-] ", str(polynomial)), polynomial.coeffs(), strict=True):
        yield c, [(int(index), int(power or 1)) for index, power in re.findall(r"g(\d+)\^?(\d*)", term)]


def used(polynomial: Polynomial) -> list[int]:
    """The indices of the generators that a polynomial holds."""
    if polynomial.is_constant():
        return []
    if len(polynomial) == 1:  # its text is short, while its degrees are as many as the ring's generators
        return [int(index) for index in re.findall(r"g(\d+)", str(polynomial))]
    return [index for index, degree in enumerate(polynomial.degrees()) if degree]


def rational(value: fmpq) -> sp.Rational:
    return sp.Rational(int(value.p), int(value.q))


class Element:
    """A fraction of polynomials. The numerator is reduced by the field's relations, and the denominator is monic."""

    __slots__ = ("denominator", "field", "numerator")

    def __init__(self, field: Field, numerator: Polynomial, denominator: Polynomial) -> None:
        self.field, self.numerator, self.denominator = field, numerator, denominator

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __neg__(self) -> Element:
        return Element(self.field, -self.numerator, self.denominator)

    def __add__(self, other: Element) -> Element:
        if self.denominator == other.denominator:
            return self.field.quotient(self.numerator + other.numerator, self.denominator)
        common = self.denominator.gcd(other.denominator)
        left, right = other.denominator / common, self.denominator / common
        return self.field.quotient(
            self.field.reduce(self.numerator * left + other.numerator * right), self.denominator * left
        )

    def __sub__(self, other: Element) -> Element:
        return self + -other

    def __mul__(self, other: Element | int | Fraction) -> Element:
        if isinstance(other, Element):
            pairs = len(self.numerator) * len(other.numerator) + len(self.denominator) * len(other.denominator)
            check_growth(pairs * self.field.size)
            return self.field.quotient(
                self.field.reduce(self.numerator * other.numerator), self.denominator * other.denominator
            )
        if not other:
            return self.field.zero
        return Element(self.field, self.numerator * fmpq(other.numerator, other.denominator), self.denominator)

    __rmul__ = __mul__

    def __pow__(self, power: int) -> Element:
        check_growth(math.comb(max(len(self.numerator), len(self.denominator)) + power - 1, power) * self.field.size)
        return self.field.quotient(self.field.reduce(self.numerator**power), self.denominator**power)

    def diff(self, variable: int) -> Element:
        field = self.field
        result = field.derivative(self.numerator, variable)
        if self.denominator.is_one():
            return result
        result -= self * field.derivative(self.denominator, variable)
        return result * Element(field, field.unit, self.denominator)

    def generators(self) -> set[int]:
        """The indices of the generators that the element holds."""
        return {*used(self.numerator), *used(self.denominator)}

    def powers(self, index: int) -> list[Element]:
        """The coefficients of the powers of a generator that the denominator does not hold."""
        rest, found = self.numerator, []
        while not rest.is_zero():
            rest, coefficient = divmod(rest, self.field.ring.gen(index))
            found.append(self.field.quotient(coefficient, self.denominator))
        return found

    def as_generator(self) -> Generator | None:
        """The generator that this element is, if it is one."""
        indices = used(self.numerator)
        if len(indices) == 1 and self.denominator.is_one() and self.numerator == self.field.ring.gen(indices[0]):
            return self.field.generators[indices[0]]
        return None

    def factors(self) -> tuple[Fraction, list[tuple[Polynomial, int]]]:
        """A constant and irreducible polynomials with their powers, negative in the denominator."""
        check_growth((len(self.numerator) + len(self.denominator)) * self.field.size**2)
        (up, above), (down, below) = self.numerator.factor(), self.denominator.factor()
        constant = up / down
        powers = [(f, int(m)) for f, m in above] + [(f, -int(m)) for f, m in below]
        return Fraction(int(constant.p), int(constant.q)), powers

    def terms(self) -> list[tuple[Fraction, Element]]:
        """The element as a sum of rational multiples of monomials over its denominator."""
        return [
            (Fraction(int(c.p), int(c.q)), self.field.quotient(self.field.ring.term(1, powers), self.denominator))
            for powers, c in self.numerator.terms()
        ]

    def expr(self) -> sp.Expr:
        """The element as a factored expression, for display."""
        constant, factors = self.factors()
        product = sp.S.One
        for factor, power in factors:
            shown = self.field.expr(factor)
            if shown.as_ordered_terms()[0].could_extract_minus_sign():
                shown = -shown
                if power % 2:
                    constant = -constant
            product *= shown**power
        if product.is_Add and abs(constant) != 1:
            return sp.Mul(sp.Rational(constant), product, evaluate=False)
        return sp.Rational(constant) * product
