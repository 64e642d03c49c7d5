"""Whole commands against importing SymPy, with bytecode and kernels cached."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.timing import Result, best


def measure() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def seconds(*arguments: str) -> float:
            return best(lambda: subprocess.check_output([sys.executable, *arguments], env=environment), 7)

        base = seconds("-c", "import sympy")
        for command in ("--help", "estimate heston-nv --steps 4"):
            own = seconds("-m", "symcheck", *command.split())
            yield f"Time of `{command}` over `import sympy`", f"{own / base:.2f} x", f"{own:.2f} and {base:.2f} s"
