"""What a comparison of methods finds."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

from symcheck.display import Displayed, plot_comparison
from symcheck.schemes.methods.claims import Orders

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESOLVED = 3  # standard errors, by which an error must exceed its noise


@dataclass(frozen=True)
class Point:
    """A method's error and work at one step count.

    Attributes:
        steps: The number of steps.
        seconds: The processor time of one path, with its random numbers.
        error: The size of the weak error, or the root-mean-square error.
        noise: The standard error of `error`.
    """

    steps: int
    seconds: float
    error: float
    noise: float

    @property
    def is_resolved(self) -> bool:
        """Whether the error stands out from its noise."""
        return self.error > RESOLVED * self.noise

    @property
    def bound(self) -> float:
        """The error, or what it lies below if it is lost in its noise."""
        return self.error if self.is_resolved else self.error + 2 * self.noise


@dataclass(frozen=True)
class Curve:
    """Error against work for one method.

    Attributes:
        name: The method's name.
        points: One for each step count that gave an error. The steps stop growing once it is lost in its noise.
        failed: The step counts at which the method blew up.
        reason: Why it blew up on the last of them, or why it could not be run at all.
    """

    name: str
    points: tuple[Point, ...]
    failed: tuple[int, ...] = ()
    reason: str = ""

    @property
    def envelope(self) -> list[tuple[Point, float]]:
        """The points after the last blow-up, each with the largest error on its own grid or a finer one.

        A weak error may be small on one grid only because it changes sign there, which no user could count on.
        """
        sound = [point for point in self.points if point.steps > max(self.failed, default=0)]
        later = ([other.error for other in sound[i:] if other.is_resolved] for i in range(len(sound)))
        return [(point, max([point.bound, *errors])) for point, errors in zip(sound, later, strict=True)]

    def seconds_for(self, error: float) -> float | None:
        """The time of a path that is this accurate, between the measured points.

        Args:
            error: The error to reach.

        Returns:
            The seconds, or None if no measured grid reaches it.
        """
        envelope = self.envelope
        if envelope and envelope[0][1] <= error:
            return envelope[0][0].seconds
        for (coarse, above), (fine, below) in pairwise(envelope):
            if below <= error:
                share = math.log(above / error) / math.log(above / below) if below else 1.0
                return float(coarse.seconds * (fine.seconds / coarse.seconds) ** share)
        return None


@dataclass(frozen=True)
class Comparison(Displayed):
    """What `compare` returns: the atlas's orders on an SDE, and error against work for some methods.

    Attributes:
        name: The name of the SDE's file or built-in.
        noise: The narrowest classes that its noise was shown to belong to.
        orders: The `strong` and `weak` order of each built-in method on those classes.
        is_strong: Whether the errors are those of paths, in root mean square, and not of an expectation.
        description: What the errors are of, in words.
        against: What they are measured from, in words.
        tolerance: The error at which the methods' work is compared, if any was measured.
        curves: The measured methods, from the least work at that error. Those that do not reach it come last.
        skipped: Why nothing was measured.
        warnings: What the figures do not show.
    """

    name: str
    noise: tuple[str, ...]
    orders: Mapping[str, Orders]
    is_strong: bool
    description: str = ""
    against: str = ""
    tolerance: float | None = None
    curves: tuple[Curve, ...] = ()
    skipped: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def best(self) -> str | None:
        """The measured method that reaches the tolerance with the least work, if any reaches it."""
        if self.tolerance is None or self.curves[0].seconds_for(self.tolerance) is None:
            return None
        return self.curves[0].name

    @property
    def verdict(self) -> str:
        """ "measured" if there is a best method, "listed" if the SDE has no run, and else "inconclusive"."""
        if self.skipped:
            return "listed"
        return "measured" if self.best else "inconclusive"

    def plot(self, file: str | os.PathLike[str] | None = None) -> Figure:
        """Draw each method's error against the time of a path, on log-log axes.

        Args:
            file: Where to save the figure. Its ending, such as .png or .pdf, gives the format.

        Returns:
            The Matplotlib figure.
        """
        return plot_comparison(self, file)
