"""The compiled loop that runs a tape on tiles of paths. It is the same for every scheme and every plan."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from numeric.kernel.intrinsics import TILE, address, ahead, call_kernel, compiled, inlined
from numeric.kernel.normals import fill_normals, mix
from numeric.plans.tape import Op
from numeric.sampling.lanes import MOMENTS, accumulate, fill, normalise, record, rotate, scale, weigh
from numeric.sampling.paths import Paths
from numeric.sampling.sobol import COLUMNS, fill_sobol

LANE_UNIT = 16  # tiles are padded to a multiple of this, so that no loop ends in scalar code
OPEN, DRAW, STEP, COPY, CLEAR, ADD, WEIGH, USE = map(int, Op)


class Code(NamedTuple):
    """A tape and a model, as arrays."""

    orders: np.ndarray
    factors: np.ndarray
    segments: np.ndarray  # where each starts in the orders, and where the last ends
    signs: np.ndarray
    start: np.ndarray
    constants: np.ndarray  # a row for each step size, and a last one for the payoff
    smooth: np.ndarray
    fresh: np.ndarray


class Jobs(NamedTuple):
    """Runs of samples. Each has one placement, and under quasi-random sampling one scramble."""

    repeats: np.ndarray  # of each segment
    spans: np.ndarray  # first point, samples, and the group of moments that they join
    keys: np.ndarray


class Workspace(NamedTuple):
    """Memory, in rows of TILE numbers."""

    states: np.ndarray
    noise: np.ndarray
    sums: np.ndarray  # each has a row for every noise, then as many for the squared weights
    cells: np.ndarray
    outputs: np.ndarray
    spare: np.ndarray
    cursors: np.ndarray
    generator: np.ndarray
    moments: np.ndarray
    failure: np.ndarray  # the row of constants, then the state and the noise of a path that failed


@inlined
def _row(pointer: Any, index: int) -> Any:
    return ahead(pointer, index * TILE)


@compiled
def _open(pool: int, code: Code, paths: Paths, work: Workspace, sobol: Any, key: Any, first: int, lanes: int) -> None:
    """Fill a pool with quasi-random increments."""
    noises, cells, spare = len(code.smooth), address(work.cells), address(work.spare)
    head, count, parent = paths.pools[pool, 0], paths.pools[pool, 1], paths.pools[pool, 2]
    work.cursors[pool] = head
    for noise in range(noises):
        inherits = parent >= 0 and code.smooth[noise]
        for cell in range(head, head + count):
            row, dimension = _row(cells, cell * noises + noise), paths.dimensions[cell, noise]
            if inherits and cell == head:
                scale(row, _row(cells, work.cursors[parent] * noises + noise), 1.0, lanes)
            elif dimension < 0:
                fill_normals(address(work.generator), row, lanes)
            else:
                fill_sobol(ahead(sobol, dimension * COLUMNS), mix(key, dimension), first, row, spare, lanes)
        if not code.smooth[noise]:
            continue
        if parent < 0:
            groups = len(paths.heads)
            for j in range(groups):
                scale(_row(spare, j), _row(cells, paths.heads[j] * noises + noise), 1.0, lanes)
            for i in range(groups):
                row = _row(cells, paths.heads[i] * noises + noise)
                scale(row, spare, paths.components[noise, i, 0], lanes)
                for j in range(1, groups):
                    accumulate(row, _row(spare, j), paths.components[noise, i, j], lanes)
        for r in range(paths.pools[pool, 3], paths.pools[pool, 3] + paths.pools[pool, 4]):
            left, right = (
                _row(cells, paths.pairs[r, 0] * noises + noise),
                _row(cells, paths.pairs[r, 1] * noises + noise),
            )
            rotate(left, right, paths.angles[r, 0], paths.angles[r, 1], lanes)
    if parent >= 0:
        work.cursors[parent] += 1


@compiled
def _advance(kernel: int, size: int, state: Any, noise: Any, code: Code, work: Workspace, lanes: int) -> bool:
    """Call a kernel. If a path fails, keep its inputs and return False."""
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


@compiled
def _tile(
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
    size, noises, quasi = len(code.start), len(code.smooth), len(paths.heads) > 0
    states, generator, current = address(work.states), address(work.generator), address(work.noise)
    for i in range(size):
        fill(_row(states, i), code.start[i], lanes)
    for segment in range(len(code.segments) - 1):
        for _ in range(repeats[segment]):
            for at in range(code.segments[segment], code.segments[segment + 1]):
                op, a, b = code.orders[at, 0], code.orders[at, 1], code.orders[at, 2]
                if op == STEP:
                    kernel = step if code.factors[at] else follower
                    if not _advance(kernel, b, _row(states, a * size), current, code, work, lanes):
                        return False
                elif op == DRAW and quasi:
                    current = _row(address(work.cells), work.cursors[a] * noises)
                    work.cursors[a] += 1
                elif op == DRAW:
                    current = address(work.noise)
                    for i in range(noises):
                        fill_normals(generator, _row(current, i), lanes)
                elif op == OPEN:
                    if quasi:
                        _open(a, code, paths, work, sobol, key, first, lanes)
                elif op == COPY:
                    for i in range(size):
                        scale(_row(states, a * size + i), _row(states, b * size + i), 1.0, lanes)
                else:
                    sums = _row(address(work.sums), 2 * a * noises)
                    for i in range(noises):
                        total, norm = _row(sums, i), _row(sums, noises + i)
                        if op == CLEAR:
                            fill(total, 0.0, lanes)
                            fill(norm, 0.0, lanes)
                        elif op == ADD:
                            accumulate(total, _row(current, i), code.factors[at], lanes)
                        elif op == WEIGH:
                            weigh(total, norm, _row(current, i), _row(address(work.outputs), i), lanes)
                        elif code.fresh[i] and not quasi:
                            fill_normals(generator, total, lanes)
                        elif b:
                            normalise(total, norm, lanes)
                    if op == USE:
                        current = sums
    return True


@compiled
def run(
    step: int, follower: int, payoff: int, code: Code, paths: Paths, jobs: Jobs, work: Workspace, sobol: np.ndarray
) -> bool:
    """Record the moments of each sample, and of its first branch's payoff. False if a path failed."""
    value, sample = address(work.outputs), address(work.spare)
    for job in range(len(jobs.keys)):
        first, end = jobs.spans[job, 0], jobs.spans[job, 0] + jobs.spans[job, 1]
        repeats = ahead(address(jobs.repeats), job * jobs.repeats.shape[1])
        for point in range(first, end, TILE):
            count = min(TILE, end - point)
            lanes = (count + LANE_UNIT - 1) // LANE_UNIT * LANE_UNIT
            if not _tile(step, follower, code, paths, work, address(sobol), repeats, jobs.keys[job], point, lanes):
                return False
            fill(sample, 0.0, lanes)
            for branch in range(len(code.signs) - 1, -1, -1):
                state = _row(address(work.states), branch * len(code.start))
                if not _advance(payoff, len(code.constants) - 1, state, address(work.noise), code, work, lanes):
                    return False
                accumulate(sample, value, code.signs[branch], lanes)
            record(ahead(address(work.moments), jobs.spans[job, 2] * MOMENTS), sample, value, count)
    return True


def _arrays(group: Any, kinds: str) -> Any:
    """The Numba type of a tuple of arrays, each given by a letter for its items and by its dimensions."""
    items = {"f": types.float64, "i": types.int64, "u": types.uint64, "b": types.boolean}
    return types.BaseTuple.from_types([types.Array(items[k[0]], int(k[1]), "C") for k in kinds.split()], group)


SIGNATURE = types.boolean(
    types.int64,
    types.int64,
    types.int64,
    _arrays(Code, "i2 f1 i1 f1 f1 f2 b1 b1"),
    _arrays(Paths, "i2 i2 i1 f3 i2 f2"),
    _arrays(Jobs, "i2 i2 u1"),
    _arrays(Workspace, "f1 f1 f1 f1 f1 f1 i1 u1 f2 f1"),
    types.uint64[:, ::1],
)

SOURCE = """from numba import njit
from numeric.sampling.machine import SIGNATURE, run

@njit(SIGNATURE, cache=True, nogil=True)
def kernel(step, follower, payoff, code, paths, jobs, work, sobol):
    return run(step, follower, payoff, code, paths, jobs, work, sobol)
"""
