"""One run of a step on traced values, and its check against the original code on floats."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from symcheck.errors import InputError
from symcheck.schemes.traced import Traced
from symcheck.tracing.code import Run
from symcheck.tracing.fields import MATRIX, Field, wave
from symcheck.tracing.signature import STATE, Signature, Sizes
from symcheck.tracing.values import OPERATIONS, Entry, Value, as_number, elementwise, reachable

POINTS = 4  # at which a trace must agree with the code
MAX_POINTS = 200  # that are tried, since the step may not be real at some
MAX_ITERATIONS = 30  # towards the root of an implicit equation
Results = dict[str, np.ndarray]  # the new state under STATE, and each memory under its name


@dataclass(frozen=True)
class Recording:
    """What a step computes, at one size."""

    sizes: Sizes
    results: Results
    run: Run

    @property
    def traced(self) -> Traced:
        """How the floats on which the results depend were read."""
        floats = (value.label for value in reachable(flat(self.results)) if value.operation == "float")
        readings = dict.fromkeys(reading.unsigned for reading in floats)
        return Traced(
            readings=tuple(str(reading) for reading in readings if not reading.is_literal),
            decimals=tuple(reading.decimal for reading in readings if not reading.is_recognised),
        )


def flat(results: Results) -> list[Any]:
    return [value for array in results.values() for value in array.flat]


def record(signature: Signature, sizes: Sizes) -> Recording:
    """Trace the step, and check the trace."""
    run = signature.code.traced(signature.arguments(sizes))
    results = {name: elementwise(as_number, array) for name, array in _shaped(run.result, signature, sizes).items()}
    if difference := difference_on_floats(signature, sizes, partial(_evaluated, flat(results), sizes.dimension)):
        raise InputError(
            f"the trace of {signature.code.name} differs from the code: {difference}. The step must be a function of"
            " its arguments alone, in double precision, with no random numbers of its own, no state between calls and"
            " no test of their type."
        )
    return Recording(sizes, results, run)


def _shaped(returned: Any, signature: Signature, sizes: Sizes) -> Results:
    """The state may come as one array or coordinate by coordinate, and each memory follows it."""
    shapes = {STATE: (sizes.dimension,)} | {name: signature.memory_shape(name, sizes) for name in signature.memory}
    name, parts = signature.code.name, list(leaves(returned))
    if any(part is None for part in parts):
        raise InputError(f"{name} returns None. Return the new state, even if the step updates it in place.")
    arrays = [np.asarray(part) for part in parts]
    count = len(arrays) - len(signature.memory)
    state = np.array([a[()] for a in arrays[:count]]) if all(a.ndim == 0 for a in arrays[:count]) else None
    arrays = arrays if state is None else [state, *arrays[max(count, 0) :]]
    if [array.shape for array in arrays] != list(shapes.values()):
        wanted = f"the new state, of shape {shapes[STATE]}"
        wanted += "".join(f", then {key} of shape {shapes[key]}" for key in signature.memory)
        found = ", ".join(str(array.shape) for array in arrays)
        raise InputError(f"{name} must return {wanted}, but it returns the shape {found}.{shape_advice(signature)}")
    return dict(zip(shapes, arrays, strict=True))


def shape_advice(signature: Signature) -> str:
    if not signature.takes_fields or signature.options.diffusion != MATRIX:
        return ""
    return (
        " g(t, x) is a matrix with a column for each Brownian motion, so write g(t, x) @ dW. If the code takes it"
        ' for a vector, pass diffusion="diagonal" or "scalar". If it needs fixed sizes, pass dimension= and motions=.'
    )


def leaves(returned: Any) -> Iterator[Any]:
    if isinstance(returned, tuple | list):
        for part in returned:
            yield from leaves(part)
    else:
        yield returned


def difference_on_floats(signature: Signature, sizes: Sizes, traced: Callable[[Point], list[float]]) -> str | None:
    """Where the original code differs from the traced results, at random points."""
    arguments = signature.arguments(sizes)
    generator, agreed = np.random.default_rng(sizes), 0
    for attempt in range(MAX_POINTS):
        point = Point(signature, generator, is_signed=attempt % 2 == 1)
        floats = {
            name: a if isinstance(a, Field) else elementwise(lambda v, p=point: p[v.label], a).astype(float)
            for name, a in arguments.items()
        }
        with np.errstate(all="ignore"):
            ours = np.array(traced(point), dtype=float)
            if not np.isfinite(ours).all():
                continue
            theirs = np.array(flat(_shaped(signature.code.on_floats(floats), signature, sizes)), dtype=float)
        tolerance = signature.code.tolerance
        is_close = np.isclose(ours, theirs, rtol=tolerance, atol=tolerance * np.abs(ours).max())
        if not is_close.all():
            place = int(np.argmin(is_close))
            return f"at a random point it gives {ours[place]:.12g} where the code gives {theirs[place]:.12g}"
        agreed += 1
        if agreed == POINTS:
            return None
    raise InputError(
        f"the trace of {signature.code.name} cannot be checked: the step is real and finite at only {agreed} of"
        f" {MAX_POINTS} random points. Look for a root or a logarithm of a negative number."
    )


class Point(dict[Entry, float]):
    """Random values of the inputs, drawn when they are first asked for."""

    def __init__(self, signature: Signature, generator: np.random.Generator, *, is_signed: bool) -> None:
        self._signature, self._generator, self._is_signed = signature, generator, is_signed

    def __missing__(self, entry: Entry) -> float:
        size = np.exp(self._generator.uniform(-2.5, 0.5))
        self[entry] = -size if self._may_be_negative(entry) and self._generator.random() < 0.5 else size
        return self[entry]

    def _may_be_negative(self, entry: Entry) -> bool:
        sde = self._signature.sde
        if entry.name == STATE and sde and sde.visible[entry.indices[0]] in sde.positive:
            return False
        return self._is_signed and entry.name in (STATE, *self._signature.noise, *self._signature.memory)


def _evaluated(results: Sequence[Value], dimension: int, point: Point) -> list[float]:
    found: dict[int, Any] = {}
    for value in reachable(results):
        found[value.serial] = _on_floats(value, found, dimension, point)
    return [found[result.serial] for result in results]


def _on_floats(value: Value, found: dict[int, Any], dimension: int, point: Point) -> Any:
    operands = [found[operand.serial] for operand in value.operands]
    match value.operation:
        case "input":
            return np.float64(point[value.label])
        case "number":
            return np.float64(value.label)
        case "float":
            return np.float64(value.label.number)
        case "field":
            return wave(value.label, dimension)(*operands)
        case "unknown":
            return np.float64(0)
        case "root":
            return _fixed_point(value, found, dimension, point)
        case name:
            return OPERATIONS[name].on_floats(*operands)


def _fixed_point(root: Value, found: dict[int, Any], dimension: int, point: Point) -> float:
    """NaN unless the iteration converges quickly, since there may then be other roots for the code to find."""
    count = len(root.operands) // 2
    unknowns, residuals = root.operands[:count], root.operands[count:]
    between = [v for v in reachable(residuals) if v.serial > unknowns[-1].serial]
    for _ in range(MAX_ITERATIONS):
        if all(abs(found[residual.serial]) < 1e-14 for residual in residuals):
            return found[unknowns[root.label].serial]
        found |= {z.serial: found[z.serial] + found[r.serial] for z, r in zip(unknowns, residuals, strict=True)}
        for value in between:
            found[value.serial] = _on_floats(value, found, dimension, point)
    return np.nan
