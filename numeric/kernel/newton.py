"""Newton's method on a tile of lanes. The generated kernel evaluates the equations, and these functions do the rest.

The safeguarded method follows the curve along which the residuals stay proportional to those at the start. A step is
shortened until the Jacobian changes little over it and the residuals fall as predicted, so it does not jump to a far
root. Both tests measure Newton corrections, and so do not depend on how the equations are scaled. Where the
determinant has not the sign that it has at h = 0, the step is reversed, which carries the curve through a fold. A
single equation thus gets the first root in the direction in which its explicit step points.

A lane that has finished is frozen, so its result does not depend on the others. One that fails gets NaN.
"""

import math
from typing import Any

from numeric.kernel.elimination import SIDES, clear, eliminate, entry
from numeric.kernel.intrinsics import TILE, ahead, compiled, fma, inlined, pick

PLAIN_ITERATIONS = 12
ITERATIONS = 2000  # of the safeguarded method, with its rejected steps
ROUNDING = 2.0**-49  # a residual is zero if it is below this share of its rounding scale
EXACT = 1e-15  # a correction of this relative size ends the search
PREDICTED = 1e-14  # the plain method also ends if it predicts this relative error
CLOSE = 1e-9  # with corrections of this relative size, rounding may spoil the tests
SHORT = 2.0**-20  # a step that has been cut this far is taken untested: it crosses a kink or a fold
CHANGE = 0.7  # the share by which the Jacobian may change along a step
LEAST_PIVOT = 1e-8

# The rows of the workspace that hold one number for each lane.
PENDING = 0  # 0 once the root is found, and NaN if the method gave up. The plain method keeps its last step here.
SLOPE = 1  # the plain method's last slope
ORIENTATION = 2  # 1 or -1: the sign of the determinant at h = 0
DAMPING = 3  # the signed share of the correction that led from the base to this point, or 0 at the start
SIGN = 4  # of the determinant, times the orientation
MARKS = 5
NORMS = 6  # the first of six
SCALARS = 12
# The vectors that follow them, each with a row for each unknown. The matrix comes last.
RESIDUAL = 0
SCALE = 1  # of the residual's rounding error
BASE = 2  # the last accepted point
BASE_RESIDUAL = 3
BASE_CORRECTION = 4
MATRIX = 5


def vector_row(vector: int, size: int, position: int = 0) -> int:
    """The row of the workspace that holds one entry of a vector."""
    return SCALARS + vector * size + position


def matrix_row(size: int, row: int, column: int) -> int:
    return vector_row(MATRIX, size, row * (size + SIDES) + column)


_vector_row = inlined(vector_row)


@inlined
def _vector(work: Any, vector: int, size: int, position: int) -> Any:
    return ahead(work, _vector_row(vector, size, position) * TILE)


@inlined
def plain_step(root: Any, work: Any, i: int, residual: float, slope: float) -> bool:
    """One undamped step for a single equation in lane i, and whether that lane needs another.

    The lane gives up unless the steps shrink fast and the slope changes little.
    """
    last, last_slope = work[PENDING * TILE + i], work[SLOPE * TILE + i]
    step, rising = residual / slope, slope * work[ORIENTATION * TILE + i]
    new, length, is_first = root[i] - step, abs(step), last == math.inf
    is_steady = (rising > (1 - CHANGE) * last_slope) & (is_first | (last_slope > (1 - CHANGE) * rising))
    is_sound = is_steady & (rising < math.inf) & (length < 0.5 * last)
    is_done = (length <= EXACT * abs(new)) | (length * length < PREDICTED * abs(new) * pick(is_first, 0.0, last))
    pending = pick(last > 0.0, pick(is_sound, pick(is_done, 0.0, length), math.nan), last)
    root[i] = pick(last > 0.0, new, root[i])
    work[PENDING * TILE + i], work[SLOPE * TILE + i] = pending, rising
    return pending > 0.0


@inlined
def begin(work: Any, i: int, orientation: float) -> None:
    """Set lane i up for either method. Its start must be in `BASE`."""
    work[PENDING * TILE + i], work[SLOPE * TILE + i] = math.inf, 0.0
    work[ORIENTATION * TILE + i] = pick(orientation < 0.0, -1.0, 1.0)


@inlined
def unfinished(work: Any, lanes: int) -> bool:
    count = 0
    for i in range(lanes):
        count += work[PENDING * TILE + i] != 0.0
    return count > 0


@compiled
def restart(roots: Any, work: Any, size: int, lower: int, upper: int, lanes: int) -> None:
    """Put each lane that has no root yet at its start, for the safeguarded method."""
    pending, damping = ahead(work, PENDING * TILE), ahead(work, DAMPING * TILE)
    for i in range(lanes):
        pending[i], damping[i] = pick(pending[i] == 0.0, 0.0, 1.0), 0.0
    for k in range(size):
        root, base = ahead(roots, k * TILE), _vector(work, BASE, size, k)
        for i in range(lanes):
            root[i] = pick(pending[i] == 0.0, root[i], base[i])
    clear(_vector(work, MATRIX, size, 0), size, lower, upper)


