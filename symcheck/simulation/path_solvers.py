"""A scheme, and solvers of its SDE, compiled to run on one Brownian path."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import sympy as sp

from numeric.program import Program
from numeric.sampling.path_machine import FRESH
from numeric.sampling.shared_path import BrownianPath, Solver, Stage
from symcheck.problems.lowering import Lowering
from symcheck.problems.problem import Problem
from symcheck.schemes.noise import Normal
from symcheck.schemes.path_laws import PRECISIONS, LevyArea, PathNormal
from symcheck.schemes.run import T
from symcheck.schemes.sde import h
from symcheck.simulation import levy_area
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.recipe import Recipe
from symcheck.simulation.sde_solvers import Substep

# Roughly what an operation costs, in additions. Those of the first kind are not vectorised.
_SLOW = dict.fromkeys(("sin", "cos", "tanh", "asinh", "asin", "atan"), 150)
_SLOW |= dict.fromkeys(("exp", "log", "pow", "cdf"), 15) | dict.fromkeys(("sqrt", "div"), 5)


def _cost(program: Program) -> int:
    return sum(_SLOW.get(instruction.operation, 1) for instruction in program.instructions)


class PathMethod(ABC):
    """A way to solve an SDE on a grid of a given Brownian path."""

    noise: tuple[sp.Symbol, ...]  # in the order in which its programs read them
    start: tuple[float, ...]
    cost: int  # of a step, roughly in additions

    @abstractmethod
    def stages(self, steps: int) -> tuple[Stage, ...]:
        """The programs of one step, on a grid of this many."""


class SchemeMethod(PathMethod):
    """The problem's own scheme, whose noise must be tied to the path."""

    def __init__(self, problem: Problem) -> None:
        # The path brings its Levy areas, so the step reads them as they are, like normals.
        noise = {z: Normal() if isinstance(law, LevyArea) else law for z, law in problem.scheme.noise.items()}
        self.compiled = Compiled(problem, Recipe.of(problem, noise))
        self.noise, self.cost = tuple(noise), _cost(self.compiled.step)
        self.start = self.compiled.model(()).start

    def stages(self, steps: int) -> tuple[Stage, ...]:
        return (Stage(self.compiled.step, self.compiled.constants(Fraction(1, steps))),)


class SDEMethod(PathMethod):
    """A solver from `sde_solvers`, at the problem's values."""

    def __init__(self, problem: Problem, substeps: Sequence[Substep]) -> None:
        self._values, self._substeps, state = problem.values, substeps, problem.scheme.sde.state
        moves = dict.fromkeys(substep.move for substep in substeps)
        used = sp.Tuple(*(sp.Tuple(*move.definitions, *move.results) for move in moves)).free_symbols
        self.noise = tuple(law.symbol for law in _path_laws(len(problem.scheme.sde.diffusion[0])) if law.symbol in used)
        self.start = tuple(float(problem.number(x)) for x in state)
        self._lowered = {}
        for move in moves:
            lowering = Lowering(state, self.noise)
            for symbol, expr in move.definitions:
                lowering.define(symbol, expr, "the SDE")
            self._lowered[move] = lowering, lowering.program(move.results, [], "the SDE")
        self.cost = sum(_cost(self._lowered[substep.move][1]) for substep in substeps)

    def stages(self, steps: int) -> tuple[Stage, ...]:
        stages, point = [], self._values | {h: self._values[T] / steps}
        for substep in self._substeps:
            lowering, program = self._lowered[substep.move]
            stages.append(Stage(program, lowering.numbers({**point, **substep.constants})))
        return tuple(stages)


class Origin(PathMethod):
    """It stays at 0, so the distance from it is the size of a state."""

    noise, start, cost = (), (), 0

    def stages(self, steps: int) -> tuple[Stage, ...]:
        return ()


def _path_laws(motions: int) -> list[PathNormal | LevyArea]:
    numbers = range(1, motions + 1)
    normals = [PathNormal(motion, level) for level in range(len(PRECISIONS)) for motion in numbers]
    return [*normals, *(LevyArea(first, second) for first, second in combinations(numbers, 2))]


def on_one_path(motions: int, grids: Sequence[tuple[PathMethod, int]]) -> tuple[BrownianPath, tuple[Solver, ...]]:
    """A path that holds all that these methods read, and each method with its number of steps as a solver on it."""
    read = {z for method, _ in grids for z in method.noise}
    laws = [law for law in _path_laws(motions) if law.symbol in read]
    areas = [law for law in laws if isinstance(law, LevyArea)]
    levels = 1 + max((law.level for law in laws if isinstance(law, PathNormal)), default=0)
    drawn = range(levy_area.TERMS + 1 if areas else levels)
    normals = [levy_area.coefficient(motion, level) for level in drawn for motion in range(1, motions + 1)]
    normals += map(levy_area.tail, areas)
    pairs = tuple((area.first - 1, area.second - 1) for area in areas)
    path = BrownianPath(motions, levels, pairs, len(normals), areas=None)
    if areas:
        lowering = Lowering([], normals)
        program = lowering.program([], [levy_area.sampled(area) for area in areas], "the Levy areas")
        path = replace(path, areas=Stage(program, lowering.numbers({})))
    rows = {z: row for row, z in enumerate([*(area.symbol for area in areas), *normals])}
    solvers = (
        Solver(steps, method.stages(steps), method.start, tuple(rows.get(z, FRESH) for z in method.noise))
        for method, steps in grids
    )
    return path, tuple(solvers)
