import math
import pickle
import re
from functools import partial

import numpy as np
import pytest
import sympy as sp
from scipy import special

import symcheck as sc
from symcheck.testing import assert_order
from symcheck.tracing.floats import read_float

pytestmark = pytest.mark.filterwarnings("ignore:the order of .* is proved only")

OU = sc.SDE(["x"], ["-theta*x"], [["sigma"]], parameters=["theta", "sigma"])
NORMAL = {"N": "normal"}
GENERATOR, BUFFER = np.random.default_rng(1), np.zeros(2)


def euler(f, g, t, x, h, dW):
    return x + f(t, x) * h + g(t, x) @ dW


def heston(x, y, dt, Z, r, q, a, b, sigma, rho):
    W = np.linalg.cholesky(np.array([[1, rho], [rho, 1]])) @ Z
    v = np.maximum(y, 0.0)
    x += (r - q - 0.5 * v) * dt + np.sqrt(v * dt) * W[1]
    y += (a - b * v) * dt + sigma * np.sqrt(v * dt) * W[0]
    return x, y


def test_heston_step_is_its_scheme_file(tmp_path):
    traced = sc.trace(heston, sde="heston-euler", noise={"Z": ["normal", "normal"]})
    (tmp_path / "traced.toml").write_text(repr(traced))
    assert sc.prove(traced).error == sc.prove("heston-euler").error == sc.prove(tmp_path / "traced.toml").error
    ours, theirs = (sc.estimate(s, steps=2, method="mc", samples=256, seed=1) for s in (traced, "heston-euler"))
    assert ours.value == pytest.approx(theirs.value, rel=1e-10)
    assert sc.prove(traced, boost=2).plans[0].order == 2
    assert pickle.loads(pickle.dumps(traced)) == traced


def test_method_prints_as_a_file_and_runs_on_an_sde(tmp_path):
    method = sc.trace(euler)
    (tmp_path / "euler.toml").write_text(repr(method))
    assert sc.prove(tmp_path / "euler.toml").orders == sc.prove("euler").orders
    assert sc.prove(method.on(OU)).error == sc.prove(sc.trace(euler, sde=OU)).error == sc.prove("euler", sde=OU).error


def by_coordinate(f, g, t, x, h, dW):
    return np.array([x[i] + f(t, x)[i] * h + g(t, x)[i] @ dW for i in range(len(x))])


def by_motion(f, g, t, x, h, dW):
    return x + f(t, x) * h + sum(g(t, x)[:, k] * w for k, w in enumerate(dW))


def test_headline_claims_only_the_sizes_that_are_known():
    assert sc.prove(sc.trace(euler)).headline.endswith("in every dimension and with any number of Brownian motions")
    assert sc.prove(sc.trace(by_motion)).headline.endswith("in every dimension and with up to 3 Brownian motions")
    headline = sc.prove(sc.trace(by_coordinate)).headline
    assert "dimensions 1 to 3" in headline and "every dimension" not in headline


@pytest.mark.parametrize(
    "factor",
    [
        lambda x, dW: 1 if len(dW) < 5 else 2,
        lambda x, dW: 1 if len(dW) > 1 else 2,
        lambda x, dW: 1 if x.size != 3 else 2,
        lambda x, dW: 3 / np.ones_like(dW).sum(),
        lambda x, dW: 1 + x[-1] * dW[0],
    ],
)
def test_code_that_changes_with_the_sizes_is_no_method(factor):
    traced = sc.trace(lambda f, g, t, x, h, dW: x + f(t, x) * h * factor(x, dW) + g(t, x) @ dW)
    assert isinstance(traced, sc.Scheme) and "traced in dimension 2 with" in traced.name


def test_fault_that_needs_three_motions_is_refuted():
    traced = sc.trace(lambda f, g, t, x, h, dW: x + f(t, x) * h + g(t, x)[:, :2] @ dW[:2])
    assert sc.prove(traced, order=1, noise="additive").verdict == "refuted"


