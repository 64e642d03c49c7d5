"""The linear relations between elementary differentials when the diffusion fields are of a special kind.

For general fields in high enough dimension there are none. Every relation here keeps a forest's census.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

from flint import fmpq

from symcheck.algebra.iterated import collected
from symcheck.algebra.trees import DRIFT, TIME, Forest, Tree, joined

_Sum = dict[Tree, fmpq]


class Product(NamedTuple):
    """A forest's value for diagonal noise, where g[k] is a function of t and x[k] times the kth unit vector.

    In a skeleton, every node with children is the drift, and a leaf of colour k is the kth unit vector.
    """

    directions: Forest  # the skeletons along which the payoff is differentiated
    derivatives: tuple[tuple[int, int, int], ...]  # a factor for each diffusion node: k, its order in x[k], and in t
    components: tuple[tuple[int, Tree], ...]  # a factor for each drift under a diffusion node: k, and the skeleton


def diagonal_product(forest: Forest) -> Product:
    """The factors of a forest in which no g[k] has a child g[l]. Forests with the same factors are equal."""
    derivatives: list[tuple[int, int, int]] = []
    components: list[tuple[int, Tree]] = []

    def skeleton(tree: Tree) -> Tree:
        colour, children = tree
        below = joined(*map(skeleton, children))
        if colour <= DRIFT:
            return colour, below
        derivatives.append((colour, len(below) - below.count(TIME), below.count(TIME)))
        components.extend((colour, child) for child in below if child[0] == DRIFT)
        return colour, ()

    directions = joined(*map(skeleton, forest))
    return Product(directions, tuple(sorted(derivatives)), tuple(sorted(components)))


class CommutingFields:
    """Normal forms under g[k]'(g[l]) = g[l]'(g[k]), with all its derivatives in x and t, at any place in a tree."""

    def __init__(self) -> None:
        self._seen: set[Tree] = set()
        self._rules: dict[Tree, _Sum] = {}  # each gives a tree in smaller ones
        self._forms: dict[Tree, _Sum] = {}

    def normal_form(self, forest: Forest) -> dict[Forest, fmpq]:
        """A forest as a combination of forests between which there is no relation."""
        for tree in forest:
            self._learn(tree)
        choices = product(*(self._form(tree).items() for tree in forest))
        return collected((joined(*(t for t, _ in choice)), prod(c for _, c in choice)) for choice in choices)

    def _learn(self, start: Tree) -> None:
        """Bring to echelon form the relations between all trees that are linked to this one."""
        waiting = [start]
        while waiting:
            if (tree := waiting.pop()) not in self._seen:
                self._seen.add(tree)
                for relation in _brackets(tree):
                    waiting += relation
                    self._add(relation)

    def _add(self, relation: _Sum) -> None:
        while relation:
            largest = max(relation)
            lead, rest = relation[largest], [(t, c) for t, c in relation.items() if t != largest]
            if largest not in self._rules:
                self._rules[largest] = {t: -c / lead for t, c in rest}
                return
            relation = collected([*rest, *((t, c * lead) for t, c in self._rules[largest].items())])

    def _form(self, tree: Tree) -> _Sum:
        if tree not in self._rules:
            return {tree: fmpq(1)}
        if tree not in self._forms:
            rule = self._rules[tree].items()
            self._forms[tree] = collected((t, a * b) for part, a in rule for t, b in self._form(part).items())
        return self._forms[tree]


@lru_cache(2**14)
def _brackets(tree: Tree) -> list[_Sum]:
    """The relations that hold this tree: one for each edge between two different diffusion fields."""
    colour, children = tree
    found = []
    for i, child in enumerate(children):
        others = (*children[:i], *children[i + 1 :])
        if DRIFT < colour != child[0] > DRIFT:
            found.append(collected(_bracket_derivative(colour, child[0], (*others, *child[1]))))
        found += [{(colour, joined(t, *others)): c for t, c in relation.items()} for relation in _brackets(child)]
    return found


def _bracket_derivative(first: int, second: int, along: Forest) -> Iterator[tuple[Tree, fmpq]]:
    """The derivative of a Lie bracket along some trees, by Leibniz's rule."""
    for is_inner in product((False, True), repeat=len(along)):
        inner = joined(*(tree for tree, taken in zip(along, is_inner, strict=True) if taken))
        outer = [tree for tree, taken in zip(along, is_inner, strict=True) if not taken]
        yield (first, joined((second, inner), *outer)), fmpq(1)
        yield (second, joined((first, inner), *outer)), fmpq(-1)
