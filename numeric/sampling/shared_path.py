"""Samples of the squared distance between solvers that follow one Brownian path."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import numpy as np

from numeric.kernel.cache import load
from numeric.kernel.intrinsics import TILE
from numeric.kernel.source import output_rows
from numeric.program import PathFailure, Program
from numeric.sampling import path_machine
from numeric.sampling.chen import chen_matrices
from numeric.sampling.lanes import MOMENTS
from numeric.sampling.resources import aligned_rows, kernel_address, new_generator, stream_seeds


@dataclass(frozen=True)
class Stage:
    """A program with its constants."""

    program: Program
    constants: tuple[float, ...]


@dataclass(frozen=True)
class Solver:
    """A method on a uniform grid. A step runs the stages in turn, all on the same noise."""

    steps: int
    stages: tuple[Stage, ...]
    start: tuple[float, ...]
    sources: tuple[int, ...]  # the row of the path that each noise is, or `path_machine.FRESH`


@dataclass(frozen=True)
class BrownianPath:
    """What is drawn on each cell, in the rows that `numeric.sampling.chen` describes."""

    motions: int
    levels: int  # of the Legendre coefficients that solvers may read
    pairs: tuple[tuple[int, int], ...]  # the motions of each Levy area, counted from 0
    normals: int  # those coefficients, then any further normals that the areas need
    areas: Stage | None  # reads the normals as its noise, and outputs the areas


@dataclass(frozen=True)
class Grids:
    """The step counts of a sample's solvers, in the place of a plan's term. Each divides the largest."""

    steps: tuple[int, ...]
    weight: ClassVar[int] = 1

    @property
    def grids(self) -> int:
        return len(self.steps)

    @property
    def cost(self) -> float:
        return sum(self.steps)


class SolverFailure(PathFailure):
    """A path left the finite numbers in the solver with this index."""

    def __init__(self, solver: int, size: Fraction, state: tuple[float, ...], noise: tuple[float, ...]) -> None:
        super().__init__(size, state, noise)
        self.solver, self.args = solver, (solver, size, state, noise)


@dataclass(frozen=True)
class PathStream:
    """The endless sequence of samples of one comparison, with the interface of `numeric.sampling.blocks.Stream`.

    The solvers are the tested one, its reference and perhaps a control. A sample is the pair of squared distances from
    the reference, in the first `compared` coordinates, of the tested solver and of the control.
    """

    path: BrownianPath
    solvers: tuple[Solver, ...]
    compared: int
    key: tuple[int, ...]
    generation: int = 0
    quasi: ClassVar[bool] = False
    visited: ClassVar[int] = 1

    @cached_property
    def term(self) -> Grids:
        return Grids(tuple(solver.steps for solver in self.solvers))

    @property
    def _stages(self) -> list[Stage | None]:
        """That of the areas, then those of each solver."""
        return [self.path.areas, *(stage for solver in self.solvers for stage in solver.stages)]

    @cached_property
    def code(self) -> path_machine.PathCode:
        path, cells = self.path, max(self.term.steps)
        matrices: list[np.ndarray] = []
        table, first_stage = [], 1
        for solver in self.solvers:
            span, end_stage = cells // solver.steps, first_stage + len(solver.stages)
            table.append((span, sum(map(len, matrices)), first_stage, end_stage, len(solver.sources)))
            matrices.append(chen_matrices(span, path.levels))
            first_stage = end_stage
        return path_machine.PathCode(
            cells=cells,
            motions=path.motions,
            levels=path.levels,
            normals=path.normals,
            compared=self.compared,
            pairs=np.array(path.pairs, np.int64).reshape(-1, 2),
            solvers=np.array(table, np.int64),
            matrices=np.concatenate(matrices).ravel(),
            starts=_padded([solver.start for solver in self.solvers], np.float64),
            sources=_padded([solver.sources for solver in self.solvers], np.int64),
            constants=_padded([stage.constants if stage else () for stage in self._stages], np.float64),
        )

    def kernels(self) -> np.ndarray:
        """The address of each stage."""
        return np.array([kernel_address(stage.program) if stage else 0 for stage in self._stages], np.int64)

    def compile(self) -> None:
        """Do in the calling thread what would otherwise stall the first blocks."""
        self.kernels()
        load(path_machine.SOURCE)
        _ = self.code  # it is cached

    def sample(self, block: int, count: int) -> np.ndarray:
        """The moments of the samples of the block with this number. Raises SolverFailure if a path fails."""
        code, kernels, areas = self.code, self.kernels(), len(self.path.pairs)
        work = path_machine.PathWorkspace(
            cell=aligned_rows(areas + code.normals),
            steps=aligned_rows(len(self.solvers) * (areas + code.levels * code.motions)),
            states=aligned_rows(code.starts.size),
            noise=aligned_rows(code.sources.shape[1]),
            outputs=aligned_rows(max(2, *(output_rows(stage.program) for stage in self._stages if stage))),
            generator=new_generator(np.random.default_rng(stream_seeds(self.key, self.generation, (0, block)))),
            moments=np.zeros((1, MOMENTS)),
            failure=np.zeros(2, np.int64),
        )
        if load(path_machine.SOURCE)(kernels[0], kernels, count, code, work):
            return work.moments
        index, lane = work.failure.tolist()
        solver, states = self.solvers[index], work.states.reshape(len(self.solvers), -1, TILE)
        state, noise = states[index, : len(solver.start), lane], work.noise[lane::TILE][: len(solver.sources)]
        raise SolverFailure(index, Fraction(1, solver.steps), tuple(state.tolist()), tuple(noise.tolist()))


def _padded(rows: Sequence[Sequence[float]], dtype: type) -> np.ndarray:
    table: np.ndarray = np.zeros((len(rows), max(1, *map(len, rows))), dtype)
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table
