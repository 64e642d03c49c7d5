"""Schemes with memory: multistep methods are proved, and the others simulated."""

import math
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symcheck as sc
from symcheck.errors import InputError

CASES = Path(__file__).parents[2] / "data" / "cases"
AB2 = "now = f(x)\nx = x + (3*now - old)*h/2\nold = now"
AB3 = "now = f(x)\nx = x + (23*now - 16*old + 5*older)*h/12\nolder = old\nold = now"
MIDPOINT = "y = old + 2*h*f(x)\nold = x\nx = y"
EXACT = "x - h*f(x) + h**2*f(x)*f'(x)/2"


def method(step, memory, noise=None, **options):
    sde = sc.SDE(["x"], ["f(x)"], noise and [[noise]], functions=["f"])
    return sc.Scheme(sde, step, memory=memory, noise=noise and {"N": "normal"}, **options)


def decay(step, memory, noise=None, **options):
    """The same for f(x) = -x, which can be simulated."""
    run = {"set": {"x": 1, "T": 1}, "payoff": "x**2"}
    sde = sc.SDE(["x"], ["-x"], noise and [[noise]])
    return sc.Scheme(sde, step.replace("f(", "-("), memory=memory, noise=noise and {"N": "normal"}, run=run, **options)


def test_adams_bashforth_is_proved_with_its_error_constant_and_confirmed():
    result = sc.verify(CASES / "new_memory.toml")
    assert (result.proof.verdict, result.proof.order, result.verdict) == ("proved", 2, "confirmed")
    x = sp.Symbol("x")
    f = x - x**2
    assert sp.expand(result.proof.error(x) + sp.Rational(5, 12) * f * (f * f.diff(x)).diff(x)) == 0
    assert result.convergence.description == "E[x] with x = 0.1, T = 2"


@pytest.mark.parametrize(
    ("step", "memory", "order"),
    [
        (AB2, {"old": "0"}, 1),
        (AB3, {"old": "f(x)", "older": "f(x)"}, 2),
        (AB3, {"old": "f(x - h*f(x))", "older": "f(x - 2*h*f(x))"}, 3),
        (MIDPOINT, {"old": "x"}, 1),
        (MIDPOINT, {"old": "x - h*f(x)"}, 2),
        ("y = solve(y == (4*x - old + 2*h*f(y))/3)\nold = x\nx = y", {"old": "x - h*f(x)"}, 2),
        ("x = x + h*slope\nslope = f(x)", {"slope": "f(x)"}, 1),
    ],
)
def test_the_order_is_that_of_the_steps_or_of_the_start(step, memory, order):
    proof = sc.prove(method(step, memory))
    assert (proof.verdict, proof.order, proof.at_least) == ("proved", order, False)


@pytest.mark.slow
def test_a_crude_start_refutes_the_claim_as_a_simulation_shows():
    crude = decay(AB3, {"old": "-x", "older": "-x"}, order=3)
    assert "has weak order 2, not the claimed 3: the start values" in sc.prove(crude).headline
    for scheme, order in ((crude, 2), (decay(AB3, {"old": "-x*(1 + h)", "older": "-x*(1 + 2*h)"}), 3)):
        # At T = 1 the better start's error, 3*h**3/8, would cancel that of the steps, -3*T*h**3/8.
        coarse, fine = (sc.estimate(scheme, steps=n, set={"T": 2}).value - math.exp(-4) for n in (400, 800))
        assert math.log2(coarse / fine) == pytest.approx(order, abs=0.05)


def test_time_in_the_memory():
    step = "now = b(t)\nx = x + (3*now - old)*h/2\nold = now"
    assert sc.prove(sc.Scheme(sc.SDE(["x"], ["b(t)"], functions=["b"]), step, memory={"old": "b(t)"})).order == 2


def test_an_unstable_method_is_never_called_convergent():
    third_order = "now = f(x)\ny = -4*x + 5*old + h*(4*now + 2*f(old))\nold = x\nx = y"
    proof = sc.prove(method(third_order, {"old": EXACT}))
    assert proof.verdict == "refuted"
    assert "does not converge" in proof.headline and "root -5," in proof.headline
    mild = decay("y = x + 1.001*(old - x) + 2.001*h*f(x)\nold = x\nx = y", {"old": "x*exp(h)"}, order=1)
    assert sc.verify(mild).verdict == "refuted"
    assert sc.converge(mild).verdict != "confirmed"
    assert sc.converge(mild, strong=True, order=1).verdict != "confirmed"
    with pytest.raises(InputError, match="not zero-stable"):
        sc.estimate(mild, tolerance=0.01)


