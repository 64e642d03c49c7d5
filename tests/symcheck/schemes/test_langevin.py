"""The Langevin built-ins, and the formulas that a run gives for unspecified functions."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import symcheck as sc

SPRING = {"U(x)": "x**2/2"}


def second_moment(name, payoff, *, T, steps, **values):
    return sc.estimate(name, payoff, set={"T": T, **values}, steps=steps, method="exact").value


@pytest.mark.parametrize(("name", "payoff"), [("baoab", "x**2"), ("aboba", "x**2"), ("gjf", "x**2"), ("obabo", "v**2")])
def test_what_each_splitting_samples_exactly_on_a_spring_at_a_long_step(name, payoff):
    assert second_moment(f"langevin-{name}", payoff, T=64, steps=64, kT=0.7, **SPRING) == pytest.approx(0.7, abs=1e-12)


def test_without_a_force_one_step_of_ubu_has_the_exact_law():
    variance = 2 - 2 * (1 - math.exp(-2)) + (1 - math.exp(-4)) / 2
    found = second_moment("langevin-ubu", "x**2", T=2, steps=1, x=0, **{"U(x)": 0})
    assert found == pytest.approx(variance, abs=1e-12)


def test_a_formula_may_read_the_parameters_and_name_its_argument_freely():
    mean = expm(np.array([[0, 1], [-3, -3]])) @ [0.5, 0]
    assert sc.reference("langevin-gjf", "x", set={"U(v)": "gamma*v**2/2", "gamma": 3}).value == pytest.approx(mean[0])


def test_the_local_proof_is_for_every_potential_and_the_verdict_at_time_t_names_its_own():
    proof = sc.prove("langevin-baoab", set=SPRING)
    assert "U" in str(proof.error)
    assert "U(x) = x**2/2" in proof.horizon.headline and "U(x) = x**2/2" in proof.strong.horizon.headline
    assert sc.prove("langevin-baoab", set={"U(x)": "x**6"}).horizon.verdict != "proved"


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"U": "x**2"}, "Name its arguments too"),
        ({"V(x)": "x**2"}, "no such function"),
        ({"U(x)": "v*x"}, "unknown name 'v'"),
        ({"U(x, y)": "x*y"}, "called with 1 argument"),
        ({"U(x)": "x", "U(y)": "y"}, "set twice"),
    ],
)
def test_bad_formulas_are_refused(values, message):
    with pytest.raises(sc.InputError, match=message):
        sc.estimate("langevin-baoab", set=values, steps=2)
