"""Runs an exact computation once in each case of a domain, and finds points that lie in a case."""

from __future__ import annotations

import random
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra import balls
from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Field, OutOfGenerators
from symcheck.algebra.functions import absolute
from symcheck.algebra.printing import text
from symcheck.algebra.region import Case, Region, Undefined, cell_points
from symcheck.errors import Undecided

T = TypeVar("T")

MAX_CASES = 128
_FIELD_SIZES = (24, 96, 384, 1536)
_SIMPLE = [sp.Rational(v) for v in ("1", "1/2", "2", "1/4", "3", "1/3", "-1", "-1/2", "-2", "4", "3/4", "5")]


@dataclass(frozen=True)
class Domain:
    """The admissible values of some symbols."""

    positive: tuple[sp.Symbol, ...] = ()
    requires: tuple[sp.Basic, ...] = ()
    states: tuple[sp.Symbol, ...] = ()  # a switch on anything else gets a case of its own
    hints: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)  # a point that is probably admissible


@dataclass(frozen=True)
class Sample:
    """Values for symbols, and concrete functions for the unspecified ones."""

    values: Mapping[sp.Symbol, sp.Expr]
    functions: Mapping[Any, sp.Lambda]

    def concrete(self, expr: sp.Basic) -> sp.Basic:
        if not self.functions or not expr.has(AppliedUndef):
            return expr
        for function, body in self.functions.items():
            expr = expr.replace(function, body)
        return expr.doit()

    def sign(self, expr: sp.Expr) -> int | None:
        return balls.sign(self.concrete(expr), self.values)

    def holds(self, condition: sp.Basic) -> bool:
        return bool(balls.holds(self.concrete(condition), self.values))


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """What a computation gave in one case: a result, or the reason why nothing is defined there."""

    domain: Domain
    region: Region
    result: T | None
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
        for sample in self._candidates(exprs, [*self.domain.requires, *region.domain, *region.choices], 60):
            if all(sample.sign(expr) for expr in region.nonzero):
                yield sample

    def check_generic(self) -> None:
        """A value whose zeros were left out must not be zero in disguise, as asin(sin(x)) - x is."""
        suspects = [e for e in self.region.nonzero if not e.is_polynomial() or not e.free_symbols]
        if suspects:
            for _, sample in zip(range(24), self._candidates(suspects, self.domain.requires, 0), strict=False):
                for expr in suspects:
                    if sample.sign(expr) == 0:
                        raise Undecided(f"{text(expr)} may be zero on a whole interval")

    def _candidates(self, exprs: Sequence[sp.Expr], conditions: Sequence[sp.Basic], simple: int) -> Iterator[Sample]:
        fixed = dict(self.region.case.fixed)
        everything = sp.Tuple(*exprs, *conditions, *self.region.nonzero, *fixed.values(), *self.domain.positive)
        symbols = sorted(everything.free_symbols - fixed.keys(), key=str)
        calls = sorted({(call.func, len(call.args)) for call in everything.atoms(AppliedUndef)}, key=str)
        conditions = [*(sp.Gt(s, 0, evaluate=False) for s in self.domain.positive), *conditions]
        centres = {s: _centres(s, conditions, self.domain.hints) for s in symbols}
        draw = random.Random(0)
        for attempt in range(600):
            values = {s: _value(draw, attempt if attempt < simple else None, centres[s]) for s in symbols}
            values |= {s: abs(values[s]) for s in self.domain.positive if s in values}
            for symbol, value in reversed(fixed.items()):
                values[symbol] = value.xreplace(values)
            sample = Sample(values, {function: _function(draw, arity) for function, arity in calls})
            if all(map(sample.holds, conditions)):
                yield sample


