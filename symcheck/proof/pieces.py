"""Exact expectations over a step's noise.

Noise stays a symbol while the step is a polynomial in it. Where the step branches on it, or applies a
function to it, a discrete law is split into its values and a continuous one into intervals.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import sympy as sp

from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element
from symcheck.algebra.region import NoiseInside, Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.path_moments import PathMoments
from symcheck.proof.variables import Bounds, MomentSeries, StepExpander
from symcheck.schemes.noise import Continuous, Discrete
from symcheck.schemes.path_laws import LevyArea, has_levy_area
from symcheck.schemes.scheme import Scheme

MAX_PIECES = 2000


@dataclass(frozen=True)
class _Cell:
    """A set of outcomes: some discrete noises at one value each, and continuous ones within bounds."""

    weight: Element
    values: Mapping[sp.Symbol, Series]
    bounds: Mapping[sp.Symbol, Bounds]


@dataclass(frozen=True)
class StepPiece:
    """Some values of the step on a set of outcomes."""

    values: list[Series]
    weight: Element
    # For each random symbol, later ones first: E[symbol**k on this set], and whether that depends on h.
    moments: list[tuple[int, MomentSeries, bool]]
    branches: list[sp.Basic]
    branch_tests: list[Series]  # the values whose signs chose the branches
    areas: PathMoments | None = None  # if there are Levy areas, which depend on the normals

    def expect(self, value: Series) -> Series:
        """The expectation of a polynomial in the noise, times the indicator of this set."""
        if self.areas is not None:
            value = self.areas.without_areas(value)
        for index, moment, moving in self.moments:
            value = _integrated(value, index, moment, moving)
        return value.scaled(self.weight)


def _integrated(value: Series, index: int, moment: MomentSeries, moving: bool) -> Series:
    """The expectation over the random symbol with this index: each of its powers is replaced by that moment.

    `moving` says that the moments depend on h, so that they are series and not constants.
    """
    split = cache(lambda j: [(k, c) for k, c in enumerate(value[j].powers(index)) if c])

    def rule(power: int) -> Element:
        orders = range(value.low, power + 1) if moving else [power]
        return sum((c * moment(k)[power - j] for j in orders for k, c in split(j)), value.field.zero)

    return Series(value.field, value.low, float("inf") if moving else value.high, rule)


def pieces(
    scheme: Scheme,
    region: Region,
    wanted: Sequence[sp.Expr],
    given: Mapping[sp.Symbol, Series],
    stated: Mapping[sp.Symbol, MomentSeries],
) -> list[StepPiece]:
    """Pieces that cover all outcomes, on each of which the wanted values are polynomials in random symbols."""
    field = region.field
    indices = {z: field.index(z) for z in scheme.noise}
    region.random |= set(indices.values())
    pending = [
        _Cell(field.one, given, {z: (None, None) for z, law in scheme.noise.items() if isinstance(law, Continuous)})
    ]
    done: list[StepPiece] = []
    areas = PathMoments(scheme.noise, region) if has_levy_area(scheme.noise) else None
    while pending:
        cell = pending.pop()
        expander = StepExpander(scheme, region, cell.values, cell.bounds, stated)
        try:
            values = [expander(expr) for expr in wanted]
        except NoiseInside as inside:
            pending += _split(cell, inside, [z for z in indices if indices[z] in inside.noises], scheme, expander)
            if len(pending) + len(done) > MAX_PIECES:
                raise Undecided(f"its noise splits into more than {MAX_PIECES} outcomes") from None
            continue
        expander.check_independence()
        if areas is not None:
            _check_areas(expander)
        moments = [(index, moment, True) for index, moment in reversed(expander.variables.items())]
        for z in scheme.noise:
            if z not in cell.values and not isinstance(scheme.noise[z], LevyArea):
                moving = any(isinstance(end, sp.Expr) for end in cell.bounds.get(z, ()))
                moments.append((indices[z], _moments(z, expander), moving))
        done.append(StepPiece(values, cell.weight, moments, expander.branches, expander.branch_tests, areas))
    return done


def _check_areas(expander: StepExpander) -> None:
    """An area's moments are known given the normals, so the step must be a polynomial in it, and hide no normal."""
    for z, law in expander.scheme.noise.items():
        if isinstance(law, LevyArea) and any(end is not None for end in expander.bounds[z]):
            raise Undecided("it branches on a Levy area, of which only the moments are known")
    if expander.variables:
        raise Undecided("it uses a Levy area together with a draw, or with a function of the noise")


def _split(
    cell: _Cell, inside: NoiseInside, noises: list[sp.Symbol], scheme: Scheme, constants: Expander
) -> list[_Cell]:
    """Divide a set of outcomes: by the values of a discrete noise if one is at fault, and otherwise at the cut."""
    for z in noises:
        law = scheme.noise[z]
        if isinstance(law, Discrete):
            outcomes = [(constants(v), constants.value(p)) for v, p in law.outcomes]
            return [_Cell(cell.weight * p, {**cell.values, z: v}, cell.bounds) for v, p in outcomes if p]
    if inside.cut is None:
        raise inside
    low, high = cell.bounds[noises[0]]
    return [replace(cell, bounds={**cell.bounds, noises[0]: pair}) for pair in ((low, inside.cut), (inside.cut, high))]


def _moments(z: sp.Symbol, expander: StepExpander) -> MomentSeries:
    """E[z**k on the expander's set of outcomes], for each k."""
    law = expander.scheme.noise[z]
    if not isinstance(law, Continuous) or all(end is None for end in expander.bounds[z]):
        return cache(lambda k: expander(law.moment(k)))
    ends = {sp.Dummy(): series for series in expander.ends(z)}
    low, high = (None if series is None else symbol for symbol, series in ends.items())
    at_ends = Expander(expander.region, {symbol: series for symbol, series in ends.items() if series is not None})
    return cache(lambda k: at_ends(law.moment_between(k, low, high)))
