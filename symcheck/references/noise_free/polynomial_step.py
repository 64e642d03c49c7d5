"""A step of one size, read off its lowered program as polynomials in the state, the noise and some roots."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product

import sympy as sp

from numeric.reference.legs import NoValue
from symcheck.algebra import balls
from symcheck.algebra.field import Element, Field, Generator
from symcheck.problems.lowering import Lowering
from symcheck.problems.problem import Problem
from symcheck.schemes.draws import DRAWS
from symcheck.schemes.noise import Continuous, Discrete
from symcheck.schemes.run import T
from symcheck.schemes.sde import h
from symcheck.schemes.step import sources

MAX_OUTCOMES = 256

_BRANCHES = ("where", "max", "min", "abs", "less", "equal", "and", "not")


def relevant(problem: Problem) -> tuple[list[sp.Symbol], list[sp.Symbol]]:
    """The coordinates and the noises that the payoff depends on."""
    lines, results = problem.step()
    reached = sources(problem.payoff, lines, problem.state, results)
    return [x for x in problem.state if x in reached], [z for z in problem.scheme.noise if z in reached]


class PolynomialStep:
    """The new state for one outcome of the discrete noises, with constants rounded to many digits."""

    def __init__(self, problem: Problem, size: Fraction, outcome: dict[sp.Symbol, sp.Expr], digits: int) -> None:
        self.state, noises = relevant(problem)
        self.laws = {z: law for z, law in problem.scheme.noise.items() if z in noises and isinstance(law, Continuous)}
        lowering = Lowering(self.state, list(self.laws))
        for z, value in outcome.items():
            lowering.define(z, value, f"noise {z}")
        lines, results = problem.step()
        for line in lines:
            lowering.define(line.symbol, line.expr, line.place)
        self.program = lowering.program([results[problem.state.index(x)] for x in self.state], [], "the step")
        self.places = lowering.places
        point = problem.values | {h: problem.values[T] * sp.Rational(size)}
        self.constants = [exact_or_rounded(c, point, digits) for c in lowering.constants]
        extra = sum(i.operation not in ("add", "sub", "mul", "fma", "constant") for i in self.program.instructions)
        self.field = Field(2 * (len(self.state) + len(self.laws)) + 3 * extra + 1)
        self.coordinates = [self.symbol("state") for _ in self.state]
        self.noises = {self.symbol("noise"): law for law in self.laws.values()}
        self.draws: set[int] = set()
        self._values: dict[int, Element] = {}
        self.new = [self._value(number) for number in self.program.state]

    def symbol(self, kind: str, *args: Element) -> int:
        return self.field.add(Generator(sp.Dummy(), kind, args))

    def depends(self, element: Element) -> set[int]:
        """Its generators, and those inside them."""
        direct = element.generators()
        return direct.union(*(self.depends(arg) for i in direct for arg in self.field.generators[i].args))

    def outermost(self, element: Element, candidates: set[int]) -> int | None:
        """One of these random symbols that is inside none of the element's generators, and so can be integrated out."""
        inner = (self.depends(arg) for i in element.generators() for arg in self.field.generators[i].args)
        return max(candidates.difference(*inner), default=None)

    def _value(self, number: int) -> Element:
        if number not in self._values:
            self._values[number] = self._compute(number)
        return self._values[number]

    def _compute(self, number: int) -> Element:
        operation, args = self.program.instructions[number].operation, self.program.instructions[number].args
        field, place = self.field, self.places[number]
        if operation in ("state", "noise"):
            return field.at((self.coordinates if operation == "state" else list(self.noises))[args[0]])
        if operation == "constant":
            if self.constants[args[0]] is None:
                raise NoValue(f"a constant in {place} has no finite value.")
            return field.number(self.constants[args[0]])
        if operation == "where" and self.program.instructions[args[0]].operation == "constant":
            return self._value(args[1 if self._value(args[0]) else 2])
        if operation in DRAWS:
            self.draws.add(index := self.symbol(operation, *map(self._value, args)))
            return field.at(index)
        if operation not in ("add", "sub", "mul", "fma", "sqrt", "exp"):
            action = (
                "branches on"
                if operation in _BRANCHES
                else "divides by"
                if operation == "div"
                else f"takes the {operation} of"
            )
            raise NoValue(f"{place} {action} the state or the noise.")
        a, *rest = map(self._value, args)
        if operation in ("sqrt", "exp"):
            index = self.symbol(operation, a)
            if operation == "sqrt":
                field.relate(index, 2, a.numerator)
            return field.at(index)
        if operation == "fma":
            return a * rest[0] + rest[1]
        return a * rest[0] if operation == "mul" else a + rest[0] if operation == "add" else a - rest[0]

    def signs(self, positive: Sequence[bool]) -> tuple[list[bool], bool]:
        """From which coordinates are not negative: which stay so, and whether every root is then real."""
        known: dict[int, bool] = {}
        real = True
        for number in sorted(self._values):
            operation, args = self.program.instructions[number].operation, self.program.instructions[number].args
            if operation in ("state", "noise"):
                known[number] = (
                    positive[args[0]] if operation == "state" else [*self.laws.values()][args[0]].is_positive
                )
            elif operation == "constant":
                known[number] = (self.constants[args[0]] or 0) >= 0
            elif operation in DRAWS:
                known[number] = True
                real &= all(known[a] for a in args)
            elif operation == "where":
                known[number] = known[args[1 if self._values[args[0]] else 2]]
            else:
                square = operation in ("mul", "fma") and args[0] == args[1]
                known[number] = operation in ("sqrt", "exp") or (
                    operation != "sub" and all(known[a] for a in args[2 * square :])
                )
                real &= operation != "sqrt" or known[args[0]]
        return [known[number] for number in self.program.state], real


def exact_or_rounded(expr: sp.Expr, point: balls.Point, digits: int) -> Fraction | None:
    value = expr.xreplace(point) if not expr.has(sp.Function) else expr
    return Fraction(value.p, value.q) if value.is_Rational else balls.evaluate(expr, point, digits)


def outcomes(problem: Problem, size: Fraction, digits: int) -> Iterator[tuple[Fraction, PolynomialStep]]:
    """The step for each outcome of its discrete noises, with that outcome's probability."""
    noises = relevant(problem)[1]
    laws = {z: law for z, law in problem.scheme.noise.items() if z in noises and isinstance(law, Discrete)}
    if math.prod(len(law.values) for law in laws.values()) > MAX_OUTCOMES:
        raise NoValue(f"the discrete noises have more than {MAX_OUTCOMES} outcomes.")
    for choice in product(*(law.outcomes for law in laws.values())):
        if probability := exact_or_rounded(sp.Mul(*(p for _, p in choice)), problem.values, digits):
            yield (
                probability,
                PolynomialStep(problem, size, {z: v for z, (v, _) in zip(laws, choice, strict=True)}, digits),
            )


def roots_are_real(steps: Sequence[PolynomialStep], problem: Problem) -> bool:
    """Whether signs alone show that no path ever takes the root of a negative number."""
    positive = [problem.number(x) >= 0 for x in steps[0].state]
    while True:
        found = [step.signs(positive) for step in steps]
        kept = [all(flags) for flags in zip(positive, *(signs for signs, _ in found), strict=True)]
        if kept == positive:
            return all(real for _, real in found)
        positive = kept
