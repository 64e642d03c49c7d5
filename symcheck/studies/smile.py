"""Estimates of calls and puts as Black-Scholes implied volatilities."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from symcheck.display import Displayed, plot_smile
from symcheck.problems.problem import Problem
from symcheck.references.vanillas import Vanilla, recognise_vanillas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcheck.studies.estimates import Estimate, Estimates

ROUNDING = 1e-14  # relative, of a price and of what it would pay at the forward


@dataclass(frozen=True)
class Smile(Displayed):
    """Implied volatilities, in the order of the payoffs, as `Estimates.smile` returns them.

    Attributes:
        name: The scheme's name and its plan.
        description: The values, in words.
        forward: The SDE's expectation of the price at time T.
        maturity: The length of the run.
        strikes: The strike of each payoff.
        volatilities: The implied volatility of each estimate, or None if no volatility gives that price.
        intervals: The volatilities at the ends of each price's 95% interval, which leaves out the scheme's bias. An
            end is 0 or infinite if it lies beyond the prices that Black's formula can give.
        warnings: Those of the estimates, and the strikes that have no volatility.
    """

    name: str
    description: str
    forward: float
    maturity: float
    strikes: tuple[float, ...]
    volatilities: tuple[float | None, ...]
    intervals: tuple[tuple[float, float], ...]
    warnings: tuple[str, ...] = ()

    def plot(self, file: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the volatilities against the strikes, with error bars.

        Args:
            file: Where to save the figure. Its ending, such as .png or .pdf, gives the format.

        Returns:
            The Matplotlib figure.
        """
        return plot_smile(self, file)


def implied_smile(problems: Sequence[Problem], estimates: Estimates) -> Smile:
    options = recognise_vanillas(problems)
    found = [_implied(option, estimate) for option, estimate in zip(options, estimates, strict=True)]
    volatilities = tuple(middle if 0 < middle < math.inf else None for _, middle, _ in found)
    warnings = estimates.warnings
    if missing := [payoff for payoff, value in zip(estimates.payoffs, volatilities, strict=True) if value is None]:
        warnings += (
            f"no volatility gives the price that was found for {', '.join(missing)}. Use more samples or steps, with"
            " puts below the forward and calls above it.",
        )
    return Smile(
        name=f"{estimates[0].name}, {estimates[0].plan.title}",
        description=estimates.description,
        forward=options[0].forward,
        maturity=options[0].maturity,
        strikes=tuple(option.strike for option in options),
        volatilities=volatilities,
        intervals=tuple((low, high) for low, _, high in found),
        warnings=warnings,
    )


def _implied(option: Vanilla, estimate: Estimate) -> tuple[float, float, float]:
    """The volatility at the lower end of the price's interval, at the estimate, and at the upper end."""
    value, spread = estimate.value, estimate.half_width + ROUNDING * abs(estimate.value)
    return option.volatility(value - spread), option.volatility(value), option.volatility(value + spread)
