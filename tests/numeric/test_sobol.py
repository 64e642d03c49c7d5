from fractions import Fraction

import numpy as np
import pytest
from numba import njit
from scipy import stats

from numeric.kernel.intrinsics import TILE, address, ahead
from numeric.plans.tape import Pool
from numeric.sampling.paths import build_paths, principal_components
from numeric.sampling.sobol import DIMENSIONS, fill_sobol, sobol_table


@njit
def normals(points, key, count):
    out = np.empty(count + TILE)
    for first in range(0, count, TILE):
        fill_sobol(address(points), key, first, ahead(address(out), first), ahead(address(out), count), TILE)
    return out[:count]


def uniforms(dimension, key, count):
    return stats.norm.cdf(normals(sobol_table()[dimension], np.uint64(key), count))


def test_the_table_holds_scipys_points():
    table, count = sobol_table(), 4 * TILE
    words = np.hstack(
        [
            table[:, :TILE] ^ (table[:, [TILE]] * np.uint64(t & 1)) ^ (table[:, [TILE + 1]] * np.uint64(t >> 1))
            for t in range(4)
        ]
    )
    points = sum(((words >> np.uint64(j)) & np.uint64(1)) / 2.0 ** (j + 1) for j in range(12))
    gray = np.arange(count) ^ (np.arange(count) >> 1)
    np.testing.assert_array_equal(points.T[gray], stats.qmc.Sobol(DIMENSIONS, scramble=False).random(count))


def test_the_scramble_keeps_one_point_in_every_box():
    u, v = uniforms(0, 11, 1024), uniforms(1, 12, 1024)
    for digits in range(11):
        assert len({*zip((u * 2**digits).astype(int), (v * 2 ** (10 - digits)).astype(int), strict=True)}) == 1024


def test_each_scrambled_point_is_uniform_and_a_smooth_mean_gains_a_power_and_a_half():
    points = np.array([uniforms(3, key, 1024) for key in range(1000)])
    for index in (0, 1, 777):
        assert stats.kstest(points[:, index], "uniform").pvalue > 1e-3
    # Stratified sampling has this variance. The errors here are near normal, so 1,000 of them fix it to about 10%.
    assert points.mean(axis=1).var() * 12 * 1024**3 == pytest.approx(1, abs=0.4)


def test_principal_components_diagonalise_the_brownian_covariance():
    components, cumulate = principal_components(np.ones(6)), np.tril(np.ones((6, 6)))
    np.testing.assert_allclose(components.T @ components, np.eye(6), atol=1e-13)
    variances = 1 / (4 * np.sin((2 * np.arange(6) + 1) * np.pi / 26) ** 2)
    np.testing.assert_allclose((cumulate @ components).T @ cumulate @ components, np.diag(variances), atol=1e-12)


def test_bisection_keeps_each_groups_increment():
    lengths = (Fraction(1, 3), Fraction(1, 6), Fraction(1, 2))
    paths = build_paths([Pool(lengths, 13, None)], [True])
    z = np.random.default_rng(0).normal(size=39)
    cells, widths = z.copy(), np.tile(np.array(lengths, float), 13)
    for (left, right), (cosine, sine) in zip(paths.pairs, paths.angles, strict=True):
        cells[[left, right]] = np.array([[cosine, sine], [sine, -cosine]]) @ cells[[left, right]]
    sums = np.add.reduceat(cells * np.sqrt(widths), paths.heads)
    np.testing.assert_allclose(sums, z[paths.heads] * np.sqrt(np.add.reduceat(widths, paths.heads)))
    assert sorted(paths.dimensions.ravel()) == list(range(39))
