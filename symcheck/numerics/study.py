"""Errors against step count, sampled until they show an order or show that they cannot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numeric.estimators.orders import CLEAR, Fit, fit_order
from symcheck.errors import InputError
from symcheck.numerics.compiled import Compiled
from symcheck.numerics.problem import CannotSimulate, Problem, pose
from symcheck.numerics.reference import Reference, find_reference
from symcheck.numerics.results import Convergence, Study, Verification
from symcheck.numerics.rows import SampledRow
from symcheck.numerics.settings import Settings, read_settings
from symcheck.proof.plans import Plan
from symcheck.proof.prover import Proof, prove
from symcheck.schemes.files import load
from symcheck.schemes.run import read_steps
from symcheck.schemes.scheme import read_order

# Unless steps are given, a study moves on through these while its errors have not settled into a slope.
WINDOWS = ((2, 3, 4, 5), (4, 6, 8, 12), (12, 16, 24, 32), (32, 48, 64, 96), (96, 128, 192, 256))
# For each row in turn: how many standard errors its error should span, and the path-steps that this may take.
EFFORTS = ((50, 1e8), (12, 2e9))
SETTLED = 0.08  # how near, relatively, a slope must be to the expected order to end the search


@dataclass(frozen=True)
class _Lab:
    """What the studies of one problem share."""

    compiled: Compiled
    settings: Settings
    reference: Reference | None
    proof: Proof
    windows: Sequence[Sequence[int]]

    def study(self, plan: Plan) -> Study:
        measured: dict[int, SampledRow] = {}
        fit = None
        for window in self.windows:
            for n in sorted(set(window) - measured.keys()):
                measured[n] = SampledRow(self.compiled, replace(plan, steps=n), self.settings, self.reference)
            latest = self._fit([measured[n] for n in window], plan.order, fit)
            fit = fit if fit and latest.noisy else latest
            if latest.noisy or (
                fit.verdict == "confirmed" and abs((fit.slope or plan.order) / plan.order - 1) < SETTLED
            ):
                break
        assert fit is not None
        proof = self.proof
        if fit.verdict == "confirmed" and proof.order is not None and proof.order < plan.base and not proof.at_least:
            reason = f"the proof finds order {proof.order}, so this slope belongs to these steps or this payoff alone."
            fit = replace(fit, verdict="inconclusive", reason=reason)
        rows = tuple(measured[n].row for n in sorted(measured))
        return Study(
            plan.boost, plan.extrapolate, plan.order, fit.verdict, fit.reason, fit.slope, fit.interval, rows, fit.fitted
        )

    def _fit(self, measured: Sequence[SampledRow], expected: int, earlier: Fit | None) -> Fit:
        # Once there is a verdict, finer grids are worth a little effort and no more.
        efforts = EFFORTS[:1] if earlier and earlier.verdict != "inconclusive" else EFFORTS
        faultless = self.proof.at_least and self.proof.verdict == "proved" and not self.compiled.problem.integrands
        for ratio, budget in efforts:
            for item in measured:
                item.sharpen(ratio, budget)
            if doubt := max(item.doubt for item in measured):
                return Fit("inconclusive", doubt, noisy=True)
            rows = [item.row for item in measured]
            if faultless and not earlier and all(abs(row.error) <= CLEAR * row.noise for row in rows):
                bound = max(abs(row.error) + CLEAR * row.noise for row in rows)
                return Fit("confirmed", f"the proof finds no error, and none shows here: each is below {bound:.2g}.")
            fit = fit_order([r.steps for r in rows], [r.error for r in rows], [r.noise for r in rows], expected)
            if not fit.noisy and (not fit.fitted or len(fit.fitted) == len(rows)):
                break
        return fit


def _converge(
    problem: Problem,
    proof: Proof,
    order: int,
    steps: Any,
    boosts: Sequence[int],
    extrapolate: int,
    settings: Settings,
) -> Convergence:
    problem.check_scheme()
    own = problem.scheme.run.steps
    later = [window for window in WINDOWS if not own or window[-1] > own[-1]]
    windows = [read_steps(steps)] if steps is not None else [own, *later] if own else later
    plans = [Plan(problem.capped(order), windows[0][0], boost, extrapolate) for boost in boosts]
    reference = find_reference(problem)
    lab = _Lab(Compiled(problem), settings, reference, proof, windows)
    studies = tuple(lab.study(plan) for plan in plans)
    return Convergence(
        problem.scheme.name,
        problem.describe(),
        settings.method,
        reference,
        studies,
        reference.warnings if reference else (),
    )


def _boosts(boost: Any) -> list[int]:
    boosts = list(boost) if isinstance(boost, list | tuple | range) else [boost]
    if not boosts:
        raise InputError("the list of boosts is empty. Give one such as [1, 2].")
    return boosts


def converge(
    scheme: Any,
    payoff: Any = None,
    *,
    steps: Sequence[int] | None = None,
    boost: int | Sequence[int] = 1,
    extrapolate: int = 1,
    order: int | None = None,
    set: Mapping[Any, Any] | None = None,
    **options: Any,
) -> Convergence:
    """Fit the order at which the error falls with the number of steps, and test it against the expected one.

    That is `order` if given. Otherwise a plain study tests the scheme's claim, and a boosted or extrapolated
    one builds on the proved order. The options are those of `estimate`.
    """
    settings, problem, boosts = read_settings(options), pose(scheme, payoff, set), _boosts(boost)
    proof, claimed = prove(problem.scheme), problem.scheme.order
    plain = boosts == [1] and extrapolate == 1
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
    **options: Any,
) -> Verification:
    """Prove the scheme's order, then test by simulation the order that was found, even if the claim fell.

    A scheme of order 0 is tested for converging at all, and an undecided one for its claim.
    """
    scheme, settings, boosts = load(scheme), read_settings(options), _boosts(boost)
    proof = prove(scheme, order=order)
    try:
        problem = pose(scheme, payoff, set)
    except CannotSimulate as reason:
        # With a run that is begun but not complete, the user meant to simulate.
        if not reason.inherent and (scheme.run.set or scheme.run.payoff is not None or set or payoff is not None):
            raise
        return Verification(proof, None, str(reason))
    base = (proof.claimed if proof.verdict == "undecided" else proof.order) or 1
    return Verification(proof, _converge(problem, proof, base, steps, boosts, extrapolate, settings))
