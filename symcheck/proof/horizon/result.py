"""The verdict on a scheme's order at time T."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import sympy as sp


class Unmet(Exception):
    """A hypothesis of a theorem could not be shown. The message says which, as a clause."""


@dataclass(frozen=True)
class Hypothesis:
    """One hypothesis of a theorem, and how it was checked."""

    statement: str
    check: str


@dataclass(frozen=True)
class ErrorConstant:
    """The scheme's expectation less the SDE's is value * h**rate, up to higher powers of h = duration/steps."""

    value: float
    rate: Fraction
    formula: sp.Expr | None  # the same exactly, where that is short
    duration: float  # the run's T, less its start time
    starts_at_zero: bool = True

    def error(self, steps: int) -> float:
        """The leading term of the error on so many steps."""
        return float(self.value * (self.duration / steps) ** float(self.rate))


@dataclass(frozen=True)
class Horizon:
    """Whether the error at time T falls like a power of the step.

    Attributes:
        verdict: "proved" if every hypothesis of a theorem was checked exactly, "refuted" if the scheme's expectation
            diverges or does not exist, and else "undecided".
        subject: The expectation that the verdict is about.
        order: The order that is proved at time T, or None.
        theorem: The theorem that proves or refutes it; empty if undecided.
        reason: What goes wrong, or what stands in the way of a proof.
        hypotheses: Each hypothesis of the theorem, with how it was checked.
        constant: The leading term of the error, where it is known.
        covers_boosts: Whether the theorem also gives the stability that random grids need.
        is_strong: Whether it is about the strong order, and not the weak one.

    Examples:
        >>> import symcheck as sc
        >>> horizon = sc.prove("cir-nv", payoff="x**2").horizon
        >>> horizon.verdict, horizon.order, horizon.covers_boosts
        ('proved', 2, True)
    """

    verdict: str
    subject: str
    order: float | None = None
    theorem: str = ""
    reason: str = ""
    hypotheses: tuple[Hypothesis, ...] = ()
    constant: ErrorConstant | None = None
    covers_boosts: bool = False
    is_strong: bool = False

    @property
    def headline(self) -> str:
        if self.verdict != "proved":
            return f"at time T, for {self.subject}: {self.reason}"
        kind = "strong" if self.is_strong else "weak"
        sentence = f"at time T, for {self.subject}: {kind} order {Fraction(self.order or 0)}"
        return f"{sentence}, {self.reason}" if self.reason else sentence

    def __repr__(self) -> str:
        return f"<{self.verdict}: {self.headline}>"
