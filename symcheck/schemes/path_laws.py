"""The laws that are tied to the SDE's Brownian path: its increment, its areas and its double integrals.

A scheme does not hold these as they are written. It holds *base noises* of size 1, and its step begins with lines that
build the user's names from them and from powers of h. The base noises are independent standard normals, `PathNormal`,
and the Levy areas, `LevyArea`, which are not independent of them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import ClassVar

import sympy as sp

from symcheck.algebra.iterated import PRECISIONS
from symcheck.errors import InputError, Undecided
from symcheck.language.names import indexed_name
from symcheck.schemes.noise import Continuous, Law, Normal
from symcheck.schemes.sde import h
from symcheck.schemes.step import NOISE_LINE, Line

_NAMES = ("dW", "H", "K")  # by level: the increment and the two areas


@dataclass(frozen=True)
class PathNormal(Normal):
    """W/sqrt(h), H/sqrt(h/12) or K/sqrt(h/720) of one Brownian motion, at level 0, 1 or 2. Motions count from 1."""

    name = "path-normal"
    motion: int
    level: int = 0

    @property
    def symbol(self) -> sp.Symbol:
        """The base noise. Messages may show it, so its name is its formula, which no user can declare as a name."""
        variance = h / PRECISIONS[self.level]
        return sp.Symbol(f"({indexed_name(_NAMES[self.level], [self.motion])}/sqrt({variance}))")

    @property
    def value(self) -> sp.Expr:
        """W, H or K itself."""
        return sp.sqrt(h) * self.symbol / sp.sqrt(PRECISIONS[self.level])

    @property
    def constants(self) -> tuple[sp.Expr, ...]:
        return (sp.Integer(self.motion), sp.Integer(self.level))


@dataclass(frozen=True)
class LevyArea(Continuous):
    """(J[first, second] - J[second, first])/(2*h), for first < second, where J[k, l] is the integral of W_k dW_l.

    It depends on the other noises of its two motions. So it offers neither moments nor samples of its own, which code
    that takes the noises one by one would combine wrongly.
    """

    name = "levy-area"
    support = (None, None)
    first: int
    second: int

    @property
    def symbol(self) -> sp.Symbol:
        return sp.Symbol(f"((I[{self.first}, {self.second}] - I[{self.second}, {self.first}])/(2*h))")

    @property
    def constants(self) -> tuple[sp.Expr, ...]:
        return (sp.Integer(self.first), sp.Integer(self.second))

    def moment(self, k: int) -> sp.Expr:
        raise Undecided("it uses a Levy area, which is not independent of the increments")

    def from_normal(self, normal: sp.Expr) -> sp.Expr:
        raise InputError("a Levy area is no function of one normal, so this scheme cannot be simulated in this way.")


def has_levy_area(noise: Mapping[sp.Symbol, Law]) -> bool:
    """Whether some of these noises depend on each other."""
    return any(isinstance(law, LevyArea) for law in noise.values())


@dataclass(frozen=True)
class PathLaw(ABC):
    """A quantity of the Brownian path on one step, as a scheme file names it."""

    rank: ClassVar[int]  # how many indices it takes
    level: int = 0  # the highest level of the normals that it needs

    @abstractmethod
    def value(self, indices: Sequence[int]) -> sp.Expr:
        """The quantity for these motions, in base noises."""


@dataclass(frozen=True)
class _Gaussian(PathLaw):
    rank = 1

    def value(self, indices: Sequence[int]) -> sp.Expr:
        return PathNormal(indices[0], self.level).value


@dataclass(frozen=True)
class _DoubleIntegrals(PathLaw):
    rank = 2
    is_ito: bool = False

    def value(self, indices: Sequence[int]) -> sp.Expr:
        inner, outer = indices
        symmetric = PathNormal(inner).symbol * PathNormal(outer).symbol / 2
        if inner < outer:
            return h * (symmetric + LevyArea(inner, outer).symbol)
        if inner > outer:
            return h * (symmetric - LevyArea(outer, inner).symbol)
        return h * (symmetric - sp.S.Half) if self.is_ito else h * symmetric


PATH_LAWS: dict[str, PathLaw] = {
    "increment": _Gaussian(level=0),
    "space-time-area": _Gaussian(level=1),
    "space-time-time-area": _Gaussian(level=2),
    "ito-integrals": _DoubleIntegrals(is_ito=True),
    "stratonovich-integrals": _DoubleIntegrals(is_ito=False),
}


class PathNoise:
    """The names that a scheme ties to the path of an SDE with this many Brownian motions."""

    def __init__(self, motions: int) -> None:
        self._motions = range(1, motions + 1)
        self._levels = 0
        self._lines: list[Line] = []
        self.names: dict[str, sp.Symbol] = {}  # what the step may use, such as dW[2]

    def declare(self, name: str, law_name: str) -> None:
        """Add a name, with an entry for each motion or pair of motions."""
        if not self._motions:
            raise InputError(
                f'the law "{law_name}" needs a Brownian motion, but the equation has none. Give it a diffusion, or'
                ' use "normal".'
            )
        law = PATH_LAWS[law_name]
        self._levels = max(self._levels, law.level + 1)
        for indices in product(self._motions, repeat=law.rank):
            entry = indexed_name(name, indices)
            shown = name if len(self._motions) == 1 else entry
            self._lines.append(Line(sp.Dummy(shown), law.value(indices), NOISE_LINE))
            self.names[shown] = self.names[entry] = self._lines[-1].symbol

    def lines(self, used: set[sp.Symbol]) -> tuple[Line, ...]:
        """The lines that define the entries in use. They go before the step's own."""
        return tuple(line for line in self._lines if line.symbol in used)

    def laws(self, used: set[sp.Symbol]) -> dict[sp.Symbol, Law]:
        """The base noises: every motion's normals up to the highest level declared, then the areas in use."""
        reached = sp.Tuple(*(line.expr for line in self.lines(used))).free_symbols
        normals = [PathNormal(motion, level) for level in range(self._levels) for motion in self._motions]
        areas = [LevyArea(first, second) for first, second in combinations(self._motions, 2)]
        return {law.symbol: law for law in normals} | {law.symbol: law for law in areas if law.symbol in reached}
