"""The transform of rough Heston, from its fractional Riccati equation (El Euch and Rosenbaum 2019).

With K(t) = t**(H - 1/2)/Gamma(H + 1/2) and F = (z**2 - z)/2 + (rho sigma z - b) psi + sigma**2 psi**2/2, the function
psi solves psi = K * F, and log E exp(z (X_T - X_0)) = z mu T + the integral of y F + a psi from 0 to T.

psi starts as a power of t, and at high frequencies it then settles at once. So F is taken as a polynomial on each cell
of a mesh that shrinks geometrically towards 0, and the equation is imposed at the cell's Radau points.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from numeric.reference.legs import AffineLeg, Value
from numeric.reference.riccati import Unsolved, from_cumulant

_FIRST_CELL = 2.0**-44  # as a share of T
_MESHES = ((8, 1), (10, 1), (10, 2), (10, 4))  # points in a cell, and cells in an octave
_TOLERANCE = 1e-10  # of the transform, whose modulus is at most 1
_ROUNDING = 1e-14
_DIGITS = 9  # of the Fourier integral


@dataclass(frozen=True)
class RoughHeston:
    """dX = (mu - Y/2) dt + sqrt(Y) dB and Y = y + K * ((a - b Y) dt + sigma sqrt(Y) dW), with dB dW = rho dt."""

    H: float
    x: float
    y: float
    mu: float
    a: float
    b: float
    sigma: float
    rho: float
    T: float


@lru_cache(maxsize=8)
def _quadrature(H: float, points: int, cells_per_octave: int) -> tuple[np.ndarray, np.ndarray]:
    """For T = 1, the matrix that takes F at all the points to K * F there, and the weights of its integral."""
    from scipy.special import roots_jacobi  # slow to load, and only the rough model needs it

    power, cells = H - 0.5, round(-math.log2(_FIRST_CELL)) * cells_per_octave
    edges = np.concatenate([[0.0], np.geomspace(_FIRST_CELL, 1, cells + 1)])
    radau = legendre.legroots([0] * (points - 1) + [-1, 1])
    to_series = np.linalg.inv(legendre.legvander(radau, points - 1))

    def basis(shares: np.ndarray) -> np.ndarray:
        return np.asarray(legendre.legvander(2 * shares - 1, points - 1) @ to_series)

    shares, widths = (1 + radau) / 2, np.diff(edges)
    times = (edges[:-1, None] + widths[:, None] * shares).ravel()
    # Within a point's own cell the kernel is singular, and Gauss-Jacobi is exact. On earlier cells it is smooth.
    nodes, weights = roots_jacobi(points, power, 0)
    own = (shares[:, None] / 2) ** (1 + power) * (weights @ basis(np.outer(shares, (1 + nodes) / 2)))
    nodes, weights = legendre.leggauss(80)
    weighted = weights[:, None] / 2 * basis((1 + nodes) / 2)
    matrix = np.zeros((len(times), len(times)))
    for cell, (start, width) in enumerate(zip(edges, widths, strict=False)):
        inside, later = slice(cell * points, (cell + 1) * points), slice((cell + 1) * points, None)
        matrix[inside, inside] = width ** (1 + power) * own
        matrix[later, inside] = width * (times[later, None] - start - width * (1 + nodes) / 2) ** power @ weighted
    return matrix / math.gamma(1 + power), np.outer(widths, weighted.sum(axis=0)).ravel()


def _solve(model: RoughHeston, z: np.ndarray, points: int, cells_per_octave: int) -> np.ndarray:
    """log E exp(z (X_T - X_0)) on one mesh, and NaN where Newton's iteration does not settle."""
    matrix, weights = _quadrature(model.H, points, cells_per_octave)
    matrix, z = matrix * model.T ** (model.H + 0.5), z[:, None]
    constant, linear, square = (z * z - z) / 2, model.rho * model.sigma * z - model.b, model.sigma**2 / 2
    psi, slopes = np.zeros((2, len(z), len(weights)), complex)
    guess = np.zeros((len(z), points), complex)
    for first in range(0, len(weights), points):
        cell = slice(first, first + points)
        own, past = matrix[cell, cell], np.einsum("nj,ij->ni", slopes[:, :first], matrix[cell, :first])
        for _ in range(20):
            residual = guess - past - (constant + (linear + square * guess) * guess) @ own.T
            jacobian = np.eye(points) - own * (linear + 2 * square * guess)[:, None, :]
            change = np.linalg.solve(jacobian, residual[..., None])[..., 0]
            guess = guess - change
            is_unsettled = np.abs(change).max(axis=1) > 1e-9 * np.abs(guess).max(
                axis=1
            )  # the next change is its square
            if not is_unsettled.any():
                break
        guess[is_unsettled] = np.nan
        psi[:, cell], slopes[:, cell] = guess, constant + (linear + square * guess) * guess
        guess = np.repeat(guess[:, -1:], points, axis=1)
    return np.asarray(model.T * (z[:, 0] * model.mu + ((model.y * slopes + model.a * psi) * weights).sum(axis=1)))


def exponents(model: RoughHeston, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log E exp(z (X_T - X_0)) for 0 <= Re z <= 1, and its error: the distance to the solution on a coarser mesh."""
    with np.errstate(all="ignore"):
        values, errors = _solve(model, z, *_MESHES[0]), np.full(len(z), np.inf)
        rows = np.arange(len(z))
        for mesh in _MESHES[1:]:
            finer = _solve(model, z[rows], *mesh)
            errors[rows], values[rows] = np.abs(finer - values[rows]), finer
            rows = np.flatnonzero(~(errors * np.maximum(np.exp(values.real), 1e-8) <= _TOLERANCE))
            if not rows.size:
                break
    if not np.isfinite(errors).all():
        raise Unsolved("the fractional Riccati equation was not solved.")
    return values, errors + _ROUNDING * (1 + np.abs(values))


@lru_cache(maxsize=64)
def _remembered(model: RoughHeston, z: tuple[complex, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The strikes of a smile ask for the same points."""
    return exponents(model, np.array(z))


def expectation(model: RoughHeston, legs: Sequence[AffineLeg]) -> Value:
    """The expected payoff of the legs, to about 8 digits of the payoff's size."""
    log_forward = model.x + model.mu * model.T
    return from_cumulant(
        lambda z, _: _remembered(model, tuple(z)), model.x, lambda: (log_forward, _ROUNDING), legs, _DIGITS
    )
