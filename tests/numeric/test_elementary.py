import math
import os
import subprocess
import sys

import mpmath
import numpy as np
import pytest
from numba import njit
from scipy import stats

from numeric.kernel import elementary
from numeric.kernel.intrinsics import TILE, address, ahead
from numeric.kernel.normals import GENERATOR_WORDS, STREAMS, fill_normals, next_word, normal_pair

mp = mpmath.MPContext()
mp.dps = 50
RANDOM = np.random.default_rng(1)
TAILS = 2.0 ** RANDOM.uniform(-53, -1, 400)


def vectorised(function, points):
    @njit(error_model="numpy")
    def loop(x):
        y = np.empty_like(x)
        for i in range(len(x)):
            y[i] = function(x[i])
        return y

    @njit
    def in_place(x):
        function(address(x[0]), address(x[1]), x.shape[1])
        return x[0]

    points = np.asarray(points, float)
    return in_place(np.stack([points, points])) if function is elementary.normal_quantiles else loop(points)


@pytest.mark.parametrize(
    ("function", "exact", "points", "ulps"),
    [
        (
            elementary.log,
            mp.log,
            [*2.0 ** RANDOM.uniform(-1074, 1023, 1000), *RANDOM.uniform(0.5, 2, 1000), *(1 - TAILS)],
            1.5,
        ),
        (elementary.exp, mp.exp, [*RANDOM.uniform(-745, 709.7, 1000), *RANDOM.uniform(-1, 1, 1000), *TAILS], 1.5),
        (elementary.normal_cdf, mp.ncdf, [*RANDOM.uniform(-37, 9, 1000), *RANDOM.uniform(-2, 2, 1000)], 12),
        (
            elementary.normal_quantiles,
            lambda u: mp.sqrt(2) * mp.erfinv(2 * mp.mpf(u) - 1),
            [2.0**-53, *TAILS, *(1 - TAILS), *RANDOM.random(500)],
            12,
        ),
    ],
    ids=["log", "exp", "cdf", "quantile"],
)
def test_accuracy_in_units_of_the_last_place(function, exact, points, ulps):
    errors = [
        abs(ours - exact(x)) / math.ulp(float(exact(x)))
        for x, ours in zip(points, vectorised(function, points), strict=True)
    ]
    assert max(errors) <= ulps


def test_accuracy_without_fused_multiply_add():
    test = f"{__file__}::{test_accuracy_in_units_of_the_last_place.__name__}"
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", test], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_special_values():
    inf, nan = math.inf, math.nan
    np.testing.assert_equal(vectorised(elementary.log, [0, -1, inf, nan, 1]), [-inf, nan, inf, nan, 0])
    np.testing.assert_equal(vectorised(elementary.exp, [-inf, -800, 710, inf, nan, 0]), [0, 0, inf, inf, nan, 1])
    np.testing.assert_equal(vectorised(elementary.normal_cdf, [-inf, inf, nan]), [0, 1, nan])


def test_the_generator_is_xoshiro256_plus_plus():
    def rotate(x, k):
        return (x << k | x >> (64 - k)) % 2**64

    s, state = [1, 2, 3, 4], np.repeat(np.arange(1, 5, dtype=np.uint64), STREAMS)
    advance = njit(lambda generator: next_word(address(generator), 7))
    for _ in range(20):
        assert advance(state) == (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        s = [s[0] ^ s[3] ^ s[1], s[1] ^ s[2] ^ s[0], s[2] ^ s[0] ^ (s[1] << 17) % 2**64, rotate(s[3] ^ s[1], 45)]


def test_box_muller_is_accurate_out_to_its_last_value():
    pair = njit(lambda a, b: normal_pair(a, b))
    for shift in range(64):
        a, b = (int(word) for word in RANDOM.integers(0, 2**64, 2, np.uint64))
        u, v = ((mp.mpf(word >> 12) + 0.5) / 2**52 for word in (a >> shift, b))
        radius = mp.sqrt(-2 * mp.log(u))
        exact = radius * mp.sinpi(v - 0.5), radius * mp.cospi(v - 0.5) * (-1) ** (b >> 11 & 1)
        for ours, value in zip(pair(np.uint64(a >> shift), np.uint64(b)), exact, strict=True):
            assert abs(ours - value) < 1e-15 * radius


def test_normals_are_normal_and_their_lanes_independent():
    @njit
    def draw(generator, rows):
        out = np.empty((rows, TILE))
        for row in range(rows):
            fill_normals(address(generator), ahead(address(out), row * TILE), TILE)
        return out

    z = draw(np.random.default_rng(2).integers(0, 2**64, GENERATOR_WORDS, np.uint64), 40_000)
    assert stats.kstest(z[:4000].ravel(), "norm").pvalue > 1e-3
    for level in (3, 4, 4.5):
        expected = z.size * 2 * stats.norm.sf(level)
        assert abs((abs(z) > level).sum() - expected) < 4 * math.sqrt(expected)
    for values in (z, z**2):  # the largest of 32,640 correlations passes 5.5 standard errors once in 800
        assert abs(np.corrcoef(values.T) - np.eye(TILE)).max() * math.sqrt(len(z)) < 5.5
        assert abs(np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]) * math.sqrt(z.size) < 4
