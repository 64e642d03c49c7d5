import numpy as np
import pytest
import sympy as sp
from scipy.linalg import solve_banded
from scipy.stats import ncx2

import symcheck as sc
from numeric.pde import reading
from numeric.pde.solver import solve
from symcheck.problems.problem import pose
from symcheck.references.heston_pde import HestonPDE

WILD = {"y": 0.1, "a": 0.1, "sigma": 1, "rho": -0.9}


def pde(payoff=None, values=None):
    return HestonPDE(pose("heston-nv", payoff, values))


@pytest.mark.parametrize(("values", "errors"), [({}, [0.014, 0.007, 0.0036]), (WILD, [0.063, 0.027, 0.013])])
def test_the_puts_have_their_known_errors(values, errors):
    exact = sc.reference("heston-nv", set=values).value
    for steps, error in zip((100, 200, 400), errors, strict=True):
        solution = sc.solve_pde("heston-nv", set=values, steps=steps, dx=1 / steps)
        assert solution.value - exact == pytest.approx(error, rel=0.04)
        assert 0.7 < solution.error / error < 1.4


@pytest.mark.parametrize("values", [{"r": 0.05, "q": 0.02}, WILD])
def test_the_digital_converges_to_its_fourier_price(values):
    exact = sc.reference("heston-nv", "digital(90, 110)", set=values).value
    steps = np.array([50, 100, 200, 400])
    solutions = [sc.solve_pde("heston-nv", "digital(90, 110)", set=values, steps=n) for n in steps]
    errors = np.array([solution.value - exact for solution in solutions])
    assert (abs(errors) < 4 / steps).all()
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([1, 1, 1], abs=0.5)
    assert [solution.error for solution in solutions] == pytest.approx(abs(errors), rel=0.5)


def test_a_manufactured_solution_converges_at_order_one():
    t, x, y = sp.symbols("t x y")
    sde = sc.SDE([x, y], [0.1 + 0.3 * y, 0.1 - 1.5 * y], [[0.9 * sp.sqrt(y), 1.2 * sp.sqrt(y)], [0.7 * sp.sqrt(y), 0]])
    u = sp.sin(x + t) * sp.exp(-y) + t * y
    source = u.diff(t) + sde.generator(u) - 0.4 * u
    options = {"linear": -0.4, "source": source, "set": {"x": 0.3, "y": 0.2, "T": 1}}
    solutions = [sc.solve_pde(sc.Scheme(sde, "x = x"), u.subs(t, 1), steps=n, **options) for n in (40, 80, 160)]
    errors = [abs(s.curve - np.sin(s.x) * np.exp(-0.2)).max() for s in solutions]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("steps", [6, 30])  # the nodes fill less than one vector, and several
def test_the_sweeps_solve_the_tridiagonal_system(steps):
    equation = pde().discretisation.equation(steps, 0.05)
    positions, curve = solve(equation, 9, 9, threads=1)
    values = equation.terminal(positions, equation.tree.last[:, None])[0]
    for level in reversed(equation.tree.levels):
        mixed = values[level.down] * (1 - level.chance[:, None]) + values[level.up] * level.chance[:, None]
        bands = equation.diagonals(level.variances)[::-1].T[:, :, None] * np.ones(len(positions))
        values = np.array([solve_banded((1, 1), band, row) for band, row in zip(bands, mixed, strict=True)])
    np.testing.assert_allclose(curve[abs(positions) < 1], values[0, abs(positions) < 1], atol=1e-9)


@pytest.mark.parametrize(("payoff", "values"), [("put(105)", WILD), ("call(100)", {"rho": 0.5})])
def test_neither_cut_matters(monkeypatch, payoff, values):
    x, curve, _ = pde(payoff, values).solve(100)
    wide = pde(payoff, values).solve(100, widen=3)
    np.testing.assert_allclose(curve, wide[1], atol=1e-6)
    monkeypatch.setattr(reading, "NEGLIGIBLE", 1e-40)
    assert pde(payoff, values).solve(100)[2] == pytest.approx(wide[2], abs=1e-7)
    assert abs(x - np.log(100)).max() > 0.4


