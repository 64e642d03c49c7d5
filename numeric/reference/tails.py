"""The joint exponential moments of a log-price and its variance, and how fast their joint law decays.

The SDE is dx = (c + d y) dt + sqrt(square*y) dW1 and dy = (a - b y) dt + sqrt(sigma2*y) dW2, with the covariance
mixed*y. Then E exp(u x + v y) = exp(u (x0 + c T) + B y0 + a A), where A' = B, and B' = q - beta B + sigma2 B**2/2
starts at v, with q = d u + square u**2/2 and beta = b - mixed u. Put B = -2 w'/(sigma2 w): w solves a linear
equation, and the moment is finite until w first vanishes.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_WIDEST = 1e6  # a strip of moments that reaches this far is taken to have no end


@dataclass(frozen=True)
class Tails:
    """The SDE's constants, with sigma2 > 0."""

    d: float
    square: float
    mixed: float
    y0: float
    a: float
    b: float
    sigma2: float
    T: float

    def _discriminant(self, u: float) -> float:
        return (self.b - self.mixed * u) ** 2 - self.sigma2 * u * (2 * self.d + self.square * u)

    def limit(self, u: float) -> float:
        """E exp(u x + v y) is finite for v below this. It is minus infinity if there is no such v."""
        discriminant = self._discriminant(u)
        angle = math.sqrt(abs(discriminant)) * self.T / 2
        if discriminant < 0 and angle >= math.pi:
            return -math.inf
        tangent = math.tan if discriminant < 0 else math.tanh
        ratio = angle / tangent(angle) if angle else 1.0
        return (self.b - self.mixed * u + 2 * ratio / self.T) / self.sigma2

    def log_moment(self, u: float, v: float) -> float:
        """log E exp(u (x - x0 - c T) + v y), for v below the limit."""
        beta, discriminant, gap = self.b - self.mixed * u, self._discriminant(u), self.limit(u) - v
        angle = math.sqrt(abs(discriminant)) * self.T / 2
        if discriminant < 0:
            log_sine = math.log(math.sin(angle) / angle)
        else:
            log_sine = angle + math.log(-math.expm1(-2 * angle) / (2 * angle)) if angle else 0.0
        log_w = -beta * self.T / 2 + log_sine + math.log(self.sigma2 * gap * self.T / 2)
        q = u * (self.d + self.square * u / 2)
        end = v + 2 * (q - beta * v + self.sigma2 * v * v / 2) / (self.sigma2 * gap)
        return end * self.y0 - 2 * self.a * log_w / self.sigma2

    def end(self, side: int, v: float = 0) -> float:
        """How far u can go from 0 to this side, 1 or -1, with E exp(u x + v y) finite."""
        inside, outside = 0.0, _WIDEST
        if self.limit(side * outside) > v:
            return math.inf
        for _ in range(80):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self.limit(side * middle) > v else (inside, middle)
        return inside

    @cached_property
    def _boundary(self) -> np.ndarray:
        """Points (u, v) along the edge of the set of finite moments, crowded near 0 and near both ends."""
        shares = np.geomspace(1e-9, 1, 1500)[:-1]
        ends = [side * min(self.end(side, -math.inf), _WIDEST) for side in (-1, 1)]
        return np.array([(u, self.limit(u)) for u in np.outer(ends, [*shares, *(1 - shares)]).flat])

    def decay(self, across: float, up: float) -> float:
        """The rate r at which the law falls off like exp(-r t) at (x, y) = t (across, up), for up >= 0."""
        rates = self._boundary @ [across, up]
        best = np.nanargmax(rates)
        # With a correlation of 1 or -1, the law does not reach out in every direction.
        return math.inf if abs(self._boundary[best, 0]) > _WIDEST / 2 else float(rates[best])
