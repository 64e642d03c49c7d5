"""The compiled interpreter that runs a tape. It is the same for every scheme and every plan.

Paths advance in tiles of up to TILE, one in each lane. Every quantity is a row with a number for each lane, so the
cost of interpreting a command is shared by the whole tile. The scheme and the payoff are kernels that are compiled
apart and called by their addresses. Numba compiles these functions, so they take their arguments by position.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from numeric.kernel.intrinsics import TILE, address, ahead, call_kernel, control, inlined_control
from numeric.kernel.normals import fill_normals, mix
from numeric.plans.tape import Op
from numeric.sampling.lanes import MOMENTS, accumulate, fill, normalise, record, rotate, scale, weigh
from numeric.sampling.paths import CELL_COUNT, FIRST_CELL, FIRST_ROTATION, PARENT, ROTATION_COUNT, Paths
from numeric.sampling.sobol import COLUMNS, fill_sobol

LANE_UNIT = 16  # tiles are padded to a multiple of this, so that no loop ends in scalar code
OPEN, DRAW, STEP, COPY, CLEAR, ADD, WEIGH, USE = map(int, Op)
OP, TARGET, OPERAND = range(3)  # the fields of a row of `Code.commands`
FIRST_POINT, SAMPLES, REPLICATE = range(3)  # the fields of a row of `Jobs.spans`


class Code(NamedTuple):
    """A tape and the numbers of a `PathProgram`, as arrays."""

    commands: np.ndarray  # a row for each
    factors: np.ndarray  # of each command
    segments: np.ndarray  # where each starts in the commands, and where the last ends
    signs: np.ndarray  # of each branch
    start: np.ndarray  # the initial state
    constants: np.ndarray  # a row for each step size, then one for each payoff
    smooth: np.ndarray  # for each noise, as in `numeric.program.Noise`
    fresh: np.ndarray  # likewise


class Jobs(NamedTuple):
    """Runs of samples. Each has one placement, and under quasi-random sampling one scramble."""

    repeats: np.ndarray  # of each segment
    spans: np.ndarray  # a row for each job: its points, and the replicate whose moments they join
    keys: np.ndarray  # that select the scrambles


class Workspace(NamedTuple):
    """The memory that a run writes to. The first six are rows of TILE numbers."""

    states: np.ndarray  # a row for each coordinate of each branch
    noise: np.ndarray  # one step's pseudo-random normals
    sums: np.ndarray  # each has a row for every noise, then as many for the squared weights
    cells: np.ndarray  # the quasi-random normals: a row for each noise in each cell of time
    outputs: np.ndarray  # of the last kernel that was called
    spare: np.ndarray
    cursors: np.ndarray  # the next cell of each pool
    generator: np.ndarray  # the state of the pseudo-random generator
    moments: np.ndarray  # the results: for each payoff, a row for each replicate
    failure: np.ndarray  # the row of constants, then the state and the noise of a path that failed


@inlined_control
def _row(pointer: Any, index: int) -> Any:
    return ahead(pointer, index * TILE)


@inlined_control
def _mix_components(noise: int, noises: int, paths: Paths, cells: Any, spare: Any, lanes: int) -> None:
    """Turn one noise's principal components into the increments of the whole path over its groups of cells."""
    groups = len(paths.heads)
    for j in range(groups):
        scale(_row(spare, j), _row(cells, paths.heads[j] * noises + noise), 1.0, lanes)
    for i in range(groups):
        row = _row(cells, paths.heads[i] * noises + noise)
        scale(row, spare, paths.components[noise, i, 0], lanes)
        for j in range(1, groups):
            accumulate(row, _row(spare, j), paths.components[noise, i, j], lanes)


@inlined_control
def _bisect(pool: int, noise: int, noises: int, paths: Paths, cells: Any, lanes: int) -> None:
    """Split one noise's increments down to single cells, as in a Brownian bridge."""
    first = paths.pools[pool, FIRST_ROTATION]
    for r in range(first, first + paths.pools[pool, ROTATION_COUNT]):
        left = _row(cells, paths.pairs[r, 0] * noises + noise)
        right = _row(cells, paths.pairs[r, 1] * noises + noise)
        cosine, sine = paths.angles[r, 0], paths.angles[r, 1]
        rotate(left, right, cosine, sine, lanes)


