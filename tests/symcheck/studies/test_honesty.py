"""Tolerances, confirmations and error bars say no more than was shown."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import symcheck as sc
from numeric.estimators.orders import fit_order
from symcheck.algebra.growth import growth_degree
from symcheck.algebra.ranges import value_range
from symcheck.language.parser import Scope
from symcheck.studies import convergence, planner

CASES = Path(__file__).parents[2] / "data" / "cases"
FAR_BROKEN = {"x": 0.04, "a": 0.02, "k": 0.5, "sigma": 1}


@pytest.fixture(params=["with the reference", pytest.param("with it hidden", marks=pytest.mark.slow)])
def either_way(request, monkeypatch):
    if request.param == "with it hidden":
        monkeypatch.setattr(planner, "best_reference", lambda *_: None)


def test_a_slow_rate_takes_the_steps_that_it_needs():
    result = sc.estimate(CASES / "heston_absorbed.toml", tolerance=0.5)
    assert result.met
    assert abs(result.value - 12.87984) < 0.5


def test_a_tolerance_out_of_reach_gives_status_3_and_the_best_estimate(run, either_way):
    result = run("estimate", CASES / "cir_reflected.toml", "--tolerance", 0.02, "--json")
    assert (result.status, result.json["met"]) == (3, False)
    assert 0.06 < result.json["value"] < 0.1  # the SDE has 0.04, and 4 steps give 0.17


def test_the_first_line_says_that_a_tolerance_is_not_met(run):
    for steps in ([], ["--steps", 4]):
        result = run("estimate", "cir-nv", "--tolerance", 1e-13, *steps)
        assert (result.status, result.out[:17]) == (3, "TOLERANCE NOT MET")


def test_on_given_steps_the_first_line_shows_a_bias_above_the_tolerance(run):
    result = run("estimate", "cir-nv", "--tolerance", 1e-4, "--steps", 4)
    assert result.status == 0
    assert "but the bias, about -0.00077, is above the tolerance" in result.out.splitlines()[0]


def test_a_plateau_on_coarse_grids_does_not_pass_for_the_limit(either_way):
    result = sc.estimate("cir-b", "exp(-100*x)", set=FAR_BROKEN, tolerance=0.02)
    assert result.met
    assert abs(result.value - 0.812181) < 0.02


def test_a_tolerance_is_not_met_at_another_limit(either_way):
    """No formula is known for this payoff, but the scheme's mean gives it away."""
    result = sc.estimate(CASES / "cev_reflected.toml", "sqrt(1 + x**2)", set={"mu": 1, "sigma": 1.5}, tolerance=0.05)
    assert result.met is False


def test_a_slope_that_has_settled_below_the_order_is_not_confirmed():
    (study,) = sc.converge(CASES / "cir_reflected.toml", set={"a": 0.08, "k": 2, "sigma": 0.5})
    assert study.verdict == "inconclusive"


@pytest.mark.parametrize(("rate", "order"), [(0.7, 1), (0.8, 1), (1.6, 2), (2.6, 3)])
def test_an_exact_power_law_below_the_order_is_not_confirmed(rate, order):
    steps = np.array([96, 128, 192, 256])
    fit = fit_order(steps, steps**-rate, 1e-3 * steps**-rate, order)
    assert (fit.verdict, fit.reason[:21]) == ("inconclusive", "the slope has settled")


def test_grids_far_from_the_limit_confirm_nothing():
    assert sc.converge(CASES / "count_times_size.toml").verdict != "confirmed"
    (coarse,) = sc.converge(CASES / "count_times_size.toml", steps=[2, 3, 4, 5], set={"lam": 5000})
    assert coarse.verdict == "inconclusive"


@pytest.mark.parametrize("payoff", ["x", "x**2"])
def test_a_scheme_with_another_limit_is_not_confirmed(payoff, no_pde):
    """The SDE is absorbed at 0 and the scheme reflected. Only the mean has a formula."""
    result = sc.converge(CASES / "cev_reflected.toml", payoff, set={"mu": 1, "sigma": 1})
    assert result.verdict != "confirmed"
    assert (result.reference.value == pytest.approx(math.e)) if payoff == "x" else result.reference is None


