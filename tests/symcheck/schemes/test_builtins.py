from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import symcheck as sc
from symcheck.problems.exact_draws import exact_draws
from symcheck.schemes.files import builtin_names, builtin_source, read_scheme

HIGH = {"x": 0.2, "a": 0.2, "k": 0.5, "sigma": 1.5}
SMOOTH = {"factors": 1, "v0": 0.3, "theta": 0.6, "kappa": 1}
WILD = {"y": 0.1, "a": 0.1, "sigma": 1, "rho": -0.9}


def changed(name, old, new):
    assert old in builtin_source(name)
    return read_scheme(builtin_source(name).replace(old, new), name)


# The Langevin schemes are tested with the atlas.
SCHEMES = [name for name in builtin_names() if not name.startswith("langevin")]
SLOW_TO_CONFIRM = ["cir-poisson", "heston-a", "heston-b", "heston-exact-bernoulli", "heston-qe", "rough-heston"]


@pytest.mark.parametrize("name", SLOW_TO_CONFIRM)
def test_a_built_in_that_is_slow_to_confirm_is_proved(name):
    proof = sc.prove(name)
    assert (proof.verdict, proof.order) == ("proved", sc.load(name).order)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in SLOW_TO_CONFIRM else name for name in SCHEMES]
)
def test_every_built_in_is_proved_and_confirmed(name):
    # The rough run's own variance reaches 0 and its kernel is stiff, so no step that can be sampled shows the order.
    result = sc.verify(name, set=SMOOTH if name == "rough-heston" else None)
    assert (result.verdict, result.proof.order) == ("confirmed", sc.load(name).order)


def test_published_values_without_noise_and_by_simulation(data):
    for case in (case for case in data("scheme_values") if case["scheme"] in ("cir-poisson", "heston-exact")):
        digits = 30 if case["scheme"] == "cir-poisson" else 11
        for row in case["scheme_values"]:
            plan = {"payoff": case["payoff"], "set": case["set"], "steps": row["steps"], "boost": row["boost"]}
            exact = sc.estimate(case["scheme"], method="exact", digits=digits, **plan)
            assert abs(Decimal(exact.digits) / Decimal(row["value"]) - 1) < Decimal(10) ** (1 - digits)
            sampled = sc.estimate(case["scheme"], method="mc", samples=2**18, **plan)
            assert abs(sampled.value - exact.value) < 4 * sampled.stderr


@pytest.mark.parametrize("payoff", ["exp(-10*x)", "x**3"])
@pytest.mark.parametrize("values", [HIGH, {"a": 0}, {"k": 0}, {"x": 0}])
def test_the_exact_scheme_has_no_bias_at_all(payoff, values):
    exact = sc.estimate("cir-exact", payoff, set=values, steps=3, method="exact", digits=25)
    assert exact.digits == sc.reference("cir-exact", payoff, set=values, digits=25).digits


def test_the_exact_scheme_follows_scipys_law_and_leaves_its_mass_at_zero():
    scale = 2.25 * (1 - np.exp(-0.5)) / 2
    shift = 0.2 * np.exp(-0.5) / scale
    for level in (1e-6, 0.05, 1):
        below = sc.estimate("cir-exact", f"where(x <= {level}, 1, 0)", steps=3, method="mc")
        assert abs(below.value - stats.ncx2.cdf(level / scale, 0.8 / 2.25, shift)) < 4 * below.stderr
    absorbed = sc.estimate("cir-exact", "where(x == 0, 1, 0)", set={"a": 0}, steps=3, method="mc")
    assert abs(absorbed.value - np.exp(-shift / 2)) < 4 * absorbed.stderr


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("cir-exact", "4*a/sigma**2", "4*a/sigma**2 + h"),
        ("cir-poisson", "2*a/sigma**2", "a/sigma**2"),
        ("cir-a", "p)), top)", "p)), 1.01*top)"),
        ("cir-a", "U < 1 - p", "U < p"),
        ("cir-a", "a*span/2)", "a*span)"),
        ("cir-b", "(top/mean - 1)", "(top/mean)"),
        ("heston-b", "a*span/2)", "a*span)"),
        ("heston-qe", "variance/2)", "variance/3)"),
    ],
)
def test_a_planted_mistake_is_refuted_even_below_the_threshold(name, old, new):
    assert sc.prove(changed(name, old, new)).verdict == "refuted"


