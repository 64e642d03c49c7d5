"""Path-steps a second on one thread."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

import symcheck as sc
from benchmarks.peers import USUAL, pyfeng_price, quantlib_price
from benchmarks.timing import Result, side_by_side
from numeric.kernel.intrinsics import TILE, address
from numeric.kernel.normals import GENERATOR_WORDS, fill_normals

STRANG = Path(__file__).parent.parent / "examples" / "heston_strang.toml"
STEPS = 32
EULER = "x = x + (x - x**3)*h + s*dW"
TRAPEZOID = "y = solve(y == x + (x - x**3 + y - y**3)*h/2 + s*dW)\nx = y"
Job = tuple[Callable[[], Any], int]  # work, and the path-steps that it takes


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


def ours(scheme: Any = "heston-nv", paths: int = 2**22, **options: Any) -> Job:
    scheme, options = sc.load(scheme), {"method": "mc", "threads": 1, "steps": STEPS, "samples": paths, **options}
    result = sc.estimate(scheme, **options)
    steps = sum(term.cost * done.samples for term, done in zip(result.plan.grids.terms, result.terms, strict=True))
    return partial(sc.estimate, scheme, **options), steps


def double_well(step: str) -> sc.Scheme:
    sde = sc.SDE(["x"], ["x - x**3"], [["s"]], parameters=["s"])
    run = {"set": {"x": 0.5, "s": 0.5, "T": 1}, "payoff": "x**2"}
    return sc.Scheme(sde, step, noise={"dW": "increment"}, run=run)


def peer(price: Callable[[int], Any], paths: int) -> Job:
    return partial(price, paths), paths * STEPS


def numpy_cir(sigma: float, paths: int) -> None:
    random, scale = np.random.default_rng(0), sigma**2 * (1 - np.exp(-0.5 / STEPS)) / 2
    x = np.full(paths, 0.2)
    for _ in range(STEPS):
        x = scale * random.noncentral_chisquare(0.8 / sigma**2, np.exp(-0.5 / STEPS) / scale * x)


@njit
def _normals(generator: np.ndarray, row: np.ndarray, paths: int) -> None:
    for _ in range(2 * STEPS * paths // TILE):
        fill_normals(address(generator), address(row), TILE)


def _ratio(name: str, above: list[Job], below: Job, digits: int = 1) -> Result:
    """Time for a step: that of the quickest job above, over that of the job below."""
    works, steps = zip(*above, below, strict=True)
    *others, base = np.divide(side_by_side(*works), steps) * 1e9
    return name, f"{min(others) / base:.{digits}f} x", f"{min(others):.1f} and {base:.1f} ns"


def measure() -> Iterator[Result]:
    check = sc.estimate("heston-nv", steps=STEPS, method="mc", samples=2**18)
    assert abs(numpy_put(2**18) - check.value) < 6 * check.stderr
    plain = ours()
    yield _ratio("A `heston-nv` step against QuantLib's", [peer(partial(quantlib_price, USUAL, STEPS), 2**16)], plain)
    pyfeng = [peer(partial(pyfeng_price, USUAL, STEPS), paths) for paths in (2**12, 2**14, 2**16)]
    yield _ratio("against PyFENG's", pyfeng, plain)
    yield _ratio("against a NumPy loop", [peer(numpy_put, 2**18)], plain)
    generator = np.random.default_rng(0).integers(0, 2**64, GENERATOR_WORDS, np.uint64)
    normals = peer(partial(_normals, generator, np.zeros(TILE)), 2**22)
    yield _ratio("Its time over that of its two normals", [plain], normals, 2)
    for scheme, payoff in (("heston-nv", None), ("heston-nv", "put(105)*y"), ("cir-nv", None)):
        name = f"Sobol time over pseudo-random, `{scheme}` with `{payoff or 'its default'}`"
        yield _ratio(name, [ours(scheme, payoff=payoff, method="qmc")], ours(scheme, payoff=payoff), 2)
    for boost in (2, 3):
        boosted = ours(paths=2**21, steps=8, boost=boost, estimator="independent")
        yield _ratio(f"Time of a step at boost {boost} over a plain one", [boosted], ours(paths=2**23, steps=8), 2)
    yield _ratio("Time of `heston_strang.toml` over the built-in", [ours(STRANG)], plain, 2)
    yield _ratio("Two threads against one", [ours(paths=2**23)], ours(paths=2**23, threads=2), 2)
    implicit, explicit = (ours(double_well(step)) for step in (TRAPEZOID, EULER))
    yield _ratio("Time of an implicit scalar step over an explicit one", [implicit], explicit, 2)
    for sigma in (1.5, 0.3):
        name = f"A `cir-exact` step against NumPy's, {0.8 / sigma**2:.1f} degrees"
        yield _ratio(name, [peer(partial(numpy_cir, sigma), 2**14)], ours("cir-exact", 2**19, set={"sigma": sigma}))
