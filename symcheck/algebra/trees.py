"""Coloured rooted trees, and the elementary differentials of an SDE that they stand for.

A tree is a colour and a sorted tuple of children. Colour 0 is the drift f, and colour k the diffusion field g[k]. A
node stands for its field, differentiated along each child: (0, (a, b)) is f''(a, b). The leaf `TIME` is a derivative
in t. A forest is a sorted tuple of trees, and stands for a payoff's derivative along them.

A step is expanded as the sum of coefficient(tree)/symmetry(tree) times the tree's elementary differential.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product
from typing import TypeAlias

Tree: TypeAlias = "tuple[int, tuple[Tree, ...]]"
Forest: TypeAlias = "tuple[Tree, ...]"
# How many nodes there are of each kind: leaves of time, then the drift, then each diffusion field.
Census: TypeAlias = tuple[int, ...]
# Whether a node of the first colour may have a child of the second.
Rule: TypeAlias = Callable[[int, int], bool]

CLOCK, DRIFT = -1, 0
TIME: Tree = (CLOCK, ())
_REMEMBERED = 2**16


def nodes(forest: Forest) -> Iterator[Tree]:
    """Every subtree, children before their parents."""
    for tree in forest:
        yield from nodes(tree[1])
        yield tree


def colour_weight(colour: int) -> int:
    """The power of sqrt(h) that a node brings to the SDE's solution."""
    return 1 if colour > DRIFT else 2


def weight(forest: Forest) -> int:
    return sum(colour_weight(colour) for colour, _ in nodes(forest))


@lru_cache(_REMEMBERED)
def symmetry(forest: Forest) -> int:
    """The number of permutations of the nodes that leave a forest as it is."""
    return math.prod(math.factorial(n) * symmetry(tree[1]) ** n for tree, n in Counter(forest).items())


def joined(*trees: Tree) -> Forest:
    return tuple(sorted(trees))


def any_child(parent: int, child: int) -> bool:
    return True


@lru_cache(_REMEMBERED)
def trees(census: Census, rule: Rule = any_child) -> tuple[Tree, ...]:
    """All trees with exactly these nodes, `TIME` among them if that is the only node."""
    if census[0] == sum(census):
        return (TIME,) if census[0] == 1 else ()
    found: list[Tree] = []
    for colour, count in enumerate(census[1:]):
        if count:
            rest = (*census[: colour + 1], count - 1, *census[colour + 2 :])
            found += [(colour, f) for f in _forests(rest, rule) if all(rule(colour, child) for child, _ in f)]
    return tuple(found)


@lru_cache(_REMEMBERED)
def _forests(census: Census, rule: Rule) -> tuple[Forest, ...]:
    if not any(census):
        return ((),)
    first = next(kind for kind, count in enumerate(census) if count)
    found: set[Forest] = set()
    for part in product(*(range(kind == first, count + 1) for kind, count in enumerate(census))):
        if heads := trees(part, rule):
            rest = _forests(tuple(count - taken for count, taken in zip(census, part, strict=True)), rule)
            found.update(joined(head, *others) for head in heads for others in rest)
    return tuple(sorted(found))


def forests(census: Census, rule: Rule = any_child) -> list[Forest]:
    """All forests with exactly these nodes, for a payoff that does not depend on t."""
    return [forest for forest in _forests(census, rule) if TIME not in forest]


def compositions(total: int, parts: int, least: int = 1) -> Iterator[tuple[int, ...]]:
    """The ways to write a number as an ordered sum of this many parts, each at least `least`."""
    if parts == 0:
        if total == 0:
            yield ()
        return
    for first in range(total, least - 1, -1):
        for rest in compositions(total - first, parts - 1, least):
            yield (first, *rest)


def differential(tree: Tree) -> str:
    """A tree as a formula, such as f''(g[1], g[1]_t)."""
    colour, children = tree
    along = tuple(child for child in children if child != TIME)
    in_time = "t" * (len(children) - len(along))
    return applied((f"g[{colour}]" if colour else "f") + (f"_{in_time}" if in_time else ""), along)


def applied(name: str, along: Forest) -> str:
    """The derivative of a function along some trees, as a formula."""
    return name + "'" * len(along) + f"({', '.join(map(differential, along))})" if along else name
