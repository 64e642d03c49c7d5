"""A Heston step traced from NumPy code, against the same scheme from its file."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import symcheck as sc
from benchmarks.timing import Result, side_by_side

STEPS, PATHS = 32, 2**19


def heston_step(x, y, dt, Z, r, q, a, b, sigma, rho):
    variance = np.maximum(y, 0.0)
    vol = np.sqrt(variance * dt)
    x += (r - q - 0.5 * variance) * dt + vol * (rho * Z[0] + np.sqrt(1.0 - rho**2) * Z[1])
    y += (a - b * variance) * dt + sigma * vol * Z[0]
    return x, y


def measure() -> Iterator[Result]:
    trace, written = sc.trace, sc.load("heston-euler")
    start = time.process_time()
    traced = trace(heston_step, sde=written, noise={"Z": ["normal", "normal"]})
    yield "Tracing a Heston step", f"{time.process_time() - start:.2f} s", "with its check on floats"

    assert sc.prove(traced).error == sc.prove(written).error
    run = partial(sc.estimate, method="mc", threads=1, steps=STEPS, samples=PATHS)
    works = [partial(run, traced), partial(run, written)]
    assert abs(works[0]().value - works[1]().value) < 1e-10
    ours, from_file = (seconds / (STEPS * PATHS) * 1e9 for seconds in side_by_side(*works))
    yield "Time of the traced step over its file's", f"{ours / from_file:.2f} x", f"{ours:.1f} and {from_file:.1f} ns"
