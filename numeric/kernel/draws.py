"""Exact draws from laws whose parameters differ from lane to lane.

Every pass is branch-free, so that LLVM vectorises it; rejected lanes are packed together and tried again.
A negative, NaN or infinite parameter gives NaN in its lane. `out` must not overlap another argument.
"""

import math
from typing import Any

import numpy as np

from numeric.kernel.elementary import exp, log_normalised, log_tail
from numeric.kernel.intrinsics import TILE, ahead, compiled, fma, inlined, pick, polynomial, sqrt
from numeric.kernel.normals import fill_normals, next_word, uniform

SCRATCH = 7  # rows of scratch memory that any sampler may use
_INVERT_BELOW = 10.0  # the least mean for which Hormann's hat is made
_REJECTED = -1.0

# log(n!) minus Stirling's formula: a table below 16, and the asymptotic series in 1/n from there on.
_STIRLING = np.log([1.0] + [math.factorial(n) / n**n * math.exp(n) / math.sqrt(math.tau * n) for n in range(1, 16)])
_stirling_series = polynomial(lambda: [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])


@inlined
def _valid(parameter: float) -> bool:
    return (parameter >= 0.0) & (parameter < math.inf)


@compiled
def _fill_uniforms(generator: Any, row: Any, lanes: int) -> None:
    half = (lanes + 1) // 2
    for i in range(half):
        first = next_word(generator, i)
        row[i], row[half + i] = uniform(first), uniform(next_word(generator, i))


@compiled
def _settle(out: Any, trial: Any, parameter: Any, lane: Any, count: int) -> int:
    """Send each trial to its lane, move the rejected lanes and their parameters to the front, and count them."""
    left = 0
    for i in range(count):
        value, where = trial[i], lane[i]
        out[int(where)] = value
        lane[left], parameter[left] = where, parameter[i]
        left += value == _REJECTED
    return left


@inlined
def _poisson_mass(k: float, excess: float, mean: float) -> float:
    """P(N = k), given excess = k - mean, in Loader's saddle-point form, where no large terms cancel."""
    n = pick(k < 1.0, 1.0, k)
    s = 0.5 * excess / (mean + 0.5 * excess)
    near = s * fma(n * s * s, log_tail(s * s), excess)
    deviance = pick(s * s < 0.029, near, fma(n, log_normalised(n / mean, 0.0), -excess))
    r = 1.0 / n
    stirling = pick(n < 16.0, _STIRLING[np.uint32(pick(n < 16.0, n, 0.0))], r * _stirling_series(r * r))
    exponent = pick(k < 1.0, mean, deviance + stirling)
    # Far below anything that a uniform can resolve; the cap keeps slow subnormal numbers away.
    mass = exp(-pick(exponent < 300.0, exponent, 300.0)) * pick(k < 1.0, 1.0, sqrt(r) * math.tau**-0.5)
    return pick((k >= 0.0) & (exponent < 300.0), mass, 0.0)


@inlined
def _poisson_proposal(mean: float, u: float) -> tuple[float, float]:
    """Hormann's transformed rejection (PTRS): the count proposed by a uniform, and its chance of acceptance."""
    b = fma(2.53, sqrt(mean), 0.931)
    a = fma(0.02483, b, -0.059)
    pole = 1.0 / pick(u < 0.5, u, 1.0 - u)
    # The whole part is added last: near 1e15 a sum with the mean would be rounded to eighths before the floor.
    whole = np.floor(mean)
    step = np.floor(fma(fma(2.0 * a, pole, b), u - 0.5, mean - whole + 0.43))
    mass = _poisson_mass(whole + step, step - (mean - whole), mean)
    # The published hat dips up to 0.6% below the mass at some means, so it is raised by 1%.
    return whole + step, mass * fma(a * pole, pole, b) / (1.01 * (1.1239 + 1.1328 / (b - 3.4)))


@compiled
def _invert_poisson(generator: Any, out: Any, mean: Any, scratch: Any, lanes: int) -> None:
    """Search the distribution function upwards in the lanes with a small mean. Other lanes get 0."""
    rest, mass = scratch, ahead(scratch, TILE)
    _fill_uniforms(generator, rest, lanes)
    for i in range(lanes):
        small = (mean[i] >= 0.0) & (mean[i] < _INVERT_BELOW)
        mass[i] = pick(small, exp(-pick(small, mean[i], 0.0)), 0.0)
        out[i] = pick(_valid(mean[i]), 0.0, math.nan)
    k, searching = 0.0, 1
    while searching:
        k, searching = k + 1.0, 0
        r = 1.0 / k
        for i in range(lanes):
            p = mass[i]
            left = rest[i] - p
            # Rounding can leave the masses' sum just short of the uniform, so a negligible mass also ends the search.
            onward = (left > 0.0) & (p > 1e-18)
            rest[i], mass[i] = left, pick(onward, p * r * mean[i], 0.0)
            out[i] += pick(onward, 1.0, 0.0)
            searching += onward


