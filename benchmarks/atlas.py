"""The proof of every built-in method in every class of noise, against that of one method on one SDE."""

import time
from collections.abc import Iterator

import symcheck as sc
from benchmarks.timing import Result
from symcheck.schemes.methods.files import method_names

ONE_SDE = sc.SDE(["x"], ["b(x)"], [["s(x)"]], functions=["b", "s"])


def _timed(name: str, sde: sc.SDE | None = None) -> float:
    start = time.process_time()
    if sc.prove(name, sde=sde).verdict in ("refuted", "undecided"):
        raise SystemExit(f"{name} is not proved.")
    return time.process_time() - start


def measure() -> Iterator[Result]:
    times = {name: _timed(name) for name in method_names()}
    slowest, total, one = max(times, key=times.__getitem__), sum(times.values()), _timed("platen", ONE_SDE)
    yield (
        f"The atlas: {len(times)} methods, both orders in five classes",
        f"{total:.0f} s",
        f"the slowest is {slowest}, with {times[slowest]:.1f} s; all take {total / one:.0f} times as long as platen on"
        " one scalar SDE",
    )
