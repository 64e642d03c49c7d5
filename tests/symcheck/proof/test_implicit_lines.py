"""Reading implicit lines, and expanding their roots."""

import pickle
from pathlib import Path

import pytest
import sympy as sp

import symcheck as sc
from symcheck.problems.problem import pose
from symcheck.simulation.run_identity import identify

TRAPEZOID = Path(__file__).parents[2] / "data" / "cases" / "new_implicit.toml"


def scheme(step, drift="-x**3", diffusion="1", **declared):
    sde = sc.SDE(["x"], [drift], [[diffusion]], **declared)
    return sc.Scheme(sde, step, noise={"dW": "increment"}, run={"set": {"x": 1, "T": 1}, "payoff": "x**2"})


def same_error(first, second):
    one, other = sc.prove(first), sc.prove(second)
    assert one.order == other.order >= 1
    assert one.error.terms.keys() == other.error.terms.keys()
    return all(sp.simplify(c - other.error.terms[orders]) == 0 for orders, c in one.error.terms.items())


def test_the_trapezoidal_rule_has_order_two():
    proof = sc.prove(TRAPEZOID)
    assert (proof.verdict, proof.order) == ("proved", 2)
    assert sc.prove(TRAPEZOID, order=3).verdict == "refuted"


def test_a_root_expands_like_its_closed_form():
    model = {"drift": "1/x - x", "positive": ["x"]}
    formula = "x = (x + dW + sqrt((x + dW)**2 + 4*h*(1 + h)))/(2 + 2*h)"
    for equation in ("y == x + (1/y - y)*h + dW", "(y - x)/h == 1/y - y + dW/h", "(1 + h)*y**2 == (x + dW)*y + h"):
        assert same_error(scheme(f"y = solve({equation})\nx = y", **model), scheme(formula, **model))


@pytest.mark.parametrize(
    ("image", "diffusion"), [("x + (b(x) + b(y))*h/2 + dW", "1"), ("x + (b(y) - g'(y)*g(y))*h + g(y)*dW", "g(x)")]
)
def test_a_root_expands_like_its_fixed_point_iteration(image, diffusion):
    model = {"drift": "b(x)", "diffusion": diffusion, "functions": ["b", "g"]}
    iterated = "y = x\n" + f"y = {image}\n" * 4 + "x = y"
    assert same_error(scheme(f"y = solve(y == {image})\nx = y", **model), scheme(iterated, **model))


@pytest.mark.parametrize(
    "step",
    [
        "old = x\nx = solve(x == old - x**3*h + dW)",
        "k = solve(k == -(x + h*k + dW)**3)\nx = x + h*k + dW",
        "y = solve(exp(y) == exp(x - y**3*h + dW))\nx = y",
        "dt = h/2\nz = x + dW\ny = solve(z - y == 2*dt*y**3)\nx = y",
        "y, k = solve(k == -y**3, y == x + h*k + dW)\nx = y",
        "u, v = solve(u + v == x - (u + v)**3*h + dW, u - 2*v == h*u)\nx = u + v",
    ],
)
def test_other_ways_to_write_one_step(step):
    assert same_error(scheme(step), scheme("y = solve(y == x - y**3*h + dW)\nx = y"))


def test_two_linear_equations_are_solved_by_formula():
    pair = scheme("u, v = solve(u + h*v == x + dW, 2*v - u == (1 + h)*u - h*v)\nx = u", "-x")
    assert same_error(pair, scheme("x = (x + dW)/(1 + h)", "-x"))
    assert sc.estimate(pair, "x", steps=2, method="exact").value == pytest.approx(4 / 9)


def test_sympy_equations_make_the_same_scheme():
    x, u, v, dW = sp.symbols("x u v dW")
    assert scheme([(u, sp.Eq(u, x - u**3 * sc.h + dW)), (x, u)]) == scheme("u = solve(u == x - u**3*h + dW)\nx = u")
    pair = scheme({(u, v): [sp.Eq(u, x - v * sc.h + dW), sp.Eq(v, u**3)], x: u})
    assert pair == scheme("u, v = solve(u == x - v*h + dW, v == u**3)\nx = u")
    assert pickle.loads(pickle.dumps(pair)) == pair
    assert "u, v = solve(u == dW - h*v + x, v == u**3)" in repr(pair)


