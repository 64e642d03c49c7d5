"""The law of the sampled Levy areas, and Chen's relation, against closed forms."""

import math

import numpy as np
import pytest
import sympy as sp

import symcheck as sc
from numeric.sampling.chen import chen_matrices
from symcheck.schemes.path_laws import LevyArea
from symcheck.simulation import levy_area

NOISE = {"dW": "increment", "I": "ito-integrals"}
AREA = LevyArea(1, 2)


def mean_over(expr, normals):
    terms = sp.Poly(sp.expand(expr), *normals).terms()
    return sp.Add(*(c * math.prod(0 if k % 2 else math.prod(range(1, k, 2)) for k in powers) for powers, c in terms))


def test_moments_given_the_increments_are_those_of_levys_formula():
    # Given W, the characteristic function is (u/2)/sinh(u/2) * exp(-|W|**2*((u/2)*coth(u/2) - 1)/2).
    area, W = levy_area.sampled(AREA), [levy_area.coefficient(motion, 0) for motion in (1, 2)]
    squared = W[0] ** 2 + W[1] ** 2
    variance, fourth_cumulant = (1 + squared) / 12, sp.Rational(1, 120) + squared / 60
    kept, spread = sp.N(area.subs(levy_area.tail(AREA), 0), 30), sp.N(area.coeff(levy_area.tail(AREA)) ** 2, 30)
    hidden = sorted(kept.free_symbols - set(W), key=str)
    second, fourth = kept**2 + spread, kept**4 + 6 * kept**2 * spread + 3 * spread**2
    for moment, exact in ((second, variance), (fourth, fourth_cumulant + 3 * variance**2)):
        assert max(map(abs, sp.Poly(mean_over(moment, hidden) - exact, *W).coeffs())) < 1e-25


@pytest.fixture(scope="module")
def heisenberg():
    """Two Brownian motions and their Levy area, for which this step is exact."""
    sde = sc.SDE(["a", "b", "A"], [0, 0, 0], [[1, 0], [0, 1], ["-b/2", "a/2"]])
    step = "A = A + (a*dW[2] - b*dW[1] + I[1, 2] - I[2, 1])/2\na = a + dW[1]\nb = b + dW[2]"
    run = {"set": {"a": 0, "b": 0, "A": 0, "T": 1}}
    return sc.Scheme(sde, step, noise=NOISE, order=1, run=run)


@pytest.mark.parametrize("plan", [{"steps": 1}, {"steps": 2, "boost": 2}, {"steps": 1, "extrapolate": 2}], ids=str)
@pytest.mark.parametrize(("u", "v"), [(2, 0), (5, 0), (3, 1)])
def test_joint_characteristic_function_on_coupled_grids(heisenberg, plan, u, v):
    exact = math.exp(-(v**2) * math.tanh(u / 2) / u) / math.cosh(u / 2)
    payoff = f"cos({u}*A + {v or '1/10**9'}*a)"
    found = sc.estimate(heisenberg, payoff, method="mc", samples=2**19, **plan)
    assert abs(found.value - exact) < 4 * found.stderr < 0.03


@pytest.mark.parametrize("span", [1, 2, 5, 64])
def test_chen_matrices_keep_the_normals_independent(span):
    matrices = chen_matrices(span, 3)
    assert np.einsum("jnk,jmk->nm", matrices, matrices) == pytest.approx(np.eye(3), abs=1e-13)


def test_areas_of_a_long_step_are_those_of_its_cells(heisenberg):
    (study,) = sc.converge(heisenberg, strong=True, steps=[1, 3, 5], samples=256)
    assert study.verdict == "confirmed"
    assert max(row.error for row in study.rows) < 1e-13


def test_space_time_areas_of_a_long_step_are_those_of_its_cells():
    sde = sc.SDE(["x", "y", "z"], [0, "x", "y"], [[1], [0], [0]])
    step = "z = z + y*h + h**2*(x/2 + dW/6 + H/2 + K)\ny = y + h*(x + dW/2 + H)\nx = x + dW"
    noise = {"dW": "increment", "H": "space-time-area", "K": "space-time-time-area"}
    exact = sc.Scheme(sde, step, noise=noise, run={"set": {"x": 0, "y": 0, "z": 0, "T": 2}})
    (study,) = sc.converge(exact, strong=True, steps=[1, 2, 7], samples=256)
    assert study.verdict == "confirmed"
    assert "no error shows" in study.reason
    assert max(row.error for row in study.rows) < 1e-13
