"""What `solve_pde` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from symcheck.display import Displayed, plot_solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Solution(Displayed):
    """The solution u(0, x, y) of the Heston PDE at the starting variance y.

    Attributes:
        description: The payoff and the values, in words.
        value: The solution at the starting log-price.
        error: An estimate of the error of `value`, from coarser grids.
        steps: The number of time steps.
        dx: The step in the log-price.
        start: The starting log-price.
        x: The grid's log-prices near the start.
        curve: The solution at each of them.
        warnings: What `error` does not show.
    """

    description: str
    value: float
    error: float
    steps: int
    dx: float
    start: float
    x: np.ndarray = field(repr=False, compare=False)
    curve: np.ndarray = field(repr=False, compare=False)
    warnings: tuple[str, ...] = ()

    def plot(self, file: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the solution against the log-price.

        Args:
            file: Where to save the figure. Its ending, such as .png or .pdf, gives the format.

        Returns:
            The Matplotlib figure.
        """
        return plot_solution(self, file)
