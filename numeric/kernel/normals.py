"""Pseudo-random numbers for a tile: xoshiro256++ streams (Blackman and Vigna) side by side, and Box-Muller."""

from typing import Any

import numpy as np

from numeric.kernel.elementary import fitted, log_normalised
from numeric.kernel.intrinsics import TILE, bits, compiled, from_bits, inlined, sqrt

U = np.uint64
STREAMS = TILE // 2
GENERATOR_WORDS = 4 * STREAMS

_sine = fitted(lambda mp, z: mp.sinpi(mp.sqrt(z)) / mp.sqrt(z), 0, 0.25, 9)
_cosine = fitted(lambda mp, z: mp.cospi(mp.sqrt(z)), 0, 0.25, 9)


@inlined
def mix(key: Any, index: Any) -> Any:
    """The SplitMix64 output at a position of the sequence that starts from a key."""
    z = key + U(index + 1) * U(0x9E3779B97F4A7C15)
    z = (z ^ (z >> U(30))) * U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> U(27))) * U(0x94D049BB133111EB)
    return z ^ (z >> U(31))


@inlined
def _rotate(word: Any, count: Any) -> Any:
    return (word << U(count)) | (word >> U(64 - count))


@inlined
def next_word(generator: Any, stream: int) -> Any:
    a, b = generator[stream], generator[stream + STREAMS]
    c, d = generator[stream + 2 * STREAMS] ^ a, generator[stream + 3 * STREAMS]
    word = _rotate(a + d, 23) + a
    d ^= b
    generator[stream], generator[stream + STREAMS] = a ^ d, b ^ c
    generator[stream + 2 * STREAMS], generator[stream + 3 * STREAMS] = c ^ (b << U(17)), _rotate(d, 45)
    return word


@inlined
def uniform(word: Any) -> float:
    """The midpoint of one of 2**52 equal cells of (0, 1), chosen by the high bits."""
    return from_bits((word >> U(12)) | U(1023 << 52)) - (1.0 - 2.0**-53)


@inlined
def normal_pair(first: Any, second: Any) -> tuple[float, float]:
    """Two independent normals from two words. The angle covers a half turn, and a spare bit mirrors it."""
    radius = sqrt(-2.0 * log_normalised(uniform(first), 0.0))
    turn = uniform(second) - 0.5
    square = turn * turn
    mirrored = from_bits(bits(radius) ^ ((second >> U(11)) << U(63)))
    return radius * turn * _sine(square), mirrored * _cosine(square)


@compiled
def fill_normals(generator: Any, row: Any, lanes: int) -> None:
    """Fill an even number of lanes."""
    half = lanes // 2
    for i in range(half):
        first = next_word(generator, i)
        row[i], row[half + i] = normal_pair(first, next_word(generator, i))
