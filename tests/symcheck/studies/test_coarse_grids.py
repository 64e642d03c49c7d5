"""Grids too coarse for a problem, and paths too few for a payoff, lead to no false claim."""

import math

import pytest
from scipy.integrate import quad
from scipy.stats import norm

import symcheck as sc
from symcheck.problems.payoff_jumps import largest_crossing, largest_jump
from symcheck.problems.problem import pose
from symcheck.studies import planner
from symcheck.studies.stiffness import Stiffness


def scheme(state, drift, diffusion, step, payoff, **values):
    parameters = [name for name in values if name not in (*state, "T")]
    sde = sc.SDE(state, drift, [[entry] for entry in diffusion], parameters=parameters)
    return sc.Scheme(sde, step, noise={"N": "normal"}, order=1, run={"set": {"T": 1} | values, "payoff": payoff})


def oscillator(w, noise=0.1):
    """Implicit Euler damps the rotation until there are some w**2 steps. The SDE has E[x**2 + y**2] = 1 + noise**2."""
    step = f"y = (y + {noise}*sqrt(h)*N - w*h*x)/(1 + w**2*h**2)\nx = x + w*h*y"
    return scheme(["x", "y"], ["w*y", "-w*x"], ["0", str(noise)], step, "x**2 + y**2", x=1, y=0, w=w)


def stiff_well(k, x=0):
    step = "x = (x + sqrt(2*k*h)*N)/(1 + k*h*(1 + x**2))"
    return scheme(["x"], ["-k*(x + x**3)"], ["sqrt(2*k)"], step, "x**2", x=x, k=k)


def brownian(payoff):
    return scheme(["x"], ["0"], ["1"], "x = x + sqrt(h)*N", payoff, x=0)


def stationary_second_moment(potential):
    mass, moment = (quad(lambda x, p=p: x**p * math.exp(-potential(x)), -9, 9)[0] for p in (0, 2))
    return moment / mass


@pytest.fixture
def no_reference(monkeypatch):
    monkeypatch.setattr(planner, "best_reference", lambda *_: None)


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(planner, "SEARCH_OPERATIONS", 3e9)


@pytest.mark.parametrize("boost", [1, 2])
def test_tiny_differences_that_grow_give_no_bound(no_reference, little_work, boost):
    result = sc.estimate(oscillator(200), tolerance=0.02, boost=boost)
    assert (result.met, result.bias) == (False, None)
    assert "no bound" in result.reason


@pytest.mark.parametrize("w", [100, 5000])
def test_differences_that_fall_only_because_the_scheme_damps_give_no_bound(no_reference, little_work, w):
    assert sc.estimate(oscillator(w, noise=0), tolerance=0.02).met is False


def test_a_stiff_drift_gets_the_steps_that_it_needs():
    result = sc.estimate(stiff_well(1000), tolerance=0.1, method="mc")
    assert result.met
    assert abs(result.value - stationary_second_moment(lambda x: x**2 / 2 + x**4 / 4)) < 0.1


def test_a_search_goes_on_past_grids_that_show_no_rate():
    step = "x = x - 5*sign(x)*h + sqrt(h)*N"
    kinked = scheme(["x"], ["-5*sign(x)"], ["1"], step, "where(abs(x) < 0.1, 1, 0)", x=0, T=10)
    result = sc.estimate(kinked, tolerance=0.05, method="mc")
    assert result.met
    assert abs(result.value - (1 - math.exp(-1))) < 0.05  # the stationary density is 5*exp(-10*abs(x))


def test_an_overflow_on_a_grid_of_the_planners_own_choice_leads_to_a_finer_one():
    step = "x = x + h*(x - x**3) + sqrt(h)*N/2"
    result = sc.estimate(scheme(["x"], ["x - x**3"], ["1/2"], step, "x**2", x=1, T=10), tolerance=0.03)
    assert result.met
    assert abs(result.value - stationary_second_moment(lambda x: 2 * x**4 - 4 * x**2)) < 0.03


