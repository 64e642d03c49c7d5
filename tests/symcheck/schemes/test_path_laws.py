"""Laws that are tied to the Brownian path, as files and SymPy write them."""

import pytest
import sympy as sp

import symcheck as sc

LINE = sc.SDE(["x"], [0], [[1]])
PLANE = sc.SDE(["x"], [0], [[1, 1]])
NOISE = {
    "dW": "increment",
    "H": "space-time-area",
    "K": "space-time-time-area",
    "I": "ito-integrals",
    "J": "stratonovich-integrals",
}


@pytest.mark.parametrize(
    ("value", "mean"),
    [
        ("dW[1]**2", "h"),
        ("H[2]**2", "h/12"),
        ("K[1]**2", "h/720"),
        ("I[1, 1]", "0"),
        ("J[2, 2]", "h/2"),
        ("I[1, 2]**2", "h**2/2"),
        ("I[1, 2]*I[2, 1]", "0"),
        ("J[1, 2]*H[1]*dW[2]", "h**2/12"),
    ],
)
def test_means(value, mean):
    assert sc.expand(sc.Scheme(PLANE, f"x = x + {value}", noise=NOISE), 2)("x") == sp.sympify(f"x + {mean}")


def test_sympy_takes_indices_on_an_indexed_base():
    x, dW = sp.Symbol("x"), sp.IndexedBase("dW")
    scheme = sc.Scheme(PLANE, {x: x + dW[1] + dW[2]}, noise={"dW": "increment"})
    assert scheme == sc.Scheme(PLANE, "x = x + dW[1] + dW[2]", noise={"dW": "increment"})


@pytest.mark.parametrize(
    ("sde", "step", "message"),
    [
        (PLANE, "x = x + dW[3]", r"no dW\[3\].*dW\[1\] to dW\[2\]"),
        (PLANE, "x = x + dW[0]", r"no dW\[0\]"),
        (PLANE, "x = x + dW", "needs an index"),
        (PLANE, "x = x + I[1]", r"I\[1, 1\] to I\[2, 2\]"),
        (PLANE, "x = x[1]", "takes no index"),
        (PLANE, "x = x + dW[1", "not closed"),
        (LINE, "x = x + dW[2]", "one Brownian motion"),
        (sc.SDE(["x"], [0]), "x = x + dW", "needs a Brownian motion"),
    ],
)
def test_bad_indices_and_laws_are_explained(sde, step, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Scheme(sde, step, noise=NOISE)


@pytest.mark.parametrize("order", [0.7, -0.5, 13, "one", True])
def test_a_strong_order_is_a_whole_or_half_number(order):
    with pytest.raises(sc.InputError, match="whole or half"):
        sc.Scheme(LINE, "x = x + dW", noise=NOISE, strong_order=order)


@pytest.mark.parametrize(("divisor", "shown"), [("dW[2]", "(dW[2]/sqrt(h))"), ("H[1]", "(H[1]/sqrt(h/12))")])
def test_messages_show_a_base_noise_as_its_formula(divisor, shown):
    sde, noise = sc.SDE(["x"], [0], [[1, 1]]), {"dW": "increment", "H": "space-time-area"}
    assert shown in sc.prove(sc.Scheme(sde, f"x = x + h/{divisor}", noise=noise)).reason
