"""The equations on a method's unknown coefficients under which it has given orders."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, takewhile

import sympy as sp
from flint import fmpz_mpoly, fmpz_mpoly_ctx, fmpz_mpoly_vec

from symcheck.algebra.sparse import Polynomial, Ring
from symcheck.proof.methods.classes import CLASSES
from symcheck.proof.methods.conditions import Conditions, Level, Measure
from symcheck.proof.methods.expansion import MOST_MOTIONS, TreeExpansion
from symcheck.proof.methods.noises import LOOSE_NORMAL
from symcheck.proof.methods.stages import CountsMotions
from symcheck.schemes.methods.claims import Orders
from symcheck.schemes.methods.method import Method


@dataclass(frozen=True)
class Equation:
    """`value` must vanish for the order to reach `order`. It comes from the coefficient of `term`."""

    order: float
    term: str
    value: sp.Expr


@dataclass(frozen=True)
class Equations:
    equations: list[Equation]  # without those that evidently follow from earlier ones
    most_motions: int | None
    doubt: str  # why coefficients that fail them might still give the orders


def order_equations(method: Method, goals: Mapping[str, Orders]) -> Equations:
    """The unknowns are the method's parameters that have no value."""
    try:
        return _equations(TreeExpansion(method, None, has_unknowns=True), goals)
    except CountsMotions:
        return _equations(TreeExpansion(method, MOST_MOTIONS, has_unknowns=True), goals)


def _equations(expansion: TreeExpansion, goals: Mapping[str, Orders]) -> Equations:
    scalars, doubt = expansion.scalars, ""
    if expansion.is_rounded:
        doubt = "the other coefficients are rounded decimals"
    if expansion.noises.has_loose_normal and any(goal.strong for goal in goals.values()):
        doubt = LOOSE_NORMAL
    sources: dict[Polynomial, tuple[float, str]] = {}
    for order, term, residual in _residuals(expansion, goals):
        if scalars.opaque and residual.labels() & scalars.opaque:
            doubt = "terms that hold a norm or a cut-off were left out"
        else:
            sources.setdefault(residual, (order, term))
    unmet = [r for r in sources if not expansion.is_rounded or expansion.rounding(r) is None]
    kept = (r for r in compress(unmet, _essential(unmet, scalars.ring)) if not scalars.is_zero(r))
    return Equations([Equation(*sources[r], scalars.expression(r)) for r in kept], expansion.most_motions, doubt)


def _residuals(expansion: TreeExpansion, goals: Mapping[str, Orders]) -> Iterator[tuple[float, str, Polynomial]]:
    conditions = Conditions(expansion)
    yield from ((0.5, "x", part) for excess in expansion.misplaced for part in excess.coefficients())
    for noise, orders in goals.items():
        for is_strong, goal in ((True, orders.strong or 0), (False, orders.weak or 0)):
            needed = _below(goal, conditions.levels(strong=is_strong))
            on_path = {level.power for level in needed if level.measure is Measure.PATH}
            for level in needed:
                if level.measure is Measure.MEAN and level.power in on_path:
                    continue  # it follows from those
                for condition in conditions.at(level, CLASSES[noise]):
                    term = level.measure.formula(condition.forest)
                    term = f"mean of {term}" if level.measure is Measure.MEAN else term
                    yield from ((level.order + 0.5, term, residual) for residual in condition.residuals)


def _below(order: float, levels: Iterator[Level]) -> list[Level]:
    return list(takewhile(lambda level: level.order < order, levels))


def _essential(residuals: Sequence[Polynomial], ring: Ring) -> Iterator[bool]:
    """For each polynomial, whether division by the earlier ones leaves a remainder. If not, it follows from them."""
    labels = [label for label in ring.labels if not ring.is_random(label)]
    context = fmpz_mpoly_ctx.get(("c", max(len(labels), 1)), "degrevlex")
    exponents: dict[int, tuple[int, ...]] = {}
    kept: list[fmpz_mpoly] = []
    divisors = None
    for residual in residuals:
        for monomial in residual.terms.keys() - exponents.keys():
            powers = dict(ring.powers(monomial))
            exponents[monomial] = tuple(powers.get(label, 0) for label in labels) or (0,)
        denominator = math.lcm(*(int(c.q) for c in residual.terms.values()))
        value = context.from_dict({exponents[m]: (c * denominator).p for m, c in residual.terms.items()})
        remainder = value if divisors is None else value.reduction_primitive_part(divisors)
        if remainder:
            kept.append(remainder)
            divisors = fmpz_mpoly_vec(kept, context)
        yield bool(remainder)
