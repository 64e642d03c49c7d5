"""A step of one size, read off its lowered program as polynomials in the state, the noise and some roots."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import product

import sympy as sp

from numeric.program import Instruction
from numeric.reference.legs import NoValue
from symcheck.algebra import balls
from symcheck.algebra.field import Element, Field, Generator
from symcheck.problems.lowering import Lowering
from symcheck.problems.problem import Problem
from symcheck.schemes.draws import DRAWS
from symcheck.schemes.noise import Continuous, Discrete
from symcheck.schemes.path_laws import has_levy_area
from symcheck.schemes.run import T
from symcheck.schemes.sde import h
from symcheck.schemes.step import sources

MAX_OUTCOMES = 256

_ARITHMETIC: dict[str, Callable[..., Element]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "fma": lambda a, b, c: a * b + c,
}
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
        if has_levy_area(self.laws):
            raise NoValue("the step uses a Levy area, which is not independent of the increments.")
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
        # The field needs room for the state, the noise, each root and draw, and the helpers of `AffineMap`.
        extra = sum(i.operation not in (*_ARITHMETIC, "constant") for i in self.program.instructions)
        self.field = Field(2 * (len(self.state) + len(self.laws)) + 3 * extra + 1)
        self.coordinates = [self.symbol("state") for _ in self.state]
        self.noises = {self.symbol("noise"): law for law in self.laws.values()}
        self.draws: set[int] = set()
        self._values: dict[int, Element] = {}
        self.new = [self._value(number) for number in self.program.state]

    def symbol(self, kind: str, *args: Element) -> int:
        """Add a generator to the field, and return its index."""
        return self.field.add(Generator(sp.Dummy(), kind, args))

    def depends(self, element: Element) -> set[int]:
        """The generators of an element, and those inside their arguments."""
        direct = element.generators()
        return direct.union(*(self.depends(arg) for i in direct for arg in self.field.generators[i].args))

    def outermost(self, element: Element, candidates: set[int]) -> int | None:
        """One of these random symbols that is inside none of the element's generators, and so can be integrated out."""
        inner = (self.depends(arg) for i in element.generators() for arg in self.field.generators[i].args)
        return max(candidates.difference(*inner), default=None)

    def _value(self, number: int) -> Element:
        """The polynomial that this instruction of the program computes."""
        if number not in self._values:
            self._values[number] = self._compute(number)
        return self._values[number]

    def _compute(self, number: int) -> Element:
        operation, args = self.program.instructions[number].operation, self.program.instructions[number].args
        field, place = self.field, self.places[number]
        if operation == "state":
            return field.at(self.coordinates[args[0]])
        if operation == "noise":
            return field.at(list(self.noises)[args[0]])
        if operation == "constant":
            if self.constants[args[0]] is None:
                raise NoValue(f"a constant in {place} has no finite value.")
            return field.number(self.constants[args[0]])
        if operation == "where" and self.program.instructions[args[0]].operation == "constant":
            condition, if_true, if_false = args
            return self._value(if_true if self._value(condition) else if_false)
        if operation in DRAWS:
            self.draws.add(index := self.symbol(operation, *map(self._value, args)))
            return field.at(index)
        if operation in ("sqrt", "exp"):
            argument = self._value(args[0])
            index = self.symbol(operation, argument)
            if operation == "sqrt":
                field.relate(index, 2, argument.numerator)
            return field.at(index)
        if operation in _ARITHMETIC:
            return _ARITHMETIC[operation](*map(self._value, args))
        if operation in _BRANCHES:
            raise NoValue(f"{place} branches on the state, the noise or the time.")
        if operation == "root":
            raise NoValue(f"{place} is implicit.")
        if operation == "div":
            raise NoValue(f"{place} divides by the state or the noise.")
        raise NoValue(f"{place} takes the {operation} of the state or the noise.")

    def signs(self, positive: Sequence[bool]) -> tuple[list[bool], bool]:
        """Given which coordinates are not negative: which of them stay so, and whether every root is then real."""
        known: dict[int, bool] = {}  # whether each instruction's value is surely not negative
        real = True
        for number in sorted(self._values):
            instruction = self.program.instructions[number]
            known[number] = self._is_non_negative(instruction, positive, known)
            if instruction.operation == "sqrt" or instruction.operation in DRAWS:
                real &= all(known[a] for a in instruction.args)
        return [known[number] for number in self.program.state], real

    def _is_non_negative(self, instruction: Instruction, positive: Sequence[bool], known: dict[int, bool]) -> bool:
        operation, args = instruction.operation, instruction.args
        if operation == "state":
            return positive[args[0]]
        if operation == "noise":
            return list(self.laws.values())[args[0]].is_positive
        if operation == "constant":
            return (self.constants[args[0]] or 0) >= 0
        if operation in ("sqrt", "exp") or operation in DRAWS:
            return True
        if operation == "where":
            condition, if_true, if_false = args
            return known[if_true if self._values[condition] else if_false]
        if operation in ("mul", "fma") and args[0] == args[1]:  # a square, and what is added to it
            return all(known[a] for a in args[2:])
        return operation != "sub" and all(known[a] for a in args)


def exact_or_rounded(expr: sp.Expr, point: balls.Point, digits: int) -> Fraction | None:
    value = expr.xreplace(point) if not expr.has(sp.Function) else expr
    return Fraction(value.p, value.q) if value.is_Rational else balls.evaluate(expr, point, digits)


def outcomes(problem: Problem, size: Fraction, digits: int) -> Iterator[tuple[Fraction, PolynomialStep]]:
    """The step for each outcome of its discrete noises, with that outcome's probability."""
    noises = relevant(problem)[1]
    laws = {z: law for z, law in problem.scheme.noise.items() if z in noises and isinstance(law, Discrete)}
    if math.prod(len(law.values) for law in laws.values()) > MAX_OUTCOMES:
        raise NoValue(f"the discrete noises have more than {MAX_OUTCOMES} outcomes.")
    point = problem.at_step(size)
    for choice in product(*(law.outcomes for law in laws.values())):
        if probability := exact_or_rounded(sp.Mul(*(p for _, p in choice)), point, digits):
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
