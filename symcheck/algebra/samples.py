"""Concrete points of a domain: the places at which witnesses are sought."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra import balls
from symcheck.algebra.region import Case, cell_points

_SIMPLE = [sp.Rational(v) for v in ("1", "1/2", "2", "1/4", "3", "1/3", "-1", "-1/2", "-2", "4", "3/4", "5")]
_SMALL = [sp.Rational(v) for v in ("-1", "0", "1", "-2", "2", "-1/2", "1/2")]
_SMALL_POINTS = len(_SMALL) ** 3


@dataclass(frozen=True)
class Domain:
    """The admissible values of some symbols."""

    positive: tuple[sp.Symbol, ...] = ()
    requires: tuple[sp.Basic, ...] = ()
    states: tuple[sp.Symbol, ...] = ()  # a switch on anything else gets a case of its own
    hints: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)  # a point that is probably admissible
    pointwise: bool = False  # whether states get such cases too, as do the edges of the domain


@dataclass(frozen=True)
class Sample:
    """Values for symbols, and concrete functions for the unspecified ones."""

    values: Mapping[sp.Symbol, sp.Expr]
    functions: Mapping[Any, sp.Lambda]

    def concrete(self, expr: sp.Basic) -> sp.Basic:
        """The expression with its unspecified functions replaced by this sample's."""
        if not self.functions or not expr.has(AppliedUndef):
            return expr
        # Each derivative is taken once, however often it stands in the expression.
        expr = expr.xreplace(
            {part: self._derivative(part) for part in expr.atoms(sp.Derivative) if self._is_plain(part)}
        )
        if not expr.has(AppliedUndef, sp.Derivative, sp.Subs):
            return expr
        return _with_functions(expr, tuple(self.functions.items()))

    def _is_plain(self, derivative: sp.Derivative) -> bool:
        call = derivative.expr
        is_counted = sp.S(derivative.derivative_count).is_Integer
        return bool(is_counted and call.func in self.functions and all(arg.is_Symbol for arg in call.args))

    def _derivative(self, derivative: sp.Derivative) -> sp.Expr:
        return _differentiated(self.functions[derivative.expr.func](*derivative.expr.args), derivative.variables)

    def sign(self, expr: sp.Expr) -> int | None:
        return balls.sign(self.concrete(expr), self.values)

    def holds(self, condition: sp.Basic) -> bool:
        return bool(balls.holds(self.concrete(condition), self.values))


@lru_cache(maxsize=256)
def _with_functions(expr: sp.Basic, functions: tuple[tuple[Any, sp.Lambda], ...]) -> sp.Basic:
    for function, body in functions:
        expr = expr.replace(function, body)
    return expr.doit() if expr.has(sp.Derivative, sp.Subs) else expr


