"""The results of `estimate`, for one payoff or several, and the exceptions that carry a result so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import overload

from numeric.estimators.estimator import TermEstimate
from symcheck.display import Displayed
from symcheck.errors import InputError
from symcheck.grids.plan import Plan
from symcheck.problems.problem import Problem
from symcheck.studies.smile import Smile, implied_smile


@dataclass(frozen=True)
class Estimate(Displayed):
    """An expectation under a scheme, as `estimate` returns it.

    Attributes:
        name: The scheme's name.
        description: The payoff and the values, in words.
        method: "qmc", "mc" or "exact".
        plan: The grids that were used. `steps`, `boost` and `extrapolate` are read from it.
        seed: The seed of the random numbers.
        value: The estimate.
        stderr: Its standard error, which measures the sampling alone.
        half_width: Half the width of its 95% interval. For method "exact", the numerical error.
        samples: The number of samples.
        terms: The estimate of each term of the plan.
        bias: The scheme's expectation less the SDE's, if there was a tolerance and it could be measured.
        bias_stderr: The standard error of `bias`.
        digits: The value as a decimal string, if a number of digits was asked for.
        warnings: What the error bar does not show.
        met: Whether the tolerance was met. None without one.
        reason: Why the tolerance was not met, or was met by the half-width alone.
        kernel_error: For rough Heston, the expectation under its factors less that under the true rough model, if
            there is a formula for both. `bias` is then measured from the first.
        controls: The control variates that a search for a tolerance chose, in words. Empty if there are none.
    """

    name: str
    description: str
    method: str
    plan: Plan
    seed: int
    value: float
    stderr: float = 0.0
    half_width: float = 0.0
    samples: int = 0
    terms: tuple[TermEstimate, ...] = ()
    bias: float | None = None
    bias_stderr: float | None = None
    digits: str | None = None
    warnings: tuple[str, ...] = ()
    met: bool | None = None
    reason: str = ""
    kernel_error: float | None = None
    controls: str = ""

    @property
    def steps(self) -> int:
        return self.plan.steps

    @property
    def boost(self) -> int:
        return self.plan.boost

    @property
    def extrapolate(self) -> int:
        return self.plan.extrapolate


@dataclass(frozen=True)
class Estimates(Displayed, Sequence[Estimate]):
    """What `estimate` returns for a list of payoffs: a sequence with an `Estimate` for each, all from the same paths.

    Attributes:
        estimates: In the order of the payoffs. They have one plan and one number of samples.
        payoffs: The payoffs as they were written.
        description: The values, in words.
        met: Whether the tolerance was met for every payoff. None without one.
        warnings: Those of the estimates, each with its payoff unless it applies to all.
    """

    estimates: tuple[Estimate, ...]
    _problems: tuple[Problem, ...] = field(compare=False, repr=False)

    @overload
    def __getitem__(self, index: int) -> Estimate: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Estimate]: ...

    def __getitem__(self, index: int | slice) -> Estimate | Sequence[Estimate]:
        return self.estimates[index]

    def __len__(self) -> int:
        return len(self.estimates)

    @property
    def payoffs(self) -> tuple[str, ...]:
        return tuple(problem.label for problem in self._problems)

    @property
    def description(self) -> str:
        return self._problems[0].describe_values()

    @property
    def met(self) -> bool | None:
        return None if self[0].met is None else all(estimate.met for estimate in self)

    @property
    def warnings(self) -> tuple[str, ...]:
        payoffs: dict[str, list[str]] = {}
        for payoff, estimate in zip(self.payoffs, self, strict=True):
            for warning in dict.fromkeys(estimate.warnings):
                payoffs.setdefault(warning, []).append(payoff)
        return tuple(
            warning if len(its) == len(self) else f"for {', '.join(its)}, {warning}" for warning, its in payoffs.items()
        )

    def smile(self) -> Smile:
        """The Black-Scholes implied volatility of each payoff, with its 95% interval.

        Returns:
            The volatilities by strike, which can `plot` themselves.

        Raises:
            InputError: Unless the payoffs are European calls and puts on one price, whose forward is known.
        """
        return implied_smile(self._problems, self)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the estimate from the samples drawn until then."""

    def __init__(self, estimate: Estimate | Estimates) -> None:
        each = estimate if isinstance(estimate, Estimates) else [estimate]
        super().__init__("so far " + ", ".join(f"{one.value:.10g} +/- {one.half_width:.2g}" for one in each))
        self.estimate = estimate


class OutOfReach(InputError):
    """On the given steps, sampling cannot meet the tolerance. Holds the estimate from the samples drawn."""

    def __init__(self, estimate: Estimate | Estimates, reason: str) -> None:
        super().__init__(reason)
        self.estimate = estimate
