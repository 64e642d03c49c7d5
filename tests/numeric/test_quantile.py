"""The noncentral chi-square quantile against SciPy's distribution, and against the law's closed moments."""

import math

import numpy as np
import pytest
from numba import njit
from scipy import stats

from numeric.kernel.chisquare_law import log_quantiles
from numeric.kernel.chisquare_table import LEAST_DEGREES, MOST_DEGREES, quantile_table
from numeric.kernel.draws import SCRATCH
from numeric.kernel.intrinsics import TILE, address, ahead
from numeric.kernel.quantile import chisquare_quantile

DEGREES = [LEAST_DEGREES, 0.003, 0.04, 0.4, 1.0, 2.0, 2.99, 3.0, 8.9, 51.9, 52.1, 1e3, 1e6]


@njit
def _fill(table, out, noncentrality, normal, scratch):
    for start in range(0, out.size, TILE):
        rows = ahead(address(out), start), ahead(address(noncentrality), start), ahead(address(normal), start)
        chisquare_quantile(table, *rows, address(scratch), min(TILE, out.size - start))


def quantile(degrees, noncentrality, normal):
    noncentrality, normal = np.broadcast_arrays(np.asarray(noncentrality, float), np.asarray(normal, float))
    table, out = quantile_table(degrees), np.empty(normal.size)
    scratch = np.full(SCRATCH * TILE, math.nan)
    _fill(np.uint64(table.ctypes.data).view(float), out, noncentrality.flatten(), normal.flatten(), scratch)
    return out.reshape(normal.shape)


def tail(degrees, noncentrality, normal, x):
    """SciPy's probability beyond x, on the normal's side."""
    lower, chance = normal < 0, np.empty_like(x)
    chance[lower] = stats.ncx2.cdf(x[lower], degrees, noncentrality[lower])
    chance[~lower] = stats.ncx2.sf(x[~lower], degrees, noncentrality[~lower])
    return chance


@pytest.mark.parametrize("degrees", DEGREES)
def test_quantiles_have_scipys_probabilities(degrees):
    random = np.random.default_rng(1)
    spread_out = np.exp(random.uniform(math.log(degrees / 1000), math.log(max(1e5, 100 * degrees)), 1000))
    noncentrality = np.concatenate([np.zeros(100), random.uniform(0, 12, 2000) ** 2, spread_out])
    normal = random.permutation(np.concatenate([random.normal(size=2000), random.uniform(-8.2, 8.2, 1100)]))
    x = quantile(degrees, noncentrality, normal)
    vanishes = x == 0
    assert (stats.ncx2.cdf(1e-300, degrees, noncentrality[vanishes]) >= stats.norm.cdf(normal[vanishes])).all()
    x, noncentrality, normal = x[~vanishes], noncentrality[~vanishes], normal[~vanishes]
    wanted = stats.norm.sf(abs(normal))
    errors = abs(tail(degrees, noncentrality, normal, x) - wanted)
    assert errors.max() < 1e-10
    assert (errors / wanted).max() < 1e-2


@pytest.mark.parametrize("degrees", [0.04, 1.0, 30.0, 300.0])
def test_the_values_behind_a_table_have_scipys_probabilities(degrees):
    noncentralities, normal = np.array([1e-4, 0.3, 7, 90, 1e4]), np.linspace(-4, 6, 41)
    ratios = np.exp(log_quantiles(degrees, noncentralities, [normal] * 5)).reshape(5, -1)
    for noncentrality, ratio in zip(noncentralities, ratios, strict=True):
        x = (degrees + noncentrality) * ratio
        found = tail(degrees, np.full_like(x, noncentrality), normal, x)
        np.testing.assert_allclose(found, stats.norm.sf(abs(normal)), rtol=1e-8)


@pytest.mark.parametrize("degrees", [0.04, 0.4, 2.0, 8.9, 1e3])
def test_the_bias_of_the_mean_the_variance_and_the_transform(degrees):
    """By the trapezoidal rule, which is exact to rounding for these integrands."""
    normal, step = np.linspace(-8.3, 8.3, 40_001, retstep=True)
    weights = stats.norm.pdf(normal) * step
    for noncentrality in [0, 0.01, 0.7, 5, 30, 80, 1e3, 1e6]:
        x = quantile(degrees, noncentrality, normal)
        mean, variance = degrees + noncentrality, 2 * degrees + 4 * noncentrality
        assert abs(weights @ (x - mean)) < 1e-10 * math.sqrt(variance)
        assert abs(weights @ (x - mean) ** 2 / variance - 1) < 1e-9
        u = 1 / mean
        transform = math.exp(-degrees / 2 * math.log1p(2 * u) - noncentrality * u / (1 + 2 * u))
        assert abs(weights @ np.exp(-u * x) - transform) < 1e-10
        assert (np.diff(x) >= 0).all()


@pytest.mark.parametrize(("degrees", "noncentrality"), [(0.04, 1e12), (3.0, 1e15), (MOST_DEGREES, 0), (1e10, 1e12)])
def test_huge_parameters_follow_cornish_and_fishers_expansion(degrees, noncentrality):
    normal, variance = np.linspace(-6, 6, 49), 2 * degrees + 4 * noncentrality
    skewness = 8 * (degrees + 3 * noncentrality) / variance**1.5
    standardised = (quantile(degrees, noncentrality, normal) - (degrees + noncentrality)) / math.sqrt(variance)
    np.testing.assert_allclose(standardised, normal + skewness * (normal**2 - 1) / 6, rtol=0, atol=1e-7)


def test_extreme_and_invalid_arguments_stay_in_their_lanes():
    noncentrality = [-1.0, -1e-300, math.nan, math.inf, -math.inf, 2.0, 2.0, 2.0, 1e300, 5e-324]
    x = quantile(0.4, noncentrality, [0, 0, 0, 0, 0, 0.5, 50, -50, 1, 0])
    assert np.isnan(x[:5]).all()
    expected = [
        stats.ncx2.ppf(stats.norm.cdf(0.5), 0.4, 2),
        *quantile(0.4, 2, [8.3, -8.3]),
        1e300,
        stats.chi2.median(0.4),
    ]
    np.testing.assert_allclose(x[5:], expected, rtol=1e-8)
