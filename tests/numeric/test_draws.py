"""The state-dependent samplers against SciPy's distributions and mpmath's mass function."""

import math

import mpmath
import numpy as np
import pytest
from numba import njit
from scipy import stats

from numeric.kernel import draws
from numeric.kernel.intrinsics import TILE, address, ahead
from numeric.kernel.normals import GENERATOR_WORDS

LEVEL = 1e-5  # 4.4 standard errors; about 100 tests share it
INVALID = [-1.0, -1e-300, math.nan, math.inf, -math.inf]


@njit
def _fill(generator, out, first, second, scratch, lanes, counts):
    for start in range(0, out.size, TILE):
        row = ahead(address(out), start)
        if counts:
            draws.poisson(address(generator), row, address(first), address(scratch), lanes)
        else:
            draws.noncentral_chisquare(
                address(generator), row, address(first), address(second), address(scratch), lanes
            )


def sample(*parameters, rows=400, lanes=TILE, litter=math.nan):
    """Poisson draws for one parameter, noncentral chi-square for two. A list of values repeats along the row."""
    generator = np.random.default_rng(1).integers(0, 2**64, GENERATOR_WORDS, np.uint64)
    inputs = [np.resize(np.asarray(p, float), TILE) for p in parameters]
    before, out = np.array(inputs), np.full(rows * TILE, -7.0)
    scratch = np.full((draws.SCRATCH + 1) * TILE, litter)
    _fill(generator, out, inputs[0], inputs[-1], scratch, lanes, len(inputs) == 1)
    out = out.reshape(rows, TILE)
    np.testing.assert_array_equal(inputs, before)
    np.testing.assert_array_equal(scratch[-TILE:], litter)
    assert (out[:, lanes:] == -7.0).all()
    return out[:, :lanes]


def assert_fits(values, law):
    """A chi-square test on cells of about 2%, with finer ones in both tails."""
    tails = np.geomspace(20 / values.size, 0.01, 6)
    edges = np.unique(law.ppf(np.concatenate([tails, np.linspace(0.02, 0.98, 49), 1 - tails])))
    edges = edges[law.sf(edges) * values.size > 5]
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * values.size
    observed = np.bincount(np.searchsorted(edges, values.ravel()), minlength=expected.size)
    assert stats.chisquare(observed, expected).pvalue > LEVEL


def chisquare_law(degrees, noncentrality):
    return stats.ncx2(degrees, noncentrality) if noncentrality else stats.chi2(degrees)


@pytest.mark.parametrize("noncentrality", [0, 0.5, 20, 1e3, 1e6])
@pytest.mark.parametrize("degrees", [0.04, 0.4, 1, 2.9, 40])
def test_chisquare_law(degrees, noncentrality):
    assert_fits(sample(degrees, noncentrality, rows=2000), chisquare_law(degrees, noncentrality))


@pytest.mark.parametrize("degrees", [0, 1e-12])
@pytest.mark.parametrize("noncentrality", [0, 1e-12, 0.5, 4, 15])
def test_no_degrees_leave_a_mass_at_zero(degrees, noncentrality):
    x = sample(degrees, noncentrality)
    assert stats.binomtest(int((x == 0).sum()), x.size, math.exp(-noncentrality / 2)).pvalue > LEVEL
    assert abs(x.mean() - noncentrality) <= 4.4 * math.sqrt(4 * noncentrality / x.size)


@pytest.mark.parametrize("mean", [1e-3, 0.1, 1, 5, 9.999, 10, 10.5, 14, 16, 30, 100.3, 1e3, 1e6])
def test_poisson_law(mean):
    counts = sample(mean, rows=4000)
    assert (counts == np.floor(counts)).all()
    assert_fits(counts, stats.poisson(mean))


@pytest.mark.parametrize("parameters", [(1e14,), (1e15 + 0.375,), (1e15, 0), (0.4, 1e15), (1e15, 1e15)])
def test_moments_at_huge_parameters(parameters):
    variance = parameters[0] if len(parameters) == 1 else 2 * parameters[0] + 4 * parameters[1]
    z = (sample(*parameters, rows=4000) - sum(parameters)) / math.sqrt(variance)
    for power, moment, spread in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]:
        assert abs((z**power).mean() - moment) < 4.4 * math.sqrt(spread / z.size)