def test_checkpoints_tell_equations_apart():
    first, same, other = (
        identify(pose(scheme(f"y = solve({equation})\nx = y"), None, None))
        for equation in ("y == x - y**3*h + dW", "y == dW + x - h*y^3", "y == x - y**2*x*h + dW")
    )
    assert first == same != other


def test_implicit_parts_compose():
    drift = sc.Scheme(sc.SDE(["x"], ["-x**3"]), "y = solve(y == x - (x**3 + y**3)*h/2)\nx = y")
    noise = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*N", noise={"N": "normal"})
    assert sc.prove(sc.strang(drift, noise)).order == 2


def test_the_name_solve_can_still_be_used():
    assert sc.prove(scheme("solve = x - x**3*h\nx = solve + dW")).order == 1
    assert sc.prove(scheme("x = x + solve(x)*h + dW", "solve(x)", functions=["solve"])).order == 1


def test_cut_offs_that_grow_leave_the_error_as_it_is():
    plain = scheme("y = solve(y == x - y**3*h + dW)\nx = y")
    assert same_error(scheme("y = solve(y == x - min(y, h**(-1/8))**3*h + dW)\nx = y"), plain)
    cut = "A = sqrt(-12*h*log(h))\ny = solve(y == x - y**3*h + max(min(dW, A), -A))\nx = y"
    assert same_error(scheme(cut), plain)


@pytest.mark.parametrize("term", ["abs(y - x)*dW", "h*sqrt(y - x)", "where(dW > y - x, h, 0)"])
def test_an_equation_that_is_not_smooth_at_the_root_is_undecided(term):
    assert sc.prove(scheme(f"y = solve(y == x - y**3*h + dW + {term})\nx = y")).verdict == "undecided"


@pytest.mark.parametrize(
    ("step", "drift", "diffusion", "verdict"),
    [
        ("y == x + sin(y)*h + dW", "sin(x)", "1", "proved"),
        ("y == x - y*h + dW", "-x", "1", "proved"),
        ("y == x - y*h + y*dW", "0", "x", "refuted"),
        ("y == x - y**3*h + dW", "-x**3", "1", "undecided"),
        ("y == x + sin(y)*h + dW + h**2*y**3", "sin(x)", "1", "undecided"),
        ("y == x + sin(y)*h + dW + h**2*x**3", "sin(x)", "1", "undecided"),
        ("y == x - y*h + sqrt(1 + y**2)*dW", "0", "sqrt(1 + x**2)", "undecided"),
        ("y == x + sin(y)*h + dW + h*dW*sqrt(1 + y**2)", "sin(x)", "1", "undecided"),
    ],
)
def test_the_verdict_at_time_T(step, drift, diffusion, verdict):
    proof = sc.prove(scheme(f"y = solve({step})\nx = y", drift, diffusion))
    assert (proof.order, proof.horizon.verdict) == (1, verdict)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("y = x - y**3*h", r"write y = solve\(y == x - y\*\*3\*h\)"),
        ("x = solve(x == x - x**3*h + dW)", "singular.*under another name"),
        ("y = solve((y - x)**2 == h)", "singular"),
        ("u, v = solve(u + v == x, 2*u + 2*v == x + h*u**2)", "singular"),
        ("y = solve(y**2 + 1 == h)", "no evident single root"),
        ("y = 2*solve(y == x)", "whole right side"),
        ("y = solve(y = x)", "one equation with =="),
        ("u, v = solve(u == x)", "has 1 for 2"),
        ("u, u = solve(u == x, u == x)", "twice"),
        ("u, v = x", "Only solve"),
        ("h = solve(h == x)", "constant"),
        ("y = solve(y == x + poisson(y*h))", "a draw cannot depend"),
        ("y = solve(y == x + h*y**2)\nx = diff(y, x)", "cannot pass through solve"),
    ],
)
def test_bad_lines_are_refused(step, message):
    with pytest.raises(sc.InputError, match=f"step line .*{message}"):
        scheme(step)
