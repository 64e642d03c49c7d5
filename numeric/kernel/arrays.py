"""A program as a function of NumPy arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from numeric.kernel.cache import load
from numeric.kernel.intrinsics import TILE, address, ahead, call_kernel, compiled
from numeric.kernel.source import kernel_source
from numeric.program import Program

_SOURCE = """from numba import njit
from numeric.kernel.arrays import tiles

@njit("void(i8, f8[::1], f8[:, ::1], f8[:, ::1], f8[::1], u8[::1])", cache=True, nogil=True)
def kernel(program, constants, inputs, outputs, work, generator):
    tiles(program, constants, inputs, outputs, work, generator)
"""


@compiled
def tiles(program: int, constants: Any, inputs: Any, outputs: Any, work: Any, generator: Any) -> None:
    state, size = address(work), inputs.shape[1]
    results = ahead(state, len(inputs) * TILE)
    for first in range(0, size, TILE):
        lanes = min(TILE, size - first)
        for row in range(len(inputs)):
            source = ahead(address(inputs), row * size + first)
            for i in range(lanes):
                state[row * TILE + i] = source[i]
        call_kernel(program, state, state, address(constants), results, address(generator), lanes)
        for row in range(len(outputs)):
            target = ahead(address(outputs), row * size + first)
            for i in range(lanes):
                target[i] = results[row * TILE + i]


class ArrayFunction:
    """Broadcasts its arguments, and returns the program's outputs along a new first axis."""

    def __init__(self, program: Program, constants: Sequence[float]) -> None:
        self._address, self._count = load(kernel_source(program)).address, len(program.outputs)
        self._constants, self._tiles = np.array([*constants, 0.0]), load(_SOURCE)

    def __call__(self, *arguments: Any) -> np.ndarray:
        inputs = np.empty((len(arguments), *np.broadcast(*arguments).shape))
        for row, argument in enumerate(arguments):
            inputs[row] = argument
        outputs = np.empty((self._count, *inputs.shape[1:]))
        work = np.zeros((len(arguments) + self._count) * TILE)
        flat = (array.reshape(len(array), -1) for array in (inputs, outputs))
        self._tiles(self._address, self._constants, *flat, work, np.zeros(1, np.uint64))
        return outputs
