"""Runs an exact computation once in each case of a domain."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Generic, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Field, OutOfGenerators
from symcheck.algebra.functions import absolute
from symcheck.algebra.logic import is_comparison
from symcheck.algebra.printing import text
from symcheck.algebra.region import Case, Region, Undefined
from symcheck.algebra.samples import Domain, Sample, candidates
from symcheck.errors import Undecided

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

MAX_CASES = 128
_FIELD_SIZES = (24, 96, 384, 1536)  # tried in turn, since a term's cost grows with the number of generators
_SIMPLE_POINTS = 60  # attempts with simple fractions, which make a witness easy to check by hand


@dataclass(frozen=True)
class CaseResult(Generic[T_co]):
    """What a computation gave in one case: a result, or the reason why nothing is defined there."""

    domain: Domain
    region: Region
    result: T_co | None
    undefined: str = ""

    @property
    def conditions(self) -> list[sp.Basic]:
        """What tells this case from the others."""
        return [
            *(sp.Eq(name, value, evaluate=False) for name, value in self.region.case.fixed),
            *self.region.choices,
        ]

    def samples(self, *exprs: sp.Expr) -> Iterator[Sample]:
        """Points of this case, simple ones first, at which the expressions can be evaluated."""
        region = self.region
        conditions = [*self.domain.requires, *region.domain, *region.choices]
        for sample in candidates(
            self.domain, region.case, [*exprs, *region.nonzero], conditions, simple=_SIMPLE_POINTS
        ):
            if all(sample.sign(expr) for expr in region.nonzero):
                yield sample

    def gap(self, symbol: sp.Symbol) -> Sample | None:
        """A point of this case at which the computation is not real, for a reason that involves this symbol."""
        region, requires = self.region, self.domain.requires
        if self.result is None:
            return None if region.case.fixed else next(self.samples(symbol), None)
        for condition in (c for c in region.domain if c.has(symbol)):
            conditions = [*requires, *region.choices[: region.assumed_after[condition]], condition.lhs < 0]
            if sample := next(candidates(self.domain, region.case, [], conditions, simple=_SIMPLE_POINTS), None):
                return sample
        return None

    def check_generic(self) -> None:
        """Raise Undecided if a value whose zeros were left out may be zero in disguise, as asin(sin(x)) - x is."""
        suspects = [e for e in self.region.nonzero if not e.is_polynomial() or not e.free_symbols]
        if suspects:
            for sample in islice(candidates(self.domain, self.region.case, suspects, self.domain.requires), 24):
                for expr in suspects:
                    if sample.sign(expr) == 0:
                        raise Undecided(f"{text(expr)} may be zero on a whole interval")


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """Raise the recursion limit: a coefficient of a series asks for those of its operands, down the whole step."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 12000))
    try:
        yield
    except RecursionError:
        raise Undecided("the expression is nested too deeply") from None
    finally:
        sys.setrecursionlimit(limit)


def explore(domain: Domain, work: Callable[[Region], T]) -> list[CaseResult[T]]:
    """The outcomes of the work in cases that cover the domain, up to the zeros that each region still lists."""
    pending, outcomes = [Case()], []
    seen = set(pending)
    with _deep_recursion():
        while pending:
            region, outcome = _attempt(domain, pending.pop(0), work)
            if outcome:
                outcome.check_generic()
                outcomes.append(outcome)
            for case in [*region.other_cases(), *_boundaries(domain, region)]:
                if case not in seen:
                    seen.add(case)
                    pending.append(case)
            if len(seen) > MAX_CASES:
                raise Undecided(f"its branches split the domain into more than {MAX_CASES} cases")
    return outcomes


def _attempt(domain: Domain, case: Case, work: Callable[[Region], T]) -> tuple[Region, CaseResult[T] | None]:
    """Run the work in one case. The result is None if the domain's requirements leave nothing of that case."""
    for size in _FIELD_SIZES:
        try:
            region = Region(Field(size), case, domain.positive, domain.pointwise)
            expander = Expander(region)
            pinned = [sp.Gt(s, 0, evaluate=False) for s in domain.positive if s in expander.definitions]
            if domain.pointwise and not _fixed_values_exist(expander):
                return region, None
            if not all(_impose(expander, condition) for condition in (*pinned, *domain.requires)):
                return region, None
            return region, CaseResult(domain, region, work(region))
        except Undefined as reason:
            return region, CaseResult(domain, region, None, str(reason))
        except Undecided as reason:
            if not case.optional:
                raise
            return region, CaseResult(domain, region, None, str(reason))
        except OutOfGenerators:
            continue
    raise Undecided("it holds too many different roots and functions")


