"""How fast a step grows in the state, power by power of e = sqrt(h).

Each value of the step is written by Taylor's formula in e, and only the degrees of its terms in the state are kept
(see `symcheck.algebra.growth`). A factor that depends on the noise and has all moments counts as a constant.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import sympy as sp

from symcheck.algebra.cases import explore
from symcheck.algebra.functions import where
from symcheck.algebra.growth import Growth, growth_degree, unspecified_call, unspecified_degree
from symcheck.algebra.implicit import Implicit, component
from symcheck.algebra.printing import excerpt
from symcheck.algebra.ranges import Range, value_range
from symcheck.algebra.region import Region
from symcheck.errors import Undecided
from symcheck.proof.horizon.contraction import contraction
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Unmet
from symcheck.proof.horizon.signs import in_powers_of_root_h
from symcheck.schemes.draws import Draw
from symcheck.schemes.noise import Discrete, Normal, Uniform
from symcheck.schemes.path_laws import LevyArea
from symcheck.schemes.sde import h
from symcheck.schemes.step import inputs, unrolled

DEPTH = 4  # terms of Taylor's formula that are kept
ZERO, UNKNOWN = -math.inf, math.inf  # the degrees of a term that vanishes, and of one that has no bound
SMALL_STEPS = Range(0.0, 2.0**-30)


def _times(first: float, second: float) -> float:
    return ZERO if ZERO in (first, second) else first + second


@dataclass(frozen=True)
class Degrees:
    """A value is e**low times w. For each k, w is its terms below e**k, plus e**k times a remainder."""

    low: int
    terms: tuple[float, ...]  # the degree of the coefficient of e**k in w, for k < DEPTH
    remainders: tuple[float, ...]  # the degree of that remainder, for k <= DEPTH

    @staticmethod
    def fixed(degree: float) -> Degrees:
        """Of a value that does not depend on h."""
        return Degrees(0, (degree, *[ZERO] * (DEPTH - 1)), (degree, *[ZERO] * DEPTH))

    def term(self, power: int) -> float:
        k = power - self.low
        if k < 0:
            return ZERO
        return self.terms[k] if k < DEPTH else self.remainder(power)

    def remainder(self, power: int) -> float:
        """The degree of what is left of the value after its terms below e**power, divided by that."""
        k = max(power - self.low, 0)
        if k <= DEPTH:
            return self.remainders[k]
        return ZERO if self.remainders[DEPTH] == ZERO else UNKNOWN

    def __add__(self, other: Degrees) -> Degrees:
        low = min(self.low, other.low)
        return Degrees(
            low,
            tuple(max(self.term(low + k), other.term(low + k)) for k in range(DEPTH)),
            tuple(max(self.remainder(low + k), other.remainder(low + k)) for k in range(DEPTH + 1)),
        )

    def __mul__(self, other: Degrees) -> Degrees:
        def remainder(u: Degrees, v: Degrees, k: int) -> float:
            earlier = (_times(u.terms[j], v.remainders[k - j]) for j in range(k))
            return max([_times(u.remainders[k], v.remainders[0]), *earlier])

        return Degrees(
            self.low + other.low,
            tuple(max(_times(self.terms[j], other.terms[k - j]) for j in range(k + 1)) for k in range(DEPTH)),
            tuple(min(remainder(self, other, k), remainder(other, self, k)) for k in range(DEPTH + 1)),
        )

    def change(self) -> Degrees:
        """Of the value less its limit as h tends to 0."""
        low = next((power for power in range(1, DEPTH) if self.term(power) != ZERO), DEPTH)
        terms, remainders = (tuple(part(low + k) for k in range(DEPTH + 1)) for part in (self.term, self.remainder))
        return Degrees(low, terms[:DEPTH], remainders)

    def through(self, derivatives: Sequence[float]) -> Degrees:
        """Of F(value), given the degree of each derivative of F in its own argument, from order 0 to DEPTH."""
        size, change = max(self.remainder(0), 0), self.change()
        at_value = [Degrees.fixed(UNKNOWN if d == UNKNOWN else max(d, 0) * size) for d in derivatives]
        remainders = [at_value[0].terms[0], *[UNKNOWN] * DEPTH]
        polynomial, power = at_value[0], change
        for order in range(1, DEPTH + 1):
            # Taylor's formula of this order, whose last term is taken somewhere between the value and its limit.
            last = at_value[order] * power
            for k in range(1, min(last.low, DEPTH) + 1):
                remainders[k] = min(remainders[k], max(polynomial.remainder(k), last.remainder(last.low)))
            polynomial, power = polynomial + last, power * change
        return Degrees(0, tuple(polynomial.term(k) for k in range(DEPTH)), tuple(remainders))


class StepGrowth:
    """Infers the degrees of each line. Raises Unmet unless the line is tame in the state and in e."""

    def __init__(self, question: Question) -> None:
        self.question, scheme = question, question.scheme
        for z, law in scheme.noise.items():
            if not isinstance(law, Normal | Uniform | Discrete | LevyArea):
                raise Unmet(f"the tails of the noise {z} are not known")
            if isinstance(law, Discrete) and sp.Tuple(*law.values).has(h):
                raise Unmet(f"the values of the noise {z} depend on h")
        self._ranges = question.ranges | {h: SMALL_STEPS}
        self._known: dict[sp.Expr, Degrees] = {x: Degrees.fixed(1) for x in question.state}
        self._known |= {x: Degrees.fixed(0) for x in question.clocks}
        self._roots: dict[sp.Expr, list[Degrees]] = {}
        self._moving = {h, *question.state}  # and the lines that read these
        for line in scheme.lines:
            if not self._moving.isdisjoint(line.expr.free_symbols):
                self._moving.add(line.symbol)
        self._iterates: set[sp.Symbol] = set()  # symbols that stand for a root, and so move with the state
        for symbol, expr in question.definitions.items():
            if isinstance(expr, Draw):
                raise Unmet(f"the step draws {expr.func.__name__}, which is not a smooth function of the state")
            if isinstance(expr, Implicit):
                self._roots[symbol] = self._root(expr)
                continue
            self._known[symbol] = self.of(expr)
            self._ranges[symbol] = value_range(expr, self._ranges)

    def of(self, expr: sp.Expr) -> Degrees:
        if expr not in self._known:
            self._known[expr] = self._infer(expr)
        return self._known[expr]

    def _root(self, system: Implicit) -> list[Degrees]:
        """The fixed point of a contraction G is at most a multiple of G(0). Each pass through G gives more terms."""
        unknowns, images = system.unknowns, contraction(system, self.question, self._ranges)
        at_zero = self._through(images, dict.fromkeys(unknowns, Degrees.fixed(ZERO)))
        size = max(degrees.remainder(0) for degrees in at_zero)
        if size == UNKNOWN or any(degrees.low < 0 for degrees in at_zero):
            raise Unmet("the root of an implicit line may blow up as h tends to 0")
        found = [Degrees(0, (size, *[UNKNOWN] * (DEPTH - 1)), (size, *[UNKNOWN] * DEPTH))] * len(unknowns)
        for _ in range(DEPTH):
            found = self._through(images, dict(zip(unknowns, found, strict=True)))
        return found

    def _through(self, images: Sequence[sp.Expr], given: Mapping[sp.Symbol, Degrees]) -> list[Degrees]:
        """The degrees of some expressions, given those of the unknowns in them."""
        iterates = {y: sp.Dummy(y.name) for y in given}
        self._iterates.update(iterates.values())
        self._known |= {iterates[y]: degrees for y, degrees in given.items()}
        return [self.of(image.xreplace(iterates)) for image in images]

    def _infer(self, expr: sp.Expr) -> Degrees:
        question = self.question
        if isinstance(expr, component):
            return self._roots[expr.args[0]][expr.args[1]]
        if question.is_constant(expr):
            return self._constant(expr)
        if self._is_pure_noise(expr) and growth_degree(self._written_out(expr), question.scheme.noise) is not None:
            self._require_real(expr)
            return Degrees.fixed(0)
        if expr.is_Add:
            return reduce(Degrees.__add__, map(self.of, expr.args))
        if expr.is_Mul:
            return reduce(Degrees.__mul__, map(self.of, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
            return reduce(Degrees.__mul__, [self.of(expr.base)] * int(expr.exp))
        if isinstance(expr, where) and self._is_pure_noise(expr.args[0]):
            self._require_real(expr.args[0])
            return self.of(expr.args[1]) + self.of(expr.args[2])
        if call := unspecified_call(expr):
            name, order, arguments = call
            degrees = [unspecified_degree(order + k, question.lipschitz[name]) for k in range(DEPTH + 1)]
            return self._bounded(reduce(Degrees.__add__, map(self.of, arguments)), expr).through(degrees)
        return self._function(expr)

    def _function(self, expr: sp.Expr) -> Degrees:
        """A function of one value: of the only symbol in it if there is one, and else of its first argument."""
        if isinstance(expr, sp.exp) and self._is_lognormal(expr.args[0]):
            return self._bounded(self.of(expr.args[0]), expr).through([0] * (DEPTH + 1))
        moving = expr.free_symbols - set(self.question.scheme.sde.parameters)
        if len(moving) > 1 and (isinstance(expr, where) or not all(part.is_Rational for part in expr.args[1:])):
            raise Unmet(f"the step is not smooth at {excerpt(expr)}")
        inner = moving.pop() if len(moving) == 1 else expr.args[0]
        y = sp.Dummy("y")
        function = expr.xreplace({inner: y})
        growth = Growth([y], self._ranges | {y: value_range(inner, self._ranges)}, self.question.lipschitz)
        if (rough := growth.rough_part(function)) is not None:
            raise Unmet(
                f"{excerpt(rough.xreplace({y: inner}))} in the step is not evidently smooth with tame derivatives"
            )
        derivatives = []
        for _ in range(DEPTH + 1):
            degree = growth.degree(function)
            derivatives.append(UNKNOWN if degree is None else float(degree))
            function = function.diff(y)
        return self._bounded(self.of(inner), expr).through(derivatives)

    def _bounded(self, argument: Degrees, expr: sp.Expr) -> Degrees:
        if argument.low < 0 or argument.remainder(0) == UNKNOWN:
            raise Unmet(f"the argument of {excerpt(expr)} may blow up as h tends to 0")
        return argument

    def _written_out(self, expr: sp.Basic) -> sp.Basic:
        return unrolled(self.question.scheme.lines, [expr])[0]

    def _is_pure_noise(self, expr: sp.Basic) -> bool:
        if not self._moving.isdisjoint(expr.free_symbols):
            return False
        return inputs(expr, self.question.scheme.lines).isdisjoint(self._iterates)

    def _require_real(self, expr: sp.Basic) -> None:
        """A function of the noise alone may have kinks and jumps, but must have a value for every outcome."""
        for node in sp.preorder_traversal(self._written_out(expr)):
            is_root = node.is_Pow and not node.exp.is_Integer
            if (is_root and node.base.free_symbols and value_range(node.base, self._ranges).low < 0) or (
                isinstance(node, sp.asin | sp.acos | sp.acosh | sp.atanh | sp.log) and node.free_symbols
            ):
                raise Unmet(f"{excerpt(node)} in the step may not be real")

    def _is_lognormal(self, exponent: sp.Expr) -> bool:
        """Whether it is bounded in the state and linear in the noise, so that its exponential has all moments."""
        written, question = self._written_out(exponent), self.question
        if written.has(Implicit, *self._iterates):
            return False
        if any(isinstance(question.scheme.noise.get(z), LevyArea) for z in written.free_symbols):
            return False  # its tails are only exponential
        in_state, in_noise = (
            Growth(variables, self._ranges).degree(written) for variables in (question.state, question.scheme.noise)
        )
        return in_state is not None and in_noise is not None and bool(in_state <= 0) and bool(in_noise <= 1)

    def _constant(self, expr: sp.Expr) -> Degrees:
        if not expr.has(h):
            return Degrees.fixed(ZERO if expr == 0 else 0)

        def degrees(region: Region) -> Degrees:
            series = in_powers_of_root_h(region)(expr)
            leading = series.leading()
            if leading is None:
                return Degrees.fixed(ZERO)
            low = leading[0]
            terms = tuple(0 if series[low + k] else ZERO for k in range(DEPTH))
            return Degrees(low, terms, tuple(0 if low + k <= series.high else ZERO for k in range(DEPTH + 1)))

        try:
            outcomes = explore(self.question.domain(), degrees)
        except Undecided:
            raise Unmet(f"{excerpt(expr)} in the step has no series in sqrt(h)") from None
        found = [outcome.result for outcome in outcomes if outcome.result is not None]
        if not found:
            raise Unmet(f"{excerpt(expr)} in the step is not real for small h")
        return reduce(Degrees.__add__, found)
