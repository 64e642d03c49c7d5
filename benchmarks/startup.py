"""Whole commands against importing SymPy, with bytecode and kernels cached."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator

from benchmarks.timing import Result, side_by_side


def measure() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def python(*arguments: str) -> Callable[[], bytes]:
            return lambda: subprocess.check_output([sys.executable, *arguments], env=environment)

        for command in ("--help", "estimate heston-nv --steps 4"):
            own, base = side_by_side(python("-m", "symcheck", *command.split()), python("-c", "import sympy"))
            yield f"Time of `{command}` over `import sympy`", f"{own / base:.2f} x", f"{own:.2f} and {base:.2f} s"
