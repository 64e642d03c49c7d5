"""The verdict at time T: each route, and each of its hypotheses broken alone."""

from pathlib import Path

import pytest
import sympy as sp

import symcheck as sc
from symcheck.proof.horizon.boundaries import Boundary, is_reachable
from symcheck.proof.horizon.question import ask
from symcheck.testing import assert_converges

CASES = Path(__file__).parents[2] / "data" / "cases"
THREE_POINT = {"values": ["-sqrt(3)", 0, "sqrt(3)"], "probabilities": ["1/6", "2/3", "1/6"]}


def scheme(drift, diffusion, extra="", step=None, law="normal", start=1, positive=()):
    """Euler's step with something added, unless a step is given."""
    sde = sc.SDE(["x"], [drift], [[diffusion]], positive=positive)
    step = step or f"x = x + ({drift})*h + ({diffusion})*sqrt(h)*N {extra}"
    return sc.Scheme(sde, step, noise={"N": law}, run={"set": {"x": start, "T": 1}})


def horizon(source, payoff="x**2", **values):
    return sc.prove(source, payoff=payoff, set=values).horizon


HEUN = scheme("-x", "1/2", step="dW = sqrt(h)*N/2\nguess = x - x*h + dW\nx = x - (x + guess)*h/2 + dW")


@pytest.mark.parametrize(
    ("source", "payoff", "order", "theorem"),
    [
        (HEUN, "x**2", 2, "matrices"),
        (HEUN, "cos(x)", 2, "Lipschitz"),
        ("gbm_milstein", None, 1, "matrices"),
        ("gbm_milstein", "1/(1 + S**2)", 1, "Lipschitz"),
        ("any_platen", None, 2, "Lipschitz"),
        ("cir-nv", "x**2", 2, "matrices"),
        ("cir-nv", None, 2, "2.2.2"),
        ("cir_strang", None, 2, "2.2.2"),
        ("cir_three_point", None, 2, "2.2.1"),
        ("cir-a", None, 2, "2.2.1"),
        ("heston-nv", "x**3*y + y**2", 2, "matrices"),
        ("heston-nv", "integral(y)*x", 2, "matrices"),
        ("heston_strang", "sin(x)/(1 + y)", 2, "3.1.1"),
        ("heston-exact", "cos(x)", 2, "3.1.1"),
        (scheme("cos(x)", "2 + sin(x)"), "x**2", 1, "Lipschitz"),
        (scheme("-x/(1 + x**2)", "sqrt(1 + x**2)"), "exp(-x**2)", 1, "Lipschitz"),
        (scheme("0", "x", step="x = x*exp(sqrt(h)*N - h/2)"), "atan(x)", 4, "Lipschitz"),
    ],
)
def test_what_is_proved(examples, source, payoff, order, theorem):
    source = examples / f"{source}.toml" if isinstance(source, str) and "_" in source else source
    found = horizon(source, payoff)
    assert (found.verdict, found.order) == ("proved", order), found
    assert theorem in found.theorem
    assert all(needed.statement and needed.check for needed in found.hypotheses)


def test_unspecified_functions_become_stated_hypotheses(examples):
    found = horizon(examples / "any_platen.toml", None)
    assert "under the stated hypotheses on b and s" in found.headline
    assert [needed.check for needed in found.hypotheses].count("stated, not checked") == 2


def test_a_boost_is_proved_outright_only_where_its_stability_is():
    outright, assumed = (sc.prove(HEUN, payoff=payoff, boost=[1, 2, 3]) for payoff in ("x**2", "cos(x)"))
    assert [plan.order for plan in outright.plans] == [4, 6]
    assert not any("Stability" in sentence for sentence in outright.assumes)
    assert any("Stability" in sentence for sentence in assumed.assumes)


CIR_NV = "d = exp(-h/2)\np = {push}*(1 - d)\nx = d*(sqrt(d*x + p) + sqrt(h)*N/2)**2 + p"


def cir(a, extra="", law="normal"):
    step = CIR_NV.format(push=f"({a} - 1/4)") + extra
    return scheme(f"{a} - x", "sqrt(x)", step=step, law=law, positive=["x"])


