"""The compiled roots of implicit lines, against closed forms and SciPy's root finders."""

import ctypes
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import symcheck as sc
from numeric.kernel.cache import load
from numeric.kernel.intrinsics import TILE
from numeric.kernel.source import kernel_source, output_rows
from symcheck.problems.problem import pose
from symcheck.simulation.compiled import Compiled

TRAPEZOID = Path(__file__).parents[2] / "data" / "cases" / "new_implicit.toml"
NORMALS, *STARTS = np.random.default_rng(0).normal(size=(9, TILE))


def scheme(step, state=("x",), **values):
    sde = sc.SDE(list(state), ["0"] * len(state), [["1"]] * len(state), parameters=list(values))
    run = {"set": dict.fromkeys(state, 1) | values | {"T": 1}, "payoff": state[0]}
    return sc.Scheme(sde, step, noise={"dW": "increment"}, run=run)


def stepped(source, start, h):
    """One compiled step of a tile, driven by NORMALS. No lane may fail."""
    compiled = Compiled(pose(source, None, None))
    state = np.array(np.broadcast_to(start, (len(source.sde.state), TILE)), float, order="C")
    constants = np.array(compiled.constants(Fraction(h)))
    arrays = [state, NORMALS, constants, np.full(output_rows(compiled.step) * TILE, np.nan), np.zeros(1)]
    signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 5, ctypes.c_int64)
    assert signature(load(kernel_source(compiled.step)).address)(*(a.ctypes.data for a in arrays), TILE) == TILE
    return state


def first_root(residual, start):
    """The first change of sign in the direction of the explicit step, refined by Brent's method."""
    grid = start - np.sign(residual(start)) * np.concatenate([[0], np.geomspace(1e-3, 1e3, 3000)])
    beyond = np.argmax(np.sign(residual(grid)) != np.sign(residual(start)))
    return optimize.brentq(residual, grid[beyond - 1], grid[beyond], xtol=1e-300, rtol=1e-15)


@pytest.mark.parametrize(
    "values",
    [{"a": -1e4}, {"a": -1, "b": 3}, {"c": -1000}, {"d": 50}, {"e": -1e4}],
    ids=["stiff cubic", "three roots", "plain Newton cycles", "many roots", "kink"],
)
@pytest.mark.parametrize(("start", "h"), [(100, 1 / 8), (3 * STARTS[0], 1), (0, 1 / 3), (STARTS[0], 1 / 64)])
def test_one_equation(values, start, h):
    values = dict.fromkeys("abcde", 0) | values
    a, b, c, d, e = values.values()
    drift = "a*y**3 + b*y + c*atan(y) + d*sin(y) + e*max(y, 0) - sqrt(max(y, 0))"
    (roots,) = stepped(scheme(f"y = solve(y == x + ({drift})*h + dW)\nx = y", **values), start, h)

    def expected(x, noise):
        def residual(y):
            plus = np.maximum(y, 0)
            return y - x - (y * (a * y * y + b) + c * np.arctan(y) + d * np.sin(y) + e * plus - plus**0.5) * h - noise

        return first_root(residual, x)

    pairs = zip(np.broadcast_to(start, TILE)[:64], np.sqrt(h) * NORMALS, strict=False)
    assert roots[:64] == pytest.approx([expected(*pair) for pair in pairs], rel=1e-11, abs=1e-15)


@pytest.mark.parametrize(("x", "h"), [(1, 1), (1e-8, 1), (0.1, 0.01), (1e-3, 1e-8), (1e-30, 4)])
def test_the_square_root_process_stays_on_its_positive_root(x, h):
    (roots,) = stepped(scheme("y = solve(x + (0.001/y - y)*h + dW == y)\nx = y"), x, h)
    c = x + np.sqrt(h) * NORMALS
    total = abs(c) + np.sqrt(c * c + 0.004 * h * (1 + h))
    assert roots == pytest.approx(np.where(c > 0, total / (2 + 2 * h), 0.002 * h / total), rel=1e-12, abs=0)


