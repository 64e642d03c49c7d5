"""Whole paths on a uniform grid, written to an array as the step's kernel makes them."""

from typing import Any

import numpy as np
from numba import types

from numeric.kernel.cache import load
from numeric.kernel.intrinsics import TILE, address, ahead, compiled, inlined
from numeric.kernel.normals import fill_normals
from numeric.sampling.blocks import Stream, block_random
from numeric.sampling.lanes import fill
from numeric.sampling.machine import CODE_TYPE, LANE_UNIT, WORKSPACE_TYPE, Code, Workspace, advance
from numeric.sampling.resources import kernel_address


@compiled
def _copy(target: Any, source: Any, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@inlined
def _store(out: np.ndarray, time: int, path: int, states: Any, count: int) -> None:
    coordinates, times, paths = out.shape
    for i in range(coordinates):
        _copy(ahead(address(out), (i * times + time) * paths + path), ahead(states, i * TILE), count)


@compiled
def run(step: int, code: Code, work: Workspace, out: np.ndarray, first: int, end: int) -> bool:
    """Fill the paths from `first` to before `end`. False if one failed."""
    states, noise, generator = address(work.states), address(work.noise), address(work.generator)
    for path in range(first, end, TILE):
        count = min(TILE, end - path)
        lanes = (count + LANE_UNIT - 1) // LANE_UNIT * LANE_UNIT
        for i in range(len(code.start)):
            fill(ahead(states, i * TILE), code.start[i], lanes)
        for time in range(out.shape[1]):
            if time:
                for i in range(len(code.smooth)):
                    fill_normals(generator, ahead(noise, i * TILE), lanes)
                if not advance(step, np.int64(0), states, noise, code, work, lanes):
                    return False
            _store(out, time, path, states, count)
    return True


SIGNATURE = types.boolean(types.int64, CODE_TYPE, WORKSPACE_TYPE, types.float64[:, :, ::1], types.int64, types.int64)

SOURCE = """from numba import njit
from numeric.sampling.trajectories import SIGNATURE, run

@njit(SIGNATURE, cache=True, nogil=True)
def kernel(step, code, work, out, first, end):
    return run(step, code, work, out, first, end)
"""


def write_paths(stream: Stream, out: np.ndarray, *, block: int, first: int, count: int) -> None:
    """Store the paths of one pseudo-random block of a stream that has a single uniform grid.

    The axes of `out` are the coordinate, the time and the path. It may leave out the last coordinates.
    Raises PathFailure if a path fails.
    """
    work = stream.workspace(block_random(stream, block))
    code, _tables = stream.bound_code()
    if not load(SOURCE)(kernel_address(stream.model.step), code, work, out, first, first + count):
        raise stream.failure(work)
