"""What a study of convergence finds."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, overload

from numeric.estimators.orders import Fit, fit_order
from symcheck.display import Displayed, plot_convergence
from symcheck.proof.horizon.result import ErrorConstant
from symcheck.proof.methods.result import MethodProof
from symcheck.references.result import Reference

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Row:
    """The scheme's value and error at one step count.

    Attributes:
        steps: The number of steps.
        value: The scheme's expectation. In a strong study, this and `error` are the root-mean-square error.
        stderr: The standard error of `value`.
        error: The value less the reference; with no reference, less the value at twice the steps.
        noise: The standard error of `error`.
        samples: The number of samples behind `value`.
        exact_error: The same error without sampling, where the scheme has a formula.
        digits: The value as a decimal string, if a number of digits was asked for.
    """

    steps: int
    value: float
    stderr: float
    error: float
    noise: float
    samples: int
    exact_error: float | None = None
    digits: str | None = None


@dataclass(frozen=True)
class Study(Displayed):
    """The order that one boost or extrapolation shows over several step counts.

    Attributes:
        boost: The factor by which random grids multiply the order.
        extrapolate: The number of grids in the Richardson extrapolation.
        expected: The order that is tested. A strong one may be a half, and so may the rate of a weak order 0.
        verdict: "confirmed", "contradicted" or "inconclusive".
        reason: Why, or a caveat. It may be empty.
        slope: The fitted order, if the errors show one.
        interval: A 99% confidence interval for the slope.
        rows: Every step count that was measured.
        fitted: The step counts whose errors went into the slope.
        is_strong: Whether the errors are those of paths, in root mean square, and not of an expectation.
    """

    boost: int
    extrapolate: int
    expected: float
    verdict: str
    reason: str
    slope: float | None
    interval: tuple[float, float] | None
    rows: tuple[Row, ...]
    fitted: tuple[int, ...]
    is_strong: bool = False

    @property
    def title(self) -> str:
        if self.is_strong:
            return "strong"
        return f"extrapolation over {self.extrapolate} grids" if self.extrapolate > 1 else f"boost {self.boost}"


def worst(verdicts: Sequence[str]) -> str:
    """The least favourable of some verdicts of proofs and studies."""
    ranking = ("refuted", "contradicted", "undecided", "inconclusive", "confirmed", "proved")
    # What holds to within a method's rounding ranks with what is proved.
    return min(verdicts, key=lambda verdict: ranking.index("proved" if verdict.startswith("holds") else verdict))


@dataclass(frozen=True)
class Convergence(Displayed, Sequence[Study]):
    """What `converge` returns: a sequence with one `Study` for each boost.

    Attributes:
        name: The scheme's name.
        description: The payoff and the values, in words.
        method: How the values were computed.
        reference: The SDE's value that the errors are measured from, if there is one.
        studies: The studies, in the order of their boosts.
        warnings: What the error bars do not show.
        constant: The proved leading term of the plain scheme's error, if that is known.
        against: In a strong study, the fine solution that the errors are measured from, in words.
        strong: The study of the scheme's `strong_order` beside the weak ones, if it claims one.
        caveat: The opening words of its verdicts, if the SDE is the Markovian approximation of a rough model.
    """

    name: str
    description: str
    method: str
    reference: Reference | None
    studies: tuple[Study, ...]
    warnings: tuple[str, ...] = ()
    constant: ErrorConstant | None = None
    against: str = ""
    strong: Convergence | None = None
    caveat: str = ""

    @overload
    def __getitem__(self, index: int) -> Study: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Study]: ...

    def __getitem__(self, index: int | slice) -> Study | Sequence[Study]:
        return self.studies[index]

    def __len__(self) -> int:
        return len(self.studies)

    def __iter__(self) -> Iterator[Study]:
        return iter(self.studies)

    @property
    def verdict(self) -> str:
        return worst([study.verdict for part in self.parts for study in part])

    @property
    def parts(self) -> tuple[Convergence, ...]:
        """This result, and then its `strong` one if there is one."""
        return (self,) if self.strong is None else (self, self.strong)

    @property
    def all_warnings(self) -> tuple[str, ...]:
        """The warnings of all its parts, each said once."""
        return tuple(dict.fromkeys(warning for part in self.parts for warning in part.warnings))

    def plot(self, file: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the errors against the steps on log-log axes, with error bars and the expected slopes.

        If both orders were studied, the weak and the strong errors stand side by side.

        Args:
            file: Where to save the figure. Its ending, such as .png or .pdf, gives the format.

        Returns:
            The Matplotlib figure.
        """
        return plot_convergence(self, file)


@dataclass(frozen=True)
class Verification(Displayed):
    """What `verify` returns: a proof and its test.

    Attributes:
        proof: The `Proof` of the order; for a method with no SDE, a `MethodProof`.
        convergence: The studies of that order, or None if nothing was simulated.
        skipped: Why nothing was simulated.
        strong: The proof and the test of the scheme's `strong_order`, if it claims one.
    """

    proof: Any
    convergence: Convergence | None
    skipped: str = ""
    strong: Verification | None = None

    @property
    def studies(self) -> tuple[Study, ...]:
        return self.convergence.studies if self.convergence else ()

    @property
    def studied(self) -> Convergence | None:
        """All that was simulated, weak and strong, as one result to show or to plot."""
        strong = self.strong.convergence if self.strong else None
        return replace(self.convergence, strong=strong) if self.convergence else strong

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.studied.all_warnings if self.studied else ()

    @property
    def verdict(self) -> str:
        if isinstance(self.proof, MethodProof):
            return self.proof.verdict
        if self.proof.fails_at_horizon:
            return "refuted"
        verdicts = [self.proof.overall_verdict, *(study.verdict for study in self.studies)]
        return worst([*verdicts, self.strong.verdict] if self.strong else verdicts)


def fit_rows(rows: Sequence[Row], expected: float) -> Fit:
    return fit_order([row.steps for row in rows], [row.error for row in rows], [row.noise for row in rows], expected)
