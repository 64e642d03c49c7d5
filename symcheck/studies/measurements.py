"""The error of a plan at one step count, measured as finely as a study needs it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from numeric.program import QUANTILE
from numeric.reference.legs import NoValue, Value
from symcheck.errors import InputError
from symcheck.grids.plan import Plan
from symcheck.problems.formulation import Formulation
from symcheck.references.noise_free.represented import noise_free
from symcheck.references.result import Reference, decimal
from symcheck.simulation import streams
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings
from symcheck.studies.results import Row

ROUNDING = 1e-14  # relative, in a simulated value
TRIAL = 2**18  # the paths on which a noise-free value's roots are seen to stay real


class NoFormula(InputError):
    """The noise-free method does not apply, or would be too much work."""


class SampledRow:
    """One row of a study, by simulation.

    With no reference, a second and independent run at twice the steps stands in for it.
    """

    def __init__(self, compiled: Compiled, plan: Plan, settings: Settings, reference: Reference | None) -> None:
        self.plan, self.reference = plan, reference
        self.adaptive = not (settings.samples or settings.tolerance)
        self.runs = [Simulation(compiled, plan, settings)]
        if reference is None:
            finer = replace(plan, steps=2 * plan.steps)
            self.runs.append(Simulation(compiled, finer, settings, stream=streams.TWICE_THE_STEPS))
        for run in self.runs:
            if self.adaptive:
                run.pilot()
            elif settings.samples:
                run.sample(settings.samples)
            elif settings.tolerance and not run.reach(settings.tolerance):
                raise InputError(run.out_of_reach(settings.tolerance))

    @property
    def doubt(self) -> str:
        return next((run.doubt for run in self.runs if run.doubt), "")

    @property
    def spread(self) -> float:
        """The payoff's standard deviation."""
        return math.sqrt(self.runs[0].terms[0].variance)

    @property
    def sampling_helps(self) -> bool:
        """False once the reference's own error, or rounding, is most of the noise."""
        return math.hypot(*(run.stderr for run in self.runs)) >= 0.8 * self.row.noise

    @property
    def row(self) -> Row:
        run, known = self.runs[0], self.reference
        other, spread = (known.value, known.error) if known else (self.runs[1].value, self.runs[1].stderr)
        noise = math.hypot(run.stderr, spread, ROUNDING * abs(other) * max(term.weight for term in run.terms))
        return Row(
            steps=self.plan.steps,
            value=run.value,
            stderr=run.stderr,
            error=run.value - other,
            noise=noise,
            samples=run.samples,
        )

    def sharpen(self, ratio: float, budget: float) -> None:
        """Sample until the error is this many times its noise, or the budget of path-steps is spent."""
        budget /= len(self.runs)
        if not self.adaptive or not all(run.steady(budget) for run in self.runs):
            return
        while (row := self.row).noise * ratio > abs(row.error) and self.sampling_helps:
            sampling = math.hypot(*(run.stderr for run in self.runs))
            target = max(abs(row.error) / (1.2 * ratio), sampling / 3) / math.sqrt(len(self.runs))
            reached = [run.refine(target, budget / self._charge) for run in self.runs]
            if not all(reached):
                return

    def reach(self, noise: float, budget: float) -> None:
        """Sample until the noise is this small, unless that is forecast to take more path-steps than the budget."""
        not_from_sampling = self.row.noise**2 - sum(run.stderr**2 for run in self.runs)
        if not self.adaptive or noise**2 < 2 * not_from_sampling:
            return
        target, budget = noise / math.sqrt(len(self.runs)), budget / self._charge
        forecasts = [run.forecast(target) for run in self.runs]
        if 0 < sum(forecasts) <= budget:
            for run, forecast in zip(self.runs, forecasts, strict=True):
                run.refine(target, budget * forecast / sum(forecasts))

    @property
    def _charge(self) -> int:
        """What a path-step takes from a budget. A draw by inversion is slow, and counts as a step of its own."""
        return 1 + sum(instruction.operation == QUANTILE for instruction in self.runs[0].compiled.step.instructions)


class ExactValues:
    """Noise-free values that the user has asked for, so that the lack of a formula is an input error."""

    def __init__(self, formulation: Formulation, settings: Settings) -> None:
        self.formulation, self.settings = formulation, settings
        self.warnings: tuple[str, ...] = ()
        with self._explained():
            self.formula = noise_free(formulation, settings.digits)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except NoValue as reason:
            raise NoFormula(
                f"{self.formulation.posed.scheme.name} has no noise-free value here: {reason} Method qmc needs none."
            ) from None

    def value(self, plan: Plan) -> Value:
        with self._explained():
            value = self.formula.value(plan.grids)
        # The formulas square every root, so they would not notice a negative number under one.
        if not self.formula.surely_real:
            plain = Plan(plan.base, plan.steps, min(plan.boost, 2), plan.extrapolate)
            Simulation(Compiled(self.formulation), plain, Settings("mc", threads=self.settings.threads)).sample(TRIAL)
            self.warnings = (f"the value assumes that every root stays real, as it did on {TRIAL:,} simulated paths.",)
        return value


class ExactRow:
    """One row of a study, from formulas, with the interface of `SampledRow`."""

    doubt = ""
    spread = 0.0
    sampling_helps = False

    def __init__(self, exact: ExactValues, plan: Plan, reference: Reference | None) -> None:
        value = exact.value(plan)
        if reference:
            other = Value(reference.exact, reference.error)
        else:
            other = exact.value(replace(plan, steps=2 * plan.steps))
        self.row = Row(
            steps=plan.steps,
            value=float(value.value),
            stderr=0.0,
            error=float(value.value - other.value),
            noise=value.error + other.error,
            samples=0,
            digits=decimal(value, exact.settings.digits),
        )

    def sharpen(self, ratio: float, budget: float) -> None:
        """There is no noise to remove."""

    def reach(self, noise: float, budget: float) -> None:
        """There is no noise to remove."""
