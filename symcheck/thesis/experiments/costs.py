"""The published timings, as ratios. Our side counts the steps executed, which no machine or load changes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

from numeric.estimators.estimator import NORMAL_95
from symcheck.schemes.files import load
from symcheck.studies.estimation import estimate
from symcheck.thesis.experiments.comparison import Curve, Findings, Spec, compare
from symcheck.thesis.experiments.error_curves import measure

STEPS = (2, 3, 4, 5)
SEEDS, STUDENT_95 = 3, 4.302653
TOLERANCE = 0.04  # work goes as 1/tolerance**2, so a ratio needs no finer one
PLAIN_SAMPLES = 2**18
TIMING = 0.03  # the relative half-width that we grant a ratio of timings, as none is stated
CORRECTION_COSTS = (2, 3)  # in plain paths: the range that the thesis gives for its own program


@dataclass(frozen=True)
class Work:
    """The steps that meet the published precision: our count for each seed, and the mean at each correction cost."""

    counts: list[float]
    extremes: list[float]


def _work(spec: Spec, n: int, boost: int, estimator: str, options: dict[str, Any]) -> Work:
    scheme, counts = load(spec["scheme"]), []
    for copy in range(SEEDS):
        seed = SEEDS * options["seed"] + copy
        # A plain run has no samples to share out, and a tolerance would only make it study its bias.
        amount = {"tolerance": TOLERANCE} if boost > 1 else {"samples": PLAIN_SAMPLES}
        sampling = {**options, **amount, "method": "mc", "estimator": estimator, "seed": seed}
        result = estimate(scheme, spec["payoff"], steps=n, boost=boost, set=spec["set"], **sampling)
        corrections = result.terms[1].samples if boost > 1 else 0
        plain = result.terms[0].samples - corrections * (estimator == "dependent")
        scale = (result.half_width / float(spec["precision"])) ** 2
        costs = (result.plan.grids.terms[-1].cost, *(n * cost for cost in CORRECTION_COSTS))
        counts.append([scale * (n * plain + cost * corrections) for cost in costs])
    own, *extremes = zip(*counts, strict=True)
    return Work(list(own), [fmean(column) for column in extremes])


def _ratio(top: Work, bottom: Work) -> tuple[float, float, float, float]:
    """The ratio, our half-width, the published one, and how far the cost of a correction can move it."""
    ratios = [a / b for a, b in zip(top.counts, bottom.counts, strict=True)]
    value = fmean(ratios)
    unstated = max(abs(a / b - value) for a, b in zip(top.extremes, bottom.extremes, strict=True))
    return value, STUDENT_95 * stdev(ratios) / math.sqrt(SEEDS), TIMING * value, unstated


def estimators(spec: Spec, full: bool, options: dict[str, Any], advance: Callable[[float], None]) -> Findings:
    """The work of the estimator that reuses the correction's coarse paths, over that of the one that does not."""
    rows, ratios = [], []
    for n, independent, dependent in zip(STEPS, spec["independent"], spec["dependent"], strict=True):
        ratios.append(_ratio(*(_work(spec, n, 2, kind, options) for kind in ("dependent", "independent"))))
        rows.append(compare(f"dependent / independent, n = {n}", round(dependent / independent, 3), *ratios[-1]))
        advance(1 / len(STEPS))
    values, widths, _, _ = zip(*ratios, strict=True)
    curve = Curve(spec["scheme"], STEPS, values, widths, tuple(row.published for row in rows))
    return Findings(rows, ("steps n", "work, dependent / independent"), [curve], [])


def efficiency(spec: Spec, full: bool, options: dict[str, Any], advance: Callable[[float], None]) -> Findings:
    """Boost 2 on n steps against the plain scheme on n**2, in mean squared error and in work."""
    precision = float(spec["precision"])
    plain = measure(spec, spec, 1, [n * n for n in STEPS], full, options)
    boosted = measure(spec, spec, 2, STEPS, full, options)
    rows, points = [], []
    for n in STEPS:
        plans = ((n * n, 1), (n, 2))
        works = [_work(spec, steps, boost, "dependent", options) for steps, boost in plans]
        biases = (plain.values[n * n], boosted.values[n])
        widths = (plain.half_widths[n * n], boosted.half_widths[n])
        squares = [bias**2 + (precision / NORMAL_95) ** 2 for bias in biases]
        ours = [2 * abs(bias) * width + width**2 for bias, width in zip(biases, widths, strict=True)]
        theirs = [2 * abs(bias) * precision + precision**2 for bias in biases]
        points.append([(fmean(w.counts), *rest) for w, *rest in zip(works, squares, ours, strict=True)])
        gain = squares[0] / squares[1]
        own, noise = (gain * math.hypot(side[0] / squares[0], side[1] / squares[1]) for side in (ours, theirs))
        versus = f"plain n = {n * n} / boosted n = {n}"
        if printed := spec.get("error_ratio", {}).get(str(n)):
            # "Twice more accurate" may speak of the plotted square or of its root.
            rows.append(compare(f"squared error, {versus}", printed, gain, own, noise, abs(gain - math.sqrt(gain))))
        if bound := spec.get("error_ratio_above", {}).get(str(n)):
            rows.append(compare(f"squared error, {versus}", bound, gain, own, noise, at_least=True))
        if bound := spec.get("work_ratio_above", {}).get(str(n)):
            rows.append(compare(f"work, {versus}", bound, *_ratio(*works), at_least=True))
        advance(1 / len(STEPS))
    curves = []
    for side, label in enumerate(("plain, n = 4, 9, 16, 25", "boost 2, n = 2, 3, 4, 5")):
        x, y, half_widths = zip(*(pair[side] for pair in points), strict=True)
        curves.append(Curve(label, x, y, half_widths))
    return Findings(rows, ("steps executed", "mean squared error"), curves, [*plain.warnings, *boosted.warnings])
