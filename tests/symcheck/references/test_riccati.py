import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

import symcheck as sc
from symcheck.schemes.files import customised


def multifactor(payoff, **values):
    scheme, rest = customised("multifactor-nv", values)
    return sc.reference(scheme, payoff, set=rest)


@pytest.mark.parametrize(
    ("payoff", "node", "weights", "values"),
    [
        ("put(105)", 0, [1], {}),
        ("call(150)", 0, [1], {"sigma": 1.5, "rho": 0.5}),
        ("digital(90, 110)", 3, [1, 2], {}),
        ("put(105)", 10**7, [10**3, 10**4], {}),
        ("call(100)", 2, [1, 1], {"T": 50}),
        ("put(100)", 2, [1, 1], {"T": "1/100000"}),
        ("put(20)", 2, [1, 1], {"T": "1/100"}),
    ],
)
def test_equal_nodes_give_heston_within_the_stated_error(payoff, node, weights, values):
    values = {"y": 0.125, "a": 0.25, "b": 1, "sigma": 0.5, "r": 0.03, "q": 0.01} | values
    found, K = multifactor(payoff, nodes=[node] * len(weights), weights=weights, **values), sum(weights)
    heston = values | {"a": K * 0.25 + node * 0.125, "b": K + node, "sigma": K * values["sigma"]}
    assert "Riccati" in found.source
    assert abs(found.exact - sc.reference("heston-nv", payoff, set=heston).exact) <= found.error < 1e-8
    assert found.value >= 0


def test_no_volatility_of_variance_gives_black_scholes():
    nodes, weights = np.array([0.1, 5, 2000]), np.array([1, 2, 30])
    system = np.zeros((5, 5))  # the factors, the variance's integral, and 1
    system[:3, :3], system[:3, 4] = -np.diag(nodes) - weights, 0.3 - 0.1
    system[3] = [*weights, 0, 0.1]
    spread = math.sqrt(expm(system)[3, 4])
    d = math.log(105 / 100) / spread + spread / 2
    found = multifactor("put(105)", nodes=nodes, weights=weights, sigma=0)
    assert found.value == pytest.approx(105 * norm.cdf(d) - 100 * norm.cdf(d - spread), abs=1e-10)


@pytest.mark.parametrize("u", [-3, 1, 12.6])
def test_exponentials_up_to_their_explosion(u):
    values = {"y": 0.2, "a": 0.2, "sigma": 0.5}
    found = multifactor(f"exp({u}*(y + y1))", nodes=0, weights=1, **values)
    exact = sc.reference("heston-nv", f"exp({u}*y)", set=values).exact
    assert abs(found.exact - exact) <= found.error < 1e-8 * exact
    with pytest.raises(sc.InputError, match=r"infinite from T = 0\.6931"):
        multifactor("exp(16*y1)", nodes=0, weights=1, **values)


def test_vasiceks_bond():
    scheme = sc.Scheme(sc.SDE(["x"], ["-x"], [["1"]]), "x = x")
    variance = 1 - 2 * (1 - math.exp(-1)) + (1 - math.exp(-2)) / 2
    found = sc.reference(scheme, "exp(-integral(x))", set={"x": 1, "T": 1})
    assert found.value == pytest.approx(math.exp(math.exp(-1) - 1 + variance / 2), rel=1e-13)


def test_a_shortfall_of_digits_is_reported():
    found = sc.reference("multifactor-nv", digits=25)
    assert found.digits.startswith("19.9056672") and len(found.digits) < 16
    assert "fewer than 25 digits" in found.warnings[0]


@pytest.mark.parametrize(
    ("drifts", "noise", "variance"),
    [
        (["-1", "0"], ["sqrt(u)", "0"], "u"),
        (["1", "0"], ["1", "0"], "u"),
        (["-9*u", "-v"], ["sqrt(1 + 2*u - v)"] * 2, "1 + 2*u - v"),
    ],
)
def test_a_variance_that_can_turn_negative_has_no_reference(drifts, noise, variance):
    sde = sc.SDE(["x", "u", "v"], ["0", *drifts], [[f"sqrt({variance})"], *([entry] for entry in noise)])
    with pytest.raises(sc.InputError, match="no formula"):
        sc.reference(sc.Scheme(sde, "x = x"), "exp(x/2)", set={"x": 0, "u": 0.1, "v": 0, "T": 1})
