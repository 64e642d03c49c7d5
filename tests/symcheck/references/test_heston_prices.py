"""Heston reference values against other people's."""

import numpy as np
import pytest
import QuantLib as ql

import symcheck as sc


def quantlib_price(kind, strike, days, S0, r, q, v0, kappa, theta, xi, rho):
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2020)
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed())) for rate in (r, q))
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(S0)), v0, kappa, theta, xi, rho)
    payoff = ql.PlainVanillaPayoff(ql.Option.Put if kind == "put" else ql.Option.Call, strike)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 1_000_000))
    return option.NPV()


@pytest.mark.parametrize("seed", range(20))
def test_puts_and_calls_agree_with_quantlib(seed):
    rng = np.random.default_rng(seed)
    scales = {"S0": (10, 1000), "v0": (0.005, 1), "kappa": (0.05, 10), "theta": (0.005, 1), "xi": (0.05, 3)}
    values = {name: float(np.exp(rng.uniform(*np.log(ends)))) for name, ends in scales.items()}
    values |= {"r": rng.uniform(-0.02, 0.1), "q": rng.uniform(0, 0.08), "rho": rng.uniform(-0.95, 0.95)}
    days, strike = int(7 * 1000 ** rng.uniform()), values["S0"] * 2 ** rng.uniform(-1, 1)
    for kind in ("put", "call"):
        found = sc.reference("heston-nv", f"{kind}({strike})", set=values | {"T": f"{days}/365"})
        assert found.value == pytest.approx(quantlib_price(kind, strike, days, **values), abs=1e-9 * values["S0"])


def test_lewis_put_in_market_names(run):
    values = ("S0=100", "r=0.01", "q=0.02", "v0=0.04", "kappa=4", "theta=0.25", "xi=1", "rho=-0.5", "T=1")
    result = run("reference", "heston-nv", "--payoff", "put(80)", "--digits", 21, *(f"--set={v}" for v in values))
    assert result.status == 0
    assert "7.95887811325676828521" in result.out
