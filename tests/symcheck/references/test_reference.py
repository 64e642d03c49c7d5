import math
from concurrent.futures import ThreadPoolExecutor

import flint
import pytest

import symcheck as sc


def test_model_values_to_their_last_digit(data):
    for case in (case for case in data("scheme_values") if case["scheme"] in ("cir-nv", "heston-nv")):
        digits = len(case["model_value"].replace(".", "").lstrip("0"))
        assert (
            sc.reference(case["scheme"], case["payoff"], set=case["set"], digits=digits).digits == case["model_value"]
        )


def test_hard_prices(data):
    for case in data("hard_prices"):
        value = sc.reference("heston-nv", case["payoff"], set=case["set"]).value
        assert value == pytest.approx(float(case["model_value"]), abs=1e-6), case["why"]
        assert value >= 0


def test_formulas_serve_a_users_own_files(examples):
    assert sc.reference(examples / "heston_strang.toml", set={"T": 1}).value == pytest.approx(
        19.430108017371, abs=1e-12
    )
    assert sc.reference(examples / "gbm_milstein.toml").value == pytest.approx(math.exp(1.09), rel=1e-15)
    own = {"y": 0.3, "a": 0.4, "sigma": 0.4}
    assert sc.reference("heston-nv", "exp(-8*y)", set=own).value == pytest.approx(0.097567131771960995, rel=1e-15)


def test_put_call_parity_and_digitals_add_up():
    values = {"r": 0.03, "q": 0.01}
    parity = sc.reference("heston-nv", "call(90) - put(90)", set=values).value
    assert parity == pytest.approx(100 * math.exp(-0.01) - 90 * math.exp(-0.03), rel=1e-14)
    parts = [sc.reference("heston-nv", p, set=values).value for p in ("digital(0, 90)", "where(x >= log(90), 1, 0)")]
    assert parts[0] * math.exp(0.03) + parts[1] == pytest.approx(1, rel=1e-14)


def test_moments_and_their_integrals():
    mean = 0.4 - 0.1 * math.exp(-1)
    variance = 0.3 * 0.16 * (math.exp(-1) - math.exp(-2)) + 0.4 * 0.16 / 2 * (1 - math.exp(-1)) ** 2
    assert sc.reference("cir-nv", "x**2").value == pytest.approx(mean**2 + variance, rel=1e-14)
    assert sc.reference("cir-nv", "integral(x)").value == pytest.approx(0.4 - 0.1 * (1 - math.exp(-1)), rel=1e-14)


def test_a_strict_local_martingale_gets_no_polynomial_formula():
    sde = sc.SDE(["x"], ["0"], [["x**2"]])
    with pytest.raises(sc.InputError, match="no formula"):
        sc.reference(sc.Scheme(sde, "x = x"), "x", set={"x": 1, "T": 1})


def test_an_infinite_expectation_is_refused():
    with pytest.raises(sc.InputError, match="infinite"):
        sc.reference("cir-nv", "exp(100*x)")


def test_the_files_reference_holds_for_its_own_run_only(edited):
    path = edited("langevin_baoab", 'payoff = "q**2"', 'payoff = "q**2"\nreference = 0.48337')
    assert (sc.reference(path).value, sc.reference(path).error) == (0.48337, pytest.approx(5e-6))
    for change in ({"set": {"T": 2}}, {"payoff": "q"}):
        with pytest.raises(sc.InputError, match="no formula"):
            sc.reference(path, **change)


def test_a_wrong_stated_reference_is_reported(run, edited):
    result = run("reference", edited("cir_strang", "0.0975671", "0.0985671"), "--json")
    assert result.json["value"] == pytest.approx(0.097567131771961)
    assert "is not used" in result.err


def test_a_drift_that_leaves_the_domain_has_no_moments():
    sde = sc.SDE(["x"], ["3"], [["sqrt(x*(1 - x))"]])
    with pytest.raises(sc.InputError, match="pushes the state"):
        sc.reference(sc.Scheme(sde, "x = x"), "x**2", set={"x": 0.5, "T": 1})


def test_threads_with_different_digits_do_not_disturb_each_other():
    def price(digits):
        return sc.reference("heston-nv", digits=digits).digits

    wanted, before = [12, 40, 20, 30] * 2, flint.ctx.prec
    alone = {digits: price(digits) for digits in set(wanted)}
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(price, wanted)) == [alone[digits] for digits in wanted]
    assert flint.ctx.prec == before
