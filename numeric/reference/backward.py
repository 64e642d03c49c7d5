"""The expectation under a scalar diffusion, extrapolated from ever finer meshes, with an estimate of its error.

The error has three parts: that of the mesh and the time steps, that of cutting off an infinite end, and that of
stopping short of a finite one.
"""

import math
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from numeric.reference.chain import Equation, step_counts, terminal_values, value_at_start
from numeric.reference.legs import NoValue, Value
from numeric.reference.narrow import narrow_landmarks

_CELLS = 6  # of the coarsest mesh, in a unit of the stretched coordinate
_STEPS = 6  # in time, on the coarsest mesh
_PILOT = 4  # the refinement on which the domain is chosen
_DEPTHS = (1e-15, 1e-40, 1e-90)  # gaps to leave at a finite end, as shares of its distance from a landmark
_MAX_TRAVEL = 20  # in widths, beyond which the cells along the law's way grow larger
_MAX_LANDMARKS = 100
_WORK = 1.6e7  # nodes times steps on the finest mesh; a sixth of it if the coefficients depend on time
# These three are shares of the expectation of the payoff's modulus.
_AIM = 1e-9
_WORST = 1e-4
_ROUNDING = 1e-11


class Mesh:
    """Nodes that are evenly spaced, between any two landmarks, in a stretched coordinate.

    That coordinate is linear within `width` of the start and along the distance `travel` by which the law moves, and
    logarithmic towards each end. An open end is cut off at its distance in `reaches`. A finite end is approached to
    a gap that `depth` sets, or with `shallow` to a larger one.
    """

    def __init__(
        self, equation: Equation, width: float, reaches: list[float], *, travel: float = 0.0, depth: float = _DEPTHS[0]
    ) -> None:
        self.equation, self.width, self.reaches, self.travel = equation, width, reaches, travel
        start, marks = equation.start, equation.landmarks
        self.walls = [end.at for end in equation.ends if end.kind != "open"]
        outer, self.inner = [], []
        for side, end, reach in zip((-1, 1), equation.ends, reaches, strict=True):
            if end.kind == "open":
                outer.append(start + side * reach)
                self.inner.append(outer[-1])
                continue
            distances = side * (end.at - np.append(marks, start))
            nearest = distances[distances > 0].min()
            gap = max(depth * nearest, 1e-11 * abs(end.at))
            wider = max(1e3 * gap, depth**0.75 * nearest)
            if wider > nearest / 10:
                raise NoValue("the start, or a kink, is too near a boundary")
            outer.append(end.at - side * gap)
            self.inner.append(end.at - side * wider)
        self.marks = np.unique([*outer, *self.inner, start, *marks[(outer[0] < marks) & (marks < outer[1])]])
        if len(self.marks) > _MAX_LANDMARKS:
            raise NoValue("the payoff or the coefficients have too many kinks")
        first, last = (math.asinh((x - start) / width) for x in outer)
        spread = start + width * np.sinh(np.linspace(first, last, 2000))
        near = [wall + (start - wall) * np.geomspace(1e-200, 1, 5000) for wall in self.walls]
        table = np.unique(np.concatenate([self.marks, spread, *near]))
        self.table = table[(outer[0] <= table) & (table <= outer[1])]

    def _stretched(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coordinate and its derivative."""
        start = self.equation.start
        y, slope = np.arcsinh((x - start) / self.width), 1 / np.hypot(x - start, self.width)
        if self.travel:
            half = abs(self.travel) / 2
            along, weight = (x - start - self.travel / 2) / half, min(half / self.width, _MAX_TRAVEL)
            y, slope = y + weight * np.arctan(along), slope + weight / (half * (1 + along**2))
        for wall in self.walls:
            distance, whole = np.abs(x - wall), abs(start - wall)
            y = y + math.copysign(0.5, start - wall) * np.log(distance / (distance + whole))
            slope = slope + 0.5 * whole / (distance * (distance + whole))
        return y, slope

    def nodes(self, refinement: int, *, shallow: bool = False) -> np.ndarray:
        ends = self._stretched(self.marks)[0]
        counts = [refinement * max(1, math.ceil(_CELLS * length)) for length in np.diff(ends)]
        parts = [np.linspace(a, b, n, endpoint=False) for (a, b), n in zip(pairwise(ends), counts, strict=True)]
        wanted = np.concatenate([*parts, ends[-1:]])
        x = np.interp(wanted, self._stretched(self.table)[0], self.table)
        for _ in range(3):
            y, slope = self._stretched(x)
            x -= (y - wanted) / slope
        x[np.cumsum([0, *counts])] = self.marks
        if shallow:
            x = x[(self.inner[0] <= x) & (x <= self.inner[1])]
        return np.unique([*x, *(end.at for end in self.equation.ends if end.kind == "absorbing")])


def expectation(equation: Equation) -> Value:
    """Raises `NoValue` unless about four digits are known. The caller must know that the value is finite."""
    with np.errstate(all="ignore"):
        width = _width(equation)
        equation = replace(equation, landmarks=np.union1d(equation.landmarks, narrow_landmarks(equation, width)))
        mesh, size, cut_off = _domain(equation, width)
        mesh = _following_the_law(mesh)
        mesh, gaps = _deepened(mesh, size) if mesh.walls else (mesh, 0.0)
        if not gaps <= _WORST * size:
            raise NoValue("the value depends too much on the states next to a boundary")
        value, error = _extrapolated(mesh, size)
    error += cut_off + gaps + _ROUNDING * size
    if not error <= _WORST * size:
        raise NoValue("finer meshes do not settle on a value")
    return Value(Fraction(value), error) if abs(value) > error else Value(Fraction(0), error + abs(value))


def _counts(equation: Equation, refinement: int) -> list[int]:
    return [refinement * count for count in step_counts(equation, _STEPS)]


def _solved(mesh: Mesh, refinement: int, *, shallow: bool = False) -> float:
    equation, nodes = mesh.equation, mesh.nodes(refinement, shallow=shallow)
    return value_at_start(equation, nodes, terminal_values(equation, nodes), _counts(equation, refinement))


def _width(equation: Equation) -> float:
    """Roughly the standard deviation of the law, as seen from the start."""
    first, last, start = equation.times[0], equation.times[-1], np.array([equation.start])
    times = [a + (b - a) * share for a, b in pairwise(equation.times) for share in (0.1, 0.5, 0.9)]
    free = math.sqrt((last - first) * np.mean([equation.variance(time, start) for time in times]))
    slope = np.diff(equation.drift(times[1], start + 1e-3 * free * np.array([-1, 1])))[0] / (2e-3 * free)
    linear = free / math.sqrt(1 + min(-slope * (last - first), 1e4)) if slope < 0 else free
    # Over a long time the law stays within the largest distance at which the noise still outweighs the drift's pull.
    distances = free * 0.5 ** np.arange(100)
    pulls = (equation.drift(times[1], start - distances) - equation.drift(times[1], start + distances)) / 2
    is_held = distances * pulls > free**2 / (last - first)
    return min(linear, 2 * float(distances[np.argmin(is_held)]))


def _domain(equation: Equation, width: float) -> tuple[Mesh, float, float]:
    """A mesh that is wide enough, the expectation of the payoff's modulus, and a bound on what is cut off.

    That bound is the chance of reaching an open end, times the most that is paid well beyond it.
    """
    counts = _counts(equation, _PILOT)
    reaches, source = [8 * width, 8 * width], equation.source
    modulus = replace(equation, source=source and (lambda time, x: np.abs(source(time, x))))
    while max(reaches) < 1e18 * width:
        mesh = Mesh(equation, width, reaches)
        nodes = mesh.nodes(_PILOT)
        size = abs(value_at_start(modulus, nodes, np.abs(terminal_values(equation, nodes)), counts))
        losses = [0.0, 0.0]
        for index, side in enumerate((-1, 1)):
            if equation.ends[index].kind == "open":
                exits = np.zeros(len(nodes))
                exits[-index] = size + _most_paid(equation, side, reaches[index])
                losses[index] = abs(value_at_start(replace(equation, source=None), nodes, exits, counts))
        if not math.isfinite(size + sum(losses)):
            raise NoValue("the payoff or a coefficient leaves the finite numbers")
        if max(losses) <= _ROUNDING * size:
            return mesh, size, 10 * sum(losses)
        for index, loss in enumerate(losses):
            if loss > _ROUNDING * size:
                reaches[index] *= min(max(1.5, math.sqrt(reaches[index] / (8 * width))), 1e3)
    raise NoValue("too much of the value comes from far out in the tails")


def _following_the_law(mesh: Mesh) -> Mesh:
    """The mesh with fine cells all along the way, if the drift carries the law far beyond its own width."""
    equation, nodes = replace(mesh.equation, rate=None, source=None), mesh.nodes(_PILOT)
    position = np.arcsinh((nodes - equation.start) / mesh.width)
    widths = math.sinh(value_at_start(equation, nodes, position, _counts(equation, _PILOT)))
    return Mesh(mesh.equation, mesh.width, mesh.reaches, travel=widths * mesh.width) if abs(widths) > 3 else mesh


def _deepened(mesh: Mesh, size: float) -> tuple[Mesh, float]:
    """A mesh that comes near enough to the finite ends, and the error of its gaps, judged from wider ones."""

    def error(mesh: Mesh) -> float:
        return 3 * abs(_solved(mesh, _PILOT) - _solved(mesh, _PILOT, shallow=True))

    least = error(mesh)
    for depth in _DEPTHS[1:]:
        if least <= 10 * _AIM * size:
            break
        deeper = Mesh(mesh.equation, mesh.width, mesh.reaches, travel=mesh.travel, depth=depth)
        if not (found := error(deeper)) < least:
            break
        mesh, least = deeper, found
    return mesh, least


def _most_paid(equation: Equation, side: int, reach: float) -> float:
    """The largest payoff out to twice this distance from the start, or to twice that of the last landmark."""
    distances = side * (equation.landmarks - equation.start)
    beyond = distances[distances > 0]
    spread = np.concatenate([np.linspace(0, 2 * far, 200)[1:] for far in (reach, beyond.max(initial=reach))])
    points = equation.start + side * np.concatenate([spread, beyond * (1 - 1e-9), beyond * (1 + 1e-9)])
    first, last = equation.times[0], equation.times[-1]
    most = np.abs(equation.payoff(last, points)).max()
    if source := equation.source:
        most += (last - first) * max(np.abs(source(time, points)).max() for time in np.linspace(first, last, 9))
    return float(most)


def _extrapolated(mesh: Mesh, size: float) -> tuple[float, float]:
    """Richardson's value from the two finest meshes. Its error is judged from the last three such values."""
    equation = mesh.equation
    work = len(mesh.nodes(1)) * sum(_counts(equation, 1)) * (6 if equation.depends_on_time else 1)
    values = [_solved(mesh, refinement) for refinement in (1, 2, 4, 8)]
    while True:
        coarse, middle, fine = ((4 * late - early) / 3 for early, late in pairwise(values[-4:]))
        before, last = abs(middle - coarse), abs(fine - middle)
        # The floor is for two values that agree by chance. Differences that do not halve may have a long way to go.
        error = 2 * max(last, before / 16) if last <= 0.55 * before else 10 * max(last, before)
        refinement = 2 ** len(values)
        if not error > _AIM * size or work * refinement**2 > _WORK:
            return fine, error
        values.append(_solved(mesh, refinement))
