"""Processor time to price a Heston put to an error of 1e-3, on one thread, against QuantLib and PyFENG.

We are given nothing but the tolerance. Compilation is left out: every pricer runs once before it is timed.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

import symcheck as sc
from benchmarks.peers import ANDERSEN, BEYOND_FELLER, USUAL, pyfeng_price, quantlib_price
from benchmarks.timing import Result

ACCURACY = 1e-3

# From a seed to a price.
Pricer = Callable[[int], float]


@dataclass(frozen=True)
class Case:
    """A put, and how each side prices it."""

    name: str
    values: dict[str, float]
    strike: int
    runs: dict[str, int]  # our schemes, each with its number of seeds
    peer_steps: int  # for pseudo-random runs, whose bias is forgiven
    peer_sobol: tuple[int, int] | None = None  # the steps and paths of QuantLib's longest Sobol run, whose bias counts


CASES = (
    Case("Feller's condition holds", USUAL, strike=105, runs={"heston-nv": 20}, peer_steps=10, peer_sobol=(10, 2**22)),
    Case(
        "Feller's condition fails",
        BEYOND_FELLER,
        strike=105,
        runs={"heston-exact": 10, "heston-qe": 1},
        peer_steps=40,
        peer_sobol=(96, 2**20),
    ),
    *(
        Case(f"Andersen's case {number}", values, strike=100, runs={"heston-exact": 5}, peer_steps=40)
        for number, values in ANDERSEN.items()
    ),
)


def timed(price: Pricer, runs: int, warm_up: Pricer | None = None) -> tuple[np.ndarray, float]:
    """The prices for the seeds 1 to `runs`, and the mean processor time of one."""
    (warm_up or price)(0)
    start = time.process_time()
    prices = np.array([price(seed) for seed in range(1, runs + 1)])
    return prices, (time.process_time() - start) / runs


def scaled_time(price: Pricer) -> float:
    """For pseudo-random sampling: the time of a short run, scaled by its variance. Any bias is forgiven."""
    prices, seconds = timed(price, runs=100)
    return seconds * prices.var(ddof=1) / ACCURACY**2


def our_time(case: Case, scheme: str) -> tuple[float, str]:
    """A whole call, with its reference value and its search for a plan."""
    payoff = f"put({case.strike})"

    def price(seed: int, tolerance: float = ACCURACY) -> float:
        result = sc.estimate(scheme, payoff, set=case.values, tolerance=tolerance, seed=seed, threads=1)
        if not result.met:
            raise RuntimeError(f"{scheme} did not meet its tolerance: {result.reason}")
        return result.value

    prices, seconds = timed(price, runs=case.runs[scheme], warm_up=partial(price, tolerance=2 * ACCURACY))
    errors = prices - sc.reference(scheme, payoff, set=case.values).value
    return seconds, f"{seconds:.2g} s for an error of {np.sqrt(np.mean(errors**2)):.1e}"


def peer_time(case: Case) -> tuple[float, str]:
    """The time of the fastest peer."""
    times = {
        "QuantLib": scaled_time(partial(quantlib_price, case.values, case.peer_steps, 500, strike=case.strike)),
        "PyFENG QE": scaled_time(partial(pyfeng_price, case.values, case.peer_steps, 8000, strike=case.strike)),
        "PyFENG exact": scaled_time(partial(pyfeng_price, case.values, None, 8000, strike=case.strike)),
    }
    return min(times.values()), ", ".join(f"{name} {seconds:.0f} s" for name, seconds in times.items())


def quantlib_sobol(case: Case, steps: int, paths: int) -> str:
    """The shortest run that is accurate enough, with every longer one; or the longest, if that is not.

    QuantLib's Sobol points are not scrambled, so there are no seeds to average over. Asking the longer runs to
    agree keeps a short run from counting by luck.
    """
    exact = sc.reference("heston-exact", f"put({case.strike})", set=case.values).value

    def run(paths: int) -> tuple[float, str]:
        start = time.process_time()
        error = abs(quantlib_price(case.values, steps, paths, points="lowdiscrepancy", strike=case.strike) - exact)
        return error, f"{time.process_time() - start:.2g} s for an error of {error:.1e} with {paths:,} paths"

    error, shortest = run(paths)
    while error <= ACCURACY:
        paths //= 2
        error, details = run(paths)
        if error <= ACCURACY:
            shortest = details
    return shortest


def measure() -> Iterator[Result]:
    for case in CASES:
        peer_seconds, peer_details = peer_time(case)
        for scheme in case.runs:
            seconds, details = our_time(case, scheme)
            yield f"{case.name}, `{scheme}`", f"{peer_seconds / seconds:.0f} x", f"{details}; {peer_details}"
        if case.peer_sobol:
            yield f"{case.name}, QuantLib with Sobol points", "", quantlib_sobol(case, *case.peer_sobol)
