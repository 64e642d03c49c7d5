"""An SDE's vector fields in coordinates, without their zeros, and the classes to which its noise belongs."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp
from sympy.polys.rings import sring

from symcheck.algebra.functions import where
from symcheck.algebra.samples import Domain
from symcheck.algebra.zero import counterexample
from symcheck.errors import Undecided
from symcheck.schemes.calculus import ITO, check_no_jump, ito_correction
from symcheck.schemes.methods.claims import NOISE_CLASSES
from symcheck.schemes.sde import SDE

Entries = dict[int, sp.Expr]  # the coordinates of a vector that are not zero, by position


def noise_classes(sde: SDE) -> tuple[str, ...]:
    """Every class to which the SDE's noise provably belongs, for all values of its parameters. "general" is first."""
    return Fields(sde).classes


class Fields:
    """The drift and the diffusion fields, on the visible coordinates. Brownian motions count from 1."""

    def __init__(self, sde: SDE) -> None:
        self.sde, self.state = sde, sde.visible
        self.motions = range(1, len(sde.diffusion[0]) + 1)
        self._rows = sde.diffusion[: len(self.state)]
        self._positions = {x: i for i, x in enumerate(self.state)}
        self.diffusion = {k: _sparse([row[k - 1] for row in self._rows]) for k in self.motions}
        self._gradients: dict[sp.Expr, Entries] = {}
        self._commuting: dict[tuple[int, int], bool] = {}

    def drift(self, calculus: str) -> Entries:
        drift = self.sde.drift[: len(self.state)]
        if calculus == ITO:
            return _sparse(list(drift))
        check_no_jump(self.state, self._rows)
        return _sparse([b - c for b, c in zip(drift, ito_correction(self.state, self._rows), strict=True)])

    def reads(self, expr: sp.Expr) -> list[int]:
        """The positions of the coordinates that stand in an expression."""
        return sorted(self._positions[x] for x in expr.free_symbols if x in self._positions)

    def gradient(self, expr: sp.Expr) -> Entries:
        if expr not in self._gradients:
            parts = defaultdict(list)
            for term in sp.Add.make_args(expr):
                for j in self.reads(term):
                    parts[j].append(term.diff(self.state[j]))
            self._gradients[expr] = {j: slope for j in sorted(parts) if (slope := sp.Add(*parts[j])) != 0}
        return self._gradients[expr]

    @cached_property
    def classes(self) -> tuple[str, ...]:
        holds = {"general": True, "diagonal": self._is_diagonal(), "scalar": len(self.motions) == 1}
        holds["additive"] = all(self._reads_only(e, None) for field in self.diffusion.values() for e in field.values())
        is_special = holds["diagonal"] or holds["scalar"] or holds["additive"]
        holds["commutative"] = is_special or all(self.commute(*pair) for pair in combinations(self.motions, 2))
        return tuple(name for name in NOISE_CLASSES if holds[name])

    def _is_diagonal(self) -> bool:
        moved = [i for field in self.diffusion.values() for i in field]
        if len(set(moved)) < len(moved) or any(len(field) > 1 for field in self.diffusion.values()):
            return False
        return all(self._reads_only(entry, i) for field in self.diffusion.values() for i, entry in field.items())

    def _reads_only(self, entry: sp.Expr, own: int | None) -> bool:
        others = [j for j in self.reads(entry) if j != own]
        if not others:
            return True
        if self._may_jump(entry):
            return False
        return all(self._vanishes(slope) for j, slope in self.gradient(entry).items() if j != own)

    def _may_jump(self, entry: sp.Expr) -> bool:
        """A derivative does not show a jump."""
        return any(self.reads(branch.args[0]) for branch in entry.atoms(where))

    def commute(self, first: int, second: int) -> bool:
        """Whether the Lie bracket of two diffusion fields is provably zero."""
        pair = (min(first, second), max(first, second))
        if pair not in self._commuting:
            self._commuting[pair] = self._bracket_vanishes(*pair)
        return self._commuting[pair]

    def _bracket_vanishes(self, first: int, second: int) -> bool:
        if self._jumps[first] & self.diffusion[second].keys() or self._jumps[second] & self.diffusion[first].keys():
            return False
        bracket: dict[int, Any] = {}
        for sign, k, along in ((1, first, self.diffusion[second]), (-1, second, self.diffusion[first])):
            for i, entry in self.diffusion[k].items():
                for j, slope in self.gradient(entry).items():
                    if j in along:
                        term = self._polynomials[slope] * self._polynomials[along[j]]
                        bracket[i] = bracket.get(i, 0) + (term if sign == 1 else -term)
        return all(not left or self._vanishes(left.as_expr()) for left in bracket.values())

    @cached_property
    def _jumps(self) -> dict[int, set[int]]:
        """For each field, the coordinates in which it may jump."""
        return {
            k: {j for entry in field.values() if self._may_jump(entry) for j in self.reads(entry)}
            for k, field in self.diffusion.items()
        }

    @cached_property
    def _polynomials(self) -> dict[sp.Expr, Any]:
        """Each entry and slope as a polynomial in its parts, since most brackets cancel in that fast arithmetic."""
        entries = {entry for field in self.diffusion.values() for entry in field.values()}
        parts = list(entries.union(*(self.gradient(entry).values() for entry in entries)))
        return dict(zip(parts, sring(parts, domain=sp.QQ, expand=False)[1], strict=True))

    def _vanishes(self, expr: sp.Expr) -> bool:
        try:
            return expr == 0 or counterexample([expr], Domain(self.sde.positive, (), self.sde.state)) is None
        except Undecided:
            return False


def _sparse(entries: list[sp.Expr]) -> Entries:
    return {i: entry for i, entry in enumerate(entries) if entry != 0}
