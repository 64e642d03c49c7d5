"""Whether a step maps polynomials to polynomials of no higher degree, for every h.

Only the monomials that can appear matter, not their coefficients. So every constant that is not zero is replaced by 1,
after which nothing cancels, and a monomial vanishes only where a moment of the noise does.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import product

import sympy as sp

from symcheck.algebra.field import Element, Field, Generator
from symcheck.algebra.functions import where
from symcheck.algebra.operator import Orders
from symcheck.algebra.printing import excerpt
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Unmet
from symcheck.schemes.draws import Draw, moments_from
from symcheck.schemes.noise import Discrete, Normal
from symcheck.schemes.path_laws import LevyArea, PathNormal, has_levy_area
from symcheck.schemes.step import inputs

MAX_OUTCOMES = 16
MAX_POWER, MAX_TERMS = 24, 200  # of a power in the step, and of its base
MAX_GENERATORS = 160


class StepDegrees:
    """The new state as polynomials in the old one, the noise and some roots, with positive coefficients."""

    def __init__(self, question: Question) -> None:
        if len(question.state) + len(question.scheme.noise) > MAX_GENERATORS // 2:
            raise Unmet("the step has too many coordinates and noises")
        self.question, self.field = question, Field(MAX_GENERATORS)
        self._atoms: dict[object, Element] = {}
        self._coordinates = [self.field.index(x) for x in question.state]
        self._noises = {self.field.index(z): law for z, law in question.scheme.noise.items()}
        self._draws: dict[int, type[Draw]] = {}
        self._outcomes = []
        for outcome in self._branch_outcomes():
            self._atoms = {}  # a root of one outcome is not that of another
            known: dict[sp.Expr, Element] = {}
            self._outcomes.append([self._element(result, outcome, known) for result in question.scheme.results])

    def image(self, orders: Orders) -> set[Orders]:
        """The monomials of the old state that can appear in the expectation of one monomial of the new state."""
        total = self.field.zero
        for new_state in self._outcomes:
            powers = (new**count for new, count in zip(new_state, orders, strict=True))
            total += self._expectation(math.prod(powers, start=self.field.one))
        roots = [i for i in total.generators() if self.field.generators[i].args and self._holds_state(i)]
        if roots:
            raise Unmet("a root of the state stays in the step's moments")
        return {tuple(int(powers[i]) for i in self._coordinates) for powers in total.numerator.monoms()}

    def _branch_outcomes(self) -> list[dict[sp.Symbol, sp.Expr]]:
        """The outcomes of the discrete noises on which the step branches."""
        scheme = self.question.scheme
        conditions = [branch.args[0] for line in scheme.lines for branch in line.expr.atoms(where)]
        read = inputs(sp.Tuple(*conditions), scheme.lines)
        laws = {z: law for z, law in scheme.noise.items() if z in read and isinstance(law, Discrete)}
        if math.prod(len(law.values) for law in laws.values()) > MAX_OUTCOMES:
            raise Unmet(f"the step branches into more than {MAX_OUTCOMES} outcomes")
        return [dict(zip(laws, values, strict=True)) for values in product(*(law.values for law in laws.values()))]

    def _element(self, expr: sp.Expr, outcome: Mapping[sp.Symbol, sp.Expr], known: dict[sp.Expr, Element]) -> Element:
        def element(part: sp.Expr) -> Element:
            if part not in known:
                known[part] = self._element(part, outcome, known)
            return known[part]

        question = self.question
        if expr in question.definitions:
            definition = question.definitions[expr].xreplace(outcome)
            if isinstance(definition, Draw):
                return self._draw(type(definition), tuple(map(element, definition.args)))
            return element(definition)
        if question.is_constant(expr):
            return self._constant(expr)
        if expr.is_Symbol:
            return self.field.at(self.field.index(expr))
        if expr.is_Add:
            return sum(map(element, expr.args), self.field.zero)
        if expr.is_Mul:
            return math.prod(map(element, expr.args), start=self.field.one)
        if expr.is_Pow and expr.exp.is_Rational and expr.exp > 0:
            base = element(expr.base)
            if base.numerator.total_degree() * expr.exp > MAX_POWER or len(base.numerator) > MAX_TERMS:
                raise Unmet("the step is a polynomial of too high a degree")
            return (base if expr.exp.is_Integer else self._root(expr.base, base, expr.exp.q)) ** expr.exp.p
        if isinstance(expr, sp.exp) and self._is_sum_of_normals(argument := element(expr.args[0])):
            return self._atom(expr, Generator(sp.Dummy(), "exp", (argument,)))
        raise Unmet(f"the step holds {excerpt(expr)}, so its moments are not evidently polynomials")

    def _atom(self, key: object, generator: Generator) -> Element:
        if key not in self._atoms:
            if len(self.field.generators) == MAX_GENERATORS:
                raise Unmet("the step holds too many different roots and draws")
            self._atoms[key] = self.field.at(self.field.add(generator))
        return self._atoms[key]

    def _constant(self, expr: sp.Expr) -> Element:
        return self.field.zero if expr == 0 else self.field.one

    def _root(self, radicand: sp.Expr, base: Element, degree: int) -> Element:
        key = (degree, radicand)
        is_new = key not in self._atoms
        root = self._atom(key, Generator(sp.Dummy(), degree, (base,)))
        if is_new:
            self.field.relate(min(root.generators()), degree, base.numerator)
        return root

    def _draw(self, kind: type[Draw], parameters: tuple[Element, ...]) -> Element:
        draw = self._atom(object(), Generator(sp.Dummy(), "draw", parameters))
        self._draws[min(draw.generators())] = kind
        return draw

    def _is_sum_of_normals(self, element: Element) -> bool:
        """Whether it is affine in normals, with constant coefficients. Its exponential then has all moments."""
        are_normals = all(isinstance(self._noises.get(i), Normal) for i in element.generators())
        return are_normals and bool(element.numerator.total_degree() <= 1)

    def _inside(self, index: int) -> set[int]:
        """The generators on which an atom depends, at any depth."""
        direct = {i for argument in self.field.generators[index].args for i in argument.generators()}
        return direct.union(*map(self._inside, direct))

    def _holds_state(self, index: int) -> bool:
        return not self._inside(index).isdisjoint(self._coordinates)

    def _expectation(self, value: Element) -> Element:
        """Integrate out each random symbol that is inside no atom. What is left of the others acts as a constant."""
        while True:
            present = value.generators()
            hidden = set().union(*map(self._inside, present))
            free = [i for i in present - hidden if i in self._noises or i in self._draws]
            if not free:
                return value
            moment = self._moments(free[0])
            value = sum((c * moment(k) for k, c in enumerate(value.powers(free[0])) if c), self.field.zero)

    def _moments(self, index: int) -> Callable[[int], Element]:
        if isinstance(self._noises.get(index), PathNormal | LevyArea) and has_levy_area(self.question.scheme.noise):
            return lambda _: self.field.one  # they depend on each other, so an odd power need not vanish
        if index in self._noises:
            return lambda k: self._constant(self._noises[index].moment(k))
        parameters = self.field.generators[index].args
        return moments_from(lambda n: self._draws[index].cumulant(n, parameters), self.field.one)