def system(drifts):
    """Implicit Euler, for drifts in y0, y1 and so on."""
    indices = range(len(drifts))
    equations = ", ".join(f"y{i} == x{i} + ({drifts[i]})*h + dW" for i in indices)
    step = [(", ".join(f"y{i}" for i in indices), f"solve({equations})"), *((f"x{i}", f"y{i}") for i in indices)]
    return scheme(step, [f"x{i}" for i in indices])


@pytest.mark.parametrize("h", [1, 1 / 4, 1 / 1000])
def test_a_stiff_linear_system_that_needs_pivoting(h):
    matrix = np.array([[1, 1e6, 0], [-1e6, -2, 3], [5, 0, 4]])
    drifts = [" + ".join(f"{a}*y{j}" for j, a in enumerate(row)) for row in matrix]
    expected = np.linalg.solve(np.eye(3) - h * matrix, STARTS[:3] + np.sqrt(h) * NORMALS)
    assert stepped(system(drifts), STARTS[:3], h) == pytest.approx(expected, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize("size", [2, 8], ids=["compiled", "from a table"])
@pytest.mark.parametrize("h", [1, 1 / 64])
def test_repelling_particles_keep_their_order(size, h):
    """The root that keeps the order is the only minimum of a convex function, so order and residual identify it."""
    neighbours = [[j for j in (i - 1, i + 1) if 0 <= j < size] for i in range(size)]
    drifts = [" + ".join([f"-100*y{i}**3", *(f"1/(y{i} - y{j})" for j in near)]) for i, near in enumerate(neighbours)]
    start = np.sort(STARTS[:size], axis=0)
    roots = stepped(system(drifts), start, h)
    assert (np.diff(roots, axis=0) > 0).all()

    def residual(y, lane):
        push = 1 / np.diff(y)
        return y - start[:, lane] - (np.append(0, push) - np.append(push, 0) - 100 * y**3) * h - h**0.5 * NORMALS[lane]

    for lane in range(0, TILE, 8):
        polished = optimize.root(residual, roots[:, lane], args=(lane,), tol=1e-14).x
        assert abs(residual(polished, lane)).max() < 1e-10
        assert roots[:, lane] == pytest.approx(polished, abs=1e-12)


def test_a_path_without_a_root_stops_the_run_and_names_the_line():
    runaway = scheme("z = sqrt(x)\ny = solve(y == z + h*y**2)\nx = y")
    with pytest.raises(sc.InputError, match=r"step line 2 \(y = \.\.\.\): a path finds no root near its state, from x"):
        sc.estimate(runaway, steps=1, samples=1024, method="mc")
    with pytest.raises(sc.InputError, match=r"step line 1 .* takes the root of -1"):
        sc.estimate(runaway, steps=1, samples=1024, method="mc", set={"x": -1})


def test_values_without_noise_are_declined():
    with pytest.raises(sc.InputError, match="is implicit"):
        sc.estimate(TRAPEZOID, steps=2, method="exact")


@pytest.mark.parametrize("plan", [{}, {"boost": 2}, {"extrapolate": 2}])
def test_plans_agree_with_the_closed_form_on_the_same_noise(plan):
    sde = sc.SDE(["x"], ["1/x - x"], [["1"]], positive=["x"])
    steps = ["y = solve(y == x + (1/y - y)*h + dW)\nx = y", "x = (x + dW + sqrt((x + dW)**2 + 4*h*(1 + h)))/(2 + 2*h)"]
    run = {"set": {"x": 1, "T": 1}, "payoff": "x"}
    schemes = [sc.Scheme(sde, step, noise={"dW": "increment"}, run=run) for step in steps]
    implicit, closed = (sc.estimate(s, steps=3, samples=4096, method="mc", seed=1, **plan).value for s in schemes)
    assert implicit == pytest.approx(closed, rel=1e-12)


def test_the_trapezoidal_rule_is_confirmed():
    assert sc.converge(TRAPEZOID).verdict == "confirmed"
