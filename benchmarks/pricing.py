"""Many strikes against one, and stored paths against a NumPy loop that stores them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import symcheck as sc
from benchmarks.timing import Result, side_by_side

STEPS, STORED = 32, 2**17
STRIKES = [f"put({k})" if k < 100 else f"call({k})" for k in range(60, 160, 5)]

EULER = sc.Scheme(
    sc.SDE(["x", "y"], ["-y/2", "0.2 - y"], [["-0.6*sqrt(y)", "0.8*sqrt(y)"], ["sqrt(y)/2", "0"]], positive=["y"]),
    """
    v = max(y, 0)
    x = x - v*h/2 + sqrt(v*h)*(0.8*B - 0.6*A)
    y = y + (0.2 - v)*h + sqrt(v*h)*A/2
    """,
    noise={"A": "normal", "B": "normal"},
    run={"set": {"x": 0, "y": 0.2, "T": 1}},
)


def numpy_paths() -> np.ndarray:
    """The same scheme, with each time's paths side by side as NumPy likes them."""
    random, h = np.random.default_rng(0), 1 / STEPS
    x, y = stored = np.empty((2, STEPS + 1, STORED))
    x[0], y[0] = 0.0, 0.2
    for i in range(STEPS):
        a, b = random.standard_normal((2, STORED))
        v = np.maximum(y[i], 0)
        spread = np.sqrt(v * h)
        x[i + 1] = x[i] - v * (h / 2) + spread * (0.8 * b - 0.6 * a)
        y[i + 1] = y[i] + (0.2 - v) * h + spread * a / 2
    return stored


def measure() -> Iterator[Result]:
    for method in ("qmc", "mc"):
        run = partial(sc.estimate, "heston-nv", steps=STEPS, method=method, threads=1)
        many, one = side_by_side(partial(run, STRIKES), partial(run, "call(100)"), rounds=5)
        title = f"Time of {len(STRIKES)} strikes over one, `heston-nv` on {STEPS} steps, `{method}`"
        yield title, f"{many / one:.1f} x", f"{many:.2f} and {one:.2f} s"

    compiled = partial(sc.paths, EULER, steps=STEPS, samples=STORED, threads=1)
    assert abs(compiled()["x"][:, -1].std() / numpy_paths()[0, -1].std() - 1) < 0.02
    ours, loop = (seconds / (STEPS * STORED) * 1e9 for seconds in side_by_side(compiled, numpy_paths))
    title = "Speed of `sc.paths` over a NumPy loop that stores its paths, Euler for Heston"
    yield title, f"{loop / ours:.1f} x", f"{ours:.1f} and {loop:.1f} ns a step"
