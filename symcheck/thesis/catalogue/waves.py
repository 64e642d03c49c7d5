"""Test functions for the searches in weighted norms, whose derivatives are known in closed form."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from math import pi
from random import Random
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Trial = tuple[float, float, Mapping[str, object]]  # the two sides of an inequality, and the case that was tried
Points = NDArray[np.float64]

HALF_LINE = np.concatenate([np.linspace(0, 8, 65), np.geomspace(8.5, 1e4, 40)])  # where suprema are sought


def log_uniform(draw: Random) -> float:
    """A size between 0.01 and 100."""
    return 10 ** draw.uniform(-2, 2)


@dataclass(frozen=True)
class Wave:
    """The real part of p(x) exp(rate x), for a polynomial p.

    Derivatives and products with polynomials keep this form.
    """

    coefficients: NDArray[Any]  # of p, real or complex, highest power first
    rate: complex

    @staticmethod
    def drawn(draw: Random, degree: int, damped: bool = True) -> Wave:
        """One that grows as x**degree at most. Rates of size 1 make all derivatives equally large, as extremes need."""
        angle = draw.choice([pi / 2, pi, draw.uniform(pi / 2, pi)]) if damped else pi / 2
        rate = draw.choice([0, 1, 1, draw.uniform(0, 1.5)]) * np.exp(1j * angle)
        coefficients = [complex(draw.gauss(0, 1), draw.gauss(0, 1)) for _ in range(draw.randint(0, degree) + 1)]
        return Wave(np.array(coefficients), rate)

    def __call__(self, x: Points) -> Points:
        values: Points = (np.polyval(self.coefficients, x) * np.exp(self.rate * x)).real
        return values

    def times(self, polynomial: ArrayLike) -> Wave:
        """The product with a polynomial, given by its coefficients with the highest power first."""
        return Wave(np.convolve(self.coefficients, np.asarray(polynomial)), self.rate)

    def derivatives(self, last: int) -> list[Wave]:
        """The derivatives of orders 0 to `last`."""
        found = [self]
        for _ in range(last):
            previous = found[-1].coefficients
            coefficients = self.rate * previous
            coefficients[1:] += previous[:-1] * np.arange(len(previous) - 1, 0, -1)
            found.append(Wave(coefficients, self.rate))
        return found

    def norm(self, m: int, L: int, points: Points = HALF_LINE) -> float:
        """The largest |derivative|/(1 + x**L) over the orders up to m and over the points."""
        return float(np.max(np.abs([derivative(points) for derivative in self.derivatives(m)]) / (1 + points**L)))
