"""The default Heston put in QuantLib's terms."""

from typing import Any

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
