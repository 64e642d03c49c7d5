"""The step on one set of outcomes, with each random quantity that is no polynomial in the noise named as a new symbol.

Such a symbol is known by its moments, which are series in sqrt(h) and may hold earlier symbols.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import TypeAlias

import sympy as sp

from symcheck.algebra.field import Element, Generator
from symcheck.algebra.functions import normal_cdf
from symcheck.algebra.implicit import component
from symcheck.algebra.logic import COMPARISONS
from symcheck.algebra.printing import text
from symcheck.algebra.region import NoiseInside, Region, Undefined
from symcheck.algebra.scaled_expander import ScaledExpander
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.roots import expand_root
from symcheck.schemes.draws import Draw, moments_from
from symcheck.schemes.noise import Continuous, Discrete, Normal, Uniform
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.step import inputs


@dataclass(frozen=True)
class Cut:
    """A threshold as a series, which may hold these other `noises`. Cuts with equal keys come from the same test."""

    key: tuple[object, ...]
    series: Series
    noises: frozenset[sp.Symbol] = frozenset()


# An end of an interval: a threshold as the step writes it, a constant, a cut, or None where the law's own range ends.
End: TypeAlias = "sp.Expr | Element | Cut | None"
Bounds: TypeAlias = tuple[End, End]
MomentSeries = Callable[[int], Series]


class StepExpander(ScaledExpander):
    """Expands a step on one set of outcomes.

    `values` fixes some symbols, such as discrete noises, and `bounds` confines the continuous noises to intervals.
    `stated` gives the moments of those lines of the step that are to be known by their moments alone.
    """

    def __init__(
        self,
        scheme: Scheme,
        region: Region,
        values: Mapping[sp.Symbol, Series],
        bounds: Mapping[sp.Symbol, Bounds],
        stated: Mapping[sp.Symbol, MomentSeries],
    ) -> None:
        super().__init__(region, values, {line.symbol: line.expr for line in scheme.lines})
        self.scheme, self.bounds, self._stated = scheme, bounds, stated
        self.variables: dict[int, MomentSeries] = {}  # in the order of their making
        self.branch_tests: list[Series] = []
        self._layered = any(x in values for x in scheme.layers)
        self._consumed: list[sp.Symbol] = []
        self._roots: dict[sp.Expr, list[Series]] = {}
        for z in bounds:
            if self.law(z).is_positive:
                region.declare_positive(self.field.index(z))
        region.ranges = {self.field.index(z): partial(self._side, z) for z in bounds}

    def check_independence(self) -> None:
        """A noise that went into a new symbol must have had no other use, for the symbol to be independent."""
        for z in self._consumed:
            if self._consumed.count(z) > 1 or z in self._known:
                raise Undecided(f"it uses the noise {z} both inside a function and elsewhere")

    def holds(self, condition: sp.Basic) -> bool:
        try:
            return super().holds(condition)
        except NoiseInside as inside:
            if condition.is_Relational and inside.cut is None:
                for side, (z, threshold) in ((1, condition.args), (-1, condition.args[::-1])):
                    if (z := self._resolved(z)) in self.bounds and self._is_certain(threshold):
                        return bool(COMPARISONS[condition.rel_op](side * self._side(z, threshold), 0))
            raise

    def _sign(self, series: Series, source: sp.Basic, jump: bool = False) -> int:
        side = super()._sign(series, source, jump)
        self.branch_tests.append(series)
        return side

    def law(self, z: sp.Symbol) -> Continuous:
        """The law of a noise that has bounds."""
        law = self.scheme.noise[z]
        assert isinstance(law, Continuous)
        return law

    def ends(self, z: sp.Symbol) -> list[Series | None]:
        """The lower and upper end of a noise's interval on this set of outcomes. None stands for infinity."""
        pairs = zip(self.bounds[z], self.law(z).support, strict=True)
        return [self._series(end_of_support if end is None else end) for end, end_of_support in pairs]

    def _series(self, end: End) -> Series | None:
        if end is None:
            return None
        if isinstance(end, Cut):
            return end.series
        return Series.monomial(end) if isinstance(end, Element) else self(end)

    def _side(self, z: sp.Symbol, cut: End) -> int:
        """The sign of z - cut. Raises NoiseInside if the cut lies within z's interval, which must then be split."""
        threshold = self._series(cut)
        assert threshold is not None
        for side, end, written in zip((1, -1), self.ends(z), self.bounds[z], strict=True):
            if end is None:
                continue
            if isinstance(cut, sp.Expr) and isinstance(written, sp.Expr) and cut == written:
                return side
            first = (end - threshold).leading()
            if first is None or side * self.region.sign(first[1]) > 0:
                return side
        raise NoiseInside({self.field.index(z)}, f"it branches on {z}", cut)

    def _resolved(self, expr: sp.Expr) -> sp.Expr:
        """What a name of the step stands for. Draws and lines with stated moments stay names."""
        while expr in self.definitions and expr not in self._stated and not isinstance(self.definitions[expr], Draw):
            expr = self.definitions[expr]
        return expr

    def _is_certain(self, expr: sp.Expr) -> bool:
        return not inputs(expr, self.scheme.lines) & self.scheme.random

    def _is_unsplit(self, z: sp.Expr, kind: type[Continuous]) -> bool:
        """Whether z is a noise of this law whose range has not been split."""
        return isinstance(self.scheme.noise.get(z), kind) and all(end is None for end in self.bounds[z])

    def _new_variable(self, moments: MomentSeries) -> Series:
        """A new random symbol with these moments."""
        index = self.field.add(Generator(sp.Dummy("noise"), "variable"))
        self.region.random.add(index)
        self.variables[index] = cache(moments)
        return Series.monomial(self.field.at(index))

    def _expand(self, expr: sp.Expr) -> Series:
        if expr in self._stated:
            self._consumed += inputs(expr, self.scheme.lines) & self.scheme.noise.keys()
            return self._new_variable(self._stated[expr])
        if isinstance(draw := self.definitions.get(expr), Draw):
            return self._draw(draw)
        if isinstance(expr, component):
            system, position = expr.args
            if system not in self._roots:
                self._roots[system] = expand_root(self.definitions.get(system, system), self)
            return self._roots[system][int(position)]
        if expr.is_Pow and not expr.exp.is_Integer and (z := self._uniform(expr.base)) and self._is_certain(expr.exp):
            return self._uniform_power(z, self(expr.exp))
        normals = [z for z in expr.args if self._is_unsplit(z, Normal)] if expr.is_Mul else []
        try:
            return super()._expand(expr) if not normals else self(expr / normals[0]) * self(normals[0])
        except NoiseInside as inside:
            if not normals or inside.cut is not None or inside.noises & self._discrete:
                raise
        # A root of a random value, times a normal, is a normal whose variance is that value.
        variance = self(sp.Mul(*(self._resolved(factor) ** 2 for factor in expr.args if factor != normals[0])))
        self._require_not_negative(variance)
        value = self._centred(lambda n: variance * int(n == 2), large=False)
        self._consumed.append(normals[0])  # last, since a deep expansion is interrupted and started again
        return value

    @property
    def _discrete(self) -> set[int]:
        return {self.field.index(z) for z, law in self.scheme.noise.items() if isinstance(law, Discrete)}

    def _uniform(self, base: sp.Expr) -> sp.Symbol | None:
        """The noise that makes this a uniform variable, if it is one."""
        base = self._resolved(base)
        z, kind = (self._resolved(base.args[0]), Normal) if isinstance(base, normal_cdf) else (base, Uniform)
        return z if self._is_unsplit(z, kind) else None

    def _uniform_power(self, z: sp.Symbol, exponent: Series) -> Series:
        """U**p for a uniform U, whose kth moment is 1/(1 + k*p)."""
        first = exponent.leading()
        if first is None or first[0] != 0 or self.region.sign(first[1]) < 0:
            raise Undecided(f"it raises {z} to a power that is negative, or vanishes or blows up with h")
        self._consumed.append(z)
        return self._new_variable(lambda k: self.power(self._one + exponent * k, Fraction(-1)))

    def _draw(self, draw: Draw) -> Series:
        """An exact draw, as its mean plus a centred variable."""
        args = [self(arg) for arg in draw.args]
        for arg in args:
            self._require_not_negative(arg)
        return draw.cumulant(1, args) + self._centred(lambda n: draw.cumulant(n, args), large=True)

    def _require_not_negative(self, value: Series) -> None:
        first = value.leading()
        if first and self.region.noises(first[1]):
            # In a layer it is the threshold that keeps values positive, and the proof says that it takes this on trust.
            if not self._layered and not self.region.evidently_not_negative(first[1]):
                raise Undecided(f"the variance or parameter {text(first[1].expr())} is random, and may be negative")
        elif first and not self.region.assume_positive(first[1]):
            raise Undefined(f"it draws from a law with the negative parameter {text(first[1].expr())}")

    def _centred(self, cumulant: Callable[[int], Series], large: bool) -> Series:
        """A variable of mean zero, as a power of sqrt(h) times a symbol whose moments stay bounded.

        A draw's higher cumulants are as large as its variance, so it can be scaled down but not up.
        """
        first = cumulant(2).leading()
        if first is None:
            return Series.monomial(self.field.zero)
        size = min(first[0] // 2, 0) if large else first[0] // 2
        moments = moments_from(lambda n: cumulant(n).scaled(int(n > 1), -n * size), self._one)
        return self._new_variable(moments).scaled(1, size)
