"""The entries of a method's noises on one SDE. Only those that its step reads are drawn."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING

import sympy as sp

from symcheck.language.names import indexed_name
from symcheck.schemes.methods.evaluation import Motions
from symcheck.schemes.noise import Law
from symcheck.schemes.path_laws import PATH_LAWS, LevyArea, PathLaw, PathNormal
from symcheck.schemes.step import NOISE_LINE, Line

if TYPE_CHECKING:
    from symcheck.schemes.methods.method import MethodNoise


class Noises:
    """`values` are those of the method's parameters, and `new_name` gives a name that the SDE does not use."""

    def __init__(
        self,
        declared: Mapping[str, MethodNoise],
        motions: range,
        values: Mapping[sp.Symbol, sp.Expr],
        new_name: Callable[[str], str],
    ) -> None:
        self._laws = {name: noise.law for name, noise in declared.items()}
        self._motions, self._values = motions, values
        self._shown = {name: new_name(name) for name in declared}
        self._increment = next((name for name, law in self._laws.items() if law == PATH_LAWS["increment"]), None)
        self._symbols: dict[tuple[str, Motions], sp.Symbol] = {}
        self._with_area: set[sp.Symbol] = set()

    def entry(self, name: str, motions: Motions) -> sp.Expr:
        law = self._laws[name]
        is_pair = isinstance(law, PathLaw) and len(motions) == 2
        if is_pair and motions[0] > motions[1]:  # written so, the area cancels from I[k, l] + I[l, k]
            return self._increment_of(motions[0]) * self._increment_of(motions[1]) - self.entry(name, motions[::-1])
        if (name, motions) not in self._symbols:
            stem = self._shown[name]
            shown = indexed_name(stem, motions) if motions and len(self._motions) > 1 else stem
            self._symbols[name, motions] = sp.Dummy(shown) if isinstance(law, PathLaw) else sp.Symbol(shown)
            if is_pair and motions[0] != motions[1]:
                self._with_area.add(self._symbols[name, motions])
        return self._symbols[name, motions]

    def _increment_of(self, motion: int) -> sp.Expr:
        return self.entry(self._increment, (motion,)) if self._increment else PathNormal(motion).value

    @property
    def definitions(self) -> dict[sp.Symbol, sp.Expr]:
        """The entries so far that are tied to the path, in h and base noises."""
        laws = ((symbol, self._laws[name], motions) for (name, motions), symbol in self._symbols.items())
        return {symbol: law.value(motions) for symbol, law, motions in laws if isinstance(law, PathLaw)}

    def has_area(self, scalar: sp.Expr) -> bool:
        return not self._with_area.isdisjoint(scalar.free_symbols)

    def without_idle_areas(self, scalar: sp.Expr) -> sp.Expr:
        """The scalar multiplied out, if some Levy area then cancels."""
        if not scalar.has(sp.Add) or not self.has_area(scalar):
            return scalar
        expanded = sp.expand_mul(scalar)
        return expanded if (scalar.free_symbols - expanded.free_symbols) & self._with_area else scalar

    def drawn(self, used: set[sp.Symbol]) -> tuple[list[Line], dict[sp.Symbol, Law]]:
        """For a step that reads these symbols: the lines that build noises from the path, and all that is drawn."""
        names = list(self._laws)
        lines, fresh = [], {}
        for name, motions in sorted(self._symbols, key=lambda key: (names.index(key[0]), key[1])):
            symbol, law = self._symbols[name, motions], self._laws[name]
            if symbol in used and isinstance(law, PathLaw):
                lines.append(Line(symbol, law.value(motions), NOISE_LINE))
            elif symbol in used and isinstance(law, Law):
                fresh[symbol] = law.substituted(self._values)
        return lines, self._of_path(used.union(*(line.expr.free_symbols for line in lines))) | fresh

    def _of_path(self, used: set[sp.Symbol]) -> dict[sp.Symbol, Law]:
        """As in any scheme: every motion's normals up to the highest level in use, then the areas in use."""
        declared = max((law.level for law in self._laws.values() if isinstance(law, PathLaw)), default=-1)
        normals = [PathNormal(motion, level) for level in range(declared + 1) for motion in self._motions]
        highest = max((law.level for law in normals if law.symbol in used), default=-1)
        laws: dict[sp.Symbol, Law] = {law.symbol: law for law in normals if law.level <= highest}
        areas = (LevyArea(*pair) for pair in combinations(self._motions, 2)) if self._with_area else ()
        return laws | {law.symbol: law for law in areas if law.symbol in used}