def _centres(symbol: sp.Symbol, conditions: Sequence[sp.Basic], hints: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
    """Values near which a narrow or distant case may lie."""
    sides = [r.lhs - r.rhs for c in conditions for r in c.atoms(sp.Rel) if r.free_symbols == {symbol}]
    lines = [sp.Poly(side, symbol) for side in sides if side.is_polynomial(symbol)]
    lines = [line for line in lines if line.domain in (sp.ZZ, sp.QQ) and not line.is_zero]
    return [*(cell_points(lines) if lines else []), *([hints[symbol]] if symbol in hints else [])]


def _value(draw: random.Random, simplicity: int | None, centres: Sequence[sp.Expr]) -> sp.Expr:
    if simplicity is not None:
        return draw.choice(_SIMPLE[: 1 + simplicity // 2])
    wobble = sp.Rational(draw.randint(-(10**5), 10**5), 100003)
    if centres and draw.random() < 0.5:
        return draw.choice(centres) + wobble / 10 ** draw.randint(2, 12)
    return wobble * sp.Integer(10) ** draw.choice([0, 0, 0, 1, 1, -1, -2, 2, -4, 4])


def _function(draw: random.Random, arity: int) -> sp.Lambda:
    slots = sp.symbols(f"u1:{arity + 1}" if arity > 1 else "u,")

    def linear() -> sp.Expr:
        return sum(draw.choice(_SIMPLE[:9]) * slot for slot in slots)

    return sp.Lambda(slots, linear() + draw.choice(_SIMPLE) * sp.exp(linear()) + sp.sin(linear()))


@contextmanager
def _deep_recursion() -> Iterator[None]:
    """A coefficient of a series asks for those of its operands, down the whole step."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 12000))
    try:
        yield
    except RecursionError:
        raise Undecided("the expression is nested too deeply") from None
    finally:
        sys.setrecursionlimit(limit)


def explore(domain: Domain, work: Callable[[Region], T]) -> list[Outcome[T]]:
    """The outcomes of the work in cases that cover the domain, up to the zeros that each region lists."""
    pending, outcomes = [Case()], []
    seen = set(pending)
    with _deep_recursion():
        while pending:
            region, outcome = _attempt(domain, pending.pop(0), work)
            if outcome:
                outcome.check_generic()
                outcomes.append(outcome)
            fresh = [c for c in [*region.other_cases(), *_boundaries(domain, region)] if c not in seen]
            seen.update(fresh)
            pending += fresh
            if len(seen) > MAX_CASES:
                raise Undecided(f"its branches split the domain into more than {MAX_CASES} cases")
    return outcomes


def _attempt(domain: Domain, case: Case, work: Callable[[Region], T]) -> tuple[Region, Outcome[T] | None]:
    for size in _FIELD_SIZES:
        try:
            region = Region(Field(size), case, domain.positive)
            expander = Expander(region)
            pinned = [s > 0 for s in domain.positive if s in expander.definitions]
            if not all(_impose(expander, condition) for condition in (*pinned, *domain.requires)):
                for switch in region.switches:
                    if pin(switch, domain) is None:
                        raise Undecided(f"the condition {text(switch)} = 0 could not be solved for a parameter")
                return region, None
            return region, Outcome(domain, region, work(region))
        except Undefined as reason:
            return region, Outcome(domain, region, None, str(reason))
        except OutOfGenerators:
            continue
    raise Undecided("it holds too many different roots and functions")


def _impose(expander: Expander, condition: sp.Basic) -> bool:
    """Narrow the case by a condition; False if nothing is left of it."""
    if isinstance(condition, sp.And):
        return all(_impose(expander, part) for part in condition.args)
    if not condition.is_Relational or condition.rel_op == "==":
        return expander.holds(condition)
    if condition.rel_op == "!=":
        return bool(expander.value(condition.lhs - condition.rhs))
    if isinstance(condition.lts, absolute):
        inside, relation = condition.lts.args[0], sp.Ge if "=" in condition.rel_op else sp.Gt
        return all(_impose(expander, relation(condition.gts, side)) for side in (inside, -inside))
    margin = expander.value(condition.gts - condition.lts)
    if not margin:
        return "=" in condition.rel_op
    known = len(expander.region.domain)
    possible = expander.region.assume_positive(margin)
    del expander.region.domain[known:]
    # Where only the boundary is left, as in k <= 0 with k >= 0, it must get its own case.
    if not possible and "=" in condition.rel_op:
        expander.region.sign(margin, jump=True)
    return possible


def pin(switch: sp.Expr, domain: Domain) -> list[tuple[sp.Symbol, sp.Expr]] | None:
    """The parameter values at which a switch is zero, or None if they cannot be listed."""
    if switch.has(*domain.states, AppliedUndef):
        return None
    for symbol in sorted(switch.free_symbols, key=str):
        line = switch.as_poly(symbol)
        if line is not None and line.degree() == 1:
            return [(symbol, -line.TC() / line.LC())]
        if line is not None and line.degree() == 2 and len(switch.free_symbols) == 1:
            return [(symbol, root) for root in sp.roots(line) if root.is_real]
    return None


def _boundaries(domain: Domain, region: Region) -> list[Case]:
    pins = [pair for switch in region.switches for pair in pin(switch, domain) or []]
    return [Case((), (*region.case.fixed, pair)) for pair in pins]
