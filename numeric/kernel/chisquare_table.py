"""The noncentral chi-square quantile at fixed degrees of freedom d, as a table of polynomials in two variables.

The variables are the noncentrality c and a standard normal z. With spread = sqrt(c + d/2), the table holds

    log(x/mean) * mean/spread,

which tends to 2z as c or d grows. Its coordinates count patches:

- *across*, a multiple of log(1 + KNEE/spread), brings every c from 0 to infinity into a bounded range.
- *along* rises with z. For small d, the quantile is almost 0 up to a probability of about exp(-c/2), and there turns
  upwards within a width of order d. So z is measured from that *corner*, and the patches shrink towards it.

`numeric.kernel.quantile` reads the table.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from numeric.kernel.chisquare_law import log_quantiles
from numeric.program import QUANTILE, Program

LEAST_DEGREES, MOST_DEGREES = 1e-5, 1e12
TERMS = 8  # of a patch's polynomial, in each variable
CORNER_TERMS = 20
KNEE = 24.0
LARGEST_NORMAL = 8.3  # one beyond it, which has a chance of 1e-16, is taken to be this
PER_LOG, PER_UNIT = 3.0, 0.5  # along = PER_LOG*asinh(distance/width) + PER_UNIT*distance, from the corner
_STRIPS_PER_LOG, _LEAST_STRIPS = 7.0, 8
_CORNER_BELOW = 3.0  # with more degrees of freedom there is no corner to follow

# The fields at the head of a table. The corner's coefficients follow them, and then the patches, strip by strip.
DEGREES, ACROSS_SCALE, STRIPS, STRIP_LENGTH, ALONG_START, INVERSE_WIDTH, CORNER_START, CORNER_SCALE, CORNER = range(9)
PATCHES = 32


def _along(distance: np.ndarray, width: float) -> np.ndarray:
    return PER_LOG * np.arcsinh(distance / width) + PER_UNIT * distance


def _distance(along: np.ndarray, width: float) -> np.ndarray:
    """The inverse of `_along`. Newton's method climbs a concave function from below."""
    distance = np.zeros_like(along)
    for _ in range(30):
        distance += (along - _along(distance, width)) / (PER_LOG / np.hypot(distance, width) + PER_UNIT)
    return distance


def _corner(degrees: float, noncentrality: float) -> float:
    """The normal at which the quantile turns upwards. Beyond 2 degrees the turn is so gentle that any place serves."""
    shape = min(degrees / 2, 1.0)
    return NormalDist().inv_cdf(math.exp(-noncentrality / 2 - shape * (1 + math.log1p(noncentrality / (2 * shape)))))


def _aligned_zeros(size: int) -> np.ndarray:
    memory = np.zeros(size + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + size]


@lru_cache(maxsize=16)
def quantile_table(degrees: float) -> np.ndarray:
    """The table for degrees of freedom between LEAST_DEGREES and MOST_DEGREES."""
    extent = math.log1p(KNEE / math.sqrt(degrees / 2))
    strips = max(math.ceil(_STRIPS_PER_LOG * extent), _LEAST_STRIPS)
    scale, width = strips / extent, min(degrees / 4, 10.0)

    def noncentrality(across: np.ndarray) -> np.ndarray:
        return (KNEE / np.expm1(across / scale)) ** 2 - degrees / 2

    # The corner is followed until it has left the range of the normals. It stops where two strips meet.
    start = min(math.floor(scale * math.log1p(KNEE / math.sqrt(LARGEST_NORMAL**2 + degrees / 2))), strips - 1)
    corner_scale, corner = 2 / (strips - start), np.zeros(CORNER_TERMS)
    if degrees < _CORNER_BELOW:
        points = chebyshev.chebpts1(CORNER_TERMS)
        corners = [_corner(degrees, c) for c in noncentrality(start + (points + 1) / corner_scale)]
        corner[:] = polynomial.polyfit(points, corners, CORNER_TERMS - 1)

    def corner_at(across: np.ndarray) -> np.ndarray:
        return np.asarray(polynomial.polyval(np.maximum(across - start, 0) * corner_scale - 1, corner))

    # Each strip gets the patches that some normal can reach.
    ends = corner_at(np.arange(strips)[:, None] + np.linspace(0, 1, 9))
    first = np.floor(_along(-LARGEST_NORMAL - 0.01 - ends.max(axis=1), width)).astype(int)
    last = np.floor(_along(LARGEST_NORMAL + 0.01 - ends.min(axis=1), width)).astype(int)
    along = np.arange(first.min(), last.max() + 1)
    is_reached = (first[:, None] <= along) & (along <= last[:, None])

    nodes = chebyshev.chebpts1(TERMS) / 2
    across = (np.arange(strips)[:, None] + 0.5 + nodes).ravel()
    distances, shifts = _distance(along[:, None] + 0.5 + nodes, width), noncentrality(across)
    reached = np.repeat(is_reached, TERMS, axis=0)
    normals = [(distances[kept] + at).ravel() for kept, at in zip(reached, corner_at(across), strict=True)]
    values = np.zeros((len(across), len(along), TERMS))
    values[reached] = log_quantiles(degrees, shifts, normals).reshape(-1, TERMS)
    values *= ((shifts + degrees) / np.sqrt(shifts + degrees / 2))[:, None, None]

    to_powers = np.linalg.inv(np.vander(nodes, increasing=True))
    values = np.einsum("sipj,lj->sipl", values.reshape(strips, TERMS, len(along), TERMS), to_powers)
    table = _aligned_zeros(PATCHES + values.size)
    table[:CORNER] = degrees, scale, strips, len(along), along[0], 1 / width, start, corner_scale
    table[CORNER : CORNER + CORNER_TERMS] = corner
    table[PATCHES:] = np.einsum("sipl,ki->spkl", values, to_powers).ravel()
    return table


def with_tables(constants: np.ndarray, programs: Iterable[Program]) -> tuple[np.ndarray, Sequence[np.ndarray]]:
    """Rows of constants as the kernels of these programs read them, and the tables that must outlive their use.

    The first argument of a quantile is a constant of its own. It holds the degrees of freedom, which are the same
    for every step size. A kernel finds there the address of their table, which is valid in this process alone.
    """
    columns = {
        program.instructions[instruction.args[0]].args[0]
        for program in programs
        for instruction in program.instructions
        if instruction.operation == QUANTILE
    }
    bound, tables = constants.copy(), []
    for column in columns:
        tables.append(quantile_table(float(constants[0, column])))
        bound.view(np.uint64)[:, column] = tables[-1].ctypes.data
    return bound, tables