def test_a_diffusion_that_grows_fast_has_no_closed_mean():
    """dX = X**2 dW is a strict local martingale, so its mean is not its start."""
    scheme = sc.Scheme(sc.SDE(["x"], ["0"], [["abs(x)**(3/2)"]]), "x = x", run={"set": {"x": 1, "T": 1}})
    with pytest.raises(sc.InputError, match="no formula"):
        sc.reference(scheme, "x")


def test_without_a_reference_the_line_says_what_was_tested(no_pde):
    (study,) = sc.converge("cir-nv", "1/(1 + x)")
    assert study.verdict == "confirmed"
    assert study.reason == "with no reference, only the rate was tested, and the limit of E[x], E[x**2]."


def test_more_samples_are_not_advised_where_they_cannot_help():
    (study,) = sc.converge(CASES / "cir_root_euler.toml", samples=2**20)
    assert study.verdict != "confirmed"
    assert "more samples" not in study.reason.lower()
    (exact,) = sc.converge("cir-nv", "x", set={"k": 0}, method="exact")
    assert "samples" not in exact.reason


@pytest.mark.parametrize("payoff", ["where(x > {}, 1, 0)", "min(max(1e9*(x - {}), 0), 1)"])
def test_sobol_intervals_cover_a_jump_in_one_dimension(payoff):
    """The strike sits so near the edge of a cell that in most runs all scrambles agree."""
    chance = (200 + 0.02) / 256
    strike = 100 * math.exp(-0.02 - 0.2 * norm.ppf(chance))
    options = {"payoff": payoff.format(strike), "steps": 1, "samples": 2**13}
    scheme = sc.load(CASES / "gbm_exact.toml")
    results = [sc.estimate(scheme, seed=seed, **options) for seed in range(100)]
    assert np.mean([abs(r.value - chance) < r.half_width for r in results]) > 0.95 - 3 * math.sqrt(0.95 * 0.05 / 100)


def test_a_digital_on_one_step_has_an_error_bar():
    result = sc.estimate(CASES / "gbm_exact.toml", "where(x > 82, 1, 0)", steps=1)
    assert abs(result.value - norm.cdf((math.log(100 / 82) - 0.02) / 0.2)) < result.half_width < 1e-5


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_an_event_that_no_path_saw_has_an_error_bar(method):
    result = sc.estimate(CASES / "gbm_exact.toml", "where(x > 300, 1, 0)", steps=1, samples=2**14, method=method)
    assert result.value == 0
    assert result.half_width > norm.cdf((math.log(100 / 300) - 0.02) / 0.2)


@pytest.mark.parametrize(
    ("source", "degree", "ends"),
    [
        ("max(5 - exp(x), 0)", None, (0, 5)),
        ("3/(1 + x**2)", -2, (0, 3)),
        ("1/x", None, (-math.inf, math.inf)),
        ("where(x > 0, -2, 1)*abs(x)**(1/4)", sp.Rational(1, 4), (-math.inf, math.inf)),
        ("x**2 + sqrt(1 + x**4)", 2, (1, math.inf)),
    ],
)
def test_growth_and_range(source, degree, ends):
    x = sp.Symbol("x")
    expr = Scope({"x": x}).expression(source)
    assert (growth_degree(expr, [x]), value_range(expr)) == (degree, ends)


def test_a_proof_that_was_stopped_does_not_vouch_for_a_scheme_with_no_visible_error(monkeypatch):
    exact = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + dW", noise={"dW": "increment"})
    options = {"payoff": "cos(x)", "set": {"x": 0, "T": 1}, "steps": [2, 4, 8], "samples": 2**12}
    assert sc.converge(exact, **options).verdict == "confirmed"
    stopped = replace(sc.prove(exact), unfinished="the work was stopped at its time limit")
    monkeypatch.setattr(convergence, "prove", lambda *_, **__: stopped)
    assert sc.converge(exact, **options).verdict == "inconclusive"
