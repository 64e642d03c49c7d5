"""Time and memory as the samples grow."""

import subprocess
import sys
from collections.abc import Iterator

from benchmarks.timing import Result

SCRIPT = """
import resource, sys, time, symcheck as sc
sc.estimate("heston-nv", steps=10, samples=1000, method="mc")
start = time.perf_counter()
sc.estimate("heston-nv", steps=10, samples=float(sys.argv[1]), method="mc")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.perf_counter() - start, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


def _run(samples: float) -> list[float]:
    # A process starts with the peak memory of its parent, so a small shell stands between.
    command = ["sh", "-c", '"$@"; exit', "sh", sys.executable, "-c", SCRIPT, str(samples)]
    return [float(word) for word in subprocess.check_output(command).split()]


def measure() -> Iterator[Result]:
    _run(10)
    (short, small), (long, large) = _run(1e7), _run(1e8)
    yield (
        "1e9 path-steps against 1e8",
        f"{long / short:.1f} x the time, {large / small:.2f} x the memory",
        f"{long:.1f} s, {large:.0f} MB",
    )
