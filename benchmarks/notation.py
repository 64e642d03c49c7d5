"""What `t` and `calculus` cost in the kernel."""

from collections.abc import Iterator
from functools import partial

import symcheck as sc
from benchmarks.timing import Result, side_by_side

STEPS, PATHS = 32, 2**21


def heun(*, as_printed: bool) -> sc.Scheme:
    """Heun's step for a Stratonovich SDE with time; or the same with Ito's drift, and time as a coordinate."""
    step = "dW = sqrt(h)*N\nmove = (t - x)*h + t*x*dW\ny = x + move\nx = x + (move + (t + h - y)*h + (t + h)*y*dW)/2"
    if as_printed:
        sde = sc.SDE(["x"], ["t - x"], [["t*x"]], calculus="stratonovich")
    else:
        sde, step = sc.SDE(["x", "t"], ["t - x + t**2*x/2", 1], [["t*x"], [0]]), f"{step}\nt = t + h"
    return sc.Scheme(sde, step, noise={"N": "normal"}, run={"set": {"x": 1, "t": 0, "T": 1}, "payoff": "x**2"})


def measure() -> Iterator[Result]:
    run = partial(sc.estimate, method="mc", threads=1, steps=STEPS, samples=PATHS)
    works = [partial(run, heun(as_printed=as_printed)) for as_printed in (True, False)]
    assert works[0]().value == works[1]().value
    printed, by_hand = (seconds / (STEPS * PATHS) * 1e9 for seconds in side_by_side(*works))
    name = "Time of a step with `t` and `calculus` over one without"
    yield name, f"{printed / by_hand:.2f} x", f"{printed:.1f} and {by_hand:.1f} ns"