def test_stated_moments_must_be_the_true_ones():
    assert any("numerical" in sentence and "14.969" in sentence for sentence in sc.prove("cir-b").assumes)
    assert "away from the stated" in sc.prove(changed("cir-b", "2.75234517", "2.75234617")).reason


def test_a_noise_known_by_its_moments_may_have_no_other_use():
    assert sc.prove(changed("cir-b", "**2 + push\n", "**2 + push + h**2*G\n")).verdict == "undecided"


def test_a_binomial_tree_has_order_one():
    sde = sc.SDE(["S"], ["r*S"], [["s*S"]], parameters=["r", "s"], positive=["S", "s"])
    step = "up = exp(s*sqrt(h))\nS = S*where(U < (exp(r*h) - 1/up)/(up - 1/up), up, 1/up)"
    assert sc.prove(sc.Scheme(sde, step, noise={"U": "uniform"})).order == 1


def test_two_draws_from_one_law_are_independent():
    scheme = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + h*(poisson(1/(2*h)) - poisson(1/(2*h)))")
    assert sc.prove(scheme).order == 2
    result = sc.estimate(scheme, "x**2", set={"x": 0, "T": 1}, steps=4)
    assert abs(result.value - 1) < 4 * result.stderr


def test_a_negative_parameter_of_a_draw_names_its_line():
    scheme = sc.Scheme(sc.SDE(["x"], ["0"]), "y = x - 2\nx = poisson(y)")
    with pytest.raises(sc.InputError, match=r"step line 2 .* poisson with the parameter -1"):
        sc.estimate(scheme, "x", set={"x": 1, "T": 1}, steps=1)


@pytest.mark.parametrize("name", ["cir-a", "cir-b"])
@pytest.mark.parametrize("start", [0, 0.01])
def test_below_the_threshold_two_moments_are_exact(name, start):
    for payoff in ("x", "x**2"):
        result = sc.estimate(name, payoff, set=HIGH | {"x": start}, steps=1)
        assert abs(result.value - sc.reference(name, payoff, set=HIGH | {"x": start}).value) < 4 * result.stderr


@pytest.mark.parametrize("name", ["cir-a", "cir-b", "cir-poisson", "cir-exact"])
def test_paths_stay_non_negative_at_any_volatility(name):
    for values in (HIGH, HIGH | {"a": 0}, HIGH | {"sigma": 10, "k": 0}):
        assert sc.estimate(name, "min(x, 0)", set=values, steps=16, samples=2**16).value == 0


@pytest.mark.slow
def test_a_study_says_when_the_order_comes_only_with_many_steps():
    (a,), (b,) = (
        sc.converge(name, "exp(-10*x)", set=HIGH, steps=steps)
        for name, steps in (("cir-a", None), ("cir-b", [4, 8, 16, 32]))
    )
    assert (a.verdict, b.verdict) == ("confirmed", "inconclusive")
    assert "only from" in a.reason
    assert "rising" in b.reason


@pytest.mark.parametrize("values", [{}, WILD, WILD | {"rho": 0.5, "y": 0}])
def test_quadratic_exponential_keeps_the_price_a_martingale(values):
    result = sc.estimate("heston-qe", "exp(x)", set=values | {"r": 0.05, "q": 0.01}, steps=2, method="mc", samples=4e6)
    assert abs(result.value - 100 * np.exp(0.04)) < 4 * result.stderr


def test_only_a_true_transition_is_shared_between_grids():
    assert len(exact_draws(sc.load("heston-exact"))) == 1
    assert not exact_draws(changed("heston-exact", "4*a/sigma**2", "4*a/sigma**2 + h**9"))
    assert sc.estimate("cir-exact", steps=3, boost=2, samples=1000).terms[1].variance < 1e-28