@control
def _open(pool: int, code: Code, paths: Paths, work: Workspace, sobol: Any, key: Any, first: int, lanes: int) -> None:
    """Fill a pool with quasi-random increments, from the Sobol points that start at number `first`."""
    noises, cells, spare = len(code.smooth), address(work.cells), address(work.spare)
    head, count, parent = paths.pools[pool, FIRST_CELL], paths.pools[pool, CELL_COUNT], paths.pools[pool, PARENT]
    work.cursors[pool] = head
    for noise in range(noises):
        inherits = parent >= 0 and code.smooth[noise]
        for cell in range(head, head + count):
            row, dimension = _row(cells, cell * noises + noise), paths.dimensions[cell, noise]
            if inherits and cell == head:  # the increment over the whole pool is that of the parent's next cell
                scale(row, _row(cells, work.cursors[parent] * noises + noise), 1.0, lanes)
            elif dimension < 0:
                fill_normals(address(work.generator), row, lanes)
            else:
                fill_sobol(ahead(sobol, dimension * COLUMNS), mix(key, dimension), first, row, spare, lanes)
        if code.smooth[noise]:
            if parent < 0:
                _mix_components(noise, noises, paths, cells, spare, lanes)
            _bisect(pool, noise, noises, paths, cells, lanes)
    if parent >= 0:
        work.cursors[parent] += 1


@control
def advance(kernel: int, size: int, state: Any, noise: Any, code: Code, work: Workspace, lanes: int) -> bool:
    """Call a kernel with row number `size` of the constants. If a path fails, keep its inputs and return False."""
    constants = ahead(address(code.constants), size * code.constants.shape[1])
    lane = call_kernel(kernel, state, noise, constants, address(work.outputs), address(work.generator), lanes)
    if lane == TILE:
        return True
    work.failure[0] = size
    for i in range(len(code.start)):
        work.failure[1 + i] = state[i * TILE + lane]
    for i in range(len(code.smooth)):
        work.failure[1 + len(code.start) + i] = noise[i * TILE + lane]
    return False


@inlined_control
def _update_sum(at: int, sums: Any, current: Any, code: Code, work: Workspace, quasi: bool, lanes: int) -> None:
    """Carry out command number `at`, which is CLEAR, ADD, WEIGH or USE, on the rows of its sum."""
    op, noises = code.commands[at, OP], len(code.smooth)
    for i in range(noises):
        total, norm = _row(sums, i), _row(sums, noises + i)
        if op == CLEAR:
            fill(total, 0.0, lanes)
            fill(norm, 0.0, lanes)
        elif op == ADD:
            accumulate(total, _row(current, i), code.factors[at], lanes)
        elif op == WEIGH:
            weigh(total, norm, _row(current, i), _row(address(work.outputs), i), lanes)
        elif op == USE:
            if code.fresh[i] and not quasi:
                fill_normals(address(work.generator), total, lanes)
            elif code.commands[at, OPERAND]:
                normalise(total, norm, lanes)


@control
def _run_tape(
    step: int,
    follower: int,
    code: Code,
    paths: Paths,
    work: Workspace,
    sobol: Any,
    repeats: Any,
    key: Any,
    first: int,
    lanes: int,
) -> bool:
    """Take one tile from the initial state to time T, on every branch. False if a path failed."""
    size, noises, quasi = len(code.start), len(code.smooth), len(paths.heads) > 0
    states, generator, current = address(work.states), address(work.generator), address(work.noise)
    for i in range(size):
        fill(_row(states, i), code.start[i], lanes)
    for segment in range(len(code.segments) - 1):
        for _ in range(repeats[segment]):
            for at in range(code.segments[segment], code.segments[segment + 1]):
                op, target, operand = code.commands[at, OP], code.commands[at, TARGET], code.commands[at, OPERAND]
                if op == STEP:
                    kernel = step if code.factors[at] else follower
                    if not advance(kernel, operand, _row(states, target * size), current, code, work, lanes):
                        return False
                elif op == DRAW and quasi:
                    current = _row(address(work.cells), work.cursors[target] * noises)
                    work.cursors[target] += 1
                elif op == DRAW:
                    current = address(work.noise)
                    for i in range(noises):
                        fill_normals(generator, _row(current, i), lanes)
                elif op == OPEN:
                    if quasi:
                        _open(target, code, paths, work, sobol, key, first, lanes)
                elif op == COPY:
                    for i in range(size):
                        scale(_row(states, target * size + i), _row(states, operand * size + i), 1.0, lanes)
                else:
                    sums = _row(address(work.sums), 2 * target * noises)
                    _update_sum(at, sums, current, code, work, quasi, lanes)
                    if op == USE:
                        current = sums
    return True


