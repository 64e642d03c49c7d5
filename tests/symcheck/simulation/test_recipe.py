from itertools import combinations

import numpy as np
import pytest

import symcheck as sc
from symcheck.problems.problem import pose
from symcheck.simulation.compiled import Compiled

SDE = sc.SDE(["x", "y"], ["0", "0"])


def noises_left(scheme, payoff, values=None):
    return [z.name for z in Compiled(pose(scheme, payoff, values)).smoothed.recipe.noise]


@pytest.mark.parametrize(
    "payoff", ["put(105)", "call(300)", "digital(90, 110)", "call(90) - 2*call(100) + call(110)", "exp(x)"]
)
def test_integrating_out_the_prices_normal_keeps_the_value_and_cuts_the_error(payoff):
    exact, smooth, plain = (
        sc.estimate("heston-nv", payoff, steps=3, boost=2, method=m) for m in ("exact", "qmc", "mc")
    )
    assert noises_left("heston-nv", payoff) == ["G"]
    assert abs(smooth.value - exact.value) < 4 * smooth.stderr < plain.stderr


def test_a_price_with_no_noise_of_its_own():
    exact, smooth = (sc.estimate("heston-nv", steps=4, set={"rho": -1}, method=m) for m in ("exact", "qmc"))
    assert abs(smooth.value - exact.value) < 4 * smooth.stderr + exact.half_width


@pytest.mark.parametrize(
    ("step", "left"),
    [
        ("x = x + y*N + M\ny = y + G", ["G"]),
        ("x = x + y*N + M\ny = y + G + M", ["G", "M"]),
        ("x = x + N\ny = y + G + x\nx = x + y", ["G", "N", "M"]),
        ("x = x + N**2", ["G", "N", "M"]),
        ("x = x + N*M", ["G", "N", "M"]),
        ("x = x + x*N", ["G", "N", "M"]),
        ("x = 0.9*x + N", ["G", "N", "M"]),
        ("x = x + N + where(N > 0, 1, 0)", ["G", "N", "M"]),
        ("x = x + N + where(x > 0, 1, 0)", ["G", "N", "M"]),
    ],
)
def test_only_a_conditionally_normal_price_is_integrated(step, left):
    scheme = sc.Scheme(SDE, step, noise=dict.fromkeys("GNM", "normal"), run={"set": {"x": 0.5, "y": 1, "T": 1}})
    assert noises_left(scheme, "max(2 - exp(x), 0)") == left
    smooth, plain = (sc.estimate(scheme, "max(2 - exp(x), 0)", steps=2, method=m, samples=2**16) for m in ("qmc", "mc"))
    assert abs(smooth.value - plain.value) < 4 * np.hypot(smooth.stderr, plain.stderr)


def test_payoffs_that_read_more_than_the_price_keep_all_noise():
    assert noises_left("heston-nv", "asian_put(100)") == noises_left("heston-nv", "put(100)*y") == ["G", "N"]


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_streams_of_neighbouring_seeds_plans_and_terms_are_independent(method):
    """Each column is one stream's error over 200 seeds. A correlation's standard error is 1/sqrt(200)."""
    options = {"boost": 2, "estimator": "independent", "method": method, "samples": 512}
    means = np.array(
        [[t.mean for n in (2, 3) for t in sc.estimate("cir-nv", steps=n, seed=s, **options).terms] for s in range(201)]
    )
    columns = [*means[1:].T, means[:-1, 0]]
    assert max(abs(np.corrcoef(a, b)[0, 1]) for a, b in combinations(columns, 2)) < 4 / np.sqrt(200)


def test_blocks_of_one_run_are_independent():
    """If blocks shared their numbers, the mean of many would scatter more than its error bar says."""
    runs = [sc.estimate("cir-nv", "x", steps=2048, method="mc", samples=2**13, seed=seed) for seed in range(60)]
    squares = np.mean([((run.value - (0.4 - 0.1 / np.e)) / run.stderr) ** 2 for run in runs])
    assert abs(squares - 1) < 4 * np.sqrt(2 / 60)


@pytest.mark.parametrize(("payoff", "value"), [("digital(1, 2)", 1), ("digital(0.5, 1)", 0)])
def test_a_price_that_sits_on_a_jump_is_not_smoothed(payoff, value):
    assert sc.estimate("heston-euler", payoff, steps=1, set={"x": 0, "y": 0}).value == value
