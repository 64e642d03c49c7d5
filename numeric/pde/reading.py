"""How a payoff is read, so that the grid misses neither what lies between its points nor what lies in its far tail."""

import math

import numpy as np

from numeric.pde.tree import Formula
from numeric.reference.legs import NoValue

NEGLIGIBLE = 1e-11  # the probability, over all steps, of reaching a node that is skipped
_SHARE = 1e-8  # of a growing payoff, that may lie in the tail
_PROBES = 64  # points across a cell
_STRIDE = 27  # pairs the points in x with those in y as a lattice


class Watched:
    """A payoff that keeps the least and the greatest value that it has returned."""

    def __init__(self, payoff: Formula) -> None:
        self.payoff, self.least, self.greatest = payoff, math.inf, -math.inf

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        values = self.payoff(x, y)
        self.least, self.greatest = min(self.least, values.min()), max(self.greatest, values.max())
        return values


def averaged(payoff: Formula, dx: float, spacing: float) -> Formula:
    """The payoff's mean over a cell: dx in x, and `spacing` in the root of y. Either may be 0.

    Read at the grid's points alone, a jump would move by up to half a cell, and a narrow band could vanish. A cell
    in y is as wide as the root of a step, so there a box twice as wide is subtracted, to cancel a bias of order 1.
    """
    if not dx and not spacing:
        return payoff
    index = np.arange(2 * _PROBES if spacing else _PROBES)
    across, up = (index * _STRIDE % _PROBES + 0.5) / _PROBES - 0.5, (index + 0.5) / _PROBES - 1
    weights = (np.where(abs(up) < 0.5, 7 / 6, -1 / 6) if spacing else np.ones(_PROBES)) / _PROBES

    def mean(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            total = 0 * payoff(x, y)  # a pole at a node must still show
            for weight, u, v in zip(weights, across, up, strict=True):
                total += weight * payoff(x + u * dx, (np.sqrt(y) + v * spacing) ** 2)
        return total

    return mean


@np.errstate(all="ignore")
def negligible(size: Formula, y0: float, a: float, b: float, sigma: float, T: float) -> float:
    """The probability that the tree may skip, for data of this size at each variance.

    The variance at T is a scaled noncentral chi-square, so it passes the level for u with probability exp(-u) at most
    (Birgé 2001).
    """
    span, u = -np.expm1(-b * T) / b if b else T, np.arange(0.0, 700, 2)
    scale, inflow, kept = sigma**2 * span / 4, a * span, y0 * np.exp(-b * T)
    levels = inflow + kept + 2 * np.sqrt(scale * (inflow + 2 * kept) * u) + 2 * scale * u
    shares = np.nan_to_num(size(levels), posinf=np.inf) * np.exp(-u)
    matters = u[(shares > _SHARE * shares.max()) | np.isinf(shares)]
    if matters.size and matters[-1] > 500:
        raise NoValue("the payoff or the source grows so fast with the variance that the value may be infinite.")
    return min(NEGLIGIBLE, math.exp(-matters.max(initial=0)))
