"""Errors against step count, sampled until they show an order or show that they cannot."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from numeric.estimators.orders import CLEAR, Fit
from numeric.reference.legs import NoValue
from symcheck.errors import InputError
from symcheck.numerics.bias import SIDE_EFFORT
from symcheck.numerics.compiled import Compiled
from symcheck.numerics.exact.represented import noise_free
from symcheck.numerics.exact.values import EFFORT
from symcheck.numerics.hybrid_study import hybrid_convergence
from symcheck.numerics.problem import CannotSimulate, Problem, pose
from symcheck.numerics.reference import Reference, find_reference, hybrid_reference
from symcheck.numerics.representation import prepared, warnings_about
from symcheck.numerics.results import Convergence, Row, Study, Verification, fit_rows
from symcheck.numerics.rows import ExactRow, ExactValues, NoFormula, SampledRow
from symcheck.numerics.settings import Settings, read_settings
from symcheck.proof.plans import Plan, boost_list
from symcheck.proof.prover import Proof, prove
from symcheck.schemes.files import customised
from symcheck.schemes.run import read_steps
from symcheck.schemes.scheme import read_order

# Unless steps are given, a study moves on through these while its errors have not settled into a slope.
WINDOWS = ((2, 3, 4, 5), (3, 4, 5, 6), (4, 6, 8, 12), (12, 16, 24, 32), (32, 48, 64, 96), (96, 128, 192, 256))
SHARP = 12
# For each row in turn: how many standard errors its error should span, and the path-steps that this may take.
EFFORTS = ((50, 1e8), (SHARP + 1, 2e9), (40, 2e9))
DECIDER = (40, 8e9)  # for a slope left in doubt by a blurred row, since finer grids would be more blurred still
POLISH = ((50, 1e8), (SHARP + 1, 4e8))  # once there is a verdict, finer grids are worth less
AGREEMENT = 6  # standard errors; with 31 degrees of freedom, chance passes it once in a million
SETTLED = 0.08  # how near, relatively, a slope must be to the expected order to end the search


@dataclass(frozen=True)
class _Lab:
    """What the studies of one problem share."""

    compiled: Compiled
    settings: Settings
    reference: Reference | None
    proof: Proof
    windows: Sequence[Sequence[int]]
    exact: ExactValues | None

    def _measure(self, plan: Plan) -> SampledRow | ExactRow:
        if self.exact:
            return ExactRow(self.exact, plan, self.reference)
        return SampledRow(self.compiled, plan, self.settings, self.reference)

    def _beside_formula(self, plan: Plan, rows: Sequence[Row]) -> list[Row]:
        """Sampled rows with their noise-free errors, as far as those come cheap."""
        shown = list(rows)
        with suppress(NoValue):
            formula = noise_free(self.compiled.problem, effort=SIDE_EFFORT)
            for i, row in enumerate(rows):
                own = formula.value(replace(plan, steps=row.steps).grids)
                known = self.reference
                other = known.exact if known else formula.value(replace(plan, steps=2 * row.steps).grids).value
                shown[i] = replace(row, exact_error=float(own.value - other), noise=math.hypot(row.noise, own.error))
        return shown

    def study(self, plan: Plan) -> Study:
        measured: dict[int, SampledRow | ExactRow] = {}
        fit = None
        if self.exact:
            self.exact.formula.effort = EFFORT
        for window in self.windows:
            try:
                measured |= {n: self._measure(replace(plan, steps=n)) for n in window if n not in measured}
            except NoFormula:
                if fit is None:
                    raise
                break
            if self.exact:  # finer grids were not asked for, so they must come cheap
                self.exact.formula.effort = SIDE_EFFORT
            latest = self._fit([measured[n] for n in window], plan.order, fit)
            latest = _beside_others(latest, [measured[n].row for n in sorted(measured)], plan.order)
            fit = fit if fit and latest.noisy else latest
            if latest.noisy or (
                fit.verdict == "confirmed" and abs((fit.slope or plan.order) / plan.order - 1) < SETTLED
            ):
                break
        assert fit is not None
        rows = [measured[n].row for n in sorted(measured)]
        fit = self._beside_proof(fit, plan, rows)
        rows = rows if self.exact else self._beside_formula(plan, rows)
        for row in (r for r in rows if r.exact_error is not None and not measured[r.steps].doubt):
            if abs(row.error - (row.exact_error or 0)) > AGREEMENT * row.noise:
                reason = (
                    f"at {row.steps} steps the simulated error is over {AGREEMENT} standard errors from the"
                    " noise-free one."
                )
                fit = replace(fit, verdict="inconclusive", reason=reason)
        if fit.noisy and all(r.exact_error is not None and abs(r.exact_error) <= 1e-15 * abs(r.value) for r in rows):
            fit = replace(fit, reason="the scheme makes no error on this payoff. Another one would settle it.")
        return Study(
            plan.boost,
            plan.extrapolate,
            plan.order,
            fit.verdict,
            fit.reason,
            fit.slope,
            fit.interval,
            tuple(rows),
            fit.fitted,
        )

    def _beside_proof(self, fit: Fit, plan: Plan, rows: Sequence[Row]) -> Fit:
        """A slope over a few grids cannot outweigh a proof by a little, and may hold on the finest of them only."""
        proof, order = self.proof, plan.order
        if fit.verdict == "confirmed" and proof.order is not None and proof.order < plan.base and not proof.at_least:
            reason = f"the proof finds order {proof.order}, so this slope belongs to these steps or this payoff alone."
            return replace(fit, verdict="inconclusive", reason=reason)
        if fit.verdict == "contradicted" and (proof.order or 0) >= plan.base and (fit.slope or 0) > 0.75 * order:
            reason = "the slope is a little below the proved order, which may take more steps to show."
            return replace(fit, verdict="inconclusive", reason=reason)
        coarse = [row for row in rows if fit.fitted and row.steps <= fit.fitted[0]]
        early = fit_rows(coarse, order)
        if fit.verdict == "confirmed" and early.interval and early.interval[1] < order - 0.5:
            return replace(
                fit,
                reason=(
                    f"the order shows only from {fit.fitted[0]} steps on. Below that the slope is {early.slope:.2f}."
                ),
            )
        return fit

    def _fit(self, measured: Sequence[SampledRow | ExactRow], expected: int, earlier: Fit | None) -> Fit:
        efforts = POLISH if earlier and earlier.verdict != "inconclusive" else EFFORTS
        faultless = self.proof.at_least and self.proof.verdict == "proved" and not self.compiled.problem.integrands
        fit = Fit("inconclusive", "")
        for ratio, budget in efforts if earlier else (*efforts, DECIDER):
            if (ratio, budget) == DECIDER and (fit.verdict != "inconclusive" or fit.slope is None):
                break
            for item in measured:
                item.sharpen(ratio, budget)
            if doubt := max(item.doubt for item in measured):
                return Fit("inconclusive", doubt, noisy=True)
            rows = [item.row for item in measured]
            if faultless and not earlier and all(abs(row.error) <= CLEAR * row.noise for row in rows):
                bound = max(abs(row.error) + CLEAR * row.noise for row in rows)
                return Fit("confirmed", f"the proof finds no error, and none shows here: each is below {bound:.2g}.")
            fit = fit_rows(rows, expected)
            if not fit.noisy and all(abs(row.error) > SHARP * row.noise for row in rows):
                return fit
        agrees = earlier and earlier.verdict == fit.verdict == "confirmed"
        return replace(fit, noisy=True) if efforts is POLISH and not agrees else fit


def _beside_others(fit: Fit, rows: Sequence[Row], expected: int) -> Fit:
    """A row of an earlier window that lies between the fitted ones must not be passed over if it is off their line."""
    if fit.verdict != "confirmed" or not fit.fitted:
        return fit
    within = [row for row in rows if fit.fitted[0] <= row.steps <= fit.fitted[-1]]
    whole = fit_rows(within, expected)
    return fit if whole.verdict == "confirmed" or whole.noisy else whole


def _converge(
    problem: Problem,
    proof: Proof,
    order: int,
    steps: Any,
    boosts: Sequence[int],
    extrapolate: int,
    settings: Settings,
) -> Convergence:
    if settings.method == "hybrid":
        raise InputError(
            "method hybrid solves the PDE and not the scheme. It serves reference, and converge with no boost."
        )
    problem = prepared(problem, settings.representation)
    own = problem.scheme.run.steps
    later = [window for window in WINDOWS if not own or window[-1] > own[-1]]
    windows = [read_steps(steps)] if steps is not None else [own, *later] if own else later
    plans = [Plan(problem.capped(order), windows[0][0], boost, extrapolate) for boost in boosts]
    exact = ExactValues(problem, settings) if settings.method == "exact" else None
    reference = find_reference(problem.original, exact.formula.digits if exact else None)
    reference = reference and replace(reference, digits=reference.digits if settings.digits else None)
    lab = _Lab(Compiled(problem), settings, reference, proof, windows, exact)
    studies: tuple[Study, ...] = ()
    # The PDE gives some four digits. That can serve a plain study; where it does not, differences do better.
    if reference is None and not exact and all(plan.order <= 2 for plan in plans):
        with suppress(InputError):
            reference = hybrid_reference(problem.original, settings)
        studies = tuple(replace(lab, reference=reference).study(plan) for plan in plans if reference)
        if any(study.verdict == "inconclusive" for study in studies):
            reference, studies = None, ()
    studies = studies or tuple(lab.study(plan) for plan in plans)
    cautions = warnings_about(problem, provable=proof.verdict != "undecided" or proof.order is not None)
    return Convergence(
        problem.scheme.name,
        problem.describe(),
        settings.method,
        reference,
        studies,
        (*cautions, *(reference.warnings if reference else ()), *(exact.warnings if exact else ()), *settings.warnings),
    )


def converge(
    scheme: Any,
    payoff: Any = None,
    *,
    steps: Sequence[int] | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    order: int | None = None,
    set: Mapping[Any, Any] | None = None,
    timeout: float | None = None,
    **options: Any,
) -> Convergence:
    """Fit the order at which the error falls with the number of steps, and test it against the expected one.

    That is `order` if given. Otherwise a plain study tests the scheme's claim, and a boosted or extrapolated
    one builds on the proved order, or on the claim if the proof takes over `timeout` seconds. The options
    are those of `estimate`.
    """
    settings, problem, boosts = read_settings(options), pose(scheme, payoff, set), boost_list(boost)
    plain = boosts == [1] and extrapolate == 1
    if settings.method == "hybrid" and plain and not settings.representation:
        return hybrid_convergence(problem, settings, steps, read_order(order) or 1)
    proof, claimed = prove(problem.scheme, timeout=timeout), problem.scheme.order
    base = read_order(order) or (claimed if plain or proof.order is None else None) or max(proof.order or 0, 1)
    return _converge(problem, proof, base, steps, boosts, extrapolate, settings)


def verify(
    scheme: Any,
    payoff: Any = None,
    *,
    steps: Sequence[int] | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    order: int | None = None,
    set: Mapping[Any, Any] | None = None,
    timeout: float | None = None,
    on_proof: Callable[[Proof], None] | None = None,
    **options: Any,
) -> Verification:
    """Prove the scheme's order, then test by simulation the order that was found, even if the claim fell.

    A scheme of order 0 is tested for converging at all, and an undecided one for its claim. `timeout`
    limits the seconds of the proof alone. `on_proof` is called with the proof before the simulation starts.
    """
    (scheme, set), settings, boosts = customised(scheme, set), read_settings(options), boost_list(boost)
    proof = prove(scheme, order=order, boost=boosts, extrapolate=extrapolate, timeout=timeout)
    if on_proof is not None:
        on_proof(proof)
    try:
        problem = pose(scheme, payoff, set)
    except CannotSimulate as reason:
        # With a run that is begun but not complete, the user meant to simulate.
        if not reason.inherent and (scheme.run.set or scheme.run.payoff is not None or set or payoff is not None):
            raise
        return Verification(proof, None, str(reason))
    base = (proof.claimed if proof.verdict == "undecided" else proof.order) or 1
    return Verification(proof, _converge(problem, proof, base, steps, boosts, extrapolate, settings))
