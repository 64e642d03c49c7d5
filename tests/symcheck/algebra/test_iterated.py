"""Moments of iterated integrals, against closed forms and against each other."""

from fractions import Fraction
from itertools import product as tuples

import pytest
import sympy as sp

from symcheck.algebra.iterated import (
    Conditioning,
    as_ito,
    gaussian,
    ito_projection,
    levy_area,
    mean,
    mean_product,
    product,
)

W, H, K = (gaussian(1, level) for level in range(3))


def test_the_increment_and_its_areas_are_independent_normals():
    for (i, left), (j, right) in tuples(enumerate((W, H, K)), repeat=2):
        assert mean(product(left, right)) == (Fraction(1, (1, 12, 720)[i]) if i == j else 0)
    assert mean(product(H, H, H, H)) == Fraction(3, 144)
    assert mean(product(W, W, H, H)) == Fraction(1, 12)


@pytest.mark.parametrize("power", range(1, 7))
def test_a_levy_area_has_the_moments_of_levys_formula(power):
    u = sp.Symbol("u")
    assert mean(product(*[levy_area(1, 2)] * power)) == sp.sec(u / 2).diff(u, power).subs(u, 0)


def test_an_area_given_the_increments_and_their_areas():
    w1, h1, k1, w2, h2, k2 = (((motion, level), 1) for motion in (1, 2) for level in range(3))
    expansion = Conditioning(2, 3).hermite_expansion(levy_area(1, 2))
    assert expansion == {(h1, w2): 1, (w1, h2): -1, (k1, h2): 12, (h1, k2): -12}
    # E[A**2 | W] = (1 + |W|**2)/12, and W**2 is its Hermite polynomial plus 1.
    square = Conditioning(2, 1).hermite_expansion(product(levy_area(1, 2), levy_area(1, 2)))
    assert square == {(): Fraction(1, 4), (((1, 0), 2),): Fraction(1, 12), (((2, 0), 2),): Fraction(1, 12)}


def test_the_isometry_agrees_with_shuffles_and_fawcetts_formula():
    words = [word for length in range(4) for word in tuples(range(3), repeat=length)]
    for u, v in tuples(words, repeat=2):
        assert mean_product({u: 1}, {v: 1}) == mean(product({u: 1}, {v: 1})), (u, v)


def test_a_projection_keeps_what_has_the_weight_and_fits_the_rest():
    assert ito_projection(product(W, W, W), 3) == as_ito(product(W, W, W)) == {(1, 1, 1): 6, (0, 1): 3, (1, 0): 3}
    assert ito_projection(W, 3) == {(0, 1): 1, (1, 0): 1}
    assert ito_projection(product(W, W, W), 1) == {(1,): 3}
    assert ito_projection(K, 3) == {}