@control
def run(
    step: int, follower: int, payoffs: Any, code: Code, paths: Paths, jobs: Jobs, work: Workspace, sobol: np.ndarray
) -> bool:
    """Record for each payoff the moments of the samples, and of their first branch. False if a path failed."""
    value, sample, replicates = address(work.outputs), address(work.spare), len(work.moments) // len(payoffs)
    for job in range(len(jobs.keys)):
        first = jobs.spans[job, FIRST_POINT]
        end = first + jobs.spans[job, SAMPLES]
        repeats = ahead(address(jobs.repeats), job * jobs.repeats.shape[1])
        for point in range(first, end, TILE):
            count = min(TILE, end - point)
            lanes = (count + LANE_UNIT - 1) // LANE_UNIT * LANE_UNIT
            if not _run_tape(step, follower, code, paths, work, address(sobol), repeats, jobs.keys[job], point, lanes):
                return False
            for number in range(len(payoffs)):
                constants = len(code.constants) - len(payoffs) + number
                fill(sample, 0.0, lanes)
                for branch in range(
                    len(code.signs) - 1, -1, -1
                ):  # the first branch last, so that `value` keeps its own
                    state = _row(address(work.states), branch * len(code.start))
                    if not advance(payoffs[number], constants, state, address(work.noise), code, work, lanes):
                        return False
                    accumulate(sample, value, code.signs[branch], lanes)
                row = number * replicates + jobs.spans[job, REPLICATE]
                record(ahead(address(work.moments), row * MOMENTS), sample, value, count)
    return True


def tuple_type(group: Any, **arrays: Any) -> Any:
    """The Numba type of a named tuple, from the type of each field."""
    return types.BaseTuple.from_types([arrays[name] for name in group._fields], group)


_FLOATS, _FLOAT_TABLE = types.float64[::1], types.float64[:, ::1]
_INTEGERS, _INTEGER_TABLE = types.int64[::1], types.int64[:, ::1]
_WORDS, _FLAGS = types.uint64[::1], types.boolean[::1]

CODE_TYPE = tuple_type(
    Code,
    commands=_INTEGER_TABLE,
    factors=_FLOATS,
    segments=_INTEGERS,
    signs=_FLOATS,
    start=_FLOATS,
    constants=_FLOAT_TABLE,
    smooth=_FLAGS,
    fresh=_FLAGS,
)
WORKSPACE_TYPE = tuple_type(
    Workspace,
    states=_FLOATS,
    noise=_FLOATS,
    sums=_FLOATS,
    cells=_FLOATS,
    outputs=_FLOATS,
    spare=_FLOATS,
    cursors=_INTEGERS,
    generator=_WORDS,
    moments=_FLOAT_TABLE,
    failure=_FLOATS,
)
SIGNATURE = types.boolean(
    types.int64,
    types.int64,
    _INTEGERS,
    CODE_TYPE,
    tuple_type(
        Paths,
        pools=_INTEGER_TABLE,
        dimensions=_INTEGER_TABLE,
        heads=_INTEGERS,
        components=types.float64[:, :, ::1],
        pairs=_INTEGER_TABLE,
        angles=_FLOAT_TABLE,
    ),
    tuple_type(Jobs, repeats=_INTEGER_TABLE, spans=_INTEGER_TABLE, keys=_WORDS),
    WORKSPACE_TYPE,
    types.uint64[:, ::1],
)

SOURCE = """from numba import njit
from numeric.sampling.machine import SIGNATURE, run

@njit(SIGNATURE, cache=True, nogil=True)
def kernel(step, follower, payoffs, code, paths, jobs, work, sobol):
    return run(step, follower, payoffs, code, paths, jobs, work, sobol)
"""
