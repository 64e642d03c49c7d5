"""The order of convergence that some noisy errors support."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

CLEAR = 4.0  # an error counts once it is this many standard errors from zero
SPREAD = 2.576  # half the width of the slope's 99% interval, in standard errors
MISFIT = 0.01  # no error is trusted to follow a power law more closely than this


@dataclass(frozen=True)
class Fit:
    verdict: str  # confirmed, contradicted or inconclusive
    reason: str
    slope: float | None = None
    interval: tuple[float, float] | None = None
    fitted: tuple[int, ...] = ()  # the step counts whose errors were used
    noisy: bool = False  # more samples would help, and more steps would not


def _slope(x: np.ndarray, y: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """A weighted slope and its standard error, which is widened if the points do not lie on a line."""
    weights = 1 / variances
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    spread = float(weights @ x**2)
    slope = float(weights @ (x * y)) / spread
    misfit = float(weights @ (y - slope * x) ** 2) / max(len(x) - 2, 1)
    return slope, math.sqrt(max(misfit, 1.0) / spread)


def fit_order(steps: Sequence[int], errors: Sequence[float], noise: Sequence[float], expected: float) -> Fit:
    """Judge whether errors, with these standard errors, fall at least like steps**-expected."""
    clear = [(n, e, s) for n, e, s in zip(steps, errors, noise, strict=True) if abs(e) > CLEAR * s]
    if len(clear) < 3:
        reason = f"only {len(clear)} of {len(steps)} errors stand clear of their noise, and a fit needs 3."
        return Fit(
            "inconclusive",
            f"{reason} More samples, fewer steps or another payoff would settle it.",
            noisy=True,
        )
    if len({e > 0 for _, e, _ in clear}) > 1:
        return Fit("inconclusive", "the errors change sign, so no slope means anything here. Try more steps.")
    n, e, s = (np.array(column, float) for column in zip(*clear, strict=True))
    x, y, variances = np.log(n), -np.log(np.abs(e)), (s / e) ** 2
    slope, stderr = _slope(x, y, variances + MISFIT**2)
    low, high = slope - SPREAD * stderr, slope + SPREAD * stderr
    fit = Fit("inconclusive", "", slope, (low, high), tuple(count for count, _, _ in clear))

    def trend_from(i: int) -> tuple[float, float, float]:
        """A local slope, its drift up to the last one, and the drift that remains if they settle like c/n."""
        own, own_error = local[i]
        drift = last - own if abs(last - own) > 2 * math.hypot(own_error, last_error) else 0.0
        return own, drift, drift / (math.sqrt(n[-1] * n[-2] / (n[i] * n[i + 1])) - 1)

    local = [_slope(x[i : i + 2], y[i : i + 2], variances[i : i + 2] + 1e-12) for i in range(len(n) - 1)]
    last, last_error = local[-1]
    first, drift, remaining = trend_from(0)
    bar, trend = expected - 0.5, f"({first:.2f} to {last:.2f}). More steps would settle it."
    if low > bar:
        if last + remaining < bar and drift < 0:
            return replace(fit, reason=f"the local slopes are still falling {trend}")
        if drift > 0.3 + 2 * last_error and last - 2 * last_error > expected + 0.5:
            return replace(fit, reason=f"the local slopes are shooting up, as before a change of sign {trend}")
        return replace(fit, verdict="confirmed")
    if high < bar:
        # On grids too coarse for a stiff problem, slopes start near 0 and grow in proportion to n.
        if last + 3 * max(remaining, trend_from(len(n) - 3)[2], 0) + 2 * last_error >= bar or (
            drift > 0 and 0 < 1.3 * first < last and first > 0.01
        ):
            return replace(fit, reason=f"the slope is too low, but the local slopes may still be rising {trend}")
        level = f"the errors level off near {e[-1]:.3g}: the scheme does not converge."
        moving = f"the errors fall more slowly than order {expected:g}." if last > 0 else "the errors grow."
        return replace(fit, verdict="contradicted", reason=level if abs(last) < 0.15 else moving)
    noisy = max(variances) > (0.1 if drift else 0.03) ** 2
    return replace(
        fit,
        reason=f"the slope's interval holds {bar:g}. More {'samples' if noisy else 'steps'} would settle it.",
        noisy=noisy,
    )
