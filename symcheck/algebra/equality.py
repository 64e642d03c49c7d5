"""Whether two sides are equal at every point at which both are real, and which points the proof leaves out.

The algebra covers the points at which every root and logarithm is real, those where a branch switches included.
The other points are named in the result, and searched for one at which the sides are real all the same, and differ.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice

import sympy as sp
from immutabledict import immutabledict
from sympy.core.function import AppliedUndef

from symcheck.algebra.cases import CaseResult
from symcheck.algebra.functions import adopt, by_name, switching_values
from symcheck.algebra.logic import SIGNS, is_condition
from symcheck.algebra.principal import principal_value
from symcheck.algebra.printing import text
from symcheck.algebra.region import DIVISION, Case
from symcheck.algebra.samples import Domain, Sample, along_axes, candidates, small_points
from symcheck.algebra.zero import Witness, as_declared, first_difference, reduce_in_cases, witness_at
from symcheck.errors import InputError, Undecided

Pair = tuple[sp.Expr, sp.Expr]

_POINTS = 200
_STARTS = 2
_MOVES = 16
_POINTS_ON_AN_EDGE = 30  # where an equality pins a symbol down


@dataclass(frozen=True)
class SideComparison:
    """`difference` is None if the sides are equal. Otherwise it has the index of a pair, its residual and a witness."""

    difference: tuple[int, sp.Expr, Witness] | None = None
    left_out: tuple[str, ...] = ()  # conditions that describe the points which the proof does not cover


def check_names(expr: sp.Basic) -> None:
    """Refuse a Dummy that shares its name with another symbol, since the algebra tells symbols apart by name."""
    names = [symbol.name for symbol in expr.free_symbols]
    for symbol in expr.free_symbols:
        if symbol.is_Dummy and names.count(symbol.name) > 1:
            raise InputError(f"different symbols are named {symbol.name}. Give each a name of its own.")


def declared_sign(symbol: sp.Symbol) -> sp.Basic | None:
    """What a symbol's SymPy assumptions say about its sign, as a comparison."""
    for name in ("zero", "positive", "negative", "nonnegative", "nonpositive", "nonzero"):
        if symbol.assumptions0.get(name):
            return SIGNS[name](symbol, 0, evaluate=False)
    return None


def compare(pairs: Sequence[Pair], domain: Domain, *, pointwise: bool = True) -> SideComparison:
    """Compare the sides of each pair, or raise Undecided.

    Without `pointwise`, the states at which a branch switches are left out too.
    """
    pairs, domain = _in_common_symbols(pairs, replace(domain, pointwise=pointwise))
    return _compared(tuple(pairs), replace(domain, hints=immutabledict(domain.hints)))


@lru_cache(maxsize=256)  # a claim is often checked again with one of its many statements changed
def _compared(pairs: Sequence[Pair], domain: Domain) -> SideComparison:
    residuals = [left - right for left, right in pairs]
    if all(residual == 0 for residual in residuals):
        return SideComparison()
    outcomes = reduce_in_cases(residuals, domain)
    if difference := first_difference(outcomes):
        return SideComparison(difference)
    switches = [s for o in outcomes for s in o.region.switches if s.has(AppliedUndef)]
    # A requirement such as f(x) == 0 admits points of no open case.
    closed = [r for c in domain.requires for r in c.atoms(sp.Eq, sp.Ge, sp.Le) if r.has(AppliedUndef)]
    switches += [relation.lhs - relation.rhs for relation in closed]
    if switches and domain.pointwise:
        return _with_calls_as_symbols(pairs, outcomes, switches[0])
    difference = _search(pairs, _outside(outcomes, sp.Tuple(*pairs)))
    return SideComparison(difference, tuple(dict.fromkeys(_left_out(outcomes))))


def _in_common_symbols(pairs: Sequence[Pair], domain: Domain) -> tuple[list[Pair], Domain]:
    """One symbol for each name, with the signs that symbols were made with as part of the domain."""
    given = sp.Tuple(*(sp.Tuple(*part) for part in (pairs, domain.requires, domain.positive, domain.states)))
    for atom in given.atoms(sp.Symbol, AppliedUndef):
        if atom.is_real is False:
            raise Undecided(f"{text(atom)} was made not to be a real number, and the algebra knows no others")
    symbols = sorted(given.free_symbols, key=lambda s: (s.name, len(s.assumptions0)))
    sides, requires, positive, states = adopt(by_name(given, symbols))
    for condition in requires:
        if not is_condition(condition):
            raise Undecided(f"the requirement {text(condition)} is beyond exact algebra")
    named = {s.name: s for s in symbols}
    signs = [(named[s.name], sign.func) for s in symbols if (sign := declared_sign(s)) is not None]
    positive = dict.fromkeys([*positive, *(s for s, relation in signs if relation is sp.Gt)])
    declared = [relation(s, 0, evaluate=False) for s, relation in signs if relation is not sp.Gt]
    domain = replace(domain, positive=tuple(positive), requires=(*declared, *requires), states=tuple(states))
    return [(left, right) for left, right in sides], domain


