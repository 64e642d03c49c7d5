"""The legs of a payoff, with the exact numbers that the Fourier integrals take in place of expressions."""

from collections.abc import Sequence
from fractions import Fraction

import sympy as sp

from numeric.reference.legs import AffineLeg, PowerLeg
from symcheck.problems import structure
from symcheck.problems.problem import Problem


def exact_legs(legs: Sequence[structure.Leg], problem: Problem, digits: int) -> list[AffineLeg]:
    """For the result of `structure.legs`."""
    return [AffineLeg(*_numbers(leg, problem, digits)) for leg in legs]


def exact_power_legs(legs: Sequence[structure.Leg], problem: Problem, digits: int) -> list[PowerLeg]:
    """For the result of `structure.power_legs`."""
    return [PowerLeg(*_numbers(leg, problem, digits)) for leg in legs]


def _numbers(
    leg: structure.Leg, problem: Problem, digits: int
) -> tuple[Fraction | None, Fraction | None, Fraction, Fraction]:
    def number(expr: sp.Expr) -> Fraction:
        return problem.number(expr, 2 * digits + 20)

    low, high, first, second = leg
    return None if low is None else number(low), None if high is None else number(high), number(first), number(second)
