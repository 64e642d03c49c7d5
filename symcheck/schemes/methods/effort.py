"""What one step of a method asks for: evaluations of the drift and the diffusion, and random numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from symcheck.schemes.methods.evaluation import Entry, Evaluator, Motions, Space
from symcheck.schemes.methods.method import Method


@dataclass(frozen=True)
class Effort:
    """Counts for one step. A derivative counts as an evaluation, and an implicit line as one trial of its root."""

    drifts: int
    diffusions: int  # of single fields g[k]
    noises: int
    is_implicit: bool
    is_tamed: bool  # it measures the length of a vector

    @property
    def total(self) -> int:
        return self.drifts + self.diffusions + self.noises


class _Counter(Space[sp.Expr]):
    """A vector is a sum of symbols, with one for each distinct evaluation."""

    def __init__(self, is_additive: bool) -> None:
        self.is_additive = is_additive
        self.evaluations: dict[tuple[object, ...], sp.Symbol] = {}
        self.noises: set[sp.Symbol] = set()
        self.is_implicit = self.is_tamed = False

    def state(self) -> sp.Expr:
        return sp.Symbol("#x")

    def noise(self, name: str, motions: Motions) -> sp.Expr:
        symbol = sp.Symbol(f"#{name}{motions}")
        self.noises.add(symbol)
        return symbol

    def combination(self, terms: Sequence[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        return sp.Add(*(factor * vector for factor, vector in terms))

    def field(
        self, motion: int, time: sp.Expr, point: sp.Expr, time_order: int, directions: Sequence[sp.Expr]
    ) -> sp.Expr:
        is_constant = motion > 0 and self.is_additive
        if 0 in directions or (is_constant and directions):
            return sp.S.Zero
        key = (motion, time, None if is_constant else point, time_order, *directions)
        return self.evaluations.setdefault(key, sp.Dummy())

    def solve(
        self, unknowns: Sequence[Entry], sides: Callable[[Sequence[sp.Expr]], list[tuple[sp.Expr, sp.Expr]]]
    ) -> Sequence[sp.Expr]:
        self.is_implicit = True
        roots = [sp.Dummy() for _ in unknowns]
        sides(roots)
        return roots

    def dot(self, left: sp.Expr, right: sp.Expr) -> sp.Expr:
        self.is_tamed = True
        return sp.Dummy()

    def is_zero(self, vector: sp.Expr) -> bool:
        return bool(vector == 0)


def effort(method: Method, motions: int, *, is_additive: bool = False) -> Effort:
    """The counts for an SDE with this many Brownian motions."""
    counter = _Counter(is_additive)
    Evaluator(method, counter, motions, method.defaults).run()
    drifts = sum(motion == 0 for motion, *_ in counter.evaluations)
    diffusions = len(counter.evaluations) - drifts
    return Effort(drifts, diffusions, len(counter.noises), counter.is_implicit, counter.is_tamed)
