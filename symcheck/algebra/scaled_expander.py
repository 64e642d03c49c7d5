"""Series of expressions that hold log(h) or a fraction of a power of h, as a growing cut-off does.

The normal density at sqrt(-c*log(h)) is exactly h**(c/2)/sqrt(2*pi), and the tail beyond it is that density times
Mills' ratio. So the outcomes that such a cut-off changes enter the series at the power that c gives them.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy as sp

from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element, Generator
from symcheck.algebra.functions import normal_cdf
from symcheck.algebra.printing import excerpt
from symcheck.algebra.region import NoiseInside
from symcheck.algebra.scales import BOUNDED, Scale, Size, largest_term, leading_term
from symcheck.algebra.series import Series, integral
from symcheck.errors import Undecided

MILLS_TERMS = 6  # of the asymptotic series. The mean of the kth power of the excess over a cut needs k + 1.
_L = -sp.log(sp.Symbol("h"))


class ScaledExpander(Expander):
    """An expander for which the variable of the series is sqrt(h), and which knows the functions in `scales`."""

    def sign_for_small_steps(self, series: Series, jump: bool = False) -> int:
        """The sign of the largest term. Raises NoiseInside if the noise decides it."""
        first = series.leading()
        if first is None:
            return 0
        if not self.region.is_scaled(first[1]):
            return self.region.sign(first[1], jump)
        term = leading_term(series, self.region)
        if term.noises:
            raise NoiseInside(set(term.noises), f"it branches on {excerpt(first[1].expr())}, which holds h and noise")
        return self.region.sign(term.coefficient, jump)

    def _sign(self, series: Series, source: sp.Basic, jump: bool = False) -> int:
        first = series.leading()
        if first is None or not self.region.is_scaled(first[1]):
            return super()._sign(series, source, jump)
        side = self.sign_for_small_steps(series, jump)
        if source not in self.branches:
            self.branches.append(source)
        return side

    def power(self, series: Series, exponent: Fraction) -> Series:
        first = None if exponent.denominator == 1 and exponent >= 0 else series.leading()
        if first is None or ((first[0] * exponent).denominator == 1 and not self.region.is_scaled(first[1])):
            return super().power(series, exponent)
        start, coefficient, unit = self._factored(series, "takes a root of" if exponent > 0 else "divides by")
        scale = self._slow_power(coefficient, exponent)
        return unit.unit_power(exponent).scaled(scale) * self._power_of_e(start * exponent)

    def function(self, function: Any, u: Series) -> Series:
        if function is sp.log and (first := u.leading()) and (first[0] or self.region.is_scaled(first[1])):
            start, coefficient, unit = self._factored(u, "takes the logarithm of")
            constant = self._slow_log(coefficient) - self._logarithm() * (start / 2)
            return Series.monomial(constant) + super().function(sp.log, unit)
        if function in (sp.exp, normal_cdf) and not u.starts_before(0) and self.region.is_scaled(u[0]):
            return self._exponential(u) if function is sp.exp else self._far_probability(u)
        gap = (self._one - u * u).leading() if function is sp.asin else None
        if gap and (gap[0] % 2 or self.region.is_scaled(gap[1])):  # the derivative would not be a series in e
            raise Undecided("it takes an arcsine that has no series in sqrt(h)")
        return super().function(function, u)

    def _scale(self, name: str, size: Size, expr: sp.Expr, args: Sequence[Element] = ()) -> Element:
        """The generator of this name and size at these arguments, which is added to the field if it is new."""
        index = self.field.find(Scale(name, size), args)
        if index is None:
            index = self.field.add(Generator(expr, Scale(name, size), tuple(args)))
            self.region.scales.add(index)
            self.region.is_loose = True
        return self.field.at(index)

    def _logarithm(self) -> Element:
        """L = -log(h)."""
        return self._scale("log", Size(log=Fraction(1)), _L)

    def _power_of_e(self, power: Fraction) -> Series:
        whole = math.floor(power)
        if not (rest := power - whole):
            return Series.monomial(self.field.one, whole)
        return Series.monomial(self._scale("power", Size.of_power(rest), sp.exp(-_L * sp.Rational(rest / 2))), whole)

    def _factored(self, series: Series, action: str) -> tuple[Fraction, Element, Series]:
        """A series as a power of e, a coefficient whose size holds no such power, and a series that starts with 1."""
        field, region = self.field, self.region
        low = series.low
        start, coefficient = Fraction(low), series[low]
        if noises := region.noises(coefficient):
            raise NoiseInside(noises, f"it {action} {excerpt(coefficient.expr())}, which stays random as h tends to 0")
        if not series.is_monomial():
            unit = series.scaled(field.reciprocal(coefficient), -low)
        else:
            unit, counts = self._one, coefficient.numerator.term_content().degrees()
            for index in coefficient.generators() & region.scales:
                if growth := field.generators[index].kind.size.growth:
                    start -= growth * int(counts[index])
                    coefficient *= field.reciprocal(field.at(index)) ** int(counts[index])
        if largest_term(coefficient, region).size.growth:
            raise Undecided(f"it {action} a sum that starts with a power of h that is no whole power of sqrt(h)")
        return start, coefficient, unit

    def _slow_power(self, base: Element, exponent: Fraction) -> Element:
        """A power of a coefficient that changes more slowly than any power of h."""
        field, term = self.field, largest_term(base, self.region)
        plain = self.atoms.power(term.coefficient, exponent)
        root, degree = base * field.reciprocal(term.coefficient), exponent.denominator
        if degree > 1 and root - field.one:
            known, size = len(field.generators), term.size.to(Fraction(1, degree))
            radicand, root = root, self._scale(f"root {degree}", size, sp.root(root.expr(), degree), [root])
            if len(field.generators) > known and radicand.denominator.is_one():
                field.relate(min(root.generators()), degree, radicand.numerator)
        return plain * (root if exponent > 0 else field.reciprocal(root)) ** abs(exponent.numerator)

    def _slow_log(self, argument: Element) -> Element:
        term = largest_term(argument, self.region)
        plain = self.atoms.log(term.coefficient)  # which also asks for a positive argument
        if not self.region.is_scaled(argument):
            return plain
        if term.size.exponential or not term.size.log:
            raise _unknown_size(sp.log(argument.expr()))
        expr = sp.log(argument.expr()) / sp.Rational(term.size.log)
        return self._scale("log", Size(loglog=Fraction(1)), expr, [argument]) * term.size.log

    def _exponential(self, u: Series) -> Series:
        """exp(c*L) is a power of h, and exp(c*sqrt(L)) a scale of its own, for a rational c."""
        result, rest, logarithm = self._one, u, self._logarithm()
        for count, term in u[0].terms():
            if not self.region.is_scaled(term):
                continue
            rest -= Series.monomial(term * count)
            if not term - logarithm:
                result *= self._power_of_e(-2 * count)
            elif not term * term - logarithm:
                result = result.scaled(self._scale("exp", Size(exponential=count), sp.exp((term * count).expr())))
            else:
                raise _unknown_size(sp.exp(u[0].expr()))
        return result * super().function(sp.exp, rest)

    def _far_probability(self, u: Series) -> Series:
        """The normal distribution function at a value that tends to plus or minus infinity."""
        field, term = self.field, largest_term(u[0], self.region)
        if term.noises or term.size <= BOUNDED:
            raise _unknown_size(normal_cdf(u[0].expr()))
        side = self.region.sign(term.coefficient)
        limit = Series.monomial(u[0])
        density = self.normal_density(limit)
        tail = density.scaled(self._mills_ratio(u[0] * side))
        at_limit = self._one - tail if side > 0 else tail
        if u.high <= 0:
            return at_limit
        # The integral holds the limit fixed, so the power of h that is its density must stay outside.
        ratio = self.function(sp.exp, (limit * limit - u * u).scaled(Fraction(1, 2)))
        return at_limit + density * integral(field.zero, lambda: ratio * u.derivative())

    def _mills_ratio(self, a: Element) -> Element:
        """The normal tail over the density: 1/a - 1/a**3 + 3/a**5 - ..., with the last term corrected to be exact."""
        inverse = self.field.reciprocal(a)
        terms = [inverse ** (2 * j + 1) * ((-1) ** j * math.prod(range(1, 2 * j, 2))) for j in range(MILLS_TERMS)]
        correction = self._scale("mills", BOUNDED, sp.Dummy("mills"), [a])
        return sum(terms[:-1], terms[-1] * correction)


def _unknown_size(expr: sp.Expr) -> Undecided:
    return Undecided(
        f"the size of {excerpt(expr)} as h tends to 0 is not known. If that is the tail beyond a cut-off, the order"
        " depends on its constant: write it as sqrt(-c*log(h)) on the normal itself, with a number for c"
    )
