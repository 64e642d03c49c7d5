"""Reads the keywords that `estimate`, `converge` and `verify` share."""

import os
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Protocol, TypedDict

from symcheck.arguments import choice
from symcheck.problems.problem import Expression, Overrides
from symcheck.problems.shared_options import Progress, read_digits
from symcheck.schemes.loading import SDESource
from symcheck.simulation.settings import METHODS, Settings, refuse_digits, refuse_long_run, refuse_sample_size

PDE_METHOD = "hybrid"


class DaskClient(Protocol):
    """What is used of a `distributed.Client`."""

    def get_executor(self) -> Executor: ...

    def nthreads(self) -> dict[str, int]: ...


Cluster = Executor | DaskClient
FileName = str | os.PathLike[str]
PayoffList = list[str] | list[Expression] | tuple[Expression, ...]


class EstimateKeywords(TypedDict, total=False):
    """The keywords of `estimate`, for the overloads by which a type checker knows its result."""

    sde: SDESource | None
    steps: int | None
    boost: int | None
    extrapolate: int
    set: Overrides | None
    method: str
    samples: int | float | None
    tolerance: float | None
    seed: int
    threads: int | None
    estimator: str
    coupling: str | None
    representation: str | None
    digits: int | None
    progress: Progress | None
    executor: Cluster | None
    checkpoint: FileName | None


@dataclass(frozen=True)
class PDERequest:
    """A request for the PDE, in place of values of the scheme. No `representation` can be honoured with it."""

    threads: int | None
    progress: Progress | None
    representation: str | None


def read_options(
    *, method: str, digits: int | None, executor: Cluster | None, checkpoint: FileName | None, **sampling: Any
) -> Settings | PDERequest:
    """The checked options. `sampling` holds the other fields of `Settings`."""
    choice("method", method, (*METHODS, PDE_METHOD))
    if method != PDE_METHOD:
        return Settings(method, digits=digits, executor=executor, checkpoint=checkpoint, **sampling)
    checked = Settings(**sampling)  # a bad value is an error even where the PDE would not read it
    digits = read_digits(digits)
    refuse_sample_size(method, checked.samples, checked.tolerance)
    refuse_digits(digits)
    refuse_long_run(method, executor, checkpoint)
    return PDERequest(checked.threads, checked.progress, checked.representation)
