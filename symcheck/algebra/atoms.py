"""Elementary functions of exact coefficients, in a form that makes equal values look equal.

sqrt(x*y) becomes sqrt(x)*sqrt(y), exp(2*x + log(y)) becomes y*exp(x)**2, and so on down to atoms.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import sympy as sp

from symcheck.algebra.field import Element, Generator
from symcheck.algebra.functions import Named
from symcheck.algebra.printing import text
from symcheck.algebra.region import Region, Undefined

HALF = Fraction(1, 2)


class Atoms:
    """The elementary functions on one region."""

    def __init__(self, region: Region) -> None:
        self.region, self.field = region, region.field

    def pi(self) -> Element:
        return self._atom("pi", [], lambda: sp.pi, tuple, positive=True)

    def named(self, constant: Named) -> Element:
        return self._atom(constant, [], lambda: constant, tuple)

    def power(self, base: Element, exponent: Fraction) -> Element:
        if exponent.denominator == 1:
            return (base if exponent >= 0 else self.region.invert(base)) ** abs(int(exponent))
        result = self.field.one
        for factor, count in self._positive_factors(base, "takes a root of"):
            result *= self._root_power(factor, exponent * count)
        return result

    def exp(self, argument: Element) -> Element:
        """The exponential of a sum, as a product with an atom for each of its monomials."""
        self.region.require_certain(argument, "takes the exponential of")
        result = self.field.one
        for count, term in argument.terms():
            generator = term.as_generator()
            if generator and generator.kind == "log":
                result *= self.power(generator.args[0], count)
            elif count.denominator > 1000:  # a long decimal would bring a tower of roots
                result *= self.power(self._exp_atom(term * abs(count)), Fraction(1 if count > 0 else -1))
            else:
                result *= self.power(self._exp_atom(term), count)
        return result

    def log(self, argument: Element) -> Element:
        factors = self._positive_factors(argument, "takes the logarithm of")
        return sum((self._log_atom(factor) * count for factor, count in factors), self.field.zero)

    def sin_cos(self, argument: Element) -> tuple[Element, Element]:
        """The sine and cosine of a sum, by the addition formulas, from atoms for each of its monomials."""
        self.region.require_certain(argument, "takes the sine or cosine of")
        sine, cosine = self.field.zero, self.field.one
        for count, term in argument.terms():
            # count*term is `turns` times an angle whose sine and cosine are s and c.
            generator = term.as_generator()
            if generator and generator.kind == "pi" and (2 * count).denominator == 1:
                s, c = self.field.one, self.field.zero
                turns = int(2 * count) % 4
            elif abs(count.numerator) > 64:  # so many additions would give a huge polynomial
                s, c = self._angle(term * abs(count))
                turns = 1 if count > 0 else -1
            else:
                s, c = self._angle(term * Fraction(1, count.denominator))
                turns = count.numerator
            s = s if turns > 0 else -s
            for _ in range(abs(turns)):
                sine, cosine = sine * c + cosine * s, cosine * c - sine * s
        return sine, cosine

    def asin(self, u: Element) -> Element:
        return self._odd("asin", u, sp.asin, lambda: self.power(self.field.one - u * u, -HALF))

    def atan(self, u: Element) -> Element:
        return self._odd("atan", u, sp.atan, lambda: self.region.invert(self.field.one + u * u))

    def normal_density(self, u: Element) -> Element:
        return self.exp(u * u * -HALF) * self.power(self.pi() * 2, -HALF)

    def normal_cdf(self, u: Element) -> Element:
        centred = self._odd("cdf", u, lambda x: sp.erf(x / sp.sqrt(2)) / 2, lambda: self.normal_density(u))
        return centred + self.field.number(HALF)

    def unspecified(self, function: Any, orders: tuple[int, ...], args: Sequence[Element]) -> Element:
        """A partial derivative of an unspecified function. `orders` counts the derivatives in each argument."""
        for arg in args:
            self.region.require_certain(arg, f"applies {function.__name__} to")

        def expr() -> sp.Expr:
            points = [arg.expr() for arg in args]
            if len({point for point in points if point.is_Symbol}) == len(points):
                taken = sorted(((x, n) for x, n in zip(points, orders, strict=True) if n), key=sp.default_sort_key)
                return sp.Derivative(function(*points), *taken) if taken else function(*points)
            slots = [sp.Dummy(f"u{i}") for i in range(len(args))]
            derivative = function(*slots).diff(*zip(slots, orders, strict=True))
            return derivative.subs(list(zip(slots, points, strict=True)))

        def partials() -> list[Element]:
            return [self.unspecified(function, shift_order(orders, i), args) for i in range(len(args))]

        return self._atom((function.__name__, orders), args, expr, partials)

    def _atom(
        self,
        kind: Any,
        args: Sequence[Element],
        expr: Callable[[], sp.Expr],
        partials: Callable[[], Sequence[Element]],
        *,
        positive: bool = False,
        relation: tuple[int, Element] | None = None,
    ) -> Element:
        """The atom of this kind at these arguments, which is added to the field if it is new.

        A `relation` (n, value) says that its nth power is that value.
        """
        index = self.field.find(kind, args)
        if index is None:
            index = self.field.add(Generator(expr(), kind, tuple(args), partials))
            if positive:
                self.region.declare_positive(
                    index, strictly=not relation or self.region.never_zero(relation[1].numerator)
                )
            if relation:
                self.field.relate(index, relation[0], relation[1].numerator)
        return self.field.at(index)

    def _positive_factors(self, element: Element, action: str) -> list[tuple[Element, int]]:
        """A value that has to be positive, as a product of powers of primes and positive polynomials."""
        self.region.require_certain(element, action)
        if not self.region.assume_positive(element):
            raise Undefined(f"it {action} {text(element.expr())}, which is not positive")
        constant, factors = element.factors()
        primes = sp.factorrat(sp.Rational(abs(constant)), limit=10**4)
        numbers = [(self.field.number(int(prime)), int(count)) for prime, count in primes.items()]
        return numbers + [(self.field.element(f * self.region.factor_sign(f)), m) for f, m in factors]

    def _root_power(self, base: Element, exponent: Fraction) -> Element:
        """Roots of one base are built from prime roots, so that x**(1/4) squared is x**(1/2)."""
        while (generator := base.as_generator()) and generator.is_root:
            base, exponent = generator.args[0], exponent / generator.kind
        result, rest = self.field.one, exponent
        for prime, depth in sp.factorint(exponent.denominator, limit=10**4).items():
            root, block = base, prime**depth
            for _ in range(depth):
                root = self._root(root, prime)
            count = exponent.numerator * pow(exponent.denominator // block, -1, block) % block
            result, rest = result * root**count, rest - Fraction(count, block)
        return result * self.power(base, rest)

    def _root(self, base: Element, degree: int) -> Element:
        def partials() -> list[Element]:
            return [self._root(base, degree) * self.field.reciprocal(base * degree)]

        def expr() -> sp.Expr:
            return base.expr() ** sp.Rational(1, degree)

        return self._atom(degree, [base], expr, partials, positive=True, relation=(degree, base))

    def _exp_atom(self, term: Element) -> Element:
        def expr() -> sp.Expr:
            value = term.expr()
            logs = [factor for factor in sp.Mul.make_args(value) if isinstance(factor, sp.log)]
            return logs[0].args[0] ** (value / logs[0]) if logs else sp.exp(value)

        return self._atom("exp", [term], expr, lambda: [self._exp_atom(term)], positive=True)

    def _log_atom(self, factor: Element) -> Element:
        generator = factor.as_generator()
        if generator and generator.kind == "exp":
            return generator.args[0]
        if generator and generator.is_root:
            return self._log_atom(generator.args[0]) * Fraction(1, generator.kind)
        return self._atom("log", [factor], lambda: sp.log(factor.expr()), lambda: [self.field.reciprocal(factor)])

    def _angle(self, term: Element) -> tuple[Element, Element]:
        """The sine and cosine of one monomial."""
        generator, one = term.as_generator(), self.field.one
        if generator and generator.kind == "asin":
            rest = one - generator.args[0] ** 2
            return generator.args[0], self.power(rest, HALF) if rest else rest
        if generator and generator.kind == "atan":
            cosine = self.power(one + generator.args[0] ** 2, -HALF)
            return generator.args[0] * cosine, cosine
        sine = self._atom("sin", [term], lambda: sp.sin(term.expr()), lambda: [self._angle(term)[1]])
        relation = (2, one - sine * sine)
        return sine, self._atom("cos", [term], lambda: sp.cos(term.expr()), lambda: [-sine], relation=relation)

    def _odd(self, kind: str, u: Element, shown: Callable[..., sp.Expr], rate: Callable[[], Element]) -> Element:
        """An odd function, whose atom is kept for one of u and -u."""
        self.region.require_certain(u, f"takes the {kind} of")
        if not u:
            return u
        side = 1 if u.numerator.leading_coefficient() > 0 else -1
        return self._atom(kind, [u * side], lambda: shown((u * side).expr()), lambda: [rate()]) * side


def shift_order(orders: tuple[int, ...], position: int, by: int = 1) -> tuple[int, ...]:
    """A multi-index of derivative counts, with `by` added to the count at one position."""
    return (*orders[:position], orders[position] + by, *orders[position + 1 :])
