"""A method on an SDE, against steps written by hand and values in closed form."""

import json
import math
import pickle
from pathlib import Path

import pytest
import sympy as sp
from typer.testing import CliRunner

import symcheck as sc
from symcheck.cli.main import app
from symcheck.schemes.methods.fields import noise_classes
from symcheck.schemes.path_laws import has_levy_area
from symcheck.schemes.step import unrolled

CASES = Path(__file__).parents[3] / "data" / "cases" / "methods"
PATH = {"dW": "increment", "I": "ito-integrals"}
GENERAL = sc.SDE(["x", "y"], ["t*y", "x**2"], [["y", "0"], ["t", "x*y"]])


def case(name):
    return sc.load(CASES / f"{name}.toml")


def assert_same_step(first, second):
    pairs = zip(*(unrolled(scheme.lines, scheme.results) for scheme in (first, second)), strict=True)
    assert [sp.expand(a - b) for a, b in pairs] == [0] * len(first.results)


def ring(size, noise):
    diffusion = [[noise.format(i=i) if i == k else "0" for k in range(size)] for i in range(size)]
    return sc.SDE([f"x{i}" for i in range(size)], [f"x{(i + 1) % size} - 2*x{i}" for i in range(size)], diffusion)


@pytest.mark.parametrize(
    ("diffusion", "classes"),
    [
        ([["y", "0"], ["0", "x"]], ""),
        ([["x", "a*x"], ["t*y", "y"]], "commutative"),
        ([["0", "sqrt(x)"], ["t*y", "0"]], "commutative diagonal"),
        ([["y"], ["x"]], "commutative scalar"),
        ([["1", "t"], ["a", "0"]], "commutative additive"),
        ([["0"], ["t"]], "commutative diagonal scalar additive"),
        ([["1", "a*x"], ["0", "0"]], ""),  # it commutes at a = 0 alone
        ([["1", "0"], ["0", "where(x > 0, 1, 2)"]], ""),  # the derivative misses the jump
        ([["sqrt(x)", "2*sqrt(x)"], ["0", "0"]], "commutative"),
        ([["1", "0"], ["y*exp(x)", "exp(exp(x))"]], "commutative"),
        ([["(y + 1)**2 - y**2 - 2*y", "0"], ["0", "1"]], "commutative diagonal additive"),
    ],
)
def test_the_classes_of_an_sdes_noise(diffusion, classes):
    sde = sc.SDE(["x", "y"], ["0", "0"], diffusion, parameters=["a"])
    assert noise_classes(sde) == ("general", *classes.split())


def test_milstein_is_the_step_that_one_writes_by_hand():
    step = """
        u = x + t*y*h + y*dW[1] + t*I[1, 1] + x*y*I[2, 1]
        y = y + x**2*h + t*dW[1] + x*y*dW[2] + (y**2 + t*x)*I[1, 2] + x**2*y*I[2, 2]
        x = u
    """
    assert_same_step(case("milstein").on(GENERAL), sc.Scheme(GENERAL, step, noise=PATH))


def test_derivatives_pass_through_stages_and_hold_their_directions_fixed():
    sde = sc.SDE(["x"], ["t*x**3"], [["x"]])
    for written, by_hand in [
        ("diff(f(t, x), x, 2) @ x @ f(t, x)", "6*t*x*x*t*x**3"),
        ("diff(diff(f(t, x), x) @ x, x) @ x", "9*t*x**3"),
        ("diff(f(t + h, y), t)", "(x + t*x**3)**3 + 3*(t + h)*(x + t*x**3)**2*x**3"),
        ("diff(f(t, y), x) @ x", "3*t*(x + t*x**3)**2*(1 + 3*t*x**2)*x"),
        ("diff(f(t, y), y) @ x", "3*t*(x + t*x**3)**2*x"),
        ("(h*J + J) @ x", "(h + 1)*3*t*x**3"),
    ]:
        method = sc.Method(f"y = x + f(t, x)\nJ = diff(f(t, x), x)\nx = {written}")
        assert_same_step(method.on(sde), sc.Scheme(sde, f"x = {by_hand}"))


