"""Path-steps a second on one thread."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit

import symcheck as sc
from benchmarks.peers import USUAL, pyfeng_price, quantlib_price
from benchmarks.proof import STRANG
from benchmarks.timing import Result, best
from numeric.kernel.intrinsics import TILE, address
from numeric.kernel.normals import GENERATOR_WORDS, fill_normals

STEPS = 32


def numpy_put(paths: int, chunk: int = 2**13) -> float:
    """heston-nv's default run as a vectorised NumPy loop, with constants hoisted and chunks that stay in cache."""
    a, b, sigma, rho, h = 0.2, 1.0, 0.5, -0.7, 1 / STEPS
    decay = np.exp(-b * h / 2)
    push, random, total = (a - sigma**2 / 4) * (1 - decay) / b, np.random.Generator(np.random.SFC64(0)), 0.0
    for _ in range(paths // chunk):
        x, y = np.full(chunk, np.log(100)), np.full(chunk, 0.2)
        for _ in range(STEPS):
            G, N = random.standard_normal((2, chunk))
            z = decay * (np.sqrt(decay * y + push) + sigma * np.sqrt(h) / 2 * G) ** 2 + push
            both = y + z
            x += rho / sigma * (z - y - a * h) + (rho * b / sigma - 0.5) * h / 2 * both
            x += np.sqrt((1 - rho**2) * h / 2 * both) * N
            y = z
        total += np.maximum(105 - np.exp(x), 0).sum()
    return total / paths


def seconds_per_step(scheme: Any = "heston-nv", paths: int = 2**21, **options: Any) -> float:
    options = {"method": "mc", "threads": 1, "steps": STEPS, "samples": paths, **options}
    result = sc.estimate(scheme, **options)
    steps = sum(term.cost * done.samples for term, done in zip(result.plan.grids.terms, result.terms, strict=True))
    return best(lambda: sc.estimate(scheme, **options)) / steps


@njit
def _normals(generator: np.ndarray, row: np.ndarray, rows: int) -> None:
    for _ in range(rows):
        fill_normals(address(generator), address(row), TILE)


def _ratio(name: str, slow: float, fast: float, digits: int = 1) -> Result:
    return name, f"{slow / fast:.{digits}f} x", f"{slow * 1e9:.1f} and {fast * 1e9:.1f} ns"


def measure() -> Iterator[Result]:
    paths = 2**18
    check = sc.estimate("heston-nv", steps=STEPS, method="mc", samples=paths)
    assert abs(numpy_put(paths) - check.value) < 6 * check.stderr
    ours = seconds_per_step()
    yield _ratio(
        "A `heston-nv` step against QuantLib's", best(lambda: quantlib_price(USUAL, STEPS, 2**16)) / 2**16 / STEPS, ours
    )
    quickest = min(best(lambda size=size: pyfeng_price(USUAL, STEPS, size)) / size for size in (2**12, 2**14, 2**16))
    yield _ratio("against PyFENG's", quickest / STEPS, ours)
    yield _ratio("against a NumPy loop", best(lambda: numpy_put(paths)) / paths / STEPS, ours)
    random = np.random.default_rng(0)
    generator, row = random.integers(0, 2**64, GENERATOR_WORDS, np.uint64), np.zeros(TILE)
    yield _ratio(
        "Its time over that of its two normals",
        ours,
        2 * best(lambda: _normals(generator, row, 10**5)) / 10**5 / TILE,
        2,
    )
    for scheme, payoff in (("heston-nv", None), ("heston-nv", "put(105)*y"), ("cir-nv", None)):
        times = (seconds_per_step(scheme, payoff=payoff, method=method) for method in ("qmc", "mc"))
        yield _ratio(f"Sobol time over pseudo-random, `{scheme}` with `{payoff or 'its default'}`", *times, 2)
    for boost in (2, 3):
        yield _ratio(
            f"Time of a step at boost {boost} over a plain one",
            seconds_per_step(steps=8, boost=boost, estimator="independent"),
            seconds_per_step(steps=8),
            2,
        )
    yield _ratio("Time of `heston_strang.toml` over the built-in", seconds_per_step(STRANG), seconds_per_step(), 2)
    yield _ratio("Two threads against one", seconds_per_step(paths=2**23), seconds_per_step(paths=2**23, threads=2), 2)
    for sigma in (1.5, 0.3):
        scale = sigma**2 * (1 - np.exp(-0.5 / STEPS)) / 2

        def by_numpy(scale: float = scale, degrees: float = 0.8 / sigma**2) -> None:
            x = np.full(2**14, 0.2)
            for _ in range(STEPS):
                x = scale * random.noncentral_chisquare(degrees, np.exp(-0.5 / STEPS) / scale * x)

        exact = seconds_per_step("cir-exact", 2**19, set={"sigma": sigma})
        yield _ratio(
            f"A `cir-exact` step against NumPy's, {0.8 / sigma**2:.1f} degrees", best(by_numpy) / 2**14 / STEPS, exact
        )