def test_wrong_weights_are_still_inconsistent():
    assert "not consistent" in sc.prove(method(AB2.replace("3*now", "4*now"), {"old": "f(x)"})).headline


def second_moment(steps, drift_weights, shift):
    """E x**2 at time 1 for x += -h (a x + b old) + (1 - shift h) sqrt(h) N, from the matrix of second moments."""
    h, (a, b) = 1 / steps, drift_weights
    step, moments = np.array([[1 - a * h, -b * h], [1, 0]]), np.ones((2, 2))
    for _ in range(steps):
        moments = step @ moments @ step.T + np.diag([h * (1 - shift * h) ** 2, 0])
    return moments[0, 0]


@pytest.mark.parametrize(("shift", "order"), [(0, 2), (0.5, 1)])
def test_with_noise_the_memory_is_correlated_with_the_state(shift, order):
    """The correction that a one-step scheme of order 2 needs is already in the memory, and spoils the order."""
    step = f"now = f(x)\nx = x + (3*now - old)*h/2 + (1 - {shift}*h)*sqrt(h)*N\nold = now"
    scheme = decay(step, {"old": "-x"}, noise="1")
    proof = sc.prove(scheme)
    assert (proof.verdict, proof.order, proof.at_least) == ("proved", order, False)
    exact = (1 + math.exp(-2)) / 2
    coarse, fine = (second_moment(n, (1.5, -0.5), shift) - exact for n in (200, 400))
    assert math.log2(coarse / fine) == pytest.approx(order, abs=0.05)
    assert sc.estimate(scheme, steps=8, method="exact").value == pytest.approx(second_moment(8, (1.5, -0.5), shift))


def test_averaged_noise_is_undecided_and_simulated():
    scheme = decay("x = x - x*h + sqrt(h/2)*(r + N)\nr = N", {"r": 0}, noise="sqrt(2)", order=1)
    result = sc.verify(scheme, "x", method="exact")
    assert result.proof.verdict == "undecided" and "its memory r holds noise" in result.proof.reason
    assert result.convergence.verdict == "confirmed"
    assert "memory = { r =" in sc.prove(CASES / "averaged_noise.toml").reason


def test_a_start_value_may_be_random():
    sde, noise = sc.SDE(["x"], [0], [[2]]), {"N": "normal", "first": "normal"}
    scheme = sc.Scheme(sde, "x = x + sqrt(h)*(r + N)\nr = N", noise=noise, memory={"r": "first"})
    found = sc.estimate(scheme, "x**2", set={"x": 0, "T": 1}, steps=2, samples=2**14, method="mc")
    assert abs(found.value - (1 + 4 + 1) / 2) < 5 * found.stderr


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ("z = 2*x - old + h*f(old)\nx = x + (f(old) + f(z))*h/2\nold = z", "its own past"),  # reversible Heun
        ("y = 2*x - old + h**2*f(x)*f'(x)\nold = x\nx = y", "repeated root"),
        ("y = x + h*f(x) + (x - old)**2/h - h*f(x)**2\nold = x\nx = y", "zero-stability is not known"),
    ],
)
def test_other_memory_is_undecided(step, reason):
    proof = sc.prove(method(step, {"old": "x"}))
    assert proof.verdict == "undecided" and reason in proof.reason


def test_boosts_are_refused_and_extrapolation_works():
    scheme = sc.load(CASES / "new_memory.toml")
    for work in (sc.prove, sc.converge, sc.verify):
        with pytest.raises(InputError, match="needs equal steps"):
            work(scheme, boost=2)
    for work in (sc.estimate, sc.plan):
        with pytest.raises(InputError, match="needs equal steps"):
            work(scheme, boost=2, steps=4)
    with pytest.raises(InputError, match="part 1 has memory"):
        sc.strang(scheme, scheme)
    exact = 1 / (1 + 9 * math.exp(-2))
    coarse, fine = (sc.estimate(scheme, steps=n, extrapolate=2).value - exact for n in (100, 200))
    assert math.log2(coarse / fine) == pytest.approx(3, abs=0.1)


@pytest.mark.parametrize(
    ("memory", "message"),
    [(["old"], "must pair"), ({"x": 0}, "name is taken"), ({"old": "y"}, "memory old: unknown name 'y'")],
)
def test_bad_memory(memory, message):
    with pytest.raises(InputError, match=message):
        method(AB2, memory)
