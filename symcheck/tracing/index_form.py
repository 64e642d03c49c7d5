"""From formulas for a few Brownian motions to sums over any number of them.

Terms that differ only in their motions are gathered into one sum, and stages that do so into one line with indices.
The result is only a candidate: the caller compares it with traces for several numbers of motions.
"""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, permutations, product

import sympy as sp

from symcheck.tracing.vector_form import Named, NoMethod, Stages, motion

MAX_FREE = MAX_SUMMED = 2  # indices of a line, and of a sum
INDICES = sp.symbols(f"index0:{MAX_FREE + MAX_SUMMED}", cls=sp.Dummy)  # a line's own come first
_RELATIONS = {"!=": operator.ne, "<": operator.lt}

Condition = tuple[tuple[int, str, int], ...]  # comparisons that all hold, between positions in INDICES


@dataclass(frozen=True)
class Sum:
    """The sum of a term over `count` indices, where a condition holds."""

    term: sp.Expr
    count: int
    condition: Condition = ()


@dataclass(frozen=True)
class Formula:
    """A value with `rank` indices."""

    rank: int
    sums: tuple[Sum, ...]


class Generaliser:
    """Holds the lines found so far, and works with one number of motions."""

    def __init__(self, stages: Stages, motions: int, lines: dict[sp.Symbol, Formula]) -> None:
        self._stages, self._motions, self.lines = stages, range(motions), lines
        self._numbers = {motion(k): k for k in self._motions}
        self._instances: dict[sp.Expr, sp.Expr] = {}  # the stage that a line is, for some motions
        self._lines_of: dict[sp.Expr, sp.Expr] = {}  # the reverse
        for name in lines:
            self._register(name)

    def formula(self, value: sp.Expr, free: Sequence[int] = ()) -> Formula:
        """A formula that gives this value when its indices are the motions `free`."""
        self._add_lines(self._stages.used_in(value))
        found = self._gathered(value, free, may_order=True)
        if found is None:
            raise NoMethod
        return found

    def instance(self, formula: Formula, free: Sequence[int] = ()) -> sp.Expr:
        return sp.Add(*(self._total(part, free) for part in formula.sums))

    def _add_lines(self, stages: Sequence[sp.Symbol]) -> None:
        """Take the stages level by level. Prefer few indices, and formulas that treat all motions alike."""
        values = self._stages.values
        while missing := [stage for stage in stages if stage not in self._lines_of]:
            level = [stage for stage in missing if not values[stage].has(*missing)]
            for rank, may_order, stage in product(range(MAX_FREE + 1), (False, True), level):
                if stage not in self._lines_of:
                    self._add_line(values[stage], rank, may_order, set(stages))
            if not self._lines_of.keys() >= set(level):
                raise NoMethod

    def _add_line(self, value: sp.Expr, rank: int, may_order: bool, traced: set[sp.Symbol]) -> None:
        """A formula is taken only if the step also has the stages that it gives for other motions."""
        for free in combinations(self._motions, rank):
            found = self._gathered(value, free, may_order=may_order)
            others = combinations(self._motions, rank)
            if found and all(self._stages.symbol(self.instance(found, other)) in traced for other in others):
                name = sp.Dummy()
                self.lines[name] = found
                self._register(name)
                return

    def _register(self, name: sp.Symbol) -> None:
        for free in permutations(self._motions, self.lines[name].rank):
            line = Named(name, *map(motion, free))
            self._lines_of.setdefault(self._stage(line), line)

    def _stage(self, line: sp.Expr) -> sp.Expr:
        if line not in self._instances:
            name, *indices = line.args
            value = self.instance(self.lines[name], [self._numbers[index] for index in indices])
            self._instances[line] = self._stages.symbol(value)
        return self._instances[line]

    def _total(self, part: Sum, free: Sequence[int]) -> sp.Expr:
        terms = []
        for summed in product(self._motions, repeat=part.count):
            numbers = (*free, *summed)
            if all(_RELATIONS[relation](numbers[i], numbers[j]) for i, relation, j in part.condition):
                term = part.term.xreplace(dict(zip(INDICES, map(motion, numbers), strict=False)))
                lines = [named for named in term.atoms(Named) if named.args[0] in self.lines]
                terms.append(term.xreplace({line: self._stage(line) for line in lines}))
        return sp.Add(*terms)

    def _gathered(self, value: sp.Expr, free: Sequence[int], *, may_order: bool) -> Formula | None:
        """Take out one whole sum after another, those over the most indices first."""
        remaining, sums = _factors(value), []
        summed = {term: self._motions_in(term, but=free) for term in remaining}
        for term in sorted(remaining, key=lambda term: (-len(summed[term]), summed[term], sp.default_sort_key(term))):
            if not remaining[term]:
                continue
            part = self._sum_with(term, remaining, (*free, *summed[term]), len(free), may_order)
            if part is None:
                return None
            sums.append(part)
            for other, factor in _factors(self._total(part, free)).items():
                remaining[other] -= factor
        return None if any(remaining.values()) else Formula(len(free), tuple(sums))

    def _motions_in(self, term: sp.Expr, but: Iterable[int]) -> list[int]:
        symbols = term.xreplace(self._lines_of).free_symbols
        return sorted({self._numbers[s] for s in symbols if s in self._numbers} - set(but))

    def _sum_with(
        self, term: sp.Expr, remaining: dict[sp.Expr, sp.Expr], numbers: tuple[int, ...], rank: int, may_order: bool
    ) -> Sum | None:
        """The widest sum of terms like this one that remain."""
        free, count = numbers[:rank], len(numbers) - rank
        if count > MAX_SUMMED:
            return None
        general = term.xreplace(self._lines_of).xreplace(dict(zip(map(motion, numbers), INDICES, strict=False)))
        distinct = tuple((i, "!=", j) for i, j in combinations(range(len(numbers)), 2) if j >= rank)
        in_order = tuple((i, "<", j) for i, j in pairwise(sorted(range(len(numbers)), key=numbers.__getitem__)))
        for condition in (distinct, in_order) if may_order else (distinct,):
            terms = _factors(self._total(Sum(general, count, condition), free))
            factor = remaining[term] / terms[term] if term in terms else None
            if factor and all(remaining.get(other) == factor * times for other, times in terms.items()):
                everywhere = Sum(factor * general, count)
                if condition == distinct and all(map(remaining.get, _factors(self._total(everywhere, free)))):
                    return everywhere
                return Sum(factor * general, count, condition)
        return None


def _factors(value: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The rational factor of each term."""
    return {term: factor for term, factor in value.as_coefficients_dict().items() if factor}
