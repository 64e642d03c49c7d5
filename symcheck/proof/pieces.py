"""Exact expectations over a step's noise.

Noise stays a symbol while the step is a polynomial in it. Where the step branches on it, or applies a
function to it, a discrete law is split into its values and a continuous one into intervals.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from graphlib import CycleError, TopologicalSorter

import sympy as sp

from symcheck.algebra.field import Element
from symcheck.algebra.printing import text
from symcheck.algebra.region import NoiseInside, Region, Undefined
from symcheck.algebra.scaled_expander import ScaledExpander
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.kinks import KinkExpander
from symcheck.proof.norms import without_norms
from symcheck.proof.path_moments import PathMoments
from symcheck.proof.variables import Bounds, Cut, MomentSeries, StepExpander
from symcheck.schemes.noise import Continuous, Discrete
from symcheck.schemes.path_laws import LevyArea, has_levy_area
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h

MAX_PIECES = 2000
_ENTANGLED = "the values at which its branches switch in one noise and in another depend on each other"


@dataclass(frozen=True)
class _Cell:
    """A set of outcomes: some discrete noises at one value each, and continuous ones within bounds."""

    weight: Series
    values: Mapping[sp.Symbol, Series]
    bounds: Mapping[sp.Symbol, Bounds]


@dataclass(frozen=True)
class StepPiece:
    """Some values of the step on a set of outcomes."""

    values: list[Series]
    weight: Series
    # For each random symbol, in the order of integration: E[symbol**k on this set], and whether that depends on h.
    moments: list[tuple[int, MomentSeries, bool]]
    branches: list[sp.Basic]
    branch_tests: list[Series]  # the values whose signs chose the branches
    region: Region
    whole_normals: Collection[int]  # those whose range is not split. They are integrated last.
    gaps: list[Series]  # between thresholds that were taken as one
    has_moving_kink: bool  # a branch depends on both h and the noise
    has_idle_cutoff: bool
    areas: PathMoments | None = None  # if there are Levy areas, which depend on the normals

    def expect(self, value: Series) -> Series:
        """The expectation of a polynomial in the noise, times the indicator of this set."""
        if self.areas is not None:
            value = self.areas.without_areas(value)
        last = [entry for entry in self.moments if entry[0] in self.whole_normals]
        for entry in self.moments:
            if entry not in last:
                value = _integrated(value, *entry)
        value = without_norms(value, self.region, self.whole_normals)
        for entry in last:
            value = _integrated(value, *entry)
        return self._checked(value * self.weight)

    def _checked(self, mean: Series) -> Series:
        """The mean, as far as the thresholds allow it to be known."""

        def rule(power: int) -> Element:
            if any(gap.starts_before(power + 1) for gap in self.gaps):
                raise Undecided("two of its branches switch at values of the noise that are very close, but not equal")
            if self.region.noises(mean[power]):
                raise Undecided(_ENTANGLED)
            return mean[power]

        if any(not gap.vanishes for gap in self.gaps):
            return Series(mean.field, min(mean.low, 1), float("inf"), rule)
        return Series(mean.field, mean.low, mean.high, rule)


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
    whole = {z: (None, None) for z, law in scheme.noise.items() if isinstance(law, Continuous)}
    pending, constants = [_Cell(Series.monomial(field.one), given, whole)], ScaledExpander(region, given)
    for z, law in scheme.noise.items():
        if isinstance(law, Discrete) and law.depends_on_step:
            _require_probabilities(z, law, constants)
            if sp.Tuple(*law.values).has(h):  # a symbol for it would hide its size
                pending = [part for cell in pending for part in _outcomes(cell, z, law, constants)]
    done: list[StepPiece] = []
    areas = PathMoments(scheme.noise, region) if has_levy_area(scheme.noise) else None
    while pending:
        cell = pending.pop()
        expander = KinkExpander(scheme, region, cell.values, cell.bounds, stated)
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
        for z in _order_of_integration(cell, indices):
            if not isinstance(law := scheme.noise[z], LevyArea):
                moving = law.depends_on_step or any(isinstance(end, sp.Expr | Cut) for end in cell.bounds.get(z, ()))
                moments.append((indices[z], _moments(z, expander), moving))
        done.append(
            StepPiece(
                values=values,
                weight=cell.weight,
                moments=moments,
                branches=expander.branches,
                branch_tests=expander.branch_tests,
                region=region,
                whole_normals=expander.whole_normals,
                gaps=expander.gaps,
                has_moving_kink=expander.has_moving_kink,
                has_idle_cutoff=expander.has_idle_cutoff,
                areas=areas,
            )
        )
    return done


def _require_probabilities(z: sp.Symbol, law: Discrete, constants: ScaledExpander) -> None:
    """Raise Undefined unless the probabilities are not negative for small h, in this case."""
    for probability in law.probabilities:
        if constants.sign_for_small_steps(constants(probability)) < 0:
            raise Undefined(f"the probability {text(probability)} of {z} is negative for small h")


def _order_of_integration(cell: _Cell, indices: Mapping[sp.Symbol, int]) -> list[sp.Symbol]:
    """The noises that are not fixed, each before those on which its bounds depend."""
    earlier: dict[sp.Symbol, set[sp.Symbol]] = {z: set() for z in indices if z not in cell.values}
    for z, ends in cell.bounds.items():
        for name in (name for end in ends if isinstance(end, Cut) for name in end.noises if name in earlier):
            earlier[name].add(z)
    try:
        return list(TopologicalSorter(earlier).static_order())
    except CycleError:
        raise Undecided(_ENTANGLED) from None


def _check_areas(expander: StepExpander) -> None:
    """An area's moments are known given the normals, so the step must be a polynomial in it, and hide no normal."""
    for z, law in expander.scheme.noise.items():
        if isinstance(law, LevyArea) and any(end is not None for end in expander.bounds[z]):
            raise Undecided("it branches on a Levy area, of which only the moments are known")
    if expander.variables:
        raise Undecided("it uses a Levy area together with a draw, or with a function of the noise")


