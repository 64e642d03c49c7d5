"""One implicit step for many nodes of the tree at once.

On an unbounded grid a constant tridiagonal matrix with unit row sums factors into two exponential averages, one
from each side. So a solve is two sweeps along x with no division, and each sweep works on a vector of nodes.

Values are indexed by group of nodes, cell and node. A group is then one stretch of memory, which stays in the cache
between its sweeps and which no two threads write.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from numeric.kernel.intrinsics import address, ahead, compiled

SOURCE = """from numba import njit
from numeric.pde.sweeps import sweep

@njit("void(f8[:, :, ::1], f8[:, :, ::1], i8[:, :, ::1], f8[:, :, ::1], i8, i8)", cache=True, nogil=True)
def kernel(later, now, moves, weights, first, end):
    sweep(later, now, moves, weights, first, end)
"""

GROUP = 8  # nodes in one vector
FLOOR = 1e-290  # averages of a payoff's zeros would decay into subnormal numbers, which are slow
_VECTOR = ir.VectorType(ir.DoubleType(), GROUP)
_INDEX = ir.IntType(64)


def _emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
    later, now, moves, weights, cells = args
    fma = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{GROUP}f64"
    )

    def row(pointer: Any, index: Any) -> Any:
        return builder.gep(builder.bitcast(pointer, _VECTOR.as_pointer()), [index])

    low, high, left, right = (builder.load(row(weights, _INDEX(i)), align=8) for i in range(4))
    offsets = [builder.load(builder.gep(moves, [_INDEX(i)])) for i in range(2 * GROUP)]

    def mixed(cell: Any) -> Any:
        source, total = builder.gep(later, [builder.mul(cell, _INDEX(GROUP))]), _VECTOR([FLOOR] * GROUP)
        for weight, places in ((high, offsets[GROUP:]), (low, offsets[:GROUP])):
            values = _VECTOR(ir.Undefined)
            for k, place in enumerate(places):
                values = builder.insert_element(values, builder.load(builder.gep(source, [place])), _INDEX(k))
            total = builder.call(fma, [weight, values, total])
        return total

    carried = cgutils.alloca_once_value(builder, mixed(_INDEX(0)))

    def average(cell: Any, values: Any, weight: Any) -> None:
        values = builder.call(fma, [weight, builder.fsub(builder.load(carried), values), values])
        builder.store(values, carried)
        builder.store(values, row(now, cell), align=8)

    with cgutils.for_range(builder, cells) as loop:
        average(loop.index, mixed(loop.index), left)
    with cgutils.for_range(builder, cells) as loop:
        cell = builder.sub(builder.sub(cells, _INDEX(1)), loop.index)
        average(cell, builder.load(row(now, cell), align=8), right)


@intrinsic
def _sweep_group(_: Any, later: Any, now: Any, moves: Any, weights: Any, cells: Any) -> Any:
    """Written in LLVM's own vectors: from loops, it would keep neither the weights nor the average in registers."""
    return types.void(later, now, moves, weights, types.int64), _emit


@compiled
def sweep(later: Any, now: Any, moves: Any, weights: Any, first: int, end: int) -> None:
    """Advance the groups from `first` to `end`. Beyond its ends, the grid is taken to continue with its last value.

    A group has two rows of `moves`, the offsets of its nodes' successors, and four of `weights`: those of the two
    successors, and of the averages from the left and from the right.
    """
    cells = now.shape[1]
    for group in range(first, end):
        start = group * GROUP
        values = ahead(address(now), cells * start)
        _sweep_group(
            address(later), values, ahead(address(moves), 2 * start), ahead(address(weights), 4 * start), cells
        )
