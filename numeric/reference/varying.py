"""Riccati systems and equations for moments whose coefficients depend on time, solved period by period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from numeric.reference import riccati
from numeric.reference.legs import AffineLeg, NoValue, Value

_TOLERANCE = 1e-13
_LOOSER = 100  # the tolerance of the second solution, whose distance is the error
_LEAST_STEPS = 16  # so that no step passes over a feature of the coefficients
_MAX_STEPS = 4_000  # for one value
_WORST = 1e-4  # the largest relative error of a moment that is still given

Slope = Callable[[float, np.ndarray], np.ndarray]


class _Stepper:
    """Solves -dw/dt = slope(t, w) from the last of the times back to the first, within one budget of steps.

    `peaks` holds the largest modulus that each entry took in the latest solution.
    """

    def __init__(self, times: Sequence[float]) -> None:
        self.times, self.steps_left = times, _MAX_STEPS + 20 * len(times)
        self.peaks = np.empty(0)

    def pair(self, slope: Slope, end: np.ndarray, tolerance: float, floor: float) -> tuple[np.ndarray, np.ndarray]:
        """A solution and a rougher one. Entries below `floor` are solved to the absolute accuracy of that size."""
        with np.errstate(all="ignore"):
            fine = self._solve(slope, end, tolerance, floor, 2 * _LEAST_STEPS)
            return fine, self._solve(slope, end, _LOOSER * tolerance, floor, _LEAST_STEPS)

    def _solve(self, slope: Slope, end: np.ndarray, tolerance: float, floor: float, least: int) -> np.ndarray:
        from scipy.integrate import DOP853  # slow to load, and most references do without

        w, longest = end.ravel(), (self.times[-1] - self.times[0]) / least
        self.peaks = np.abs(end)
        for early, late in reversed(list(pairwise(self.times))):
            # Each coefficient is read just inside the period, where it takes that period's branch.
            def derivative(time: float, w: np.ndarray, low: float = early, high: float = late) -> np.ndarray:
                found = slope(min(max(time, low + 1e-14 * high), high - 1e-14 * high), w.reshape(end.shape))
                if not np.isfinite(found).all():
                    raise riccati.Unsolved("the solution, or a coefficient, is not finite.")
                return -found.ravel()

            solver = DOP853(derivative, late, w, early, rtol=tolerance, atol=tolerance * floor, max_step=longest)
            while solver.status == "running" and self.steps_left:
                self.steps_left -= 1
                solver.step()
                self.peaks = np.maximum(self.peaks, np.abs(solver.y).reshape(end.shape))
            if solver.status != "finished":
                raise riccati.Unsolved("the equations are too stiff, or their solution explodes.")
            w = solver.y
        return w.reshape(end.shape)


def moment(
    generator: Callable[[float], np.ndarray], payoff: np.ndarray, start: np.ndarray, times: Sequence[float]
) -> Value:
    """The mean of a polynomial, from the generator's matrix on some monomials and their values at the start."""
    floor = 1e-6 * float(np.abs(payoff).max()) / max(1.0, float(np.abs(start).max()))
    fine, rough = _Stepper(times).pair(lambda time, w: generator(time) @ w, payoff, _TOLERANCE, floor)
    error = (np.abs(fine - rough) + _LOOSER * _TOLERANCE * (np.abs(fine) + floor)) @ np.abs(start)
    if error > _WORST * (np.abs(fine) + floor) @ np.abs(start):
        raise NoValue("the two solutions of the equations for the moments disagree.")
    return Value(Fraction(float(fine @ start)), float(error))


@dataclass(frozen=True)
class VaryingAffine:
    """An affine diffusion with the coefficients of `at(time)`, which are smooth between any two of `times`."""

    at: Callable[[float], riccati.Affine]
    times: Sequence[float]

    def _exponents(self, stepper: _Stepper, u: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """log E exp(u . (X_T - start)) for each row of u, and its error."""
        end = np.concatenate([np.zeros((len(u), 1)), u], axis=1)
        fine, rough = stepper.pair(lambda time, w: self.at(time).slope(w), end, tolerance, floor=1e-2)
        # The exponent is a plain integral, so it keeps the errors that it made while it was largest.
        return fine[:, 0], np.abs(fine - rough)[:, 0] + 10 * tolerance * (1 + stepper.peaks[:, 0])

    def _log_moment(self, u: np.ndarray) -> tuple[float, float]:
        (exponent,), (error,) = self._exponents(_Stepper(self.times), u[None], _TOLERANCE)
        start = self.at(self.times[-1] / 2).start
        return float(exponent + u @ start), float(error + 1e-15 * np.abs(u) @ np.abs(start))

    def exponential_moment(self, u: Sequence[float]) -> Value:
        """E exp(u . X_T). Raises `Unsolved` if it may be infinite."""
        exponent, error = self._log_moment(np.array(u))
        if error > _WORST and exponent + error > -700:
            raise riccati.Unsolved("the exponent is lost in cancellation.")
        if exponent > 700:
            raise riccati.Unsolved("the expectation is beyond the range of floating point.")
        value = float(np.exp(exponent))
        return Value(Fraction(value), max(error * value, 1e-300))

    def expectation(self, price: int, legs: Sequence[AffineLeg]) -> Value:
        """The expected payoff of the legs in this coordinate."""
        start, stepper = self.at(self.times[-1] / 2).start, _Stepper(self.times)
        direction = np.eye(len(start))[price]

        def solve(z: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
            return self._exponents(stepper, np.outer(z, direction), min(tolerance / 10, 1e-7))

        return riccati.from_cumulant(solve, start[price], lambda: self._log_moment(direction), legs)
