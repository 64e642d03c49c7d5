import math

import numpy as np
import pytest

import symcheck as sc

STILL = sc.SDE(["x"], ["0"], parameters=["c"])


def one_step(expression, x=0.7, noise=None, **options):
    scheme = sc.Scheme(STILL, f"x = {expression}", noise=noise, run={"set": {"x": x, "c": 2.5, "T": 1}, "payoff": "x"})
    return sc.estimate(scheme, steps=1, **{"samples": 64, **options})


def cases(data, *names):
    return [case for case in data("scheme_values") if case["scheme"] in names]


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_plain_estimates_match_noise_free_values(data, method):
    for case in cases(data, "cir-nv", "heston-nv"):
        for row in (row for row in case["scheme_values"] if row["boost"] == 1):
            result = sc.estimate(case["scheme"], case["payoff"], steps=row["steps"], set=case["set"], method=method)
            assert abs(result.value - float(row["value"])) < 4 * result.stderr


@pytest.mark.parametrize("method", ["mc", "qmc"])
@pytest.mark.parametrize(("scheme", "value"), [("cir-nv", 0.09679646172082779), ("heston-nv", 19.3851097382)])
def test_intervals_cover_as_stated(scheme, value, method):
    results = [sc.estimate(scheme, steps=4, method=method, samples=2**13, seed=seed) for seed in range(200)]
    assert 0.90 <= np.mean([abs(result.value - value) < result.half_width for result in results]) <= 0.99


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_threads_do_not_change_the_result(method):
    one, two, other = (
        sc.estimate("heston-nv", steps=8, method=method, samples=3e6, seed=seed, threads=threads)
        for seed, threads in ((5, 1), (5, 2), (6, 2))
    )
    assert one == two
    assert one.value != other.value


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_a_tolerance_is_met(method):
    assert 2e-5 < sc.estimate("cir-nv", steps=4, method=method, tolerance=1e-4).half_width <= 1e-4


def test_an_unreachable_tolerance_is_refused_early():
    with pytest.raises(sc.InputError, match="Loosen the tolerance"):
        sc.estimate("cir-nv", steps=4, method="mc", tolerance=1e-12)


def test_any_number_of_samples_is_drawn_exactly():
    assert sc.estimate("cir-nv", steps=2, method="mc", samples=1001).samples == 1001


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("exp(x) - log(x)*x**3/(1 + x)**2", math.exp(0.7) - math.log(0.7) * 0.7**3 / 1.7**2),
        ("x**c + c**x + x**(-3/2) + x**(3/4) + (-x)**(2*c)", 0.7**2.5 + 2.5**0.7 + 0.7**-1.5 + 0.7**0.75 - 0.7**5),
        ("sin(x)*tan(x) + acos(x) - atan(x)", math.sin(0.7) * math.tan(0.7) + math.acos(0.7) - math.atan(0.7)),
        ("tanh(999*x) + asinh(-x) + cosh(x) + erf(x)", 1 - math.asinh(0.7) + math.cosh(0.7) + math.erf(0.7)),
        ("max(x, 0.2, 2*x) - min(x, 1)*abs(1 - 3*x) + sign(x - 1)", 1.4 - 0.7 * 1.1 - 1),
        ("where(0 < x <= 0.7, 1, 0) + where(x > 1 or x != 0.7, 2, 0) + where(not x >= 1 and c > 2, 4, 0)", 5),
        ("where(x > 1, sqrt(x - 1), 3) + where(c == 2.5, 1, 1/(c - 2.5))", 4),
    ],
    ids=range(7),
)
def test_the_kernel_computes_the_expression(expression, expected):
    assert one_step(expression).value == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        ("normal", 0, 1),
        ("uniform", 1 / 2, 1 / 12),
        ("sign", 0, 1),
        ("bernoulli", 1 / 2, 1 / 4),
        ({"values": [3, "-c", 0], "probabilities": [0.1, "1/c", "0.9 - 1/c"]}, -0.7, 3.4 - 0.49),
    ],
)
def test_noise_has_its_law(law, mean, variance):
    first, second = (one_step(f"(Z - {mean})**{k}", noise={"Z": law}, samples=10**6, method="mc") for k in (1, 2))
    assert abs(first.value) < 4 * first.stderr
    assert abs(second.value - variance) <= 4 * second.stderr + 1e-14


def test_no_mean_reversion_is_a_limit_and_not_a_division_by_zero():
    zero, tiny = (sc.estimate("cir-nv", "x", steps=4, set={"k": k}) for k in (0, 1e-12))
    assert abs(zero.value - 0.7) < 4 * zero.stderr
    assert tiny.value == pytest.approx(zero.value, abs=1e-11)
    assert one_step("1/(c - 2.5) + (x - 1/(c - 2.5))*exp(-(c - 2.5)*h)").value == pytest.approx(1.7, rel=1e-15)


def test_an_integral_follows_the_trapezoidal_rule():
    scheme = sc.Scheme(sc.SDE(["x"], ["1"]), "x = x + h", run={"set": {"x": 0, "T": 1}})
    assert sc.estimate(scheme, "integral(x**2)", steps=4, samples=16).value == pytest.approx(1 / 3 + 1 / 96, rel=1e-14)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max(y, 0)", "y", "step line 2 (x = ...): a path takes the root of -"),
        ("max(y, 0)", "max(sqrt(y)*sqrt(y + 1), 0)", "step line 1 (v = ...): a path takes the root of -"),
        ("max(y, 0)", "where(log(y) > -99, y, 0)", "step line 1 (v = ...): a path takes the logarithm of -"),
        ("(a - b*v)*h", "exp(9*v)", "step line 3 (y = ...): a path overflows"),
        ("max(105 - exp(x), 0)", "log(x - 4)", "the payoff: a path takes the logarithm"),
    ],
)
def test_a_broken_path_stops_the_run_and_names_its_line(run, edited, old, new, message):
    result = run("estimate", edited("heston_full_truncation", old, new), "--steps", 4)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["cir-nv", "--set", "sigma=1.5", "--set", "a=0.2"],
            "needs sigma**2 <= 4*a, but sigma**2 = 2.25 and 4*a = 0.8",
        ),
        (["heston-nv", "--set", "rho=1.5"], "rho = 1.5"),
        (["heston-nv", "--set", "v0=-0.1"], "needs y >= 0, but y = -0.1"),
        (["heston-nv", "--set", "xi=0"], "has no finite real value at"),
        (["heston-nv", "--set", "S0=-1"], "no real value"),
        (["cir-nv", "--set", "T=-1"], "must be positive, but T = -1"),
        (["cir-nv", "--set", "sigmaa=1"], "Did you mean 'sigma'?"),
        (["cir-nv", "--set", "sigma"], "name=value"),
        (["cir-nv", "--payoff", "exp(-y)"], "unknown name 'y'"),
        (["cir-nv", "--samples", "0"], "whole number"),
        (["cir-nv", "--tolerance", "nan"], "positive number"),
        (["cir-nv", "--method", "sobol"], "unknown method"),
    ],
)
def test_bad_values_give_one_line_and_status_2(run, arguments, message):
    result = run("estimate", *arguments, "--steps", 2)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_a_missing_value_is_named(run, edited):
    for command in (["estimate", "--steps", 2], ["verify"]):
        result = run(*command, edited("cir_strang", "k = 1, ", ""))
        assert result.status == 2
        assert "no value for k" in result.err


def test_a_jump_has_no_limit():
    with pytest.raises(sc.InputError, match="no finite real value"):
        one_step("x + abs(c - 2.5)/(c - 2.5)")
