"""Branches that depend on both h and a continuous noise: cut-offs, taming and Metropolis tests.

A comparison splits the noise's range at thresholds that move with h. An absolute value, a maximum or a norm is
continuous, so where it can it becomes a symbol of `norms` and splits nothing.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from symcheck.algebra.atoms import HALF
from symcheck.algebra.functions import absolute, maximum, minimum
from symcheck.algebra.logic import COMPARISONS, is_comparison
from symcheck.algebra.printing import excerpt
from symcheck.algebra.region import NoiseInside, Region
from symcheck.algebra.scales import Size, largest_term, leading_term
from symcheck.algebra.series import Series
from symcheck.proof.norms import is_symmetric, norm, norms_in
from symcheck.proof.thresholds import find_thresholds
from symcheck.proof.variables import Bounds, Cut, End, MomentSeries, StepExpander
from symcheck.schemes.noise import Normal, Uniform
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.step import inputs

AGREEMENT = 7  # thresholds that agree below this power of sqrt(h) are taken as one, for as long as they go on agreeing
_FAR = Size(log=HALF)  # a normal exceeds anything larger with a probability below every power of h


class KinkExpander(StepExpander):
    """Expands a step on one set of outcomes, whose bounds may be series."""

    def __init__(
        self,
        scheme: Scheme,
        region: Region,
        values: Mapping[sp.Symbol, Series],
        bounds: Mapping[sp.Symbol, Bounds],
        stated: Mapping[sp.Symbol, MomentSeries],
    ) -> None:
        super().__init__(scheme, region, values, bounds, stated)
        self.gaps: list[Series] = []  # between thresholds that were taken as one
        self.has_moving_kink = any(isinstance(end, Cut) for ends in bounds.values() for end in ends)
        self.has_idle_cutoff = False  # on the state, which never reaches it as h tends to 0
        self.whole_normals = {self.field.index(z): z for z in bounds if self._is_unsplit(z, Normal)}
        self._values = values
        self._deviations: set[sp.Expr] = set()  # roots that multiply a normal, whose square is a variance

    def holds(self, condition: sp.Basic) -> bool:
        if not is_comparison(condition):
            return super().holds(condition)
        if (plainer := self._plainer(condition)) is not None:
            return self.holds(plainer)
        try:
            result = super().holds(condition)
        except NoiseInside as inside:
            if not self._is_open(inside):
                raise
            test = self(condition.lhs) - self(condition.rhs)
            return bool(COMPARISONS[condition.rel_op](self._random_sign(test, condition, (condition,)), 0))
        if self.region.scales and condition not in self.branches:  # it may have left out the far values of a normal
            self.branches.append(condition)
        return result

    def _plainer(self, condition: sp.Rel) -> sp.Basic | None:
        """A uniform's comparison with a random minimum or maximum as two comparisons, and log(U) < a as U < exp(a)."""
        if condition.rel_op in ("==", "!="):
            return None
        for written in (condition, condition.reversed):
            own, other = map(self._resolved, written.args)
            z = self._resolved(own.args[0]) if isinstance(own, sp.log) else own
            if not isinstance(self.scheme.noise.get(z), Uniform):
                continue
            if isinstance(other, minimum | maximum) and not self._is_certain(other):
                needs_both = isinstance(other, minimum) == (written.rel_op in ("<", "<="))
                parts = (written.func(own, arg, evaluate=False) for arg in other.args)
                return (sp.And if needs_both else sp.Or)(*parts, evaluate=False)
            if own != z:
                return written.func(z, sp.exp(other), evaluate=False)
        return None

    def _sign(self, series: Series, source: sp.Basic, jump: bool = False) -> int:
        side = super()._sign(series, source, jump)
        self.has_idle_cutoff = self.has_idle_cutoff or self._is_idle_cutoff(series, source)
        return side

    def _is_idle_cutoff(self, test: Series, source: sp.Basic) -> bool:
        """Whether a branch compares the state with a bound, and h alone settles which is the larger."""
        first, state = test.leading(), self.scheme.sde.state
        if not first or len(source.args) != 2 or 0 in source.args or self.region.noises(first[1]):
            return False
        if inputs(source, self.scheme.lines).isdisjoint(state):
            return False
        holds_state = any(self.field.generators[i].expr.has(*state) for i in first[1].generators())
        if not holds_state and test.is_monomial():
            return False
        if first[0] < 0 or self.region.is_scaled(first[1]):
            return True
        return isinstance(source, maximum | minimum) and not holds_state  # as in max(1, h*abs(x))

    def _is_open(self, inside: NoiseInside) -> bool:
        """Whether no split is known yet that settles the matter."""
        return inside.cut is None and not inside.noises & self._discrete

    def _expand(self, expr: sp.Expr) -> Series:
        if expr.is_Mul and any(self._is_unsplit(z, Normal) for z in expr.args):
            self._deviations |= {part for factor in expr.args for part in sp.Mul.make_args(self._resolved(factor))}
        try:
            return super()._expand(expr)
        except NoiseInside as inside:
            if not self._is_open(inside):
                raise
            if isinstance(expr, maximum | minimum):
                if (winner := self._beats_quotient(expr)) is not None:
                    return self(winner)
                return self._extreme(self(expr.args[0]), self(expr.args[1]), expr, larger=isinstance(expr, maximum))
            is_root = expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2 and expr.exp > 0
            if not is_root or expr in self._deviations or not (components := self._components(expr.base)):
                raise
            if not any(map(self.region.noises, (part[part.low] for part in components if part.leading()))):
                raise
        return self._norm(components, expr) ** expr.exp.p

    def _beats_quotient(self, expr: maximum | minimum) -> sp.Expr | None:
        """The argument that is chosen over a quotient by a random length, as 1 is in min(1, R/abs(d)), if it is."""
        for own, other in (expr.args, expr.args[::-1]):
            numerator, denominator = sp.fraction(self._resolved(other))
            if not self._is_certain(denominator) and all(map(self._is_length, sp.Mul.make_args(denominator))):
                side = self._sign(self(own * denominator) - self(numerator), expr)
                if side == (1 if isinstance(expr, maximum) else -1):
                    return own
        return None

    def _is_length(self, expr: sp.Expr) -> bool:
        """Whether it is an absolute value, a root, or a value without noise that is positive."""
        expr = self._resolved(expr)
        if self._is_certain(expr):
            return self.sign_for_small_steps(self(expr)) > 0
        return isinstance(expr, absolute) or bool(expr.is_Pow and expr.exp == sp.S.Half)

    def _components(self, expr: sp.Expr) -> list[Series] | None:
        """Series whose squares add up to the expression, if its form shows them."""
        expr = self._resolved(expr)
        if expr.is_Pow and expr.exp.is_even:
            return [self(expr.base ** (expr.exp // 2))]
        if self._is_certain(expr):
            return [self.power(self(expr), HALF)] if self.sign_for_small_steps(self(expr)) >= 0 else None
        if not (expr.is_Add or expr.is_Mul):
            return None
        found = [] if expr.is_Add else [self._one]
        for arg in expr.args:
            if (parts := self._components(arg)) is None:
                return None
            found = found + parts if expr.is_Add else [a * b for a in found for b in parts]
        return found

    def _norm(self, components: list[Series], source: sp.Basic) -> Series:
        for part in components:
            if (first := part.leading()) and (discrete := self.region.noises(first[1]) & self._discrete):
                raise NoiseInside(discrete, f"{excerpt(source)} has a kink in a discrete noise")
        reason = f"the kink of {excerpt(source)} depends on both h and the noise, and only its first terms are known"
        self.has_moving_kink = True
        return norm(components, self.region, self.whole_normals, reason)

    def _absolute(self, series: Series, source: sp.Basic) -> Series:
        return self._extreme(series, -series, source, larger=True)

    def _extreme(self, a: Series, b: Series, source: sp.Basic, larger: bool, key: tuple = ()) -> Series:
        """The larger or the smaller of two series."""
        gap = a - b
        try:
            side = self._sign(gap, source)
        except NoiseInside as inside:
            if not self._is_open(inside):
                raise
            try:
                if self._is_symmetric(gap):
                    raise
                side = self._random_sign(gap, source, key or (source,))
            except NoiseInside as unsplit:
                if not self._is_open(unsplit) or not (self._is_symmetric(gap) or gap.low > 0):
                    raise
                return (a + b + self._norm([gap], source).scaled(1 if larger else -1)).scaled(HALF)
        return a if (side >= 0) == larger else b

    def _is_symmetric(self, series: Series) -> bool:
        """Whether the absolute value of a series with a random first term can be a symbol of `norms`."""
        square = series[series.low] ** 2
        return bool(self.region.noises(square)) and is_symmetric(square, self.region, self.whole_normals)

    def _random_sign(self, test: Series, source: sp.Basic, key: tuple) -> int:
        """The sign of a test whose first term is random. `key` is the same whenever the test is."""
        field, first = self.field, test[test.low]
        noises = set(leading_term(test, self.region).noises)
        failure = NoiseInside(
            noises, f"the branch of {excerpt(source)} depends on h and the noise in too tangled a way"
        )
        read = inputs(source, self.scheme.lines)
        # A threshold outlives this set of outcomes, so it may hold only symbols that every subset has too.
        if discrete := {field.index(z) for z in read & self.scheme.noise.keys() - self._values.keys()} & self._discrete:
            raise NoiseInside(discrete, str(failure))
        if self.variables:
            raise failure
        candidates = [z for z in self.bounds if field.index(z) in noises]
        uniforms = [z for z in candidates if isinstance(self.law(z), Uniform)]
        if not uniforms:
            for square in norms_in(first).values():
                inner = self.region.noises(square)
                if len(inner) == 1 and inner <= self.whole_normals.keys():
                    raise NoiseInside(inner, str(failure), field.zero)  # so that the kink is split instead
        for z in uniforms or (candidates if len(noises) == 1 else []):
            if found := find_thresholds(test, field.index(z), self):
                if source not in self.branches and not (uniforms and len(noises) == 1 and test.is_monomial()):
                    self.branches.append(source)
                self.branch_tests.append(test)
                # A noise in the key is one whose threshold is being tested, and that does not hold the noise itself.
                others = frozenset(
                    read & self.bounds.keys() - {z} - {part for part in key if isinstance(part, sp.Symbol)}
                )
                cuts = (Cut((*key, z, str(root[0].expr())), root, others) for root in found.roots)
                return math.prod((self._side_of(z, cut, source) for cut in cuts), start=found.side)
        raise failure

    def _side(self, z: sp.Symbol, cut: End) -> int:
        threshold = self._series(cut)
        assert threshold is not None
        if any(isinstance(end, Cut) for end in self.bounds[z]) or self.region.scales:
            return self._side_of(z, Cut((z, cut), threshold), z)
        return super()._side(z, cut)

    def _side_of(self, z: sp.Symbol, cut: Cut, source: sp.Basic) -> int:
        """The sign of z - cut. Raises NoiseInside if the cut lies within z's interval, which must then be split."""
        limit = cut.series[0]
        if cut.series.starts_before(0) or (
            isinstance(self.law(z), Normal) and limit and largest_term(limit, self.region).size > _FAR
        ):
            return -self.sign_for_small_steps(cut.series)
        is_constant = cut.series.high <= 0 and not self.region.noises(limit)
        for side, written, edge in zip((1, -1), self.bounds[z], self.law(z).support, strict=True):
            if isinstance(written, Cut) and written.key == cut.key:
                return side
            if edge is not None and is_constant and side * self.sign_for_small_steps(self(edge) - cut.series) >= 0:
                return side
        series = cut.series
        for side, end, written in zip((1, -1), self.ends(z), self.bounds[z], strict=True):
            if end is None:
                continue
            gap, key = end - series, (*cut.key, side, written.key if isinstance(written, Cut) else written)
            if not any(gap[power] for power in range(gap.low, int(min(gap.high + 1, AGREEMENT)))):
                self.gaps.append(gap)
                return side
            if not leading_term(gap, self.region).noises:
                is_outside = side * self.sign_for_small_steps(gap) > 0
            elif self._is_symmetric(gap):  # outside for some outcomes of other noises, for which one part is empty
                is_outside, series = False, self._extreme(end, series, source, larger=side > 0, key=key)
            else:
                is_outside = side * self._random_sign(gap, source, key) > 0
            if is_outside:
                return side
        raise NoiseInside({self.field.index(z)}, f"it branches on {z}", replace(cut, series=series))
