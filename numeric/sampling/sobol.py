"""Sobol points under a nested scramble, turned into normals a row at a time.

Digits are kept least significant bit first. A carry or a product then only ever changes later digits, as
Owen's scramble demands, and a few multiplications stand in for its tree of permutations (Laine and Karras).
"""

import os
import zlib
from contextlib import suppress
from functools import cache, reduce
from operator import xor
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from numeric.kernel.cache import cache_folder
from numeric.kernel.elementary import normal_quantiles
from numeric.kernel.intrinsics import TILE, compiled, reverse_bits
from numeric.kernel.normals import mix, uniform

U = np.uint64
DIMENSIONS = 512  # beyond these, noise is pseudo-random
DIGITS = 48
_TILE_DIGITS = TILE.bit_length() - 1
COLUMNS = TILE + DIGITS - _TILE_DIGITS


def _direction_numbers() -> np.ndarray:
    """Sobol's recurrence, from the primitive polynomials and first numbers of Joe and Kuo.

    They are read from SciPy's file, since importing scipy.stats takes a second. A test holds them to its points.
    """
    with np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz") as stored:
        polynomials, starts = stored["poly"][1:DIMENSIONS].tolist(), stored["vinit"][1:DIMENSIONS].tolist()
    rows = [[1] * DIGITS]
    for polynomial, start in zip(polynomials, starts, strict=True):
        degree = polynomial.bit_length() - 1
        lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
        row = start[:degree]
        while len(row) < DIGITS:
            row.append(reduce(xor, (row[-lag] << lag for lag in lags), row[-degree]))
        rows.append(row)
    return np.array(rows, U) << np.arange(DIGITS, dtype=U)[::-1]


def _build_table() -> np.ndarray:
    numbers = _direction_numbers()
    directions = np.bitwise_or.reduce([((numbers >> U(DIGITS - 1 - j)) & U(1)) << U(j) for j in range(DIGITS)])
    points = np.zeros((DIMENSIONS, 1), U)
    for digit in range(_TILE_DIGITS):
        points = np.hstack([points, points ^ directions[:, [digit]]])
    return np.ascontiguousarray(np.hstack([points, directions[:, _TILE_DIGITS:]]))


@cache
def sobol_table() -> np.ndarray:
    """For each dimension: its first TILE points, then the direction numbers of the later digits.

    Kept on disk, compressed for the checksum's sake, since building it takes longer than a short run.
    """
    path = cache_folder() / f"sobol-{DIMENSIONS}-{DIGITS}-{TILE}"
    with suppress(OSError, ValueError, zlib.error):
        return np.frombuffer(zlib.decompress(path.read_bytes()), U).reshape(DIMENSIONS, COLUMNS).copy()
    table = _build_table()
    with suppress(OSError):
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(zlib.compress(table.tobytes(), 1))
        draft.replace(path)
    return table


@compiled
def fill_sobol(points: Any, key: Any, first: int, row: Any, spare: Any, lanes: int) -> None:
    """Normals from points first, first + 1, ... of one dimension. They must lie within one tile."""
    high, digit, common = first // TILE, TILE, U(0)
    while high:
        if high & 1:
            common ^= points[digit]
        high, digit = high >> 1, digit + 1
    a, b, c = mix(key, 0) << U(1), mix(key, 1), mix(key, 2) | U(1)
    d, e = mix(key, 3) << U(1), mix(key, 4) << U(1)
    offset = first & (TILE - 1)
    for i in range(lanes):
        x = points[offset + i] ^ common
        x ^= x * a
        x = (x + b) * c
        x ^= x * d
        x ^= x * e
        row[i] = uniform(reverse_bits(x))
    normal_quantiles(row, spare, lanes)
