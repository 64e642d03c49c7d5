"""References for payoffs that grow: the formula for powers, infinite values, and the PDE's error."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.stats import norm

import symcheck as sc
from numeric.pde import solver
from numeric.reference import riccati
from numeric.reference.tails import Tails
from symcheck.problems.problem import pose
from symcheck.references import heston_pde as hybrid
from symcheck.references.integrability import InfiniteValue
from symcheck.references.sde_values import find_reference, hybrid_reference

SQUARED_CALL = "max(exp(x) - 100, 0)**2"


def scheme(state, drift, diffusion):
    return sc.Scheme(sc.SDE(state, drift, diffusion), "x = x")


def test_a_squared_call_near_its_explosion(run):
    arguments = ["reference", "heston-exact", "--payoff", SQUARED_CALL, "--set", "rho=0.7", "--set"]
    assert run(*arguments, "T=1.6", "--json").json["value"] == pytest.approx(13_851, abs=0.5)
    late = run(*arguments, "T=1.9")
    assert late.status == 2
    assert "is infinite" in late.err


@pytest.mark.parametrize("command", [["reference"], ["reference", "--method=hybrid"], ["converge", "--method=hybrid"]])
def test_a_call_on_the_square_is_infinite_and_not_negative(run, command):
    result = run(*command, "heston-exact", "--payoff", "max(exp(2*x) - 10000, 0)", "--set", "rho=0.5", "--set", "T=3")
    assert result.status == 2
    assert "is infinite" in result.err


@pytest.mark.parametrize(
    ("payoff", "function", "kink"),
    [
        ("max(exp(x) - 100, 0)**3", lambda s: max(s - 100, 0) ** 3, 100),
        ("min(exp(x/3), 5)", lambda s: min(s ** (1 / 3), 5), 125),
        ("max(100*exp(-2*x) - exp(-x), 0)", lambda s: max(100 / s**2 - 1 / s, 0), 100),
        ("where(x < log(90), exp(x)**2.5, 1)", lambda s: s**2.5 if s < 90 else 1, 90),
    ],
)
def test_powers_agree_with_a_lognormal_law(payoff, function, kink):
    law = norm(math.log(100) - 0.1, math.sqrt(0.2))
    exact = quad(lambda x: function(math.exp(x)) * law.pdf(x), -2, 12, points=[math.log(kink)], epsabs=0)[0]
    assert sc.reference("heston-nv", payoff, set={"sigma": 0}).value == pytest.approx(exact, rel=1e-8)


def test_a_power_with_no_moment_is_finite_on_a_bounded_interval():
    payoff, values = "max(100 - exp(x), 0)**3", {"rho": 0.5, "T": 3}
    exact, solved = sc.reference("heston-exact", payoff, set=values), sc.solve_pde("heston-exact", payoff, set=values)
    assert "Fourier" in exact.source
    assert solved.value == pytest.approx(exact.value, rel=0.01)


@pytest.mark.parametrize(("u", "v"), [(2, 1), (-1.5, 0), (0, 2), (6, -1)])
def test_joint_moments_solve_their_riccati_equation(u, v):
    def slope(_, state):
        B = state[0]
        return [0.3 * u + u * u - (1.5 + 0.4 * u) * B + 0.25 * B * B, B]

    B, integral = solve_ivp(slope, (0, 0.5), [v, 0], rtol=1e-11, atol=1e-12).y[:, -1]
    tails = Tails(d=0.3, square=2, mixed=-0.4, y0=0.2, a=0.1, b=1.5, sigma2=0.5, T=0.5)
    assert tails.log_moment(u, v) == pytest.approx(0.2 * B + 0.1 * integral, rel=1e-8)


@pytest.mark.parametrize(
    "payoff",
    [
        "exp(x**2/1000)",
        "exp(abs(x)**1.01)",
        "exp(exp(x))",
        "y*exp(-3*x)",
        "max(exp(5*y) - 2, 0)",
        "digital(120, 130)*exp(20*y)",
        "y*exp(2*x + 6*y)",
        "put(80)/y",
        "1/(exp(x) - 100)**2",
    ],
)
def test_an_infinite_value_is_called_infinite(payoff):
    problem = pose("heston-exact", payoff, None)
    with pytest.raises(InfiniteValue):
        find_reference(problem)
    with pytest.raises(InfiniteValue):
        hybrid_reference(problem)


@pytest.mark.parametrize("payoff", ["min(exp(x**2), 1e300)", "exp(-x**2)", "x*exp(9*x)", "1/(1 + x**2)", "y**-0.1"])
def test_a_finite_value_is_not(payoff):
    assert find_reference(pose("heston-exact", payoff, None)) is None


def test_the_value_turns_infinite_when_the_moment_explodes():
    """The Riccati solver finds the time numerically, and the tails have it in closed form."""
    values = {"rho": 0.7, "T": 5}
    with pytest.raises(InfiniteValue, match="from T = ") as raised:
        find_reference(pose("heston-exact", "exp(3*x + y/4)", values))
    time = float(str(raised.value).split("from T = ")[1].split()[0])
    assert find_reference(pose("heston-exact", "y*exp(3*x + y/4)", values | {"T": 0.99 * time})) is None
    with pytest.raises(InfiniteValue):
        find_reference(pose("heston-exact", "y*exp(3*x + y/4)", values | {"T": 1.01 * time}))


@pytest.mark.parametrize(
    ("drift", "diffusion", "infinite", "finite"),
    [
        ("0", "1", "exp(0.51*x**2)", "exp(0.49*x**2)"),
        ("x", "x/2", "exp(x/100)", "exp(-x)"),
        ("1", "sqrt(x)", "x*exp(2.1*x)", "x*exp(1.9*x)"),
        ("1", "sqrt(x)", "x**-2", "x**-1.9"),
    ],
)
def test_other_laws_have_their_own_limits(drift, diffusion, infinite, finite):
    own, values = scheme(["x"], [drift], [[diffusion]]), {"x": 1, "T": 1}
    found = find_reference(pose(own, finite, values))
    assert found is None or 0 < found.value < math.inf
    with pytest.raises(InfiniteValue):
        find_reference(pose(own, infinite, values))


@pytest.mark.parametrize(
    ("payoff", "values"),
    [
        (SQUARED_CALL, {"rho": 0.7, "T": 0.7}),
        ("max(exp(2*x) - 10000, 0)", {"rho": -0.5, "sigma": 0.4, "T": 3}),
        ("max(100*exp(-x) - 1, 0)", {"rho": -0.5, "T": 0.7}),
        ("exp(x + y)", {"rho": 0.4, "sigma": 0.3, "T": 5}),
    ],
)
def test_the_pdes_error_covers_a_growing_payoff(payoff, values):
    exact = sc.reference("heston-exact", payoff, set=values).value
    extrapolated = hybrid_reference(pose("heston-exact", payoff, values))
    for found in extrapolated, sc.solve_pde("heston-exact", payoff, set=values, steps=200):
        assert abs(found.value - exact) < found.error < exact / 5


def test_two_runs_that_agree_by_chance_do_not_make_a_small_error():
    values = {"y": 0.3, "a": 0.4, "b": 2, "sigma": 0.3, "rho": 0, "T": 0.25, "r": 0.03}
    solved = sc.solve_pde("heston-exact", "put(90)", set=values, steps=100)
    assert abs(solved.value - sc.reference("heston-exact", "put(90)", set=values).value) < solved.error


def test_the_pde_refuses_before_it_solves(monkeypatch):
    monkeypatch.setattr(hybrid, "solve", None)
    with pytest.raises(sc.InputError, match="too rare for the grid"):
        sc.solve_pde("heston-exact", SQUARED_CALL, set={"rho": 0.7, "T": 1.6})
    monkeypatch.setattr(solver, "MAX_CELLS", 10**5)  # enough for the coarser grids
    with pytest.raises(sc.InputError, match="cells"):
        sc.reference("heston-nv", "put(100)*y")


@pytest.mark.parametrize("payoff", ["where(y > 2.5, 1, 0)", "where(x > 6, y, 0)"])
def test_a_payoff_of_one_sign_has_a_value_of_that_sign(payoff):
    assert hybrid_reference(pose("heston-nv", payoff, None)).value >= 0
    assert sc.solve_pde("heston-nv", f"-{payoff}", steps=30).curve.max() <= 0


def test_a_transform_that_decays_slowly_costs_few_solutions(monkeypatch):
    rows, exponents = [], riccati.exponents

    def counted(model, u, *options):
        rows.append(len(u))
        return exponents(model, u, *options)

    monkeypatch.setattr(riccati, "exponents", counted)
    values = {"v0": 0.04, "kappa": 0.5, "theta": 0.04, "xi": 1}
    assert find_reference(pose("cir-exact", "where(integral(x) < 1e-9, 1, 0)", values)) is None
    assert sum(rows) < 1200


@pytest.mark.parametrize(
    ("drift", "diffusion"),
    [
        pytest.param(["y - x", "-y"], [["sqrt(x)", "0"], ["0", "1"]], id="pushed out by another coordinate"),
        pytest.param(["0", "0"], [["sqrt(x)", "sqrt(1 - x)"], ["0", "0"]], id="noise at the boundary"),
        pytest.param(["0", "0"], [["sqrt(y)", "0"], ["0", "1"]], id="a normal variance"),
    ],
)
def test_a_state_that_must_be_stopped_or_reflected_gets_no_polynomial_formula(drift, diffusion):
    assert find_reference(pose(scheme(["x", "y"], drift, diffusion), "x**2", {"x": 0.1, "y": 0.1, "T": 1})) is None


@pytest.mark.parametrize(
    ("drift", "diffusion", "mean"),
    [
        (["y - x", "-y"], [["sqrt(x)", "0"], ["0", "y"]], 0.2),
        (["-x", "0"], [["sqrt(x + 3*x**2)", "0"], ["0", "0"]], 0.1),
        (["-x", "-2*y"], [["sqrt(1 - x**2 - y**2)", "0"], ["0", "sqrt(1 - x**2 - y**2)"]], 0.1),
    ],
)
def test_a_state_that_stays_inside_keeps_it(drift, diffusion, mean):
    found = sc.reference(scheme(["x", "y"], drift, diffusion), "x", set={"x": 0.1, "y": 0.1, "T": 1})
    assert found.value == pytest.approx(mean * np.exp(-1), rel=1e-14)
