"""Signs of coefficients on a region of states and parameters, split into cases where a sign is open."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.field import Element, Field, Polynomial, used
from symcheck.algebra.printing import text
from symcheck.errors import Undecided

DIVISION = "it divides by zero"


class Undefined(Exception):
    """The expression has no real value anywhere in this case. The message says why."""


class NoiseInside(Undecided):
    """A root, quotient, function or branch is applied to a value that stays random as h tends to 0."""

    def __init__(self, noises: set[int], message: str, cut: Any = None) -> None:
        super().__init__(message)
        self.noises = noises
        self.cut = cut  # for a single noise: the value at which splitting its range settles the matter


@dataclass(frozen=True)
class Case:
    """One open piece of a region: a side for each open sign, in the order in which they come up."""

    sides: tuple[int, ...] = ()
    fixed: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # parameters that an equality pins down
    optional: bool = False  # if it cannot be decided, it is listed as left out


class Region:
    """What is known about signs in one case, and what had to be assumed along the way."""

    def __init__(self, field: Field, case: Case, positive: Iterable[sp.Symbol], pointwise: bool = False) -> None:
        self.field, self.case, self.pointwise = field, case, pointwise
        self.sides: list[int] = []
        self.choices: list[sp.Rel] = []  # the conditions that tell this case from the others
        self.domain: list[sp.Rel] = []  # conditions without which a root or logarithm is not real
        self.assumed_after: dict[sp.Rel, int] = {}  # how many choices came before each of those
        self.nonzero: list[sp.Expr] = []  # the argument leaves out the zeros of these
        self.switches: list[sp.Expr] = []  # a `where` jumps at the zeros of these
        self.covered: list[sp.Expr] = []  # those of both kinds whose zeros have cases of their own
        self.random: set[int] = set()  # the generators that are noise
        self.ranges: dict[int, Callable[[Element], int]] = {}  # for a continuous one: the sign of noise - cut
        self._positive: set[int] = set()
        self._not_zero: set[str] = set()  # factors that a requirement keeps away from zero
        self._signs: dict[str, int] = {}
        self._facts: list[Polynomial] = []  # positive polynomials in a single generator
        for symbol in positive:
            self.declare_positive(field.index(symbol))

    def declare_positive(self, index: int, strictly: bool = True) -> None:
        if strictly:
            self._positive.add(index)
        self._settle(self.field.ring.gen(index), 1)

    def rule_out_zeros(self, element: Element) -> None:
        """Record that a requirement keeps the element from vanishing, so that its zeros need no case."""
        if self.pointwise:
            self._not_zero |= {str(factor) for factor, power in element.factors()[1] if power > 0}

    def jumps_at_zeros(self, element: Element) -> None:
        """Ask for cases at the zeros of an element."""
        for factor, power in element.factors()[1]:
            if power > 0 and not self.never_zero(factor):
                _remember(self.switches, self.field.expr(factor))

    def noises(self, element: Element) -> set[int]:
        return element.generators() & self.random

    def require_certain(self, element: Element, action: str) -> None:
        if noises := self.noises(element):
            value = text(element.expr())
            raise NoiseInside(noises, f"it {action} {value}, which stays random as h tends to 0")

    def invert(self, element: Element) -> Element:
        if not element:
            raise Undefined(DIVISION)
        self.require_certain(element, "divides by")
        for factor, power in element.factors()[1]:
            if power > 0:
                self._exclude_zeros(factor)
        return self.field.reciprocal(element)

    def sign(self, element: Element, jump: bool = False) -> int:
        """The sign in this case. `jump` marks a discontinuous use, where the zeros deserve their own case."""
        if not element:
            return 0
        if discrete := self.noises(element) - self.ranges.keys():
            raise NoiseInside(discrete, f"it branches on the random value {text(element.expr())}")
        constant, factors = element.factors()
        result = 1 if constant > 0 else -1
        for factor, power in factors:
            if self.noises(self.field.element(factor)):
                result *= self._noise_sign(factor) if power % 2 else 1
                continue
            if jump and not self.never_zero(factor):
                _remember(self.switches, self.field.expr(factor))
            self._exclude_zeros(factor)
            result *= self.factor_sign(factor) if power % 2 else 1
        return result

    def evidently_not_negative(self, element: Element) -> bool:
        """Without splitting or assuming anything, so that it may be asked of a random value."""
        constant, factors = element.factors()
        signs = (self._signs.get(str(f)) or self._termwise(f) or 0 for f, power in factors if power % 2)
        return constant * math.prod(signs) > 0

    def assume_positive(self, element: Element) -> bool:
        """Narrow the case to where an element is positive; False if that leaves nothing."""
        if not element:
            return False
        constant, factors = element.factors()
        odd = [factor for factor, power in factors if power % 2]
        for factor, power in factors:
            # A zero of a factor can be admissible with no open case near it, as x = 0 > y is for x >= 0, x*y >= 0.
            if power % 2 == 0 or (self.pointwise and power > 0):
                self._exclude_zeros(factor)
        if open_factors := [factor for factor in odd if self._known(factor) is None]:
            last = open_factors[-1]
            side = (1 if constant > 0 else -1) * math.prod(self._known(f) or 1 for f in odd)
            product = math.prod(open_factors, start=self.field.unit) * side
            condition = sp.Gt(self.field.expr(product), 0, evaluate=False)
            _remember(self.domain, condition)
            self.assumed_after.setdefault(condition, len(self.choices))
            if len(used(product)) == 1:
                self._facts.append(product)
            side *= math.prod(self.factor_sign(f) for f in open_factors[:-1])
            if self._known(last) is None:
                self._settle(last, side)
        return (1 if constant > 0 else -1) * math.prod(self.factor_sign(f) for f in odd) > 0

    def factor_sign(self, factor: Polynomial) -> int:
        """The sign of an irreducible polynomial: known, or else chosen by this case."""
        side = self._known(factor) or self._without_root(factor)
        if side is None:
            position = len(self.sides)
            side = self.case.sides[position] if position < len(self.case.sides) else 1
            self.sides.append(side)
            self.choices.append((sp.Gt if side > 0 else sp.Lt)(self.field.expr(factor), 0, evaluate=False))
            self._settle(factor, side)
        return side

    def _without_root(self, factor: Polynomial) -> int | None:
        """A + B*sqrt(C) has the sign of whichever term has the larger square."""
        field, index = self.field, used(factor)[0]
        parts = field.element(factor).powers(index)
        if field.generators[index].kind != 2 or len(parts) != 2 or not parts[0]:
            return None
        norm = parts[0] ** 2 - parts[1] ** 2 * field.generators[index].args[0]

        def sign(element: Element) -> int:
            constant, factors = element.factors()
            return (1 if constant > 0 else -1) * math.prod(self.factor_sign(f) for f, power in factors if power % 2)

        if not norm:
            return None
        first, second = map(sign, parts)
        return first if first == second else first * sign(norm)

    def other_cases(self) -> list[Case]:
        """The cases that branch off this one."""
        fresh = range(len(self.case.sides), len(self.sides))
        return [replace(self.case, sides=(*self.sides[:i], -1)) for i in fresh]

    def _settle(self, factor: Polynomial, side: int) -> None:
        self._signs[str(factor)] = side
        if len(used(factor)) == 1:
            self._facts.append(factor * side)

    def never_zero(self, factor: Polynomial) -> bool:
        """Whether a requirement says so, or it is a sum of terms of one sign that cannot all vanish in the domain."""
        return str(factor) in self._not_zero or self._termwise(factor, strictly=True) is not None

    def _exclude_zeros(self, factor: Polynomial) -> None:
        lone = self.field.element(factor).lone()
        if lone and isinstance(lone.kind, int):
            self._exclude_zeros(lone.args[0].numerator)
        elif not self.never_zero(factor):
            _remember(self.nonzero, self.field.expr(factor))

    def _known(self, factor: Polynomial) -> int | None:
        side = self._signs.get(str(factor)) or self._termwise(factor)
        if side:
            return side
        expr = self.field.expr(factor)
        if not expr.free_symbols and not expr.atoms(sp.core.function.AppliedUndef):
            side = balls.sign(expr, {})
            if not side:
                raise Undecided(f"the sign of {text(expr)} could not be told")
            return side
        return self._on_line(factor) if len(used(factor)) == 1 else None

    def _termwise(self, factor: Polynomial, strictly: bool = False) -> int | None:
        """The sign of a polynomial whose terms all have that sign. Strictly: one of them is never zero."""
        ring, indices = self.field.ring, used(factor)
        signs = {i: self._signs.get(str(ring.gen(i)), 0) for i in indices}
        sides, never_zero = set(), False
        for powers, coefficient in factor.terms():
            sides.add((1 if coefficient > 0 else -1) * math.prod(signs[i] for i in indices if powers[i] % 2))
            never_zero |= all(i in self._positive for i in indices if powers[i])
        return (sides.pop() or None) if len(sides) == 1 and (never_zero or not strictly) else None

    def _on_line(self, factor: Polynomial) -> int | None:
        """The sign of a polynomial in one generator, if the facts about that generator leave only one."""
        (index,) = used(factor)
        t = sp.Dummy()
        lines = [
            sp.Poly({(int(powers[index]),): sp.Rational(str(c)) for powers, c in p.terms()}, t)
            for p in [factor, *(fact for fact in self._facts if used(fact) == [index])]
        ]
        inside = [x for x in cell_points(lines) if all(fact(x) > 0 for fact in lines[1:])]
        sides = {1 if lines[0](x) > 0 else -1 for x in inside}
        return sides.pop() if len(sides) == 1 else None

    def _noise_sign(self, factor: Polynomial) -> int:
        """The sign of slope*noise + offset, if it is the same over the noise's current range."""
        element = self.field.element(factor)
        index, *others = noises = self.noises(element)
        message = f"it branches on {text(element.expr())}, which is not linear in a single noise"
        if others or factor.degrees()[index] > 1:
            raise NoiseInside(noises, message)
        slope, offset = map(self.field.element, divmod(factor, self.field.ring.gen(index)))
        return self.ranges[index](-offset * self.invert(slope)) * self.sign(slope)


def cell_points(lines: list[sp.Poly]) -> list[sp.Rational]:
    """One rational point in each open interval that the real roots of some polynomials leave."""
    product = math.prod(lines[1:], start=lines[0]).sqf_part()
    width = sp.Rational(1, 16)
    while True:
        roots = [interval for interval, _ in product.intervals(eps=width)]
        if not roots:
            return [sp.S.Zero]
        if all(left[1] < right[0] for left, right in pairwise(roots)):
            between = [(left[1] + right[0]) / 2 for left, right in pairwise(roots)]
            return [roots[0][0] - 1, *between, roots[-1][1] + 1]
        width **= 2


def _remember(items: list[sp.Basic], item: sp.Basic) -> None:
    if item not in items:
        items.append(item)
