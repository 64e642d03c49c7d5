"""Processor time to price a Heston put to an error of 1e-3, on one thread, against QuantLib and PyFENG.

Compilation is left out: every pricer runs once before it is timed.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

import symcheck as sc
from benchmarks.peers import BEYOND_FELLER, USUAL, pyfeng_price, quantlib_price
from benchmarks.timing import Result

ACCURACY = 1e-3
PUT = "put(105)"

# From a seed to a price.
Pricer = Callable[[int], float]


@dataclass(frozen=True)
class Case:
    """A put, and the settings with which each side prices it."""

    name: str
    values: dict[str, float]
    scheme: str
    tuned_payoff: str
    tuned_plan: dict[str, int]
    first_samples: int
    tolerance_runs: int
    peer_steps: int  # for pseudo-random runs, whose bias is forgiven
    peer_sobol_steps: int  # for Sobol runs, whose bias counts
    peer_sobol_paths: int  # of the longest Sobol run, a power of two

    @property
    def exact(self) -> float:
        return sc.reference(self.scheme, PUT, set=self.values).value


FELLER_HOLDS = Case(
    name="Feller's condition holds",
    values=USUAL,
    scheme="heston-nv",
    tuned_payoff=PUT,
    tuned_plan={"steps": 4, "extrapolate": 2},
    first_samples=2**14,
    tolerance_runs=10,
    peer_steps=10,
    peer_sobol_steps=10,
    peer_sobol_paths=2**22,
)
FELLER_FAILS = Case(
    name="Feller's condition fails",
    values=BEYOND_FELLER,
    scheme="heston-qe",
    # heston-qe keeps the forward exact, so parity holds; the peers are given their corrected forward too.
    tuned_payoff="call(105) + 5",
    tuned_plan={"steps": 96},
    first_samples=2**20,
    tolerance_runs=1,  # it takes over a minute
    peer_steps=40,
    peer_sobol_steps=96,
    peer_sobol_paths=2**20,
)


def timed(price: Pricer, runs: int, warm_up: Pricer | None = None) -> tuple[np.ndarray, float]:
    """The prices for the seeds 1 to `runs`, and the mean processor time of one."""
    (warm_up or price)(0)
    start = time.process_time()
    prices = np.array([price(seed) for seed in range(1, runs + 1)])
    return prices, (time.process_time() - start) / runs


def root_mean_square(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def scaled_time(price: Pricer) -> float:
    """For pseudo-random sampling: the time of a short run, scaled by its variance. Any bias is forgiven."""
    prices, seconds = timed(price, runs=100)
    return seconds * prices.var(ddof=1) / ACCURACY**2


def our_pricer(case: Case, payoff: str, **options: Any) -> Pricer:
    def price(seed: int) -> float:
        result = sc.estimate(case.scheme, payoff, set=case.values, seed=seed, threads=1, **options)
        if result.met is False:
            raise RuntimeError(f"{case.scheme} did not meet its tolerance: {result.reason}")
        return result.value

    return price


def tuned_time(case: Case) -> tuple[float, str]:
    """With a plan chosen by hand. The samples double until the error over 20 seeds, bias included, is small enough."""
    samples = case.first_samples
    for _ in range(4):
        prices, seconds = timed(our_pricer(case, case.tuned_payoff, samples=samples, **case.tuned_plan), runs=20)
        error = root_mean_square(prices - case.exact)
        if error <= ACCURACY:
            return seconds, f"{seconds:.3g} s for an error of {error:.1e} with {samples:,} paths"
        samples *= 2
    raise RuntimeError(f"{case.scheme} did not reach an error of {ACCURACY}")


def tolerance_time(case: Case) -> tuple[float, str]:
    """With nothing given but the tolerance, so that the search for a plan is timed too."""
    quick = our_pricer(case, PUT, tolerance=10 * ACCURACY)
    prices, seconds = timed(our_pricer(case, PUT, tolerance=ACCURACY), runs=case.tolerance_runs, warm_up=quick)
    return seconds, f"{seconds:.3g} s for an error of {root_mean_square(prices - case.exact):.1e}"


def pseudo_random_peer_time(case: Case) -> tuple[float, str]:
    """The time of the fastest peer."""
    times = {
        "QuantLib": scaled_time(partial(quantlib_price, case.values, case.peer_steps, 2000)),
        "PyFENG QE": scaled_time(partial(pyfeng_price, case.values, case.peer_steps, 8000)),
        "PyFENG exact": scaled_time(partial(pyfeng_price, case.values, None, 8000)),
    }
    return min(times.values()), ", ".join(f"{name} {seconds:.0f} s" for name, seconds in times.items())


@dataclass(frozen=True)
class SobolRun:
    paths: int
    error: float
    seconds: float


def quantlib_sobol_run(case: Case) -> SobolRun:
    """The shortest run that is accurate enough, with every longer one; or the longest, if that is not.

    QuantLib's Sobol points are not scrambled, so there are no seeds to average over. Asking the longer runs to
    agree keeps a short run from counting by luck.
    """
    exact = case.exact

    def run(paths: int) -> SobolRun:
        start = time.process_time()
        price = quantlib_price(case.values, case.peer_sobol_steps, paths, points="lowdiscrepancy")
        return SobolRun(paths=paths, error=abs(price - exact), seconds=time.process_time() - start)

    shortest = run(case.peer_sobol_paths)
    while shortest.error <= ACCURACY:
        shorter = run(shortest.paths // 2)
        if shorter.error > ACCURACY:
            break
        shortest = shorter
    return shortest


def ratio(peer_seconds: float, our_seconds: float) -> str:
    lead = peer_seconds / our_seconds
    return f"{lead:.0f} x" if lead >= 10 else f"{lead:.2g} x"


def comparisons(case: Case) -> Iterator[Result]:
    """Both of our times against both kinds of peer."""
    ours = {"plan chosen by hand": tuned_time(case), "`--tolerance` alone": tolerance_time(case)}
    sobol = quantlib_sobol_run(case)
    sobol_details = f"QuantLib {sobol.seconds:.3g} s for an error of {sobol.error:.1e} with {sobol.paths:,} paths"
    peer_seconds, peer_details = pseudo_random_peer_time(case)
    for label, (seconds, details) in ours.items():
        lead = ratio(sobol.seconds, seconds)
        if sobol.error > ACCURACY:
            lead = f"over {lead}"
        yield f"{case.name}, {label}: Sobol against Sobol", lead, f"{details}; {sobol_details}"
        yield "The same against the best pseudo-random peer", ratio(peer_seconds, seconds), peer_details


def sources_of_speed(case: Case) -> Iterator[Result]:
    """What the order and the sampling each gain, from plain Monte Carlo to the plan chosen by hand."""
    plain = scaled_time(our_pricer(case, PUT, steps=32, method="mc", samples=2**18))
    extrapolated = scaled_time(our_pricer(case, PUT, method="mc", samples=2**19, **case.tuned_plan))
    sobol, _ = tuned_time(case)
    yield "The kernel: `mc` on 32 steps", "1 x", f"{plain:.0f} s"
    yield "The order: `mc` on 4 steps, extrapolated", ratio(plain, extrapolated), f"{extrapolated:.0f} s"
    yield "The sampling: `qmc` on the same", ratio(extrapolated, sobol), f"{sobol:.3g} s"


def measure() -> Iterator[Result]:
    yield from comparisons(FELLER_HOLDS)
    yield from sources_of_speed(FELLER_HOLDS)
    yield from comparisons(FELLER_FAILS)
