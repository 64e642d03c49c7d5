"""What each class of noise means for trees: which vanish, which are equal, and which SDEs belong to it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from flint import fmpq

from symcheck.algebra.tree_relations import CommutingFields, diagonal_product
from symcheck.algebra.trees import CLOCK, DRIFT, Forest, Rule, any_child

NormalForm: TypeAlias = Callable[[Forest], Mapping[Hashable, fmpq]]


def _independent(forest: Forest) -> Mapping[Hashable, fmpq]:
    return {forest: fmpq(1)}


def _as_product(forest: Forest) -> Mapping[Hashable, fmpq]:
    return {diagonal_product(forest): fmpq(1)}


def _reads_own_coordinate(parent: int, child: int) -> bool:
    return parent == DRIFT or child <= DRIFT or child == parent


def _reads_time_alone(parent: int, child: int) -> bool:
    return parent == DRIFT or child == CLOCK


@dataclass(frozen=True)
class NoiseClass:
    rule: Rule = any_child  # the other trees vanish
    most_motions: int | None = None
    relations: Callable[[], NormalForm] = lambda: _independent  # makes the normal form for forests of one census


CLASSES = {
    "general": NoiseClass(),
    "commutative": NoiseClass(relations=lambda: CommutingFields().normal_form),  # type: ignore[arg-type,return-value]
    "diagonal": NoiseClass(_reads_own_coordinate, relations=lambda: _as_product),
    "scalar": NoiseClass(most_motions=1),
    "additive": NoiseClass(_reads_time_alone),
}
