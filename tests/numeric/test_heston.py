"""Heston expectations, against tables, closed forms and the Riccati equation."""

import json
import re
from fractions import Fraction as F
from pathlib import Path

import mpmath
import numpy as np
import pytest
from flint import acb
from scipy.integrate import solve_ivp
from scipy.stats import ncx2

from numeric.reference.fourier import invert
from numeric.reference.heston import Heston, expectation
from numeric.reference.legs import AffineLeg, NoValue

mp = mpmath.mp.clone()
mp.dps = 100


def table(name):
    return json.loads((Path(__file__).parents[1] / "data" / name).read_text(), parse_float=F, parse_int=F)


def real(number):
    return mp.mpf(number.numerator) / number.denominator


def log(number):
    return F(str(mp.log(real(F(number)))))


def discount(r, T):
    return F(str(mp.exp(-real(r * T))))


def put(strike, factor=F(1)):
    return [AffineLeg(None, log(strike), factor * strike, -factor)]


def call(strike, factor=F(1)):
    return [AffineLeg(log(strike), None, -factor * strike, factor)]


def digital(strike):
    return [AffineLeg(log(strike), None, F(1), F(0))]


def payoff(text, factor):
    kind, strike = re.fullmatch(r"(put|call)\((.*)\)", text).groups()
    return {"put": put, "call": call}[kind](F(strike), factor)


def heston(S0=100, y="0.2", mu=0, a="0.2", b=1, sigma="0.5", rho="-0.7", T=1):
    return Heston(log(S0), F(y), F(mu), F(a), F(b), F(sigma) ** 2, F(rho) * F(sigma), F(T))


NASTY = [
    {},
    {"b": 0},
    {"b": "-0.5", "T": 10},
    {"b": "-2", "rho": "0.9", "T": 3},
    {"y": 0, "a": "1e-6"},
    {"a": 0, "sigma": 3},
    {"rho": -1, "sigma": 2},
    {"rho": 1, "sigma": 3, "b": "0.1", "T": 30},
    {"rho": 1, "sigma": 2},
    {"rho": "0.95", "sigma": 1, "b": "-0.3", "T": 5},
    {"sigma": "1e-30"},
    {"sigma": "1e-3", "b": -1},
    {"sigma": 0, "b": 0},
    {"sigma": 0, "b": "1e-40"},
    {"T": "1/365"},
    {"T": 30, "sigma": 2, "rho": "-0.9"},
]


@pytest.mark.parametrize("row", table("hard_prices.json"), ids=lambda row: row["why"])
def test_hard_prices(row):
    S0, v0, r, kappa, theta, xi, rho, T = (
        row["set"][name] for name in ("S0", "v0", "r", "kappa", "theta", "xi", "rho", "T")
    )
    model = heston(S0, v0, r, kappa * theta, kappa, xi, rho, T)
    result = expectation(model, payoff(row["payoff"], discount(r, T)), 15)
    assert abs(result.value - F(row["model_value"])) < 1e-6
    assert result.value >= 0


@pytest.mark.parametrize("row", [row for row in table("scheme_values.json") if "heston" in row["scheme"]])
def test_tabulated_values_to_their_last_digit(row):
    given = dict(row["set"])
    r = given.pop("r")
    result = expectation(heston(mu=r, **given), payoff(row["payoff"], discount(r, given["T"])), 15)
    assert abs(result.value - F(row["model_value"])) <= F(1, 2 * 10 ** len(row["model_value"].split(".")[1]))


def test_the_put_of_lewis():
    model = heston(y="0.04", mu="-0.01", a=1, b=4, sigma=1, rho="-0.5")
    result = expectation(model, put(80, discount(F("0.01"), 1)), 25)
    assert abs(result.value - F("7.95887811325676828521")) <= F("0.5e-20")


