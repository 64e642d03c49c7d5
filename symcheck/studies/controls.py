"""Control variates for a run to a tolerance, where the payoff is an option on a conditionally normal log-price.

If the scheme's own exponential moments have a formula, a few of them are the controls, and the estimate's expectation
stays the scheme's. Otherwise the forward alone is, at the SDE's value. That is parity between put and call: it changes
the bias, which is measured afterwards, and not the limit.
"""

from __future__ import annotations

import cmath
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
import sympy as sp

from numeric.estimators.variates import Controls, Variates, forward_alone, with_waves
from numeric.plans.grid_plan import GridPlan
from numeric.program import PathFailure
from numeric.reference.legs import NoValue
from numeric.sampling.blocks import Stream
from numeric.sampling.states import final_states, payoffs
from symcheck.errors import InputError
from symcheck.problems import structure
from symcheck.problems.problem import Problem
from symcheck.references.noise_free.values import SIDE_EFFORT, NoiseFree
from symcheck.references.sde_values import find_reference
from symcheck.simulation import streams
from symcheck.simulation.compiled import Compiled

FIT_STEPS, FIT_TILES = 16, 8  # the paths to which the controls are fitted, and which no estimate uses


def find_controls(compiled: Compiled, first: GridPlan, seed: int) -> Controls | None:
    """Controls for the smoothed form of a problem, if it has any. `first` is the first plan that will use them."""
    smoothed, problem = compiled.smoothed, compiled.problem
    if smoothed.recipe.normal is None or compiled.subject is not problem:  # it is rewritten, or one of several
        return None
    x, variance = smoothed.recipe.normal
    legs = structure.legs(problem.payoff.xreplace(problem.parameters), x) or []
    if all(low is None and high is None for low, high, _, _ in legs):  # the forward would be its own control
        return None
    left, right = (float(sum(problem.number(leg[3]) for leg in legs if leg[end] is None)) for end in (0, 1))
    rows = list(smoothed.recipe.start).index(x), list(smoothed.recipe.start).index(variance)
    model, (term,) = smoothed.model([Fraction(1, FIT_STEPS)]), GridPlan.boosted(1, 1, FIT_STEPS).terms
    try:
        states = final_states(Stream(model, term, False, False, (seed, streams.CONTROLS)), FIT_TILES)
    except PathFailure:
        return None
    payoff = partial(payoffs, model.payoff, model.payoff_constants)
    with np.errstate(all="ignore"):
        with suppress(NoValue):
            formula = NoiseFree(problem, effort=SIDE_EFFORT)
            formula.price_moments(first, [1])
            if variates := with_waves(states, rows, payoff, right):
                expectation = cache(partial(_by_moments, formula, variates))
                return Controls("exponential moments of the scheme", variates, expectation)
        if left == right or (forward := _price_moment(problem, x, 1)) is None:
            return None
        # A price with no variance may only be taken out of the payoff, never put in.
        slopes = [right] if _price_moment(problem, x, 2) is None else [left, right]
        variates = forward_alone(states, rows, payoff(states), slopes)
    if not np.isfinite(variates.forward) or not variates.forward:
        return None
    value = variates.forward * forward * float(np.exp(-variates.centre))
    return Controls("the forward, by put-call parity", variates, partial(_by_parity, value))


def _price_moment(problem: Problem, x: sp.Symbol, power: int) -> float | None:
    """The SDE's E exp(power x), if it is finite and has a formula."""
    with suppress(InputError):
        found = find_reference(replace(problem, payoff=sp.exp(power * x), stated=None))
        if found and found.error <= 1e-10 * found.value:
            return found.value
    return None


def _by_moments(formula: NoiseFree, variates: Variates, grids: GridPlan) -> float:
    moments = formula.price_moments(grids, variates.exponents)
    parts = zip(variates.weights, variates.exponents, moments, strict=True)
    return sum((weight * moment * cmath.exp(-u * variates.centre)).real for weight, u, moment in parts)


def _by_parity(value: float, grids: GridPlan) -> float:
    """The weights of a plan's grids add up to 1, and those of a difference between plans to 0."""
    return value * float(grids.apply(lambda _, f: f, Fraction(1)))
