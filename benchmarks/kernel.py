"""Path-steps a second on one thread."""

from collections.abc import Iterator

import numpy as np

import symcheck as sc
from benchmarks.timing import Result, best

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


def rate(scheme: str = "heston-nv", paths: int = 2**21, **options: object) -> float:
    options = {"method": "mc", "threads": 1, **options}
    return paths * STEPS / best(lambda: sc.estimate(scheme, steps=STEPS, samples=paths, **options))


def measure() -> Iterator[Result]:
    paths = 2**18
    check = sc.estimate("heston-nv", steps=STEPS, method="mc", samples=paths)
    assert abs(numpy_put(paths) - check.value) < 6 * check.stderr
    ours, plain = rate(), paths * STEPS / best(lambda: numpy_put(paths))
    yield (
        "`heston-nv` against a NumPy loop",
        f"{ours / plain:.1f} x",
        f"{ours / 1e6:.0f} and {plain / 1e6:.0f} million path-steps a second",
    )
