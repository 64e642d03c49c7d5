"""The closed forms on which several claims rest, against quadrature."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

from symcheck.thesis.catalogue.norms_semigroup import Case, wave_semigroup
from symcheck.thesis.catalogue.polynomials import integrate_from_zero
from symcheck.thesis.catalogue.waves import Wave

s = sp.Symbol("s")


def test_integrals_of_powers_times_exponentials():
    integrand = (1 + s) ** 3 * (2 + sp.exp(-3 * s / 2)) + s * sp.exp(s) * sp.exp(s / 3)
    expected, _ = integrate.quad(sp.lambdify(s, integrand), 0, 2)
    assert float(integrate_from_zero(integrand, s, sp.Integer(2))) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("integrand", [1 / s, sp.sin(s), sp.exp(s**2), sp.sqrt(s)])
def test_other_integrands_are_refused(integrand):
    with pytest.raises(ValueError, match="not a power"):
        integrate_from_zero(integrand, s, sp.S.One)


@pytest.mark.parametrize("k", [0.7, -0.4])
def test_the_semigroup_on_a_wave_matches_the_noncentral_chi_square_law(k):
    case, start = Case(a=0.6, k=k, sigma=0.8, t=0.9, T=1.0), 1.3
    f = Wave(np.array([0.5 - 1j, 2j, 1, -0.3]), -0.4 + 0.9j)
    scale = case.sigma**2 * (1 - math.exp(-k * case.t)) / (4 * k)
    law = stats.ncx2(4 * case.a / case.sigma**2, start * math.exp(-k * case.t) / scale, scale=scale)
    assert wave_semigroup()(f, case)(np.array(start)) == pytest.approx(law.expect(lambda z: f(np.array(z))), rel=1e-6)
