"""A strong study against the same study in diffrax, on one core."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any

import symcheck as sc
from benchmarks.timing import Result

MU, SIGMA = 0.1, 0.5
STEPS, REFINEMENT = (64, 128, 256, 512), 4
OUR_PATHS, THEIR_PATHS = 2**14, 2**10


def _processor_seconds(*works: Callable[[], Any]) -> list[float]:
    """The median for each work, after one run that pays for compilation. JAX's own threads count too."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(4):
        for work, taken in zip(works, times, strict=True):
            start = time.process_time()
            work()
            taken.append(time.process_time() - start)
    return [median(taken[1:]) for taken in times]


@contextmanager
def _one_core() -> Iterator[None]:
    """Keep JAX to one core where the system allows it. On more, its idle threads spin, which counts as its time."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _diffrax_works() -> tuple[Callable[[], Any], Callable[[], Any]]:
    """Euler on each grid and on a finer one of the same path; and on the same grids with noise that is not shared."""
    os.environ.setdefault("JAX_PLATFORMS", "cpu")
    import diffrax
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)

    def end(path: Any, steps: int) -> Any:
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, args: MU * x), diffrax.ControlTerm(lambda t, x, args: SIGMA * x, path)
        )
        options = {"adjoint": diffrax.ForwardMode(), "max_steps": steps, "throw": False}
        return diffrax.diffeqsolve(terms, diffrax.Euler(), 0.0, 1.0, 1 / steps, jnp.array(1.0), **options).ys[0]

    def squared_errors(key: Any) -> Any:
        finest = REFINEMENT * STEPS[-1]
        path = diffrax.VirtualBrownianTree(0.0, 1.0, tol=1 / finest, shape=(), key=key)
        reference = end(path, finest)
        return jnp.stack([(end(path, steps) - reference) ** 2 for steps in STEPS])

    def unshared(key: Any) -> Any:
        return jnp.stack([end(diffrax.UnsafeBrownianPath((), key), steps) for steps in STEPS])

    keys = jax.random.split(jax.random.key(0), THEIR_PATHS)
    study, bare = (jax.jit(jax.vmap(function)) for function in (squared_errors, unshared))
    return lambda: study(keys).block_until_ready(), lambda: bare(keys).block_until_ready()


def measure() -> Iterator[Result]:
    sde = sc.SDE(["x"], ["mu*x"], [["sigma*x"]], parameters=["mu", "sigma"])
    run = {"set": {"x": 1, "mu": MU, "sigma": SIGMA, "T": 1}}
    euler = sc.Scheme(sde, "x = x + mu*x*h + sigma*x*dW", noise={"dW": "increment"}, run=run)

    def ours() -> None:
        result = sc.converge(euler, strong=True, steps=STEPS, samples=OUR_PATHS, threads=1)
        assert result.verdict == "confirmed"

    with _one_core():
        own, study, bare = _processor_seconds(ours, *_diffrax_works())
    # Each row has an independent solution with REFINEMENT times its steps, and a control with half of those.
    of_scheme = own / (OUR_PATHS * sum(STEPS))
    of_all = of_scheme / (1 + 1.5 * REFINEMENT)
    theirs = study / (THEIR_PATHS * (sum(STEPS) + REFINEMENT * STEPS[-1]))
    unshared = bare / (THEIR_PATHS * sum(STEPS))
    for title, mine, other in (
        ("Speed against diffrax, counting the steps of every grid", of_all, theirs),
        ("The same, counting none of our steps but the scheme's own", of_scheme, theirs),
        ("Against diffrax on unshared noise, which gives no strong error", of_all, unshared),
    ):
        yield title, f"{other / mine:.3g} x", f"{mine * 1e9:.3g} ns a path-step; diffrax {other * 1e9:.3g} ns"
