"""Noncentral chi-square draws as a smooth, rising function of a standard normal, which Sobol points need.

`numeric.kernel.chisquare_table` makes the table that is read here, and describes its coordinates.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from numeric.kernel import chisquare_table as layout
from numeric.kernel.chisquare_table import CORNER_TERMS, KNEE, LARGEST_NORMAL, PER_LOG, PER_UNIT, TERMS
from numeric.kernel.elementary import exp, log_normalised
from numeric.kernel.intrinsics import TILE, RowPointer, ahead, compiled, fma, inlined, pick, sqrt

_VANISHES = -700.0  # a smaller logarithm gives 0, which keeps slow subnormal numbers away


@intrinsic
def _pointer(_: Any, constant: Any) -> Any:
    """The pointer whose bits a constant holds."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(builder.bitcast(args[0], ir.IntType(64)), context.get_value_type(RowPointer))

    return RowPointer(types.float64), generate


@intrinsic
def _patch(_: Any, coefficients: Any, x: Any, y: Any) -> Any:
    """The sum of coefficients[TERMS*i + j] * x**i * y**j.

    Each lane has a patch of its own, so the vectors run over j and not over the lanes, which would need gathers.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def select(vector: Any, indices: list[int]) -> Any:
            return builder.shuffle_vector(
                vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices)
            )

        def multiply_add(vector: Any, number: Any, addend: Any) -> Any:
            kind = vector.type
            copies = select(
                builder.insert_element(ir.Constant(kind, None), number, ir.IntType(32)(0)), [0] * kind.count
            )
            name = f"llvm.fmuladd.v{kind.count}f64"
            function = builder.module.globals.get(name) or ir.Function(
                builder.module, ir.FunctionType(kind, [kind] * 3), name
            )
            return builder.call(function, [vector, copies, addend])

        start, x, y = args
        row_type = ir.VectorType(ir.DoubleType(), TERMS)
        pointer = builder.bitcast(start, row_type.as_pointer())
        rows = [builder.load(builder.gep(pointer, [ir.IntType(64)(i)]), align=8) for i in range(TERMS)]
        while len(rows) > 1:  # Estrin's scheme, whose chains are shorter than Horner's
            rows = [multiply_add(odd, x, even) for even, odd in zip(rows[::2], rows[1::2], strict=True)]
            x = builder.fmul(x, x)
        total, powers = rows[0], {1: y}
        while 2 * max(powers) < TERMS:
            powers[2 * max(powers)] = builder.fmul(powers[max(powers)], powers[max(powers)])
        for half in sorted(powers, reverse=True):
            low, high = select(total, list(range(half))), select(total, list(range(half, 2 * half)))
            total = multiply_add(high, powers[half], low)
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(RowPointer, types.float64, types.float64), generate


@inlined
def _clamped(x: float, low: float, high: float) -> float:
    """NaN gives `low`, so that no lane reads outside the table."""
    return pick(x > low, pick(x < high, x, high), low)


@compiled
def chisquare_quantile(address: float, out: Any, noncentrality: Any, normal: Any, scratch: Any, lanes: int) -> None:
    """The quantiles at normal_cdf(normal). A negative, NaN or infinite noncentrality gives NaN in its lane.

    Uses four rows of scratch. Short loops overlap their iterations better than one long one.
    """
    table = _pointer(address)
    across, along, spread, place = scratch, ahead(scratch, TILE), ahead(scratch, 2 * TILE), ahead(scratch, 3 * TILE)
    degrees, scale, last = table[layout.DEGREES], table[layout.ACROSS_SCALE], table[layout.STRIPS] * (1.0 - 1e-15)
    for i in range(lanes):
        spread[i] = sqrt(fma(0.5, degrees, _clamped(noncentrality[i], 0.0, 1e308)))
        across[i] = 1.0 + KNEE / spread[i]
    for i in range(lanes):
        across[i] = _clamped(scale * log_normalised(across[i], 0.0), 0.0, last)

    start, stretch = table[layout.CORNER_START], table[layout.CORNER_SCALE]
    for i in range(lanes):
        place[i], along[i] = fma(pick(across[i] > start, across[i] - start, 0.0), stretch, -1.0), 0.0
    for k in range(layout.CORNER + CORNER_TERMS - 4, layout.CORNER - 1, -4):
        a, b, c, d = table[k], table[k + 1], table[k + 2], table[k + 3]
        for i in range(lanes):
            t = place[i]
            along[i] = fma(fma(fma(fma(along[i], t, d), t, c), t, b), t, a)

    inverse_width, first, length = table[layout.INVERSE_WIDTH], table[layout.ALONG_START], table[layout.STRIP_LENGTH]
    for i in range(lanes):
        along[i] = _clamped(normal[i], -LARGEST_NORMAL, LARGEST_NORMAL) - along[i]
        widths = abs(along[i]) * inverse_width
        place[i] = widths + sqrt(fma(widths, widths, 1.0))
    for i in range(lanes):
        bend = log_normalised(place[i], 0.0) * pick(along[i] < 0.0, -PER_LOG, PER_LOG)
        along[i] = fma(PER_UNIT, along[i], bend) - first
    for i in range(lanes):
        strip, patch = np.floor(across[i]), np.floor(along[i])
        place[i] = fma(strip, length, patch) * TERMS**2
        across[i], along[i] = across[i] - strip - 0.5, along[i] - patch - 0.5

    patches = ahead(table, layout.PATCHES)
    for i in range(lanes):
        out[i] = _patch(ahead(patches, int(place[i])), across[i], along[i])
    for i in range(lanes):
        out[i] *= spread[i] / (degrees + noncentrality[i])
    for i in range(lanes):
        c, vanishes = noncentrality[i], out[i] < _VANISHES
        value = pick(vanishes, 0.0, (degrees + c) * exp(pick(vanishes, 0.0, out[i])))
        out[i] = pick((c >= 0.0) & (c < math.inf), value, math.nan)
