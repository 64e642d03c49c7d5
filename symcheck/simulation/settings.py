"""How to sample: the options that estimates and studies share."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from symcheck.arguments import choice, whole
from symcheck.errors import InputError
from symcheck.problems.problem import Problem
from symcheck.problems.shared_options import Progress, read_digits, read_threads
from symcheck.simulation.run_identity import identify

if TYPE_CHECKING:
    from numeric.estimators.runner import Journal

METHODS = ("mc", "qmc", "exact")
MAX_SAMPLES = 1e15
MAX_SOBOL_STEPS = 2**13  # a quasi-random path is laid out whole, so its memory grows with its steps


@dataclass(frozen=True)
class Settings:
    """The checked options for computing values of a scheme. `symcheck.estimate` documents each of them."""

    method: str = "qmc"
    samples: int | None = None
    tolerance: float | None = None
    seed: int = 0
    threads: int | None = None
    estimator: str = "dependent"
    coupling: str | None = None
    representation: str | None = None
    digits: int | None = None
    progress: Progress | None = None
    executor: Any = None
    checkpoint: Any = None  # given as a file's name, and then opened once for all the simulations of a run

    def __post_init__(self) -> None:
        choice("method", self.method, METHODS)
        choice("estimator", self.estimator, ("dependent", "independent"))
        choice("coupling", self.coupling or "standard", ("standard", "weighted"))
        if self.representation is not None:
            choice("representation", self.representation, ("high-volatility",))
        # The class is frozen, and a whole number may have been given as a float.
        if self.samples is not None:
            object.__setattr__(self, "samples", whole("samples", self.samples, 2, MAX_SAMPLES))
        object.__setattr__(self, "seed", whole("seed", self.seed, 0))
        object.__setattr__(self, "threads", read_threads(self.threads))
        object.__setattr__(self, "digits", read_digits(self.digits))
        if self.tolerance is not None and not (isinstance(self.tolerance, Real) and 0 < self.tolerance < math.inf):
            raise InputError(f"tolerance must be a positive number, not {self.tolerance}.")
        if self.samples and self.tolerance:
            raise InputError("samples and tolerance each fix the amount of sampling. Give only one of them.")
        if self.method == "exact":
            refuse_sample_size(self.method, self.samples, self.tolerance)
            refuse_long_run(self.method, self.executor, self.checkpoint)
        else:
            refuse_digits(self.digits)
        if self.executor is not None or self.checkpoint is not None:
            self._prepare_long_run()

    def _prepare_long_run(self) -> None:
        # Imported here since they load Numba, which a reference value does without.
        from numeric.estimators.workers import is_executor
        from symcheck.simulation.checkpoint import Checkpoint

        if self.executor is not None and not is_executor(self.executor):
            raise InputError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {self.executor!r}.")
        if self.checkpoint is not None and not isinstance(self.checkpoint, Checkpoint):
            object.__setattr__(self, "checkpoint", Checkpoint(self.checkpoint))

    def claim_checkpoint(self, problem: Problem, plan: list[int | None] | None = None) -> "Journal | None":
        """Tie the checkpoint, if there is one, to the posed problem and to the options that shape the result."""
        if not self.checkpoint:
            return None
        names = ("method", "samples", "seed", "estimator", "coupling", "representation")
        options = {name: getattr(self, name) for name in names}
        tolerance = self.tolerance and float(self.tolerance)
        return self.checkpoint.claim(identify(problem), options | {"tolerance": tolerance, "plan": plan})

    @property
    def warnings(self) -> tuple[str, ...]:
        """The checkpoint's, once the samples have been drawn."""
        return self.checkpoint.warnings if self.checkpoint else ()


def refuse_sample_size(method: str, samples: int | None, tolerance: float | None) -> None:
    """For a method that draws no samples."""
    if samples or tolerance:
        raise InputError(f"method {method} draws no samples, so it takes neither samples nor a tolerance.")


def refuse_long_run(method: str, executor: object, checkpoint: object) -> None:
    """For a method that draws no samples."""
    if executor is not None or checkpoint is not None:
        raise InputError(f"method {method} draws no samples, so it takes neither a cluster nor a checkpoint.")


def refuse_digits(digits: int | None) -> None:
    """For a method that works in double precision."""
    if digits:
        raise InputError("only method exact has digits to give. Use that, or leave them out.")