def test_a_narrow_pulse_in_time_is_not_missed():
    pulse = "exp(-((t - 0.3)/w)**2)/(w*sqrt(pi))"
    step = f"x = x + h*{pulse} + sqrt(h)*N/5\nt = t + h"
    pulsed = scheme(["x", "t"], [pulse, "1"], ["1/5", "0"], step, "x", x=0, t=0, w=0.0002)
    assert abs(sc.estimate(pulsed, tolerance=0.05, method="mc").value - 1) < 0.05


def test_an_oscillation_takes_more_steps_to_resolve_than_a_decay():
    decay, rotation = (Stiffness(pose(source, None, None)) for source in (stiff_well(50), oscillator(50)))
    assert (decay.ratio, rotation.ratio) == pytest.approx((50, 50))
    assert (decay.resolving_steps(1), rotation.resolving_steps(1)) == pytest.approx((50, 2500), abs=1)


def test_a_study_on_grids_too_coarse_for_the_drift_contradicts_nothing():
    (study,) = sc.converge(oscillator(50), method="exact")
    assert study.verdict == "inconclusive"
    assert "stiff" in study.reason


def test_a_study_contradicts_nothing_if_a_far_finer_grid_removes_the_error():
    """The rotation starts at rest, so the Jacobian at the start does not show how fast it gets."""
    step = "y = (y + sqrt(h)*N/10 - 60*t*h*x)/(1 + (60*t*h)**2)\nx = x + 60*t*h*y\nt = t + h"
    chirp = scheme(["x", "y", "t"], ["60*t*y", "-60*t*x", "1"], ["0", "1/10", "0"], step, "x**2 + y**2", x=0, y=0, t=0)
    (study,) = sc.converge(chirp, steps=[8, 16, 32, 64], samples=2**14)
    assert study.verdict == "inconclusive"
    assert "steps move the value" in study.reason


@pytest.mark.parametrize("method", ["mc", "qmc"])
@pytest.mark.parametrize(
    ("rare_part", "mean"),
    [
        ("where(x > 5, 1, 0)", norm.sf(5)),
        ("where(x < -5, x, 0)", -norm.pdf(5)),
        ("max(x - 5, 0)", norm.pdf(5) - 5 * norm.sf(5)),
    ],
)
def test_an_error_bar_allows_for_a_large_part_of_the_payoff_that_no_path_reached(method, rare_part, mean):
    result = sc.estimate(brownian(f"tanh(x) + 1e7*{rare_part}"), steps=1, samples=2**16, method=method)
    assert abs(result.value) < 0.02 < abs(1e7 * mean) < result.half_width


def test_a_tolerance_is_not_met_without_the_paths_that_a_large_jump_needs(no_reference, little_work):
    assert sc.estimate(brownian("tanh(x) + 1e7*where(x > 5.5, 1, 0)"), tolerance=0.05).met is False


@pytest.mark.parametrize("payoff", ["where(x > 0, 1, 0)", "max(x - 1, 0)"])
def test_a_jump_or_kink_that_many_paths_cross_widens_no_error_bar(payoff):
    result = sc.estimate(brownian(payoff), steps=1, samples=2**14, method="mc")
    assert result.stderr == pytest.approx(math.sqrt(result.terms[0].variance / 2**14), rel=1e-12)


@pytest.mark.parametrize(
    ("payoff", "jump", "crossing"),
    [("x + 7*where(x > 2, 1, 0)", 7, 7.2), ("where(x > 2, 3*x, 0)", 0, 6.6), ("max(-x - 20, 0)", 0, 2), ("x**2", 0, 0)],
)
def test_the_sizes_of_jumps_and_kinks(payoff, jump, crossing):
    problem = pose(brownian(payoff), None, None)
    assert (largest_jump(problem), largest_crossing(problem)) == pytest.approx((jump, crossing), rel=0.1)