def _fixed_values_exist(expander: Expander) -> bool:
    """False for a case that holds no point, such as a = 1/b and b = 0."""
    try:
        for symbol, _ in expander.region.case.fixed:
            expander.value(symbol)
    except Undefined:
        return False
    return True


def _impose(expander: Expander, condition: sp.Basic) -> bool:
    """Narrow the case by a condition; False if nothing is left of it."""
    region = expander.region
    if isinstance(condition, sp.And):
        return all(_impose(expander, part) for part in condition.args)
    if not is_comparison(condition) or condition.rel_op == "==":
        return expander.holds(condition)
    if condition.rel_op == "!=":
        gap = expander.value(condition.lhs - condition.rhs)
        region.rule_out_zeros(gap)
        return bool(gap)
    is_strict = condition.rel_op in ("<", ">")
    if isinstance(condition.lts, absolute):
        inside = condition.lts.args[0]
        relation = sp.Gt if is_strict else sp.Ge
        return all(_impose(expander, relation(condition.gts, side)) for side in (inside, -inside))
    margin = expander.value(condition.gts - condition.lts)
    if not margin:
        return not is_strict
    if is_strict:
        region.rule_out_zeros(margin)
    known = len(region.domain)
    possible = region.assume_positive(margin)
    del region.domain[known:]  # a requirement is given, so it is not listed as an assumption
    # Where only the boundary is left, as in k <= 0 with k >= 0, it must get its own case.
    if not possible and not is_strict:
        region.sign(margin, jump=True)
    return possible


@lru_cache(maxsize=1024)  # the cases of one domain share most of their divisors
def _zeros_as_values(expr: sp.Expr, positive: tuple[sp.Symbol, ...]) -> list[tuple[sp.Symbol, sp.Expr]] | None:
    """Values of single parameters that between them cover the zeros of an expression, if we can list them."""
    if not expr.free_symbols or expr in positive or isinstance(expr, sp.exp):
        return []
    if isinstance(expr, sp.log):
        return _zeros_as_values(sp.factor(expr.args[0] - 1), positive)
    if expr.is_Mul or (expr.is_Pow and expr.exp.is_number):
        parts = [_zeros_as_values(part, positive) for part in (expr.args if expr.is_Mul else [expr.base])]
        return None if None in parts else [pin for part in parts for pin in part or []]
    signed = expr.xreplace({s: sp.Dummy(positive=True) for s in positive})
    signed = signed.xreplace(
        {p: sp.Dummy(nonnegative=True) for p in signed.atoms(sp.Pow) if p.exp.is_even or p.exp.is_noninteger}
    )
    if expr.is_Add and (signed.is_nonnegative or signed.is_nonpositive):
        return _zeros_as_values(expr.args[-1], positive)  # every term has to vanish
    lines = [(s, line) for s in sorted(expr.free_symbols, key=str) if (line := expr.as_poly(s)) is not None]
    for symbol, line in sorted(lines, key=lambda pair: not pair[1].LC().is_number):
        if line.degree() == 1 and (rest := _zeros_as_values(sp.factor(line.LC()), positive)) is not None:
            return [(symbol, -line.TC() / line.LC()), *rest]
        if line.domain in (sp.ZZ, sp.QQ) and not (roots := sp.Tuple(*line.real_roots())).has(sp.CRootOf):
            return [(symbol, root) for root in roots]
    return None


def _boundaries(domain: Domain, region: Region) -> list[Case]:
    """The cases in which a parameter is fixed at a zero that this region left out.

    Where a branch jumps, such a case must be decided. Where only a divisor or a leading term vanishes, it is optional.
    """
    cases, case = [], region.case
    states = () if domain.pointwise else domain.states
    for expr in dict.fromkeys([*region.switches, *region.nonzero]):
        jumps = expr in region.switches
        if expr.has(*states, AppliedUndef) or (not jumps and len(case.fixed) >= 2):
            continue
        pins = _zeros_as_values(expr, tuple(domain.positive))
        if pins is not None:
            region.covered.append(expr)
            cases += [Case(fixed=(*case.fixed, pin), optional=case.optional or not jumps) for pin in pins]
        elif jumps and not case.optional:
            raise Undecided(f"it switches where {text(expr)} = 0, which could not be solved for a parameter")
    return cases
