"""Payoffs with a maximum or a minimum over the grid."""

import math
from pathlib import Path

import pytest
import sympy as sp

import symcheck as sc

UP_AND_OUT = 3.33286  # watched all the time, by the reflection principle
WALK = sc.Scheme(
    sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*N", noise={"N": "normal"}, run={"set": {"x": 0, "T": 1}}
)
LINE = sc.Scheme(sc.SDE(["x"], ["1"]), "x = x + h", run={"set": {"x": 2, "T": 1}})


@pytest.fixture
def barrier():
    return Path(__file__).parents[2] / "data" / "cases" / "up_and_out.toml"


def spitzer(steps):
    """The mean of a normal walk's maximum is the sum over k of E max(x_k, 0)/k."""
    return sum(1 / math.sqrt(2 * math.pi * k * steps) for k in range(1, steps + 1))


@pytest.mark.parametrize(("payoff", "factor"), [("maximum(x)", 1), ("x - minimum(x)", 1), ("minimum(2*x)", -2)])
def test_extremes_of_a_walk_follow_spitzers_identity(payoff, factor):
    found = sc.estimate(WALK, payoff, steps=6, samples=2**15)
    assert abs(found.value - factor * spitzer(6)) < 4 * found.stderr < 0.01


@pytest.mark.parametrize(
    ("payoff", "value"),
    [
        ("minimum(x) + 10*maximum(x)", 32),
        ("maximum(t*(T - t)) + t", 1.25),
        ("maximum(maximum(t*(1 - t)) - t*(1 - t))", 0.25),
        ("maximum(integral(5 - 2*x))", 0.25),
        (sp.Function("minimum")(sp.Symbol("x")), 2),
    ],
)
def test_both_ends_count_and_time_runs_inside(payoff, value):
    assert sc.estimate(LINE, payoff, steps=4, samples=16).value == pytest.approx(value, abs=1e-14)


def test_a_name_that_the_file_declares_keeps_its_meaning():
    sde = sc.SDE(["x"], ["minimum"], parameters=["minimum"])
    scheme = sc.Scheme(sde, "x = x + minimum*h", payoffs={"maximum(K)": "K*x"})
    found = sc.estimate(scheme, "maximum(3) + minimum", set={"x": 0, "minimum": 2, "T": 1}, steps=2, samples=16)
    assert found.value == pytest.approx(8)


def test_a_barrier_tends_to_its_value_at_rate_one_half(barrier, tmp_path):
    stated = tmp_path / "stated.toml"
    stated.write_text(f"{barrier.read_text()}reference = {UP_AND_OUT}\n")
    result = sc.verify(stated, steps=[32, 64, 128], samples=2**17)
    (study,) = result.studies
    assert (study.expected, study.verdict) == (0.5, "confirmed")
    assert study.interval[0] < 0.5 and study.interval[1] > 0.4
    assert result.proof.horizon.verdict == "undecided"


def test_a_faster_fall_confirms_no_more_than_one_half():
    growth = sc.Scheme(sc.SDE(["x"], ["x"]), "x = x + x*h")
    (study,) = sc.converge(growth, "maximum(x)", set={"x": 1, "T": 1}, steps=[32, 64, 128], samples=16)
    assert (study.expected, study.verdict) == (0.5, "confirmed") and "fall faster" in study.reason


def test_a_tolerance_allows_for_the_slow_rate():
    found = sc.estimate(WALK, "maximum(x)", tolerance=0.05)
    assert found.met and (found.boost, found.extrapolate) == (1, 1)
    assert abs(found.value - math.sqrt(2 / math.pi)) < 0.05
    assert found.bias == pytest.approx(spitzer(found.steps) - math.sqrt(2 / math.pi), rel=0.3)


def test_the_rate_does_not_confirm_an_inconsistent_scheme():
    drifting = sc.Scheme(WALK.sde, "x = x + h/10000 + sqrt(h)*N", noise={"N": "normal"})
    result = sc.converge(drifting, "maximum(x)", set={"x": 0, "T": 1}, steps=[32, 64, 128], samples=2**15)
    assert result.verdict == "inconclusive"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["estimate", "--steps", 4, "--boost", 2], "sqrt(h)"),
        (["estimate", "--tolerance", 1, "--extrapolate", 2], "sqrt(h)"),
        (["converge", "--boost", "1,2"], "sqrt(h)"),
        (["prove", "--extrapolate", 2], "sqrt(h)"),
        (["compare"], "maximum or a minimum"),
        (["estimate", "--steps", 4, "--method", "exact", "--payoff", "maximum(S)"], "maximum or a minimum"),
        (["reference", "--payoff", "maximum(S)"], "no formula is known"),
        (["estimate", "--steps", 4, "--payoff", "integral(maximum(S))"], "cannot hold"),
        (["estimate", "--steps", 4, "--payoff", "maximum(1/(S - 100))"], "includes the start"),
    ],
)
def test_what_cannot_be_right_declines(run, barrier, arguments, cause):
    finished = run(arguments[0], barrier, *arguments[1:])
    assert finished.status == 2 and cause in finished.err


def test_no_formula_of_a_model_takes_an_extreme_for_the_last_value():
    with pytest.raises(sc.InputError, match="maximum or a minimum"):
        sc.reference("heston-nv", "max(maximum(exp(x)) - 100, 0)")
    with pytest.raises(sc.InputError, match="maximum or a minimum"):
        sc.estimate("cir-nv", "maximum(x)", steps=2, representation="high-volatility")


def test_a_checkpoint_tells_a_maximum_from_a_minimum(tmp_path):
    options = {"steps": 2, "samples": 512, "checkpoint": tmp_path / "run.jsonl"}
    assert sc.estimate(WALK, "maximum(x)", **options) == sc.estimate(WALK, "maximum(x)", **options)
    with pytest.raises(sc.InputError, match="payoff"):
        sc.estimate(WALK, "maximum(-x)", **options)
