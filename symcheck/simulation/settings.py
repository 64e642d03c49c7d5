"""How to sample: the options that estimates and studies share."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from symcheck.arguments import choice, whole
from symcheck.errors import InputError, suggestion
from symcheck.problems.problem import Problem
from symcheck.simulation.run_identity import identify

if TYPE_CHECKING:
    from numeric.estimators.runner import Journal

MAX_SOBOL_STEPS = 2**13  # a quasi-random path is laid out whole, so its memory grows with its steps


@dataclass(frozen=True)
class Settings:
    method: str = "qmc"
    samples: int | None = None
    tolerance: float | None = None
    seed: int = 0
    threads: int | None = None
    estimator: str = "dependent"
    coupling: str | None = None
    representation: str | None = None
    digits: int | None = None
    progress: Any = None
    executor: Any = None
    checkpoint: Any = None  # given as a file's name, and then opened once for all the simulations of a run

    def __post_init__(self) -> None:
        choice("method", self.method, ("mc", "qmc", "exact", "hybrid"))
        choice("estimator", self.estimator, ("dependent", "independent"))
        choice("coupling", self.coupling or "standard", ("standard", "weighted"))
        if self.representation is not None:
            choice("representation", self.representation, ("high-volatility",))
        for name, least, most in (
            ("samples", 2, 1e15),
            ("seed", 0, math.inf),
            ("threads", 1, 1024),
            ("digits", 1, 500),
        ):
            if getattr(self, name) is not None or name == "seed":
                object.__setattr__(self, name, whole(name, getattr(self, name), least, most))
        if self.tolerance is not None and not (isinstance(self.tolerance, Real) and 0 < self.tolerance < math.inf):
            raise InputError(f"tolerance must be a positive number, not {self.tolerance}.")
        if self.samples and self.tolerance:
            raise InputError("samples and tolerance each fix the amount of sampling. Give only one of them.")
        if self.method in ("exact", "hybrid") and (self.samples or self.tolerance):
            raise InputError(f"method {self.method} draws no samples, so it takes neither samples nor a tolerance.")
        if self.digits and self.method != "exact":
            raise InputError("only method exact has digits to give. Use that, or leave them out.")
        if self.executor is not None or self.checkpoint is not None:
            self._prepare_long_run()

    def _prepare_long_run(self) -> None:
        # Imported here since they load Numba, which a reference value does without.
        from numeric.estimators.workers import is_executor
        from symcheck.simulation.checkpoint import Checkpoint

        if self.method in ("exact", "hybrid"):
            raise InputError(f"method {self.method} draws no samples, so it takes neither a cluster nor a checkpoint.")
        if self.executor is not None and not is_executor(self.executor):
            raise InputError(f"executor must be a concurrent.futures.Executor or a Dask Client, not {self.executor!r}.")
        if self.checkpoint is not None and not isinstance(self.checkpoint, Checkpoint):
            object.__setattr__(self, "checkpoint", Checkpoint(self.checkpoint))

    def claim_checkpoint(self, problem: Problem, plan: list[int | None] | None = None) -> "Journal | None":
        """Tie the checkpoint, if there is one, to this problem and to the options that shape the result."""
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


def read_settings(options: dict[str, Any]) -> Settings:
    for name in options.keys() - Settings.__dataclass_fields__.keys():
        raise InputError(f"unknown option '{name}'.{suggestion(name, Settings.__dataclass_fields__)}")
    return Settings(**options)
