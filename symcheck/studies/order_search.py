"""One study: errors against step count, sampled until they show an order or show that they cannot.

The study fits a window of step counts at a time, and moves on to finer windows until the slope has settled. A fit
that would confirm the order must then survive the checks of its limit, and agree with the proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from numeric.estimators.orders import CLEAR, LEVEL, Fit, fit_order, least_slope
from numeric.reference.legs import NoValue
from symcheck.grids.plan import Plan
from symcheck.proof.result import Proof
from symcheck.references.noise_free.represented import noise_free
from symcheck.references.noise_free.values import EFFORT, SIDE_EFFORT
from symcheck.references.result import Reference
from symcheck.schemes.methods.application import MethodOrigin
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.settings import Settings
from symcheck.studies.irregular_errors import beside_time_jumps
from symcheck.studies.limit import LimitCheck
from symcheck.studies.measurements import ExactRow, ExactValues, NoFormula, SampledRow
from symcheck.studies.results import Row, Study, fit_rows
from symcheck.studies.too_coarse import why_too_coarse

Measurement = SampledRow | ExactRow


@dataclass(frozen=True)
class Effort:
    """Sample a row until its error is `sharpness` standard errors, or until `budget` path-steps are spent on it."""

    sharpness: float
    budget: float


SHARP = 12  # standard errors that each error must span, for a fit to need no more effort
EFFORTS = (Effort(50, 1e8), Effort(SHARP + 1, 2e9), Effort(40, 2e9))
DECIDER = Effort(40, 8e9)  # for a first slope left in doubt by a blurred row, since finer grids are more blurred still
THIRD_ROW = Effort(8, 3.2e10)  # for the one error that a first fit still lacks, if a forecast says that it will do
POLISH = (Effort(50, 1e8), Effort(SHARP + 1, 4e8))  # once there is a verdict, finer grids are worth less
LARGE_SYSTEM = 12  # coordinates or noises, beyond which a method's step counts once for each against a budget
AGREEMENT = 6  # standard errors; with 31 degrees of freedom, chance passes it once in a million
SETTLED = 0.08  # how near, relatively, a slope must be to the expected order to end the search
SPREAD_SHARE = 0.1  # of the payoff's standard deviation, below which an error is small even if the answer is 0


class OrderSearch:
    """Runs the studies of one problem. With `exact`, its values come from formulas and not from sampling.

    A `rate` below 1, which no plan can have as its order, is tested in place of the plan's.
    """

    def __init__(
        self,
        compiled: Compiled,
        settings: Settings,
        *,
        reference: Reference | None,
        proof: Proof,
        windows: Sequence[Sequence[int]],
        exact: ExactValues | None,
        rate: float | None = None,
    ) -> None:
        self.compiled, self.settings, self.reference = compiled, settings, reference
        self.proof, self.windows, self.exact = proof, windows, exact
        self.limit = LimitCheck(compiled, settings, reference)
        self.rate, self.spacing = rate, rate or 1.0

    def _expected(self, plan: Plan) -> float:
        return self.rate or plan.order

    def study(self, plan: Plan) -> Study:
        """Fit the errors of this plan over step counts, and hold the fit to the proof and to any formula."""
        fit, measured = self._search(plan)
        rows = [measured[n].row for n in sorted(measured)]
        fit = self._beside_proof(fit, plan, rows)
        fit = beside_time_jumps(fit, self.compiled.problem, self.proof, self._expected(plan))
        fit = self._unless_too_coarse(fit, plan, measured)
        if not self.exact:
            rows = self._beside_formula(plan, rows)
            fit = _held_to_formula(fit, [row for row in rows if not measured[row.steps].doubt])
        if fit.verdict == "confirmed" and self.reference is None:
            fit = self._without_reference(fit)
        return Study(
            boost=plan.boost,
            extrapolate=plan.extrapolate,
            expected=self._expected(plan),
            verdict=fit.verdict,
            reason=fit.reason,
            slope=fit.slope,
            interval=fit.interval,
            rows=tuple(rows),
            fitted=fit.fitted,
        )

    def _search(self, plan: Plan) -> tuple[Fit, dict[int, Measurement]]:
        """The fit of the finest window that was not lost in noise, and every row that was measured."""
        measured: dict[int, Measurement] = {}
        fit: Fit | None = None
        order = self._expected(plan)
        for window in self.windows:
            if self.exact:  # finer grids than the first were not asked for, so they must come cheap
                self.exact.formula.effort = EFFORT if fit is None else SIDE_EFFORT
            try:
                measured |= {n: self._measure(replace(plan, steps=n)) for n in window if n not in measured}
            except NoFormula:
                if fit is None:
                    raise
                break
            latest = self._fit([measured[n] for n in window], plan, earlier=fit)
            latest = _with_rows_between(latest, [measured[n].row for n in sorted(measured)], order)
            latest = self._held_to_limit(latest, plan, measured[max(latest.fitted or window)])
            if fit is None or not latest.noisy or _overrules(latest, fit, order):
                fit = latest
            is_settled = fit.verdict == "confirmed" and abs((fit.slope or order) / order - 1) < SETTLED
            if latest.noisy or is_settled:
                break
        assert fit is not None
        return fit, measured

    def _measure(self, plan: Plan) -> Measurement:
        if self.exact:
            return ExactRow(self.exact, plan, self.reference)
        return SampledRow(self.compiled, plan, self.settings, self.reference)

    @property
    def _step_cost(self) -> int:
        scheme = self.compiled.problem.scheme
        size = max(len(scheme.sde.visible), len(scheme.noise))
        return size if isinstance(scheme.origin, MethodOrigin) and size > LARGE_SYSTEM else 1

    def _fit(self, window: Sequence[Measurement], plan: Plan, earlier: Fit | None) -> Fit:
        """Sample a window's rows with growing effort, until their fit is sharp."""
        expected = self._expected(plan)
        has_verdict = earlier is not None and earlier.verdict != "inconclusive"
        problem = self.compiled.problem
        expects_no_error = (
            _finds_no_error(self.proof) and earlier is None and not (problem.integrands or problem.maxima)
        )
        if has_verdict:
            efforts = [*POLISH]
        elif earlier:
            efforts = [*EFFORTS]
        else:
            efforts = [*EFFORTS, THIRD_ROW, DECIDER]
        fit = Fit("inconclusive", "")
        for effort in efforts:
            if effort is DECIDER and (fit.verdict != "inconclusive" or fit.slope is None):
                break
            if effort is THIRD_ROW:
                _seek_third_row(window, expected, effort.budget / self._step_cost)
            else:
                for measurement in window:
                    measurement.sharpen(effort.sharpness, effort.budget / self._step_cost)
            if doubts := [measurement.doubt for measurement in window if measurement.doubt]:
                return Fit("inconclusive", doubts[-1], noisy=True)
            rows = [measurement.row for measurement in window]
            if expects_no_error and all(abs(row.error) <= CLEAR * row.noise for row in rows):
                bound = max(abs(row.error) + CLEAR * row.noise for row in rows)
                return Fit("confirmed", f"the proof finds no error, and none shows here: each is below {bound:.2g}.")
            steps, errors, noise = zip(*((row.steps, row.error, row.noise) for row in rows), strict=True)
            sampling_helps = any(m.sampling_helps for m in window)
            fit = fit_order(steps, errors, noise, expected, sampling_helps=sampling_helps, spacing=self.spacing)
            if not fit.noisy and all(abs(row.error) > SHARP * row.noise for row in rows):
                return fit
            if effort is efforts[0] and earlier is None and fit.noisy and self._has_no_error(plan, rows):
                return fit
        confirms_again = earlier is not None and earlier.verdict == fit.verdict == "confirmed"
        return replace(fit, noisy=True) if has_verdict and not confirms_again else fit

    def _has_no_error(self, plan: Plan, rows: Sequence[Row]) -> bool:
        """Whether no row shows an error and a formula says that there is none, so that more samples are wasted."""
        if self.exact or any(abs(row.error) > CLEAR * row.noise for row in rows):
            return False
        return _are_exact(self._beside_formula(plan, rows))

    def _held_to_limit(self, fit: Fit, plan: Plan, finest: Measurement) -> Fit:
        """Errors that fall at the right rate confirm nothing if they are far from the limit, or not heading for it."""
        if fit.verdict != "confirmed" or self._is_ruled_out(plan):
            return fit
        row = finest.row
        # With no reference a row holds value(n) - value(2n), which is this share of the error.
        error = row.error if self.reference else row.error / (1 - 2.0 ** -self._expected(plan))
        answer = row.value - error
        is_zero = self.reference is not None and abs(answer) <= self.reference.error + 1e-14 * abs(error)
        if fit.slope is not None and not is_zero and abs(error) > max(abs(answer), SPREAD_SHARE * finest.spread):
            reason = (
                f"on {row.steps} steps the error, {error:.2g}, dwarfs the answer, {answer:.2g}, so these grids are"
                " far from the limit. More steps would settle it."
            )
            return replace(fit, verdict="inconclusive", reason=reason, noisy=False)
        # A plan of higher order is built from far finer steps than its own, and its errors would show another limit.
        if plan.order == plan.base and (flaw := self.limit.flaw(row, error, least_slope(self._expected(plan)))):
            return replace(fit, verdict="inconclusive", reason=flaw, noisy=fit.slope is None)
        return fit

    def _unless_too_coarse(self, fit: Fit, plan: Plan, measured: dict[int, Measurement]) -> Fit:
        """Errors that fall more slowly than the proof allows contradict nothing if the grids are to blame."""
        local_order = self.rate or (plan.base if self.proof.order is None else min(self.proof.order, plan.base))
        if fit.verdict != "contradicted" or local_order == 0:
            return fit
        before, finest = (measured[steps] for steps in fit.fitted[-2:])
        last_slope = math.log(abs(before.row.error / finest.row.error)) / math.log(finest.row.steps / before.row.steps)
        if last_slope >= local_order - self.spacing / 2:
            return fit
        cause = why_too_coarse(self.limit, finest, has_stalled=last_slope < LEVEL)
        if not cause:
            return fit
        reason = f"the errors do not yet fall as they should, but {cause}. Finer grids would settle it."
        return replace(fit, verdict="inconclusive", reason=reason)

    def _without_reference(self, fit: Fit) -> Fit:
        """Differences show a rate but no limit. The moments for which the SDE has formulas can still speak."""
        moments = self.limit.moments(max(fit.fitted, default=1))
        if moments.flaw:
            return replace(fit, verdict="inconclusive", reason=moments.flaw)
        caveat = "with no reference, only the rate was tested"
        if moments.agreeing:
            caveat += f", and the limit of {', '.join(moments.agreeing)}"
        return replace(fit, reason=f"{caveat}; {fit.reason}" if fit.reason else f"{caveat}.")

    def _beside_formula(self, plan: Plan, rows: Sequence[Row]) -> list[Row]:
        """Sampled rows with their noise-free errors, as far as those come cheap."""
        shown = list(rows)
        with suppress(NoValue):
            formula = noise_free(self.compiled.formulation, effort=SIDE_EFFORT)
            for i, row in enumerate(rows):
                own = formula.value(replace(plan, steps=row.steps).grids)
                known = self.reference
                other = known.exact if known else formula.value(replace(plan, steps=2 * row.steps).grids).value
                shown[i] = replace(row, exact_error=float(own.value - other), noise=math.hypot(row.noise, own.error))
        return shown

    def _is_ruled_out(self, plan: Plan) -> bool:
        """Whether the proof shows a lower order than the plan builds on."""
        proof = self.proof
        return self.rate is None and proof.order is not None and proof.order < plan.base and not proof.at_least

    def _beside_proof(self, fit: Fit, plan: Plan, rows: Sequence[Row]) -> Fit:
        """A slope over a few grids cannot outweigh a proof by a little, and may hold on the finest of them only."""
        proof, order = self.proof, self._expected(plan)
        if fit.verdict == "confirmed" and self._is_ruled_out(plan):
            reason = f"the proof finds order {proof.order}, so this slope belongs to these steps or this payoff alone."
            return replace(fit, verdict="inconclusive", reason=reason)
        if fit.verdict == "contradicted" and (proof.order or 0) >= plan.base and (fit.slope or 0) > 0.75 * order:
            reason = "the slope is a little below the proved order, which may take more steps to show."
            return replace(fit, verdict="inconclusive", reason=reason)
        if fit.verdict == "confirmed" and fit.fitted:
            early = fit_rows([row for row in rows if row.steps <= fit.fitted[0]], order)
            if early.interval and early.interval[1] < order - 0.5:
                reason = f"the order shows only from {fit.fitted[0]} steps on. Below that the slope is"
                return replace(fit, reason=f"{reason} {early.slope:.2f}.")
        return fit


