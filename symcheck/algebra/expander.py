"""From an expression to its series in e = sqrt(h), with branches resolved as h tends to 0."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.atoms import HALF, Atoms, shift_order
from symcheck.algebra.field import Element
from symcheck.algebra.functions import (
    REWRITES,
    Named,
    absolute,
    maximum,
    minimum,
    normal_cdf,
    switching_values,
    unknown_part,
    where,
)
from symcheck.algebra.logic import COMPARISONS, is_comparison
from symcheck.algebra.nesting import Nesting
from symcheck.algebra.printing import text
from symcheck.algebra.region import DIVISION, NoiseInside, Region, Undefined
from symcheck.algebra.series import Series, integral
from symcheck.errors import Undecided


class Expander:
    """Expands expressions on one region. A symbol is a series, a definition, or else a plain generator."""

    def __init__(
        self,
        region: Region,
        values: Mapping[sp.Symbol, Series] | None = None,
        definitions: Mapping[sp.Symbol, sp.Expr] | None = None,
    ) -> None:
        self.region, self.field, self.atoms = region, region.field, Atoms(region)
        self.definitions = {**dict(region.case.fixed), **(definitions or {})}
        self.branches: list[sp.Basic] = []  # what was resolved by letting h tend to 0
        self._known: dict[sp.Basic, Series] = dict(values or {})
        self._nesting = Nesting()
        self._one = Series.monomial(self.field.one)

    def value(self, expr: sp.Expr) -> Element:
        """The exact value of an expression that does not depend on h."""
        return self(expr)[0]

    def __call__(self, expr: sp.Expr) -> Series:
        if expr not in self._known:
            self._nesting.run(self._store, expr)
        return self._known[expr]

    def _store(self, expr: sp.Expr) -> None:
        self._known[expr] = self._expand(expr)

    def holds(self, condition: sp.Basic) -> bool:
        """Whether a condition holds in this case, for all small enough h."""
        if condition in (sp.true, sp.false):
            return bool(condition)
        if is_comparison(condition):
            side = self._sign(self(condition.lhs) - self(condition.rhs), condition, jump=True)
            return bool(COMPARISONS[condition.rel_op](side, 0))
        if isinstance(condition, sp.Not):
            return not self.holds(condition.args[0])
        if isinstance(condition, sp.And):
            return all(self.holds(part) for part in condition.args)
        if isinstance(condition, sp.Or):
            return any(self.holds(part) for part in condition.args)
        raise Undecided(f"the condition {text(condition)} is beyond exact algebra")

    def _expand(self, expr: sp.Expr) -> Series:
        field, args = self.field, expr.args
        if expr.is_Rational:
            return Series.monomial(field.number(expr))
        if expr.is_Symbol:
            # SymPy's second derivative of f(u(x), v(x)) can leak a placeholder such as "_x**2", and is then wrong.
            if expr.name.startswith("_") and not expr.name.isidentifier():
                raise Undecided("SymPy garbled a repeated derivative of a function of several expressions")
            defined = expr in self.definitions
            return self(self.definitions[expr]) if defined else Series.monomial(field.at(field.index(expr)))
        if expr is sp.pi or expr is sp.E:
            return Series.monomial(self.atoms.pi() if expr is sp.pi else self.atoms.exp(field.one))
        if isinstance(expr, Named):
            return Series.monomial(self.atoms.named(expr))
        if expr.is_Add:
            return sum(map(self, args[1:]), self(args[0]))
        if expr.is_Mul:
            return math.prod(map(self, args[1:]), start=self(args[0]))
        if expr.is_Pow:
            if expr.exp.is_Rational:
                return self.power(self(expr.base), Fraction(expr.exp.p, expr.exp.q))
            return self._general_power(expr)
        if isinstance(expr, where):
            return self(args[1] if self.holds(args[0]) else args[2])
        if isinstance(expr, maximum | minimum):
            first_is_larger = self._sign(self(args[0]) - self(args[1]), expr) >= 0
            return self(args[0] if first_is_larger == isinstance(expr, maximum) else args[1])
        if isinstance(expr, absolute):
            return self._absolute(self(args[0]), expr)
        if isinstance(expr, AppliedUndef | sp.Derivative | sp.Subs):
            return self._unspecified_call(expr)
        if expr.func in REWRITES:
            return self(REWRITES[expr.func](*args))
        if expr.func in (sp.exp, sp.log, sp.sin, sp.cos, sp.asin, sp.atan, normal_cdf):
            return self.function(expr.func, self(args[0]))
        if expr is sp.nan or expr is sp.zoo:
            raise Undefined("it has no real value")
        raise Undecided(f"{text(expr)} is beyond exact algebra")

    def _general_power(self, expr: sp.Pow) -> Series:
        """exp(exponent*log(base)), except at a base of zero, where it jumps from 0 to 1 as the exponent reaches 0."""
        base, exponent = self(expr.base), self(expr.exp)
        if base.vanishes or (base.high < math.inf and base.leading() is None):
            side = self._sign(exponent, expr, jump=True)
            if side < 0:
                raise Undefined(DIVISION)
            return base if side > 0 else self._one
        logarithm = self.function(sp.log, base)
        if self.region.pointwise:
            self.region.jumps_at_zeros(base[0])
        return self.function(sp.exp, exponent * logarithm)

    def _sign(self, series: Series, source: sp.Basic, jump: bool = False) -> int:
        """The sign of a series for small h. `source` is the expression that asks, and is listed as a branch."""
        first = series.leading()
        if first is None:
            return 0
        if noises := self.region.noises(first[1]):
            # The branch then moves with h, and its probability enters the expansion.
            if not series.is_monomial():
                raise NoiseInside(noises, f"the branch of {text(source)} depends on both h and the noise")
        elif source not in self.branches and (first[1].generators() or series.high > first[0]):
            self.branches.append(source)
        return self.region.sign(first[1], jump)

    def _absolute(self, series: Series, source: sp.Basic) -> Series:
        try:
            return series.scaled(self._sign(series, source))
        except NoiseInside as inside:
            if inside.cut is not None or inside.noises - self.region.ranges.keys() or series.low < 1:
                raise
            reason = str(inside)

        # Its size is known, which is enough if it turns out too small to matter.
        def unknown(_: int) -> Element:
            raise Undecided(reason)

        return Series(self.field, series.low, math.inf, unknown)

    def power(self, series: Series, exponent: Fraction) -> Series:
        """A rational power: that of the leading term, times that of a series which starts with 1."""
        if exponent.denominator == 1 and exponent >= 0:
            return series ** int(exponent)
        first = series.leading()
        if first is None:
            if exponent < 0:
                raise Undefined(DIVISION)
            return series
        start, coefficient = first
        shift = start * exponent
        if shift.denominator != 1:
            raise Undecided(f"it holds h^({shift / 2}), and only whole powers of sqrt(h) can be expanded")
        scale = self.atoms.power(coefficient, exponent)
        if series.high == start:
            return Series.monomial(scale, int(shift))
        unit = series.scaled(self.field.reciprocal(coefficient), -start)
        return unit.unit_power(exponent).scaled(scale, int(shift))

    def function(self, function: Any, u: Series) -> Series:
        """An elementary function of a series: its value at h = 0, plus the integral of f'(u) du."""
        atoms, start = self.atoms, _limit(u, function.__name__)
        if function is sp.exp:
            result: Series = _composed(u, atoms.exp(start), lambda: result)
            return result
        if function in (sp.sin, sp.cos):
            values = atoms.sin_cos(start)
            sine: Series = _composed(u, values[0], lambda: cosine)
            cosine: Series = _composed(u, values[1], lambda: -sine)
            return sine if function is sp.sin else cosine
        if function is sp.log:
            if not start and not u.vanishes:
                raise Undecided("it takes the logarithm of a value that vanishes with h")
            return _composed(u, atoms.log(start), lambda: self.power(u, Fraction(-1)))
        if function is sp.asin:
            rate = self.power(self._one - u * u, -HALF) if (self.field.one - start * start) or u.high > 0 else u
            return _composed(u, atoms.asin(start), lambda: rate)
        if function is sp.atan:
            return _composed(u, atoms.atan(start), lambda: self.power(self._one + u * u, Fraction(-1)))
        return _composed(u, atoms.normal_cdf(start), lambda: self.normal_density(u))

    def normal_density(self, u: Series) -> Series:
        return self.function(sp.exp, (u * u).scaled(-HALF)).scaled(self.atoms.normal_density(self.field.zero))

    def _unspecified_call(self, expr: sp.Expr) -> Series:
        """b(u), a derivative of it, or such a derivative at a point."""
        points: dict[sp.Symbol, sp.Expr] = {}
        inner = expr
        while isinstance(inner, sp.Subs):
            points |= {v: p.xreplace(points) for v, p in zip(inner.variables, inner.point, strict=True)}
            inner = inner.expr
        if isinstance(inner, sp.Derivative) and not sp.S(inner.derivative_count).is_Integer:
            raise Undecided(f"{text(expr)} is beyond exact algebra")
        call, counts = (inner.expr, inner.variables) if isinstance(inner, sp.Derivative) else (inner, ())
        plain = all(sum(arg.has(v) for arg in call.args) == 1 and v in call.args for v in counts)
        if not isinstance(call, AppliedUndef) or not plain:
            if unknown_part(expr) is not None or expr.doit() == expr:
                raise Undecided(f"{text(expr)} is beyond exact algebra")
            self._require_smooth(expr, {})
            return self(expr.doit())
        orders = tuple(counts.count(arg) for arg in call.args)
        return self._unspecified(
            call.func, orders, [self(arg.subs(points, simultaneous=True)) for arg in call.args], {}
        )

    def _require_smooth(self, expr: sp.Basic, points: Mapping[sp.Symbol, sp.Expr]) -> None:
        """A derivative is taken branch by branch, which says nothing at a point where the branch switches."""
        if isinstance(expr, sp.Subs):
            for point in expr.point:
                self._require_smooth(point, points)
            moved = {v: p.xreplace(points) for v, p in zip(expr.variables, expr.point, strict=True)}
            self._require_smooth(expr.expr, {**points, **moved})
            return
        if isinstance(expr, sp.Derivative):
            if any(switching_values(inner) for inner in expr.expr.atoms(sp.Subs)):
                raise Undecided(f"{text(expr)} is beyond exact algebra")
            for value in switching_values(expr.expr):
                if value.has(*expr.variables) and not self._sign(
                    self(value.subs(points, simultaneous=True)), expr, jump=True
                ):
                    raise Undecided(
                        f"it differentiates {text(expr.expr)} where {text(value)} = 0 and a branch switches"
                    )
            return
        for part in expr.args:
            self._require_smooth(part, points)

    def _unspecified(
        self,
        function: Any,
        orders: tuple[int, ...],
        args: Sequence[Series],
        known: dict[tuple[int, ...], Series],
    ) -> Series:
        """A partial derivative of an unspecified function at some series. `known` remembers the others."""
        if orders not in known:
            start = self.atoms.unspecified(function, orders, [_limit(u, function.__name__) for u in args])
            moving = [i for i, u in enumerate(args) if u.high > 0]

            def rate() -> Series:
                parts = [
                    self._unspecified(function, shift_order(orders, i), args, known) * args[i].derivative()
                    for i in moving
                ]
                return sum(parts[1:], parts[0])

            known[orders] = integral(start, rate) if moving else Series.monomial(start)
        return known[orders]


def _limit(u: Series, name: str) -> Element:
    """The value of a series at h = 0. `name` is the function that needs it, for the message."""
    if u.starts_before(0):
        raise Undecided(f"it applies {name} to a value that blows up as h tends to 0")
    return u[0]


def _composed(u: Series, start: Element, slope: Callable[[], Series]) -> Series:
    """The series of f(u), given f at h = 0 and a way to build the series of f'(u)."""
    return integral(start, lambda: slope() * u.derivative()) if u.high > 0 else Series.monomial(start)
