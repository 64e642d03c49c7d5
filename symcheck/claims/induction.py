"""Statements for every value of an integer index. Each class derives all that its proof needs from the data.

The data are expressions in index symbols, not Python functions, which could treat one index apart unseen.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symcheck.algebra.functions import by_name
from symcheck.algebra.indices import COUNTERS, points, value_at, vanishes
from symcheck.algebra.operator import Operator, as_expression
from symcheck.algebra.printing import text
from symcheck.claims.identities import LONGEST, Identity, near_misses
from symcheck.claims.statement import Finding, Statement
from symcheck.errors import InputError, Undecided

p, q = COUNTERS  # each runs over 0, 1, 2, ...
SEARCHED = 120  # integer points at which a witness is sought


def _times(*factors: Any) -> sp.Expr:
    """Unevaluated, like `_plus`, so that no pole cancels before it is seen."""
    return sp.Mul(*factors, evaluate=False)


def _plus(*terms: Any) -> sp.Expr:
    return sp.Add(*terms, evaluate=False)


@dataclass(frozen=True)
class Obligation:
    """left == right at a place, which gives each index in terms of counters that run over 0, 1, 2, ..."""

    name: str
    left: Any
    right: Any
    place: Mapping[str, Any]

    def failure(self) -> tuple[Finding, Mapping[str, sp.Expr]] | None:
        """None if it is proved. Otherwise why not, with the integer point at which it is false if one is found."""
        residual, reason = _plus(self.left, _times(-1, self.right)), "it does not reduce to zero"
        try:
            if vanishes(residual, self.place):
                return None
        except Undecided as error:
            reason = str(error)
        for point in points(self.place, SEARCHED):
            where = ", ".join(f"{name} = {value}" for name, value in point.items())
            try:
                found = Identity(value_at(residual, point), 0).decide(0)
            except Undecided as error:
                reason = f"at {where}, {error}"
                break
            if found.verdict == "refuted":
                failed = f"{found.residual} in {self.name}"
                return Finding("refuted", residual=failed, witness=f"{where}, {found.witness}"), point
        return Finding("undecided", residual=f"{self.name}: {reason}"[:LONGEST]), {}


class _Indexed(Statement):
    """A statement about `formula`, for all m >= first and, if there is a j, all j from first to m."""

    def __init__(self, formula: Any, j: sp.Symbol | None, m: sp.Symbol, first: int, *others: sp.Symbol) -> None:
        self._symbols = [s for s in (j, m, *others) if s is not None]
        names = {symbol.name for symbol in self._symbols if isinstance(symbol, sp.Symbol)}
        if len(names) < len(self._symbols):
            raise InputError(f"indices and variables must be symbols with different names, not {self._symbols}.")
        if not isinstance(first, int):
            raise InputError(f"the first index must be an integer, not {first!r}.")
        self.j: Any = j
        self.m, self.first, self.formula = m, first, self._read(formula)

    def _read(self, value: Any, *without: sp.Symbol) -> sp.Expr:
        """A value as an expression in this statement's symbols. It must not depend on those in `without`."""
        expr = by_name(as_expression(value), self._symbols)
        for symbol in without:
            if symbol in expr.free_symbols:
                raise InputError(f"{expr} must not depend on {symbol}, or the induction would not be valid.")
        return expr

    def _at(self, j: Any, m: Any) -> dict[str, Any]:
        """The place where the indices are first + j and first + m. With None for j, it fixes only m."""
        place = {self.m.name: self.first + m}
        if self.j is not None and j is not None:
            place[self.j.name] = self.first + j
        return place

    @abstractmethod
    def obligations(self) -> Iterator[Obligation]:
        """Identities that together imply the statement."""

    def _failed(self, finding: Finding, point: Mapping[str, sp.Expr]) -> Finding:
        """What a failed obligation means for the whole statement."""
        return finding

    def decide(self, depth: int) -> Finding:
        undecided = None
        for obligation in self.obligations():
            if failure := obligation.failure():
                finding = self._failed(*failure)
                if finding.verdict == "refuted":
                    return finding
                undecided = undecided or finding
        return undecided or Finding("proved", f"all {self.m}", left_out=self._divisors())

    def _divisors(self) -> tuple[str, ...]:
        """The values of the parameters at which the statement divides by zero."""
        sides = sp.Tuple(*(side for step in self.obligations() for side in (step.left, step.right)))
        bases = {power.base for power in sides.atoms(sp.Pow) if power.exp.could_extract_minus_sign()}
        parameters = sides.free_symbols - {self.j, self.m}
        factors = {f for base in bases for f in sp.Mul.make_args(base) if f.has(*parameters) and not f.is_positive}
        return tuple(sorted(f"{text(factor)} = 0" for factor in factors))

    def mutants(self) -> Iterator[Statement]:
        if self.formula == 0:
            return
        past_the_base = self.formula * (self.m - self.first + 1)
        for miss in dict.fromkeys([*near_misses(self.formula), past_the_base]):
            if miss != self.formula:
                mutant = copy(self)
                mutant.formula = miss
                yield mutant


