"""Two solvers for any SDE, built from its coefficients alone, to stand for its solution on a Brownian path."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations

import sympy as sp

from symcheck.algebra.functions import absolute, maximum, minimum, where
from symcheck.schemes.path_laws import LevyArea, PathNormal
from symcheck.schemes.sde import SDE, h

Field = Sequence[sp.Expr]  # one component for each coordinate
_SHARE, _SIGN = sp.Dummy("share"), sp.Dummy("sign")


@dataclass(frozen=True)
class Move:
    """A change of the state: some definitions in order, and the new value of each coordinate."""

    definitions: tuple[tuple[sp.Symbol, sp.Expr], ...]
    results: tuple[sp.Expr, ...]


@dataclass(frozen=True)
class Substep:
    """A move, with values for its own constants."""

    move: Move
    constants: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)


def euler(sde: SDE) -> list[Substep]:
    """The Euler-Maruyama step. It is slow to converge, but asks for no derivative."""
    increments = [PathNormal(k).value for k in range(1, len(sde.diffusion[0]) + 1)]
    change = _combination([sde.drift, *zip(*sde.diffusion, strict=True)], [h, *increments])
    return [Substep(_shift(sde.state, change))]


def splitting(sde: SDE) -> list[Substep]:
    """Flows along the Stratonovich drift and the noise in turn, which together have the step's W and H.

    This is the high-order Strang splitting of Foster, dos Reis and Strange (arXiv:2210.17543). Where noises do not
    commute, a last move along their Lie brackets makes up the Levy areas. The strong order is 1, or 3/2 if they do.
    """
    drift, *columns = sde.field_components()
    motions = range(1, len(columns) + 1)
    W, H = ({k: PathNormal(k, level).value for k in motions} for level in (0, 1))
    along_drift = _flow(sde.state, _combination([drift], [_SHARE * h]))
    outer, inner = (Substep(along_drift, {_SHARE: s}) for s in ((3 - sp.sqrt(3)) / 6, sp.sqrt(3) / 3))
    if not columns:
        return [outer, inner, outer]
    along_noise = _flow(sde.state, _combination(columns, [W[k] / 2 + _SIGN * sp.sqrt(3) * H[k] for k in motions]))
    first, second = (Substep(along_noise, {_SIGN: sp.Integer(sign)}) for sign in (1, -1))
    brackets, missing = [], []
    for j, k in combinations(motions, 2):
        bracket = _bracket(sde.state, columns[j - 1], columns[k - 1])
        if any(component != 0 for component in bracket):
            brackets.append(bracket)
            missing.append(h * LevyArea(j, k).symbol - sp.sqrt(3) / 2 * (H[j] * W[k] - W[j] * H[k]))
    areas = [Substep(_shift(sde.state, _combination(brackets, missing)))] if brackets else []
    return [outer, first, inner, second, outer, *areas]


def diffusion_may_jump(sde: SDE) -> bool:
    """Whether the diffusion branches on a noisy coordinate. The Stratonovich drift may then lack a local time."""
    noisy = {x for x, row in zip(sde.state, sde.diffusion, strict=True) if any(entry != 0 for entry in row)}
    return any(branch.args[0].free_symbols & noisy for branch in sp.Tuple(*sde.diffusion).atoms(where))


def diffusion_is_rough(sde: SDE) -> bool:
    """Whether the diffusion has a kink or a root, at which the Stratonovich form may describe another process."""
    diffusion = sp.Tuple(*sde.diffusion)
    roots = [power.base for power in diffusion.atoms(sp.Pow) if not power.exp.is_Integer]
    return sp.Tuple(*roots, *diffusion.atoms(absolute, maximum, minimum, sp.log, sp.asin)).has(*sde.state)


def _combination(fields: Sequence[Field], factors: Sequence[sp.Expr]) -> Field:
    return [sp.Add(*(c * f for c, f in zip(row, factors, strict=True))) for row in zip(*fields, strict=True)]


@lru_cache(maxsize=2**13)
def _slope(component: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Remembered, since each is needed for the bracket with every other noise."""
    return component.diff(x)


def _bracket(state: Sequence[sp.Symbol], a: Field, b: Field) -> Field:
    """The derivative of b along a, less that of a along b."""

    def along(direction: Field, component: sp.Expr) -> sp.Expr:
        used = component.free_symbols
        return sp.Add(
            *(d * _slope(component, x) for d, x in zip(direction, state, strict=True) if x in used and d != 0)
        )

    return [along(a, of_b) - along(b, of_a) for of_a, of_b in zip(a, b, strict=True)]


def _guarded(component: sp.Expr, state: Sequence[sp.Symbol]) -> sp.Expr:
    """With 0 for the root of a negative number, since a step may overshoot a boundary."""

    def is_root(expr: sp.Basic) -> bool:
        return bool(expr.is_Pow and not expr.exp.is_Integer and not expr.exp.is_negative and expr.base.has(*state))

    return component.replace(is_root, lambda root: maximum(root.base, 0) ** root.exp)


def _shift(state: Sequence[sp.Symbol], change: Field) -> Move:
    return Move((), tuple(x + _guarded(c, state) for x, c in zip(state, change, strict=True)))


def _flow(state: Sequence[sp.Symbol], velocity: Field) -> Move:
    """One step of the classical Runge-Kutta method along a field, for a time of 1."""
    velocity = [_guarded(component, state) for component in velocity]
    definitions: list[tuple[sp.Symbol, sp.Expr]] = []

    def named(values: Field) -> Field:
        symbols = [sp.Dummy(f"v{len(definitions) + i}") for i in range(len(values))]
        definitions.extend(zip(symbols, values, strict=True))
        return symbols

    slopes = [named(velocity)]
    for node in (sp.S.Half, sp.S.Half, sp.S.One):
        point = dict(zip(state, named(_combination([state, slopes[-1]], [sp.S.One, node])), strict=True))
        slopes.append(named([component.xreplace(point) for component in velocity]))
    change = named(_combination(slopes, [sp.Rational(weight, 6) for weight in (1, 2, 2, 1)]))
    return Move(tuple(definitions), tuple(x + c for x, c in zip(state, change, strict=True)))
