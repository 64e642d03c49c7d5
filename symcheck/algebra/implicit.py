"""The root of a system of equations, as an expression that binds its unknowns."""

from collections.abc import Sequence
from typing import Any

import sympy as sp


class Unknown(sp.Symbol):
    """An unknown of a system. It differs from any other symbol of its name, so a state's name may be reused."""


class Implicit(sp.Expr):
    """Implicit(unknowns, lefts, rights, starts, orientation) is the root of lefts == rights that tends to `starts`.

    The first four are tuples, and the limit is that of h tending to 0. `orientation` has the sign of the Jacobian's
    determinant in that limit. The root is a vector, which only `component` may read.
    """

    is_commutative = True

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        return tuple(self.args[0])

    @property
    def residuals(self) -> list[sp.Expr]:
        return [left - right for left, right in zip(self.args[1], self.args[2], strict=True)]

    @property
    def starts(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[3])

    @property
    def orientation(self) -> sp.Expr:
        return self.args[4]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set(super().free_symbols) - set(self.unknowns)

    def _equations(self, printer: Any, sign: str) -> list[str]:
        sides = zip(self.args[1], self.args[2], strict=True)
        return [f"{printer._print(left)} {sign} {printer._print(right)}" for left, right in sides]

    def _sympystr(self, printer: Any) -> str:
        return f"solve({', '.join(self._equations(printer, '=='))})"

    def _latex(self, printer: Any) -> str:
        return r"\operatorname{solve}\left(" + r",\ ".join(self._equations(printer, "=")) + r"\right)"


class component(sp.Function):
    """component(root, i) is entry i, from 0, of an `Implicit` or of the line that holds one."""

    nargs = 2
    is_commutative = True


def gradient(expr: sp.Expr, unknowns: Sequence[sp.Symbol]) -> dict[int, sp.Expr]:
    """The derivatives that are not zero, by the position of the unknown. A long sum is differentiated term by term."""
    positions = {y: j for j, y in enumerate(unknowns)}
    parts: dict[int, list[sp.Expr]] = {}
    for term in sp.Add.make_args(expr):
        for y in term.free_symbols & positions.keys():
            parts.setdefault(positions[y], []).append(term.diff(y))
    totals = {j: sp.Add(*parts[j]) for j in sorted(parts)}
    return {j: total for j, total in totals.items() if total != 0}


def is_affine(expr: sp.Expr, unknowns: Sequence[sp.Symbol]) -> bool:
    """Whether its form shows it to be of degree 1 at most in the unknowns together."""
    holding = [part for part in expr.args if not part.free_symbols.isdisjoint(unknowns)]
    if not holding:
        return True
    return (expr.is_Add or (expr.is_Mul and len(holding) == 1)) and all(is_affine(p, unknowns) for p in holding)
