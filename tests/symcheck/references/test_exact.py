import math
from decimal import Decimal

import pytest

import symcheck as sc


def test_published_values_at_every_boost(data):
    for case in (case for case in data("scheme_values") if case["scheme"] in ("cir-nv", "heston-nv")):
        digits, tolerance = (30, "1e-27") if case["scheme"].startswith("cir") else (11, "1e-10")
        for row in case["scheme_values"]:
            result = sc.estimate(
                case["scheme"],
                case["payoff"],
                set=case["set"],
                steps=row["steps"],
                boost=row["boost"],
                method="exact",
                digits=digits,
            )
            assert abs(Decimal(result.digits) / Decimal(row["value"]) - 1) < Decimal(tolerance)


def test_orders_two_to_ten():
    studies = sc.converge("cir-nv", method="exact", boost=[1, 2, 3, 4, 5])
    assert [(study.verdict, round(study.slope)) for study in studies] == [("confirmed", p) for p in (2, 4, 6, 8, 10)]


def test_matrices_and_transforms_agree():
    """E cosh(u x) = 1 + u**2 E[x**2]/2 + O(u**4)."""
    options = {"steps": 3, "boost": 3, "method": "exact", "digits": 40}
    moment = sc.estimate("heston-nv", "(x + y)**2", **options)
    transform = sc.estimate("heston-nv", "2*10**30*(cosh((x + y)/10**15) - 1)", **options)
    assert abs(Decimal(moment.digits) - Decimal(transform.digits)) < Decimal("1e-27")


def test_an_option_in_balls_agrees_with_double_precision():
    fast, slow = (sc.estimate("heston-nv", "call(90)", steps=2, boost=2, method="exact", digits=d) for d in (None, 20))
    assert abs(fast.value - slow.value) <= fast.half_width < 1e-9


def test_a_tiny_volatility_of_variance_keeps_its_digits():
    values = [
        sc.estimate("heston-nv", steps=3, method="exact", set={"sigma": s, "rho": s}).value for s in (1e-7, 1e-13)
    ]
    assert values[0] == pytest.approx(values[1], abs=1e-9)


def test_milstein_has_a_closed_form(examples):
    h = 1 / 4
    factor = (1 + 0.5 * h) ** 2 + 0.09 * h + 0.09**2 * h**2 / 2
    assert sc.estimate(examples / "gbm_milstein.toml", steps=4, method="exact").value == pytest.approx(
        factor**4, rel=1e-15
    )


@pytest.mark.parametrize(
    ("step", "noise", "payoff", "expected"),
    [
        ("x = x*exp(sqrt(h)*Z - h/2)", "normal", "x**3", math.exp(3)),
        ("x = x + sqrt(h)*Z", "sign", "exp(2*x)", math.exp(2) * math.cosh(1) ** 4),
        ("x = x*Z", "bernoulli", "exp(-x)", 15 / 16 + math.exp(-1) / 16),
        ("x = x*Z", "uniform", "x**2", 1 / 81),
    ],
)
def test_structure_is_found_in_a_users_step(step, noise, payoff, expected):
    scheme = sc.Scheme(sc.SDE(["x"], ["0"]), step, noise={"Z": noise}, run={"set": {"x": 1, "T": 1}})
    assert sc.estimate(scheme, payoff, steps=4, method="exact").value == pytest.approx(expected, rel=1e-15)


def test_roots_cancel_between_the_outcomes_of_discrete_noise(examples):
    """The three-point law has the normal's moments up to the fifth, and x**2 needs four."""
    three, normal = (
        sc.estimate(examples / f"cir_{name}.toml", "x**2", steps=3, method="exact", digits=25)
        for name in ("three_point", "strang")
    )
    assert three.digits == normal.digits


@pytest.mark.parametrize(
    ("scheme", "payoff", "reason"),
    [
        ("cir-euler", "x", "step line 1 (v = ...) branches"),
        ("cir-nv", "sqrt(x)", "the payoff is not"),
        ("cir-nv", "exp(200*x)", "infinite"),
        ("heston-nv", "asian_put(100)", "the payoff is not"),
        ("langevin_baoab.toml", "q**2", "no higher degree"),
        ("cir_coin_flip.toml", "exp(-x)", "does not map an exponential"),
        ("cir_implicit_root.toml", "x", "root of the noise"),
    ],
)
def test_without_the_structure_it_says_why(run, examples, scheme, payoff, reason):
    result = run(
        "estimate",
        examples / scheme if "." in scheme else scheme,
        "--steps",
        2,
        "--payoff",
        payoff,
        "--method",
        "exact",
    )
    assert (result.status, result.out) == (2, "")
    assert reason in result.err


def test_a_formula_does_not_hide_a_negative_root(edited):
    path = edited("heston_full_truncation", "max(y, 0)", "y")
    with pytest.raises(sc.InputError, match="takes the root of -"):
        sc.estimate(path, "y**2", steps=4, method="exact")
    assert "assumes" in sc.estimate(path, "y**2", steps=4, method="exact", set={"sigma": 0.01}).warnings[0]
