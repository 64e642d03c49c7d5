"""A method applied to an SDE, against the same scheme written by hand; and the time to set up a large system."""

import time
from collections.abc import Iterator
from functools import partial

import symcheck as sc
from benchmarks.timing import Result, side_by_side

STEPS, PATHS, LARGE = 32, 2**19, 50

BY_HAND = {
    "euler": "u = x + (y - x**3)*h + cos(x)*dW[1]\ny = y - x*h + y/2*dW[2]\nx = u",
    "milstein": """
        u = x + (y - x**3)*h + cos(x)*(dW[1] - sin(x)*(dW[1]**2 - h)/2)
        y = y - x*h + y*(dW[2]/2 + (dW[2]**2 - h)/8)
        x = u
    """,
    "heun": """
        a = (y - x**3 + sin(x)*cos(x)/2)*h + cos(x)*dW[1]
        b = (-x - y/8)*h + y/2*dW[2]
        u = x + a
        v = y + b
        x = x + (a + (v - u**3 + sin(u)*cos(u)/2)*h + cos(u)*dW[1])/2
        y = y + (b + (-u - v/8)*h + v/2*dW[2])/2
    """,
}


def ring(size: int) -> sc.SDE:
    """Coordinates that each pull on a neighbour, with diagonal noise."""
    drift = [f"x{(i + 1) % size} - x{i} - sin(x{i})" for i in range(size)]
    diffusion = [[f"cos(x{i})/2" if i == k else "0" for k in range(size)] for i in range(size)]
    return sc.SDE([f"x{i}" for i in range(size)], drift, diffusion)


def measure() -> Iterator[Result]:
    sde = sc.SDE(["x", "y"], ["y - x**3", "-x"], [["cos(x)", "0"], ["0", "y/2"]])
    values = {"x": 1, "y": 1, "T": 1}
    run = partial(sc.estimate, payoff="sin(x*y)", set=values, method="mc", threads=1, steps=STEPS, samples=PATHS)
    for name, step in BY_HAND.items():
        works = [partial(run, sc.load(name).on(sde)), partial(run, sc.Scheme(sde, step, noise={"dW": "increment"}))]
        assert abs(works[0]().value - works[1]().value) < 1e-12
        applied, by_hand = (seconds / (STEPS * PATHS) * 1e9 for seconds in side_by_side(*works))
        title = f"Time of a step of `{name}` on an SDE over one written by hand"
        yield title, f"{applied / by_hand:.2f} x", f"{applied:.1f} and {by_hand:.1f} ns"

    large, start = ring(LARGE), time.process_time()
    scheme = sc.load("sriw1").on(large)
    title = f"Applying `sriw1` to {LARGE} coordinates and noises"
    yield title, f"{time.process_time() - start:.1f} s", f"{len(scheme.lines)} lines"
