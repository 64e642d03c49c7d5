"""The link between the problem that a user poses and the problem that is computed in its place."""

from __future__ import annotations

from dataclasses import dataclass

from symcheck.problems.problem import Problem


@dataclass(frozen=True)
class Formulation:
    """Two problems with the same expectation under their SDEs.

    The proof, the reference value and a checkpoint belong to `posed`. The engine runs `simulated`. They are one and
    the same unless a subclass, such as `HighVolatility`, rewrites the problem by an identity.
    """

    posed: Problem
    simulated: Problem

    @staticmethod
    def direct(problem: Problem) -> Formulation:
        """The problem computed as it stands."""
        return Formulation(posed=problem, simulated=problem)

    @property
    def parts(self) -> tuple[Problem, ...]:
        """The user's scheme at each set of values that it runs with."""
        return (self.posed,)

    def describe(self) -> str:
        return self.posed.describe()
