"""The interval on which a scalar SDE lives, and what happens at its ends, by Feller's classification.

Near a finite end, at distance d, the variance is like d**power, and `push` is the limit of 2 d drift/variance with
the drift counted inwards. The scale density is then like d**-push, so the end cannot be reached if push >= 1.
"""

import math
from dataclasses import dataclass

import numpy as np
import sympy as sp

from numeric.reference.chain import End, Field
from numeric.reference.legs import NoValue
from symcheck.algebra.ranges import is_bounded
from symcheck.problems import payoff_growth

_SLACK = 1e-5  # in an exponent
_MARGIN = 0.01  # by which a moment that is known to be finite must outgrow the payoff
_FAR = np.geomspace(1e8, 1e32, 200)


@dataclass(frozen=True)
class Coefficients:
    """The drift and the variance, the start, and the times at which to examine them."""

    drift: Field
    variance: Field
    start: float
    times: np.ndarray

    def approach(self, at: float, side: int) -> np.ndarray:
        """Two points on this side of a state, of which the second is far nearer to it."""
        distances = abs(at) * np.array([1e-8, 1e-10]) if at else np.array([1e-30, 1e-60])
        return at + side * distances


def _power(values: np.ndarray, distances: np.ndarray) -> float:
    return float(np.log(values[1] / values[0]) / np.log(distances[1] / distances[0]))


def _is_regular(sde: Coefficients, at: float) -> bool:
    """Whether on both sides the drift is bounded, and the variance is bounded away from 0 and infinity."""
    for time in sde.times:
        for side in (-1, 1):
            points = sde.approach(at, side)
            distances, drift = np.abs(points - at), 1 + np.abs(sde.drift(time, points))
            if not (abs(_power(sde.variance(time, points), distances)) < 1e-3 and _power(drift, distances) > -1e-3):
                return False
    return True


def interval(sde: Coefficients, landmarks: np.ndarray) -> tuple[End, End]:
    """The ends nearest to the start. Raises NoValue where the SDE does not say what happens at one."""
    if not _is_regular(sde, sde.start):
        raise NoValue("the noise vanishes at the start, or a coefficient is singular there")
    low, high = (_end(sde, landmarks[side * (landmarks - sde.start) > 0][::side], side) for side in (-1, 1))
    return low, high


def _end(sde: Coefficients, outward: np.ndarray, side: int) -> End:
    at = next((float(at) for at in outward[:200] if not _is_regular(sde, at)), None)
    if at is None:
        return End(side * math.inf, "open")
    ends = {_finite_end(sde, at, side, time) for time in sde.times}
    if len(ends) > 1 or (end := ends.pop()) is None:
        raise NoValue(f"the SDE can reach {at:.6g}, and its coefficients do not say how it goes on from there")
    return end


def _finite_end(sde: Coefficients, at: float, side: int, time: float) -> End | None:
    """An end that is never reached counts as reflecting, since the mesh stops just short of it."""
    points = sde.approach(at, -side)
    distances, variance, inward = np.abs(points - at), sde.variance(time, points), -side * sde.drift(time, points)
    power, push = _power(variance, distances), 2 * distances * inward / variance
    push_lasts = push[1] > 0 and _power(push, distances) < _SLACK
    # A square-root process that is pushed inwards leaves the end at once, whether or not it can reach it.
    if push_lasts and (push[1] >= 1 - _SLACK or abs(power - 1) < _SLACK):
        return End(at, "reflecting")
    drift_power = _power(np.abs(inward), distances) if inward.any() else math.inf
    if power > 2 - _SLACK and drift_power > 1 - _SLACK:  # as for a geometric Brownian motion
        return End(at, "reflecting")
    # With neither drift nor noise on the end, staying is a solution. It is the only one if the drift does not lead
    # away, and the noise is no rougher than a square root or there is none beyond.
    stays = power > _SLACK and (drift_power > 1 - _SLACK or (inward[1] < 0 and drift_power > _SLACK))
    beyond = sde.approach(at, side)
    noise, leak = sde.variance(time, beyond), side * sde.drift(time, beyond)
    is_closed = np.isnan(noise + leak).all() or (
        (not noise.any() or _power(noise, distances) > 1 - _SLACK)
        and (not leak.any() or _power(np.abs(leak), distances) > 1 - _SLACK)
    )
    return End(at, "absorbing") if stays and is_closed and push[1] < 1 else None