def test_the_drift_is_converted_in_both_directions():
    ito, stratonovich = sc.SDE(["x"], ["x/2"], [["x"]]), sc.SDE(["x"], ["0"], [["x"]], calculus="stratonovich")
    assert_same_step(case("heun").on(ito), sc.Scheme(ito, "x = x*(1 + dW + dW**2/2)", noise=PATH))
    assert_same_step(case("euler").on(stratonovich), sc.Scheme(ito, "x = x*(1 + h/2 + dW)", noise=PATH))


def test_claims_follow_the_class_of_the_noise():
    sdes = [GENERAL, ring(2, "x{i}"), ring(2, "1")]
    schemes = [case("heun").on(sde) for sde in sdes]
    assert [(scheme.strong_order, scheme.order) for scheme in schemes] == [(0.5, 1), (1, 1), (1, 2)]
    assert case("sra1").on(GENERAL).order is None


def test_only_the_noise_that_matters_is_drawn():
    commuting = sc.SDE(["x", "y"], ["0", "0"], [["x + y", "2*x + y"], ["y", "2*y"]])
    assert has_levy_area(case("milstein").on(GENERAL).noise)
    scheme = case("milstein").on(commuting)
    assert not has_levy_area(scheme.noise)
    assert sc.prove(scheme, strong=True).order == 1
    assert list(map(str, case("platen").on(ring(3, "x{i}")).noise)) == ["U[1]", "U[2]", "U[3]"]


def test_a_root_cancels_against_its_derivative():
    scheme = case("milstein").on("cir-nv")
    assert not any(power.exp.is_negative for line in scheme.lines for power in line.expr.atoms(sp.Pow))


def test_unspecified_functions_are_differentiated_at_a_stage():
    sde = sc.SDE(["x"], ["b(t, x)"], [["s(t, x)"]], functions=["b", "s"])
    step = "y = x + f(t, x)*h\nx = y + g(t, x) @ dW + sum(diff(g[l](t + h, y), y) @ g[k](t, x)*I[k, l], k, l)"
    assert sc.prove(sc.Method(step, noise=PATH), sde=sde, strong=True, order=1).verdict == "proved"


def test_an_implicit_stage_and_the_methods_parameter():
    step = "y = solve(y == x + ((1 - theta)*f(t, x) + theta*f(t + h, y))*h + g(t, x) @ dW)\nx = y"
    method = sc.Method(step, noise=PATH, parameters={"theta": "1/2"})
    sde = sc.SDE(["x"], ["-theta*x"], [["1"]], parameters=["theta"])
    values = {"x": 1, "T": 1, "sde.theta": 2}
    for own, factor in (({}, 3 / 5), ({"method.theta": 1}, 2 / 3)):
        found = sc.estimate(method, "x", sde=sde, set=values | own, steps=4, method="exact")
        assert found.value == pytest.approx(factor**4)
    with pytest.raises(sc.InputError, match=r"method\.theta or sde\.theta"):
        sc.prove(method, sde=sde, set={"theta": 1})


def test_a_stage_may_be_implicit_in_the_noise():
    midpoint = sc.Method("y = solve(y == x + (g(t, y) @ dW)/2)\nx = 2*y - x", noise=PATH, calculus="stratonovich")
    sde = sc.SDE(["x"], ["0"], [["cos(x)"]], calculus="stratonovich")
    assert sc.prove(midpoint, sde=sde, strong=True).order == 1


def test_indexed_unknowns_are_solved_together():
    step = (
        "y, Y[k] = solve(y == x + (f(t, x) + f(t, y))*h/2 + sum(g[k](t, Y[k])*dW[k], k), Y[k] == x + h*f(t, y))\nx = y"
    )
    sde = sc.SDE(["x"], ["-x**3"], [["1", "2"]])
    assert sc.prove(sc.Method(step, noise=PATH), sde=sde).order == 2