def _with_calls_as_symbols(pairs: Sequence[Pair], outcomes: Sequence[CaseResult], switch: sp.Expr) -> SideComparison:
    """Compare again with a new symbol for each call of an unspecified function.

    A switch at f(x) = 0 cannot be solved for x. But what holds for every number in the place of f(x) holds there too.
    """
    domain = outcomes[0].domain
    everything = sp.Tuple(sp.Tuple(*pairs), sp.Tuple(*domain.requires))
    calls = [c for c in everything.atoms(AppliedUndef, sp.Derivative, sp.Subs) if c.has(AppliedUndef)]
    symbols: dict[sp.Expr, sp.Symbol] = {}
    for call in sorted(calls, key=str):
        name = text(call)
        while name in {s.name for s in (*everything.free_symbols, *symbols.values())}:
            name += " "
        symbols[call] = sp.Symbol(name)
    sides, requires = everything.xreplace(symbols)
    general = compare(list(sides), replace(domain, requires=tuple(requires)))
    if general.difference is None:
        return general
    if difference := _search(pairs, small_points(domain, everything)):
        return SideComparison(difference)
    raise Undecided(f"it switches where {text(switch)} = 0, and could not be proved there")


def _left_out(outcomes: Sequence[CaseResult]) -> Iterator[str]:
    """Descriptions of the points that no case covers. One that lies within another is omitted."""

    def describe(conditions: Sequence[sp.Basic]) -> str:
        return " and ".join(text(c).replace("==", "=") for c in conditions)

    gaps = []
    for outcome in outcomes:
        region, pins = outcome.region, outcome.conditions[: len(outcome.region.case.fixed)]
        if outcome.result is None and outcome.conditions:
            gaps.append(outcome.conditions)
        elif outcome.result is None:
            yield f"the points at which {outcome.undefined}"
        for condition in region.domain:
            before = region.choices[: region.assumed_after[condition]]
            gaps.append([*pins, *before, sp.Lt(condition.lhs, 0, evaluate=False)])
        if not region.case.optional:
            zeros = [e for e in region.nonzero if e not in region.covered and not e.is_number]
            gaps += [[*pins, sp.Eq(e, 0, evaluate=False)] for e in zeros]
    yield from (describe(gap) for gap in gaps if not any(set(other) < set(gap) for other in gaps))


def _outside(outcomes: Sequence[CaseResult], sides: sp.Tuple) -> Iterator[Sample]:
    """Admissible points to try, if there are any at which a root or logarithm is not real or the algebra gave up."""
    gaps = [o for o in outcomes if o.region.domain or (o.result is None and o.undefined != DIVISION)]
    if not gaps:
        return
    domain = outcomes[0].domain
    yield from small_points(domain, sides)
    radicands = [power.base for power in sides.atoms(sp.Pow) if not power.exp.is_Integer]
    edges = [*radicands, *(call.args[0] for call in sides.atoms(sp.log)), *switching_values(sides)]
    edges += [condition.lhs for outcome in outcomes for condition in outcome.region.domain]
    edges = sorted(set(edges), key=sp.default_sort_key)
    for fixed in dict.fromkeys(outcome.region.case.fixed for outcome in gaps):
        found = candidates(domain, Case(fixed=fixed), [sides], domain.requires)
        yield from islice(found, _POINTS_ON_AN_EDGE if fixed else _POINTS)
    # Moving twice reaches far corners, such as x > 1000 with y < -1000.
    for start in islice(candidates(domain, Case(), [sides], domain.requires), _STARTS):
        for moved in islice(along_axes(start, edges, domain), _MOVES):
            yield moved
            yield from along_axes(moved, edges, domain)


def _search(pairs: Sequence[Pair], samples: Iterator[Sample]) -> tuple[int, sp.Expr, Witness] | None:
    """A point at which the sides are real and differ, with principal values of roots and logarithms."""
    residuals = [(index, left, left - right) for index, (left, right) in enumerate(pairs) if left != right]
    for sample in filter(as_declared, samples):
        for index, left, residual in residuals:
            concrete = sample.concrete(residual)
            rough = principal_value(concrete, sample.values, 512)
            if rough is None or rough.is_zero() or not rough.imag.contains(0):
                continue
            value = principal_value(concrete, sample.values, 4096)
            if value is None or not value.imag.is_zero() or value.real.contains(0):
                continue
            side = principal_value(sample.concrete(left), sample.values, 4096)
            if side is None or side.imag.contains(0):
                return index, residual, witness_at(sample, float(value.real))
    return None
