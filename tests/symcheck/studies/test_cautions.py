import math
import re

import pytest

import symcheck as sc
from symcheck.problems.problem import pose
from symcheck.studies import cautions as module
from symcheck.studies.cautions import cautions

WILD = {"rho": 0.7, "sigma": 0.8}


def explosion(power, b=1, rho=0.7, sigma=0.8):
    """Of E S**power, by Andersen and Piterbarg (2007), where the discriminant is negative."""
    beta = b - rho * sigma * power
    root = math.sqrt(sigma**2 * power * (power - 1) - beta**2)
    return 2 * math.atan2(root, -beta) / root


@pytest.mark.parametrize(
    ("scheme", "payoff", "values", "time"),
    [
        ("heston-nv", "call(100)", WILD, explosion(2)),
        ("heston-nv", "asian_call(100)", WILD, explosion(2)),
        ("heston-nv", "call(100)**2", WILD, explosion(4)),
        ("heston-nv", "exp(-3*x)", WILD, explosion(-6)),
        ("heston-nv", "exp(x)*y", WILD, explosion(2)),
        ("cir-nv", "exp(8*x)", {"k": 1, "sigma": 0.5}, math.log(2)),
    ],
)
def test_the_warning_starts_at_the_explosion(scheme, payoff, values, time):
    assert cautions(pose(scheme, payoff, values | {"T": 0.99 * time})) == []
    (warning,) = cautions(pose(scheme, payoff, values | {"T": 1.01 * time}))
    assert float(re.search(r"at time ([\d.]+),", warning)[1]) == pytest.approx(time, rel=5e-3)


@pytest.mark.parametrize("payoff", ["put(100)", "asian_put(100)", "call(90) - call(110)", "digital(90, 110)", "x**4"])
def test_tame_payoffs_need_no_warning_and_no_proof_even_without_feller(payoff, monkeypatch):
    monkeypatch.setattr(module, "local_proof", None)
    assert cautions(pose("heston-nv", payoff, WILD | {"T": 20})) == []


@pytest.mark.parametrize(
    "values",
    [
        {"sigma": 0.01, "y": 0.04},
        {"sigma": 0.001, "y": 0.04, "rho": -0.1},
        {"sigma": 0.09, "y": 0.04, "a": 0.3, "b": 5},
        {"sigma": 0.001},
        {"sigma": 0.001, "y": 0.04, "rho": 0},
        {"sigma": 0.01, "y": 0.04, "T": 0.1},
        {"b": 0.001},
    ],
)
def test_a_small_divisor_is_named_where_the_bias_is_large(values):
    value = sc.estimate("heston-nv", "put(100)", set=values, steps=4, method="exact").value
    bias = abs(value / sc.reference("heston-nv", "put(100)", set=values).value - 1)
    found = cautions(pose("heston-nv", "put(100)", values))
    assert len(found) == (bias > 0.04)
    assert all("divides by sigma" in warning and sc.load("heston-nv").advice in warning for warning in found)


def test_a_divisor_that_the_payoff_never_meets_is_harmless():
    assert cautions(pose("heston-nv", "exp(-y)", {"sigma": 0.001, "y": 0.04})) == []


def test_a_large_scheme_is_not_kept_waiting_for_a_proof(monkeypatch):
    monkeypatch.setattr(module, "local_proof", None)
    (warning,) = cautions(pose("multifactor-nv", None, {"nodes": [1] * 6, "weights": [1] * 6, "sigma": 0.01}))
    assert "not checked" in warning