def platen(f, g, t, x, h, U, S):
    """Kloeden and Platen's explicit scheme of weak order 2."""
    root, F, G = np.sqrt(h), f(t, x), g(t, x)
    dW = root * U
    new = x + (F + f(t + h, x + F * h + G @ dW)) * h / 2
    for j in range(len(U)):
        for r in range(len(U)):
            time, base = (t + h, x + F * h) if r == j else (t, x)
            up, down = (g(time, base + sign * root * G[:, r])[:, j] for sign in (1, -1))
            V = -h if r == j else h * S[r, j] if r < j else -h * S[j, r]
            new += (up + down + (2 if r == j else -2) * G[:, j]) * dW[j] / 4
            new += (up - down) * (dW[j] * dW[r] + V) / (4 * root)
    return new


def test_loops_over_pairs_of_motions():
    assert assert_order(sc.trace(platen, noise={"U": "normal", "S[k, l]": "sign"}), weak=2).verdict == "proved"


def test_memory():
    def adams_bashforth(f, g, t, x, h, dW, before):
        now = f(t, x)
        return x + (1.5 * now - 0.5 * before) * h + g(t, x) @ dW, now

    written = sc.Method(
        "now = f(t, x)\nx = x + (3*now - before)*h/2 + g(t, x) @ dW\nbefore = now",
        noise={"dW": "increment"},
        memory={"before": "f(t, x)"},
    )
    trace = partial(sc.trace, adams_bashforth, memory={"before": "f(t, x)"})
    run = partial(sc.estimate, steps=3, payoff="x**2", set={"x": 1, "theta": 1, "sigma": 1, "T": 1}, method="exact")
    expected = run(written.on(OU)).value
    assert run(trace().on(OU)).value == pytest.approx(expected) == run(trace(sde=OU)).value


@pytest.mark.parametrize("diffusion", ["diagonal", "scalar"])
def test_diffusion_as_a_vector(diffusion):
    def milstein(f, g, dg, t, x, h, dW):
        return x + f(t, x) * h + g(t, x) * dW + dg(t, x) @ (g(t, x) * (dW**2 - h)) / 2

    scheme = sc.trace(milstein, diffusion=diffusion)
    assert assert_order(scheme, strong=1, noise=diffusion).order == 1
    with pytest.raises(sc.InputError, match="cannot take general noise"):
        assert_order(scheme, strong=1, noise="general")


def test_step_on_plain_numbers():
    def milstein(f, g, dg, t, x, h, dW):
        return x + f(t, x) * h + g(t, x) * dW + 0.5 * g(t, x) * dg(t, x) * (dW**2 - h)

    assert assert_order(sc.trace(milstein, diffusion="scalar", dimension=1), strong=1).order == 1


def truncated(x, h, N):
    x = x + np.sqrt(h) * N
    x[x < 0] = 0
    return x


@pytest.mark.parametrize(
    ("step", "written"),
    [
        (truncated, "where(x + sqrt(h)*N < 0, 0, x + sqrt(h)*N)"),
        (lambda x, h, N: np.where((x > 0) & ~(N > 1), x, h), "where(x > 0 and N <= 1, x, h)"),
        (lambda x, h, N: np.clip(x + N, 0, np.inf) * (N > 0), "max(x + N, 0)*where(N > 0, 1, 0)"),
        (lambda x, h, N: special.ndtr(N) * np.expm1(-h) + abs(x), "normal_cdf(N)*(exp(-h) - 1) + abs(x)"),
        (lambda x, h, N: np.linalg.norm(np.stack([x, N])), "sqrt(x**2 + N**2)"),
        (lambda x, h, N: np.array([x, N, h]).max(), "max(x, N, h)"),
        (lambda x, h, N: np.linalg.solve(np.array([[1, h], [0, 2]]), np.array([x, N]))[0], "x - h*N/2"),
        (lambda x, h, N: np.polyval([1 / 6, 0, 1], x) + np.full(2, N).mean(), "x**2/6 + 1 + N"),
    ],
)
def test_functions(step, written):
    run = partial(sc.estimate, steps=2, payoff="x", set={"x": 0.3, "theta": 1, "sigma": 1, "T": 1}, samples=256, seed=1)
    expected = run(sc.Scheme(OU, f"x = {written}", noise=NORMAL), method="mc").value
    assert run(sc.trace(step, sde=OU, noise=NORMAL), method="mc").value == pytest.approx(expected)


def branches(x, h, N):
    if x < 0:
        return -x
    return x


def fills_outer_buffer(x, h, N):
    BUFFER[0] = x
    return BUFFER[0]


