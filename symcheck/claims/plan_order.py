"""Statements about plans, decided by counting their remainders."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from numeric.plans.grid_plan import GridPlan
from numeric.plans.terms import Tree, TreeTerm
from symcheck.claims.statement import Finding, Statement
from symcheck.grids.remainders import MANY_STEPS, prove_boost


@dataclass(frozen=True)
class Boosts(Statement):
    """The plans that `build` makes for each n leave only remainders of O(n^(-alpha*boost)).

    The argument is sufficient and not necessary, so a plan on which it fails is undecided, never refuted.
    """

    build: Callable[[int], GridPlan]
    alpha: int
    boost: int

    def decide(self, depth: int) -> Finding:
        proof = prove_boost(self.build, self.alpha, self.boost)
        if proof.verdict != "proved":
            return Finding("undecided", residual=proof.reason)
        return Finding("proved", "every n")

    def _reweighted(self, tree: Tree, factor: int, n: int) -> GridPlan:
        terms = [
            replace(term, weight=term.weight * factor) if isinstance(term, TreeTerm) and term.tree == tree else term
            for term in self.build(n).terms
        ]
        return GridPlan(tuple(term for term in terms if term.weight))

    def mutants(self) -> Iterator[Statement]:
        """Each tree dropped, each weight doubled, and one boost more."""
        for term in self.build(MANY_STEPS).terms:
            if isinstance(term, TreeTerm):
                yield from (replace(self, build=partial(self._reweighted, term.tree, factor)) for factor in (0, 2))
        yield replace(self, boost=self.boost + 1)