@compiled
def _corrections(work: Any, size: int, lower: int, upper: int, lanes: int) -> None:
    """Apply the inverse of this point's Jacobian to its residuals, and to those of the base."""
    matrix = _vector(work, MATRIX, size, 0)
    for k in range(size):
        residual, scale = _vector(work, RESIDUAL, size, k), _vector(work, SCALE, size, k)
        earlier, sides = _vector(work, BASE_RESIDUAL, size, k), entry(matrix, size, k, size)
        for i in range(lanes):
            is_zero = (abs(residual[i]) <= fma(ROUNDING, scale[i], 1e-300)) & (scale[i] < math.inf)
            residual[i] = sides[i] = pick(is_zero, 0.0, residual[i])
            sides[TILE + i] = earlier[i]
    for i in range(lanes):
        work[SIGN * TILE + i] = work[ORIENTATION * TILE + i]
    eliminate(matrix, size, lower, upper, LEAST_PIVOT, ahead(work, SIGN * TILE), ahead(work, MARKS * TILE), lanes)


@compiled
def _measure(roots: Any, work: Any, size: int, lanes: int) -> None:
    """The six norms that `_judge` reads, in the order in which it names them."""
    norms = ahead(work, NORMS * TILE)
    for i in range(6 * TILE):
        norms[i] = 0.0
    for k in range(size):
        root, earlier = ahead(roots, k * TILE), _vector(work, BASE_CORRECTION, size, k)
        sides = entry(_vector(work, MATRIX, size, 0), size, k, size)
        for i in range(lanes):
            correction, redone = sides[i], sides[TILE + i]
            norms[i] += abs(root[i])
            norms[TILE + i] += abs(correction)
            norms[2 * TILE + i] += abs(earlier[i])
            norms[3 * TILE + i] += abs(redone)
            norms[4 * TILE + i] += abs(redone - earlier[i])
            norms[5 * TILE + i] += abs(fma(work[DAMPING * TILE + i] - 1.0, redone, correction))


@compiled
def _judge(work: Any, is_last: bool, lanes: int) -> int:
    """Mark the lanes whose point is accepted, choose their next damping, and count those that go on."""
    norms, busy = ahead(work, NORMS * TILE), 0
    for i in range(lanes):
        point, correction = norms[i], norms[TILE + i]
        earlier, redone = norms[2 * TILE + i], norms[3 * TILE + i]  # the base's correction, by its Jacobian and ours
        change, misprediction = norms[4 * TILE + i], norms[5 * TILE + i]
        pending, damping, sign = work[PENDING * TILE + i], work[DAMPING * TILE + i], work[SIGN * TILE + i]
        share, is_first, is_finite = abs(damping), damping == 0.0, correction + point < math.inf
        is_smooth = (change <= CHANGE * pick(earlier > redone, earlier, redone)) & (misprediction < share * redone / 2)
        is_short = (share <= SHORT) & (share * earlier <= SHORT * (1.0 + point))
        is_close = (sign > 0.0) & (correction <= CLOSE * point)
        is_accepted = is_finite & (is_first | is_smooth | is_short | is_close)
        is_root = is_finite & (is_first | (sign > 0.0)) & (correction <= EXACT * point)
        longer = pick(is_smooth & (share > 0.0) & (share < 0.5), 2.0 * share, 1.0)
        work[DAMPING * TILE + i] = pick(is_accepted, sign * longer, damping / 4)
        work[MARKS * TILE + i] = pick(is_accepted, 1.0, 0.0)
        unsolved = pick(is_last, math.nan, pick(is_accepted | (share > 0.0), 1.0, math.nan))
        pending = work[PENDING * TILE + i] = pick(pending > 0.0, pick(is_root, 0.0, unsolved), pending)
        busy += pending > 0.0
    return busy


@compiled
def safeguarded_step(roots: Any, work: Any, size: int, lower: int, upper: int, iteration: int, lanes: int) -> bool:
    """Move to the next points, given the residuals, their scales and the Jacobian. Returns whether any lane goes on."""
    _corrections(work, size, lower, upper, lanes)
    _measure(roots, work, size, lanes)
    busy, matrix = _judge(work, iteration == ITERATIONS - 1, lanes), _vector(work, MATRIX, size, 0)
    for k in range(size):
        root, base, correction = ahead(roots, k * TILE), _vector(work, BASE, size, k), entry(matrix, size, k, size)
        residual, base_residual = _vector(work, RESIDUAL, size, k), _vector(work, BASE_RESIDUAL, size, k)
        base_correction = _vector(work, BASE_CORRECTION, size, k)
        _take(base, root, work, lanes)
        _take(base_residual, residual, work, lanes)
        _take(base_correction, correction, work, lanes)
        for i in range(lanes):
            pending, moved = work[PENDING * TILE + i], fma(-work[DAMPING * TILE + i], base_correction[i], base[i])
            root[i] = pick(pending > 0.0, moved, pick(pending == 0.0, root[i], math.nan))
    clear(matrix, size, lower, upper)
    return busy > 0


@compiled
def _take(target: Any, source: Any, work: Any, lanes: int) -> None:
    """Copy a row in the lanes whose point was accepted."""
    for i in range(lanes):
        target[i] = pick(work[MARKS * TILE + i] > 0.0, source[i], target[i])


@compiled
def linear_step(roots: Any, work: Any, size: int, lower: int, upper: int, lanes: int) -> None:
    """The one step that solves linear equations, whatever the sign of their determinant."""
    matrix = _vector(work, MATRIX, size, 0)
    for k in range(size):
        residual, sides = _vector(work, RESIDUAL, size, k), entry(matrix, size, k, size)
        for i in range(lanes):
            sides[i], sides[TILE + i] = residual[i], 0.0
    eliminate(matrix, size, lower, upper, math.nan, ahead(work, SIGN * TILE), ahead(work, MARKS * TILE), lanes)
    for k in range(size):
        root, correction = ahead(roots, k * TILE), entry(matrix, size, k, size)
        for i in range(lanes):
            root[i] -= correction[i]
