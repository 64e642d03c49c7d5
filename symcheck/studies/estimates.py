"""The estimates of several payoffs from one run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, overload

from symcheck.display import Displayed
from symcheck.problems.problem import Problem
from symcheck.studies.smile import Smile, implied_smile

if TYPE_CHECKING:
    from symcheck.studies.estimation import Estimate


@dataclass(frozen=True)
class Estimates(Displayed, Sequence["Estimate"]):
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