def test_memory_gives_the_two_step_adams_method():
    step = "slope = f(t, x)\nx = x + (3*slope - before)*h/2\nbefore = slope"
    method = sc.Method(step, memory={"before": "f(t, x)"})
    x, v, before = 1.0, 0.0, (0.0, -1.0)
    for _ in range(4):
        x, v, before = x + (3 * v - before[0]) / 8, v + (-3 * x - before[1]) / 8, (v, -x)
    spring = sc.SDE(["x", "v"], ["v", "-x"])
    found = sc.estimate(method, "x", sde=spring, set={"x": 1, "v": 0, "T": 1}, steps=4, samples=256)
    assert found.value == pytest.approx(x)


def test_a_remembered_noise_is_drawn_for_the_first_step_too():
    method = sc.Method("x = x + g(t, x) @ (dW + old)/2\nold = dW", noise=PATH, memory={"old": "0*dW"})
    sde = sc.SDE(["x"], ["0"], [["1", "2"]])
    found = sc.estimate(method, "x**2", sde=sde, set={"x": 0, "T": 1}, steps=4, method="exact")
    assert found.value == pytest.approx(5 * (3 + 1 / 4) / 4)


def test_taming_takes_the_euclidean_norm():
    method = sc.Method("x = x + f(t, x)*h/(1 + h*norm(f(t, x)))")
    sde = sc.SDE(["x", "y"], ["3*x", "4*y"])
    found = sc.estimate(method, "x", sde=sde, set={"x": 1, "y": 1, "T": 1}, steps=1, samples=256)
    assert found.value == pytest.approx(1.5)


def test_an_sde_may_use_the_methods_names():
    sde = sc.SDE(["t", "dW"], ["dW", "U*t"], [["0"], ["1"]], parameters=["U"])
    assert sc.prove(case("platen"), sde=sde).order == 2


def test_fifty_coordinates_with_fifty_noises():
    scheme = case("milstein").on(ring(50, "x{i}/2"))
    assert len(scheme.noise) == 50
    assert pickle.loads(pickle.dumps(scheme)) == scheme
    values = {"T": 1} | {f"x{i}": 1 for i in range(50)}
    found = sc.estimate(scheme, "x7", set=values, steps=8, samples=2**12, method="mc")
    assert abs(found.value - (7 / 8) ** 8) < 4 * found.stderr
    assert sc.reference(scheme, "x7", set=values).value == pytest.approx(math.exp(-1))


def test_a_large_system_inherits_a_lower_bound_and_is_never_refuted():
    proof = sc.prove(case("heun"), sde=ring(7, "1"))
    assert (proof.verdict, proof.order, proof.at_least, proof.strong.order) == ("proved", 2, True, 1)
    assert sc.prove(case("heun"), sde=ring(7, "1"), order=3).verdict == "undecided"
    assert sc.prove(case("support_milstein"), sde=ring(7, "x{i}"), order=1).verdict == "undecided"
    assert "smooth" in sc.prove(case("heun"), sde=ring(7, "sqrt(x{i})")).headline


def test_long_decimals_hold_on_an_sde_and_are_never_proved():
    step = "x = x + (0.3333333333333333 + 2/3)*f(t, x)*h + g(t, x) @ dW"
    method = sc.Method(step, noise=PATH, claims={"general": {"strong": 0.5, "weak": 1}})
    assert sc.prove(method, sde=GENERAL).overall_verdict.startswith("holds to within 1e-1")


def test_the_commands_take_a_file_with_no_scheme(tmp_path):
    path = tmp_path / "ou.toml"
    path.write_text(
        '[sde]\nstate = ["x"]\ndrift = ["-x"]\ndiffusion = [[1]]\n[run]\nset = { x = 1, T = 1 }\npayoff = "x"'
    )

    def run(*words):
        return json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)

    assert run("estimate", "euler", "--sde", str(path), "--steps", "2", "--method", "exact")["value"] == 0.25
    assert run("reference", "euler", "--sde", str(path))["value"] == pytest.approx(math.exp(-1))
    assert run("prove", "heun", "--sde", str(path))["order"] == 2
    assert "euler" in [row["name"] for row in run("methods")["methods"]]