def riccati(model, z):
    """log E exp(z X_T) by integrating in time, which meets no branch cut."""
    x, y, mu, a, b, sigma2, covariance, T = map(float, vars(model).values())

    def slope(_, state):
        B = state[: len(z)]
        return np.concatenate([(z * z - z) / 2 - (b - covariance * z) * B + sigma2 * B * B / 2, B])

    start = np.zeros(2 * len(z), complex)
    end = solve_ivp(slope, (0, T), start, method="DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    return z * (x + mu * T) + y * end[: len(z)] + a * end[len(z) :]


@pytest.mark.parametrize("changes", NASTY, ids=str)
def test_the_transform_solves_its_riccati_equation_far_outside_the_strip(changes):
    model = heston(**changes)
    z = np.array([complex(c, u) for c in (-15, -2, 0.5, 1, 3, 20) for u in (0.3, 2, 25)] + [0.5])
    closed = [complex(model.cumulant(acb(node), F(0), 60)) for node in z]
    np.testing.assert_allclose(closed, riccati(model, z), rtol=1e-9)


@pytest.mark.parametrize("changes", [{"b": 0}, {"b": "-0.5", "rho": "0.5", "a": 1}, {"rho": -1, "a": 1}], ids=str)
def test_the_bent_contour_agrees_with_a_straight_one_over_the_riccati_equation(changes):
    model, legs = heston(**changes), put(70) + call(150) + digital(100)
    straight = invert(lambda z: np.exp(riccati(model, z)), legs, 9)
    assert abs(expectation(model, legs, 15).value - straight.value) <= straight.error


@pytest.mark.parametrize("changes", NASTY, ids=str)
def test_the_error_is_small_and_true(changes):
    model = heston(**changes)
    for legs in put(60), call(105), digital(300):
        rough, fine = expectation(model, legs, 10), expectation(model, legs, 22)
        assert abs(rough.value - fine.value) <= rough.error <= max(1e-10 * rough.value, 1e-300)
        assert rough.value >= 0


@pytest.mark.parametrize("strike", [50, 82, 100, 1000])
def test_a_law_with_an_unbounded_density(strike):
    """With rho = 1 and sigma = 2 b, X_T is affine in Y_T, and the transform decays only as u**-0.1."""
    scale = 1 - np.exp(-1)
    variance = 2 * np.log(strike / 100) + 0.4
    exact = ncx2.sf(variance / scale, 0.2, 0.2 * np.exp(-1) / scale)
    result = expectation(heston(rho=1, sigma=2), digital(strike), 15)
    assert float(result.value) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("strike", [100, 10**6])
def test_no_volatility_of_variance_is_black_scholes_to_fifty_digits(strike):
    deviation = mp.sqrt(mp.mpf("0.2"))
    d = mp.log(mp.mpf(100) / strike) / deviation + deviation / 2
    exact = 100 * mp.ncdf(d) - strike * mp.ncdf(d - deviation)
    result = expectation(heston(sigma=0), call(strike), 50)
    assert abs(real(result.value) - exact) <= result.error <= 1e-50 * exact


def test_a_narrow_butterfly_keeps_its_digits():
    width = F("1e-9")
    legs = call(100 - width) + call(100, F(-2)) + call(100 + width)
    rough, fine = expectation(heston(), legs, 15), expectation(heston(), legs, 40)
    assert abs(rough.value - fine.value) <= rough.error <= 1e-15 * rough.value


@pytest.mark.parametrize("changes", [{"y": 0, "a": 0}, {"T": 0}], ids=str)
def test_without_variance_the_payoff_is_certain(changes):
    model = heston(**changes)
    assert abs(expectation(model, put(105), 15).value - 5) < 1e-15
    for legs in put(100), call(100), digital(100):
        assert expectation(model, legs, 15).value == 0


def test_a_correlation_beyond_one_is_refused_unless_it_is_rounding():
    with pytest.raises(NoValue, match="rho"):
        expectation(heston(rho="1.001"), put(100), 15)
    rounded, exact = (expectation(heston(rho=rho), put(100), 15) for rho in (1 + F("1e-40"), 1))
    assert abs(rounded.value - exact.value) < 1e-14
