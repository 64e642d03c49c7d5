"""Several payoffs compiled with one step.

Each is a `Compiled` of its own, so whatever samples or plans for one payoff serves here too. But their simulations
keep their samples in common: what is drawn for one payoff has been drawn for all.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import sympy as sp

from numeric.estimators.shared_tally import Family
from numeric.estimators.tally import Tally
from numeric.program import PathFailure, PathProgram
from numeric.sampling.blocks import Stream
from symcheck.errors import InputError
from symcheck.problems.formulation import Formulation
from symcheck.problems.problem import Problem
from symcheck.problems.several_payoffs import on_one_state
from symcheck.simulation.compiled import Compiled, smoothest
from symcheck.simulation.recipe import Recipe


class Together:
    """`members` has an entry for each formulation, and these share their state. The recipe's payoff is a tuple."""

    def __init__(self, formulations: Sequence[Formulation], recipe: Recipe | None = None) -> None:
        problems = [formulation.simulated for formulation in formulations]
        self.formulations = formulations
        self.recipe = recipe or replace(Recipe.of(problems[0]), payoff=sp.Tuple(*(p.payoff for p in problems)))
        self.members: list[Compiled] = []
        self.families: dict[Hashable, Family] = {}
        for number in range(len(formulations)):
            self.members.append(_Member(self, number))

    @cached_property
    def smoothed(self) -> Together:
        """As `Compiled.smoothed`. The price's noise is integrated out only if every payoff allows that."""
        recipe = smoothest(self.recipe, self.members[0].problem.parameters)
        return Together(self.formulations, recipe) if recipe else self

    @cached_property
    def subject(self) -> Problem:
        """A problem that holds all the payoffs, by which a checkpoint knows the run."""
        problems = on_one_state([formulation.posed for formulation in self.formulations])
        return replace(problems[0], payoff=sp.Tuple(*(problem.payoff for problem in problems)))


class _Member(Compiled):
    def __init__(self, together: Together, number: int) -> None:
        self._together, self._number = together, number
        recipe = replace(together.recipe, payoff=together.recipe.payoff[number])
        super().__init__(together.formulations[number], recipe, same_step=together.members[0] if number else None)

    @cached_property
    def smoothed(self) -> Compiled:
        return self._together.smoothed.members[self._number]

    @property
    def subject(self) -> Problem:
        return self._together.subject

    def model(self, sizes: Iterable[Fraction]) -> PathProgram:
        first, *others = self._together.members
        payoffs = tuple((member.payoff, member.constants(None)) for member in others)
        return replace(Compiled.model(first, sizes), other_payoffs=payoffs)

    @property
    def rounding(self) -> str:
        return self._together.members[0].rounding if self._number else super().rounding

    def tally(self, stream: Stream) -> Tally:
        families, name = self._together.families, (stream.key, stream.term, stream.quasi, stream.weighted)
        if name not in families:
            families[name] = Family(stream)
        return families[name].tallies[self._number]

    def explain(self, failure: PathFailure) -> InputError:
        culprit = self._together.members[failure.payoff]
        error = Compiled.explain(culprit, failure)
        return error if failure.size else type(error)(f"E[{culprit.problem.label}]: {error}")
