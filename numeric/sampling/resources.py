"""What any block needs in order to run: its kernels, its random numbers and its memory."""

from functools import lru_cache

import numpy as np

from numeric.kernel.cache import load
from numeric.kernel.intrinsics import TILE
from numeric.kernel.normals import GENERATOR_WORDS
from numeric.kernel.source import kernel_source
from numeric.program import Program


@lru_cache(maxsize=256)
def kernel_address(program: Program) -> int:
    return int(load(kernel_source(program)).address)


def stream_seeds(key: tuple[int, ...], generation: int, place: tuple[int, ...]) -> np.random.SeedSequence:
    """Independent seeds for one use of a stream: (0, number) for a block, and (1,) for the keys of the scrambles."""
    if generation:
        place = (2, generation, *place)  # the places of generation 0 start with 0 or 1
    return np.random.SeedSequence(key[0], spawn_key=(*key[1:], *place))


def new_generator(random: np.random.Generator) -> np.ndarray:
    """A state for the generator of `numeric.kernel.normals`."""
    generator = aligned_rows(GENERATOR_WORDS // TILE).view(np.uint64)
    generator[:] = random.integers(0, 2**64, GENERATOR_WORDS, np.uint64)
    return generator


def aligned_rows(count: int) -> np.ndarray:
    """Rows that start on a cache line, as the widest vector loads like."""
    memory = np.zeros(count * TILE + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + count * TILE]