def _is_bounded_above(values: np.ndarray) -> bool:
    """Whether a function stays below a bound, judged from its values ever nearer to an end."""
    near, far = np.array_split(values, 2)
    return bool(far.max() < math.inf and far.max() <= 1.1 * max(near.max(), 0) + 1e-9)


def require_integrable(sde: Coefficients, end: End, side: int, paid: sp.Expr, x: sp.Symbol, field: Field) -> None:
    """Raises NoValue unless the SDE does not explode at this end, and has a moment there that outgrows the payoff.

    That is so if L V <= C V near the end, for the generator L and a power or an exponential V. It rules out a strict
    local martingale, whose backward equation has several solutions.
    """
    if end.kind == "open":
        holds = _holds_at_infinity(sde, side, paid, x)
    else:
        holds = all(_holds_at_wall(sde, end.at, side, field, time) for time in sde.times)
    if not holds:
        raise NoValue(f"the SDE may explode, or the payoff may not be integrable, towards {end.at:.6g}")


def _holds_at_wall(sde: Coefficients, at: float, side: int, paid: Field, time: float) -> bool:
    points = sde.approach(at, -side)
    distances = np.abs(points - at)
    pole = -_power(1 + np.abs(paid(time, points)), distances)
    if pole < _SLACK:
        return True
    inward, variance = -side * sde.drift(time, points), sde.variance(time, points)
    return _is_bounded_above((pole + _MARGIN + 1) * variance / (2 * distances**2) - inward / distances)


def _holds_at_infinity(sde: Coefficients, side: int, paid: sp.Expr, x: sp.Symbol) -> bool:
    rate = degree = 0.0
    if not is_bounded(paid):
        start = dict.fromkeys(paid.free_symbols | {x}, sp.Rational(sde.times[-1]))
        start[x] = sp.Rational(sde.start) + sp.Rational(1, 97)
        if payoff_growth.is_superexponential(paid, start, {x: side}):
            return False
        rate, degree = payoff_growth.rate(paid, start, {x: side}), payoff_growth.degree(paid, start, {x: side})
        if not rate > 0 and payoff_growth.degree(paid, start, {x: side * 10**30}) > max(degree, 0) + _MARGIN / 2:
            rate = 1e-9  # it outgrows every power, but no exponential
    for time in sde.times:
        outward, variance = side * sde.drift(time, side * _FAR), sde.variance(time, side * _FAR)
        if rate > 0:
            holds = has_normal_tail(sde, side) or _is_bounded_above(outward + (1 + _MARGIN) * rate * variance / 2)
        else:
            holds = _is_bounded_above(outward / _FAR + (max(degree, 0) + _MARGIN - 1) * variance / (2 * _FAR**2))
        if not holds:
            return False
    return True


def has_normal_tail(sde: Coefficients, side: int) -> bool:
    """Whether the variance is bounded and the outward drift is at most linear, towards this infinity."""
    return all(
        _is_bounded_above(sde.variance(time, side * _FAR))
        and _is_bounded_above(side * sde.drift(time, side * _FAR) / _FAR)
        for time in sde.times
    )


def require_tame_rate(sde: Coefficients, end: End, side: int, rate: Field) -> None:
    """Raises NoValue unless the exponential of the rate's integral is sure to have a mean, as far as this end goes."""
    points = side * _FAR if end.kind == "open" else sde.approach(end.at, -side)
    allowed = _FAR if end.kind == "open" and has_normal_tail(sde, side) else 1.0
    if not all(_is_bounded_above(rate(time, points) / allowed) for time in sde.times):
        raise NoValue(f"the exponential of the integral may have no mean, from the states towards {end.at:.6g}")
