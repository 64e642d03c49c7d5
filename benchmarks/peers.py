"""The default Heston put in the terms of QuantLib and PyFENG."""

from typing import Any

import pyfeng
import QuantLib as ql

USUAL = {"v0": 0.2, "kappa": 1.0, "theta": 0.2, "xi": 0.5, "rho": -0.7}
BEYOND_FELLER = {"v0": 0.1, "kappa": 1.0, "theta": 0.1, "xi": 1.0, "rho": -0.9}


def quantlib_put(values: dict[str, float]) -> tuple[Any, Any]:
    """The option and its process, discretised by the quadratic-exponential scheme with martingale correction."""
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    spot, discretisation = ql.QuoteHandle(ql.SimpleQuote(100)), ql.HestonProcess.QuadraticExponentialMartingale
    process = ql.HestonProcess(flat, flat, spot, *values.values(), discretisation)
    return ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 105), ql.EuropeanExercise(today + 365)), process


def quantlib_price(
    values: dict[str, float], steps: int, paths: int, seed: int = 1, points: str = "pseudorandom"
) -> float:
    """With antithetic pairs if pseudo-random. Each pair counts as two paths."""
    option, process = quantlib_put(values)
    paired = points == "pseudorandom"
    samples = paths // 2 if paired else paths - 1
    engine = ql.MCEuropeanHestonEngine(
        process, points, timeSteps=steps, antitheticVariate=paired, requiredSamples=samples, seed=seed
    )
    option.setPricingEngine(engine)
    return option.NPV()


def pyfeng_price(values: dict[str, float], steps: int | None, paths: int, seed: int = 1) -> float:
    """Conditional and antithetic, with a corrected forward: quadratic-exponential, or exact in one step."""
    kind = pyfeng.HestonMcAndersen2008 if steps else pyfeng.HestonMcChoiKwok2023PoisGe
    model = kind(
        sigma=values["v0"],
        vov=values["xi"],
        rho=values["rho"],
        mr=values["kappa"],
        theta=values["theta"],
        n_path=paths,
        dt=1 / steps if steps else None,
        rn_seed=seed,
    )
    model.correct_fwd = True
    return model.price(105, 100, 1.0, cp=-1)
