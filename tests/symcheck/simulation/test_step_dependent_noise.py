"""Simulation of laws and cut-offs that depend on h."""

import math
from pathlib import Path

import pytest

import symcheck as sc

TREE = Path(__file__).parents[2] / "data" / "cases" / "binomial_tree.toml"
VALUES = {"x": 1, "mu": 0.5, "sigma": 0.4, "T": 1}


def tree_mean(steps, power):
    rise = 0.4 / math.sqrt(steps)
    p = 0.5 + (0.5 - 0.08) / math.sqrt(steps) / 0.8
    return (p * math.exp(power * rise) + (1 - p) * math.exp(-power * rise)) ** steps


def test_a_tree_is_sampled_with_the_probabilities_of_each_grid():
    result = sc.estimate(TREE, payoff="x", set=VALUES, steps=4, extrapolate=2, method="mc", samples=200_000)
    assert abs(result.value - (2 * tree_mean(8, 1) - tree_mean(4, 1))) < 4 * result.stderr


def test_a_tree_has_a_value_without_noise():
    result = sc.estimate(TREE, payoff="x**2", set=VALUES, steps=5, method="exact")
    assert float(result.value) == pytest.approx(tree_mean(5, 2), rel=1e-12)


@pytest.mark.parametrize("method", ["mc", "exact"])
def test_a_probability_outside_the_unit_interval_is_an_error(method):
    with pytest.raises(sc.InputError, match=r"noise Z: .* is 1\.025, not between 0 and 1, at h = 1\. Use more steps"):
        sc.estimate(TREE, payoff="x", set=VALUES, steps=1, method=method)


def test_a_cut_off_without_a_value_at_the_step_is_an_error():
    step = "A = sqrt(-4*log(h))\nx = x + sqrt(h)*where(abs(N) < A, N, 0)"
    scheme = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), step, noise={"N": "normal"})
    with pytest.raises(sc.InputError, match=r"log\(h\)\) has no finite real value at h = 2\. Use more steps"):
        sc.estimate(scheme, payoff="x**2", set={"x": 0, "T": 2}, steps=1)


def test_a_part_of_a_composition_has_the_law_of_its_own_length():
    law = {"values": ["sqrt(h)", "-sqrt(h)"], "probabilities": ["1/2", "1/2"]}
    noise = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + Z", noise={"Z": law})
    drift = sc.Scheme(sc.SDE(["x"], ["-x"]), "x = x*exp(-h)")
    for parts in ((noise, drift), (drift, noise)):
        assert sc.prove(sc.strang(*parts)).order == 1
