"""The value of a plan for a scheme and a payoff, by whichever structure the step turns out to have."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, arb_mat

from numeric.plans.grid_plan import GridPlan
from numeric.precision import working_precision
from numeric.reference.conversion import ball, bits_for, precisions, to_value
from numeric.reference.fourier import DOUBLE_DIGITS, invert
from numeric.reference.legs import NoValue, Value
from symcheck.algebra import balls
from symcheck.problems import structure
from symcheck.problems.problem import Problem
from symcheck.references.noise_free import matrices, moments
from symcheck.references.noise_free.exponentials import MAX_ENTRIES, AffineStep, Exponentials
from symcheck.references.noise_free.polynomial_step import PolynomialStep, outcomes, relevant, roots_are_real
from symcheck.references.payoff_legs import exact_legs

DIGITS = 30  # by default; an option has DOUBLE_DIGITS
ROUGH_DIGITS = 5  # for an option whose transform decays slowly, as when the price has no noise of its own
EFFORT = 3e7  # steps applied to a ball, at a few microseconds each
SIDE_EFFORT = 3e5  # for a value that only accompanies a simulation
_NODES = 400  # roughly, in a Fourier integral; double precision is as many times faster than balls
_SHAPES = (
    "the payoff is not a polynomial, a sum of exponentials, or piecewise linear in the exponential of a coordinate."
)


def _complex_ball(value: Fraction) -> acb:
    return acb(ball(value))


class _Column:
    """A polynomial's coefficients, with the arithmetic that a plan needs."""

    def __init__(self, entries: arb_mat) -> None:
        self.entries = entries

    def __add__(self, other: _Column) -> _Column:
        return _Column(self.entries + other.entries)

    def __mul__(self, factor: Fraction) -> _Column:
        return _Column(self.entries * ball(factor))


