"""Steps that map polynomials to polynomials of no higher degree."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy as sp

from numeric.reference.legs import NoValue
from symcheck.algebra import balls
from symcheck.algebra.field import Element, rational
from symcheck.algebra.operator import Orders
from symcheck.references.noise_free.polynomial_step import PolynomialStep
from symcheck.schemes.draws import DRAWS, moments_from
from symcheck.schemes.noise import Law, Normal


def _shifted_moment(law: Law, k: int, shift: Fraction) -> Fraction:
    """E (Z + shift)**k."""
    moments = [law.moment(j) for j in range(k + 1)]
    if not all(moment.is_Rational for moment in moments):
        raise NoValue(f"the moments of the law '{law.name}' are not rational.")
    return sum((math.comb(k, j) * Fraction(m.p, m.q) * shift ** (k - j) for j, m in enumerate(moments)), Fraction(0))


def _moments(step: PolynomialStep, index: int, mean: Fraction) -> Callable[[int], Element | Fraction]:
    """The function from k to the kth moment of a draw, or of a noise that is shifted by `mean`."""
    generator = step.field.generators[index]
    if index in step.draws:
        return moments_from(lambda n: DRAWS[generator.kind].cumulant(n, generator.args), step.field.one)
    return lambda k: _shifted_moment(step.noises[index], k, mean)


def _expect(value: Element, step: PolynomialStep, digits: int) -> Element:
    """The expectation of a polynomial over the step's noises and draws.

    A factor exp(s N) of a normal comes out as exp(s**2/2), and shifts that normal's mean by s. So the polynomial is
    first split into parts, each with one such exponent, its tilt.
    """
    field = step.field
    parts = [(value, field.zero)]
    for index in (i for i in value.generators() if field.generators[i].kind == "exp"):
        (argument,) = field.generators[index].args
        normals = {z for z, law in step.noises.items() if isinstance(law, Normal)}
        if argument.generators() - normals or argument.numerator.total_degree() > 1:
            raise NoValue("the step takes the exponential of the state, or of more than a sum of normals.")
        parts = [(c, tilt + argument * k) for part, tilt in parts for k, c in enumerate(part.powers(index)) if c]
    total = field.zero
    for part, tilt in parts:
        # The tilt is linear: each normal has a slope in it, and None stands for its constant term.
        slopes = {tuple(powers).index(1) if any(powers) else None: rational(c) for powers, c in tilt.numerator.terms()}
        pending = {*step.noises, *step.draws}
        while pending:
            # A draw's parameters are random too, so it goes before whatever they hold.
            noise = step.outermost(sum((field.at(i) for i in pending & step.draws), part), pending)
            if noise is None:
                raise NoValue("a root of the noise stays in the step's moments.")
            moment = _moments(step, noise, Fraction(slopes.get(noise, 0)))
            part = sum((c * moment(k) for k, c in enumerate(part.powers(noise)) if c), field.zero)
            pending.remove(noise)
        scale = balls.evaluate(sp.exp(sum(s if z is None else s**2 / 2 for z, s in slopes.items())), {}, digits)
        if scale is None:
            raise NoValue("a moment of the step overflows.")
        total += part * scale
    return total


def image(outcomes: Sequence[tuple[Fraction, PolynomialStep]], orders: Orders, digits: int) -> dict[Orders, sp.Expr]:
    """The expectation of a monomial of the new state, as a polynomial in the old one."""
    totals: dict[tuple[Orders, str], Fraction] = {}
    for probability, step in outcomes:
        monomial = math.prod((new**count for new, count in zip(step.new, orders, strict=True)), start=step.field.one)
        value = _expect(monomial, step, digits)
        roots = sorted(value.generators() - set(step.coordinates))
        for powers, c in value.numerator.terms():
            # A root may cancel between outcomes, but only against the root of the same thing.
            under = str([(_spelled(step, i), powers[i]) for i in roots if powers[i]] or "")
            key = tuple(int(powers[x]) for x in step.coordinates), under
            totals[key] = totals.get(key, Fraction(0)) + probability * Fraction(int(c.p), int(c.q))
    rounding = max(map(abs, totals.values()), default=Fraction(0)) / 10 ** (digits - 5)
    if any(abs(c) > rounding for (powers, under), c in totals.items() if under or sum(powers) > sum(orders)):
        raise NoValue(
            "the step, with any integral of the payoff, does not map polynomials to polynomials of no higher degree."
        )
    return {powers: sp.Rational(c) for (powers, under), c in totals.items() if not under and sum(powers) <= sum(orders)}


def _spelled(step: PolynomialStep, index: int) -> str:
    """A root or an exponential as text, by which those of different outcomes are compared."""
    (argument,) = step.field.generators[index].args
    return str(
        [
            argument.numerator,
            *(_spelled(step, i) for i in sorted(argument.generators()) if step.field.generators[i].args),
        ]
    )
