"""A method's order conditions: its coefficients less the SDE's, after the relations of a class of noise."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import count
from typing import Any

from flint import fmpq

from symcheck.algebra.iterated import Combination, collected
from symcheck.algebra.sparse import Polynomial, rational
from symcheck.algebra.tree_solution import solution_coefficient, solution_mean
from symcheck.algebra.trees import TIME, Census, Forest, applied, differential, forests, symmetry, trees, weight
from symcheck.memory import check_growth
from symcheck.proof.methods.classes import NoiseClass
from symcheck.proof.methods.expansion import TreeExpansion
from symcheck.proof.methods.noises import independent_terms
from symcheck.schemes.calculus import ITO

MANY_FORESTS = 200_000  # beyond this, the work moves to a process whose memory is watched


class Measure(Enum):
    PAYOFF = "the mean of a payoff"
    MEAN = "the mean of the state"
    PATH = "the state on each path"

    def formula(self, forest: Forest) -> str:
        """The elementary differential that a forest stands for in this measure. The payoff is called phi."""
        return applied("phi", forest) if self is Measure.PAYOFF else differential(forest[0])


@dataclass(frozen=True)
class Level:
    """All conditions on one measure at one power of sqrt(h). The order is `order` if they are the first to fail."""

    measure: Measure
    power: int
    order: float


def levels(*, strong: bool, first: int = 0) -> Iterator[Level]:
    """The levels in the order in which they must hold. A strong order follows from Milstein's theorem."""
    for power in count(first):
        if power <= 0:
            yield Level(Measure.PATH, power, 0)
        elif strong:
            yield Level(Measure.MEAN, power, max(power / 2 - 1, 0))
            yield Level(Measure.PATH, power, (power - 1) / 2)
        else:
            yield Level(Measure.PAYOFF, power, max(power / 2 - 1, 0))


@dataclass(frozen=True)
class Condition:
    """The error in front of one independent elementary differential, which vanishes if all `residuals` do."""

    level: Level
    motions: int
    forest: Forest
    shares: Sequence[tuple[Forest, fmpq]]  # the forests that add to it, each with its factor
    residuals: Sequence[Polynomial]
    culprits: Sequence[Forest]  # those of them whose own coefficient is wrong


class Conditions:
    """The conditions that do not hold identically. A forest's error is computed once for all classes."""

    def __init__(self, expansion: TreeExpansion) -> None:
        self.expansion = expansion
        self._ring, self._is_ito = expansion.scalars.ring, expansion.method.calculus == ITO
        self._errors: dict[tuple[bool, int, Forest], dict[Any, Polynomial]] = {}

    @property
    def work(self) -> int:
        return len(self._errors)

    def levels(self, *, strong: bool) -> Iterator[Level]:
        return levels(strong=strong, first=1 - self.expansion.grading.slack)

    def at(self, level: Level, noise: NoiseClass, check: Callable[[], None] = lambda: None) -> Iterator[Condition]:
        """`check` is called now and then, and may raise to end the search."""
        for size in self._sizes(level, noise):
            for motions, census in self.expansion.censuses(size, noise.most_motions):
                check()
                if self.work > MANY_FORESTS:
                    check_growth(math.inf)
                yield from self._of_census(level, noise, motions, census)

    def _sizes(self, level: Level, noise: NoiseClass) -> Iterator[int]:
        """The sizes of all forests that can have a term at this power. The rare large ones come last."""
        yield from range(level.power, 0, -1)
        slack = self.expansion.grading.slack
        largest = self._largest_forest(level.power, noise) if slack and level.measure is Measure.PAYOFF else 0
        yield from range(max(level.power, 0) + 1, max(level.power + slack, largest) + 1)

    def _largest_forest(self, power: int, noise: NoiseClass) -> int:
        """The slack of several trees adds up. Each has a power of at least 1, or an earlier level would have failed."""
        largest_tree = list(range(power + 1))  # by its power
        for size in range(2, power + self.expansion.grading.slack + 1):
            for motions, census in self.expansion.censuses(size, noise.most_motions):
                for value in map(self.expansion.weights(motions).coefficient, trees(census, noise.rule)):
                    if value and 0 < value.low <= power:
                        largest_tree[value.low] = max(largest_tree[value.low], size)
        largest = [0]
        for total in range(1, power + 1):
            largest.append(max(largest_tree[part] + largest[total - part] for part in range(1, total + 1)))
        return largest[power]

    def _of_census(self, level: Level, noise: NoiseClass, motions: int, census: Census) -> Iterator[Condition]:
        if level.measure is Measure.PAYOFF:
            candidates = forests(census, noise.rule)
        else:
            candidates = [(tree,) for tree in trees(census, noise.rule) if tree != TIME]
        errors = {}
        for forest in candidates:
            parts = self._error(level.measure is Measure.PATH, motions, forest).items()
            errors[forest] = [(key, term) for key, value in parts if (term := value.at(level.power))]
        if not any(errors.values()):
            return
        normal_form = noise.relations()
        groups: dict[Hashable, list[tuple[Forest, fmpq]]] = {}
        for forest in candidates:
            for independent, share in normal_form(forest).items():
                groups.setdefault(independent, []).append((forest, share / symmetry(forest)))
        for independent, shares in groups.items():
            total = collected((key, term.scaled(share)) for forest, share in shares for key, term in errors[forest])
            if level.measure is Measure.PATH:
                total = independent_terms(total)
            if total:
                shown = next((forest for forest, _ in shares if forest == independent), shares[0][0])
                yield Condition(
                    level, motions, shown, shares, list(total.values()), [f for f, _ in shares if errors[f]]
                )

    def _error(self, is_on_path: bool, motions: int, forest: Forest) -> dict[Any, Polynomial]:
        key = (is_on_path, motions, forest)
        if key not in self._errors:
            value, ring = self._in_step(is_on_path, motions, forest), self._ring
            terms: list[tuple[Hashable, Polynomial]]
            if is_on_path:
                exact = solution_coefficient(forest[0], self._is_ito).items()
                terms = list(self.expansion.noises.on_path(value).items())
                terms += [((word, 0), ring.number(-rational(c), weight(forest))) for word, c in exact]
            else:
                mean = solution_mean(forest, self._is_ito)
                terms = [(None, value - ring.number(rational(mean), weight(forest)) if mean else value)]
            self._errors[key] = collected(terms)
        return self._errors[key]

    def _in_step(self, is_on_path: bool, motions: int, forest: Forest) -> Polynomial:
        weights, value = self.expansion.weights(motions), self._ring.one
        for tree in forest:
            if not (value := value * weights.coefficient(tree)):
                break
        return value if is_on_path else self.expansion.noises.mean(value)

    def step_value(self, condition: Condition) -> Polynomial:
        """What the method has in front of the elementary differential, at the level's power."""
        is_on_path, power = condition.level.measure is Measure.PATH, condition.level.power
        parts = (self._in_step(is_on_path, condition.motions, f).scaled(share) for f, share in condition.shares)
        return self._ring.sum(parts).at(power).scaled(1, power)

    def solution_value(self, condition: Condition) -> Combination:
        """What the SDE has there over a step of length 1, in Stratonovich integrals. A mean has the empty word."""
        if weight(condition.forest) != condition.level.power:
            return {}
        terms = []
        for forest, share in condition.shares:
            if condition.level.measure is Measure.PATH:
                value = solution_coefficient(forest[0], self._is_ito)
            else:
                value = {(): solution_mean(forest, self._is_ito)}
            terms += [(word, c * int(share.p) / int(share.q)) for word, c in value.items()]
        return collected(terms)