class NoiseFree:
    """The expectation of a payoff under a scheme, on any plan of grids, without sampling.

    A polynomial payoff is carried through the steps by matrices. A sum of exponentials is carried by the step's
    transform, and an option by Fourier inversion of that. NoValue is raised, with the reason, where the scheme or the
    payoff has no such structure, or where the work would exceed `effort`.
    """

    def __init__(self, problem: Problem, digits: int | None = None, effort: float = EFFORT) -> None:
        if problem.maxima:
            raise NoValue("the payoff holds a maximum or a minimum.")
        self.problem, self.effort = problem, effort
        self.state, payoff = relevant(problem)[0], problem.payoff.xreplace(problem.parameters)
        if not self.state or payoff.has(sp.nan, sp.zoo):
            raise NoValue("the payoff does not depend on the state, or divides by zero.")
        self._polynomial = matrices.monomials(payoff, self.state)
        self._exponentials = None if self._polynomial else structure.exponentials(payoff, self.state)
        self._price = next(iter(payoff.free_symbols), self.state[0])
        self._legs = None if self._polynomial or self._exponentials else structure.legs(payoff, self._price)
        if not self._polynomial and not self._exponentials and self._legs is None:
            raise NoValue(_SHAPES)
        self._asked = digits is not None
        self.digits = digits or (DIGITS if self._legs is None else DOUBLE_DIGITS)
        self._spare = 2 * self.digits + 40  # the digits of constants, which cancellation eats into
        self._steps: dict[Fraction, list[tuple[Fraction, PolynomialStep]]] = {}
        self._affine = cache(lambda size: AffineStep(self._outcomes(size)))
        self._image = cache(lambda size, orders: moments.image(self._outcomes(size), orders, self._spare))

    @property
    def surely_real(self) -> bool:
        """Whether the steps used so far are known never to take the root of a negative number."""
        return roots_are_real([step for steps in self._steps.values() for _, step in steps], self.problem)

    def _outcomes(self, size: Fraction) -> list[tuple[Fraction, PolynomialStep]]:
        if size not in self._steps:
            self._steps[size] = list(outcomes(self.problem, size, self._spare))
        return self._steps[size]

    @cached_property
    def _start(self) -> list[Fraction]:
        return [self.problem.number(x, self._spare) for x in self.state]

    def _afford(self, plan: GridPlan, nodes: int) -> tuple[int, float]:
        """The number of the plan's grids, and the work for so many exponents. Raises NoValue if that is too much."""
        grids = sum(term.placements * term.grids for term in plan.terms)
        work = nodes * sum(term.cost * (1 if self._polynomial else term.placements) for term in plan.terms)
        if not self._polynomial:
            longest = max(term.longest for term in plan.terms)
            rows = self._affine(Fraction(1, plan.terms[0].steps)).branches ** min(longest - 1, 64)
            grids, work = grids * rows, work * rows
        if work > self.effort:
            raise NoValue(f"the plan's {grids:,} grids are too much work. Take fewer steps, digits or a lower boost.")
        return grids, work

    def value(self, plan: GridPlan) -> Value:
        grids, work = self._afford(plan, _NODES if self._legs is not None and self.digits > DOUBLE_DIGITS else 1)
        if self._legs is not None:
            return self._option(plan, grids, work)
        for bits in precisions(bits_for(self.digits), attempts=4):
            with working_precision(bits):
                result = self._by_matrices(plan) if self._polynomial else self._by_exponentials(plan)
            if result.rel_accuracy_bits() >= bits_for(self.digits) + 8:
                break
        found = to_value(result)
        return Value(found.value, found.error + float(abs(found.value) / 10 ** (self.digits + 10)))

    def price_moments(self, plan: GridPlan, exponents: Sequence[complex]) -> list[complex]:
        """The plan's values of exp(u x), where x is the coordinate on which an option is written."""
        self._afford(plan, 2 * len(exponents))
        with working_precision(160):
            z = np.array([acb(u) for u in exponents])
            values = self._transform(plan, [z if x == self._price else z * 0 for x in self.state], _complex_ball)
            scales = np.exp(z * _complex_ball(self._start[self.state.index(self._price)]))
            if not all(value.rad() < 1e-16 * abs(scale) for value, scale in zip(values, scales, strict=True)):
                raise NoValue("an exponential moment of the scheme is lost in rounding.")
            return [complex(value) for value in values]

    def _by_matrices(self, plan: GridPlan) -> arb:
        assert self._polynomial is not None
        sizes = {size for term in plan.terms for size in term.tape(weighted=False).sizes}
        basis = list(matrices.closure(self._polynomial, lambda o: {p: 1 for s in sizes for p in self._image(s, o)}))

        def matrix(columns: list[matrices.Column]) -> arb_mat:
            return matrices.matrix(columns, basis, lambda c: balls.ball(c, {}))

        steps = {size: matrix([self._image(size, orders) for orders in basis]) for size in sizes}
        result = plan.apply(lambda size, f: _Column(steps[size] * f.entries), _Column(matrix([self._polynomial])))
        return (matrices.at_point(basis, [self.problem.values[x] for x in self.state]) * result.entries)[0, 0]

    def _transform(self, plan: GridPlan, u: list[np.ndarray], convert: Callable[[Fraction], Any]) -> np.ndarray:
        """The plan's value of exp(u . state), for each of several u."""
        one, zero = (np.full_like(u[0][None, :], convert(Fraction(c))) for c in (1, 0))
        start = Exponentials(one, zero, tuple(row[None, :] for row in u), cache(convert))
        with np.errstate(all="ignore"):
            return plan.apply(lambda size, f: self._affine(size)(f), start).at(self._start)

    def _by_exponentials(self, plan: GridPlan) -> arb:
        assert self._exponentials is not None
        u = [
            np.array([balls.ball(exponents[i], {}) for _, exponents in self._exponentials])
            for i in range(len(self.state))
        ]
        values = self._transform(plan, u, ball)
        return sum(balls.ball(c, {}) * value for (c, _), value in zip(self._exponentials, values, strict=True))

    def _option(self, plan: GridPlan, grids: int, work: float) -> Value:
        assert self._legs is not None

        def transform(nodes: np.ndarray) -> np.ndarray:
            chunks = np.array_split(nodes, min(len(nodes), 1 + 8 * grids * len(nodes) // MAX_ENTRIES))
            convert = _complex_ball if nodes.dtype == object else float
            vectors = ([z if x == self._price else z * 0 for x in self.state] for z in chunks)
            return np.concatenate([self._transform(plan, u, convert) for u in vectors])

        legs, digits = exact_legs(self._legs, self.problem, self.digits), self.digits
        if digits > DOUBLE_DIGITS:
            return invert(transform, legs, digits)
        # What double precision loses to cancellation in this scheme is measured at one node.
        with working_precision(256):
            exact = complex(transform(np.array([acb(0.5, 1)]))[0])
        loss = abs(transform(np.array([0.5 + 1j]))[0] / exact - 1) if exact else 1.0
        if not loss < 10.0**-digits and work * _NODES <= self.effort:
            return invert(transform, legs, DOUBLE_DIGITS + 1)
        try:
            found = invert(transform, legs, digits)
        except NoValue:
            if self._asked:
                raise
            found = invert(transform, legs, ROUGH_DIGITS)
        size = sum(
            abs(leg.cash) + abs(leg.asset) * np.exp(float(self._start[self.state.index(self._price)])) for leg in legs
        )
        return Value(found.value, found.error + float(10 * loss * size))
