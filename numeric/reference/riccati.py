"""Expectations under an affine diffusion, from its Riccati system (Duffie, Pan and Singleton 2000).

The system is stiff, by fast factors and at high frequencies, so it is solved by Radau IIA collocation.
"""

import math
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev, legendre

from numeric.reference.fourier import DOUBLE_DIGITS, decompose, invert
from numeric.reference.legs import AffineLeg, Infinite, NoValue, Value

_STAGES = 7  # order 13
_TOLERANCE = 1e-12
_ROUNDING = 16 * float(np.finfo(float).eps)
_MAX_STEPS = 2_000
_OCTAVE_STEPS = 200  # with a correlation near 1 or -1, the steps double with each octave
_DEGREE = 19  # of the interpolant on one octave

# From points z and a tolerance to log E exp(z (X - start)) at those points, and its errors.
Solver = Callable[[np.ndarray, float], tuple[np.ndarray, np.ndarray]]


class Explosion(Infinite):
    """The Riccati solution reaches a pole at `time`, from which on the moment is infinite."""

    def __init__(self, time: float) -> None:
        super().__init__(f"the exponential moment is infinite from T = {time:.4g} on.")
        self.time = time


class Unsolved(NoValue):
    """The solver gave up. The expectation may well exist."""


@dataclass(frozen=True)
class Affine:
    """An affine diffusion X, from `start` until T.

    With m = (1, X - start), the drift is m . drift and the covariance is m . covariance, along the first axis.
    """

    start: np.ndarray
    drift: np.ndarray
    covariance: np.ndarray
    T: float

    def slope(self, w: np.ndarray) -> np.ndarray:
        """The derivative of w = (phi, psi), where E exp(u . X) = exp(phi + u . start) and psi starts at u."""
        psi = w[..., 1:]
        return np.einsum("...ij,...j->...i", self.drift + self._covariance_times(psi) / 2, psi)

    def jacobian(self, w: np.ndarray) -> np.ndarray:
        by_psi = self.drift + self._covariance_times(w[..., 1:])
        return np.concatenate([np.zeros_like(by_psi[..., :1]), by_psi], axis=-1)

    def _covariance_times(self, psi: np.ndarray) -> np.ndarray:
        flat = self.covariance.reshape(-1, len(self.start))
        return (psi @ flat.T).reshape(*psi.shape[:-1], *self.drift.shape)


@cache
def _tableau() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The collocation matrix, its eigenvalues, its eigenvectors and their inverse."""
    nodes = legendre.legroots([0] * (_STAGES - 1) + [-1, 1])
    nodes[-1] = 1
    integrals = legendre.legval(nodes, legendre.legint(np.eye(_STAGES), lbnd=-1)).T / 2
    matrix = integrals @ np.linalg.inv(legendre.legvander(nodes, _STAGES - 1))
    values, vectors = np.linalg.eig(matrix)
    return matrix, values, vectors, np.linalg.inv(vectors)


def _scale(w: np.ndarray) -> np.ndarray:
    """What errors are measured against: phi is an exponent, and psi's entries feed each other."""
    size = np.abs(w) + 1e-2 * np.abs(w[:, 1:]).max(axis=1, keepdims=True) + 1e-300
    size[:, 0] = 1 + np.abs(w[:, 0])
    return size


def _along_stages(matrix: np.ndarray, stages: np.ndarray) -> np.ndarray:
    """A matrix applied along the stages, row by row: for one large product BLAS starts threads, which cost more."""
    return (matrix @ stages.swapaxes(0, 1)).swapaxes(0, 1)


