"""The tables of the variance of the first correction, n (f(refined path) - f(coarse path))."""

import math
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from symcheck.schemes.files import load
from symcheck.studies.estimation import estimate
from symcheck.thesis.experiments.comparison import Curve, Findings, Spec, compare, last_half_digit

STEPS = (2, 4, 8, 16, 32)
PUBLISHED_SAMPLES = 10**8


def relative_half_width(variance: Decimal, precision: Decimal, samples: int) -> float:
    """The 95% half-width of a sample variance, as a share of that variance.

    It depends on the kurtosis alone, which the published precision gives. So it is right whenever the two sides sample
    one law, which is the hypothesis under test. The precision is rounded up, as some have a single digit.
    """
    return (float(precision) + last_half_digit(precision)) / float(variance) * math.sqrt(PUBLISHED_SAMPLES / samples)


def run(spec: Spec, full: bool, options: dict[str, Any], advance: Callable[[float], None]) -> Findings:
    """Sample each cell of a table, and compare it."""
    samples = PUBLISHED_SAMPLES if full else spec["samples"]
    found = Findings([], ("steps n", "variance of the correction"), [], [])
    for line in spec["lines"]:
        scheme, coupling = load(line["scheme"]), line.get("coupling", "standard")
        title = f"{line['scheme']}, {coupling}" if "coupling" in line else line["scheme"]
        sampling = {"method": "mc", "samples": samples, "coupling": coupling, **options}
        values, widths = [], []
        for n, printed, precision in zip(STEPS, line["variances"], line["precisions"], strict=True):
            result = estimate(scheme, spec["payoff"], steps=n, boost=2, set=spec["set"], **sampling)
            values.append(result.terms[1].variance)
            widths.append(values[-1] * relative_half_width(printed, precision, samples))
            row = compare(f"{title}, n = {n}", printed, values[-1], uncertainty=widths[-1], theirs=float(precision))
            found.rows.append(replace(row, kind="variance"))
            found.warnings.extend(result.warnings)
            advance(1 / (len(STEPS) * len(spec["lines"])))
        found.curves.append(Curve(title, STEPS, tuple(values), tuple(widths), tuple(map(float, line["variances"]))))
    return found
