"""The search for the first error operator that does not vanish, in one case of the domain."""

from dataclasses import dataclass, field

import sympy as sp

from symcheck.algebra.field import Element
from symcheck.algebra.operator import Orders
from symcheck.algebra.region import Region
from symcheck.errors import Undecided
from symcheck.proof.assumptions import singular_sets
from symcheck.proof.causes import calculus_cause, jump_cause
from symcheck.proof.local_expansion import LocalExpansion, Terms
from symcheck.proof.scope import LeftOut, left_out
from symcheck.schemes.scheme import Scheme

# A coefficient's terms times its ring's generators. Factoring more would take longer than the proof, for a result
# that is too long to read either way.
LARGEST_FACTORED = 50_000


def displayed(coefficient: Element) -> sp.Expr:
    """A coefficient as an expression, factored unless it is very large."""
    owner = coefficient.field
    if len(coefficient.numerator) * owner.size <= LARGEST_FACTORED:
        return coefficient.expr()
    return owner.expr(coefficient.numerator) / owner.expr(coefficient.denominator)


@dataclass(frozen=True)
class Leading:
    """The first error operator, in one case, that does not reduce to zero.

    If `terms` is empty, the search ended at `power` without finding one.
    """

    power: int  # of sqrt(h)
    terms: Terms
    singular: list[str]
    branches: list[sp.Basic]
    left_out: LeftOut
    cause: str = ""  # of an inconsistency
    obstacle: str = ""  # why the search stopped early
    _expressions: dict[Orders, sp.Expr] = field(default_factory=dict)

    def coefficient(self, orders: Orders) -> sp.Expr:
        """Converted on demand, since a verdict needs few of them."""
        if orders not in self._expressions:
            self._expressions[orders] = displayed(self.terms[orders])
        return self._expressions[orders]


def find_leading(scheme: Scheme, region: Region, *, below: int, layer: sp.Symbol | None = None) -> Leading:
    """Search the powers of sqrt(h) below a bound. With a `layer`, that coordinate is of size h."""
    local = LocalExpansion(scheme, region, layer)
    cause = jump_cause(scheme.sde, local, below) if local.first_power() < 1 else ""
    power, terms, obstacle = _first_error(local, below)
    if cause and power > 0 and not obstacle:
        raise Undecided("the step seems to move the state at h = 0, yet no moment shows it")
    if terms and power == 2 and layer is None:
        cause = calculus_cause(scheme.sde, region, terms)
    return Leading(
        power=power,
        terms=terms,
        singular=singular_sets(terms.values(), region, scheme.sde.state),
        branches=local.branches,
        left_out=left_out(scheme, region, local) if layer is None else LeftOut(),
        cause=cause,
        obstacle=obstacle,
    )


def _first_error(local: LocalExpansion, below: int) -> tuple[int, Terms, str]:
    """The power at which the search ends, with the error there or the obstacle that it met."""
    for power in range(local.first_power(), below):
        try:
            terms = local.error(power)
        except Undecided as reason:
            return power, {}, str(reason)
        if terms:
            return power, terms, ""
    return below, {}, ""
