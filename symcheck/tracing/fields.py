"""The drift and the diffusion as a step sees them: opaque in a trace, and random smooth functions in its check."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from symcheck.tracing.values import FieldEntry, TraceError, Value, as_number

MATRIX, DIAGONAL, SCALAR = DIFFUSION_FORMS = ("matrix", "diagonal", "scalar")


@dataclass(frozen=True)
class Field:
    """The function f or g, or its derivative of some order in the state, as a function of (t, x).

    A derivative has one more axis for each order, at the end.
    """

    name: str  # "f" or "g"
    dimension: int
    motions: int
    form: str = MATRIX  # in which g is returned; but for a matrix, that is a vector
    order: int = 0

    @property
    def shape(self) -> tuple[int, ...]:
        columns = (self.motions,) if self.name == "g" and self.form == MATRIX else ()
        is_one_number = self.form == SCALAR and self.dimension == 1  # and so are its derivatives
        return (1,) if is_one_number else (self.dimension, *columns, *(self.dimension,) * self.order)

    @property
    def derivative(self) -> Field:
        return Field(self.name, self.dimension, self.motions, self.form, self.order + 1)

    def entry(self, place: tuple[int, ...]) -> FieldEntry:
        """What stands at this place of its result."""
        derivatives = (0,) * self.order if self.dimension == 1 else tuple(sorted(place[len(place) - self.order :]))
        if self.name == "f":
            return FieldEntry(place[0], None, derivatives)
        motion = place[1] if self.form == MATRIX else place[0] if self.form == DIAGONAL else 0
        return FieldEntry(place[0], motion, derivatives)

    def __call__(self, t: Any, x: Any) -> np.ndarray:
        """Its traced values, at a time and an array of traced values or constants."""
        time, point = np.asarray(t), np.asarray(x)
        if time.shape != () or point.shape != (self.dimension,):
            raise TraceError(
                f"{self.name}(t, x) takes a number and a state of shape ({self.dimension},), but got the shapes"
                f" {time.shape} and {point.shape}."
            )
        operands = (as_number(time[()]), *map(as_number, point))
        result = np.empty(self.shape, dtype=object)
        for place in np.ndindex(self.shape):
            result[place] = Value("field", operands, self.entry(place))
        return result

    def on_floats(self, t: Any, x: Any, xp: Any = np) -> Any:
        """A random smooth function of this shape, the same in every call. `xp` is NumPy, or a module like it."""
        weights, speeds, phases, factors = _waves(self)
        return factors * xp.sin(xp.dot(weights, x) + speeds * t + phases)


@dataclass(frozen=True)
class Wave:
    """factor*sin(weights @ x + speed*t + phase), which stands in for one entry of a field."""

    weights: np.ndarray = field(compare=False)
    speed: float
    phase: float
    factor: float

    def __call__(self, t: float, *x: float) -> float:
        return self.factor * np.sin(self.weights @ np.array(x) + self.speed * t + self.phase)


@cache
def wave(entry: FieldEntry, dimension: int) -> Wave:
    generator = np.random.default_rng([entry.coordinate, 0 if entry.motion is None else entry.motion + 1, dimension])
    weights, (speed, phase) = generator.normal(size=dimension), generator.normal(size=2)
    factor = float(np.prod(weights[list(entry.derivatives)]))
    return Wave(weights, speed, phase + len(entry.derivatives) * np.pi / 2, factor)


@cache
def _waves(of: Field) -> tuple[np.ndarray, ...]:
    waves = [wave(of.entry(place), of.dimension) for place in np.ndindex(of.shape)]
    weights = np.reshape([w.weights for w in waves], (*of.shape, of.dimension))
    return weights, *(np.reshape([getattr(w, key) for w in waves], of.shape) for key in ("speed", "phase", "factor"))
