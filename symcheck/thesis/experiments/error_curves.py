"""A scheme's errors at given step counts: with no noise where that can be had, and sampled elsewhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from numeric.estimators.estimator import NORMAL_95
from symcheck.references.sde_values import reference
from symcheck.studies.convergence import converge
from symcheck.studies.estimates import Estimate
from symcheck.studies.estimation import estimate
from symcheck.thesis.experiments.comparison import Spec


@dataclass(frozen=True)
class Errors:
    """A scheme's errors and their 95% half-widths, by step count.

    With no exact `reference`, each is the scheme's value less its value at twice the steps.
    """

    values: dict[int, float]
    half_widths: dict[int, float]
    reference: float | None
    warnings: tuple[str, ...]


def finer(spec: Spec) -> list[int]:
    """The step counts that only show how a slope depends on its grid, and so never need the published precision."""
    return list(spec.get("finer", [6, 7, 8]))


def measure(spec: Spec, line: Spec, boost: int, steps: Sequence[int], full: bool, options: dict[str, Any]) -> Errors:
    """The errors of one line of a figure. `full` samples to the published precision."""
    if "exact_at" in line:
        return _partly_exact(spec, line, boost, steps, full, options)

    def study(steps: Sequence[int], **method: Any) -> Errors:
        result = converge(
            line["scheme"], spec["payoff"], steps=steps, boost=boost, set=spec["set"], **method, **options
        )
        return Errors(
            {row.steps: row.error for row in result[0].rows},
            {row.steps: NORMAL_95 * row.noise for row in result[0].rows},
            result.reference.value if result.reference else None,
            tuple(result.warnings),
        )

    if "samples" not in line:
        return study(steps, method="exact")
    errors = study(steps, samples=line["samples"])
    # A tolerance would stop at the engine's limit on work, which the published precision can pass.
    compared = [n for n in steps if n not in finer(spec)]
    values_in_an_error = 2 if errors.reference is None else 1
    wanted = float(spec["precision"]) * math.sqrt(values_in_an_error)
    excess = max(errors.half_widths[n] for n in compared) / wanted
    if not full or excess <= 1:
        return errors
    sharp = study(compared, samples=math.ceil(line["samples"] * excess**2))
    return replace(sharp, values=errors.values | sharp.values, half_widths=errors.half_widths | sharp.half_widths)


def _partly_exact(
    spec: Spec, line: Spec, boost: int, steps: Sequence[int], full: bool, options: dict[str, Any]
) -> Errors:
    """Noise-free errors at the step counts in `exact_at`, and sampled ones at the others.

    A scheme that tosses a coin on each step doubles the work of a noise-free value with each, so only short grids
    have one.
    """
    known = reference(line["scheme"], spec["payoff"], set=spec["set"])

    def value(n: int, **method: Any) -> Estimate:
        return estimate(line["scheme"], spec["payoff"], steps=n, boost=boost, set=spec["set"], **method, **options)

    results = {}
    for n in steps:
        if n in line["exact_at"][boost - 1]:
            results[n] = value(n, method="exact")
            continue
        results[n] = value(n, samples=line["samples"])
        if full and n not in finer(spec) and (excess := results[n].half_width / float(spec["precision"])) > 1:
            results[n] = value(n, samples=math.ceil(line["samples"] * excess**2))
    return Errors(
        {n: result.value - known.value for n, result in results.items()},
        {n: float(result.half_width + known.error) for n, result in results.items()},
        known.value,
        tuple(w for result in results.values() for w in result.warnings),
    )
