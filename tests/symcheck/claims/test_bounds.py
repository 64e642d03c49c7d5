import pytest
import sympy as sp
from sympy.abc import a, x, y

from symcheck.claims.assuming import Assuming
from symcheck.claims.identities import Identity
from symcheck.claims.polynomial_bound import PolynomialBound


@pytest.mark.parametrize(
    ("polynomial", "degree", "constant", "verdict"),
    [
        (a * x * y - 3, 2, sp.Abs(a) + 3, "proved"),
        (a * x * y - 3, 2, a + 3, "undecided"),  # false for a < -3
        (x**2 * y, 2, sp.S.One, "undecided"),
        (1 / x, 2, sp.S.One, "undecided"),
        (sp.exp(x), 2, sp.S.One, "undecided"),
    ],
)
def test_a_polynomial_bound_is_proved_only_from_its_coefficients(polynomial, degree, constant, verdict):
    assert PolynomialBound(polynomial, (x, y), degree, constant).decide(0).verdict == verdict


def test_a_cited_theorem_is_named_in_the_scope_and_rescues_nothing():
    assert Assuming("a lemma", Identity(x + x, 2 * x)).decide(0).scope == "assumes a lemma"
    assert Assuming("a lemma", Identity(x + x, x)).decide(0).verdict == "refuted"