@lru_cache(maxsize=1024)
def _differentiated(expr: sp.Expr, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    return _differentiated(expr, variables[:-1]).diff(variables[-1]) if variables else expr


def candidates(
    domain: Domain, case: Case, exprs: Sequence[sp.Expr], conditions: Sequence[sp.Basic], simple: int = 0
) -> Iterator[Sample]:
    """Seeded points that meet the conditions, with a value for each symbol and function in them and in `exprs`.

    The first `simple` attempts use simple fractions.
    """
    fixed = dict(case.fixed)
    everything = sp.Tuple(*exprs, *conditions, *fixed.values(), *domain.positive)
    symbols = sorted(everything.free_symbols - fixed.keys(), key=str)
    calls = sorted({(call.func, len(call.args)) for call in everything.atoms(AppliedUndef)}, key=str)
    conditions = [*(sp.Gt(s, 0, evaluate=False) for s in domain.positive), *conditions]
    centres = {s: _centres(s, conditions, domain.hints) for s in symbols}
    rng = random.Random(0)
    for attempt in range(600):
        values = {s: _value(rng, attempt if attempt < simple else None, centres[s]) for s in symbols}
        values |= {s: abs(values[s]) for s in domain.positive if s in values}
        for symbol, value in reversed(fixed.items()):
            values[symbol] = value.xreplace(values)
        sample = Sample(values, {function: _function(rng, arity) for function, arity in calls})
        if all(map(sample.holds, conditions)):
            yield sample


def small_points(domain: Domain, expr: sp.Basic) -> Iterator[Sample]:
    """Seeded admissible points with small coordinates of either sign or zero, and functions that may be constant."""
    everything = sp.Tuple(expr, *domain.requires, *domain.positive)
    symbols = sorted(everything.free_symbols, key=str)
    calls = sorted({(call.func, len(call.args)) for call in everything.atoms(AppliedUndef)}, key=str)
    axes: list[Sequence[Any]] = [[v for v in _SMALL if v > 0 or s not in domain.positive] for s in symbols]
    for _, arity in calls:
        slots = _slots(arity)
        axes.append([sp.Lambda(slots, body) for body in (*_SMALL[:3], slots[0])])
    if math.prod(map(len, axes)) <= _SMALL_POINTS:
        points = list(product(*axes))
    else:
        rng = random.Random(0)
        points = [tuple(rng.choice(axis) for axis in axes) for _ in range(_SMALL_POINTS)]
    for point in points:
        functions = {function: body for (function, _), body in zip(calls, point[len(symbols) :], strict=True)}
        sample = Sample(dict(zip(symbols, point[: len(symbols)], strict=True)), functions)
        if all(map(sample.holds, domain.requires)):
            yield sample


def along_axes(sample: Sample, edges: Sequence[sp.Expr], domain: Domain) -> Iterator[Sample]:
    """Move one coordinate at a time, into each interval between the zeros of those edges that are polynomials in it."""
    for symbol in sample.values:
        others = {s: value for s, value in sample.values.items() if s != symbol}
        parts = [part.xreplace(others) for part in _polynomial_parts(tuple(edges), symbol)]
        lines = [
            sp.Poly(part, symbol) for part in parts if part.has(symbol) and not part.has(sp.exp, sp.log, sp.nan, sp.zoo)
        ]
        lines = [line for line in lines if line.domain in (sp.ZZ, sp.QQ) and not line.is_zero]
        for value in cell_points(lines) if lines else []:
            moved = Sample({**sample.values, symbol: value}, sample.functions)
            if (value > 0 or symbol not in domain.positive) and all(map(moved.holds, domain.requires)):
                yield moved


@lru_cache(maxsize=64)
def _polynomial_parts(edges: tuple[sp.Expr, ...], symbol: sp.Symbol) -> list[sp.Expr]:
    """Those numerators and denominators that are polynomials in the symbol."""
    parts = (part for edge in edges if edge.has(symbol) for part in edge.as_numer_denom())
    return [part for part in parts if part.has(symbol) and part.is_polynomial(symbol)]


def _centres(symbol: sp.Symbol, conditions: Sequence[sp.Basic], hints: Mapping[sp.Symbol, sp.Expr]) -> list[sp.Expr]:
    """Values near which a narrow or distant case may lie."""
    sides = [r.lhs - r.rhs for c in conditions for r in c.atoms(sp.Rel) if r.free_symbols == {symbol}]
    lines = [sp.Poly(side, symbol) for side in sides if side.is_polynomial(symbol)]
    lines = [line for line in lines if line.domain in (sp.ZZ, sp.QQ) and not line.is_zero]
    return [*(cell_points(lines) if lines else []), *([hints[symbol]] if symbol in hints else [])]


def _value(rng: random.Random, simplicity: int | None, centres: Sequence[sp.Expr]) -> sp.Expr:
    """A random rational: one of the simplest few if `simplicity` is given, else near a centre or of any size."""
    if simplicity is not None:
        return rng.choice(_SIMPLE[: 1 + simplicity // 2])
    wobble = sp.Rational(rng.randint(-(10**5), 10**5), 100003)
    if centres and rng.random() < 0.5:
        return rng.choice(centres) + wobble / 10 ** rng.randint(2, 12)
    return wobble * sp.Integer(10) ** rng.choice([0, 0, 0, 1, 1, -1, -2, 2, -4, 4])


def _slots(arity: int) -> tuple[sp.Symbol, ...]:
    """The argument symbols of a function: u, or u1, u2, ..."""
    return tuple(sp.symbols(f"u1:{arity + 1}" if arity > 1 else "u,"))


def _function(rng: random.Random, arity: int) -> sp.Lambda:
    """A random smooth function, none of whose derivatives vanishes identically."""
    slots = _slots(arity)

    def linear() -> sp.Expr:
        return sum(rng.choice(_SIMPLE[:9]) * slot for slot in slots)

    return sp.Lambda(slots, linear() + rng.choice(_SIMPLE) * sp.exp(linear()) + sp.sin(linear()))