def _split(
    cell: _Cell, inside: NoiseInside, noises: list[sp.Symbol], scheme: Scheme, constants: ScaledExpander
) -> list[_Cell]:
    """Divide a set of outcomes: by the values of a discrete noise if one is at fault, and otherwise at the cut."""
    for z in noises:
        law = scheme.noise[z]
        if isinstance(law, Discrete):
            return _outcomes(cell, z, law, constants)
    if inside.cut is None:
        raise inside
    low, high = cell.bounds[noises[0]]
    return [replace(cell, bounds={**cell.bounds, noises[0]: pair}) for pair in ((low, inside.cut), (inside.cut, high))]


def _outcomes(cell: _Cell, z: sp.Symbol, law: Discrete, constants: ScaledExpander) -> list[_Cell]:
    """Divide a set of outcomes by the values of a discrete noise."""
    outcomes = [(constants(v), constants(p)) for v, p in law.outcomes]
    return [_Cell(cell.weight * p, {**cell.values, z: v}, cell.bounds) for v, p in outcomes if p.leading()]


def _moments(z: sp.Symbol, expander: StepExpander) -> MomentSeries:
    """E[z**k on the expander's set of outcomes], for each k."""
    law = expander.scheme.noise[z]
    if not isinstance(law, Continuous) or all(end is None for end in expander.bounds[z]):
        return cache(lambda k: expander(law.moment(k)))
    ends = {sp.Dummy(): series for series in expander.ends(z)}
    low, high = (None if series is None else symbol for symbol, series in ends.items())
    at_ends = ScaledExpander(expander.region, {end: series for end, series in ends.items() if series is not None})
    return cache(lambda k: at_ends(law.moment_between(k, low, high)))
