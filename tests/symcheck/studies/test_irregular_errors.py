"""Errors that do not follow a whole power of the step: jumps in time, a fast forcing, and a rate of 1/2."""

import pytest

import symcheck as sc
from symcheck.grids.plan import Plan
from symcheck.problems.high_volatility import formulate
from symcheck.problems.problem import pose
from symcheck.problems.time_jumps import jumps_inside_a_step
from symcheck.report.wording import study_line
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.settings import Settings
from symcheck.studies.bias import BiasGauge

RUN = {"set": {"x": 0, "T": 1}, "payoff": "x"}


def quadrature(rate, **values):
    """Euler's method for the integral of a function of time."""
    return sc.Scheme(
        sc.SDE(["x"], [rate]), f"x = x + ({rate})*h", run={"set": {"x": 0, "T": 1, **values}, "payoff": "x"}
    )


@pytest.mark.parametrize(
    ("rate", "values", "steps", "is_inside"),
    [
        ("where(t < 0.3, 1, 2)", {}, 8, True),
        ("where(t < 0.3, 1, 2)", {}, 20, False),
        ("where(t < 0.3, 1, 2)", {"t": 0.2}, 8, False),
        ("where(t < 0.3, 1, 2)", {"t": 0.5}, 7, False),
        ("sign(3*t - 1)", {}, 8, True),
        ("where(sin(9*t) < 0, 1, 2)", {}, 8, True),
        ("where(x < 0.3, t, 2)", {}, 8, False),
    ],
)
def test_a_jump_is_placed_on_the_grid(rate, values, steps, is_inside):
    assert jumps_inside_a_step(pose(quadrature(rate, **values), None, None), steps) == is_inside


def test_a_tolerance_allows_for_a_jump_that_doubled_grids_all_miss_alike():
    # The same share of the points of 512, 1024 and 2048 steps lies in the pulse, whose integral is 1.
    problem = pose(quadrature("where(0.51 < t < 0.52, 100, 0)"), None, None)
    gauge = BiasGauge(Compiled(formulate(problem, None)), Settings("mc"), tolerance=0.01, reference=None)
    plan = Plan(base=1, steps=2048)
    assert 0.02 < abs(gauge.run(plan).value - 1) <= gauge.measure(plan, budget=1e6).bound


def test_errors_that_pause_at_a_jump_do_not_contradict_convergence():
    # Euler's error is at most the jump times the step, but every even grid of under 10,000 steps has the same.
    scheme = quadrature("where(t < 0.4999, 1, 3)")
    (strong,) = sc.converge(scheme, order=1, strong=True)
    assert strong.verdict == "inconclusive"
    known = sc.Scheme(scheme.sde, "x = x + where(t < 0.4999, 1, 3)*h", run={**RUN, "reference": "20002/10000"})
    (weak,) = sc.converge(known, order=1, steps=[4, 8, 16], samples=64)
    assert weak.verdict == "inconclusive"
    assert "jumps in time" in weak.reason


def test_an_error_that_vanishes_once_a_forcing_is_resolved_contradicts_nothing():
    (study,) = sc.converge(quadrature("1 - cos(128*pi*t)"), strong=True)
    assert study.verdict == "inconclusive"
    assert "only rounding" in study.reason


def test_verify_tests_a_rate_below_one():
    # The variance of a step is h + h**(3/2), so the error in E[x**2] is exactly sqrt(h).
    run = {"set": {"x": 1, "T": 1}, "payoff": "x**2"}
    scheme = sc.Scheme(sc.SDE(["x"], [0], [[1]]), "x = x + sqrt(h + h**(3/2))*N", noise={"N": "normal"}, run=run)
    result = sc.verify(scheme, method="exact")
    (study,) = result.convergence
    assert (result.verdict, study.verdict, study.expected) == ("refuted", "confirmed", 0.5)
    assert study_line(study, alone=True)[1].startswith("rate 1/2: slope 0.50")
