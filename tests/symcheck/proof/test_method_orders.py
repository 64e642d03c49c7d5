"""The orders of methods, by trees."""

import json
import random
from base64 import b64decode
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import pytest
import sympy as sp

import symcheck as sc
from symcheck.algebra.cases import explore
from symcheck.proof.leading import find_leading
from symcheck.proof.methods import search
from symcheck.proof.methods.examples import Example
from symcheck.proof.strong.prover import local_strong_proof
from symcheck.testing import assert_order

EULER = "x + f(t, x)*h + g(t, x) @ dW"
MILSTEIN = f"{EULER} + sum(diff(g[l](t, x), x) @ g[k](t, x)*I[k, l], k, l)"
NOISE = {"dW": "increment", "I": "ito-integrals"}
SRA1 = {"A0": [["3/4"]], "B0": [["3/2"]], "c1": [1, 0], "alpha": ["1/3", "2/3"], "beta1": [1, 0], "beta2": [-1, 1]}


def prove(step, noise=NOISE, **options):
    return sc.prove(sc.Method(step, noise=noise), **options)


def orders(proof, kind):
    """For general, commutative, diagonal, scalar and additive noise. Each must be met from above too."""
    found = [finding for finding in proof.findings if finding.kind == kind]
    assert all(finding.is_sharp for finding in found)
    return [finding.order for finding in found]


@pytest.mark.parametrize("name", ["euler", "heun", "milstein", "platen", "sra1", "support_milstein", "trapezoid"])
def test_known_orders(run, name):
    folder = Path(__file__).parents[2] / "data" / "cases" / "methods"
    result = run("prove", str(folder / f"{name}.toml"), "--json")
    assert result.json["orders"] == json.loads((folder / "expected.json").read_text())[name]
    assert all(found["order"] == found["at_most"] for found in result.json["findings"])
    assert (result.status, result.json["verdict"]) == ((1, "refuted") if name == "support_milstein" else (0, "proved"))


@pytest.mark.parametrize(
    ("correction", "strong"),
    [
        ("sum(diff(g[l](t, x), x) @ g[k](t, x)*I[l, k], k, l)", [0.5, 1, 1, 1, 1]),
        ("sum(diff(g[k](t, x), x) @ g[k](t, x)*I[k, k], k)", [0.5, 0.5, 1, 1, 1]),
        (
            "sum(diff(g[l](t, x), x) @ g[k](t, x)*where(k < l, dW[k]*dW[l], where(k == l, I[k, k], 0)), k, l)",
            [0.5, 1, 1, 1, 1],
        ),
        ("sum(g[l](t, x + sum(g[k](t, x)*I[k, l], k)) - g[l](t, x), l)", [1, 1, 1, 1, 1]),
        ("sum((g[l](t, x + g[k](t, x)*h) - g[l](t, x))*I[k, l]/h, k, l)", [1, 1, 1, 1, 1]),
        ("sum((g[l](t, x + (f(t, x) + g[k](t, x))*h) - g[l](t, x))*I[k, l]/h, k, l)", [0.5, 0.5, 0.5, 0.5, 1]),
    ],
)
def test_variants_of_milsteins_method(correction, strong):
    assert orders(prove(f"x = {EULER} + {correction}"), "strong") == strong


def test_an_error_that_needs_three_motions_in_order():
    chain = "diff(g[l](t, x), x) @ (diff(g[k](t, x), x) @ g[j](t, x))"
    proof = prove(f"x = {MILSTEIN} + sum(where(j < k and k < l, {chain}*h, 0), j, k, l)")
    assert orders(proof, "weak") == [0, 0, 1, 1, 1]
    assert proof.most_motions is None
    assert len(proof.finding("general", "weak").example.fields) == 4


def test_an_error_that_needs_four_motions_and_none_of_their_fields():
    proof = prove(f"x = {MILSTEIN} + sum(where(i < j and j < k and k < l, f(t, x)*h, 0), i, j, k, l)")
    assert orders(proof, "weak") == [0, 0, 0, 1, 0]


def test_a_method_that_counts_the_motions_says_how_many_were_tried():
    proof = prove("x = x + f(t, x)*sum(dW[k]**2, k)/sum(1, k) + g(t, x) @ dW", order=1)
    assert (proof.verdict, proof.most_motions) == ("proved", 4)
    assert "up to 4 Brownian motions" in proof.headline