@pytest.mark.parametrize(
    ("source", "payoff", "obstacle"),
    [
        # By matrices. The diffusion is a root, so the Lipschitz route cannot step in.
        (cir(1, " + h**4"), "sqrt(1 + x)", "none of those"),
        (scheme("1 - x", "(x**4 + x**2)**(3/8)", law="sign"), "x", "faster than linearly"),
        (scheme("-1 - x", "sqrt(x)", step="x = x - (1 + x)*h + sqrt(abs(x)*h)*N", positive=["x"]), "x", "can reach 0"),
        (scheme("sin(x)", "sqrt(1 + abs(x))"), "x", "generator does not map"),
        (cir(1, " + h**4*x**2", law=THREE_POINT), "x**2", "step does not map"),
        (cir(1, " + h**4*sqrt(x)"), "x", "root of the state"),
        (scheme("1 - x", "sqrt(x)", positive=["x"]), "x", "may not be real"),
        (cir("1/8"), "x", "leave the domain"),
        # Smooth and Lipschitz.
        (scheme("-abs(x)", "1"), "cos(x)", "kink"),
        (scheme("sin(x**2)", "1"), "cos(x)", "Lipschitz"),
        (scheme("sin(x)", "1"), "abs(x)", "payoff has a kink"),
        (scheme("sin(x)", "1"), "exp(x)", "in the payoff"),
        (scheme("sin(x)", "1"), "1/(1 + x)", "in the payoff"),
        (scheme("sin(x)", "1", "+ h**2*abs(x)"), "cos(x)", "in the step"),
        (scheme("sin(x)", "1", "+ h**4*exp(h*N**4)"), "cos(x)", "in the step"),
        (scheme("sin(x)", "1", "+ h**2*x**2", law="sign"), "cos(x)", "faster than linearly"),
        (scheme("sin(x)", "1", "+ h*(N**2 - 1)*x**2", law=THREE_POINT), "cos(x)", "faster than linearly"),
        (scheme("sin(x)", "1", "+ h**2*x*sin(sqrt(h)*x**9)*x", law="sign"), "cos(x)", "faster than linearly"),
        (scheme("sin(x)", "1", "+ h"), "cos(x)", "no local order"),
        # Square-root processes.
        (cir(1), "sqrt(x)", "in the payoff"),
        (cir(1), "exp(x)", "in the payoff"),
        (cir(1, " + h**3"), "exp(-x)", "none of those"),
        (cir(1, law="sign"), "exp(-x)", "none of those"),
        (cir("1/8"), "exp(-x)", "leave the domain"),
    ],
)  # fmt: skip
def test_a_broken_hypothesis_withholds_the_proof(source, payoff, obstacle):
    found = horizon(source, payoff)
    assert found.verdict == "undecided"
    assert obstacle in found.reason


def test_those_schemes_are_proved_with_nothing_broken():
    for source, payoff in ((cir(1), "x**2"), (cir(1), "exp(-x)"), (scheme("sin(x)", "1", law="sign"), "cos(x)")):
        assert horizon(source, payoff).verdict == "proved"


def test_values_that_the_local_proof_left_out_are_not_carried_over():
    sde = sc.SDE(["x"], ["-k*x"], [["1"]], parameters=["k"])
    source = sc.Scheme(sde, "x = x - k*x*h + sqrt(h)*N + h**2/k", noise={"N": "normal"})
    assert horizon(source, x=1, k=1, T=1).verdict == "proved"
    assert horizon(source, x=1, k=0, T=1).verdict == "undecided"


@pytest.mark.parametrize(
    ("source", "payoff", "theorem"),
    [
        (CASES / "euler_cubic.toml", None, "Divergence"),
        (CASES / "euler_cubic.toml", "max(x - 1, 0)", "Divergence"),
        (scheme("x - x**3 + sin(x)", "x"), "abs(x)", "Divergence"),
        (scheme("0", "abs(x)**(3/2)"), "x**2", "Divergence"),
        (CASES / "implicit_noise.toml", None, "pole"),
        (CASES / "cir_root_euler.toml", None, "pole"),
        (scheme("1/x", "1"), "x**2", "pole"),
    ],
)
def test_what_is_refuted(source, payoff, theorem):
    found = horizon(source, payoff)
    assert found.verdict == "refuted"
    assert theorem in found.theorem


IMPLICIT = "x = x/(1 + h - sqrt(h)*N)"


@pytest.mark.parametrize(
    ("source", "payoff"),
    [
        (scheme("-x**3", "1"), "cos(x)"),
        (scheme("-x**3", "1", start=0), "x"),
        (scheme("-x**3", "1", law="sign"), "x**2"),
        (scheme("-x**3", "1", law="uniform", step="x = x - x**3*h + sqrt(12*h)*(N - 1/2)"), "x**2"),
        (scheme("-x**3", "1", step="x = x - x**3*h/(1 + h*abs(x)**3) + sqrt(h)*N"), "x**2"),
        (scheme("-x**3", "1", step="x = x - x**3*h/(1 + h*x**2) + sqrt(h)*N"), "x**2"),
        (scheme("-x**3", "1", step="x = x - x**3*h + sqrt(h)*max(-9, min(N, 9))"), "x**2"),
        (scheme("-x**3", "x", start=0), "x**2"),
        (scheme("-x**3", "0"), "x**2"),
        (scheme("0", "x", step=IMPLICIT), "atan(x)"),
        (scheme("0", "x", step=IMPLICIT), "abs(x)**(1/2)"),
        (scheme("0", "x", step=IMPLICIT, law="sign"), "x"),
        (scheme("0", "x", step=IMPLICIT, start=0), "x"),
        (scheme("0", "x", step="x = x/max(1 + h - sqrt(h)*N, 1/2)"), "x"),
    ],
)
def test_what_is_not_refuted(source, payoff):
    assert horizon(source, payoff).verdict != "refuted"


