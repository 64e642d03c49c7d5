"""diffrax's solvers, traced as they are."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import symcheck as sc

diffrax = pytest.importorskip("diffrax")
jax = pytest.importorskip("jax")

GUIDE = Path(__file__).parents[3] / "docs" / "guides" / "tracing.md"
ROWS = re.findall(r"^\| ([\w, ]+) \|([\d./ |]+)\|$", GUIDE.read_text(encoding="utf-8").partition("## JAX")[2], re.M)
TABLE = {name: [cell.strip() for cell in cells.split("|")] for names, cells in ROWS for name in names.split(", ")}


@cache
def traced(name):
    return sc.trace(getattr(diffrax, name)())


def shown(strong, weak):
    return f"{strong:g}/{weak:g}"


def test_the_table_has_every_solver_for_sdes():
    kinds = (diffrax.AbstractItoSolver, diffrax.AbstractStratonovichSolver)
    classes = {name: item for name, item in vars(diffrax).items() if isinstance(item, type) and "Abstract" not in name}
    assert {name for name, item in classes.items() if issubclass(item, kinds)} == {*TABLE, "ReversibleHeun"}


@pytest.mark.parametrize("name", [name for name, row in TABLE.items() if len(row) == 3])
def test_the_table_of_methods(name):
    method, (general, commutative, additive) = traced(name), TABLE[name]
    row = {"general": general, "additive": additive} | dict.fromkeys(["commutative", "diagonal", "scalar"], commutative)
    orders = sc.prove(method).orders
    assert {noise: shown(orders[noise].strong, orders[noise].weak) for noise in row if row[noise]} == {
        noise: cell for noise, cell in row.items() if cell
    }
    assert method.name == (name if general else f"{name} (which accepts only additive noise)")


@pytest.mark.parametrize("threshold", [0.1, 0], ids=["taylor", "exponential"])
@pytest.mark.parametrize("name", [name for name, row in TABLE.items() if len(row) == 1])
def test_the_table_of_langevin_schemes(name, threshold):
    scheme = sc.trace(getattr(diffrax, name)(taylor_threshold=threshold))
    assert [shown(sc.prove(scheme, strong=True).order, sc.prove(scheme).order)] == TABLE[name]
    assert "in dimension 1" in scheme.name


def test_a_changed_coefficient_is_refuted():
    class Changed(diffrax.ShARK):
        tableau = replace(diffrax.ShARK.tableau, a=[np.array([4 / 5])])

    with pytest.raises(AssertionError, match=r"refuted: .* order 1 \(not the claimed 3/2\)"):
        sc.testing.assert_order(sc.trace(Changed()), strong=1.5, noise="additive")


def test_a_solver_prints_as_a_method_file(tmp_path):
    (tmp_path / "shark.toml").write_text(str(traced("ShARK")))
    assert sc.load(tmp_path / "shark.toml").lines == traced("ShARK").lines


def test_memory_is_carried_as_diffeqsolve_carries_it():
    method = traced("ReversibleHeun")
    assert list(method.written["memory"].values()) == ["x", "f(t, x)", "g(t, x)"]
    scheme = method.on(sc.SDE(["x"], ["t - x**2"], [["0"]]))
    ours = sc.estimate(scheme, payoff="x", set={"x": 1, "T": 1}, steps=4)
    with jax.enable_x64(True):
        term = diffrax.ODETerm(lambda t, y, _: t - y**2)
        theirs = float(diffrax.diffeqsolve(term, diffrax.ReversibleHeun(), 0, 1, 0.25, 1.0).ys[0])
    assert ours.value == pytest.approx(theirs, rel=1e-12)


def test_a_langevin_solver_simulates_as_its_formulas_do():
    """At these steps gamma*h is above the threshold, and the built-in has only that branch."""
    scheme = sc.trace(diffrax.ALIGN(), sde="langevin-align")
    ours, theirs = (sc.estimate(s, steps=4, samples=1000, seed=1).value for s in (scheme, "langevin-align"))
    assert ours == pytest.approx(theirs, rel=1e-10)


def test_implicit_euler_is_right_for_additive_noise_only():
    scheme = sc.trace(diffrax.ImplicitEuler(), calculus="ito")
    with pytest.warns(UserWarning, match="only in dimension 2"):
        sc.testing.assert_order(scheme, strong=1, weak=1, noise="additive")
    assert sc.prove(scheme, strong=True).order == 0


def test_a_stage_that_is_used_again_is_no_memory():
    scheme = sc.trace(diffrax.Bosh3(), calculus="ito", sde=sc.SDE(["x"], ["b(t, x)"], [["0"]], functions=["b"]))
    assert not scheme.sde.memory
    assert sc.prove(scheme).order == 3


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        (diffrax.Heun, {}, r"is a class\. Pass a solver, Heun\(\)"),
        (diffrax.Tsit5(), {}, "Pass calculus="),
        (diffrax.Euler(), {"noise": {"N": "normal"}}, "Leave out noise="),
        (diffrax.HalfSolver(diffrax.Euler()), {}, "on another interval"),
        (diffrax.Kvaerno3(), {"calculus": "ito"}, "is implicit"),
        (diffrax.SEA(), {"sde": "cir-nv"}, "only additive noise"),
        (diffrax.ALIGN(), {"sde": "cir-nv"}, "solves only dx = v dt"),
        (diffrax.ALIGN(), {"sde": sc.SDE(["x", "v"], ["v", "-x - v**3"], [["0"], ["1"]])}, "constant gamma"),
    ],
)
def test_what_cannot_be_traced_is_refused(solver, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.trace(solver, **options)
