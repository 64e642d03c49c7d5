"""The figures of error against step count, each published as a regressed slope."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from symcheck.experiments.results import Z95, Curve, Findings, Row, Spec, compare
from symcheck.numerics.estimate import estimate
from symcheck.numerics.study import converge
from symcheck.schemes.files import load

# No figure gives its step counts. The text speaks of small n, quotes errors at 3, and times 2, 3, 4 and 5.
STEPS = (2, 3, 4, 5)
OTHER_GRIDS = ((2, 3, 4), (3, 4, 5), (2, 4, 8), (4, 8, 16), (8, 16, 32))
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


def slope_row(label: str, printed: Any, errors: Series, ours: Series, theirs: Series) -> Row:
    noise = slope_noise(errors, ours, STEPS)
    if noise == math.inf:
        return compare(label, printed, None, noise, 0)
    value = slope(errors, STEPS)
    grids = [g for g in OTHER_GRIDS if set(g) <= errors.keys() and slope_noise(errors, ours, g) < math.inf]
    unstated = max(abs(slope(errors, grid) - value) for grid in grids)
    return compare(label, printed, value, noise, slope_noise(errors, theirs, STEPS), unstated)


def _published_noise(spec: Spec, scheme: Any, boost: int, differences: bool, options: dict[str, Any]) -> Series:
    """The stated precision, or else what the stated samples leave when every term has its own."""
    if "published_samples" not in spec:
        return dict.fromkeys(STEPS, float(spec["precision"]) * math.sqrt(1 + differences))
    pilot = {"method": "mc", "samples": PILOT, "estimator": "independent", **options}
    scale = math.sqrt(PILOT / float(spec["published_samples"]))
    return {
        n: scale * estimate(scheme, spec["payoff"], steps=n, boost=boost, set=spec["set"], **pilot).half_width
        for n in STEPS
    }


def _study(spec: Spec, line: Spec, scheme: Any, full: bool, options: dict[str, Any]) -> Any:
    def study(**method: Any) -> Any:
        boosts, steps = list(range(1, len(line["slopes"]) + 1)), [*STEPS, *spec.get("finer", [8])]
        return converge(scheme, spec["payoff"], steps=steps, boost=boosts, set=spec["set"], **method, **options)

    if "samples" not in line:
        return study(method="exact")
    result = study(samples=line["samples"])
    widest = Z95 * max(row.stderr for boosted in result for row in boosted.rows if row.steps in STEPS)
    if full and widest > spec["precision"]:
        return study(samples=math.ceil(line["samples"] * (widest / float(spec["precision"])) ** 2))
    return result


def run(spec: Spec, full: bool, options: dict[str, Any], advance: Callable[[float], None]) -> Findings:
    rows, curves, warnings, differences = [], [], [], False
    for line in spec["lines"]:
        scheme = load(line["scheme"])
        result = _study(spec, line, scheme, full, options)
        differences = result.reference is None
        warnings.extend(result.warnings)
        for study, printed in zip(result, line["slopes"], strict=True):
            title = f"{line['scheme']}, boost {study.boost}"
            errors = {row.steps: row.error for row in study.rows}
            ours = {row.steps: Z95 * row.noise for row in study.rows}
            theirs = _published_noise(spec, scheme, study.boost, differences, options)
            rows.append(slope_row(f"{title}: slope", printed, errors, ours, theirs))
            if quoted := line.get("percent_errors", {}).get(str(study.boost)):
                percent = (100 * abs(series[QUOTED] / result.reference.value) for series in (errors, ours, theirs))
                error, our_width, their_width = percent
                rows.append(compare(f"{title}: % error, n = {QUOTED}", quoted, error, our_width, their_width))
            sizes = tuple(abs(error) for error in errors.values())
            curves.append(Curve(title, tuple(errors), sizes, tuple(ours.values()), published_slope=float(printed)))
        advance(1 / len(spec["lines"]))
    return Findings(rows, ("steps n", "|value(n) − value(2n)|" if differences else "|error|"), curves, warnings)
