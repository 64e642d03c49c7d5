"""The terms of a plan. Each can be simulated, through its tape, or applied exactly, through its operators."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from numeric.plans.tape import Op, Pool, Tape

F = TypeVar("F", bound=Any)
Tree = tuple["Tree", ...]
# (size, f) -> Q f for one step of that size. The functions need +, and * by a Fraction.
Step = Callable[[Fraction, F], F]


def nodes(tree: Tree) -> Iterator[Tree]:
    yield tree
    for child in tree:
        yield from nodes(child)


def placements(tree: Tree, n: int) -> int:
    """The ways to put each node's children on its n steps."""
    return math.prod(math.comb(n, len(node)) for node in nodes(tree))


def _repeat(step: Step[F], size: Fraction, count: int, f: F) -> F:
    for _ in range(count):
        f = step(size, f)
    return f


@dataclass(frozen=True)
class TreeTerm:
    """weight times the mean, over placements, of a tree's signed grids.

    Each node cuts one step of its parent into n. At a leaf, the n steps count with a plus sign, and the
    step that they replace with a minus sign. The bare root is the uniform grid.
    """

    tree: Tree
    steps: int
    weight: int

    @cached_property
    def placements(self) -> int:
        return placements(self.tree, self.steps)

    @property
    def grids(self) -> int:
        return 2 ** sum(not node for node in nodes(self.tree)) if self.tree else 1

    @property
    def longest(self) -> int:
        """The steps of the finest grid."""
        return 1 + (self.steps - 1) * len(list(nodes(self.tree)))

    def apply(self, step: Step[F], f: F) -> F:
        return self._through(self.tree, Fraction(1, self.steps), step, f) * Fraction(self.weight, self.placements)

    def _through(self, node: Tree, size: Fraction, step: Step[F], f: F) -> F:
        """The sum over all placements in one node. Operators act from the last step back to the first."""
        n = self.steps

        def child(tree: Tree, g: F) -> F:
            refined = self._through(tree, size / n, step, g)
            return refined if tree else refined + step(size, g) * Fraction(-1)

        partial = {len(node): f}  # by the number of children still to place
        for ahead in reversed(range(n)):
            following = {left: step(size, g) for left, g in partial.items() if left <= ahead}
            for left, g in partial.items():
                if left:
                    placed = child(node[left - 1], g)
                    following[left - 1] = following[left - 1] + placed if left - 1 in following else placed
            partial = following
        return partial[0]

    def gaps(self, ranks: np.ndarray) -> np.ndarray:
        """For each numbered placement, the plain steps before, between and after the children, in time order."""
        n, columns, rest = self.steps, [], np.asarray(ranks, dtype=np.int64)

        def visit(node: Tree) -> None:
            nonlocal rest
            rest, rank = np.divmod(rest, math.comb(n, len(node)))
            positions = [np.full_like(rank, n)]
            for j in range(len(node), 0, -1):  # the combinatorial number system
                table = np.array([math.comb(c, j) for c in range(n - len(node) + j)])
                positions.insert(0, np.searchsorted(table, rank, side="right") - 1)
                rank = rank - table[positions[0]]
            for i, (before, after) in enumerate(pairwise([np.full_like(rank, -1), *positions])):
                columns.append(after - before - 1)
                if i < len(node) and node[i]:
                    visit(node[i])

        visit(self.tree)
        return np.stack(columns, axis=1)

    def tape(self, weighted: bool, led: bool = False) -> Tape:
        """Branches split at each leaf, so what grids have in common before it is simulated once.

        The last branch is the finest, so it steps first and leads.
        """
        n, tape = self.steps, Tape(signs=[float(self.weight)])

        def leaf(size: Fraction, parent: int) -> None:
            count = len(tape.signs)
            sums = range(count if weighted else 1)
            pool = tape.open(Pool((Fraction(1),), n, parent))
            for branch in range(count):
                tape.order(Op.COPY, count + branch, branch)
            for index in sums:
                tape.order(Op.CLEAR, index)
            tape.segment(n)
            tape.order(Op.DRAW, pool)
            for branch in reversed(range(count)):
                tape.step(count + branch, size / n, leads=branch == count - 1)
                if branch in sums:
                    tape.order(Op.WEIGH if weighted else Op.ADD, branch, factor=n**-0.5)
            tape.segment()
            for branch in range(count):
                if branch in sums:
                    tape.order(Op.USE, branch, weighted)
                tape.step(branch, size)
            tape.signs = [-sign for sign in tape.signs] + tape.signs

        def visit(node: Tree, size: Fraction, parent: int | None) -> None:
            pool = tape.open(Pool((Fraction(1),), n, parent))
            for child in (*node, None):
                tape.segment(None)
                tape.order(Op.DRAW, pool)
                for branch in reversed(range(len(tape.signs))):
                    tape.step(branch, size, leads=branch == len(tape.signs) - 1)
                if child:
                    visit(child, size / n, pool)
                elif child is not None:
                    leaf(size, pool)

        visit(self.tree, Fraction(1, n), None)
        return tape

    @cached_property
    def cost(self) -> float:
        """The mean number of steps that one sample executes."""
        n, branches = self.steps, 1

        def visit(node: Tree) -> float:
            nonlocal branches
            gap = (n - len(node)) / (len(node) + 1)
            total = gap * branches
            for child in node:
                if child:
                    total += visit(child)
                else:
                    total, branches = total + (n + 1) * branches, 2 * branches
                total += gap * branches
            return total

        return visit(self.tree)