def test_threads_do_not_change_the_result():
    one, two = (sc.solve_pde("heston-nv", steps=300, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.curve, two.curve)


@pytest.mark.parametrize("values", [{"rho": -1}, {"rho": 1, "sigma": 0.3}, {"y": 0}, {"a": 0}, {"b": 0}, {"T": 0.003}])
def test_hard_parameters_are_within_their_error(values):
    solution = sc.solve_pde("heston-nv", set=values, steps=100)
    assert abs(solution.value - sc.reference("heston-nv", set=values).value) < 1.5 * solution.error < 0.15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["heston-nv", "--set", "sigma=0"], "needs sigma > 0"),
        (["heston-nv", "--set", "sigma=0.001", "--set", "y=0.05"], "follow its drift"),
        (["heston-nv", "--payoff", "asian_put(100)"], "at time T"),
        (["heston-nv", "--payoff", "log(x - 4)"], "not finite"),
        (["heston-nv", "--payoff", "y*exp(14*y)"], "is infinite"),
        (["heston-nv", "--payoff", "exp(y**2)"], "is infinite"),
        (["heston-nv", "--payoff", "y*exp(12*y)"], "too rare for the grid"),
        (["heston-nv", "--payoff", "1/(x*y - 1)"], "may vanish"),
        (["heston-nv", "--dx", "1e-9"], "larger dx"),
        (["heston-nv", "--dx", "0"], "positive"),
        (["cir-nv"], "log-Heston"),
    ],
)
def test_what_it_cannot_solve_is_refused(run, arguments, message):
    result = run("reference", *arguments, "--method", "hybrid", "--steps", 50)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert message in result.err


def test_it_is_the_reference_where_there_is_no_formula():
    payoff = "max(105 - exp(x), 0)*y"
    known, sampled = (
        sc.reference("heston-nv", payoff),
        sc.estimate("heston-nv", payoff, steps=6, boost=2, samples=2**22),
    )
    assert "hybrid" in known.source
    assert abs(known.value - sampled.value) < known.error + 4 * sampled.stderr < 0.01
    studies = sc.converge("heston-nv", payoff)
    assert (studies.verdict, studies.reference.value) == ("confirmed", known.value)


def test_the_curve_is_the_price_at_other_spots(tmp_path):
    solution = sc.solve_pde("heston-nv", steps=200)
    for spot in (70, 140):
        exact = sc.reference("heston-nv", set={"S0": spot}).value
        assert abs(np.interp(np.log(spot), solution.x, solution.curve) - exact) < 0.03
    assert solution.plot(tmp_path / "curve.png").axes[0].lines


@pytest.mark.slow
def test_payoffs_of_the_variance_agree_with_its_law():
    """A band that is narrower than the tree's cells, and an exponential whose weight lies far out in the tail."""
    scale = (1 - np.exp(-1)) / 16
    law = ncx2(3.2, 0.2 / np.e / scale, scale=scale)
    cases = {
        "where(0.21 < y < 0.22, 1, 0)": law.cdf(0.22) - law.cdf(0.21),
        "exp(9*y)": law.expect(lambda y: np.exp(9 * y), ub=40),
    }
    for payoff, exact in cases.items():
        value, error = pde(payoff).extrapolated()
        assert abs(value - exact) < error < exact / 10


def test_nothing_is_worth_exactly_nothing():
    assert pde("0*y").solve(20)[2] == 0


@pytest.mark.slow
def test_the_error_is_not_trusted_when_fellers_condition_is_broken():
    """Under the share measure the variance is a CIR process with b - rho*sigma = 0.06."""
    values = {"y": 0.09, "a": 0.027, "b": 0.3, "sigma": 0.6, "rho": 0.4, "T": 5}
    value, error = pde("exp(x)*y", values).extrapolated()
    assert abs(value - 100 * (0.09 * np.exp(-0.3) - 0.45 * np.expm1(-0.3))) < error < 0.1
    assert "erratic" in sc.reference("heston-nv", set=values, method="hybrid", steps=100).warnings[0]
    assert not sc.reference("heston-nv", method="hybrid", steps=100).warnings


@pytest.mark.slow
def test_a_reference_takes_more_steps_where_it_needs_them():
    values = {"y": 0.04, "a": 0.02, "b": 0.5, "sigma": 1, "rho": -0.9, "T": 10}
    with pytest.raises(sc.InputError, match="more steps"):
        pde("put(100)", values).solve(100)
    value, error = pde("put(100)", values).extrapolated()
    assert abs(value - sc.reference("heston-nv", "put(100)", set=values).value) < error < 0.5
