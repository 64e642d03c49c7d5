"""The root of an implicit line as a series in e = sqrt(h), by the implicit function theorem.

Each unknown is written as its explicit value plus e*u, and the equations are expanded with u as a symbol. That symbol
counts as random, so the expansion succeeds only if each coefficient is a polynomial in it: the equations are then
smooth near the explicit value. Their leading terms must be linear in u, with an invertible matrix. Each coefficient
of u then follows from the earlier ones.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import sympy as sp

from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element
from symcheck.algebra.implicit import Implicit
from symcheck.algebra.printing import text
from symcheck.algebra.region import NoiseInside, Region
from symcheck.algebra.scaled_expander import ScaledExpander
from symcheck.algebra.series import Series
from symcheck.errors import Undecided

Monomial = tuple[int, ...]  # the positions of its factors u, in rising order


class _EquationExpander(ScaledExpander):
    """Expands what holds an unknown, and leaves all else to the step's expander.

    The step's own rules for functions of a noise assume that the rest is independent of it, which a root is not.
    """

    def __init__(self, step: Expander, unknowns: Mapping[sp.Symbol, Series]) -> None:
        super().__init__(step.region, unknowns)
        self._step, self._unknowns = step, unknowns

    def holds(self, condition: sp.Basic) -> bool:
        is_explicit = condition.free_symbols.isdisjoint(self._unknowns)
        return self._step.holds(condition) if is_explicit else super().holds(condition)

    def _expand(self, expr: sp.Expr) -> Series:
        return self._step(expr) if expr.free_symbols.isdisjoint(self._unknowns) else super()._expand(expr)

    def _sign(self, series: Series, source: sp.Basic, jump: bool = False) -> int:
        first = series.leading()
        if first is not None and self.region.noises(first[1]):  # the step would cut a noise at a value that holds u
            return Expander._sign(self, series, source, jump)
        return self._step._sign(series, source, jump)


def expand_root(system: Implicit, step: Expander) -> list[Series]:
    """The series of each unknown. `step` expands the values that the equations read."""
    field, names = step.field, ", ".join(map(text, system.unknowns))
    limits = [step(start) for start in system.starts]
    if any(limit.starts_before(0) or step.region.is_scaled(limit[0]) for limit in limits):
        raise Undecided(f"the root {names} has no evident limit as h tends to 0")
    starts = [Series.monomial(limit[0]) for limit in limits]
    # No result holds these symbols, so all implicit lines can share them.
    indices = [field.index(sp.Symbol(f"root#{j}")) for j in range(len(starts))]
    step.region.random.update(indices)
    near = [start + Series.monomial(field.at(i), 1) for start, i in zip(starts, indices, strict=True)]
    try:
        expander = _EquationExpander(step, dict(zip(system.unknowns, near, strict=True)))
        residuals = [expander(residual) for residual in system.residuals]
    except NoiseInside as inside:
        if inside.noises.isdisjoint(indices):
            raise
        raise Undecided(f"the equation for {names} has a kink or a pole at the root's limit as h tends to 0") from None
    changes = _solved(residuals, indices, step.region, names)
    return [start + change.scaled(1, 1) for start, change in zip(starts, changes, strict=True)]


def _solved(residuals: Sequence[Series], indices: Sequence[int], region: Region, names: str) -> list[Series]:
    """The series u at which the residuals vanish. `indices` are the generators that stand for it."""
    field, size = region.field, len(indices)
    firsts = [(residual.leading() or (0, None))[0] for residual in residuals]

    @cache
    def terms(row: int, k: int) -> dict[Monomial, Element]:
        """A residual's kth coefficient after its leading one, as a polynomial in u."""
        return _as_polynomial(residuals[row][firsts[row] + k], indices)

    @cache
    def product(monomial: Monomial) -> Series:
        return product(monomial[:-1]) * changes[monomial[-1]] if monomial else Series.monomial(field.one)

    @cache
    def rest(row: int, k: int) -> Element:
        """That coefficient at the root, without the part that the matrix gives."""
        later = (c * product(m)[k - j] for j in range(1, k + 1) for m, c in terms(row, j).items())
        return sum(later, field.zero if k else terms(row, 0).get((), field.zero))

    is_linear = all(len(monomial) <= 1 for row in range(size) for monomial in terms(row, 0))
    matrix = [[terms(row, 0).get((j,), field.zero) for j in range(size)] for row in range(size)]
    is_fixed = not any(region.is_scaled(entry) for row in matrix for entry in row)  # as log(h) is not
    inverse = _inverse(matrix, region) if is_linear and is_fixed else None
    if inverse is None:
        raise Undecided(f"the equation for {names} has no simple root at its explicit value as h tends to 0")

    def change(weights: Sequence[Element]) -> Series:
        def rule(k: int) -> Element:
            return -sum((weight * rest(row, k) for row, weight in enumerate(weights) if weight), field.zero)

        return Series(field, 0, math.inf, rule)

    changes = list(map(change, inverse))
    return changes


def _as_polynomial(element: Element, indices: Sequence[int]) -> dict[Monomial, Element]:
    """The coefficient of each monomial in some generators."""
    terms: dict[Monomial, Element] = {(): element}
    held = element.generators()
    for j, index in enumerate(indices):
        if index in held:
            terms = {m + (j,) * k: c for m, whole in terms.items() for k, c in enumerate(whole.powers(index)) if c}
    return terms


def _inverse(matrix: Sequence[Sequence[Element]], region: Region) -> list[list[Element]] | None:
    """By Gauss-Jordan elimination, or None if it is singular. The region records the zeros of the pivots."""
    size, field = len(matrix), region.field
    rows = [[*row, *(field.one if i == j else field.zero for j in range(size))] for i, row in enumerate(matrix)]
    for k in range(size):
        candidates = [i for i in range(k, size) if rows[i][k]]
        if not candidates:
            return None
        _, simplest = min((len(rows[i][k].generators()), i) for i in candidates)
        rows[k], rows[simplest] = rows[simplest], rows[k]
        scale = region.invert(rows[k][k])
        rows[k] = [entry * scale for entry in rows[k]]
        for i, row in enumerate(rows):
            if i != k and row[k]:
                rows[i] = [entry - row[k] * pivot for entry, pivot in zip(row, rows[k], strict=True)]
    return [row[size:] for row in rows]