class ForAll(_Indexed):
    """left == right for all integers m >= first and, if j is given, all j from first to m."""

    def __init__(self, left: Any, right: Any, m: sp.Symbol, *, first: int, j: sp.Symbol | None = None) -> None:
        super().__init__(right, j, m, first)
        self.left = self._read(left)

    def obligations(self) -> Iterator[Obligation]:
        yield Obligation("the identity", self.left, self.formula, self._at(q, p if self.j is None else p + q))


class Triangle(_Indexed):
    """`formula` is the array a(j, m), first <= j <= m, that starts from a(first, first) = start and goes on by

    a(j, m) = same * a(j, m - 1) + lower * a(j - 1, m - 1), where an entry outside the triangle counts as zero.
    """

    def __init__(
        self, formula: Any, j: sp.Symbol, m: sp.Symbol, *, first: int, start: Any, same: Any, lower: Any
    ) -> None:
        super().__init__(formula, j, m, first)
        self.start, self.same, self.lower = self._read(start, j, m), self._read(same), self._read(lower)

    def obligations(self) -> Iterator[Obligation]:
        yield Obligation("the base case", self.formula, self.start, self._at(0, 0))
        yield from _rows(self, self.same, self.lower)


def _rows(array: _Indexed, same: sp.Expr, lower: sp.Expr) -> Iterator[Obligation]:
    """The recursion of a triangle, in three parts that cover all rows but the first."""
    a, j, m = array.formula, array.j, array.m
    above, beside = _times(same, a.xreplace({m: m - 1})), _times(lower, a.xreplace({j: j - 1, m: m - 1}))
    yield Obligation(f"the step at the first {j}", a, above, array._at(0, 1 + p))
    yield Obligation(f"the step at the last {j}", a, beside, array._at(1 + p, 1 + p))
    yield Obligation(f"the step at an inner {j}", a, _plus(above, beside), array._at(1 + q, 2 + p + q))


