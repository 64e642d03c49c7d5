import pytest
import sympy as sp

from symcheck.algebra.operator import Operator
from symcheck.claims.maps import carries
from symcheck.errors import InputError

w, u, v = sp.symbols("w u v")
BROWNIAN = Operator([w], {(2,): sp.S.Half})


@pytest.mark.parametrize(("drift", "mixed", "verdict"), [(1, 2, "proved"), (0, 2, "refuted"), (1, 1, "refuted")])
def test_ito_formula_for_a_brownian_motion_and_its_square(drift, mixed, verdict):
    pair = Operator([u, v], {(0, 1): drift, (2, 0): sp.S.Half, (1, 1): mixed * u, (0, 2): 2 * v})
    assert carries(BROWNIAN, (w, w**2), pair).decide(0).verdict == verdict


def test_the_image_must_fit_the_target():
    with pytest.raises(InputError, match="one entry for each"):
        carries(BROWNIAN, (w, w), BROWNIAN)
