"""Exact expectations over a step's noise.

Noise stays a symbol while the step is a polynomial in it. Where the step branches on it, or applies a
function to it, a discrete law is split into its values and a continuous one into intervals.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import sympy as sp

from symcheck.algebra.expander import Expander
from symcheck.algebra.field import Element
from symcheck.algebra.region import NoiseInside, Region
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.schemes.noise import Law
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h

MAX_PIECES = 2000

Bounds = tuple[Element | None, Element | None]
Moments = Callable[[int], Element]


@dataclass(frozen=True)
class _Cell:
    """A set of outcomes: some discrete noises at one value each, and continuous ones within bounds."""

    weight: Element
    values: Mapping[sp.Symbol, Element]
    bounds: Mapping[sp.Symbol, Bounds]


@dataclass(frozen=True)
class Piece:
    """The step's increments on a set of outcomes."""

    increments: list[Series]
    weight: Element
    moments: Mapping[int, Moments]  # for each noise that is still a symbol: E[noise**k on this set]
    branches: list[sp.Basic]

    def expect(self, value: Element) -> Element:
        """The expectation of a polynomial in the noise, times the indicator of this set."""
        for index, moment in self.moments.items():
            value = sum((c * moment(k) for k, c in enumerate(value.powers(index)) if c), value.field.zero)
        return value * self.weight


def pieces(scheme: Scheme, region: Region) -> list[Piece]:
    """Pieces that cover all outcomes, on each of which the increments are polynomials in the noise."""
    field, constants = region.field, Expander(region)
    indices = {z: field.index(z) for z in scheme.noise}
    region.random |= set(indices.values())
    whole: dict[str, Bounds] = {"normal": (None, None), "uniform": (field.zero, field.one)}
    bounds = {z: whole[law.kind] for z, law in scheme.noise.items() if law.kind in whole}
    definitions = {line.symbol: line.expr for line in scheme.lines}
    pending = [_Cell(field.one, {}, bounds)]
    done: list[Piece] = []
    while pending:
        cell = pending.pop()
        region.ranges = {indices[z]: pair for z, pair in cell.bounds.items()}
        values = {z: Series.monomial(value) for z, value in cell.values.items()}
        expander = Expander(region, {h: Series.monomial(field.one, 2), **values}, definitions)
        try:
            increments = [
                expander(new) - expander(old) for new, old in zip(scheme.results, scheme.sde.state, strict=True)
            ]
        except NoiseInside as inside:
            pending += _split(cell, inside, [z for z in indices if indices[z] in inside.noises], scheme, constants)
            if len(pending) + len(done) > MAX_PIECES:
                raise Undecided(f"its noise splits into more than {MAX_PIECES} outcomes") from None
            continue
        moments = {
            indices[z]: _moments(law, cell.bounds.get(z, (None, None)), constants)
            for z, law in scheme.noise.items()
            if z not in cell.values
        }
        done.append(Piece(increments, cell.weight, moments, expander.branches))
    return done


def _split(
    cell: _Cell, inside: NoiseInside, noises: list[sp.Symbol], scheme: Scheme, constants: Expander
) -> list[_Cell]:
    for z in noises:
        law = scheme.noise[z]
        if law.kind == "discrete":
            outcomes = [
                (constants.value(v), constants.value(p)) for v, p in zip(law.values, law.probabilities, strict=True)
            ]
            return [_Cell(cell.weight * p, {**cell.values, z: v}, cell.bounds) for v, p in outcomes if p]
    if inside.cut is None:
        raise inside
    low, high = cell.bounds[noises[0]]
    return [replace(cell, bounds={**cell.bounds, noises[0]: pair}) for pair in ((low, inside.cut), (inside.cut, high))]


def _moments(law: Law, bounds: Bounds, constants: Expander) -> Moments:
    field, atoms = constants.field, constants.atoms
    low, high = bounds

    @cache
    def moment(k: int) -> Element:
        if law.kind == "discrete":
            pairs = zip(law.values, law.probabilities, strict=True)
            return sum((constants.value(v) ** k * constants.value(p) for v, p in pairs), field.zero)
        if law.kind == "uniform":
            assert low is not None and high is not None
            return (high ** (k + 1) - low ** (k + 1)) * Fraction(1, k + 1)
        if k == 0:
            below = field.zero if low is None else atoms.normal_cdf(low)
            return (field.one if high is None else atoms.normal_cdf(high)) - below
        # Integration by parts against the normal density.
        total = moment(k - 2) * (k - 1) if k > 1 else field.zero
        for end, side in ((low, 1), (high, -1)):
            if end is not None:
                total += end ** (k - 1) * atoms.normal_density(end) * side
        return total

    return moment
