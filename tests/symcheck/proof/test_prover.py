import re
from fractions import Fraction
from functools import reduce
from itertools import product
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given, strategies as st

import symcheck as sc
from symcheck.schemes.files import read_scheme

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))
OU = sc.SDE(["x"], ["-k*x"], [["s"]], parameters=["k", "s"])
ANY = sc.SDE(["x"], ["b(x)"], [["s(x)"]], functions=["b", "s"])
EULER = "x = x - k*x*h + s*sqrt(h)*N"


def prove(sde, step, noise="normal", **options):
    return sc.prove(sc.Scheme(sde, step, noise=noise if isinstance(noise, dict) else {"N": noise}, **options))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_examples_match_independent_expansions(run, data, path):
    expected, result = data("expected_proofs")[path.stem], run("prove", path, "--json")
    found, names = result.json, dict(sc.load(path).sde.scope.names)
    assert [found[key] for key in ("claimed", "order", "verdict")] == [
        expected[key] for key in ("claimed", "order", "verdict")
    ]
    assert result.status == (found["verdict"] == "refuted")
    assert found["singular"] == ["x = 0"] * (path.stem == "cir_implicit_root")
    for ours, theirs in zip(found["error"], expected["error"], strict=True):
        assert ours["derivative"] == theirs["derivative"]
        assert sp.expand(sp.sympify(f"({ours['coefficient']}) - ({theirs['coefficient']})", names)) == 0


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_changing_any_coefficient_of_a_step_shows(path):
    """Every number and every use of h is scaled in turn. Powers are left alone."""
    source, original = path.read_text(), sc.prove(path)
    start, end = source.index('"""'), source.rindex('"""')
    places = [m for m in re.finditer(r"(?<![\w])(?<!\*\*)([1-9]\d*|h)\b", source) if start < m.start() < end]
    assert places
    for m in places if original.verdict == "proved" else places[:1]:
        changed = sc.prove(read_scheme(f"{source[: m.start()]}({m[0]}*101/100){source[m.end() :]}", "changed"))
        assert (changed.verdict, changed.power) != (original.verdict, original.power) or changed.error != original.error


RING, x, y, N, e = sp.ring("x y N e", sp.QQ)
POLYNOMIALS = st.lists(st.integers(-2, 2), min_size=4, max_size=4).map(
    lambda c: c[0] + c[1] * x + c[2] * y + c[3] * x * y
)
MOMENTS = {"normal": [1, 0, 1, 0, 3, 0, 15, 0, 105, 0, 945, 0, 10395, 0, 135135, 0, 2027025, 0, 34459425]}
MOMENTS["sign"] = [1, 0] * 10


def along(field, g):
    return field[0] * g.diff(x) + field[1] * g.diff(y)


def generator(drift, column, g):
    return along(drift, g) + (column[0] * along(column, g.diff(x)) + column[1] * along(column, g.diff(y))) / 2