@pytest.mark.parametrize(
    "plan", [{"boost": 3}, {"boost": 3, "coupling": "standard", "method": "mc"}, {"extrapolate": 3}]
)
def test_grids_that_share_the_variance_are_unbiased(plan):
    exact = sc.estimate("heston-exact", steps=2, **{**plan, "method": "exact"})
    result = sc.estimate("heston-exact", steps=2, samples=2**22, **plan)
    assert abs(result.value - exact.value) < 4 * result.stderr


def test_grids_with_draws_of_their_own_are_unbiased():
    exact, result = (sc.estimate("cir-poisson", steps=2, boost=2, method=method) for method in ("exact", "mc"))
    assert abs(result.value - exact.value) < 4 * result.stderr


@pytest.mark.parametrize("name", [name for name in builtin_names() if name.startswith(("heston", "multi", "rough"))])
def test_asian_and_digital_options_on_every_heston_scheme(name):
    """A call less a put is the discounted mean of the forward, less the strike."""
    values, steps = {"r": 0.05}, 128 if name.startswith("multi") else 32
    parity = sc.estimate(name, "asian_call(90) - asian_put(90)", set=values, steps=steps, method="mc", samples=2**16)
    assert abs(parity.value - np.exp(-0.05) * (100 * np.expm1(0.05) / 0.05 - 90)) < 4 * parity.stderr
    digital = sc.estimate(name, "digital(90, 110)", set=values, steps=steps, method="mc", samples=2**16)
    assert abs(digital.value - sc.reference(name, "digital(90, 110)", set=values).value) < 4 * digital.stderr


@pytest.mark.parametrize(
    ("name", "values", "other"),
    [("cir-nv", HIGH, "cir-exact"), ("heston-nv", WILD, "heston-exact"), ("heston-qe", {"sigma": 0}, "heston-euler")],
)
def test_a_scheme_that_cannot_serve_names_one_that_can(name, values, other):
    with pytest.raises(sc.InputError, match=other):
        sc.estimate(name, set=values, steps=2)
    assert sc.estimate(other, set=values, steps=2, samples=1000).value > 0


@pytest.mark.parametrize(("old", "new"), [("sqrt(ratio/", "sqrt(-ratio/"), ("x >= threshold", "x >= threshold/100")])
def test_a_layer_in_which_the_step_is_not_real_is_not_proved(old, new):
    assert "no real value" in sc.prove(changed("cir-a", old, new)).reason


BROWNIAN = sc.SDE(["x"], ["0"], [["1"]])
NOISES = {"N": "normal", "M": "normal", "U": "uniform"}


@pytest.mark.parametrize(
    ("increment", "verdict"),
    [
        ("sqrt(h)*sqrt(1 + M)*N", "undecided"),
        ("sqrt(h)*N + h**2*poisson(U - 2)", "undecided"),
        ("sqrt(h)*sqrt(2*U)*N", "proved"),
        ("sqrt(h)*sqrt((1 + M**2)/2)*N", "proved"),
    ],
)
def test_a_random_variance_must_be_visibly_positive(increment, verdict):
    assert sc.prove(sc.Scheme(BROWNIAN, f"x = x + {increment}", noise=NOISES)).verdict == verdict


@pytest.mark.parametrize(("size", "stated"), [("3e-7", "1e-14"), ("exp(1000)", 1), ("exp(exp(exp(10)))", 1)])
def test_stated_moments_are_checked_at_their_own_scale(size, stated):
    step = f"Y = {size}*M\nx = x + sqrt(h/{stated})*Y"
    assert sc.prove(sc.Scheme(BROWNIAN, step, noise=NOISES, moments={"Y": [0, stated]})).verdict == "undecided"


def test_rounding_that_a_tiny_divisor_blows_up_is_reported():
    assert any("rounding" in w for w in sc.estimate("heston-qe", set={"sigma": 1e-15}, steps=4, samples=100).warnings)
    assert not sc.estimate("cir-nv", set={"k": 1e-15}, steps=4, samples=1000).warnings