class BasisSum(_Indexed):
    """total(m) is the sum of weight(j, m) * basis(j) over j from first to m, for all m >= first.

    The proof is the linear `step`, an operator in one variable, that takes total(m) to total(m + 1), and basis(j) to
    same * basis(j) + higher * basis(j + 1). Both facts are proved, not assumed. If they fail while the sums that were
    tried are right, the verdict is undecided.
    """

    def __init__(
        self,
        total: Any,
        weight: Any,
        basis: Any,
        j: sp.Symbol,
        m: sp.Symbol,
        *,
        first: int,
        step: Operator,
        same: Any,
        higher: Any,
    ) -> None:
        if not isinstance(step, Operator) or len(step.variables) != 1:
            raise InputError("the step must be an Operator in one variable, such as Operator([y], {(1,): y}).")
        (self.y,) = step.variables
        super().__init__(weight, j, m, first, self.y)
        self.formula, self.same, self.higher = (self._read(value, self.y) for value in (weight, same, higher))
        self.total, self.basis = self._read(total, j), self._read(basis, m)
        self.step = {order: self._read(factor, j) for (order,), factor in step.terms.items()}

    def _stepped(self, f: sp.Expr) -> sp.Expr:
        return _plus(*(_times(factor, f.diff(self.y, n) if n else f) for n, factor in self.step.items()))

    def obligations(self) -> Iterator[Obligation]:
        j, m, total, basis = self.j, self.m, self.total, self.basis
        yield Obligation("the base case", total, _times(self.formula, basis), self._at(0, 0))
        yield Obligation("the step of the total", self._stepped(total), total.xreplace({m: m + 1}), self._at(None, p))
        image = _plus(_times(self.same, basis), _times(self.higher, basis.xreplace({j: j + 1})))
        yield Obligation("the step of the basis", self._stepped(basis), image, self._at(q, p + q))
        yield from _rows(self, self.same.xreplace({m: m - 1}), self.higher.xreplace({j: j - 1, m: m - 1}))

    def _failed(self, finding: Finding, point: Mapping[str, sp.Expr]) -> Finding:
        """A false step may be the proof's fault, so the witness has to be a sum that is wrong."""
        if not point:
            return finding
        row = int(point[self.m.name]) - self.first
        for n in range(max(row - 1, 0), row + 2):
            try:
                terms = [value_at(_times(self.formula, self.basis), self._at(i, n)) for i in range(n + 1)]
                found = Identity(value_at(self.total, self._at(None, n)), sp.Add(*terms)).decide(0)
            except Undecided:
                continue
            if found.verdict == "refuted":
                return replace(found, witness=f"{self.m} = {self.first + n}, {found.witness}")
        return Finding("undecided", residual=f"the proof fails: {finding.residual}, at {finding.witness}")


class Moments(_Indexed):
    """E[X_t**m] is the sum of formula(j, m) * x**j over j from 0 to m, for the process with this generator.

    The generator must take x**m to own * x**m + lower * x**(m - 1). By Dynkin's formula each moment then solves a
    linear equation in t that is driven by the one before, and has only one solution that starts from x**m.
    """

    def __init__(self, generator: Operator, formula: Any, j: sp.Symbol, m: sp.Symbol, t: sp.Symbol) -> None:
        if not isinstance(generator, Operator) or len(generator.variables) != 1:
            raise InputError("the generator must be an Operator in one variable, such as models.cir().generator.")
        (x,) = generator.variables
        super().__init__(formula, j, m, 0, x, t)
        self.t, self.formula = t, self._read(formula, x)
        terms = (self._read(c, j, m, t) * sp.ff(m, n) * x ** (1 - n) for (n,), c in generator.terms.items())
        self.lower, rest = sp.expand(sp.Add(*terms)).as_independent(x, as_Add=True)
        self.own = sp.expand(rest / x)
        if self.own.has(x) or self.lower.subs(m, 0) != 0:
            raise InputError(f"the generator must take {x}**{m} to a combination of itself and {x}**({m} - 1).")

    def obligations(self) -> Iterator[Obligation]:
        u, j, start = self.formula, self.j, {self.t.name: 0}
        last, others = self._at(p, p), self._at(q, 1 + p + q)
        own, driven = _times(self.own, u), _times(self.lower, u.xreplace({self.m: self.m - 1}))
        yield Obligation(f"the start at the last {j}", u, 1, last | start)
        yield Obligation(f"the start below the last {j}", u, 0, others | start)
        yield Obligation(f"the equation at the last {j}", u.diff(self.t), own, last)
        yield Obligation(f"the equation below the last {j}", u.diff(self.t), _plus(own, driven), others)
