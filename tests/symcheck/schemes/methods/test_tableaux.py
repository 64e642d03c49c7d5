"""Butcher tableaux, against published methods and their orders."""

import numpy as np
import pytest
import sympy as sp

import symcheck as sc

THIRDS = {"A0": [[1], [0, 0]], "A1": [[1], [1, 0]], "B1": [[1], [-1, 0]], "alpha": ["1/2", "1/2", 0]}
SRI2 = THIRDS | {"beta1": [1, 0, 0], "beta2": [0, "1/2", "-1/2"]}
TABLEAUX = {
    "runge-kutta": ({"A": [["1/2"]], "b": [1]}, "commutative", (1, 1)),
    "sra": (
        {"A0": [["3/4"]], "B0": [["3/2"]], "c1": [1, 0], "alpha": ["1/3", "2/3"], "beta1": [1, 0], "beta2": [-1, 1]},
        "additive",
        (1.5, 2),
    ),
    "sri": (SRI2, "general", (1, 1)),
    "srs": (SRI2, "general", (1, 1)),
    "sriw": (
        {
            "A0": [["3/4"], [0, 0], [0, 0, 0]],
            "B0": [["3/2"], [0, 0], [0, 0, 0]],
            "A1": [["1/4"], [1, 0], [0, 0, "1/4"]],
            "B1": [["1/2"], [-1, 0], [-5, 3, "1/2"]],
            "alpha": ["1/3", "2/3", 0, 0],
            "beta1": [-1, "4/3", "2/3", 0],
            "beta2": [-1, "4/3", "-1/3", 0],
            "beta3": [2, "-4/3", "-2/3", 0],
            "beta4": [-2, "5/3", "-2/3", 1],
        },
        "diagonal",
        (1.5, 1.5),
    ),
    "ri": (
        THIRDS
        | {"B0": [[1], [0, 0]], "B2": [[1], [-1, 0]], "beta1": ["1/2", "1/4", "1/4"], "beta2": [0, "1/2", "-1/2"]}
        | {"beta3": ["-1/2", "1/4", "1/4"], "beta4": [0, "1/2", "-1/2"]},
        "general",
        (0, 2),
    ),
    "rs": (
        {
            "A0": [[0], [1, 0], [0, 0, 0]],
            "A1": [[0], [1, 0], [1, 0, 0]],
            "B0": [[0], ["1/4", "3/4"], [0, 0, 0]],
            "B1": [["2/3"], ["1/12", "1/4"], ["-5/4", "1/4", 2]],
            "B2": [[1], [-1, 0], [0, 0, 0]],
            "B3": [[0], ["1/4", "3/4"], ["1/4", "3/4", 0]],
            "alpha": [0, 0, "1/2", "1/2"],
            "beta1": ["1/8", "3/8", "3/8", "1/8"],
            "beta2": [0, "-1/4", "1/4", 0],
        },
        "general",
        (0, 2),
    ),
    "foster": (
        {
            "A": [["1/2"], [0, 1]],
            "AW": [["1/2"], [0, 1]],
            "AH": [["sqrt(3)"], [0, 0]],
            "b": ["(3 - sqrt(3))/6", "sqrt(3)/3", "(3 - sqrt(3))/6"],
            "bW": ["(3 - sqrt(3))/6", "sqrt(3)/3", "(3 - sqrt(3))/6"],
            "bH": [1, 0, -1],
        },
        "commutative",
        (1, 1),
    ),
}


@pytest.mark.parametrize("family", TABLEAUX)
def test_a_known_tableau_of_each_family_has_its_orders(family):
    tableau, noise, (strong, weak) = TABLEAUX[family]
    found = sc.prove(sc.Method.from_tableau(family, **tableau)).orders[noise]
    assert (found.strong, found.weak) == (strong, weak)


def test_coupled_stages_give_the_gauss_method_of_order_four():
    A = sp.Matrix([[3, 3 - 2 * sp.sqrt(3)], [3 + 2 * sp.sqrt(3), 3]]) / 12
    gauss = sc.Method.from_tableau("runge-kutta", A=A, b=np.array([0.5, 0.5]))
    assert sc.prove(gauss, sde=sc.SDE(["x"], ["t + x**2"]), order=4).order == 4


def test_symbols_become_parameters_and_decimals_stay_as_written():
    method = sc.Method.from_tableau("runge-kutta", A=[[sp.Symbol("a")], [1 / 3, 0]], b=["1 - w", 0, "w"])
    assert list(map(str, method.parameters)) == ["a", "w"]
    assert method.decimals == ["0.3333333333333333"]


@pytest.mark.parametrize(
    ("family", "tableau", "message"),
    [
        ("SRA", {}, "Did you mean 'sra'"),
        ("sri", {"alpha": [1], "beta4": [1]}, "has no beta4"),
        ("sra", {"alpha": [1], "beta1": [1]}, "give c1"),
        ("sri", {"alpha": [1, 0], "beta1": [1]}, "beta1: there are 2 stages"),
        ("sri", {"alpha": [1, 0], "A0": [[0, 0]]}, "A0: there are 2 stages"),
        ("sri", {"alpha": ["1)*x + (1"]}, "alpha: unexpected"),
        ("sri", {"alpha": [float("nan")]}, "not a finite number"),
        ("sri", {"alpha": ["h"]}, "'h' is taken"),
    ],
)
def test_a_bad_tableau_is_refused(family, tableau, message):
    with pytest.raises(sc.InputError, match=message):
        sc.Method.from_tableau(family, **tableau)
