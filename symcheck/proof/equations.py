"""The equations that make a scheme's local error vanish for every state and parameter."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp

from symcheck.algebra.cases import explore
from symcheck.algebra.field import Element, Field, used
from symcheck.algebra.operator import Orders
from symcheck.algebra.region import Region
from symcheck.errors import Undecided
from symcheck.proof.expansion import LocalExpansion
from symcheck.proof.pieces import Piece
from symcheck.schemes.scheme import Scheme


@dataclass(frozen=True)
class Systems:
    """Expressions that must vanish, for each set of conditions on the unknowns under which the step differs."""

    cases: dict[tuple[sp.Basic, ...], list[sp.Expr]]
    limits: tuple[sp.Basic, ...]  # what the scheme asks of the unknowns alone
    doubt: str  # why constants that fail the equations might still give the order


class _Moments(LocalExpansion):
    """Unknowns may move the state at h = 0, as in c*x. Each moment must still match, so none is cut off early."""

    degree = 2

    def _multi_indices(self, piece: Piece, power: int) -> Iterator[Orders]:
        if self.first_power() == 1:
            return super()._multi_indices(piece, power)
        return (o for o in product(range(self.degree + 1), repeat=len(piece.values)) if sum(o) <= self.degree)


def order_equations(scheme: Scheme, unknowns: Sequence[sp.Symbol], order: int) -> Systems:
    def pure(expr: sp.Basic) -> bool:
        return bool(expr.free_symbols) and expr.free_symbols <= set(unknowns)

    def work(region: Region) -> tuple[list[sp.Expr], bool]:
        local = _Moments(scheme, region)
        local.degree = 2 * order + 1
        errors = (local.error(power) for power in range(local.first_power(), 2 * order + 2))
        coefficients = [error[orders] for error in errors for orders in sorted(error, key=sum)]
        atoms = {index for c in coefficients for index in used(c.top)}
        independent = all(_independent(region.field, index, unknowns) for index in atoms)
        return [e for c in coefficients for e in _split(c, unknowns)], independent

    # Limits on the unknowns are applied to the solutions, so that the expansion holds on their boundary too.
    whole = scheme.domain
    limits = (*filter(pure, whole.requires), *(c > 0 for c in whole.positive if c in unknowns))
    requires = tuple(c for c in whole.requires if not pure(c))
    domain = replace(whole, requires=requires, positive=tuple(s for s in whole.positive if s not in unknowns))
    cases: dict[tuple[sp.Basic, ...], list[sp.Expr]] = {}
    doubt = "a requirement ties the unknowns to the parameters" * sp.Tuple(*requires).has(*unknowns)
    for outcome in explore(domain, work):
        region = outcome.region
        if any(c.has(*unknowns) and not pure(c) for c in outcome.conditions if isinstance(c, sp.Eq)):
            continue  # a parameter at a value that moves with the unknowns: left to the proof of each solution
        fragile = [e for e in region.nonzero if not _survives(e, unknowns)]
        if sp.Tuple(*outcome.conditions, *region.domain, *region.switches, *fragile).has(*unknowns):
            doubt = "the step branches on the unknowns, divides by them or takes their roots"
        if outcome.result is not None and next(outcome.samples(), None):
            equations, independent = outcome.result
            cases.setdefault(tuple(filter(pure, outcome.conditions)), []).extend(equations)
            doubt = doubt or "the functions in the error are not known to be independent" * (not independent)
    if not cases:
        raise Undecided("no point was found that meets its requirements and at which the step is real")
    return Systems(cases, limits, doubt)


def _survives(expr: sp.Expr, unknowns: Sequence[sp.Symbol]) -> bool:
    """Whether no choice of the unknowns makes this vanish identically, as with k - c*sigma**2."""
    others = expr.free_symbols - set(unknowns)
    return bool(others and expr.is_polynomial()) and any(c.is_Rational for c in sp.Poly(expr, *others).coeffs())


def _split(coefficient: Element, unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """What stands in front of each monomial in the state, the parameters and their functions."""
    field, top = coefficient.field, coefficient.top
    varying = {i for i in used(top) if not field.generators[i].expr.free_symbols <= set(unknowns)}
    varying |= {i for i in used(top) if isinstance(field.generators[i].kind, tuple)}  # b(0) is no constant of ours
    groups: dict[tuple[int, ...], dict[tuple[int, ...], object]] = {}
    for powers, number in top.terms():
        own = tuple(0 if i in varying else power for i, power in enumerate(powers))
        groups.setdefault(tuple(powers[i] for i in varying), {})[own] = number
    equations = [field.expr(field.ring.from_dict(terms)).as_content_primitive()[1] for terms in groups.values()]
    return sorted(equations, key=sp.count_ops)


def _independent(field: Field, index: int, unknowns: Sequence[sp.Symbol]) -> bool:
    """Whether a generator is of a kind that has no relation to others of these kinds, beyond those in the field.

    They are symbols, roots of primes and of irreducible polynomials, exponentials, sines and cosines of
    monomials, and derivatives of unspecified functions at symbols.
    """
    generator = field.generators[index]
    kind, args = generator.kind, generator.args
    if args and generator.expr.has(*unknowns):
        return False
    if not all(a.bottom.is_one() and all(field.generators[i].kind == "symbol" for i in used(a.top)) for a in args):
        return False
    if isinstance(kind, int):
        return bool(used(args[0].top)) or bool(args[0].expr().is_prime)
    if isinstance(kind, tuple):
        return all(a.lone() for a in args)
    if kind in ("exp", "sin", "cos"):
        return bool(used(args[0].top)) and [c for c, _ in args[0].terms()] == [1]
    return bool(kind == "symbol")
