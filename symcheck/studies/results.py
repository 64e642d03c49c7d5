"""What a study of convergence finds."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from numeric.estimators.orders import Fit, fit_order
from symcheck.display import Displayed, plot_convergence
from symcheck.proof.prover import Proof
from symcheck.references.result import Reference


@dataclass(frozen=True)
class Row:
    """`error` is the value less the reference; with no reference, less the value at twice the steps."""

    steps: int
    value: float
    stderr: float
    error: float
    noise: float  # the standard error of `error`
    samples: int
    exact_error: float | None = None  # the same error without sampling, where the scheme has a formula
    digits: str | None = None


@dataclass(frozen=True)
class Study(Displayed):
    """`verdict` is "confirmed", "contradicted" or "inconclusive". `interval` holds the slope with 99% confidence."""

    boost: int
    extrapolate: int
    expected: int
    verdict: str
    reason: str
    slope: float | None
    interval: tuple[float, float] | None
    rows: tuple[Row, ...]
    fitted: tuple[int, ...]  # the step counts whose errors went into the slope

    @property
    def title(self) -> str:
        return f"extrapolation over {self.extrapolate} grids" if self.extrapolate > 1 else f"boost {self.boost}"


def worst(verdicts: Sequence[str]) -> str:
    ranking = ("refuted", "contradicted", "undecided", "inconclusive", "confirmed", "proved")
    return min(verdicts, key=ranking.index)


@dataclass(frozen=True)
class Convergence(Displayed, Sequence[Study]):
    """A study for each boost."""

    name: str
    description: str
    method: str
    reference: Reference | None
    studies: tuple[Study, ...]
    warnings: tuple[str, ...] = ()

    def __getitem__(self, index: Any) -> Any:
        return self.studies[index]

    def __len__(self) -> int:
        return len(self.studies)

    def __iter__(self) -> Iterator[Study]:
        return iter(self.studies)

    @property
    def verdict(self) -> str:
        return worst([study.verdict for study in self.studies])

    def plot(self, file: str | os.PathLike[str] | None = None) -> Any:
        """The log-log plot, with error bars and the expected slopes, as a Matplotlib figure."""
        return plot_convergence(self, file)


@dataclass(frozen=True)
class Verification(Displayed):
    """A proof and its test. Without `convergence`, `skipped` says why there was no simulation."""

    proof: Proof
    convergence: Convergence | None
    skipped: str = ""

    @property
    def studies(self) -> tuple[Study, ...]:
        return self.convergence.studies if self.convergence else ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.convergence.warnings if self.convergence else ()

    @property
    def verdict(self) -> str:
        return worst([self.proof.overall_verdict, *(study.verdict for study in self.studies)])


def fit_rows(rows: Sequence[Row], expected: int) -> Fit:
    return fit_order([row.steps for row in rows], [row.error for row in rows], [row.noise for row in rows], expected)
