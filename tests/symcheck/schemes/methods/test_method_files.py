"""The language of methods: what it reads, what it refuses, and how a method prints back."""

import pickle
from pathlib import Path

import pytest

import symcheck as sc
from symcheck.schemes.methods.files import method_names, read_method

CASES = Path(__file__).parents[3] / "data" / "cases" / "methods"
NOISE = {"dW": "increment", "I": "ito-integrals", "S": "sign"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y = x + h", "cannot add a vector and a number"),
        ("y = x + g(t, x)", "a vector for each Brownian motion"),
        ("y = g(t, x)*dW", "g\\(t, x\\) @ dW"),
        ("y = x*x", "cannot multiply two vectors"),
        ("y = h/x", "a divisor must be a number"),
        ("y = sqrt(x)", "norm\\(v\\)"),
        ("y = f(x)", "f takes a time and a state"),
        ("y = f(x, t)", "first argument"),
        ("y = g[k](t, x)", "the index k is not bound"),
        ("y = g[1](t, x)", "an index must be a letter"),
        ("U[1] = x", "Call a stage U1"),
        ("U[k, k] = x", "already in use"),
        ("U[k] = k*x", "the index k is no number"),
        ("y = sum(g[k](t, x)*I[k], k)", "'I' takes 2 indices, not 1"),
        ("y = sum(g[k](t, x))", "write sum\\(expression, k\\)"),
        ("y = g(t, x) @ h*dW", "binds like"),
        ("y = f(t, x) @ dW", "on the left of @"),
        ("y = x + diff(f(t, x), x)", "without its direction"),
        ("y = diff(x*norm(x), x) @ x", "Write this derivative out"),
        ("y = x + f(t, y)*h", "solve\\(y =="),
        ("y = solve(x == x)", "do not hold the unknown 'y'"),
        ("y = solve(y - x)", "one equation with =="),
        ("x = h", "x must be a vector"),
        ("x[k] = x", "must stay a vector, without an index"),
        ("h = 1", "cannot be assigned"),
        ("y = x/0", "divides by zero"),
        ("y = g(t, x) @ dw", "Did you mean 'dW'"),
        ("y = " + "h*" * 200 + "x", "may nest"),
    ],
)
def test_a_bad_line_is_named_with_its_fault(line, message):
    with pytest.raises(sc.InputError, match=f"^step line 2: .*{message}"):
        sc.Method(f"z = x\n{line}\nx = z", noise=NOISE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("g(t, x) @ dW", "g(t, x)*dW", "line 6, step line 1"),
        ('"increment"', '"incremnt"', "line 4, noise dW: .*Did you mean 'increment'"),
        ("additive =", "additiv =", "line 11, .*Did you mean 'additive'"),
        ("strong = 1,", "strong = 1.2,", "line 11, claims additive: strong must be a whole or half number"),
        ("calculus", "calculas", "line 3, .*Did you mean 'calculus'"),
        ("[claims]", "[sde]", "line 9, .*--sde"),
        ("x = x +", "y = x +", "line 5, the step never assigns x"),
    ],
)
def test_an_error_in_a_file_names_its_line(old, new, message):
    with pytest.raises(sc.InputError, match=f"^my.toml, {message}"):
        read_method((CASES / "euler.toml").read_text().replace(old, new), "my.toml")


def test_a_free_noise_has_the_indices_that_it_is_used_with():
    step = "w = sqrt(h)*N\nx = x + B*(g(t, x) @ w) + sum(g[k](t, x)*S[k, l]*h, k, l)"
    method = sc.Method(step, noise={"N": "normal", "B": "sign", "S": "sign"})
    assert {name: noise.rank for name, noise in method.noise.items()} == {"N": 1, "B": 0, "S": 2}
    drawn = method.on(sc.SDE(["x"], ["0"], [["1", "x"]])).noise
    assert list(map(str, drawn)) == ["N[1]", "N[2]", "B", "S[1, 1]", "S[1, 2]", "S[2, 1]", "S[2, 2]"]


def test_every_method_prints_back_as_a_file_that_gives_it_again():
    awkward = sc.Method(
        'x = x + θ*a*f(t, x)*h + before  # a \\ and a """',
        parameters={"θ": 0.25, "a": None},
        memory={"before": "0*x"},
        summary="Two\nlines",
        note='Say "no"\n```',
    )
    for method in [awkward, *map(sc.load, method_names())]:
        assert read_method(repr(method), method.name) == method == pickle.loads(pickle.dumps(method))
    assert awkward._repr_markdown_().startswith("````toml\n")


def test_a_users_file_comes_before_a_built_in_method_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("euler").write_text('[sde]\nstate = ["x"]\ndrift = ["1"]\n[scheme]\nstep = "x = x + h"\n')
    assert isinstance(sc.load("euler"), sc.Scheme)
    assert isinstance(sc.load("heun"), sc.Method)


def test_a_method_in_place_of_a_scheme_asks_for_an_sde():
    for source in ("euler", CASES / "heun.toml", sc.load("euler")):
        with pytest.raises(sc.InputError, match="Give the SDE with --sde"):
            sc.estimate(source, steps=2)
    with pytest.raises(sc.InputError, match="has its own SDE"):
        sc.estimate("cir-nv", sde="cir-nv", steps=2)
