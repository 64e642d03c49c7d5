"""Exponential moments of the CIR process, against tables and the Riccati equation."""

import json
import re
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest
from scipy.integrate import solve_ivp

from numeric.reference.cir import exponential_moment
from numeric.reference.legs import NoValue

TABLE = json.loads((Path(__file__).parents[1] / "data/scheme_values.json").read_text(), parse_float=Fraction)
ORDINARY = {"u": "-2", "x": "0.3", "a": "0.2", "k": "0.5", "sigma2": "0.4", "T": "2"}
EDGES = [
    {},
    {"u": "1.5"},
    {"k": "0"},
    {"k": "0", "u": "2"},
    {"k": "-1.5"},
    {"k": "1e-12"},
    {"k": "1e-60"},
    {"a": "0"},
    {"x": "0"},
    {"T": "0"},
    {"sigma2": "0"},
    {"sigma2": "0", "k": "0"},
    {"sigma2": "1e-80", "u": "3"},
    {"u": "2.5", "k": "0.5", "x": "0.01", "T": "10"},
]


def parameters(**changes):
    return {name: Fraction(value) for name, value in (ORDINARY | changes).items()}


def moment(digits=15, **changes):
    return exponential_moment(**parameters(**changes), digits=digits)


@pytest.mark.parametrize("row", [row for row in TABLE if row["scheme"].startswith("cir")])
def test_tabulated_values_to_their_last_digit(row):
    given = dict(row["set"])
    sigma = given.pop("sigma")
    u = re.fullmatch(r"exp\((.*)\*x\)", row["payoff"])[1]
    result = moment(35, u=u, sigma2=sigma**2, **given)
    unit = Fraction(1, 10 ** len(row["model_value"].split(".")[1]))
    assert abs(result.value - Fraction(row["model_value"])) <= unit / 2


@pytest.mark.parametrize("changes", EDGES, ids=str)
def test_agrees_with_the_riccati_equation(changes):
    u, x, a, k, sigma2, T = map(float, parameters(**changes).values())

    def slope(_, state):
        return [sigma2 * state[0] ** 2 / 2 - k * state[0], a * state[0]]

    B, A = solve_ivp(slope, (0, T), [u, 0], method="DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    assert float(moment(**changes).value) == pytest.approx(float(mpmath.exp(A + B * x)), rel=1e-10)


@pytest.mark.parametrize("changes", EDGES, ids=str)
def test_the_error_is_small_and_true(changes):
    rough, fine = moment(15, **changes), moment(100, **changes)
    assert abs(rough.value - fine.value) <= rough.error <= 1e-15 * rough.value
    assert fine.error <= 1e-100 * fine.value


@pytest.mark.parametrize("changes", [{"u": "4"}, {"u": "2.5", "k": "0"}, {"u": "0.1", "k": "-3"}], ids=str)
def test_an_infinite_moment_is_refused(changes):
    with pytest.raises(NoValue, match="infinite"):
        moment(**changes)


def test_a_process_stuck_at_zero_has_every_moment():
    assert moment(u="1000", x="0", a="0").value == 1


def test_extreme_sizes():
    tiny = moment(u="-1e30", sigma2="0")
    assert tiny.value == 0 and 0 < tiny.error < 1e-300
    with pytest.raises(NoValue, match="beyond the range"):
        moment(u="1e30", sigma2="0")


def test_a_negative_start_is_refused():
    with pytest.raises(NoValue, match="x >= 0"):
        moment(x="-1")