def _finds_no_error(proof: Proof) -> bool:
    """Whether the proof looked for an error as far as it ever does, and found none."""
    has_looked = proof.verdict == "proved" and not (proof.is_inherited or proof.unfinished or proof.reason)
    return has_looked and proof.at_least and proof.power is None


def _seek_third_row(window: Sequence[Measurement], expected: float, budget: float) -> None:
    """If just two errors stand clear of their noise, spend on the next one alone.

    Its goal comes from the size that those two predict and not from its own samples, which would bias it upwards.
    """
    clear = [row for measurement in window if abs((row := measurement.row).error) > CLEAR * row.noise]
    if len(clear) != 2 or any(abs(row.error) <= SHARP * row.noise for row in clear):
        return
    coarse, fine = clear
    third = next((measurement for measurement in window if measurement.row.steps > fine.steps), None)
    if third is None or coarse.error / fine.error <= 0:
        return
    slope = math.log(coarse.error / fine.error) / math.log(fine.steps / coarse.steps)
    predicted = abs(fine.error) * (fine.steps / third.row.steps) ** max(slope, expected)
    third.reach(predicted / THIRD_ROW.sharpness, budget)


def _overrules(blurred: Fit, earlier: Fit, expected: float) -> bool:
    """Whether a blurred fit on finer grids is still clear enough to undo a confirmation."""
    if earlier.verdict != "confirmed" or blurred.interval is None:
        return False
    return blurred.interval[1] < least_slope(expected)


