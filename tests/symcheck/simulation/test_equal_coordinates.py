"""Equal coordinates compare equal, whether or not the processor fuses multiplications with additions."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symcheck as sc
from numeric.kernel.arrays import ArrayFunction
from symcheck.language.parser import Scope
from symcheck.problems.lowering import Lowering
from symcheck.problems.problem import pose
from symcheck.simulation.compiled import Compiled

TWINS = Path(__file__).parents[2] / "data" / "cases" / "twins.toml"
SYMBOLS = {name: sp.Symbol(name, real=True) for name in ("x", "y", "u", "v", "a", "b")}
DIFFERENCES = [
    "3*(x - y)",
    "x/3 - y/3",
    "a*x - a*y",
    "a*x - b*y",
    "(y - x)*(a + 1)/7",
    "x*u - y*u",
    "x**2 - y**2",
    "x*x - x*y",
    "x/u - y/u",
    "0.3*exp(x) - 0.3*exp(y)",
    "3*(x - y) + 7*(u - v)",
    "3*(x - y + u - v)",
    "(x - 2*y + x)/3",
    "sign(3*(x - y))",
    "abs(x/3 - y/3)",
    "max(a*x - a*y, 0)",
    "sqrt(3*(x - y))",
]


def evaluated(formulas, *state):
    x, y, u, v, a, b = SYMBOLS.values()
    lowering = Lowering([x, y, u, v], [])
    program = lowering.program([], [Scope(SYMBOLS).expression(formula) for formula in formulas], "the test")
    return ArrayFunction(program, lowering.numbers({a: sp.Rational(3, 10), b: sp.Rational(3, 10)}))(*state)


def test_values_that_happen_to_be_equal_cancel():
    x, u = np.random.default_rng(0).uniform(0.1, 3, (2, 1000))
    rows = evaluated(DIFFERENCES, x, x, u, u)
    assert [formula for formula, row in zip(DIFFERENCES, rows, strict=True) if row.any()] == []


def test_values_that_differ_keep_their_difference():
    y, u, v = np.random.default_rng(0).uniform(0.1, 3, (3, 100))
    names = {"x": y + 1, "y": y, "u": u, "v": v, "a": 0.3, "b": 0.3}
    functions = {"exp": np.exp, "sign": np.sign, "max": np.maximum, "sqrt": np.sqrt}
    expected = [eval(formula, names | functions) for formula in DIFFERENCES]
    np.testing.assert_allclose(evaluated(DIFFERENCES, y + 1, y, u, v), expected, rtol=1e-13, atol=1e-13)


def test_a_value_on_a_barrier_is_not_beside_it():
    formulas = ["3*(x - 0.3)", "(x - a)/7", "b*x - b*a", "0.7*(a - x)", "3*(x - a/3 - 2*b/3)"]
    assert not evaluated(formulas, [0.3], 0, 0, 0).any()


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_the_twins(method):
    payoff = "where(3*(x - y) < 0, 1, 0) + sqrt(x/3 - y/3) + abs(s*x**3 + x*y + 1 - s*y**3 - y*x - 1)"
    assert sc.estimate(TWINS, payoff, steps=4, samples=1000, method=method).value == 0


def scheme_of(step):
    """SymPy sorts m and n between a and z, so it orders the two coordinates' formulas differently."""
    sde = sc.SDE(["a", "m", "n", "z"], ["0"] * 4, parameters=["p", "q"])
    return sc.Scheme(sde, step, noise={"N": "normal", "b": "normal"})


VALUES = {"a": 1, "m": 2, "n": 3, "z": 1, "p": 0.3, "q": 0.3, "T": 1}
STEP = """
m = m + sqrt(h)*N
n = n + where(3*(a - z) == 0, 0.1*N, log(-abs(m)))
a = a + m + n + p*a*b*m*N
z = z + m + n + q*z*b*m*N
"""


def test_twins_stay_equal_whatever_their_names():
    payoff = "where(a + m + n == z + m + n and a*m*n - z*m*n == 0, 0, 1)"
    assert sc.estimate(scheme_of(STEP), payoff, set=VALUES, steps=4, samples=1000).value == 0


@pytest.mark.parametrize("change", [{"z": 1.5}, {"q": 0.4}])
def test_coordinates_that_start_or_step_differently_are_no_twins(change):
    scheme = scheme_of("a = a + p*h\nz = z + q*h")
    values = VALUES | change
    result = sc.estimate(scheme, "z - a", set=values, steps=2, samples=100)
    assert result.value == pytest.approx(values["z"] + values["q"] - 1.3)


@pytest.mark.parametrize("step", ["a = a + poisson(h)\nz = z + poisson(h)", "a = a + N\nz = z + b", "a = m\nz = n"])
def test_separate_noises_and_sources_make_no_twins(step):
    compiled = Compiled(pose(scheme_of(step), "a - z", VALUES))
    assert compiled.step.state[0] != compiled.step.state[3]


def test_a_nan_does_not_cancel_between_twins():
    with pytest.raises(sc.InputError, match="takes the root"):
        sc.estimate(TWINS, "sqrt(x - 1) - sqrt(y - 1)", steps=1, samples=100)
