"""A plan: the signed grids on which a scheme runs, and the order that they give it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from numeric.plans.plan import GridPlan, forest_size
from symcheck.errors import InputError
from symcheck.options import whole
from symcheck.schemes.scheme import MAX_ORDER

MAX_BOOST = 6
MAX_LEVELS = 8
MAX_STEPS = 10**7


def _size(order: int, boost: int) -> str:
    if boost > 16:
        return "more than a billion signed grids"
    trees, grids = forest_size(order, order * boost)
    return f"{trees:,} terms with {grids:,} signed grids"


@dataclass(frozen=True)
class Plan:
    """Random grids that take a scheme of order `base` to order `base*boost`, on `steps` coarse steps.

    With `extrapolate=R` it is Richardson-Romberg extrapolation over steps, 2*steps, ..., R*steps instead.
    """

    base: int
    steps: int
    boost: int = 1
    extrapolate: int = 1

    def __post_init__(self) -> None:
        for name, most in (
            ("base", MAX_ORDER),
            ("steps", MAX_STEPS),
            ("boost", 10**9),
            ("extrapolate", MAX_LEVELS),
        ):
            object.__setattr__(self, name, whole(name, getattr(self, name), 1, most))
        if self.boost > MAX_BOOST:
            raise InputError(
                f"boost {self.boost} would cost {_size(self.base, self.boost)} for each sample, against"
                f" {_size(self.base, MAX_BOOST)} at boost {MAX_BOOST}, which is the limit. Take more steps instead."
            )
        if self.boost > 1 and self.extrapolate > 1:
            raise InputError("boost and extrapolate are two ways to raise the order. Give only one of them.")
        if self.boost > 1 and self.steps == 1:
            raise InputError("a boost cuts a step into as many parts as there are steps, so it needs 2 steps or more.")
        if self.boost > 1 and max(term.placements for term in self.grids.terms) >= 2**62:
            raise InputError(f"boost {self.boost} on {self.steps} steps has over 2**62 grids. Take fewer steps.")

    @cached_property
    def grids(self) -> GridPlan:
        if self.extrapolate > 1:
            return GridPlan.extrapolated(self.base, self.extrapolate, self.steps)
        return GridPlan.boosted(self.base, self.boost, self.steps)

    @property
    def order(self) -> int:
        return self.base * self.boost + self.extrapolate - 1

    @property
    def cost(self) -> float:
        """The mean number of steps that one sample of every term executes."""
        return self.grids.cost

    @property
    def label(self) -> tuple[int, ...]:
        return self.steps, self.boost, self.extrapolate