def test_poisson_mass_keeps_its_digits():
    mp = mpmath.MPContext()
    mp.dps = 50
    mass = njit(lambda k, mean: draws._poisson_mass(k, k - mean, mean))
    for mean in (10.0, 17.3, 200.0, 1e6, 1e15):
        for k in np.unique(np.floor(mean + np.linspace(-8, 8, 101) * math.sqrt(mean)).clip(0)):
            exact = mp.exp(k * mp.log(mean) - mean - mp.loggamma(k + 1))
            assert abs(mass(k, mean) / exact - 1) < 1e-13


@njit
def _largest_chance(mean):
    """The chance of acceptance peaks where the proposed count changes, so find those places by bisection."""
    largest = 0.0
    for k in np.unique(np.floor(mean + np.linspace(-5, 5, 200) * math.sqrt(mean))):
        low, high = 0.0, 1.0
        for _ in range(40):
            u = (low + high) / 2
            count, chance = draws._poisson_proposal(mean, u)
            low, high = (u, high) if count < k else (low, u)
            largest = max(largest, chance)
    return largest


def test_poisson_hat_covers_the_mass():
    means = np.concatenate([np.arange(10, 60, 0.02), np.geomspace(60, 1e15, 500)])
    assert 0.98 < max(map(_largest_chance, means)) <= 1


@pytest.mark.parametrize("lanes", [7, 255])
def test_mixed_and_invalid_parameters_in_one_row(lanes):
    means = [0.3, 500, math.nan, 9, 0, 12, 1e5]
    counts = sample(means, rows=2_000_000 // TILE, lanes=lanes)
    assert np.isnan(counts[:, 2::7]).all()
    assert (counts[:, 4::7] == 0).all()
    for i in (0, 1, 3, 5, 6):
        assert_fits(counts[:, i::7], stats.poisson(means[i]))
    degrees, noncentrality = [0.1, 30, -1, 1, 0.99, 2, 0.5], [1, 0, 1, 3, 80, 0.2, 0]
    x = sample(degrees, noncentrality, rows=2_000_000 // TILE, lanes=lanes)
    assert np.isnan(x[:, 2::7]).all()
    for i in (0, 1, 3, 4, 5, 6):
        assert_fits(x[:, i::7], chisquare_law(degrees[i], noncentrality[i]))


def test_a_single_lane():
    assert_fits(sample(12, rows=10_000, lanes=1), stats.poisson(12))
    assert_fits(sample(0.4, 2, rows=10_000, lanes=1), stats.ncx2(0.4, 2))


@pytest.mark.parametrize("parameters", [(3,), (12,), (0.4, 2), (3, 0)])
def test_lanes_are_independent_and_ignore_old_scratch(parameters):
    x = sample(*parameters, rows=4000)
    np.testing.assert_array_equal(x, sample(*parameters, rows=4000, litter=-1.0))
    ranks = stats.rankdata(x, axis=0)
    for values in (ranks, abs(ranks - ranks.mean())):
        # The largest of 32,640 correlations passes 6 standard errors once in 15,000.
        assert abs(np.corrcoef(values.T) - np.eye(TILE)).max() < 6 / math.sqrt(len(x))


@pytest.mark.parametrize("bad", INVALID)
def test_invalid_parameters_spoil_only_their_lane(bad):
    for parameters in [([bad, 3],), ([bad, 30],), ([bad, 0.4], 2), (0.4, [bad, 2]), (5, [bad, 2])]:
        x = sample(*parameters, rows=5)
        assert np.isnan(x[:, ::2]).all()
        assert (x[:, 1::2] >= 0).all()
    assert np.isnan(sample(bad, rows=1)).all()
    assert np.isnan(sample(bad, bad, rows=1)).all()


def test_the_ends_of_the_range():
    for tiny in (0.0, -0.0, 5e-324, 1e-12):
        assert (sample(tiny) == 0).all()
        assert (sample(tiny, tiny) == 0).all()
    for huge in (1e40, 1e200, 1.7e308):
        for x in (sample(huge, rows=5), sample(huge, 0, rows=5), sample(0, huge, rows=5)):
            np.testing.assert_allclose(x, huge, rtol=1e-14)