def slow_errors(drift, column, new, moments, last):
    """The error on each monomial at each power of e, by multiplying the step out: no Taylor formula, no operators."""
    values = {}
    for i, j in (pair for pair in product(range(last + 1), repeat=2) if sum(pair) <= last):
        value = values[i, j - 1] * new[1] if j else values[i - 1, 0] * new[0] if i else RING.one
        values[i, j] = RING({powers: c for powers, c in value.items() if powers[3] <= last})
        exact = x**i * y**j
        for power in range(1, last + 1):
            exact = exact if power % 2 else generator(drift, column, exact) / (power // 2)
            terms = (c * moments[n] * x**p * y**q for (p, q, n, k), c in value.items() if k == power)
            yield x**i * y**j, power, sum(terms, RING.zero) - (0 if power % 2 else exact)


def applied(terms, g):
    derivatives = (reduce(type(g).diff, [x] * i + [y] * j, g) for i, j in terms)
    return sum((c * derivative for c, derivative in zip(terms.values(), derivatives, strict=True)), RING.zero)


@given(
    st.lists(POLYNOMIALS, min_size=5, max_size=5), st.integers(1, 7), st.integers(0, 3), st.sampled_from(list(MOMENTS))
)
def test_against_a_slow_expansion_of_random_polynomial_schemes(polynomials, where, degree, law):
    """The weak Taylor scheme of order 2, plus a random term that spoils it at a random power."""
    drift, column, spoiler = polynomials[:2], polynomials[2:4], polynomials[4]
    new = [
        u
        + s * e * N
        + (b + along(column, s) * (N**2 - 1) / 2) * e**2
        + (along(column, b) + generator(drift, column, s)) * N * e**3 / 2
        + generator(drift, column, b) * e**4 / 2
        for u, b, s in zip((x, y), drift, column, strict=True)
    ]
    new[0] += spoiler * e**where * N**degree
    first, second = (u.as_expr().subs("e", sp.sqrt(sc.h)) for u in new)
    sde = sc.SDE(["x", "y"], [b.as_expr() for b in drift], [[s.as_expr()] for s in column])
    proof = prove(sde, [("u", first), ("y", second), ("x", "u")], law, order=2)
    leading = 7 if proof.power is None else int(2 * proof.power)
    terms = {orders: RING(c) for orders, c in proof.error.terms.items()} if leading <= 6 else {}
    for monomial, power, error in slow_errors(drift, column, new, MOMENTS[law], min(leading, 6)):
        assert error == (applied(terms, monomial) if power == leading else 0)
    assert proof.verdict == ("proved" if leading >= 6 else "refuted")


RK4 = """k1 = b(x)
k2 = b(x + h*k1/2)
k3 = b(x + h*k2/2)
k4 = b(x + h*k3)
x = x + h*(k1 + 2*k2 + 2*k3 + k4)/6"""
TAYLOR = """W = sqrt(h)*N
drift_rate = b(x)*diff(b(x), x) + s(x)**2*diff(b(x), x, 2)/2
mixed = s(x)*diff(b(x), x) + b(x)*diff(s(x), x) + s(x)**2*diff(s(x), x, 2)/2
x = x + b(x)*h + s(x)*W + s(x)*diff(s(x), x)*(W**2 - h)/2 + mixed*W*h/2 + drift_rate*h**2/2"""
JACOBI = sc.SDE(["x"], ["k*(m - x)"], [["s*sqrt(x*(1 - x))"]], parameters=["k", "m", "s"])
JACOBI_NV = """rate = k - s**2/2
level = (k*m - s**2/4)/rate
x = level + (x - level)*exp(-rate*h/2)
x = sin(asin(sqrt(x)) + s*sqrt(h)*N/2)**2
x = level + (x - level)*exp(-rate*h/2)"""
CEV = sc.SDE(["x"], ["s**2*c*x**(2*c - 1)/2"], [["s*x**c"]], parameters=["s", "c"], positive=["x"])


@pytest.mark.parametrize(
    ("sde", "step", "noise", "order", "at_least"),
    [
        (sc.SDE(["x"], ["b(x)"], functions=["b"]), RK4, {}, 4, False),
        (ANY, TAYLOR, "normal", 2, False),
        (ANY, TAYLOR, "sign", 1, False),
        (ANY, "x = x + b(x)*h + s(x)*sqrt(12*h)*(N - 1/2)", "uniform", 1, False),
        (ANY, "x = x + b(x)*h + s(x)*sqrt(h)*(2*N - 1)", "bernoulli", 1, False),
        (ANY, "x = x + b(x)*h/(1 + h*abs(b(x))) + s(x)*sqrt(h)*N", "normal", 1, False),
        (ANY, TAYLOR.replace("sqrt(h)*N", "sqrt(3*h)*where(N < 1/6, -1, where(N < 5/6, 0, 1))"), "uniform", 2, False),
        (ANY, "x = x + b(x)*h + s(x)*sqrt(h)*sign(N)", "normal", 1, False),
        (ANY, "x = x + b(x)*h + s(x)*sqrt(h)*max(-3, min(3, N))", "normal", 0, False),
        (JACOBI, JACOBI_NV, "normal", 2, False),
        (CEV, "x = (x**(1 - c) + (1 - c)*s*sqrt(h)*N)**(1/(1 - c))", "normal", 4, True),
        (OU, "x = exp(-k*h)*x + s*sqrt((1 - exp(-2*k*h))/(2*k))*N", "normal", 4, True),
        (OU, f"{EULER} + h**2*N", "normal", 1, False),
        (OU, "x = -x", "normal", 0, False),
        (OU, "x = x + 1/h", "normal", 0, False),
    ],
    ids=range(15),
)
def test_known_orders(sde, step, noise, order, at_least):
    proof = prove(sde, step, noise)
    assert (proof.verdict, proof.order, proof.at_least) == ("proved" if order else "refuted", order, at_least)
    assert (proof.error is None) == at_least


def test_a_half_power_spoils_the_order():
    proof = prove(OU, f"{EULER} + h**1.5", order=1)
    assert (proof.verdict, proof.order, proof.power) == ("refuted", 0, Fraction(3, 2))


def test_a_modest_claim_is_proved_and_the_true_order_found(examples):
    proof = sc.prove(examples / "cir_strang.toml", order=1)
    assert (proof.verdict, proof.claimed, proof.order) == ("proved", 1, 2)


def test_a_random_order_of_two_flows_has_order_two():
    sde = sc.SDE(["x"], ["a - k*x"], [["s*x"]], parameters=["a", "k", "s"])
    step = "g = exp(-(k + s**2/2)*h + s*sqrt(h)*N)\nx = where(B == 1, g*(x + a*h), g*x + a*h)"
    assert prove(sde, step, {"N": "normal", "B": "bernoulli"}).order == 2
    assert prove(sde, step, {"N": "normal", "B": {"values": [0, 1], "probabilities": [0.4, 0.6]}}).order == 1


@pytest.mark.parametrize(
    "flaw",
    [
        "where(x > 1000, h, 0)",
        "where(k == 3, h, 0)",
        "where(k > 0, 0, where(k < 0, 0, h))",
        "where(k**2 == 2, h, 0)",
        "h*(sqrt(x**2) - x)",
        "h*(abs(k) - k)",
        "h*where(Z**2 > 0, 0, 1)",
        "h*where(N > 6, 1, 0)",
        "h/10**100",
        "h*where(k**2 + s**2 > 0, 0, 1)",
        "where(k**3 == 2, h, 0)",
        "where(k*s == 1, h, 0)",
        "h**2/(k**2 + h)",
        "h*(abs(k + sqrt(h)*N) - abs(k))/sqrt(h)",
    ],
)
def test_a_flaw_in_a_corner_is_refuted(flaw):
    noise = {"N": "normal", "Z": {"values": [-1, 0, 1], "probabilities": ["1/3"] * 3}}
    proof = prove(OU, f"{EULER} + {flaw}", noise, order=1)
    assert proof.verdict == "refuted"
    assert proof.witness.value != 0


@pytest.mark.parametrize(
    "flaw",
    [
        "where(U < h, 1, 0)",
        "h*exp(N)",
        "where(cos(k) == 1, h, 0)",
        "h**2/N",
        "h**2*sin(log(h))",
        "h*where(N*U > 1, 1, 0)",
        "h*where(asin(sin(x)) == x, 1, 0)",
        "h**2/(atan(x) + atan(1/x) - pi/2)",
        "h*sqrt(-1 - x**2)*h**3",
    ],
)
def test_what_the_expansion_cannot_see_is_undecided(flaw):
    proof = prove(OU, f"{EULER} + {flaw}", {"N": "normal", "U": "uniform"}, order=1)
    assert proof.verdict == "undecided"
    assert proof.reason


def test_requirements_narrow_the_claim():
    step = f"{EULER} + h*(abs(k) - k)"
    assert prove(OU, step, requires=["k >= 0"]).order == 1
    assert prove(OU, "x = x + s*sqrt(h)*N", requires=["k == 0"]).at_least
    assert prove(OU, EULER, requires=["k > 1", "k < 0"]).verdict == "undecided"
    assert prove(OU, f"{EULER} + where(k > 1, 0, h)", requires=["k >= 1"]).verdict == "refuted"
    assert prove(OU, f"{EULER} + where(k > 1, 0, h)", requires=["k > 1"]).verdict == "proved"


def test_the_boundary_of_a_root_is_a_case():
    assert prove(OU, f"{EULER} + where(sqrt(k) > 0, 0, h)", requires=["k >= 0"]).verdict == "refuted"


def test_a_branch_too_small_to_matter_is_not_resolved():
    assert prove(OU, "d = -k*x*h + s*sqrt(h)*N\nx = x + d/max(1, h*abs(d))").order == 1
    assert prove(OU, "d = -k*x*h + s*sqrt(h)*N\nx = x + d + h*abs(d)").rate == 0.5


def test_the_proof_says_what_it_resolved():
    assert any("max(y, 0)" in sentence for sentence in sc.prove("heston-euler").assumes)


def test_assert_order_shows_the_witness(examples):
    assert sc.testing.assert_order("cir-nv", 2).order == 2
    with pytest.raises(AssertionError, match=r"(?s)sigma\*\*4/16.*witness: f = x\*\*2"):
        sc.testing.assert_order(examples / "cir_coin_flip.toml", 2)


@pytest.mark.parametrize(
    "extra",
    [
        "where(N > 1/sqrt(h), exp(1/h), 0)",
        "where(sqrt(h)*N < -1, exp(N**2), 0)",
        "(exp(where(sqrt(h)*N > 1, 1/h, 0)) - 1)",
        "where(sqrt(h)*N > 1, 3**(1/h), 0)",
    ],
)
def test_a_rare_branch_that_is_huge_is_not_ignored(extra):
    """Each is taken with a probability near exp(-1/(2h)), so the step's mean is unbounded."""
    proof = prove(OU, f"{EULER} + {extra}")
    assert proof.verdict == "undecided"
    assert "very rarely taken" in proof.reason


@pytest.mark.parametrize(
    ("value", "verdict"),
    [
        ("exp(1/h)", "undecided"),
        ("exp(b(x)**2/h)", "undecided"),
        ("diff(b(x), x)*exp(N**2)", "undecided"),
        ("1/(b(x) - s(x))", "proved"),
    ],
)
def test_an_unspecified_function_does_not_hide_a_huge_rare_branch(value, verdict):
    assert prove(ANY, f"x = x + b(x)*h + s(x)*sqrt(h)*N + where(sqrt(h)*N > 1, {value}, 0)").verdict == verdict


@pytest.mark.parametrize("value", ["1/h**3", "exp(N)", "exp(-1/h)"])
def test_a_rare_branch_of_modest_size_is_listed_as_assumed(value):
    proof = prove(OU, f"{EULER} + where(sqrt(h)*N > 1, {value}, 0)")
    assert (proof.verdict, proof.error) == ("proved", prove(OU, EULER).error)
    assert any("rarer than any power" in sentence for sentence in proof.assumes)


def test_a_root_that_cancels_leaves_no_singular_set():
    """The step is the Stratonovich flow, whose Ito drift is x/2."""
    proof = prove(sc.SDE(["x"], ["0"], [["sqrt(1 + x**2)"]]), "x = sinh(asinh(x) + sqrt(h)*N)")
    assert ([str(c) for c in proof.error.terms.values()], proof.singular) == (["x/2"], ())
