"""Sample paths of a scheme, as arrays."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import psutil
import sympy as sp

from numeric.estimators.tally import Tally
from numeric.estimators.workers import available_cores
from numeric.program import PathFailure
from numeric.sampling.blocks import Stream
from numeric.sampling.trajectories import write_paths
from symcheck.arguments import suggests_keywords, whole
from symcheck.display import Displayed, plot_paths
from symcheck.errors import InputError, suggestion
from symcheck.grids.plan import Plan
from symcheck.problems.high_volatility import formulate
from symcheck.problems.problem import Overrides, pose
from symcheck.problems.shared_options import read_threads
from symcheck.saving import check_folder, write_atomically
from symcheck.schemes.loading import SDESource, Source, scheme_for
from symcheck.schemes.run import T
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.streams import MAIN

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".npy", ".csv")
MEMORY_SHARE = 0.8  # of what is free, that the paths may take
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Displayed):
    """Paths of a scheme on a uniform grid, as `paths` returns them. `result["x"]` is one coordinate, by path and time.

    Attributes:
        name: The scheme's name.
        description: The values, in words.
        seed: The seed of the random numbers.
        coordinates: The names of the SDE's coordinates.
        times: The grid, with both its ends.
        values: An array whose axes are the path, the time and the coordinate.
    """

    name: str
    description: str
    seed: int
    coordinates: tuple[str, ...]
    times: np.ndarray
    values: np.ndarray

    def __getitem__(self, coordinate: str | sp.Symbol) -> np.ndarray:
        name = str(coordinate)
        if name not in self.coordinates:
            hint = suggestion(name, self.coordinates, f"The coordinates are {', '.join(self.coordinates)}.")
            raise InputError(f"there is no coordinate '{name}'.{hint}")
        return self.values[:, :, self.coordinates.index(name)]

    def __repr__(self) -> str:
        samples, times, _ = self.values.shape
        return f"<Paths: {samples:,} of {', '.join(self.coordinates)} under {self.name}, {times - 1:,} steps>"

    def plot(self, file: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the first paths of each coordinate, over the band that holds 90% of them.

        Args:
            file: Where to save the figure. Its ending, such as .png or .pdf, gives the format.

        Returns:
            The Matplotlib figure.
        """
        return plot_paths(self, file)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the paths to a file, whole or not at all.

        Args:
            file: With the ending .npy it gets `values`. With .csv it gets a row for each path and time.
        """
        check_paths_file(file)
        is_table = Path(file).suffix.lower() == ".csv"
        write_atomically(file, self._write_table if is_table else lambda stream: np.save(stream, self.values))

    def _write_table(self, stream: BinaryIO) -> None:
        # No name of the language has brackets at its start, so these cannot clash in turn.
        index = [f"[{name}]" if name in self.coordinates else name for name in ("path", "t")]
        stream.write(f"{','.join([*index, *self.coordinates])}\n".encode())
        times = list(map(repr, self.times.tolist()))
        for number, path in enumerate(self.values):
            rows = zip(times, path.tolist(), strict=True)
            stream.write("".join(f"{number},{time},{','.join(map(repr, state))}\n" for time, state in rows).encode())


def check_paths_file(file: str | os.PathLike[str]) -> None:
    """Refuse a file that paths cannot be written to."""
    if Path(file).suffix.lower() not in FORMATS:
        raise InputError(f"cannot write paths into {Path(file).name}. End its name with {' or '.join(FORMATS)}.")
    check_folder(file)


@suggests_keywords
def paths(
    scheme: Source,
    *,
    steps: int,
    samples: int | float = 1000,
    sde: SDESource | None = None,
    set: Overrides | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Paths:
    """Simulate whole paths, by the compiled step that `estimate` runs.

    They are the very paths that `estimate` averages over with method "mc" and the same steps, samples and seed.

    Args:
        scheme: A `Scheme` or a `Method`, the name of a built-in one, or the path of its file.
        steps: The number of time steps.
        samples: The number of paths.
        sde: For a method, the SDE to apply it to, as in `Method.on`. `set` may then give the method's parameters too.
        set: Values of the start, the parameters and `T`, in place of those in the `[run]` table.
        seed: Selects the random numbers. The result does not depend on the threads.
        threads: The number of threads. By default, one for each available core.

    Returns:
        The times, and the state of each path at each of them.

    Raises:
        InputError: If an argument is invalid, the paths would not fit in memory, the values break a condition of the
            scheme, or a path leaves the finite numbers.

    Examples:
        >>> import symcheck as sc
        >>> found = sc.paths("cir-nv", steps=8, samples=100, seed=1)
        >>> found.values.shape, found["x"].shape, found.times.shape
        ((100, 9, 1), (100, 9), (9,))
    """
    steps, samples, seed = whole("steps", steps, 1), whole("samples", samples, 1), whole("seed", seed, 0)
    threads = read_threads(threads)
    scheme, set = scheme_for(scheme, sde, set)
    problem = pose(scheme, sp.S.Zero, set)
    coordinates = tuple(x.name for x in problem.scheme.sde.visible)
    values = _allocate(len(coordinates), steps, samples)
    _fill(values, Compiled(formulate(problem, None)), Plan(1, steps), seed, threads)
    start, end = (float(problem.number(problem.start_time + length)) for length in (0, T))
    return Paths(
        name=problem.scheme.name,
        description=problem.describe_values(),
        seed=seed,
        coordinates=coordinates,
        times=np.linspace(start, end, steps + 1),
        values=values.transpose(),
    )


def _free_bytes() -> float:
    """The memory that is free on the machine, or left to this process by its container if that is less."""
    free = psutil.virtual_memory().available
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no container, or it has no limit
            free = min(free, int(Path(file).read_text()) - psutil.Process().memory_info().rss)
    return max(free, 0)


def _allocate(coordinates: int, steps: int, samples: int) -> np.ndarray:
    """Room for the paths, with those of one time side by side as the kernel makes them."""
    needed, allowed = 8.0 * (coordinates * float(samples) + 1) * (steps + 1), MEMORY_SHARE * _free_bytes()
    if needed <= allowed:
        with suppress(MemoryError):  # the process may have a limit of its own
            return np.empty((coordinates, steps + 1, samples))
    limit = f"the {allowed / 1e9:.3g} GB that can be spared" if needed > allowed else "this process may have"
    raise InputError(
        f"{samples:.6g} paths of {steps:.6g} steps would take {needed / 1e9:.3g} GB of memory, more than {limit}."
        " Ask for fewer at a time, with a new seed for each batch."
    )


def _fill(values: np.ndarray, compiled: Compiled, plan: Plan, seed: int, threads: int | None) -> None:
    (term,) = plan.grids.terms
    model = compiled.model(term.tape(weighted=False, led=False).sizes)
    stream = Stream(model, term, quasi=False, weighted=False, key=(seed, *plan.label, MAIN, 0))
    pool = ThreadPoolExecutor(threads or available_cores())
    try:
        tasks = [
            pool.submit(write_paths, stream, values, block=block.number, first=block.first, count=block.count)
            for block in Tally(stream).blocks(values.shape[-1])
        ]
        for task in tasks:
            task.result()
    except PathFailure as failure:
        raise compiled.explain(failure) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
