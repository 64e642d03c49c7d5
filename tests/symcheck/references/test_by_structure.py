"""Models that are recognised in the price, through their law, or with coefficients that depend on time."""

import math
from pathlib import Path

import pytest
from scipy import integrate, stats

import symcheck as sc
from symcheck.problems.problem import pose
from symcheck.references.sde_values import find_reference

CASES = Path(__file__).parents[2] / "data" / "cases"
CIR = {"v0": 0.04, "kappa": 0.5, "theta": 0.04}


def formula(state, drift, diffusion, payoff, **values):
    scheme = sc.Scheme(sc.SDE(state, drift, diffusion), f"{state[0]} = {state[0]}")
    return find_reference(pose(scheme, payoff, {"T": 1, **values}))


def assert_is(found, exact):
    assert abs(found.value - exact) <= found.error + 1e-13 * abs(exact)
    assert found.error < 1e-8 * abs(exact)


def black_scholes(variance, strike):
    d = (math.log(100 / strike) + variance / 2) / math.sqrt(variance)
    return 100 * stats.norm.cdf(d) - strike * stats.norm.cdf(d - math.sqrt(variance))


def test_heston_in_the_price():
    assert_is(sc.reference(CASES / "heston_in_price.toml"), 11.1532326621788)
    assert_is(sc.reference(CASES / "heston_in_price.toml", "S"), 100 * math.exp(0.02))


def test_hull_white_gives_back_its_curve():
    assert_is(sc.reference(CASES / "hull_white.toml"), math.exp(-0.3))


def test_options_on_cir():
    call = sc.reference("cir-exact", "max(x - 0.04, 0)", set=CIR | {"xi": 0.3})
    assert call.value == pytest.approx(0.01762433181808, abs=1e-14)
    assert_is(sc.reference("cir-exact", "where(x < 1e-4, 1, 0)", set=CIR | {"xi": 1}), 0.69007130228852)


def test_cir_with_no_inflow_has_an_atom():
    assert_is(formula(["x"], ["0"], [["sqrt(x)"]], "where(x <= 0, 1, 0)", x=1), math.exp(-2))


def test_a_growing_payoff_of_cir():
    """Here 4 x has a noncentral chi-square law, with 4 degrees of freedom and noncentrality 4."""
    exact = integrate.quad(lambda z: z / 4 * math.exp(z / 4) * stats.ncx2.pdf(z, 4, 4), 8, 400, epsrel=1e-13)[0]
    assert_is(formula(["x"], ["1"], [["sqrt(x)"]], "where(x > 2, x*exp(x), 0)", x=1), exact)


def test_black_scholes():
    assert_is(formula(["S"], ["0"], [["S/5"]], "max(S - 110, 0)", S=100), black_scholes(0.04, 110))
    assert_is(formula(["S"], ["0"], [["S/5"]], "sqrt(S)", S=100), 10 * math.exp(-0.005))


def test_a_piecewise_payoff_of_a_normal_law():
    law = stats.norm(math.exp(-1), math.sqrt((1 - math.exp(-2)) / 2))
    exact = integrate.quad(lambda x: x**3 * math.exp(x) * law.pdf(x), -1, 2, epsabs=1e-14)[0]
    assert_is(formula(["x"], ["-x"], [["1"]], "where(abs(x - 1/2) < 3/2, x**3*exp(x), 0)", x=1), exact)


def test_a_volatility_that_depends_on_a_declared_clock():
    found = formula(["S", "u"], ["0", "1"], [["S*where(u < 2.25, 0.4, u/10)"], ["0"]], "max(S - 90, 0)", S=100, u=2)
    assert_is(found, black_scholes(0.04 + (27 - 2.25**3) / 300, 90))


def test_heston_on_a_clock_that_changes_speed():
    """Twice the speed for half a year, then the usual one, is a year and a half."""

    def call(speed, horizon):
        drift = [f"-{speed}*v/2", f"{speed}*(0.06 - 1.5*v)"]
        root = f"sqrt({speed})*sqrt(v)"
        rows = [[root, "0"], [f"-0.18*{root}", f"0.24*{root}"]]
        return formula(["x", "v"], drift, rows, "max(exp(x) - 1.1, 0)", x=0, v=0.1, T=horizon)

    assert_is(call("where(t < 1/2, 2, 1)", 1), call("1", 1.5).value)


def test_a_variance_that_is_pushed_outwards_for_a_while_has_no_formula():
    for payoff in ("exp(-x)", "x**2"):
        assert formula(["x"], ["cos(3*t)"], [["sqrt(x)"]], payoff, x=1) is None


def test_moments_with_coefficients_that_depend_on_time():
    assert_is(
        formula(["x"], ["cos(t)*x"], [["exp(-t)*x"]], "x**2", x=1), math.exp(2 * math.sin(1) + (1 - math.exp(-2)) / 2)
    )


def test_moments_that_close_beyond_degree_two():
    """The variance of the integral of W**2 dB is the integral of 3 t**2."""
    assert_is(formula(["x", "y"], ["0", "0"], [["1", "0"], ["0", "x**2"]], "y**2", x=0, y=0), 1)
    assert_is(formula(["x", "y"], ["-x", "y"], [["sin(y)", "0"], ["0", "cos(x)"]], "x*y", x=2, y=3), 6)


def test_moments_that_close_but_may_be_false_are_declined():
    """With this correlation the price is a strict local martingale, though the generator takes it to 0."""
    assert formula(["S", "v"], ["0", "0"], [["S*v"], ["v"]], "S", S=1, v=1) is None


@pytest.mark.parametrize("rate", [10, 100, 300, 400])
def test_a_state_that_shrinks_and_grows_back_has_its_value_or_none(rate):
    found = formula(["x"], [f"{rate}*(t - 1/2)*x"], [["0"]], "exp(-x)", x=1)
    if found is None:
        assert rate >= 100
    else:
        assert abs(found.value - math.exp(-1)) <= found.error < 1e-4


@pytest.mark.parametrize(("payoff", "paid"), [("digital(100, 200)", 1), ("digital(50, 100)", 0)])
def test_a_certain_price_on_a_jump_of_the_payoff_takes_the_payoffs_side(payoff, paid):
    assert sc.reference("heston-exact", payoff, set={"v0": 0, "theta": 0, "r": 0}).value == paid
