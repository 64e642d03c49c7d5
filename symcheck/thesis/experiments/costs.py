"""The published timings, as ratios. Our side counts the steps executed, which no machine or load changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from statistics import fmean, stdev
from typing import Any

from numeric.estimators.estimator import NORMAL_95
from symcheck.schemes.files import load
from symcheck.studies.estimation import estimate
from symcheck.thesis.experiments.comparison import Comparison, Curve, Findings, Spec, compare
from symcheck.thesis.experiments.error_curves import Errors, measure

STEPS = (2, 3, 4, 5)
SEEDS = 3
STUDENT_95 = 4.302653  # the 97.5% quantile of Student's law with SEEDS - 1 degrees of freedom
TOLERANCE = 0.04  # work goes as 1/tolerance**2, so a ratio needs no finer one
PLAIN_SAMPLES = 2**18
TIMING = 0.03  # the relative half-width that we grant a ratio of timings, as none is stated
CORRECTION_COSTS = (2, 3)  # in plain paths: the range that the thesis gives for its own program


@dataclass(frozen=True)
class Work:
    """The number of steps that a run executes to meet the published precision."""

    counts: list[float]  # one for each seed, at our own cost of a correction
    extremes: list[float]  # the mean over the seeds, at each of CORRECTION_COSTS


@dataclass(frozen=True)
class SquaredError:
    """A mean squared error at the published precision, with our 95% half-width and the published one."""

    value: float
    our_half_width: float
    their_half_width: float


def _work(spec: Spec, n: int, boost: int, estimator: str, options: dict[str, Any]) -> Work:
    """Scaled from short runs, as the work grows with the inverse square of the precision."""
    scheme = load(spec["scheme"])
    # A plain run has no samples to share out, and a tolerance would only make it study its bias.
    amount = {"tolerance": TOLERANCE} if boost > 1 else {"samples": PLAIN_SAMPLES}
    counts_by_seed = []
    for repeat in range(SEEDS):
        sampling = {**options, **amount, "method": "mc", "estimator": estimator}
        sampling["seed"] = SEEDS * options["seed"] + repeat
        result = estimate(scheme, spec["payoff"], steps=n, boost=boost, set=spec["set"], **sampling)
        plain_paths = result.terms[0].samples
        corrections = result.terms[1].samples if boost > 1 else 0
        if estimator == "dependent":  # each correction supplies a plain path too
            plain_paths -= corrections
        scale = (result.half_width / float(spec["precision"])) ** 2
        costs = (result.plan.grids.terms[-1].cost, *(n * cost for cost in CORRECTION_COSTS))
        counts_by_seed.append([scale * (n * plain_paths + cost * corrections) for cost in costs])
    own, *extremes = zip(*counts_by_seed, strict=True)
    return Work(list(own), [fmean(column) for column in extremes])


def _compare_work(label: str, printed: Decimal | int, above: Work, below: Work, *, at_least: bool) -> Comparison:
    """Our ratio of two amounts of work, beside a published ratio of timings."""
    ratios = [a / b for a, b in zip(above.counts, below.counts, strict=True)]
    ratio = fmean(ratios)
    return compare(
        label,
        printed,
        ours=ratio,
        uncertainty=STUDENT_95 * stdev(ratios) / math.sqrt(SEEDS),
        theirs=TIMING * ratio,
        unstated=max(abs(a / b - ratio) for a, b in zip(above.extremes, below.extremes, strict=True)),
        at_least=at_least,
    )


def estimators(spec: Spec, full: bool, options: dict[str, Any], advance: Callable[[float], None]) -> Findings:
    """The work of the estimator that reuses the correction's coarse paths, over that of the one that does not."""
    rows = []
    for n, independent_time, dependent_time in zip(STEPS, spec["independent"], spec["dependent"], strict=True):
        dependent = _work(spec, n, 2, "dependent", options)
        independent = _work(spec, n, 2, "independent", options)
        printed = round(dependent_time / independent_time, 3)
        rows.append(_compare_work(f"dependent / independent, n = {n}", printed, dependent, independent, at_least=False))
        advance(1 / len(STEPS))
    curve = Curve(
        label=spec["scheme"],
        x=STEPS,
        y=tuple(row.ours or math.nan for row in rows),
        half_widths=tuple(row.uncertainty or 0.0 for row in rows),
        published=tuple(row.published for row in rows),
    )
    return Findings(rows, ("steps n", "work, dependent / independent"), [curve], [])


def _squared_error(errors: Errors, n: int, precision: float) -> SquaredError:
    bias, half_width = abs(errors.values[n]), errors.half_widths[n]
    return SquaredError(
        value=bias**2 + (precision / NORMAL_95) ** 2,
        our_half_width=2 * bias * half_width + half_width**2,
        their_half_width=2 * bias * precision + precision**2,
    )


def _compare_errors(
    label: str, printed: Decimal | int, above: SquaredError, below: SquaredError, *, at_least: bool
) -> Comparison:
    gain = above.value / below.value
    return compare(
        label,
        printed,
        ours=gain,
        uncertainty=gain * math.hypot(above.our_half_width / above.value, below.our_half_width / below.value),
        theirs=gain * math.hypot(above.their_half_width / above.value, below.their_half_width / below.value),
        # A published gain in accuracy may speak of the plotted square or of its root.
        unstated=0.0 if at_least else abs(gain - math.sqrt(gain)),
        at_least=at_least,
    )


def _error_against_work(label: str, works: list[Work], errors: list[SquaredError]) -> Curve:
    return Curve(
        label=label,
        x=tuple(fmean(work.counts) for work in works),
        y=tuple(error.value for error in errors),
        half_widths=tuple(error.our_half_width for error in errors),
    )


def efficiency(spec: Spec, full: bool, options: dict[str, Any], advance: Callable[[float], None]) -> Findings:
    """Boost 2 on n steps against the plain scheme on n**2, in mean squared error and in work."""
    precision = float(spec["precision"])
    plain = measure(spec, spec, 1, [n * n for n in STEPS], full, options)
    boosted = measure(spec, spec, 2, STEPS, full, options)
    plain_errors = [_squared_error(plain, n * n, precision) for n in STEPS]
    boosted_errors = [_squared_error(boosted, n, precision) for n in STEPS]
    rows, plain_works, boosted_works = [], [], []
    for n, plain_error, boosted_error in zip(STEPS, plain_errors, boosted_errors, strict=True):
        plain_works.append(_work(spec, n * n, 1, "dependent", options))
        boosted_works.append(_work(spec, n, 2, "dependent", options))
        versus = f"plain n = {n * n} / boosted n = {n}"
        if printed := spec.get("error_ratio", {}).get(str(n)):
            rows.append(
                _compare_errors(f"squared error, {versus}", printed, plain_error, boosted_error, at_least=False)
            )
        if bound := spec.get("error_ratio_above", {}).get(str(n)):
            rows.append(_compare_errors(f"squared error, {versus}", bound, plain_error, boosted_error, at_least=True))
        if bound := spec.get("work_ratio_above", {}).get(str(n)):
            rows.append(_compare_work(f"work, {versus}", bound, plain_works[-1], boosted_works[-1], at_least=True))
        advance(1 / len(STEPS))
    curves = [
        _error_against_work("plain, n = 4, 9, 16, 25", plain_works, plain_errors),
        _error_against_work("boost 2, n = 2, 3, 4, 5", boosted_works, boosted_errors),
    ]
    return Findings(rows, ("steps executed", "mean squared error"), curves, [*plain.warnings, *boosted.warnings])
