"""Whether some plausible set of step counts gives a published slope of log |error| against log(1/n)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from symcheck.thesis.experiments.comparison import BLUNT, Comparison, finite_or_none, last_half_digit
from symcheck.thesis.experiments.step_counts import LIKELIEST, StepCounts, describe, plausible_sets

ByStepCount = Mapping[int, float]

# Noise that can cancel an error leaves less than this share of its own reach about once in 3000 times.
SMALLEST_SHARE = 1e-4


def _weights(steps: Sequence[int]) -> list[float]:
    """The weight of each log |error| in the least-squares slope."""
    mean = sum(map(math.log, steps)) / len(steps)
    centred = [mean - math.log(n) for n in steps]
    squares = sum(x * x for x in centred)
    return [x / squares for x in centred]


def slope(errors: ByStepCount, steps: Sequence[int]) -> float:
    """The unweighted least-squares slope over these step counts."""
    return sum(weight * math.log(abs(errors[n])) for weight, n in zip(_weights(steps), steps, strict=True))


def slope_noise(errors: ByStepCount, half_widths: ByStepCount, steps: Sequence[int]) -> float:
    """The half-width of that slope, which is infinite if an error could be 0."""
    if any(half_widths[n] >= abs(errors[n]) for n in steps):
        return math.inf
    moves = (math.log1p(-half_widths[n] / abs(errors[n])) for n in steps)  # downwards, the larger of the two
    return math.hypot(*(weight * move for weight, move in zip(_weights(steps), moves, strict=True)))


def _largest_move(sizes: ByStepCount, reach: ByStepCount, steps: StepCounts, *, steeper: bool) -> float:
    """How far the slope goes in one direction, if noise can move each |error| by its reach."""
    moves = []
    for weight, n in zip(_weights(steps), steps, strict=True):
        largest = sizes[n] + reach[n]
        smallest = max(sizes[n] - reach[n], SMALLEST_SHARE * reach[n])
        moved = largest if (weight > 0) == steeper else smallest
        moves.append(weight * math.log(moved / sizes[n]))
    return math.hypot(*moves)


@dataclass(frozen=True)
class Fit:
    """Our slope over one set of step counts, with its distance from the published one and the verdict on this set."""

    steps: StepCounts
    slope: float
    half_width: float
    gap: float
    allowance: float
    verdict: str


def fit_plausible_sets(
    printed: Decimal, errors: ByStepCount, *, ours: ByStepCount, theirs: ByStepCount
) -> tuple[Fit, ...]:
    """A fit for each plausible set. `ours` and `theirs` are the 95% half-widths of the two sides' errors.

    A set with an error below the published precision is left out, unless all are: such a figure would show only noise.
    """
    published = float(printed)
    reach = {n: 2 * math.hypot(ours[n], theirs[n]) for n in errors}  # about four standard errors
    sizes = {n: max(abs(errors[n]), SMALLEST_SHARE * reach[n]) for n in errors}
    visible = [n for n in errors if sizes[n] + ours[n] >= theirs[n]]
    fits = []
    for steps in plausible_sets(visible) or plausible_sets(errors):
        value, half_width = slope(sizes, steps), slope_noise(sizes, ours, steps)
        gap = abs(value - published)
        allowance = _largest_move(sizes, reach, steps, steeper=published > value) + last_half_digit(printed)
        if gap > allowance:
            verdict = "differs"
        elif gap + half_width <= BLUNT * abs(published):
            verdict = "agrees"
        else:
            verdict = "cannot tell"
        fits.append(Fit(steps=steps, slope=value, half_width=half_width, gap=gap, allowance=allowance, verdict=verdict))
    return tuple(fits)


def _choose(fits: Sequence[Fit]) -> tuple[Fit, str]:
    """The fit that decides the verdict, and the reason in words."""
    tried = f"{len(fits)} plausible sets with n up to {max(fit.steps[-1] for fit in fits)}"
    if agreeing := [fit for fit in fits if fit.verdict == "agrees"]:
        best = min(agreeing, key=lambda fit: (fit.steps != LIKELIEST, fit.gap + fit.half_width))
        reason = f"{describe(best.steps)} gives it ({len(agreeing)} of {tried})."
        if best.allowance > BLUNT * abs(best.slope):
            reason += " Noise leaves a wide allowance there."
        return best, reason
    if blurred := [fit for fit in fits if fit.verdict == "cannot tell"]:
        best = min(blurred, key=lambda fit: (fit.gap + fit.half_width, fit.allowance))
        return best, f"none of {tried} clearly gives it, but over {describe(best.steps)} noise could."
    best = min(fits, key=lambda fit: (fit.gap + fit.half_width, fit.gap))
    return best, f"none of {tried} gives it. The nearest is {describe(best.steps)}."


def compare_slope(label: str, printed: Decimal, fits: Sequence[Fit]) -> Comparison:
    """It agrees if one set gives it, and differs if none can. Our number is the slope over the set that is named."""
    best, reason = _choose(fits)
    for fit in fits:
        if fit.steps == LIKELIEST and fit is not best and math.isfinite(fit.half_width):
            reason += f" Over {describe(LIKELIEST)} ours is {fit.slope:.2f}."
    return Comparison(
        label=label,
        published=float(printed),
        ours=best.slope if math.isfinite(best.half_width) else None,
        uncertainty=finite_or_none(best.half_width),
        verdict=best.verdict,
        allowance=best.allowance,
        printed=f"{Decimal(printed):f}",
        kind="slope",
        steps=best.steps,
        reason=reason,
    )


def _sets_left_open(fits: Sequence[Fit]) -> set[frozenset[int]]:
    """The sets that the published slope does not rule out, each without n = 1, which only the plain scheme can have."""
    return {frozenset(fit.steps) - {1} for fit in fits if fit.verdict != "differs"}


def note_on_shared_sets(scheme: str, fits_by_boost: Sequence[Sequence[Fit]]) -> str | None:
    """What to say if each boost has a set that gives its slope, but no one set can serve them all."""
    if not all(any(fit.verdict == "agrees" for fit in fits) for fits in fits_by_boost):
        return None
    plain, *boosted = map(_sets_left_open, fits_by_boost)
    if plain.intersection(*boosted):
        return None
    for steps in sorted(map(sorted, set.intersection(*boosted))):
        if frozenset(n**2 for n in steps) in plain:
            return f"the slopes of {scheme} fit {describe(tuple(steps))} together, with n**2 steps for boost 1."
    return f"no one set that was tried gives all the slopes of {scheme}."
