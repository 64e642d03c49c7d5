"""The coefficient of each tree in a method's step: the elementary weights of its tableau."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

from symcheck.algebra.sparse import Polynomial, Ring
from symcheck.algebra.trees import CLOCK, DRIFT, TIME, Forest, Tree
from symcheck.errors import Undecided
from symcheck.proof.methods.stages import START, Evaluation, StageSpace, Vector

MAX_SLACK = 4


@dataclass(frozen=True)
class Grading:
    """A bound on the trees that matter: a tree's coefficient is O(sqrt(h)**(size - slack)).

    A tree's size counts 1 for each diffusion field, and `drift` for each drift and each derivative in time. Nearly all
    methods have the SDE's own grading, with drift 2 and no slack. A difference quotient may have another.
    """

    drift: int = 2
    slack: int = 0

    def size(self, colour: int) -> int:
        return 1 if colour > DRIFT else self.drift


class Weights:
    """The expansion of one step, computed tree by tree as it is asked for."""

    def __init__(self, space: StageSpace, ring: Ring, step: Vector) -> None:
        self._ring, self._step = ring, space.resolved(step)
        self._vectors = space.reached([step, *space.measured])
        self._evaluations = list({e: None for v in self._vectors for e in v.terms if isinstance(e, Evaluation)})
        self._resolved = {v: space.resolved(v) for e in self._evaluations for v in (e.point, *e.directions)}
        self._known: dict[Vector, dict[Tree, Polynomial]] = defaultdict(dict)
        self._by_colour: dict[tuple[Vector, int], list[tuple[Polynomial, Evaluation]]] = defaultdict(list)
        for vector in self._vectors:
            for atom, c in vector.terms.items():
                if isinstance(atom, Evaluation):
                    self._by_colour[vector, atom.colour].append((c, atom))

    def misplaced_state(self) -> list[Polynomial]:
        """What must vanish for the step and each point to be x plus fields, and each direction fields alone."""
        one, zero = self._ring.one, self._ring.zero
        points = {self._step, *(self._resolved[e.point] for e in self._evaluations)}
        directions = {self._resolved[v] for e in self._evaluations for v in e.directions}
        return [v.terms.get(START, zero) - one for v in points] + [v.terms.get(START, zero) for v in directions]

    def coefficient(self, tree: Tree) -> Polynomial:
        return self._in_vector(self._step, tree)

    def _in_vector(self, vector: Vector, tree: Tree) -> Polynomial:
        known = self._known[vector]
        if (value := known.get(tree)) is None:
            terms = self._by_colour.get((vector, tree[0]), ())
            parts = [c * weight for c, e in terms if (weight := self._in_field(e, tree[1], 0))]
            value = known[tree] = parts[0] if len(parts) == 1 else self._ring.sum(parts)
        return value

    def _in_field(self, field: Evaluation, children: Forest, used: int) -> Polynomial:
        """Each direction takes one child, in all possible ways. The other children come from the time and the point."""
        if used < len(field.directions):
            direction = self._resolved[field.directions[used]]
            return self._ring.sum(
                along * self._in_field(field, (*children[:i], *children[i + 1 :]), used + 1)
                for i, child in enumerate(children)
                if child != TIME and (along := self._in_vector(direction, child))
            )
        value, point = self._ring.one, self._resolved[field.point]
        if field.time_order:
            value = value.scaled(math.perm(children.count(TIME), field.time_order))
        for child in children[field.time_order :]:  # those of time come first
            if not value.terms:
                break
            value *= field.delay if child[0] == CLOCK else self._in_vector(point, child)
        return value

    def grading(self) -> Grading:
        for drift in (2, 1):
            slack = self.slack(drift)
            if slack is not None:
                return Grading(drift, slack)
        raise Undecided("a stage does not tend to (t, x) as h tends to 0, or the step divides by too high a power of h")

    def slack(self, drift: int) -> int | None:
        """The slack of the step, if all points and times have none. The bounds hold by induction on the tree."""
        grading = Grading(drift)
        spare = dict.fromkeys(self._vectors, math.inf)  # the least power of sqrt(h) beyond a tree's size

        def in_arguments(field: Evaluation) -> float:
            return min(spare[self._resolved[field.point]], field.delay.low - drift if field.delay else math.inf)

        def in_children(field: Evaluation) -> float:
            if not field.directions and not field.time_order:
                return in_arguments(field)
            return sum(spare[self._resolved[v]] for v in field.directions) - drift * field.time_order

        is_settled = False
        while not is_settled:
            is_settled = True
            for (vector, colour), terms in reversed(self._by_colour.items()):
                leaf = self._in_vector(vector, (colour, ()))
                least = min(leaf.low if leaf else math.inf, *(c.low + in_children(e) for c, e in terms))
                if least - grading.size(colour) < spare[vector]:
                    spare[vector], is_settled = least - grading.size(colour), False
            if min(spare.values()) < -10 * MAX_SLACK or any(in_arguments(e) < 0 for e in self._evaluations):
                return None
        return int(max(-spare[self._step], 0)) if spare[self._step] >= -MAX_SLACK else None