@pytest.mark.parametrize("name", ["sign_drift", "cir_reflected", "cev_reflected"])
def test_kinks_and_boundaries_are_never_proved(name):
    assert {horizon(CASES / f"{name}.toml", payoff).verdict for payoff in (None, "x", "cos(x)")} == {"undecided"}


def test_a_digital_on_a_lattice_is_never_proved():
    assert horizon(scheme("0", "1", law="sign"), "where(x > 1, 1, 0)").verdict == "undecided"


@pytest.mark.parametrize(
    ("drift", "diffusion", "at", "inward", "is_reached"),
    [
        ("1/2 - x", "sqrt(x)", 0, 1, False),  # 2a = sigma**2
        ("0.49 - x", "sqrt(x)", 0, 1, True),
        ("x", "x**(1/4)", 0, 1, True),  # CEV below exponent 1
        ("x", "x**(3/2)", 0, 1, False),
        ("1 - x", "x**(3/4)", 0, 1, False),  # the drift wins above exponent 1/2, and the noise below it
        ("1 - x", "x**(1/4)", 0, 1, True),
        ("1/(2*x)", "1", 0, 1, False),  # Bessel processes of dimensions 2 and 3/2
        ("1/(4*x)", "1", 0, 1, True),
        ("3/4 - x", "sqrt(x*(1 - x))", 1, -1, True),  # Jacobi
        ("1/4 - x", "sqrt(x*(1 - x))", 1, -1, False),
    ],
)
def test_fellers_test(drift, diffusion, at, inward, is_reached):
    question = ask(scheme(drift, diffusion, start="1/2"), "x")
    assert is_reachable(question, Boundary(sp.Symbol("x"), sp.Integer(at), inward)) == is_reached


def test_a_boundary_that_can_be_reached_is_in_the_first_lines(run):
    second_line = run("prove", CASES / "cir_reflected.toml").out.splitlines()[1]
    assert "x can reach 0" in second_line
    assert "reach" not in run("prove", CASES / "cir_reflected.toml", "--set", "a=0.6").out


@pytest.mark.parametrize(
    ("source", "payoff"),
    [
        (HEUN, "x**2"),
        ("cir-nv", "x**3"),
        ("heston-nv", "x*y"),
        ("heston-nv", "integral(y)*x"),
        (scheme("-x", "x", law="sign"), "x**4 + x"),
    ],
)
def test_the_error_constant_matches_the_noise_free_error(source, payoff):
    constant = sc.prove(source, payoff=payoff).horizon.constant
    steps = 2000
    value = sc.estimate(source, payoff, steps=steps, method="exact", digits=25)
    error = sp.Rational(value.digits) - sp.Rational(sc.reference(source, payoff, digits=25).digits)
    assert float(error) == pytest.approx(constant.error(steps), rel=0.02)
    assert constant.formula is None or float(constant.formula) == pytest.approx(constant.value, rel=1e-12)


def test_the_constant_of_eulers_scheme_for_a_mean():
    """(1 - 1/n)**n - exp(-1) = -exp(-1)/(2n) + ..."""
    assert horizon(scheme("-x", "1"), "x").constant.formula == -sp.exp(-1) / 2


def test_an_oscillator_has_a_constant_without_a_closed_form():
    """Each Euler step multiplies the energy by 1 + h**2."""
    euler = sc.Scheme(sc.SDE(["x", "v"], ["v", "-x"]), "old = x\nx = x + v*h\nv = v - old*h")
    constant = horizon(euler, "x**2 + v**2", x=1, v=0, T=3).constant
    assert (constant.value, constant.formula) == (pytest.approx(3), None)


def test_a_study_confirms_the_constant_and_draws_it():
    result = sc.verify(HEUN, "x**2")
    assert result.verdict == "confirmed"
    assert "against the proved" in result.studies[0].reason
    assert any(line.get_label().startswith("proved") for line in result.convergence.plot().axes[0].lines)


def test_verify_exits_with_1_and_says_so_first(run):
    result = run("verify", CASES / "euler_cubic.toml")
    assert (result.status, result.out[:7]) == (1, "REFUTED")
    assert "CONFIRMED" not in result.out
    record = run("verify", CASES / "implicit_noise.toml", "--set", "sigma=0.2", "--json").json
    assert (record["verdict"], record["proof"]["horizon"]["verdict"]) == ("refuted", "refuted")


def test_estimate_warns_and_converge_does_not_confirm():
    assert "diverges" in sc.estimate(CASES / "euler_cubic.toml", steps=8, samples=1000).warnings[0]
    assert sc.converge(CASES / "euler_cubic.toml").verdict == "inconclusive"


def test_assert_converges():
    assert_converges(HEUN, 2, payoff="x**2")
    with pytest.raises(AssertionError, match="diverges"):
        assert_converges(CASES / "euler_cubic.toml", 1)
    with pytest.raises(AssertionError, match="order 3 at time T is not proved"):
        assert_converges(HEUN, 3, payoff="x**2")
