"""The inverse of Black's formula."""

import math

from scipy.optimize import brentq
from scipy.special import ndtr

MAX_DEVIATION = 14.0  # beyond this, the formula is its upper bound to within rounding


def time_value(forward: float, strike: float, deviation: float) -> float:
    """The undiscounted value of the option that is out of the money, if the log-price has this standard deviation."""
    if not deviation:
        return 0.0
    low, high = sorted((forward, strike))
    centre = math.log(low / high) / deviation
    return float(low * ndtr(centre + deviation / 2) - high * ndtr(centre - deviation / 2))


def implied_deviation(forward: float, strike: float, value: float) -> float:
    """The standard deviation that gives this time value: 0 if that is too low for any, and infinite if too high."""
    if value <= 0:
        return 0.0
    if value >= time_value(forward, strike, MAX_DEVIATION):
        return math.inf
    return float(brentq(lambda s: time_value(forward, strike, s) - value, 0.0, MAX_DEVIATION, xtol=1e-15, maxiter=500))
