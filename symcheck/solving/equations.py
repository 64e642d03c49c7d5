"""The equations that make a scheme's local error vanish for every state and parameter."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.cases import explore
from symcheck.algebra.field import Element, Field, used
from symcheck.algebra.operator import Orders
from symcheck.algebra.region import Region
from symcheck.algebra.samples import Domain
from symcheck.errors import InputError, Undecided
from symcheck.proof.local_expansion import LocalExpansion
from symcheck.proof.pieces import StepPiece
from symcheck.proof.strong.error import PathError
from symcheck.proof.strong.inference import path_tied
from symcheck.proof.strong.leading import first_power_allowed
from symcheck.schemes.noise import Normal
from symcheck.schemes.path_laws import PathNormal
from symcheck.schemes.scheme import Scheme

Guard = tuple[sp.Basic, ...]
Errors = Callable[[Region], list[Element]]  # what must vanish in one case


@dataclass(frozen=True)
class CaseEquations:
    """Expressions that must vanish in one case of the states, the parameters and the unknowns."""

    guard: Guard  # the conditions of the case that are about the unknowns alone
    place: tuple[sp.Basic, ...]  # the conditions that limit the parameters for which the case exists
    pins: int  # how many parameters an equality pins down
    for_numbers: list[sp.Expr]  # if the unknowns are numbers
    for_parameters: list[sp.Expr]  # if they may depend on the parameters


@dataclass(frozen=True)
class Systems:
    """The equations of all cases, and what limits the conclusions that can be drawn from them."""

    cases: list[CaseEquations]
    limits: tuple[sp.Basic, ...]  # what the scheme asks of the unknowns alone
    domain: Domain  # of the states and parameters
    doubt: str  # why constants that fail the equations might still give the order
    fragile: bool  # whether a function of the parameters could make a divisor or a leading term vanish


def by_guard(cases: Sequence[CaseEquations]) -> dict[Guard, list[CaseEquations]]:
    """The cases for each set of conditions on the unknowns under which the step differs."""
    groups: dict[Guard, list[CaseEquations]] = {}
    for case in cases:
        groups.setdefault(case.guard, []).append(case)
    return groups


class _UncutExpansion(LocalExpansion):
    """An expansion that keeps the increments' moments up to `degree`, even if the step moves the state at h = 0.

    A step such as c*x does so until c is solved for, and each of its moments must still match.
    """

    degree = 2

    def _multi_indices(self, piece: StepPiece, power: int) -> Iterator[Orders]:
        if self.first_power() == 1:
            return super()._multi_indices(piece, power)
        return (o for o in product(range(self.degree + 1), repeat=len(piece.values)) if sum(o) <= self.degree)


class _ErrorEquations(NamedTuple):
    for_numbers: list[sp.Expr]
    for_parameters: list[sp.Expr]
    independent: bool  # whether the error can vanish only if these do


def _weak_errors(scheme: Scheme, order: int, region: Region) -> list[Element]:
    """In one case, each term of the error below the order."""
    local = _UncutExpansion(scheme, region)
    local.degree = 2 * order + 1
    errors = (local.error(power) for power in range(local.first_power(), 2 * order + 2))
    return [error[orders] for error in errors for orders in sorted(error, key=sum)]


def _strong_errors(scheme: Scheme, halves: int, region: Region) -> list[Element]:
    """The same for a strong order. The mean squares would do, but a sum of squares is a poor equation to solve."""
    error = PathError(scheme, region)
    first, last = error.start, halves + 1
    found = [c for power in range(first, last) for c in error.correlations(power)]
    found += error.mean(last)
    found += [error.mean_square(power) for power in range(2 * first, first_power_allowed(halves))]
    return [c for c in found if c]


def _error_equations(scheme: Scheme, unknowns: Sequence[sp.Symbol], errors: Errors, region: Region) -> _ErrorEquations:
    """In one case, the coefficient of each function of the states in each term of the error."""
    coefficients = errors(region)
    atoms = {index for c in coefficients for index in used(c.numerator)}
    exprs = {index: region.field.generators[index].expr for index in atoms}
    not_numbers = {i for i, e in exprs.items() if e.free_symbols - set(unknowns) or e.has(AppliedUndef)}
    of_states = {i for i, e in exprs.items() if e.free_symbols & set(scheme.sde.state)}
    return _ErrorEquations(
        for_numbers=[e for c in coefficients for e in _split(c, not_numbers)],
        for_parameters=[_primitive(e, unknowns) for c in coefficients for e in _split(c, of_states)],
        independent=all(_independent(region.field, index, unknowns) for index in atoms),
    )


def order_equations(scheme: Scheme, unknowns: Sequence[sp.Symbol], order: float, *, strong: bool = False) -> Systems:
    """The equations for a weak or strong order, in each case of the scheme's domain."""
    if scheme.memory:
        raise InputError(
            f"{scheme.name} has memory, and constants are solved for from one step alone. Give them values."
        )
    if not strong:
        return _systems(scheme, unknowns, partial(_weak_errors, scheme, int(order)))
    tied = path_tied(scheme)
    systems = _systems(scheme, unknowns, partial(_strong_errors, tied.scheme, int(2 * order)))
    if systems.doubt or not _may_tie_otherwise(scheme, tied.scheme, unknowns):
        return systems
    doubt = f"it was inferred that {', '.join(tied.inferred)}, and other constants may tie the normals in another way"
    return replace(systems, doubt=doubt)


