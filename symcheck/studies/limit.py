"""Checks that a scheme tends to the SDE's value, which a slope over coarse grids cannot show.

A scheme may have the right local order and still converge to something else, most often because it treats a
boundary differently from the SDE. Its first errors then fall as they should, and only a far finer grid tells.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from numeric.reference.legs import NoValue
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.grids.plan import Plan
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.formulation import Formulation
from symcheck.problems.problem import BrokenPath, Problem
from symcheck.references.noise_free.represented import noise_free
from symcheck.references.noise_free.values import SIDE_EFFORT
from symcheck.references.result import Reference
from symcheck.references.sde_values import find_reference
from symcheck.simulation import streams
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import MAX_SOBOL_STEPS, Settings
from symcheck.studies.results import Row

FINE_STEPS = 509  # a prime, so that no period of a forcing fits both this grid and the coarse ones
CERTAIN = 5  # standard errors that chance does not explain
MAX_MOMENTS = 6
PAYOFF_BUDGET = 1.4e8  # path-steps for the payoff on the fine grid
MOMENT_BUDGET = 4e7  # path-steps for one moment on the fine grid
ROUNDING = 1e-13  # relative, after some hundred steps


def fine_steps(coarse_steps: int) -> int:
    """A step count far above this one."""
    return max(FINE_STEPS, int(sp.nextprime(4 * coarse_steps)))


@dataclass(frozen=True)
class Measured:
    value: float
    stderr: float


class PlainValue:
    """The scheme's expectation on one uniform grid: by a formula where that is cheap, and else by sampling."""

    def __init__(self, compiled: Compiled, settings: Settings, steps: int) -> None:
        plan = Plan(base=1, steps=steps)
        self._source: Measured | Simulation
        try:
            exact = noise_free(compiled.formulation, effort=SIDE_EFFORT).value(plan.grids)
            self._source = Measured(float(exact.value), exact.error)
        except NoValue:
            method = "qmc" if steps <= MAX_SOBOL_STEPS else "mc"
            self._source = Simulation(
                compiled, plan, replace(settings, method=method, digits=None), stream=streams.LIMIT_CHECK
            )

    def measure(self, stderr: float, budget: float) -> Measured | None:
        """To this standard error, if the budget of path-steps allows. None if its error bar cannot be trusted."""
        source = self._source
        if isinstance(source, Simulation):
            source.refine(max(stderr, 1e-100), budget)
            if source.doubt:
                return None
        return Measured(source.value, math.hypot(source.stderr, ROUNDING * source.value))


@dataclass(frozen=True)
class MomentCheck:
    """`agreeing` names the moments that tend to the SDE's. `flaw` describes the first that does not, if any."""

    agreeing: tuple[str, ...]
    flaw: str = ""


class LimitCheck:
    """The checks of one problem, with their measurements kept for the next fit that needs them."""

    def __init__(self, compiled: Compiled, settings: Settings, reference: Reference | None) -> None:
        self.compiled, self.settings, self.reference = compiled, settings, reference
        self._values: dict[int, PlainValue] = {}
        self._moments: dict[int, MomentCheck] = {}

    def moments(self, coarse_steps: int) -> MomentCheck:
        steps = fine_steps(coarse_steps)
        if steps not in self._moments:
            self._moments[steps] = check_moments(self.compiled.formulation, self.settings, steps)
        return self._moments[steps]

    def flaw(self, row: Row, error: float, rate: float) -> str:
        """Why the error of this row does not go on falling at this rate; empty if a far finer grid agrees."""
        steps, limit = fine_steps(row.steps), row.value - error
        size = abs(error) + 2 * row.noise
        allowed = size * (row.steps / steps) ** rate
        if self.reference is None:  # the limit is itself extrapolated from the rows
            allowed += size / 2 + CERTAIN * row.noise
        is_fixed = self.settings.samples or self.settings.tolerance
        budget = row.samples * row.steps if is_fixed else PAYOFF_BUDGET
        try:
            if steps not in self._values:
                self._values[steps] = PlainValue(self.compiled, self.settings, steps)
            fine = self._values[steps].measure(max(allowed / CERTAIN, size / 50), budget)
        except BrokenPath as broken:
            return f"the limit could not be checked on {steps} steps. {broken}"
        if fine is None:
            return ""
        gap, noise = fine.value - limit, math.hypot(fine.stderr, self.reference.error if self.reference else 0)
        if abs(gap) - CERTAIN * noise <= allowed:
            return ""
        if self.reference is None:
            return f"the values head for {limit:.6g}, but {steps} steps give {fine.value:.6g}: the rate does not last."
        return f"on {steps} steps the error is still {gap:.2g}, so the rate does not last, or the limit is another."


def check_moments(formulation: Formulation, settings: Settings, steps: int = FINE_STEPS) -> MomentCheck:
    """Compare the scheme with the SDE on those first and second moments for which the SDE has a formula."""
    agreeing: list[str] = []
    for moment, reference in _closed_moments(formulation)[:MAX_MOMENTS]:
        error_at = partial(_moment_error, Compiled(moment), reference, settings)
        fine = error_at(steps, MOMENT_BUDGET)
        if fine is None:
            continue
        excess = abs(fine.value) - CERTAIN * fine.stderr
        if excess > 0:
            middle, coarse = error_at(steps // 4, MOMENT_BUDGET / 4), error_at(steps // 16, MOMENT_BUDGET / 16)
            if middle is None:
                continue
            # The error must fall at rate 1/4 at least. Near a change of sign the middle one is too small to go by.
            allowed = (abs(middle.value) + 2 * middle.stderr) / math.sqrt(2)
            if excess > max(allowed, abs(coarse.value) / 16 if coarse else 0):
                flaw = (
                    f"the scheme does not seem to tend to the SDE: its E[{moment.label}] is off by {middle.value:.2g}"
                    f" on {steps // 4} steps and by {fine.value:.2g} on {steps}, from the SDE's {reference.value:.6g}."
                )
                return MomentCheck(tuple(agreeing), flaw)
        agreeing.append(f"E[{moment.label}]")
    return MomentCheck(tuple(dict.fromkeys(agreeing)))


def _closed_moments(formulation: Formulation) -> list[tuple[Problem, Reference]]:
    """The means, then the second moments, of the coordinates that the payoff depends on."""
    found = []
    for power in (1, 2):
        for part in formulation.parts:
            relevant = Dynamics(part, digits=16).state
            for x in (x for x in part.scheme.sde.visible if x in relevant):
                moment = replace(part, payoff=x**power, label=text(x**power), integrands={}, maxima={}, stated=None)
                with suppress(InputError):
                    if reference := find_reference(moment):
                        found.append((moment, reference))
    return found


def _moment_error(
    compiled: Compiled, reference: Reference, settings: Settings, steps: int, budget: float
) -> Measured | None:
    """The scheme's moment less the SDE's. None where a heavy tail or an unstable grid leaves nothing to go by."""
    try:
        found = PlainValue(compiled, settings, steps).measure(0.0, budget)
    except BrokenPath:
        return None
    if found is None:
        return None
    return Measured(found.value - reference.value, math.hypot(found.stderr, reference.error))
