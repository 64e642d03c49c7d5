"""The figures of error against step count, each published as a regressed slope."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from symcheck.studies.estimation import estimate
from symcheck.thesis.experiments.comparison import Comparison, Curve, Findings, Spec, compare
from symcheck.thesis.experiments.error_curves import finer, measure

# No figure gives its step counts. The text speaks of small n, quotes errors at 3, and times 2, 3, 4 and 5.
STEPS = (2, 3, 4, 5)
OTHER_GRIDS = ((2, 3, 4), (3, 4, 5), (1, 2, 3, 4, 5), (2, 4, 8), (2, 4, 8, 16, 32), (8, 16, 32))
QUOTED = 3
PILOT = 2**16

Series = Mapping[int, float]


def _weights(steps: Sequence[int]) -> list[float]:
    """Of log |error| in its unweighted least-squares slope against log(1/n)."""
    centred = [sum(map(math.log, steps)) / len(steps) - math.log(n) for n in steps]
    return [x / sum(x * x for x in centred) for x in centred]


def slope(errors: Series, steps: Sequence[int]) -> float:
    return sum(w * math.log(abs(errors[n])) for w, n in zip(_weights(steps), steps, strict=True))


def slope_noise(errors: Series, half_widths: Series, steps: Sequence[int]) -> float:
    """The half-width of that slope. It has no bound if an error could be 0."""
    if any(half_widths[n] >= abs(errors[n]) for n in steps):
        return math.inf
    moves = (math.log1p(-half_widths[n] / abs(errors[n])) for n in steps)  # downwards, the larger of the two
    return math.hypot(*(w * move for w, move in zip(_weights(steps), moves, strict=True)))


def slope_row(label: str, printed: Any, errors: Series, ours: Series, theirs: Series) -> Comparison:
    noise = slope_noise(errors, ours, STEPS)
    if noise == math.inf:
        return compare(label, printed, None, noise, 0)
    value = slope(errors, STEPS)
    grids = [g for g in OTHER_GRIDS if set(g) <= errors.keys() and slope_noise(errors, ours, g) < math.inf]
    unstated = max(abs(slope(errors, grid) - value) for grid in grids)
    return compare(label, printed, value, noise, slope_noise(errors, theirs, STEPS), unstated)


def _published_noise(spec: Spec, scheme: str, boost: int, differences: bool, options: dict[str, Any]) -> Series:
    """The stated precision, or else what the stated samples leave when every term has its own."""
    if "published_samples" not in spec:
        return dict.fromkeys(STEPS, float(spec["precision"]) * math.sqrt(1 + differences))
    pilot = {"method": "mc", "samples": PILOT, "estimator": "independent", **options}
    scale = math.sqrt(PILOT / float(spec["published_samples"]))
    return {
        n: scale * estimate(scheme, spec["payoff"], steps=n, boost=boost, set=spec["set"], **pilot).half_width
        for n in STEPS
    }


def run(spec: Spec, full: bool, options: dict[str, Any], advance: Callable[[float], None]) -> Findings:
    rows, curves, warnings, differences = [], [], list[str](), False
    for line in spec["lines"]:
        for boost, printed in enumerate(line["slopes"], 1):
            steps = [*[1] * (boost == 1), *STEPS, *finer(spec)]  # one step has no refinement to boost with
            errors = measure(spec, line, boost, steps, full, options)
            title, differences = f"{line['scheme']}, boost {boost}", errors.reference is None
            theirs = _published_noise(spec, line["scheme"], boost, differences, options)
            rows.append(slope_row(f"{title}: slope", printed, errors.values, errors.half_widths, theirs))
            if errors.reference and (quoted := line.get("percent_errors", {}).get(str(boost))):
                sizes = (errors.values[QUOTED], errors.half_widths[QUOTED], theirs[QUOTED])
                error, our_width, their_width = (100 * abs(size / errors.reference) for size in sizes)
                rows.append(compare(f"{title}: % error, n = {QUOTED}", quoted, error, our_width, their_width))
            points = (tuple(errors.values), tuple(map(abs, errors.values.values())), tuple(errors.half_widths.values()))
            curves.append(Curve(title, *points, published_slope=float(printed)))
            warnings.extend(errors.warnings)
            advance(1 / (len(spec["lines"]) * len(line["slopes"])))
    return Findings(rows, ("steps n", "|value(n) − value(2n)|" if differences else "|error|"), curves, warnings)
