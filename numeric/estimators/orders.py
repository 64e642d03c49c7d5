"""The order of convergence that some noisy errors support.

The fitted slope is that of log |error| against log(1/steps). A local slope is the same between two neighbouring
step counts. Local slopes usually settle like c/steps, which tells where they are heading.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

CLEAR = 4.0  # an error counts once it is this many standard errors from zero
SPREAD = 2.576  # half the width of the slope's 99% interval, in standard errors
MISFIT = 0.01  # no error is trusted to follow a power law more closely than this
LEVEL = 0.15  # errors whose local slope is below this have stopped falling


@dataclass(frozen=True)
class Fit:
    """A fitted order of convergence, with its 99% interval and the verdict on the expected order."""

    verdict: str  # confirmed, contradicted or inconclusive
    reason: str
    slope: float | None = None
    interval: tuple[float, float] | None = None
    fitted: tuple[int, ...] = ()  # the step counts whose errors were used
    noisy: bool = False  # less noise would help, and more steps would not
    has_stalled: bool = False  # the order is contradicted by errors that level off or grow


@dataclass(frozen=True)
class _Trend:
    """How the local slopes move, from an earlier one to the last."""

    earlier: float
    last: float
    last_stderr: float
    change: float  # zero unless it stands clear of the noise
    to_come: float  # the further change, if they settle like c/steps

    def __str__(self) -> str:
        return f"({self.earlier:.2f} to {self.last:.2f})"


def least_slope(order: float, spacing: float = 1.0) -> float:
    """The lowest slope that still counts as this order. Higher terms bend it a little on any finite grid."""
    return order - min(0.05 * spacing + 0.1 * order, spacing / 2)


def fit_order(
    steps: Sequence[int],
    errors: Sequence[float],
    noise: Sequence[float],
    expected: float,
    *,
    sampling_helps: bool = True,
    spacing: float = 1.0,
) -> Fit:
    """Judge whether errors, with these standard errors, fall at least like steps**-expected.

    `sampling_helps` is False where the noise is rounding or a reference's error, which no samples reduce.
    `spacing` is the gap between the orders that a scheme can have: 1 for weak orders, and 1/2 for strong ones.
    """
    clear = [(n, e, s) for n, e, s in zip(steps, errors, noise, strict=True) if abs(e) > CLEAR * s]
    if len(clear) < 3:
        finding = f"only {len(clear)} of {len(steps)} errors stand clear of their noise, and a fit needs 3."
        remedy = "More samples, fewer steps" if sampling_helps else "That noise is not from sampling. Fewer steps"
        return Fit("inconclusive", f"{finding} {remedy} or another payoff would settle it.", noisy=True)
    if len({e > 0 for _, e, _ in clear}) > 1:
        return Fit("inconclusive", "the errors change sign, so no slope means anything here. Try more steps.")

    n, e, s = (np.array(column, float) for column in zip(*clear, strict=True))
    variances = (s / e) ** 2
    slope, stderr = _slope(n, e, variances + MISFIT**2)
    low, high = slope - SPREAD * stderr, slope + SPREAD * stderr
    fit = Fit("inconclusive", "", slope=slope, interval=(low, high), fitted=tuple(count for count, _, _ in clear))
    overall, recent = _trend(n, e, variances, start=0), _trend(n, e, variances, start=len(n) - 3)

    bar = expected - spacing / 2  # a slope below this is nearer to the next lower order
    if high < bar:
        return _judge_low_slope(fit, expected, spacing, overall, recent, last_error=e[-1])
    is_blurred = bool(max(variances) > (0.1 if overall.change else 0.03) ** 2)
    remedy = f"More {'samples' if is_blurred and sampling_helps else 'steps'} would settle it."
    if low <= bar:
        return replace(fit, reason=f"the slope's interval holds {bar:g}. {remedy}", noisy=is_blurred)
    if doubt := _reason_to_doubt(overall, expected, spacing):
        return replace(fit, reason=f"{doubt} {overall}. More steps would settle it.")
    least = least_slope(expected, spacing)
    if max(slope, overall.last - 2 * overall.last_stderr) >= least:
        return replace(fit, verdict="confirmed")
    if high >= least:
        return replace(fit, reason=f"the slope may be below the order. {remedy}", noisy=is_blurred)
    if overall.change > 0:
        reason = f"the slope is too low, but the local slopes are still rising {overall}. More steps would settle it."
        return replace(fit, reason=reason)
    return replace(fit, reason="the slope has settled clearly below the order on these grids.")


def _reason_to_doubt(trend: _Trend, expected: float, spacing: float) -> str:
    """Why a slope that is high enough may not last."""
    will_fall_short = trend.last + trend.to_come < expected - spacing / 2
    has_fallen_short = trend.last + 2 * trend.last_stderr < least_slope(expected, spacing)
    if trend.change < 0 and (will_fall_short or has_fallen_short):
        return "the local slopes are still falling"
    if trend.change > 0.3 + 2 * trend.last_stderr and trend.last - 2 * trend.last_stderr > expected + 0.5:
        return "the local slopes are shooting up, as before a change of sign"
    return ""


def _judge_low_slope(
    fit: Fit, expected: float, spacing: float, overall: _Trend, recent: _Trend, last_error: float
) -> Fit:
    """A slope that is nearer to the next lower order contradicts the expected one, unless it may yet rise."""
    may_get_there = overall.last + 3 * max(overall.to_come, recent.to_come, 0) + 2 * overall.last_stderr
    # On grids too coarse for a stiff problem, slopes start near 0 and grow in proportion to the steps.
    looks_stiff = overall.change > 0 and overall.earlier > 0.01 and overall.last > 1.3 * overall.earlier
    if may_get_there >= expected - spacing / 2 or looks_stiff:
        reason = f"the slope is too low, but the local slopes may still be rising {overall}."
        return replace(fit, reason=f"{reason} More steps would settle it.")
    if abs(overall.last) < LEVEL * spacing:
        reason = f"the errors level off near {last_error:.3g}: on these grids the scheme does not converge."
    elif overall.last > 0:
        reason = f"the errors fall more slowly than order {expected:g}."
    else:
        reason = "the errors grow."
    return replace(fit, verdict="contradicted", reason=reason, has_stalled=overall.last < LEVEL * spacing)


def _trend(steps: np.ndarray, errors: np.ndarray, variances: np.ndarray, start: int) -> _Trend:
    """From the local slope that begins at position `start` to the last one."""

    def local_slope(position: int) -> tuple[float, float]:
        pair = slice(position, position + 2)
        return _slope(steps[pair], errors[pair], variances[pair] + 1e-12)

    (earlier, earlier_stderr), (last, last_stderr) = local_slope(start), local_slope(len(steps) - 2)
    change = last - earlier if abs(last - earlier) > 2 * math.hypot(earlier_stderr, last_stderr) else 0.0
    refinement = math.sqrt(steps[-1] * steps[-2] / (steps[start] * steps[start + 1]))
    return _Trend(earlier, last, last_stderr, change, to_come=change / (refinement - 1))


def _slope(steps: np.ndarray, errors: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """A weighted slope and its standard error, which is widened if the points do not lie on a line."""
    x, y, weights = np.log(steps), -np.log(np.abs(errors)), 1 / variances
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    spread = float(weights @ x**2)
    slope = float(weights @ (x * y)) / spread
    misfit = float(weights @ (y - slope * x) ** 2) / max(len(x) - 2, 1)
    return slope, math.sqrt(max(misfit, 1.0) / spread)
