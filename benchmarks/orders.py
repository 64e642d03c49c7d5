"""Studies whose errors are hard to see: high orders, and exact variance steps. Then what Sobol points gain there."""

import time
from collections.abc import Iterator
from typing import Any

import symcheck as sc
from benchmarks.timing import Result

FIRST_CIR_FIGURE = {"x": 0, "a": 0.2, "k": 0.5, "sigma": 0.65}
STUDIES: dict[str, dict[str, Any]] = {
    "Order 4 of heston-exact for the put": {"scheme": "heston-exact", "boost": 2},
    "The same for the Asian put": {"scheme": "heston-exact", "payoff": "asian_put(100)", "boost": 2},
    "Order 6 of cir-nv from x = 0": {"scheme": "cir-nv", "payoff": "exp(-10*x)", "set": FIRST_CIR_FIGURE, "boost": 3},
}


def _variance_times_seconds(method: str) -> float:
    """For one size of run, after a smaller one that pays for compilation and for the table of quantiles."""
    options: dict[str, Any] = {"steps": 4, "extrapolate": 2, "method": method, "threads": 1}
    sc.estimate("heston-exact", samples=2**10, **options)
    start = time.process_time()
    result = sc.estimate("heston-exact", samples=2**22, **options)
    return result.stderr**2 * (time.process_time() - start)


def measure() -> Iterator[Result]:
    gain = _variance_times_seconds("mc") / _variance_times_seconds("qmc")
    yield "Variance times time for heston-exact, mc over qmc", f"{gain:.0f} x", "4 steps, extrapolated; 2^22 paths"
    for title, options in STUDIES.items():
        sc.converge(samples=2**10, **options)  # pays for compilation
        start = time.process_time()
        (study,) = sc.converge(threads=2, **options).studies
        slope = "no slope" if study.slope is None else f"slope {study.slope:.2f} over {study.fitted} steps"
        yield title, f"{time.process_time() - start:.0f} s", f"{study.verdict}, {slope}"
