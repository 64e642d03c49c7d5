"""Stratonovich equations, and derivatives written with primes."""

import math
from pathlib import Path

import pytest

import symcheck as sc
from symcheck.errors import InputError

CASES = Path(__file__).parents[2] / "data" / "cases"
GENERAL = {"state": ["y"], "drift": ["f(y)"], "diffusion": [["g(y)"]], "functions": ["f", "g"]}


def stepped(step, **sde):
    return sc.Scheme(sc.SDE(**GENERAL | sde), step, noise={"dW": "increment"})


def test_it_is_shown_as_written_and_computed_in_itos_form():
    sde = sc.SDE(["x"], ["-x"], [["s*x"]], parameters=["s"], calculus="stratonovich")
    assert repr(sde) == "dx = (-x) dt + (s*x) o dW"
    assert r"\circ dW" in sde._repr_latex_()
    scheme = sc.Scheme(sde, "x = x", run={"set": {"x": 1, "s": 3, "T": 1}, "payoff": "x"})
    assert sc.reference(scheme).value == pytest.approx(math.exp(-1 + 9 / 2))  # x = exp(-t + s*W)


def test_a_rotation_keeps_its_radius():
    sde = sc.SDE(["x", "y"], [0, 0], [["-y", "-2*y"], ["x", "2*x"]], calculus="stratonovich")
    assert sc.expand(sde, 1)("x**2 + y**2").expand().as_independent(*sde.state) == (0, sum(z**2 for z in sde.state))


def test_a_root_has_a_finite_correction_at_zero():
    sde = sc.SDE(["x"], [0], [["2*sqrt(x)"]], calculus="stratonovich")
    assert sde.drift == (1,)


def test_heun_is_consistent_and_euler_is_not():
    heun = "z = y + g(y)*dW\ny = y + f(y)*h + (g(y) + g(z))*dW/2"
    assert sc.prove(stepped(heun, calculus="stratonovich")).order == 1
    euler = sc.prove(stepped("y = y + f(y)*h + g(y)*dW", calculus="stratonovich"))
    assert euler.headline.endswith("the step solves the SDE in Ito's sense")


def test_heun_with_time_is_proved():
    assert sc.prove(CASES / "new_stratonovich.toml").order == 1


def test_primes_are_derivatives():
    assert sc.prove(stepped("y = y + f(y)*h + g(y)*dW + g(y)*g'(y)*dW**2/2", calculus="stratonovich")).order == 1
    taylor = "z = y + h\ny = y + f(y)*h + f(y)*f′(z)*h**2/2 + (f(y)**2*f''(y) + f(y)*f'(y)**2 - 3*f(y)*f″(y))*h**3/6"
    scheme = sc.Scheme(sc.SDE(["y"], ["f(y)"], functions=["f"]), taylor)
    assert sc.prove(scheme).order == 3
    assert "f'(z)" in repr(scheme)
    assert sc.SDE(["x"], ["sin''(2*x)"]) == sc.SDE(["x"], ["-sin(2*x)"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"calculus": "stratonovic"}, "Did you mean 'stratonovich'"),
        ({"calculus": "stratonovich", "diffusion": [["sign(y)"]]}, "may jump with the state"),
        ({"drift": ["y'"]}, "follow a function of one argument"),
        ({"drift": ["max'(y)"]}, "follow a function of one argument"),
        ({"drift": ["f'(y, y)"]}, "needs a function of one argument"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        sc.SDE(**GENERAL | changes)
