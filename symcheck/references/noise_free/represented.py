"""Noise-free values under the high-volatility representation, one process at a time."""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import arb

from numeric.plans.grid_plan import GridPlan
from numeric.precision import working_precision
from numeric.reference.conversion import ball, bits_for, to_value
from numeric.reference.legs import NoValue, Value
from symcheck.algebra import balls
from symcheck.problems import structure
from symcheck.problems.formulation import Formulation
from symcheck.problems.high_volatility import HighVolatility
from symcheck.problems.problem import Problem
from symcheck.references.noise_free import matrices
from symcheck.references.noise_free.exponentials import MAX_ENTRIES
from symcheck.references.noise_free.values import EFFORT, NoiseFree

DIGITS = 16  # by default; the nodes grow with the digits
_GUARD = 4  # digits, since f(0) and the two terms partly cancel
_REFINEMENTS = 8


class _Quotient(NoiseFree):
    """The value of (f(x) - f(0))/x, for a payoff f that is a sum of exponentials.

    (exp(u x) - 1)/x is the integral of exp(s x) over s from 0 to u. The integrand's value has singularities
    about 1/scale away from s = 0, so the Gauss-Legendre panels halve towards 0.
    """

    def __init__(self, problem: Problem, digits: int, scale: float) -> None:
        super().__init__(problem, digits)
        self._panels: list[tuple[sp.Expr, sp.Expr, sp.Expr]] = []  # a coefficient, and the two ends of a panel
        for c, (u,) in self._exponentials or ():
            size = abs(problem.number(u)) * scale
            if size:
                halvings = math.ceil(math.log2(1 + size))
                ends = [sp.S.Zero, *(u / 2**i for i in range(halvings, -1, -1))]
                self._panels += [(c, low, high) for low, high in pairwise(ends)]

    def value(self, plan: GridPlan) -> Value:
        degree, last = math.ceil(0.7 * self.digits), None
        for attempt in range(_REFINEMENTS):
            self._afford(plan, 4 * degree * len(self._panels))  # two rules for each of two processes
            with working_precision(bits_for(self.digits) + 64 * (attempt + 1)):
                found = to_value(self._integral(plan, degree))
            if last:
                error = abs(found.value - last.value) + Fraction(found.error)
                if error * 10**self.digits <= abs(found.value):
                    return Value(found.value, float(error))
            degree, last = degree + degree // 3 + 1, found
        raise NoValue("the integral over the payoff's exponents does not settle.")

    def _integral(self, plan: GridPlan, degree: int) -> arb:
        rule = [arb.legendre_p_root(degree, i, weight=True) for i in range(degree)]
        nodes, weights = [], []
        for panel in self._panels:
            c, low, high = (balls.ball(e, {}) for e in panel)
            # The end counts for nothing, but shows whether the moment is finite up to there.
            nodes += [high, *((low + high + (high - low) * t) / 2 for t, _ in rule)]
            weights += [arb(0), *(c * (high - low) * w / 2 for _, w in rule)]
        grids = sum(term.placements * term.grids for term in plan.terms)
        chunks = np.array_split(np.array(nodes), min(len(nodes), 1 + 8 * grids * len(nodes) // MAX_ENTRIES))
        values = np.concatenate([self._transform(plan, [chunk], ball) for chunk in chunks])
        return sum(w * value for w, value in zip(weights, values, strict=True))


class Represented:
    """The values of plans under the high-volatility representation, with the interface of `NoiseFree`."""

    def __init__(self, form: HighVolatility, digits: int | None, effort: float) -> None:
        self.digits, self.effort = digits or DIGITS, effort
        original, working = form.posed, self.digits + _GUARD
        (x,), f = original.state, original.payoff.xreplace(original.parameters)
        polynomial = matrices.monomials(f, [x])
        if not f.has(x) or not (polynomial or structure.exponentials(f, [x])):
            raise NoValue("under the representation, the payoff must be a polynomial or a sum of exponentials.")
        g = sp.Add(*(c * x ** (power - 1) for (power,), c in (polynomial or {}).items() if power))
        self._constant = original.number(form.constant, 2 * working)
        self._parts: list[tuple[Fraction, NoiseFree]] = []
        for weight, part in zip(form.weights, form.shifted, strict=True):
            factor = original.number(weight, 2 * working)
            if not polynomial:
                self._parts.append((factor, _Quotient(part, working, form.scale)))
            elif g.has(x):
                self._parts.append((factor, NoiseFree(replace(part, payoff=g), working)))
            else:
                self._constant += factor * original.number(g, 2 * working)

    @property
    def surely_real(self) -> bool:
        return all(formula.surely_real for _, formula in self._parts)

    def value(self, plan: GridPlan) -> Value:
        total, error = self._constant, float(abs(self._constant) / 10 ** (2 * self.digits + _GUARD))
        for weight, formula in self._parts:
            formula.effort = self.effort
            found = formula.value(plan)
            total, error = total + weight * found.value, error + float(abs(weight)) * found.error
        return Value(total, error)


def noise_free(formulation: Formulation, digits: int | None = None, effort: float = EFFORT) -> NoiseFree | Represented:
    """What gives the values of plans without sampling. Raises NoValue if the payoff has no shape that allows it."""
    if isinstance(formulation, HighVolatility):
        return Represented(formulation, digits, effort)
    return NoiseFree(formulation.simulated, digits, effort)
