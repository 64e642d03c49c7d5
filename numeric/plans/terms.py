"""The terms of a plan. Each can be simulated, through its tape, or applied exactly, through its operators.

A random grid is described by a tree. The root is the uniform grid of n steps, and each child is one step of its parent
that is refined into n smaller ones. A *placement* says which steps those are.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from numeric.plans.tape import Pool, Tape

F = TypeVar("F", bound=Any)
Tree = tuple["Tree", ...]  # a node is the tuple of its children, so a leaf is ()
# (size, f) -> Q f for one step of that size. The functions need +, and * by a Fraction.
Step = Callable[[Fraction, F], F]


def nodes(tree: Tree) -> Iterator[Tree]:
    yield tree
    for child in tree:
        yield from nodes(child)


def placements(tree: Tree, n: int) -> int:
    """The ways to put each node's children on its n steps."""
    return math.prod(math.comb(n, len(node)) for node in nodes(tree))


def _combination(ranks: np.ndarray, n: int, k: int) -> list[np.ndarray]:
    """For each rank, the k increasing numbers below n that have it in the combinatorial number system."""
    chosen: list[np.ndarray] = []
    for j in range(k, 0, -1):
        table = np.array([math.comb(c, j) for c in range(n - k + j)])
        largest = np.searchsorted(table, ranks, side="right") - 1
        chosen.insert(0, largest)
        ranks = ranks - table[largest]
    return chosen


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
        """The number of signed grids in one sample. Each leaf doubles it."""
        return 2 ** sum(not node for node in nodes(self.tree)) if self.tree else 1

    @property
    def longest(self) -> int:
        """The steps of the finest grid."""
        return 1 + (self.steps - 1) * len(list(nodes(self.tree)))

    def apply(self, step: Step[F], f: F) -> F:
        """The term's exact expectation of f, from the operator of one step."""
        return self._sum_over_placements(self.tree, Fraction(1, self.steps), step, f) * Fraction(
            self.weight, self.placements
        )

    def _sum_over_placements(self, node: Tree, size: Fraction, step: Step[F], f: F) -> F:
        """Apply a node's n steps of this size to f, summed over all placements of its children.

        Operators act from the last step back to the first, so the children are placed in that order too.
        """
        n = self.steps

        def refined_step(child: Tree, g: F) -> F:
            refined = self._sum_over_placements(child, size / n, step, g)
            return refined if child else refined + step(size, g) * Fraction(-1)

        sums = {len(node): f}  # by the number of children still to place
        for steps_left in reversed(range(n)):
            extended = {unplaced: step(size, g) for unplaced, g in sums.items() if unplaced <= steps_left}
            for unplaced, g in sums.items():
                if unplaced:
                    last = unplaced - 1
                    placed = refined_step(node[last], g)
                    extended[last] = extended[last] + placed if last in extended else placed
            sums = extended
        return sums[0]

    def gaps(self, ranks: np.ndarray) -> np.ndarray:
        """For each numbered placement, the plain steps before, between and after the children, in time order.

        A placement's number has one digit for each node, which numbers the choices of steps for that node's children.
        """
        n, columns, rest = self.steps, [], np.asarray(ranks, dtype=np.int64)

        def visit(node: Tree) -> None:
            nonlocal rest
            rest, digit = np.divmod(rest, math.comb(n, len(node)))
            positions = _combination(digit, n, len(node))
            ends = [np.full_like(digit, -1), *positions, np.full_like(digit, n)]
            for i, (before, after) in enumerate(pairwise(ends)):
                columns.append(after - before - 1)
                if i < len(node) and node[i]:
                    visit(node[i])

        visit(self.tree)
        return np.stack(columns, axis=1)

    def tape(self, weighted: bool, led: bool = False) -> Tape:
        """The commands for one sample. Branches split at each leaf, so what grids share before it is simulated once.

        With `weighted`, a coarse step's noise combines the fine ones by the scheme's coupling weights. `led` changes
        nothing here: the last branch is the finest, so it always steps first and leads.
        """
        tape = Tape(signs=[float(self.weight)])
        self._write_node(tape, self.tree, size=Fraction(1, self.steps), parent=None, weighted=weighted)
        return tape

    def _write_node(self, tape: Tape, node: Tree, *, size: Fraction, parent: int | None, weighted: bool) -> None:
        """Write a node's n steps of this size: runs of plain steps, with a refined one for each child between them."""
        pool = tape.open(Pool(lengths=(Fraction(1),), repeats=self.steps, parent=parent))

        def write_plain_steps() -> None:
            tape.start_gap()
            tape.draw(pool)
            finest = len(tape.signs) - 1
            for branch in range(finest, -1, -1):
                tape.step(branch, size, leads=branch == finest)

        write_plain_steps()
        for child in node:
            if child:
                self._write_node(tape, child, size=size / self.steps, parent=pool, weighted=weighted)
            else:
                self._write_leaf(tape, size=size, parent=pool, weighted=weighted)
            write_plain_steps()

    def _write_leaf(self, tape: Tape, *, size: Fraction, parent: int, weighted: bool) -> None:
        """Split every branch in two. The copy takes n fine steps, and the original one step on their summed noise."""
        n, count = self.steps, len(tape.signs)
        sums = range(count if weighted else 1)  # weights depend on the state, so each branch then needs its own
        pool = tape.open(Pool(lengths=(Fraction(1),), repeats=n, parent=parent))
        for branch in range(count):
            tape.copy(count + branch, source=branch)
        for total in sums:
            tape.clear(total)

        tape.start_segment(repeats=n)
        tape.draw(pool)
        for branch in reversed(range(count)):
            tape.step(count + branch, size / n, leads=branch == count - 1)
            if weighted:
                tape.weigh(branch)
        if not weighted:
            tape.add(0, factor=n**-0.5)

        tape.start_segment()
        for branch in range(count):
            if branch in sums:
                tape.use(branch, normalise=weighted)
            tape.step(branch, size)
        tape.signs = [-sign for sign in tape.signs] + tape.signs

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
                    total += (n + 1) * branches
                    branches *= 2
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
        """Uniform grids have no placements, and so no gaps."""
        return np.zeros((len(ranks), 0), np.int64)

    def tape(self, weighted: bool, led: bool = False) -> Tape:
        """The commands for one sample. Noise is drawn on the union of the grids, and each grid sums what it spans.

        No grid is the finest, so `weighted` changes nothing. With `led`, one more branch runs on the union to make
        the exact draws, and its payoff counts for nothing.
        """
        multiples = range(1, self.grids + 1)
        times = sorted({Fraction(j, i) for i in multiples for j in range(i + 1)})  # within one coarse step
        tape = Tape(signs=[float(c) for c in self.coefficients])
        if led:
            tape.signs.append(0.0)
        lengths = tuple(end - start for start, end in pairwise(times))
        pool = tape.open(Pool(lengths=lengths, repeats=self.steps, parent=None))
        for branch in range(1, len(tape.signs)):
            tape.copy(branch, source=0)
        tape.start_segment(repeats=self.steps)
        for start, end in pairwise(times):
            tape.draw(pool)
            if led:
                tape.step(self.grids, (end - start) / self.steps, leads=True)
            for branch, multiple in enumerate(multiples):
                if (start * multiple).denominator == 1:  # a step of this grid starts here
                    tape.clear(branch)
                tape.add(branch, factor=math.sqrt((end - start) * multiple))
            for branch, multiple in enumerate(multiples):
                if (end * multiple).denominator == 1:  # and one ends here
                    tape.use(branch)
                    tape.step(branch, Fraction(1, multiple * self.steps))
        return tape


Term = TreeTerm | ExtrapolationTerm
