"""The backward equation of a scalar SDE, against closed forms. Its error must cover the true one."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import symcheck as sc
from symcheck.problems.problem import pose
from symcheck.references.sde_values import find_reference, pde_reference


def posed(drift, diffusion, payoff, x=1, horizon=1):
    return pose(sc.Scheme(sc.SDE(["x"], [drift], [[diffusion]]), "x = x"), payoff, {"x": x, "T": horizon})


def assert_covers(problem, exact, share=1e-5):
    found = pde_reference(problem)
    assert abs(found.value - exact) <= found.error <= share * abs(exact)


@pytest.mark.parametrize(
    ("drift", "diffusion", "payoff", "x"),
    [
        ("x/20", "x/5", "max(x - 110, 0)", 100),
        ("x/20", "x/5", "where(x > 82, 1, 0)", 100),
        ("0", "x", "x**3", 1),
        ("x", "1/10", "x**2", 1),
        ("0", "x/2", "log(x)", 1),
        ("1 - 2*x", "1/2", "exp(3*x)", 0),
        ("0", "1", "where(abs(x - 1) < 1e-4, 1, 0)", 0),
        ("-x", "1", "x**2 + integral(x**2)", 1),
        ("0.02 - x/2", "0.3*sqrt(x)", "max(x - 0.04, 0)", 0.04),
        ("0.02 - x/2", "sqrt(x)", "where(x < 1e-4, 1, 0)", 0.04),
        ("0.02 - x/2", "sqrt(x)", "exp(-100*x)", 0.04),
        ("-x", "sqrt(x)", "where(x > 0, 1, 0)", 0.5),
        ("1 - x", "sqrt(x)", "exp(-integral(x))", 1),
        ("0.2 - x", "sqrt(x*(1 - x))", "x**3", 0.5),
        ("sin(3*t) - x", "where(t < 0.3, 1, 1/2)", "x**2", 1),
    ],
)
def test_it_agrees_with_each_formula(drift, diffusion, payoff, x):
    problem = posed(drift, diffusion, payoff, x)
    assert_covers(problem, find_reference(problem).value)


def cev_call(beta, sigma, strike):
    """Schroder's formula, from 1 and for T = 1, with absorption at 0."""
    scale, freedom = 1 / (sigma * (1 - beta)) ** 2, 1 / (1 - beta)
    level = scale * strike ** (2 - 2 * beta)
    return stats.ncx2.sf(level, freedom + 2, scale) - strike * stats.ncx2.cdf(scale, freedom, level)


@pytest.mark.parametrize("beta", [0.25, 0.75])
def test_cev_is_absorbed(beta):
    assert_covers(posed("0", f"x**{beta}", "max(x - 1.2, 0)"), cev_call(beta, 1, 1.2))
    absorbed = special.gammaincc(1 / (2 - 2 * beta), 1 / (2 * (1 - beta) ** 2))
    assert_covers(posed("0", f"x**{beta}", "where(x > 0, 0, 1)"), absorbed, share=1e-4)


def test_a_bounded_payoff_of_a_strict_local_martingale():
    """Under dx = x**2 dW, 1/x is the length of a Brownian motion in three dimensions."""
    exact = integrate.quad(lambda r: (1 - 1 / r) * r * (stats.norm.pdf(r - 1) - stats.norm.pdf(r + 1)), 1, 20)[0]
    assert_covers(posed("0", "x**2", "max(1 - x, 0)"), exact)
    assert_covers(posed("1/x", "1", "x**2"), 4)


def test_a_drift_that_is_not_linear():
    """With drift tanh(x) from 0, the law is an equal mixture of normals about -T and T."""
    assert_covers(posed("tanh(x)", "1", "cos(x)", x=0), math.exp(-1 / 2) * math.cos(1))


def test_a_diffusion_that_jumps():
    """From the jump, the time is shared between the two sides in inverse proportion to their volatilities."""
    assert_covers(posed("0", "where(x > 0, 2, 1)", "where(x > 0, 1, 0)", x=0), 1 / 3)


def test_an_sde_that_forgets_its_start_has_its_stationary_mean():
    x = np.linspace(-6, 6, 2001)
    density = np.exp(-(x**4) / 2)
    assert_covers(posed("-x**3", "1", "x**2", horizon=20), (x**2 * density).sum() / density.sum())


@pytest.mark.parametrize(
    ("drift", "diffusion", "payoff", "reason"),
    [
        ("0", "x**2", "x", "may not be integrable"),
        ("x**2/100", "1/10", "atan(x)", "may explode"),
        ("0", "1/10", "exp(x**3/1000)", "may not be integrable"),
        ("0", "x/10", "exp(sqrt(x)/100)", "may not be integrable"),
        ("0", "x/10", "exp(integral(x))", "may have no mean"),
        ("-x**3", "1", "1/(x - 3)", "unbounded"),
        ("0", "1", "sqrt(x)", "not real"),
        ("-1", "sqrt(x)", "sin(x)", "do not say"),
        ("0", "abs(x)**0.25", "sin(x)", "do not say"),
        ("1", "x**0.25", "sin(x)", "do not say"),
        ("1/(4*x)", "1", "sin(x)", "do not say"),
        ("where(x > t, 1, 0)", "1", "sin(x)", "moves with time"),
    ],
)
def test_what_is_not_sure_is_refused(drift, diffusion, payoff, reason):
    with pytest.raises(sc.InputError, match=reason):
        pde_reference(posed(drift, diffusion, payoff))


def test_a_study_in_one_dimension_tests_the_limit():
    result = sc.converge("cir-nv", "1/(1 + x)", steps=[1, 2, 3])
    assert (result.verdict, result.reference.source) == ("confirmed", "the backward equation, extrapolated")


@pytest.mark.parametrize(
    ("inner", "slope", "function", "centre"),
    [
        ("x - 0.37", "1", lambda x: x - 0.37, 0.37),
        ("x", "1", lambda x: x, 0),
        ("x**3 + x - 2", "(3*x**2 + 1)", lambda x: x**3 + x - 2, 1),
    ],
)
@pytest.mark.parametrize("width", [1e-3, 1e-6])
def test_a_narrow_peak_in_the_drift_shifts_the_stationary_law(inner, slope, function, centre, width):
    drift = f"-x + {slope}*exp(-(({inner})/{width})**2)/({width}*sqrt(pi))"

    def integral(weight):
        edges = [-9, centre - 20 * width, centre, centre + 20 * width, 9]
        return sum(
            integrate.quad(lambda x: weight(x) * math.exp(math.erf(function(x) / width) - x**2), a, b, epsabs=1e-13)[0]
            for a, b in pairwise(edges)
        )

    assert_covers(posed(drift, "1", "sin(x)", x=-0.5, horizon=40), integral(math.sin) / integral(lambda x: 1))


def test_a_narrow_dip_in_the_noise_holds_its_share_of_the_stationary_law():
    # The drift is -x times the variance, so the density is exp(-x**2) over the variance.
    variance = "1/(1 + 1e5*exp(-((x - 0.37)/1e-5)**2))"
    held = math.exp(-(0.37**2))
    exact = (math.exp(-1 / 4) + held * math.cos(0.37)) / (1 + held)
    found = pde_reference(posed(f"-x*{variance}", f"sqrt({variance})", "cos(x)", x=0, horizon=100))
    assert abs(found.value - exact) <= found.error + 1e-10 < 1e-5


def test_a_double_well_forgets_its_start_after_a_very_long_time():
    assert_covers(posed("x - x**3", "0.2", "where(x > 0, 1, 0)", horizon=1e13), 0.5)
