"""Control variates keep an estimate's expectation and its error bar honest, and a search for a tolerance finds them."""

import numpy as np
import pytest

import symcheck as sc
from symcheck.grids.plan import Plan
from symcheck.problems.problem import pose
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings
from symcheck.studies.controls import find_controls

HARD = {"v0": 0.04, "kappa": 0.5, "theta": 0.04, "xi": 1, "rho": -0.9, "T": 10}
BROKEN = {"v0": 0.1, "kappa": 1, "theta": 0.1, "xi": 1, "rho": -0.9, "r": 0.03}
PLAIN = Plan(2, 4)


def controlled(scheme, payoff, values, seed=0):
    compiled = Compiled(pose(scheme, payoff, values))
    return compiled, find_controls(compiled, PLAIN.grids, seed)


@pytest.mark.parametrize(
    ("payoff", "values", "plan"),
    [
        ("call(100)", HARD, Plan(2, 4, extrapolate=2)),
        ("put(90)", BROKEN | {"rho": 0.3}, PLAIN),
        ("digital(90, 110)", BROKEN | {"rho": -0.5}, Plan(2, 3, boost=2)),
    ],
)
def test_moments_keep_the_schemes_value_and_the_interval_covers(payoff, values, plan):
    steps, boost, extrapolate = plan.label
    options = {"set": values, "steps": steps, "boost": boost, "extrapolate": extrapolate}
    exact = sc.estimate("heston-exact", payoff, method="exact", **options).value
    compiled, controls = controlled("heston-exact", payoff, values)
    runs = [Simulation(compiled, plan, Settings("qmc", seed=seed), controls=controls) for seed in range(40)]
    for run in runs:
        run.pilot()
    errors = np.array([run.value - exact for run in runs])
    assert abs(errors.mean()) < 4 * errors.std() / 40**0.5
    assert np.sum(abs(errors) > [run.half_width for run in runs]) <= 6  # 2 expected, and three standard errors
    assert errors.std() < sc.estimate("heston-exact", payoff, samples=2**14, **options).stderr / 2


def test_a_scheme_with_no_formula_gets_parity():
    """This scheme keeps the forward, so parity leaves its value as it is."""
    compiled, controls = controlled("heston-qe", "put(105)", BROKEN)
    plain, by_parity = (Simulation(compiled, Plan(2, 16), Settings("qmc"), controls=c) for c in (None, controls))
    for run in (plain, by_parity):
        run.sample(2**17)
    assert "parity" in by_parity.controls
    assert abs(plain.value - by_parity.value) < 4 * np.hypot(plain.stderr, by_parity.stderr)
    assert by_parity.stderr < plain.stderr / 1.5


@pytest.mark.parametrize(
    ("scheme", "payoff", "values"),
    [
        ("heston-qe", "exp(x)", BROKEN),  # the SDE's value would be the estimate
        ("heston-exact", "exp(x) - 100", BROKEN),
        ("heston-qe", "put(100)", BROKEN | {"rho": 0.5, "T": 5}),  # the price has no variance
        ("heston-exact", "put(100)*y", BROKEN),
    ],
)
def test_where_controls_would_mislead_there_are_none(scheme, payoff, values):
    assert controlled(scheme, payoff, values)[1] is None


def test_a_hard_case_meets_its_tolerance_on_few_paths():
    result = sc.estimate("heston-exact", "call(100)", set=HARD, tolerance=5e-3)
    assert result.met
    assert abs(result.value - sc.reference("heston-exact", "call(100)", set=HARD).value) < 5e-3
    assert result.samples <= 2**16
    assert sum(term.mean for term in result.terms) == pytest.approx(result.value)


def test_a_difference_between_plans_keeps_its_value():
    compiled, controls = controlled("heston-exact", "call(100)", HARD)
    coarse, fine = (sc.estimate("heston-exact", "call(100)", set=HARD, steps=n, method="exact").value for n in (4, 8))
    grids = PLAIN.grids.doubling()
    runs = [Simulation(compiled, PLAIN, Settings("qmc", seed=s), grids=grids, controls=controls) for s in range(40)]
    for run in runs:
        run.pilot()
    errors = np.array([run.value - (fine - coarse) for run in runs])
    assert abs(errors.mean()) < 4 * errors.std() / 40**0.5 < 1e-3


def test_a_run_with_controls_resumes_from_its_checkpoint(tmp_path):
    options = {"set": BROKEN, "tolerance": 1e-3, "checkpoint": tmp_path / "run"}
    first, again = (sc.estimate("heston-exact", **options) for _ in range(2))
    assert first.controls
    assert first == again