@pytest.mark.parametrize(
    "step",
    [
        "K = solve(K == f(t + h/2, x + h*K/2 + g(t, x) @ dW/2))\nx = x + h*K + g(t + h/2, x) @ dW",
        "y = solve((y - x)/h == f(t, x) + diff(f(t, x), x) @ (y - x) + g(t, x) @ dW/h)\nx = y",
        "x = x + (f(t, x)*h + g(t, x) @ dW)/sqrt(1 + h*norm(x)**4)",
        "x = x + f(t, x)*(exp(h) - 1) + g(t, x) @ dW",
        "x = x + 2*sqrt(2 + sqrt(3))/(sqrt(6) + sqrt(2))*f(t, x)*h + g(t, x) @ dW",
        "x = x + (2**(1/3) - 1)*(4**(1/3) + 2**(1/3) + 1)*f(t, x)*h + g(t, x) @ dW",
    ],
)
def test_other_ways_to_reach_eulers_orders(step):
    proof = prove(step)
    assert (orders(proof, "strong"), orders(proof, "weak")) == ([0.5, 0.5, 0.5, 0.5, 1], [1] * 5)


def test_taming():
    assert orders(prove("x = x + f(t, x)*h/(1 + sqrt(h)*norm(f(t, x))) + g(t, x) @ dW"), "weak") == [0.5] * 5
    assert prove("d = f(t, x)*h + g(t, x) @ dW\nx = x + d/max(1, norm(d))", order=1).verdict == "proved"


def test_plain_normals_are_tied_to_the_path():
    proof = prove("x = x + f(t, x)*h - sqrt(h)*g(t, x) @ N", {"N": "normal"})
    assert orders(proof, "strong") == [0.5, 0.5, 0.5, 0.5, 1]
    assert "W[k] = -sqrt(h)*N[k]" in proof.assumes[0]


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ("x = x + f(t, x)*h/(1 + sum(dW[k], k)) + g(t, x) @ dW", "finite moments"),
        (f"x = {EULER} + h*(f(t, x + f(t, x)/1000) - f(t, x))*h", "does not tend"),
    ],
)
def test_what_trees_do_not_cover_is_undecided(step, reason):
    proof = prove(step, order=0.5)
    assert proof.verdict == "undecided"
    assert reason in proof.headline
    assert proof.orders["general"].weak is None


def test_memory_is_undecided():
    method = sc.Method(f"before = x\nx = {EULER} + (before - x)*h", noise=NOISE, memory={"before": "x"})
    assert "memory" in sc.prove(method).headline


def test_a_step_that_trees_do_not_cover_can_still_be_refuted():
    assert prove("x = x + f(0, x)*h + g(t, x) @ dW", order=1).verdict == "refuted"


def test_nothing_is_refuted_without_the_second_calculation(monkeypatch):
    monkeypatch.setattr(search, "order_bound", lambda *_, **__: None)
    assert prove(f"x = {EULER}", order=2).verdict == "undecided"


def test_long_decimals_are_never_proved(run, tmp_path):
    claims = {"additive": {"strong": 1.5, "weak": 2}}
    rounded = sc.Method.from_tableau("sra", **SRA1 | {"alpha": [1 / 3, 2 / 3]}, claims=claims)
    (tmp_path / "rounded.toml").write_text(str(rounded))
    result = run("prove", str(tmp_path / "rounded.toml"))
    assert (result.status, result.out.startswith("HOLDS TO WITHIN 1e-16")) == (0, True)
    assert 0 < sc.prove(rounded).residual <= 1e-16
    wrong = sc.Method.from_tableau("sra", **SRA1 | {"alpha": [0.3333343333333333, 0.6666656666666666]}, claims=claims)
    assert sc.prove(wrong).verdict == "refuted"


def test_a_failure_shows_the_term_its_values_and_an_sde():
    wrong = sc.Method.from_tableau("sra", **SRA1 | {"A0": [["2/3"]]})
    with pytest.raises(AssertionError) as failure:
        assert_order(wrong, strong=1.5, weak=2, noise="additive")
    for fact in ("strong order 1 (not the claimed 3/2)", "f'(f)", "has: 4*h**2/9", "has: h**2/2", "dx2 = x1 dt"):
        assert fact in str(failure.value)
    assert assert_order(sc.Method.from_tableau("sra", **SRA1), strong=1.5, weak=2, noise="additive").verdict == "proved"


def test_a_notebook_draws_the_wrong_tree():
    shown = prove(f"x = {EULER}", order=1, strong=True)._repr_markdown_()
    picture = ElementTree.fromstring(b64decode(shown.partition("base64,")[2].partition('"')[0]))
    assert [part.text for part in picture if part.text] == ["g1", "g1"]
    assert "g_{1}'(g_{1})" in shown


def test_verify_says_why_it_did_not_simulate(run):
    result = run("verify", "euler", "--json")
    assert (result.status, result.json["proof"]["orders"]["general"]["weak"]) == (0, 1)
    assert "--sde" in result.json["skipped"]


