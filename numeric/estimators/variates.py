"""Control variates for a payoff of a log-price x that is normal, given each path's mean and variance.

They are the real and imaginary parts of exp(u (x - centre)), whose mean on a path is exp(u (mean - centre) + u**2
variance/2). The exponents are 1, which gives the forward, and a few on the line Re u = 1/2. Those have a finite
variance whenever the forward is finite.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from numeric.plans.grid_plan import GridPlan
from numeric.program import Instruction, PathProgram

OCTAVES = 5  # each frequency is twice the one before
LOWEST = 0.2  # frequency, times the spread of x
# The fit also covers tails that its paths did not reach: they are stretched from their median, at a lower weight.
STRETCHES = {1.0: 1.0, 1.6: 0.1, 2.5: 0.01}
RIDGE = 1e-9


@dataclass(frozen=True)
class Variates:
    """What is taken from the payoff: `forward` times exp(x - centre), and the waves with their `amounts`."""

    mean_row: int  # of the state
    variance_row: int
    centre: float
    forward: float
    frequency: float = 0.0  # the lowest
    amounts: tuple[float, ...] = ()  # of the exponent 1/2, then of each frequency's cosine and sine
    residual: float = 0.0  # the most that was left of the payoff in the fit, away from its mean

    @property
    def exponents(self) -> list[complex]:
        return [1, 0.5, *(complex(0.5, self.frequency * 2**octave) for octave in range(OCTAVES))]

    @property
    def weights(self) -> list[complex]:
        """What is taken away is the real part of the sum of these times exp(u (x - centre))."""
        first, *waves = self.amounts
        return [self.forward, first, *(complex(c, -s) for c, s in zip(waves[::2], waves[1::2], strict=True))]

    @property
    def digest(self) -> int:
        """Tells these samples from those with other variates."""
        return zlib.crc32(repr(astuple(self)).encode())

    def subtracted(self, model: PathProgram) -> PathProgram:
        """The model with these taken from its payoff. The program is the same for any numbers."""
        instructions, constants = list(model.payoff.instructions), list(model.payoff_constants)

        def emit(operation: str, *args: int) -> int:
            instructions.append(Instruction(operation, args))
            return len(instructions) - 1

        def number(value: float) -> int:
            constants.append(value)
            return emit("constant", len(constants) - 1)

        mean, variance = (
            emit("sub", emit("state", self.mean_row), number(self.centre)),
            emit("state", self.variance_row),
        )
        log_forward = emit("fma", variance, number(0.5), mean)
        taken = emit("mul", emit("exp", log_forward), number(self.forward))
        if self.amounts:
            phase = emit("mul", log_forward, number(self.frequency))
            cosine, sine = emit("cos", phase), emit("sin", phase)
            damping = emit("exp", emit("mul", variance, number(-(self.frequency**2) / 2)))
            waves = number(self.amounts[0])
            for c, s in zip(self.amounts[1::2], self.amounts[2::2], strict=True):
                waves = emit("fma", damping, emit("fma", cosine, number(c), emit("mul", sine, number(s))), waves)
                # Twice the frequency: twice the angle, and the fourth power of the damping.
                half, squared = emit("mul", sine, cosine), emit("mul", damping, damping)
                cosine = emit("sub", emit("mul", cosine, cosine), emit("mul", sine, sine))
                sine, damping = emit("add", half, half), emit("mul", squared, squared)
            root = emit("exp", emit("fma", variance, number(1 / 8), emit("mul", mean, number(0.5))))
            taken = emit("fma", root, waves, taken)
        result = emit("sub", model.payoff.outputs[0], taken)
        payoff = replace(model.payoff, instructions=tuple(instructions), outputs=(result,))
        return replace(model, payoff=payoff, payoff_constants=tuple(constants))


@dataclass(frozen=True)
class Controls:
    """Variates, and their expectation on some grids. That raises NoValue where it is too much work or infinite."""

    name: str
    variates: Variates
    expectation: Callable[[GridPlan], float]

    @property
    def keeps_bias(self) -> bool:
        return bool(self.variates.amounts)


def _short(value: float) -> float:
    """Rounded, so that the last bits of a fit, which vary between machines, do not change a run."""
    return float(np.float32(value))


def forward_alone(states: np.ndarray, rows: tuple[int, int], values: np.ndarray, slopes: list[float]) -> Variates:
    """The amount of exp(x) that removes most of the values' variance, from the least to the greatest of the slopes."""
    mean, variance = states[list(rows)]
    centre = _short(np.median(mean))
    forward = np.exp(mean - centre + variance / 2)
    forward -= forward.mean()
    amount = np.sum(forward * values) / max(np.sum(forward**2), 1e-300)
    return Variates(*rows, centre, _short(np.clip(amount, min(slopes) * np.exp(centre), max(slopes) * np.exp(centre))))


def with_waves(
    states: np.ndarray, rows: tuple[int, int], payoff: Callable[[np.ndarray], np.ndarray], slope: float
) -> Variates | None:
    """By least squares, for a payoff that grows like slope*exp(x). None if that removes little of its variance."""
    mean, variance = states[list(rows)]
    centre, typical = _short(np.median(mean)), np.median(variance)
    spread = np.sqrt((np.ptp(np.quantile(mean, [0.25, 0.75])) / 1.35) ** 2 + typical)
    if not spread > 1e-6:
        return None
    unfitted = Variates(*rows, centre, float(slope * np.exp(centre)), _short(LOWEST / spread))
    design = np.tile(states, len(STRETCHES))
    stretch, weight = (np.repeat(list(numbers), len(mean)) for numbers in (STRETCHES, STRETCHES.values()))
    m, v = design[list(rows)]
    m, v = (m - centre) * stretch, v * np.minimum(v / typical, 1) ** (stretch - 1) + 1e-150
    design[list(rows)] = m + centre, v

    forward, root, *waves = (np.exp(u * m + u * u * v / 2) for u in unfitted.exponents)
    columns = np.array([np.ones(len(m)), root, *(part for wave in waves for part in (wave.real, wave.imag))])
    values = payoff(design)
    target = values - unfitted.forward * forward
    weight = weight / np.where(stretch > 1, np.maximum(forward, 1), 1)
    gram = np.einsum("ik,jk->ij", columns * weight, columns)
    moments = np.einsum("ik,k->i", columns, weight * target)
    if not np.isfinite(gram).all() or not np.isfinite(moments).all():
        return None
    amounts = np.linalg.solve(gram + RIDGE * gram[0, 0] * np.eye(len(gram)), moments)
    left = target - np.einsum("ik,i->k", columns, amounts)
    if not left[: len(mean)].std() < values[: len(mean)].std() / 4:
        return None
    residual = np.max(abs(left) * np.sqrt(weight))
    return replace(unfitted, amounts=tuple(map(_short, amounts[1:])), residual=_short(residual))
