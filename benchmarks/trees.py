"""Proofs of methods by trees, against the proof of one method on one SDE with unspecified coefficients."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import symcheck as sc
from benchmarks.timing import Result
from symcheck.schemes.methods.files import method_names


def _processor_seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure() -> Iterator[Result]:
    sc.prove("euler")  # pays for the imports
    times = {name: _processor_seconds(partial(sc.prove, name)) for name in method_names()}
    slowest = max(times, key=times.__getitem__)
    yield f"All {len(times)} built-in methods, ten orders each", f"{sum(times.values()):.2g} s", "processor time"
    yield "The slowest of them", f"{times[slowest]:.2g} s", slowest

    names = ["a1", "a2", "b11", "b12", "b21", "b22"]
    a1, a2, b11, b12, b21, b22 = (f"{name}(x, y)" for name in names)
    scheme = sc.load("platen").on(sc.SDE(["x", "y"], [a1, a2], [[b11, b12], [b21, b22]], functions=names))
    concrete = _processor_seconds(partial(sc.prove, scheme))
    detail = f"{times['platen']:.2g} s against {concrete:.3g} s"
    yield (
        "Platen's method for all SDEs, against two states and two noises",
        f"{concrete / times['platen']:.2g} x",
        detail,
    )