def _step(model: Affine, w: np.ndarray, h: np.ndarray, tolerance: float) -> np.ndarray:
    """One step for each row, and NaN where Newton's iteration does not settle."""
    matrix, values, vectors, back = _tableau()
    shifts = values[:, None, None, None] * h[:, None, None]
    inverse = np.linalg.inv(np.eye(w.shape[1]) - shifts * model.jacobian(w))
    stages = np.zeros((_STAGES, *w.shape), complex)
    for _ in range(14):
        residual = h[:, None] * _along_stages(matrix, model.slope(w + stages)) - stages
        change = _along_stages(vectors, np.einsum("snij,snj->sni", inverse, _along_stages(back, residual)))
        stages += change
        left = (np.abs(change).max(axis=0) / _scale(w + stages[-1])).max(axis=1)
        if not (left > tolerance / 10).any():
            break
    return np.where((left <= tolerance / 10)[:, None], w + stages[-1], np.nan)


def exponents(
    model: Affine, u: np.ndarray, tolerance: float = _TOLERANCE, max_steps: int = _MAX_STEPS
) -> tuple[np.ndarray, np.ndarray]:
    """log E exp(u . X_T) for each row of u, and its error.

    Each row takes its own steps. The error is the distance to a second solution with steps twice as long.
    """
    fine = np.concatenate([np.zeros((len(u), 1)), u], axis=1).astype(complex)
    coarse, left = fine.copy(), np.full(len(u), model.T)
    h = 1 / (1 / model.T + np.abs(np.linalg.eigvals(model.jacobian(fine))).max(axis=1) + np.abs(u).max(axis=1))
    for _ in range(max_steps):
        rows = np.flatnonzero(left > 0)
        if not rows.size:
            phi = fine[:, 0]
            return phi + u @ model.start, np.abs(phi - coarse[:, 0]) + _ROUNDING * (1 + np.abs(phi))
        size, w = np.minimum(h[rows], left[rows]), fine[rows]
        with np.errstate(all="ignore"):
            starts, sizes = np.concatenate([w, w, coarse[rows]]), np.concatenate([size / 2, size, size])
            half, whole, second = np.split(_step(model, starts, sizes, tolerance), 3)
            new = _step(model, np.where(np.isfinite(half), half, w), size / 2, tolerance)
            excess = (np.abs(new - whole) / _scale(new)).max(axis=1) / tolerance
            excess[~np.isfinite(excess + (half + second).sum(axis=1))] = 1e6
            h[rows] = size * np.clip(0.8 * excess**-0.1, 0.25, 2.5)
        taken = excess <= 1
        fine[rows[taken]], coarse[rows[taken]] = new[taken], second[taken]
        left[rows[taken]] -= size[taken]
        # At a pole the steps shrink with the time that is left to it, while psi grows by as much as itself in each.
        for row in rows[(left[rows] > 0) & (h[rows] < 1e-7 * (model.T - left[rows]))]:
            growth = np.abs(model.slope(fine[row])[1:]).max() / np.abs(fine[row, 1:]).max()
            if not u[row].imag.any() and growth * (model.T - left[row]) > 1e5 and growth * left[row] > 2:
                raise Explosion(float(model.T - left[row]))
    raise Unsolved(f"the Riccati system was not solved in {max_steps} steps.")


def exponential_moment(model: Affine, u: Sequence[float]) -> Value:
    """E exp(u . X_T). Raises `Explosion` when it is infinite."""
    (exponent,), (error,) = exponents(model, np.array([u]))
    if exponent.real > 700:
        raise NoValue("the expectation is finite, but beyond the range of floating point.")
    value = math.exp(exponent.real)
    error += _ROUNDING * np.abs(u) @ np.abs(model.start)
    return Value(Fraction(value), max(float(error) * value, 1e-300))


