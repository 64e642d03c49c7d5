"""A sum of decaying exponentials that stands in for the fractional kernel t**(H - 1/2)/Gamma(H + 1/2) up to time T.

A least-squares fit of the kernel itself spends its factors on the singularity at 0, with huge nodes that a price hardly
feels. Bayer and Breneis (2023) therefore bound the nodes. Here the kernel's integral from 0 to t is fitted, with the
weight sqrt(t). That has no singularity, so the nodes stay small without a bound.
"""

import math
from decimal import Context, Decimal
from functools import lru_cache

import numpy as np
import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.printing import number
from symcheck.errors import InputError

DEFAULT_FACTORS, MAX_FACTORS = 3, 8
_DIGITS = Context(prec=6)  # few enough that the last steps of the optimiser do not show
_NEGLIGIBLE = 1e-9  # a weight, for T = 1

Kernel = tuple[tuple[Decimal, Decimal], ...]  # each factor's node and weight, by rising node


def fitted_kernel(hurst: sp.Expr, horizon: sp.Expr, factors: int) -> Kernel:
    """At most so many factors: H = 1/2 needs only one, and a factor with no weight is left out."""
    check_hurst(hurst)
    if balls.sign(horizon, {}) != 1:
        raise InputError(f"the time horizon must be positive, but T = {number(horizon)}.")
    H, T = (float(balls.evaluate(value, {}) or 0) for value in (hurst, horizon))
    if H == 0.5:
        return ((Decimal(0), Decimal(1)),)
    if not 1e-12 <= T <= 1e12:
        raise InputError(f"a kernel is fitted for T from 1e-12 to 1e12, but T = {number(horizon)}. Change the unit.")
    # The fractional kernel is a power, so one fit serves every horizon.
    return tuple(
        (_DIGITS.create_decimal(node / T), _DIGITS.create_decimal(weight * T ** (H - 0.5)))
        for node, weight in _unit_kernel(H, factors)
    )


def check_hurst(hurst: sp.Expr) -> None:
    if balls.sign(hurst, {}) != 1 or balls.sign(hurst - sp.S.Half, {}) == 1:
        raise InputError(f"rough Heston needs 0 < H <= 1/2, but H = {number(hurst)}.")


@lru_cache(maxsize=64)
def _unit_kernel(H: float, factors: int) -> list[tuple[float, float]]:
    """The fit for T = 1. For given nodes the best weights solve a linear problem, so only the nodes are searched."""
    from scipy.optimize import least_squares, nnls

    # Gauss's rule in the fourth root of t, which crowds its points towards 0.
    points, shares = np.polynomial.legendre.leggauss(120)
    roots = (points + 1) / 2
    times, scale = roots**4, np.sqrt(2 * shares * roots**5)
    target = scale * times ** (H + 0.5) / math.gamma(H + 1.5)

    def integrals(logarithms: np.ndarray) -> np.ndarray:
        nodes = np.exp(logarithms)
        return np.asarray(-scale[:, None] * np.expm1(-np.outer(times, nodes)) / nodes)

    def misfit(logarithms: np.ndarray) -> np.ndarray:
        columns = integrals(logarithms)
        sizes = np.linalg.norm(columns, axis=0)
        return np.asarray(columns / sizes @ nnls(columns / sizes, target)[0] - target)

    # As H tends to 1/2, the slowest node tends to 0 with the distance, and the others stay where they are.
    start = np.log([0.5 - H, *(5 * 3.5 ** np.arange(factors - 1))])
    found = least_squares(
        misfit, start, jac="3-point", bounds=(-45, 20), ftol=1e-14, xtol=1e-12, gtol=None, max_nfev=200
    )
    pairs = zip(np.exp(found.x), nnls(integrals(found.x), target)[0], strict=True)
    return sorted((float(node), float(weight)) for node, weight in pairs if weight > _NEGLIGIBLE)
