"""The signs of exact coefficients over the states and parameters.

A root, an absolute value or a branch needs the sign of its argument. The argument is factored, and the sign of each
irreducible factor is deduced where that is possible. Otherwise the region chooses one and records the choice.
`cases.explore` then repeats the whole computation with the other choice, until the cases cover the domain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

import sympy as sp
from flint import fmpq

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
    """A part of the domain: the signs to choose, in the order in which the computation asks for them.

    Once `sides` is used up, every further choice is positive.
    """

    sides: tuple[int, ...] = ()
    fixed: tuple[tuple[sp.Symbol, sp.Expr], ...] = ()  # parameters that an equality pins down
    optional: bool = False  # if it cannot be decided, it is listed as left out


class Region:
    """What is known about signs in one case, and what had to be assumed along the way.

    With `pointwise`, the computation is to hold at every point, so the zeros of a factor need cases of their own even
    on the edge of the domain.
    """

    def __init__(self, field: Field, case: Case, positive: Iterable[sp.Symbol], pointwise: bool = False) -> None:
        self.field, self.case, self.pointwise = field, case, pointwise
        self.sides: list[int] = []  # the signs chosen so far
        self.choices: list[sp.Rel] = []  # the conditions that tell this case from the others
        self.domain: list[sp.Rel] = []  # conditions without which a root or logarithm is not real
        self.assumed_after: dict[sp.Rel, int] = {}  # how many choices came before each of those
        self.nonzero: list[sp.Expr] = []  # the argument leaves out the zeros of these
        self.switches: list[sp.Expr] = []  # a `where` jumps at the zeros of these
        self.covered: list[sp.Expr] = []  # those of both kinds whose zeros have cases of their own
        self.random: set[int] = set()  # the generators that are noise
        self.scales: set[int] = set()  # the generators that are functions of h, such as log(h)
        self.is_loose = False  # a term that was not seen may be larger than its power of h, as by a logarithm
        self.ranges: dict[int, Callable[[Element], int]] = {}  # for a continuous one: the sign of noise - cut
        self._positive: set[int] = set()  # the generators that are strictly positive
        self._not_zero: set[str] = set()  # factors that a requirement keeps away from zero
        self._signs: dict[str, int] = {}  # by the factor's text, since FLINT's polynomials cannot be hashed
        self._facts: list[Polynomial] = []  # positive polynomials in a single generator
        for symbol in positive:
            self.declare_positive(field.index(symbol))

    def declare_positive(self, index: int, strictly: bool = True) -> None:
        """Record that a generator is positive or, if not `strictly`, that it is not negative."""
        if strictly:
            self._positive.add(index)
        self._record_sign(self.field.ring.gen(index), 1)

    def rule_out_zeros(self, element: Element) -> None:
        """Record that a requirement keeps the element from vanishing, so that its zeros need no case."""
        if self.pointwise:
            self._not_zero |= {str(factor) for factor, power in element.factors()[1] if power > 0}

    def jumps_at_zeros(self, element: Element) -> None:
        """Ask for cases at the zeros of an element."""
        for factor, power in element.factors()[1]:
            if power > 0 and not self.never_zero(factor):
                _append_new(self.switches, self.field.expr(factor))

    def noises(self, element: Element) -> set[int]:
        """The indices of the random generators that an element holds."""
        return element.generators() & self.random

    def is_scaled(self, element: Element) -> bool:
        """Whether an element holds a function of h."""
        return bool(self.scales and element.generators() & self.scales)

    def _require_unscaled(self, element: Element, action: str) -> None:
        if self.is_scaled(element):
            raise Undecided(f"it {action} {text(element.expr())}, which has no series in sqrt(h)")

    def require_certain(self, element: Element, action: str) -> None:
        """Raise NoiseInside if the element is random. `action` is for the message, as in "divides by"."""
        if noises := self.noises(element):
            value = text(element.expr())
            raise NoiseInside(noises, f"it {action} {value}, which stays random as h tends to 0")
        self._require_unscaled(element, action)

    def invert(self, element: Element) -> Element:
        """1/element. The zeros of the element are recorded as left out."""
        if not element:
            raise Undefined(DIVISION)
        self.require_certain(element, "divides by")
        for factor, power in element.factors()[1]:
            if power > 0:
                self._exclude_zeros(factor)
        return self.field.reciprocal(element)

    def sign(self, element: Element, jump: bool = False) -> int:
        """The sign of an element in this case, away from its zeros, which are recorded as left out.

        `jump` says that the caller's result is discontinuous at those zeros, so that they need cases of their own.
        """
        if not element:
            return 0
        self._require_unscaled(element, "branches on")
        if discrete := self.noises(element) - self.ranges.keys():
            raise NoiseInside(discrete, f"it branches on the random value {text(element.expr())}")
        constant, factors = element.factors()
        result = _sign_of(constant)
        for factor, power in factors:
            is_random = bool(self.noises(self.field.element(factor)))
            if not is_random:
                if jump and not self.never_zero(factor):
                    _append_new(self.switches, self.field.expr(factor))
                self._exclude_zeros(factor)
            if power % 2:
                result *= self._noise_sign(factor) if is_random else self.factor_sign(factor)
        return result

    def evidently_not_negative(self, element: Element) -> bool:
        """Whether known signs show that it is not negative. This chooses nothing, so it may be random."""
        constant, factors = element.factors()
        signs = (self._signs.get(str(f)) or self._sign_of_terms(f) or 0 for f, power in factors if power % 2)
        return constant * math.prod(signs) > 0

    def assume_positive(self, element: Element) -> bool:
        """Narrow the case to where an element is positive; False if that leaves nothing."""
        if not element:
            return False
        self._require_unscaled(element, "needs the sign of")
        constant, factors = element.factors()
        odd = [factor for factor, power in factors if power % 2]
        for factor, power in factors:
            # A zero of a factor can be admissible with no open case near it, as x = 0 > y is for x >= 0, x*y >= 0.
            if power % 2 == 0 or (self.pointwise and power > 0):
                self._exclude_zeros(factor)
        if unknown := [factor for factor in odd if self._deduced_sign(factor) is None]:
            sign_of_rest = _sign_of(constant) * math.prod(self._deduced_sign(f) or 1 for f in odd)
            self._assume_product_sign(unknown, sign_of_rest)
        return _sign_of(constant) * math.prod(self.factor_sign(f) for f in odd) > 0

    def _assume_product_sign(self, factors: list[Polynomial], side: int) -> None:
        """Add to the domain that a product has this sign. The case chooses the signs of all factors but the last."""
        product = math.prod(factors, start=self.field.unit) * side
        condition = sp.Gt(self.field.expr(product), 0, evaluate=False)
        _append_new(self.domain, condition)
        self.assumed_after.setdefault(condition, len(self.choices))
        if len(used(product)) == 1:
            self._facts.append(product)
        *others, last = factors
        side *= math.prod(self.factor_sign(f) for f in others)
        if self._deduced_sign(last) is None:
            self._record_sign(last, side)

    def factor_sign(self, factor: Polynomial) -> int:
        """The sign of an irreducible polynomial: known, or else chosen by this case."""
        side = self._deduced_sign(factor) or self._sign_by_squaring(factor)
        if side is None:
            position = len(self.sides)
            side = self.case.sides[position] if position < len(self.case.sides) else 1
            self.sides.append(side)
            relation = sp.Gt if side > 0 else sp.Lt
            self.choices.append(relation(self.field.expr(factor), 0, evaluate=False))
            self._record_sign(factor, side)
        return side

    def _sign_by_squaring(self, factor: Polynomial) -> int | None:
        """The sign of A + B*sqrt(C), which is that of the term with the larger square. None for any other form."""
        field, index = self.field, used(factor)[0]
        root, parts = field.generators[index], field.element(factor).powers(index)
        if root.kind != 2 or len(parts) != 2 or not parts[0]:
            return None
        A, B = parts
        difference_of_squares = A**2 - B**2 * root.args[0]
        if not difference_of_squares:
            return None
        first, second = self._sign_of_factors(A), self._sign_of_factors(B)
        return first if first == second else first * self._sign_of_factors(difference_of_squares)

    def _sign_of_factors(self, element: Element) -> int:
        """Like `sign`, but the element's zeros are not left out."""
        constant, factors = element.factors()
        return _sign_of(constant) * math.prod(self.factor_sign(f) for f, power in factors if power % 2)

    def other_cases(self) -> list[Case]:
        """For each sign that this case chose freely, the case that agrees before it and takes the other sign."""
        fresh = range(len(self.case.sides), len(self.sides))
        return [replace(self.case, sides=(*self.sides[:i], -1)) for i in fresh]

    def _record_sign(self, factor: Polynomial, side: int) -> None:
        self._signs[str(factor)] = side
        if len(used(factor)) == 1:
            self._facts.append(factor * side)

    def never_zero(self, factor: Polynomial) -> bool:
        """Whether a requirement says so, or it is a sum of terms of one sign that cannot all vanish in the domain."""
        return str(factor) in self._not_zero or self._sign_of_terms(factor, strictly=True) is not None

    def _exclude_zeros(self, factor: Polynomial) -> None:
        """Record that the zeros of a factor are left out. Those of a root are the zeros of its base."""
        generator = self.field.element(factor).as_generator()
        if generator and generator.is_root:
            self._exclude_zeros(generator.args[0].numerator)
        elif not self.never_zero(factor):
            _append_new(self.nonzero, self.field.expr(factor))

    def _deduced_sign(self, factor: Polynomial) -> int | None:
        """The sign of a factor, if it follows from what is known without a new choice."""
        side = self._signs.get(str(factor)) or self._sign_of_terms(factor)
        if side:
            return side
        expr = self.field.expr(factor)
        if not expr.free_symbols and not expr.atoms(sp.core.function.AppliedUndef):
            side = balls.sign(expr, {})
            if not side:
                raise Undecided(f"the sign of {text(expr)} could not be told")
            return side
        return self._univariate_sign(factor) if len(used(factor)) == 1 else None

    def _sign_of_terms(self, factor: Polynomial, strictly: bool = False) -> int | None:
        """The sign that all terms of a polynomial share, if any. With `strictly`, one term must also never be zero."""
        ring, indices = self.field.ring, used(factor)
        signs = {i: self._signs.get(str(ring.gen(i)), 0) for i in indices}  # 0 where it is not known
        term_signs, has_nonzero_term = set(), False
        for powers, coefficient in factor.terms():
            term_signs.add(_sign_of(coefficient) * math.prod(signs[i] for i in indices if powers[i] % 2))
            has_nonzero_term |= all(i in self._positive for i in indices if powers[i])
        if len(term_signs) != 1 or (strictly and not has_nonzero_term):
            return None
        return term_signs.pop() or None

    def _univariate_sign(self, factor: Polynomial) -> int | None:
        """The sign of a polynomial in one generator, if the facts about that generator leave only one."""
        (index,) = used(factor)
        t = sp.Dummy()
        polynomial, *facts = [
            sp.Poly({(int(powers[index]),): sp.Rational(str(c)) for powers, c in p.terms()}, t)
            for p in [factor, *(fact for fact in self._facts if used(fact) == [index])]
        ]
        inside = [x for x in cell_points([polynomial, *facts]) if all(fact(x) > 0 for fact in facts)]
        sides = {_sign_of(polynomial(x)) for x in inside}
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


def cell_points(polynomials: list[sp.Poly]) -> list[sp.Rational]:
    """One rational point in each open interval that the real roots of some polynomials leave."""
    product = math.prod(polynomials[1:], start=polynomials[0]).sqf_part()
    width = sp.Rational(1, 16)
    while True:
        roots = [interval for interval, _ in product.intervals(eps=width)]
        if not roots:
            return [sp.S.Zero]
        if all(left[1] < right[0] for left, right in pairwise(roots)):
            between = [(left[1] + right[0]) / 2 for left, right in pairwise(roots)]
            return [roots[0][0] - 1, *between, roots[-1][1] + 1]
        width **= 2


def _sign_of(number: Fraction | fmpq | sp.Rational) -> int:
    """The sign of a number that is not zero."""
    return 1 if number > 0 else -1


def _append_new(items: list[sp.Basic], item: sp.Basic) -> None:
    if item not in items:
        items.append(item)
