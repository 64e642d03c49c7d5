"""A plan: the signed grids on which a scheme runs, and the order that they give it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

from numeric.plans.grid_plan import GridPlan, forest_size
from numeric.plans.terms import ExtrapolationTerm
from symcheck import display
from symcheck.arguments import whole
from symcheck.errors import InputError
from symcheck.grids.remainders import PlanProof, prove_boost, prove_extrapolation
from symcheck.schemes.scheme import MAX_ORDER

MAX_BOOST = 6
MAX_LEVELS = 8
MAX_STEPS = 10**7


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def _size(order: int, boost: int) -> str:
    """The size of a boosted plan, in words."""
    if boost > 16:
        return "more than a billion signed grids"
    trees, grids = forest_size(order, order * boost)
    return f"{trees:,} terms with {grids:,} signed grids"


@dataclass(frozen=True, repr=False)
class Plan:
    """The result of `plan`: a signed combination of time grids that raises the order of a scheme.

    Random grids take order `base` to `base*boost`. With `extrapolate=R` it is instead Richardson-Romberg
    extrapolation over steps, 2*steps, ..., R*steps, which gives order `base + R - 1`.

    Attributes:
        base: The order of the scheme itself.
        steps: The number of steps of the coarsest grid.
        boost: The factor by which random grids multiply the order.
        extrapolate: The number of grids over which it extrapolates.

    Raises:
        InputError: If a number is out of range, or both `boost` and `extrapolate` are above 1.

    Examples:
        >>> import symcheck as sc
        >>> plan = sc.plan(2, steps=4, boost=2)
        >>> plan.order, plan.title
        (4, '4 steps, boost 2')
        >>> plan.prove().verdict
        'proved'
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
        """The terms and their grids, in the form that the engine runs."""
        if self.extrapolate > 1:
            return GridPlan.extrapolated(self.base, self.extrapolate, self.steps)
        return GridPlan.boosted(self.base, self.boost, self.steps)

    @property
    def order(self) -> int:
        """The weak order that the plan gives."""
        return self.base * self.boost + self.extrapolate - 1

    @property
    def cost(self) -> float:
        """The mean number of steps that one sample of every term executes."""
        return self.grids.cost

    @property
    def label(self) -> tuple[int, ...]:
        """The steps, boost and extrapolate, which tell the plans of one scheme apart."""
        return self.steps, self.boost, self.extrapolate

    @property
    def title(self) -> str:
        """The plan in a few words, such as "4 steps, boost 2"."""
        steps = _counted(self.steps, "step")
        if self.boost > 1:
            return f"{steps}, boost {self.boost}"
        if self.extrapolate > 1:
            return f"{steps}, extrapolated over {self.extrapolate} grids"
        return steps

    def prove(self) -> PlanProof:
        """The proof that plans of this kind, for every number of steps, have this order."""
        term = self.grids.terms[0]
        if isinstance(term, ExtrapolationTerm):
            return prove_extrapolation(term, self.base)
        return prove_boost(lambda n: replace(self, steps=n).grids, self.base, self.boost)

    def __repr__(self) -> str:
        terms = self.grids.terms
        return (
            f"Order {self.order} from order {self.base}, on {self.title}: {_counted(len(terms), 'term')},"
            f" {sum(term.grids for term in terms)} signed grids, {self.cost:.1f} steps for one sample of each term"
        )

    def _repr_latex_(self) -> str:
        return display.plan_latex(self)

    def _repr_svg_(self) -> str:
        return display.plan_svg(self)

    def _repr_html_(self) -> str:
        return display.plan_html(self)


def boost_list(boost: int | Sequence[int]) -> list[int]:
    """The argument `boost`, which may be one number or several, as a list. `Plan` checks the numbers."""
    boosts = list(boost) if isinstance(boost, list | tuple | range) else [cast(int, boost)]
    if not boosts:
        raise InputError("the list of boosts is empty. Give one such as [1, 2].")
    return boosts
