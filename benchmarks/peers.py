"""A Heston put in the terms of QuantLib and PyFENG."""

from typing import Any

import pyfeng
import QuantLib as ql

USUAL = {"v0": 0.2, "kappa": 1.0, "theta": 0.2, "xi": 0.5, "rho": -0.7}
BEYOND_FELLER = {"v0": 0.1, "kappa": 1.0, "theta": 0.1, "xi": 1.0, "rho": -0.9}
# The three test cases of Andersen (2008).
ANDERSEN = {
    "I": {"v0": 0.04, "kappa": 0.5, "theta": 0.04, "xi": 1.0, "rho": -0.9, "T": 10},
    "II": {"v0": 0.04, "kappa": 0.3, "theta": 0.04, "xi": 0.9, "rho": -0.5, "T": 15},
    "III": {"v0": 0.09, "kappa": 1.0, "theta": 0.09, "xi": 1.0, "rho": -0.3, "T": 5},
}


def quantlib_put(values: dict[str, float], strike: float = 105) -> tuple[Any, Any]:
    """The option and its process, discretised by the quadratic-exponential scheme with martingale correction."""
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot, discretisation = ql.QuoteHandle(ql.SimpleQuote(100)), ql.HestonProcess.QuadraticExponentialMartingale
    process = ql.HestonProcess(flat, flat, spot, *(values[name] for name in USUAL), discretisation)
    exercise = ql.EuropeanExercise(today + round(365 * values.get("T", 1)))
    return ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise), process


def quantlib_price(
    values: dict[str, float], steps: int, paths: int, seed: int = 1, points: str = "pseudorandom", strike: float = 105
) -> float:
    """With antithetic pairs if pseudo-random. Each pair counts as two paths."""
    option, process = quantlib_put(values, strike)
    paired = points == "pseudorandom"
    samples = paths // 2 if paired else paths - 1
    engine = ql.MCEuropeanHestonEngine(
        process, points, timeSteps=steps, antitheticVariate=paired, requiredSamples=samples, seed=seed
    )
    option.setPricingEngine(engine)
    return option.NPV()


def pyfeng_price(values: dict[str, float], steps: int | None, paths: int, seed: int = 1, strike: float = 105) -> float:
    """Conditional and antithetic, with a corrected forward: quadratic-exponential, or exact in one step."""
    horizon = values.get("T", 1.0)
    kind = pyfeng.HestonMcAndersen2008 if steps else pyfeng.HestonMcChoiKwok2023PoisGe
    model = kind(
        sigma=values["v0"],
        vov=values["xi"],
        rho=values["rho"],
        mr=values["kappa"],
        theta=values["theta"],
        n_path=paths,
        dt=horizon / steps if steps else None,
        rn_seed=seed,
    )
    model.correct_fwd = True
    return model.price(strike, 100, horizon, cp=-1)
