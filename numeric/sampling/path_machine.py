"""The compiled loop that runs several solvers on one Brownian path, and records their squared distances at time T.

Like `numeric.sampling.machine`, it advances a tile of paths at a time and calls kernels by their addresses. The path is
drawn cell by cell, and each solver gathers the cells of its own step by Chen's relation. Nothing is kept of past
cells, so the memory does not grow with the steps.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from numeric.kernel.intrinsics import TILE, address, ahead, call_kernel, compiled, inlined
from numeric.kernel.normals import fill_normals
from numeric.sampling.chen import append_cell
from numeric.sampling.lanes import fill, record, scale
from numeric.sampling.machine import LANE_UNIT, tuple_type

FRESH = -1  # the source of a noise that is not tied to the path
SPAN, FIRST_MATRIX, FIRST_STAGE, END_STAGE, NOISES = range(5)  # the fields of a row of `PathCode.solvers`
TESTED, REFERENCE = range(2)  # the solvers; a third is the control


class PathCode(NamedTuple):
    """The path and its solvers, as numbers and arrays."""

    cells: int
    motions: int
    levels: int  # of the Legendre coefficients that the solvers may read
    normals: int  # drawn for each cell
    compared: int  # how many leading coordinates count in a distance
    pairs: np.ndarray  # the two motions of each Levy area, counted from 0
    solvers: np.ndarray  # a row for each
    matrices: np.ndarray  # the `chen_matrices` of each solver in turn, flattened
    starts: np.ndarray  # a row for each solver
    sources: np.ndarray  # for each solver, the row of the path that each of its noises is, or FRESH
    constants: np.ndarray  # a row for each stage


class PathWorkspace(NamedTuple):
    """The memory that a run writes to. The first five are rows of TILE numbers."""

    cell: np.ndarray  # the areas of the current cell, then its normals
    steps: np.ndarray  # for each solver, the noise of its current step so far
    states: np.ndarray  # for each solver
    noise: np.ndarray  # in the order in which a solver's kernels read it
    outputs: np.ndarray
    generator: np.ndarray
    moments: np.ndarray  # the result
    failure: np.ndarray  # the solver and the lane of a path that failed


@inlined
def _row(array: Any, index: int) -> Any:
    return ahead(address(array), index * TILE)


@compiled
def _step(solver: int, gathered: Any, kernels: Any, code: PathCode, work: PathWorkspace, lanes: int) -> bool:
    """Advance a solver by all its stages. False if a path failed."""
    generator, state = address(work.generator), _row(work.states, solver * code.starts.shape[1])
    for i in range(code.solvers[solver, NOISES]):
        if code.sources[solver, i] == FRESH:
            fill_normals(generator, _row(work.noise, i), lanes)
        else:
            scale(_row(work.noise, i), ahead(gathered, code.sources[solver, i] * TILE), 1.0, lanes)
    for stage in range(code.solvers[solver, FIRST_STAGE], code.solvers[solver, END_STAGE]):
        constants = ahead(address(code.constants), stage * code.constants.shape[1])
        noise, outputs = address(work.noise), address(work.outputs)
        lane = call_kernel(kernels[stage], state, noise, constants, outputs, generator, lanes)
        if lane != TILE:
            work.failure[0], work.failure[1] = solver, lane
            return False
    return True


@compiled
def _run_tile(areas: int, kernels: Any, code: PathCode, work: PathWorkspace, lanes: int) -> bool:
    """Take one tile from the start to time T, with every solver. False if a path failed."""
    width, rows = code.starts.shape[1], len(code.pairs) + code.levels * code.motions
    generator, cell, normals = address(work.generator), address(work.cell), _row(work.cell, len(code.pairs))
    for solver in range(len(code.solvers)):
        for i in range(width):
            fill(_row(work.states, solver * width + i), code.starts[solver, i], lanes)
    for number in range(code.cells):
        for i in range(code.normals):
            fill_normals(generator, ahead(normals, i * TILE), lanes)
        if len(code.pairs):
            call_kernel(areas, normals, normals, _row(code.constants, 0), cell, generator, lanes)
        for solver in range(len(code.solvers)):
            span, gathered = code.solvers[solver, SPAN], cell
            position = number % span
            if span > 1:
                gathered = _row(work.steps, solver * rows)
                if position == 0:
                    fill(gathered, 0.0, rows * TILE)
                first = (code.solvers[solver, FIRST_MATRIX] + position) * code.levels * code.levels
                matrix = ahead(address(code.matrices), first)
                append_cell(gathered, cell, matrix, code.pairs, code.motions, code.levels, lanes)
            if position == span - 1 and not _step(solver, gathered, kernels, code, work, lanes):
                return False
    return True


@compiled
def _squared_distance(row: Any, solver: int, code: PathCode, work: PathWorkspace, lanes: int) -> None:
    """From a solver's state to that of the reference."""
    fill(row, 0.0, lanes)
    width = code.starts.shape[1]
    for coordinate in range(code.compared):
        own, other = _row(work.states, solver * width + coordinate), _row(work.states, REFERENCE * width + coordinate)
        for i in range(lanes):
            row[i] += (own[i] - other[i]) * (own[i] - other[i])


@compiled
def run(areas: int, kernels: Any, samples: int, code: PathCode, work: PathWorkspace) -> bool:
    """Record how far the tested solver, and the control if there is one, end from the reference.

    `areas` is the kernel that makes a cell's Levy areas from its normals, with the first row of the constants.
    """
    tested, control = _row(work.outputs, 0), _row(work.outputs, 1)
    for first in range(0, samples, TILE):
        count = min(TILE, samples - first)
        lanes = (count + LANE_UNIT - 1) // LANE_UNIT * LANE_UNIT
        if not _run_tile(areas, kernels, code, work, lanes):
            return False
        _squared_distance(tested, TESTED, code, work, lanes)
        _squared_distance(control, len(code.solvers) - 1, code, work, lanes)
        record(address(work.moments), tested, control, count)
    return True


_FLOATS, _FLOAT_TABLE, _INTEGER_TABLE = types.float64[::1], types.float64[:, ::1], types.int64[:, ::1]

SIGNATURE = types.boolean(
    types.int64,
    types.int64[::1],
    types.int64,
    tuple_type(
        PathCode,
        **dict.fromkeys(("cells", "motions", "levels", "normals", "compared"), types.int64),
        **dict.fromkeys(("pairs", "solvers", "sources"), _INTEGER_TABLE),
        matrices=_FLOATS,
        starts=_FLOAT_TABLE,
        constants=_FLOAT_TABLE,
    ),
    tuple_type(
        PathWorkspace,
        **dict.fromkeys(("cell", "steps", "states", "noise", "outputs"), _FLOATS),
        generator=types.uint64[::1],
        moments=_FLOAT_TABLE,
        failure=types.int64[::1],
    ),
)

SOURCE = """from numba import njit
from numeric.sampling.path_machine import SIGNATURE, run

@njit(SIGNATURE, cache=True, nogil=True)
def kernel(areas, kernels, samples, code, work):
    return run(areas, kernels, samples, code, work)
"""