@dataclass(frozen=True)
class ExtrapolationTerm:
    """Uniform grids of n, 2n, 3n, ... steps, each with its coefficient, on one Brownian path."""

    steps: int
    coefficients: tuple[Fraction, ...]
    weight = placements = 1

    @property
    def grids(self) -> int:
        return len(self.coefficients)

    @property
    def longest(self) -> int:
        return self.steps * self.grids

    @property
    def cost(self) -> float:
        return self.steps * self.grids * (self.grids + 1) / 2

    def apply(self, step: Step[F], f: F) -> F:
        counts = [i * self.steps for i in range(1, self.grids + 1)]
        parts = [_repeat(step, Fraction(1, m), m, f) * c for m, c in zip(counts, self.coefficients, strict=True)]
        return sum(parts[1:], parts[0])

    def gaps(self, ranks: np.ndarray) -> np.ndarray:
        return np.zeros((len(ranks), 0), np.int64)

    def tape(self, weighted: bool, led: bool = False) -> Tape:
        """Noise is drawn on the union of the grids. No grid is the finest, so there are no weights to use.

        If the grids must be led, one more branch runs on that union, and counts for nothing.
        """
        multiples = range(1, self.grids + 1)
        times = sorted({Fraction(j, i) for i in multiples for j in range(i + 1)})
        tape = Tape(signs=[float(c) for c in self.coefficients] + [0.0] * led)
        pool = tape.open(Pool(tuple(end - start for start, end in pairwise(times)), self.steps, None))
        for branch in range(1, len(tape.signs)):
            tape.order(Op.COPY, branch, 0)
        tape.segment(self.steps)
        for start, end in pairwise(times):
            tape.order(Op.DRAW, pool)
            if led:
                tape.step(self.grids, (end - start) / self.steps, leads=True)
            for i in multiples:
                if (start * i).denominator == 1:
                    tape.order(Op.CLEAR, i - 1)
                tape.order(Op.ADD, i - 1, factor=math.sqrt((end - start) * i))
            for i in multiples:
                if (end * i).denominator == 1:
                    tape.order(Op.USE, i - 1)
                    tape.step(i - 1, Fraction(1, i * self.steps))
        return tape


Term = TreeTerm | ExtrapolationTerm
