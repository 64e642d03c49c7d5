"""The figures of error against step count, each published as a regressed slope."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from symcheck.studies.estimation import estimate
from symcheck.thesis.experiments.comparison import Comparison, Curve, Findings, Spec, compare
from symcheck.thesis.experiments.error_curves import Errors, finer, measure
from symcheck.thesis.experiments.slope_fits import ByStepCount, compare_slope, fit_plausible_sets, note_on_shared_sets
from symcheck.thesis.experiments.step_counts import LIKELIEST

QUOTED_STEPS = 3  # the step count at which the thesis quotes relative errors
PILOT_SAMPLES = 2**16


def _steps_to_measure(spec: Spec, boost: int) -> list[int]:
    steps = [*LIKELIEST, *finer(spec)]
    if boost == 1:  # a single step has no refinement to boost with
        steps += [1, *spec.get("finer_plain", [])]
    return sorted(steps)


def _published_noise(spec: Spec, scheme: str, boost: int, errors: Errors, options: dict[str, Any]) -> ByStepCount:
    """The 95% half-width of each published error: as stated, or else what the stated samples leave in each term."""
    if "published_samples" not in spec:
        values_in_an_error = 2 if errors.reference is None else 1
        return dict.fromkeys(errors.values, float(spec["precision"]) * math.sqrt(values_in_an_error))
    pilot = {"method": "mc", "samples": PILOT_SAMPLES, "estimator": "independent", **options}
    scale = math.sqrt(PILOT_SAMPLES / float(spec["published_samples"]))
    return {
        n: scale * estimate(scheme, spec["payoff"], steps=n, boost=boost, set=spec["set"], **pilot).half_width
        for n in errors.values
    }


def _compare_percent_error(title: str, printed: Decimal, errors: Errors, theirs: ByStepCount) -> Comparison:
    assert errors.reference, "a relative error is published only where there is an exact value"
    percent = 100 / abs(errors.reference)
    return compare(
        f"{title}: % error, n = {QUOTED_STEPS}",
        printed,
        ours=percent * abs(errors.values[QUOTED_STEPS]),
        uncertainty=percent * errors.half_widths[QUOTED_STEPS],
        theirs=percent * theirs[QUOTED_STEPS],
    )


def _curve(title: str, printed: Decimal, errors: Errors) -> Curve:
    steps = tuple(sorted(errors.values))
    return Curve(
        label=title,
        x=steps,
        y=tuple(abs(errors.values[n]) for n in steps),
        half_widths=tuple(errors.half_widths[n] for n in steps),
        published_slope=float(printed),
    )


def run(spec: Spec, full: bool, options: dict[str, Any], advance: Callable[[float], None]) -> Findings:
    """Measure each line of a figure at each boost, and compare its slope and its quoted error."""
    rows: list[Comparison] = []
    curves: list[Curve] = []
    warnings: list[str] = []
    plotted = "|error|"
    for line in spec["lines"]:
        fits_by_boost = []
        for boost, printed in enumerate(line["slopes"], 1):
            title = f"{line['scheme']}, boost {boost}"
            errors = measure(spec, line, boost, _steps_to_measure(spec, boost), full, options)
            theirs = _published_noise(spec, line["scheme"], boost, errors, options)
            fits = fit_plausible_sets(printed, errors.values, ours=errors.half_widths, theirs=theirs)
            fits_by_boost.append(fits)
            rows.append(compare_slope(f"{title}: slope", printed, fits))
            if quoted := line.get("percent_errors", {}).get(str(boost)):
                rows.append(_compare_percent_error(title, quoted, errors, theirs))
            curves.append(_curve(title, printed, errors))
            warnings.extend(errors.warnings)
            if errors.reference is None:
                plotted = "|value(n) − value(2n)|"
            advance(1 / (len(spec["lines"]) * len(line["slopes"])))
        if note := note_on_shared_sets(line["scheme"], fits_by_boost):
            warnings.append(note)
    return Findings(rows, ("steps n", plotted), curves, warnings)