def _with_rows_between(fit: Fit, rows: Sequence[Row], expected: float) -> Fit:
    """A row of an earlier window that lies between the fitted ones must not be passed over if it is off their line."""
    if fit.verdict != "confirmed" or not fit.fitted:
        return fit
    whole = fit_rows([row for row in rows if fit.fitted[0] <= row.steps <= fit.fitted[-1]], expected)
    return fit if whole.verdict == "confirmed" or whole.noisy else whole


def _are_exact(rows: Sequence[Row]) -> bool:
    return all(row.exact_error is not None and abs(row.exact_error) <= 1e-15 * abs(row.value) for row in rows)


def _held_to_formula(fit: Fit, rows: Sequence[Row]) -> Fit:
    """The simulation must agree with the noise-free errors, which also tell when no sampling could show a slope."""
    exact = [(row, row.exact_error) for row in rows if row.exact_error is not None]
    for row, exact_error in reversed(exact):
        if abs(row.error - exact_error) > AGREEMENT * row.noise:
            reason = f"at {row.steps} steps the simulated error is over {AGREEMENT} standard errors from the"
            return replace(fit, verdict="inconclusive", reason=f"{reason} noise-free one.")
    if not fit.noisy or fit.verdict != "inconclusive" or not exact or len(exact) < len(rows):
        return fit
    if _are_exact(rows):
        return replace(fit, reason="the scheme makes no error on this payoff. Another one would settle it.")
    if all(abs(exact_error) < row.noise / 1000 for row, exact_error in exact):
        return replace(fit, reason="the errors are too small for any sampling to show. Method exact would settle it.")
    return fit