def _may_tie_otherwise(scheme: Scheme, tied: Scheme, unknowns: Sequence[sp.Symbol]) -> bool:
    """Whether the unknowns can change how plain normals lie on the path: by the term in sqrt(h), or by a spare one."""
    laws = scheme.noise.values()
    normals = [law for law in laws if isinstance(law, Normal)]
    if not normals or any(isinstance(law, PathNormal) for law in laws):
        return False

    def reads_unknowns(region: Region) -> bool:
        terms = (value[1] for piece in LocalExpansion(tied, region).pieces for value in piece.values)
        return any(term.expr().has(*unknowns) for term in terms)

    has_spare = len(normals) > len(scheme.sde.diffusion[0])
    return has_spare or any(outcome.result for outcome in explore(scheme.domain, reads_unknowns))


def _systems(scheme: Scheme, unknowns: Sequence[sp.Symbol], errors: Errors) -> Systems:
    def on_unknowns_alone(expr: sp.Basic) -> bool:
        return bool(expr.free_symbols) and expr.free_symbols <= set(unknowns)

    # Limits on the unknowns are applied to the solutions, so that the expansion holds on their boundary too.
    whole, states = scheme.domain, set(scheme.sde.state)
    limits = (*filter(on_unknowns_alone, whole.requires), *(c > 0 for c in whole.positive if c in unknowns))
    requires = tuple(c for c in whole.requires if not on_unknowns_alone(c))
    domain = replace(whole, requires=requires, positive=tuple(s for s in whole.positive if s not in unknowns))
    cases: list[CaseEquations] = []
    doubt = "a requirement ties the unknowns to the parameters" if sp.Tuple(*requires).has(*unknowns) else ""
    divisors: list[sp.Expr] = []
    for outcome in explore(domain, partial(_error_equations, scheme, unknowns, errors)):
        region, found = outcome.region, outcome.result
        if any(c.has(*unknowns) and not on_unknowns_alone(c) for c in outcome.conditions if isinstance(c, sp.Eq)):
            continue  # a parameter at a value that moves with the unknowns: left to the proof of each solution
        divisors += region.nonzero
        fragile = [e for e in region.nonzero if not _stays_nonzero(e, unknowns)]
        if sp.Tuple(*outcome.conditions, *region.domain, *region.switches, *fragile).has(*unknowns):
            doubt = "the step branches on the unknowns, divides by them or takes their roots"
        if found is None or not next(outcome.samples(), None):
            continue
        conditions = [*outcome.conditions, *region.domain]
        place = [c for c in conditions if c.free_symbols - states - set(unknowns)]
        cases.append(
            CaseEquations(
                guard=tuple(filter(on_unknowns_alone, outcome.conditions)),
                place=tuple(conditions if sp.Tuple(*place).has(*states) else place),
                pins=sum(symbol not in unknowns for symbol, _ in region.case.fixed),
                for_numbers=found.for_numbers,
                for_parameters=found.for_parameters,
            )
        )
        if not found.independent and not doubt:
            doubt = "the functions in the error are not known to be independent"
    if not cases:
        raise Undecided("no point was found that meets its requirements and at which the step is real")
    can_vanish = any(e.has(*unknowns) and not _stays_nonzero(e, e.free_symbols - states) for e in divisors)
    return Systems(cases=cases, limits=limits, domain=domain, doubt=doubt, fragile=can_vanish)


def _stays_nonzero(expr: sp.Expr, unknowns: Sequence[sp.Symbol]) -> bool:
    """Whether no choice of the unknowns makes this vanish identically, as with k - c*sigma**2."""
    others = expr.free_symbols - set(unknowns)
    return bool(others and expr.is_polynomial()) and any(c.is_Rational for c in sp.Poly(expr, *others).coeffs())


def _primitive(equation: sp.Expr, unknowns: Sequence[sp.Symbol]) -> sp.Expr:
    """The equation without its factors that hold no unknown."""
    factors = sp.Mul.make_args(sp.factor(equation))
    return sp.expand(sp.Mul(*(factor for factor in factors if factor.has(*unknowns))))


def _split(coefficient: Element, varying: set[int]) -> list[sp.Expr]:
    """What stands in front of each monomial in the varying generators."""
    field, numerator = coefficient.field, coefficient.numerator
    groups: dict[tuple[int, ...], dict[tuple[int, ...], object]] = {}
    for powers, number in numerator.terms():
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
    if not all(
        a.denominator.is_one() and all(field.generators[i].kind == "symbol" for i in used(a.numerator)) for a in args
    ):
        return False
    if generator.is_root:
        return bool(used(args[0].numerator)) or bool(args[0].expr().is_prime)
    if isinstance(kind, tuple):
        return all(a.as_generator() for a in args)
    if kind in ("exp", "sin", "cos"):
        return bool(used(args[0].numerator)) and [c for c, _ in args[0].terms()] == [1]
    return bool(kind == "symbol")
