"""Plans: the random grids of Alfonsi and Bally (2021) at any boost, and Richardson-Romberg extrapolation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import product

from numeric.plans.terms import ExtrapolationTerm, F, Step, Term, Tree, TreeTerm, placements


def _targets(alpha: int, level: int, target: int) -> list[tuple[int, int]]:
    """For each number i of refined steps that this level needs, the order that each of them must reach."""
    most = math.ceil(Fraction(target, (1 + alpha) * level + alpha))
    return [(i, target + i - (1 + alpha) * (level + 1) * (i - 1)) for i in range(1, most)]


@cache
def forest(alpha: int, target: int, level: int = 0) -> tuple[Tree, ...]:
    """The ordered trees that take a scheme of order alpha to the target order."""
    families = (product(forest(alpha, q, level + 1), repeat=i) for i, q in _targets(alpha, level, target))
    return ((), *(tree for family in families for tree in family))


@cache
def forest_size(alpha: int, target: int, level: int = 0) -> tuple[int, int]:
    """The numbers of trees and of their signed grids, without building them."""
    parts = [(forest_size(alpha, q, level + 1), i) for i, q in _targets(alpha, level, target)]
    leaf_grids = 2 if level else 1  # the bare root is the uniform grid, and any other leaf is a difference of two
    return 1 + sum(trees**i for (trees, _), i in parts), leaf_grids + sum(grids**i for (_, grids), i in parts)


def richardson_weights(alpha: int, levels: int) -> tuple[Fraction, ...]:
    """Weights for n, 2n, ... steps that sum to 1 and cancel the errors n**-alpha to n**-(alpha + levels - 2)."""
    raw = [(-1) ** i * math.comb(levels, i) * i ** (alpha + levels - 1) for i in range(1, levels + 1)]
    return tuple(Fraction(weight, sum(raw)) for weight in raw)


@dataclass(frozen=True)
class GridPlan:
    """A sum of terms, each a signed combination of time grids."""

    terms: tuple[Term, ...]

    @staticmethod
    def boosted(alpha: int, boost: int, steps: int) -> GridPlan:
        """The random grids for order alpha*boost. A tree with more children than steps cannot be placed."""
        weighted = ((tree, placements(tree, steps)) for tree in forest(alpha, alpha * boost))
        return GridPlan(tuple(TreeTerm(tree, steps, weight) for tree, weight in weighted if weight))

    @staticmethod
    def extrapolated(alpha: int, levels: int, steps: int) -> GridPlan:
        return GridPlan((ExtrapolationTerm(steps, richardson_weights(alpha, levels)),))

    def doubling(self) -> GridPlan:
        """What doubling its steps would add to a plain or extrapolated plan, with all grids on one Brownian path."""
        (term,) = self.terms
        weights = term.coefficients if isinstance(term, ExtrapolationTerm) else (Fraction(1),)
        gains = [Fraction(0)] * (2 * len(weights))
        for multiple, weight in enumerate(weights, 1):
            gains[multiple - 1] -= weight
            gains[2 * multiple - 1] += weight
        return GridPlan((ExtrapolationTerm(term.steps, tuple(gains)),))

    def beyond(self, smaller: GridPlan) -> GridPlan:
        """What this boost adds to a lower one."""
        known = set(smaller.terms)
        return GridPlan(tuple(term for term in self.terms if term not in known))

    @property
    def cost(self) -> float:
        """The steps that one sample of every term executes."""
        return sum(term.cost for term in self.terms)

    def apply(self, step: Step[F], f: F) -> F:
        """The plan's exact expectation of f, from the operator of one step."""
        parts = [term.apply(step, f) for term in self.terms]
        return sum(parts[1:], parts[0])
