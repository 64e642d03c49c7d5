"""Large proofs and first runs, as whole commands, in processor time."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import Result

KOMORI = Path(__file__).parent.parent / "tests" / "data" / "cases" / "komori_two_by_two.toml"
FACTORS = 10

# A process starts with the peak memory of its parent, so this small one stands between.
WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def usage(*arguments: str, cache: str) -> Usage:
    """What one command takes, with the processes that it starts."""
    command, environment = [sys.executable, "-m", "symcheck", *arguments], os.environ | {"SYMCHECK_CACHE": cache}
    seconds, peak = subprocess.check_output([sys.executable, "-c", WATCHER, *command], env=environment).split()
    return Usage(float(seconds), float(peak) / (1e6 if sys.platform == "darwin" else 1e3))


def measure() -> Iterator[Result]:
    nodes, weights = ",".join(str(k + 1) for k in range(FACTORS)), ",".join(["0.5"] * FACTORS)
    proofs = {
        "Komori's method, spelled out for two states and two noises": [str(KOMORI)],
        f"`multifactor-nv` with {FACTORS} factors": [
            "multifactor-nv",
            f"--set=nodes={nodes}",
            f"--set=weights={weights}",
        ],
    }
    with tempfile.TemporaryDirectory() as cache:
        small = usage("prove", "cir-nv", cache=cache)
        for name, arguments in proofs.items():
            own = usage("prove", *arguments, cache=cache)
            yield (
                f"Time of `prove` on {name}, over that on `cir-nv`",
                f"{own.seconds / small.seconds:.1f} x",
                f"{own.seconds:.1f} s and {own.megabytes:.0f} MB; {small.seconds:.1f} s",
            )
        first, later = (usage("verify", "heston-nv", cache=cache).seconds for _ in range(2))
        yield (
            "Time of `verify heston-nv` on an empty cache over a warm one",
            f"{first / later:.1f} x",
            f"{first:.1f} s and {later:.1f} s",
        )
