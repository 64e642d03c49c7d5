"""Branch-free log, exp and normal distribution functions, which LLVM can vectorise.

Each is a range reduction and a Chebyshev interpolant, fitted in mpmath when it is compiled.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from numeric.kernel.compiler import has_fused_multiply_add
from numeric.kernel.intrinsics import bits, compiled, fma, from_bits, inlined, pick, polynomial

U = np.uint64
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2), 32)), -32)  # so short that k*_LN2_HIGH is exact
_LN2_LOW = -4.2009150726810846e-11  # log(2) - _LN2_HIGH
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROOT_HALF = U(np.float64(math.sqrt(0.5)).view(np.uint64))
_ONE = U(1023 << 52)
_FUSED = has_fused_multiply_add()
_HIGH_26_BITS = U(2**64 - 2**27)  # of the significand, with the sign and the exponent


def fitted(function: Callable[[Any, Any], Any], low: float, high: float, terms: int) -> Any:
    """The compiled polynomial that interpolates function(mpmath context, x) on an interval."""

    @cache
    def coefficients() -> list[float]:
        import mpmath

        mp = mpmath.MPContext()
        mp.dps = 60
        return [float(c) for c in reversed(mp.chebyfit(cache(lambda x: function(mp, x)), [low, high], terms))]

    return polynomial(coefficients)


log_tail = fitted(lambda mp, z: 2 * (mp.atanh(mp.sqrt(z)) / mp.sqrt(z) - 1) / z, 0, 0.0295, 7)
_exp_tail = fitted(lambda mp, r: (mp.expm1(r) - r) / r**2, -0.3466, 0.3466, 10)


@inlined
def log_normalised(x: float, shift: float) -> float:
    """log(x) + shift*log(2), for a positive x that is neither subnormal nor infinite."""
    word = bits(x) + (_ONE - _ROOT_HALF)
    k = from_bits((word >> U(52)) | bits(2.0**52)) - (2.0**52 + 1023.0) + shift
    f = from_bits((word & U(2**52 - 1)) + _ROOT_HALF) - 1.0
    s = f / (f + 2.0)
    z = s * s
    return fma(k, _LN2_HIGH, f + fma(s, fma(z, log_tail(z), -f), k * _LN2_LOW))


@inlined
def log(x: float) -> float:
    small = x < 1e-300
    value = log_normalised(x * pick(small, 2.0**64, 1.0), pick(small, -64.0, 0.0))
    return pick(x > 0.0, pick(x < math.inf, value, x), pick(x == 0.0, -math.inf, math.nan))


@inlined
def _two_to(rounded: float) -> float:
    return from_bits((bits(rounded) << U(52)) + _ONE)


@inlined
def exp(x: float) -> float:
    x = pick(x > 710.0, 710.0, pick(x < -746.0, -746.0, x))
    k = fma(x, 1 / math.log(2), _ROUNDER) - _ROUNDER
    r = fma(k, -_LN2_LOW, fma(k, -_LN2_HIGH, x))
    # 2**k in two halves, so that overflow and underflow happen in the last product.
    half = fma(k, 0.5, _ROUNDER)
    return (1.0 + fma(r * r, _exp_tail(r), r)) * _two_to(half) * _two_to(k - (half - _ROUNDER) + _ROUNDER)


def _mills(mp: Any, t: Any) -> Any:
    z = 5 * (1 + t) / (1 - t)
    return mp.ncdf(-z) * mp.exp(z * z / 2) * (z + 1)


_mills_ratio = fitted(_mills, -1, 7 / 9, 22)


@inlined
def _rounding_of_square(z: float, square: float) -> float:
    """z**2 less its rounded value. Without a fused multiply-add, z is split so that its head has an exact square."""
    if _FUSED:
        return fma(z, z, -square)
    head = from_bits(bits(z) & _HIGH_26_BITS)
    return (head * head - square) + (z - head) * (z + head)


@inlined
def normal_cdf(x: float) -> float:
    z = pick(abs(x) > 40.0, 40.0, abs(x))
    square, both = z * z, 1.0 / ((z + 5.0) * (z + 1.0))
    density = exp(-0.5 * square) * fma(_rounding_of_square(z, square), -0.5, 1.0)
    tail = density * (_mills_ratio((z - 5.0) * (z + 1.0) * both) * (z + 5.0) * both)
    return pick(x > 0.0, 1.0 - tail, tail)


def _quantile(mp: Any, t: Any) -> Any:
    q = mp.sqrt(-mp.expm1(12 - 24 / (t + 1.25)))
    return mp.sqrt(2) * mp.erfinv(q) / q


_quantile_ratio = fitted(_quantile, -0.744, 0.749999, 35)


@compiled
def normal_quantiles(row: Any, spare: Any, lanes: int) -> None:
    """Invert normal_cdf in place, for 2**-53 <= u <= 1 - 2**-53, as a function of log(4u(1 - u)).

    Three short loops overlap their iterations better than one long one.
    """
    for i in range(lanes):
        spare[i] = log_normalised(row[i] * (1.0 - row[i]), 2.0)
    for i in range(lanes):
        spare[i] = 24.0 / (12.0 - spare[i]) - 1.25
    for i in range(lanes):
        row[i] = (2.0 * row[i] - 1.0) * _quantile_ratio(spare[i])