def test_a_time_limit_leaves_it_undecided():
    proof = sc.prove("platen", timeout=0.01)
    assert proof.verdict == "undecided"
    assert "time limit" in proof.headline


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("prove euler --noise aditive", "'additive'"),
        ("prove cir-nv --noise additive", "one SDE"),
        ("prove euler --boost 2", "--sde"),
        ("prove euler --set a=1", "no parameters"),
        ("prove euler --solve a", "does not depend"),
        ("table order-conditions --size 2 --order 1", "--family"),
        ("table order-conditions --size 2 --family sra", "--order"),
        ("table hermite --size 2 --strong", "order-conditions"),
    ],
)
def test_bad_input(run, arguments, words):
    result = run(*arguments.split())
    assert result.status == 2
    assert words in result.err


def test_solving_finds_roesslers_coefficients(examples):
    found = sc.order_conditions(examples / "unknowns" / "additive_method.toml", "a,b,w")
    assert (found.verdict, found.complete) == ("proved", True)
    assert [str(solution) for solution in found.solutions] == ["a = 3/4, b = 3/2, w = 2/3"]


def test_solving_gives_families_and_refutations():
    method = sc.Method.from_tableau("runge-kutta", A=[["a"]], b=["1 - w", "w"])
    (family,) = sc.order_conditions(method, "a,w", 1, strong=True, noise="commutative").solutions
    assert family.confirmed
    assert sp.prod(sp.symbols("a w")).xreplace({sp.Symbol(c): v for c, v in family.values.items()}) == sp.S.Half
    assert sc.order_conditions(method, "a,w", 1, strong=True).verdict == "refuted"


def test_the_table_of_conditions_holds_for_a_published_tableau_and_for_no_neighbour():
    table = sc.table("order-conditions", family="sra", size=2, order=1.5, strong=True, noise="additive")
    values = {"A0_21": "3/4", "B0_21": "3/2", "alpha_1": "1/3", "alpha_2": "2/3", "c1_1": 1, "c1_2": 0}
    values |= {"beta1_1": 1, "beta1_2": 0, "beta2_1": -1, "beta2_2": 1}
    point = {sp.Symbol(name): sp.Rational(value) for name, value in values.items()}
    conditions = sp.Matrix([row["value"] for row in table.rows])
    assert conditions.xreplace(point).is_zero_matrix
    assert not any(conditions.xreplace(point | {c: value + 1}).is_zero_matrix for c, value in point.items())
    assert all(table.render(name) for name in ("latex", "python", "c", "csv", "json", "markdown"))


def random_method(rng):
    """Consistent, so that the orders are not all 0, and with entries that often meet a further condition."""

    def entry():
        return rng.choice(["0", "1/2", "1", "1", "3/2", "-1"])

    w = sp.Rational(rng.choice(["1/2", "1/2", "2/3", "1"]))
    family, weights, node = rng.choice(["foster", "sri", "sriw", "ri"]), [1 - w, w], [[1 / (2 * w)]]
    if family == "foster":
        return sc.Method.from_tableau(family, A=node, AW=node, AH=[[entry()]], b=weights, bW=weights, bH=[0, 0])
    drift = {"A0": node, "B0": [[entry()]], "A1": [[entry()]], "alpha": weights}
    return sc.Method.from_tableau(family, **drift, B1=[[entry()]], beta1=[1, 0], beta2=[-1, 1])


def random_sde(rng, noise, calculus):
    t, x, y = sp.symbols("t x y")

    def polynomial(*variables):
        return rng.randint(1, 3) + rng.choice(variables) * rng.choice([1, *variables])

    drift, zero = (polynomial(t, x, y), polynomial(t, x, y)), sp.S.Zero
    fields = {
        "general": [(polynomial(t, y), zero), (zero, polynomial(x, y))],
        "commutative": [(sp.S.One, y * polynomial(t, x)), (zero, y)],
        "diagonal": [(polynomial(t, x), zero), (zero, polynomial(t, y))],
        "scalar": [(polynomial(t, y), polynomial(x, y))],
        "additive": [(polynomial(t), zero), (polynomial(t), polynomial(t))],
    }
    return Example((x, y), (drift, *fields[noise]), calculus)


@pytest.mark.parametrize("seed", range(8))
def test_trees_agree_with_the_prover_for_schemes_on_random_methods(seed):
    rng = random.Random(seed)
    method = random_method(rng)
    for found in sc.prove(method).findings:
        assert found.is_sharp
        sde = random_sde(rng, found.noise, method.calculus)
        assert sde.is_in(found.noise)
        scheme, power = method.on(sde.sde), int(2 * found.order + 2)
        if found.order and found.kind == "strong":
            assert local_strong_proof(scheme, found.order, shallow=True).verdict == "proved"
        elif found.order:
            (case,) = explore(scheme.domain, partial(find_leading, scheme, below=power))
            assert case.result.power == power
