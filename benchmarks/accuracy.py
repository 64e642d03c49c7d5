"""Processor time to a root mean square error of 1e-3, on one thread."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import symcheck as sc
from benchmarks.peers import BEYOND_FELLER, USUAL, pyfeng_price, quantlib_price
from benchmarks.timing import Result

TARGET = 1e-3
SEEDS = range(1, 21)


def timed(price: Callable[[int], float], seeds: range = SEEDS) -> tuple[np.ndarray, float]:
    price(0)
    start = time.process_time()
    values = np.array([price(seed) for seed in seeds])
    return values, (time.process_time() - start) / len(seeds)


def scaled(price: Callable[[int], float], seeds: range = range(1, 101)) -> float:
    """For pseudo-random sampling: the time of a short run, scaled by its variance. Any bias is forgiven."""
    values, seconds = timed(price, seeds)
    return seconds * values.var(ddof=1) / TARGET**2


def ours(scheme: str, payoff: str, values: dict[str, float], **options: Any) -> Callable[[int], float]:
    return lambda seed: sc.estimate(scheme, payoff, set=values, seed=seed, threads=1, **options).value


def measured(scheme: str, payoff: str, values: dict[str, float], samples: int, **plan: Any) -> tuple[float, str]:
    """The samples double until the error over all seeds, bias included, is within the target."""
    exact = sc.reference(scheme, "put(105)", set=values).value
    for _ in range(4):
        prices, seconds = timed(ours(scheme, payoff, values, samples=samples, **plan))
        if (error := np.sqrt(np.mean((prices - exact) ** 2))) <= TARGET:
            return seconds, f"{seconds:.3g} s for an error of {error:.1e} with {samples:,} paths"
        samples *= 2
    raise RuntimeError(f"{scheme} did not reach the target")


def best_peer(values: dict[str, float], steps: int) -> tuple[float, str]:
    times = {
        "QuantLib": scaled(partial(quantlib_price, values, steps, 2000)),
        "PyFENG QE": scaled(partial(pyfeng_price, values, steps, 8000)),
        "PyFENG exact": scaled(partial(pyfeng_price, values, None, 8000)),
    }
    # QuantLib's Sobol points are not scrambled, so they have no seeds and no variance to scale by.
    start, exact = time.process_time(), sc.reference("heston-nv", set=values).value
    error = abs(quantlib_price(values, steps, 2**20, points="lowdiscrepancy") - exact)
    sobol = f"QuantLib's Sobol points are {error:.1e} off after {time.process_time() - start:.0f} s"
    return min(times.values()), ", ".join([*(f"{name} {seconds:.0f} s" for name, seconds in times.items()), sobol])


def measure() -> Iterator[Result]:
    peer, peers = best_peer(USUAL, steps=10)
    plan = {"steps": 4, "extrapolate": 2}
    seconds, how = measured("heston-nv", "put(105)", USUAL, 2**14, **plan)
    yield "Time to an error of 1e-3, against the best peer", f"{peer / seconds:.0f} x", f"{how}; {peers}"
    plain = scaled(ours("heston-nv", "put(105)", USUAL, steps=32, method="mc", samples=2**18))
    raised = scaled(ours("heston-nv", "put(105)", USUAL, method="mc", samples=2**19, **plan))
    yield "of which the kernel: `mc` on 32 steps", f"{peer / plain:.2f} x", f"{plain:.0f} s"
    yield "the order: `mc` on 4 steps, extrapolated", f"{plain / raised:.1f} x", f"{raised:.0f} s"
    yield "the sampling: `qmc` on the same", f"{raised / seconds:.0f} x", f"{seconds:.3g} s"
    peer, peers = best_peer(BEYOND_FELLER, steps=40)
    # heston-qe keeps the forward exact, so parity holds; the peers are given their corrected forward too.
    seconds, how = measured("heston-qe", "call(105) + 5", BEYOND_FELLER, 2**20, steps=96)
    yield "The same with Feller's condition broken", f"{peer / seconds:.0f} x", f"{how}; {peers}"
