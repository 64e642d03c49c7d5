"""How often an estimate that claims to meet its tolerance does, over sound and faulty schemes.

Each case runs twice: as a user would run it, and with the SDE's reference hidden from the planner, as it is for a
model that has none. Run it with `python -m benchmarks.tolerance`; it takes some minutes.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import symcheck as sc
from symcheck.studies import planner

FAULTY = Path(__file__).parent.parent / "tests" / "data" / "cases"
CIR = {
    "kept": {"x": 0.3, "a": 0.4, "k": 1, "sigma": 0.4, "T": 1},
    "broken": {"x": 0.2, "a": 0.2, "k": 0.5, "sigma": 0.85, "T": 1},
    "far broken": {"x": 0.04, "a": 0.02, "k": 0.5, "sigma": 1, "T": 1},
}
HESTON = {
    "kept": {"y": 0.09, "kappa": 2, "theta": 0.09, "xi": 0.4, "rho": -0.7, "r": 0.02, "T": 1},
    "broken": {"y": 0.09, "kappa": 2, "theta": 0.09, "xi": 0.8, "rho": -0.3, "r": 0.05, "T": 2},
    "far broken": {"y": 0.04, "kappa": 0.5, "theta": 0.04, "xi": 1, "rho": -0.9, "r": 0, "T": 2},
}
CIR_PAYOFFS = {"exp(-10*x)": 3e-3, "exp(-100*x)": 1e-2, "x": 2e-3}
HESTON_PAYOFFS = {"exp(-r*T)*max(100 - exp(x), 0)": 0.05, "where(exp(x) < 90, 1, 0)": 5e-3}


@dataclass(frozen=True)
class Case:
    scheme: str
    is_sound: bool
    regime: str
    values: dict[str, float]
    payoff: str
    tolerance: float


@dataclass(frozen=True)
class Attempt:
    case: Case
    has_reference: bool
    met: bool
    error: float  # in units of the tolerance
    seconds: float  # of CPU


def cases() -> Iterator[Case]:
    families = [
        (CIR, CIR_PAYOFFS, "cir", ["euler", "a", "b", "exact"], "cir_reflected.toml"),
        (HESTON, HESTON_PAYOFFS, "heston", ["euler", "b", "qe", "exact"], "heston_absorbed.toml"),
    ]
    for regimes, payoffs, model, kinds, faulty in families:
        for regime, values in regimes.items():
            sound = [f"{model}-{kind}" for kind in (kinds if regime == "far broken" else [*kinds, "nv"])]
            for scheme in (*sound, str(FAULTY / faulty)):
                for payoff, tolerance in payoffs.items():
                    yield Case(scheme, scheme in sound, regime, values, payoff, tolerance)


def attempt(case: Case, has_reference: bool, seed: int) -> Attempt:
    truth = sc.reference(case.scheme, case.payoff, set=case.values).value
    started = time.process_time()
    with nullcontext() if has_reference else patch.object(planner, "best_reference", return_value=None):
        result = sc.estimate(case.scheme, case.payoff, set=case.values, tolerance=case.tolerance, seed=seed)
    error = abs(result.value - truth) / case.tolerance
    outcome = Attempt(case, has_reference, met=bool(result.met), error=error, seconds=time.process_time() - started)
    print(
        f"{Path(case.scheme).stem:16}{case.regime:11}{case.payoff[:16]:17}{'' if has_reference else 'hidden':7}"
        f"{'met' if outcome.met else 'not met':8}{outcome.error:6.2f}  {result.plan.title:22}"
        f"{outcome.seconds:5.1f} s",
        flush=True,
    )
    return outcome


def summary(outcomes: list[Attempt]) -> str:
    met, sound = [o for o in outcomes if o.met], [o for o in outcomes if o.case.is_sound]
    return (
        f"{len(outcomes)} runs, {len(met)} met, of which {sum(o.error > 1 for o in met)} missed; the worst error is"
        f" {max(o.error for o in met):.2f} tolerances. {sum(o.met for o in sound)} of {len(sound)} runs on sound"
        f" schemes met it. The longest run took {max(o.seconds for o in outcomes):.0f} s of CPU."
    )


def main() -> None:
    for has_reference in (False,) if "hidden" in sys.argv else (True, False):
        outcomes = [attempt(case, has_reference, seed) for seed, case in enumerate(cases())]
        print(f"{'With' if has_reference else 'Without'} the reference: {summary(outcomes)}")


if __name__ == "__main__":
    main()