@compiled
def poisson(generator: Any, out: Any, mean: Any, scratch: Any, lanes: int) -> None:
    """Poisson counts, by inversion for small means and by rejection for the others."""
    lane, packed = ahead(scratch, 2 * TILE), ahead(scratch, 3 * TILE)
    trial, level = scratch, ahead(scratch, TILE)
    count = 0
    for i in range(lanes):
        count += (mean[i] >= _INVERT_BELOW) & (mean[i] < math.inf)
    if count < lanes:
        _invert_poisson(generator, out, mean, scratch, lanes)
    if count:
        count = 0
        for i in range(lanes):
            lane[count], packed[count] = i, mean[i]
            count += (mean[i] >= _INVERT_BELOW) & (mean[i] < math.inf)
    while count:
        _fill_uniforms(generator, trial, count)
        _fill_uniforms(generator, level, count)
        for i in range(count):
            k, chance = _poisson_proposal(packed[i], trial[i])
            trial[i] = pick(level[i] < chance, k, _REJECTED)
        count = _settle(out, trial, packed, lane, count)


@compiled
def _gamma(generator: Any, out: Any, shape: Any, scratch: Any, lanes: int) -> None:
    """Marsaglia and Tsang's gamma variates, for finite shapes from 0 up. Uses four rows of scratch."""
    trial, level = scratch, ahead(scratch, TILE)
    lane, packed = ahead(scratch, 2 * TILE), ahead(scratch, 3 * TILE)
    small_shapes = 0  # those below 1, which are drawn with shape + 1 and then scaled down
    for i in range(lanes):
        lane[i], packed[i] = i, shape[i] + pick(shape[i] < 1.0, 2 / 3, -1 / 3)
        small_shapes += shape[i] < 1.0
    count = lanes
    while count:
        fill_normals(generator, trial, count + (count & 1))
        _fill_uniforms(generator, level, count)
        for i in range(count):
            d = packed[i]
            root = 1.0 + trial[i] / (3.0 * sqrt(d))
            # Their test, written in the rounded t alone: the published form is off by about 0.1 at d = 1e15.
            t = root - 1.0
            remainder = log_normalised(root, 0.0) - t + t * t * fma(t, -1 / 3, 0.5)
            accepted = (root > 0.0) & (log_normalised(level[i], 0.0) < 3.0 * remainder * d)
            trial[i] = pick(accepted, d * (root * root * root), _REJECTED)
        count = _settle(out, trial, packed, lane, count)
    if small_shapes:
        # Gamma(a) = Gamma(a + 1) * U**(1/a), which is exactly 0 for a = 0.
        _fill_uniforms(generator, level, lanes)
        for i in range(lanes):
            power = pick(shape[i] < 1.0, log_normalised(level[i], 0.0) / abs(shape[i]), 0.0)
            vanishes = power < -746.0  # spares exp a slow underflow
            out[i] *= pick(vanishes, 0.0, exp(pick(vanishes, 0.0, power)))


@compiled
def noncentral_chisquare(generator: Any, out: Any, degrees: Any, noncentrality: Any, scratch: Any, lanes: int) -> None:
    """X(d, c) = X(d - 1, 0) + (Z + sqrt(c))**2, which needs d >= 1.

    Below that, X(d, c) is X(d + 2N, 0), where N counts the arrivals of a Poisson process of rate 1/2 up to time c.
    Only the first arrival T is drawn. If T >= c then N = 0; otherwise the process starts afresh, and X(d, c) is
    X(d + 2, c - T), to which the first formula applies.
    """
    shape, shift, noise = ahead(scratch, 4 * TILE), ahead(scratch, 5 * TILE), ahead(scratch, 6 * TILE)
    low = 0
    for i in range(lanes):
        d, c = degrees[i], noncentrality[i]
        valid = _valid(d) & _valid(c)
        shape[i], shift[i] = pick(valid, 0.5 * (d - 1.0), 1.0), pick(valid, c, math.nan)
        low += valid & (d < 1.0)
    if low:
        _fill_uniforms(generator, noise, lanes)
        for i in range(lanes):
            below = shape[i] < 0.0
            left = shift[i] + pick(below, 2.0 * log_normalised(noise[i], 0.0), 0.0)
            shape[i] = pick(below, 0.5 * degrees[i] + pick(left < 0.0, 0.0, 0.5), shape[i])
            shift[i] = left
    _gamma(generator, out, shape, scratch, lanes)
    fill_normals(generator, noise, lanes + (lanes & 1))
    for i in range(lanes):
        z = noise[i] + sqrt(abs(shift[i]))
        out[i] = 2.0 * out[i] + pick(shift[i] < 0.0, 0.0, z * z)