@pytest.mark.parametrize(
    ("step", "offset", "repair"),
    [
        (branches, 1, "np.where(condition, a, b)"),
        (fills_outer_buffer, 1, "Make this array inside the step"),
        (lambda x, h, N: max(x, 0), 0, "np.maximum(a, b)"),
        (lambda x, h, N: float(x), 0, "Leave out float()"),
        (lambda x, h, N: x + math.sqrt(h) * N, 0, "np.sqrt for math.sqrt"),
        (lambda x, h, N: x + GENERATOR.standard_normal(), 0, "random numbers of its own"),
        (lambda x, h, N: x + GENERATOR.normal(0, np.sqrt(h)), 0, "random numbers of its own"),
        (lambda x, h, N: x + np.random.default_rng(0).normal(), 0, "random numbers of its own"),
        (lambda x, h, N: np.zeros(1) + x + np.random.randn(1), 0, "random numbers of its own"),
        (lambda x, h, N: x + N[0], 0, "takes no index"),
        (lambda x, h, N: np.floor(x), 0, "floor cannot be traced"),
        (lambda x, h, N: special.ndtri(N), 0, "Take the normal itself"),
    ],
)
def test_error_has_line_and_repair(step, offset, repair):
    zeros, line = np.zeros, step.__code__.co_firstlineno + offset
    with pytest.raises(sc.InputError, match=rf"^test_numpy_steps.py, line {line}, .*{re.escape(repair)}"):
        sc.trace(step, sde=OU, noise=NORMAL)
    assert np.zeros is zeros


def aliased(x, h, N):
    old = x
    x += h * N
    return (x + old) / 2


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        (lambda x, h: x if isinstance(x, float | np.ndarray) else 2 * x, {"sde": OU}, "differs from the code"),
        (aliased, {"sde": OU, "noise": NORMAL}, "another on arrays of paths"),
        (lambda x, h, thta: x, {"sde": OU}, "Did you mean 'theta'"),
        (lambda x, h, rng: x, {"sde": OU}, "cannot follow draws"),
        (lambda x, h: None, {"sde": OU}, "returns None"),
        (lambda x, h: x, {}, "step for one SDE"),
        (lambda f, g, t, x, h, dW: x + g(t, x) * dW, {}, 'diffusion="diagonal"'),
        (euler, {"noise": NORMAL}, "no argument 'N'"),
        (3, {}, "needs a step function"),
    ],
)
def test_refusals(step, options, message):
    with pytest.raises(sc.InputError, match=message):
        sc.trace(step, **options)


@pytest.mark.parametrize(
    "exact", ["1/3", "-5/6", "1/720", "1/10", "sqrt(3)/6", "1/2 - sqrt(3)/6", "11/45 - 7*sqrt(6)/360", "1/sqrt(2*pi)"]
)
def test_float_is_read_as_what_it_rounds(exact):
    value = sp.S(exact)
    assert sp.simplify(read_float(math.nextafter(float(value), 0)).value - value) == 0


def test_arbitrary_floats_are_not_recognised():
    numbers = np.random.default_rng(0).uniform(0, 2, 200)
    assert not any(read_float(float(number)).is_recognised for number in numbers)
    assert read_float(0.3333).value == sp.Rational(3333, 10000)


def two_stages(f, g, t, x, h, dW, c):
    move = f(t, x) * h + g(t, x) @ dW
    second = f(t + c * h, x + c * move) * h + g(t + c * h, x + c * move) @ dW
    return x + (1 - 1 / (2 * c)) * move + 1 / (2 * c) * second


def test_proof_lists_readings_and_long_decimals_are_not_proved():
    trace = partial(sc.trace, calculus="stratonovich")
    exact, rounded = (partial(two_stages, c=c) for c in (2 / 3, 0.7390851332151607))
    for proof in (assert_order(trace(exact), weak=1), assert_order(trace(exact, sde=OU), weak=2)):
        assert proof.verdict == "proved" and "The code's float 0.6666666666666666 is read as 2/3." in proof.assumes
    assert assert_order(trace(rounded), weak=1).verdict.startswith("holds to within")
    assert sc.prove(trace(rounded, sde=OU), order=2).verdict not in ("proved", "refuted")
