"""A few thousand paths' final states, and a program's value on any states: for a fit, where moments are not enough."""

import ctypes
from collections.abc import Sequence

import numpy as np

from numeric.kernel import compiler
from numeric.kernel.intrinsics import TILE
from numeric.kernel.source import output_rows
from numeric.program import Program
from numeric.sampling.blocks import Stream, TapeBlock
from numeric.sampling.resources import aligned_rows, kernel_address


def final_states(stream: Stream, tiles: int) -> np.ndarray:
    """A row for each coordinate, over so many tiles of a pseudo-random stream on one grid. Raises PathFailure."""
    with compiler.lock:
        stream.compile()
    works = (TapeBlock(stream, number, 0, TILE).simulate() for number in range(tiles))
    return np.hstack([work.states.reshape(-1, TILE) for work in works])


def payoffs(payoff: Program, constants: Sequence[float], states: np.ndarray) -> np.ndarray:
    """The payoff of each column of the states, which must fill whole tiles."""
    with compiler.lock:
        call = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 5, ctypes.c_int64)(kernel_address(payoff))
    rows, outputs, numbers = aligned_rows(len(states)), aligned_rows(output_rows(payoff)), np.array([*constants, 0.0])
    values = []
    for tile in np.hsplit(states, states.shape[1] // TILE):
        rows[:] = tile.ravel()
        call(rows.ctypes.data, None, numbers.ctypes.data, outputs.ctypes.data, None, TILE)
        values.append(outputs[:TILE].copy())
    return np.concatenate(values)