class _Cumulant:
    """log E exp(z X) up the line Re z = 1/2, by Chebyshev interpolation on each octave.

    It is smooth even where the transform oscillates, so thousands of Fourier nodes cost a few hundred solutions.
    """

    def __init__(self, solve: Solver, start: float) -> None:
        self.solve, self.start = solve, start
        self.octaves: dict[int, tuple[Chebyshev, float]] = {}

    def __call__(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at z = 1/2 + i*heights, and their errors."""
        octaves = np.ceil(np.log2(np.maximum(heights, 0.5))).astype(int)
        self._fit(sorted(set(octaves) - self.octaves.keys()))
        values, errors = (0.5 + 1j * heights) * self.start, np.zeros(len(heights))
        for octave in set(octaves):
            (interpolant, error), inside = self.octaves[octave], octaves == octave
            values[inside] += interpolant(heights[inside])
            errors[inside] = error
        return values, errors

    def _faded(self) -> float:
        """A height at which the transform is so small that a few digits of it are enough, or infinity."""
        ends = {2.0**octave: fit(2.0**octave).real for octave, (fit, _) in self.octaves.items()}
        return min((height for height, size in ends.items() if size < max(ends.values()) - 25), default=math.inf)

    def _fit(self, octaves: list[int]) -> None:
        if not octaves:
            return
        spans = [(0 if octave < 0 else 2.0 ** (octave - 1), 2.0**octave) for octave in octaves]
        shares = (1 + chebyshev.chebpts1(_DEGREE + 1)) / 2
        heights = np.array([low + (high - low) * shares for low, high in spans])
        tolerance = _TOLERANCE if heights.min() < self._faded() else 1e-4
        solved = self.solve(0.5 + 1j * heights.ravel(), tolerance)
        values, errors = (part.reshape(heights.shape) for part in solved)
        for row, octave in enumerate(octaves):
            interpolant = Chebyshev.fit(heights[row], values[row], _DEGREE, domain=spans[row])
            # Interpolation magnifies the errors at the nodes by less than 3, and the last terms stand for the rest.
            self.octaves[octave] = interpolant, 3 * errors[row].max() + np.abs(interpolant.coef[-2:]).sum()


@lru_cache(maxsize=64)
def _remembered(arguments: bytes) -> tuple[np.ndarray, np.ndarray]:
    """`exponents`, which the strikes of a smile ask for at the same points. Arrays are pickled to serve as a key."""
    return exponents(*pickle.loads(arguments))


def expectation(model: Affine, price: int, legs: Sequence[AffineLeg]) -> Value:
    """The expected payoff of the legs in this coordinate, to about 11 digits of the payoff's size."""
    direction = np.eye(len(model.start))[price]
    centred = replace(model, start=np.zeros_like(model.start))

    def solve(z: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        return _remembered(pickle.dumps((centred, np.outer(z, direction), tolerance, _OCTAVE_STEPS)))

    def log_forward() -> tuple[float, float]:
        (exponent,), (error,) = exponents(model, direction[None])
        return exponent.real, error

    return from_cumulant(solve, direction @ model.start, log_forward, legs)


def from_cumulant(
    solve: Solver,
    start: float,
    log_forward: Callable[[], tuple[float, float]],
    legs: Sequence[AffineLeg],
    digits: int = DOUBLE_DIGITS,
) -> Value:
    """The expected payoff of the legs, by Fourier inversion. `log_forward` gives log E exp(X) and its error."""
    cumulant = _Cumulant(solve, start)
    known: dict[complex, tuple[complex, float]] = {}

    def transform(nodes: np.ndarray) -> np.ndarray:
        if new := [z for z in nodes if z not in known]:
            if new == [1]:
                exponent, error = np.array([log_forward()]).T
            else:
                exponent, error = cumulant(np.imag(new))
            moments = np.exp(exponent)
            known.update(zip(new, zip(moments, np.abs(moments) * error, strict=True), strict=True))
        return np.array([known[z][0] for z in nodes])

    try:
        found = invert(transform, legs, digits)
    except NoValue as reason:
        raise Unsolved(str(reason)) from None
    _, asset, jumps = decompose(legs)
    error = found.error + abs(asset) * known.pop(1)[1]
    for jump in jumps:
        # The transform's worst error, times the integral of the kernel's modulus.
        worst, reach = max(e for _, e in known.values()), math.asinh(2 * max(z.imag for z in known))
        error += worst * reach * (abs(jump.cash) * math.exp(-jump.at / 2) + abs(jump.asset) * math.exp(jump.at / 2))
    if abs(found.value) <= error:
        return Value(Fraction(0), float(error + abs(found.value)))
    return Value(found.value, float(error))
