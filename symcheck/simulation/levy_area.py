"""A Levy area as a function of independent normals, so that it can be sampled jointly with W, H and K.

Expand each motion's dW on the step in Legendre polynomials, in reversed time. The coefficients N[0], N[1], ... are
independent standard normals, and the first three are W, H and K, scaled. The area of motions a and b is exactly

    the sum over n of (N_a[n + 1]*N_b[n] - N_a[n]*N_b[n + 1]) / (2*sqrt((2*n + 1)*(2*n + 3))).

The first TERMS terms are kept. One more normal stands in for the rest, with a variance that depends on the last kept
coefficients in such a way that the area's second and fourth moments are exact.
"""

from collections.abc import Mapping
from functools import cache
from itertools import pairwise

import sympy as sp

from symcheck.schemes.noise import Law, Normal
from symcheck.schemes.path_laws import PRECISIONS, LevyArea, PathNormal
from symcheck.schemes.step import NOISE_LINE, Line

TERMS = 4  # the fewest for which the stand-in's variance leaves the moments given W, H and K exact too
_FOURTH_CUMULANT = sp.Rational(1, 8)  # of the area, whose characteristic function is 1/cosh(u/2)


def coefficient(motion: int, level: int) -> sp.Symbol:
    """The symbol of one of a motion's Legendre coefficients."""
    return PathNormal(motion, level).symbol if level < len(PRECISIONS) else sp.Symbol(f"N_{level}[{motion}]")


def tail(area: LevyArea) -> sp.Symbol:
    """The normal that stands in for the terms that are left out."""
    return sp.Symbol(f"N_tail[{area.first}, {area.second}]")


def _squared_weight(n: int) -> sp.Rational:
    return sp.Rational(1, 4 * (2 * n + 1) * (2 * n + 3))


@cache
def _variance_slope() -> sp.Expr:
    """The b for which a variance of v + b*(Q - 2) restores the fourth cumulant. Q is the sum of the two last squares.

    It adds 24*b*w + 12*b**2 to that cumulant, where w is the last squared weight.
    """
    weights = [_squared_weight(n) for n in range(TERMS)]
    kept = 12 * sum(w**2 for w in weights) + 24 * sum(a * b for a, b in pairwise(weights))
    return sp.sqrt(weights[-1] ** 2 + (_FOURTH_CUMULANT - kept) / 12) - weights[-1]


def sampled(area: LevyArea) -> sp.Expr:
    """The area over a step of length 1, in the coefficients of its two motions and in its `tail`."""
    a, b = ([coefficient(motion, n) for n in range(TERMS + 1)] for motion in (area.first, area.second))
    kept = sp.Add(*(sp.sqrt(_squared_weight(n)) * (a[n + 1] * b[n] - a[n] * b[n + 1]) for n in range(TERMS)))
    variance = sp.Rational(1, 4 * (2 * TERMS + 1)) + _variance_slope() * (a[-1] ** 2 + b[-1] ** 2 - 2)
    return kept + sp.sqrt(variance) * tail(area)


def without_areas(noise: Mapping[sp.Symbol, Law]) -> tuple[Mapping[sp.Symbol, Law], tuple[Line, ...]]:
    """Independent noises in place of these, and the lines that build each Levy area from them."""
    areas = {z: law for z, law in noise.items() if isinstance(law, LevyArea)}
    if not areas:
        return noise, ()
    motions = sorted({motion for area in areas.values() for motion in (area.first, area.second)})
    further = [coefficient(motion, level) for level in range(TERMS + 1) for motion in motions]
    further += map(tail, areas.values())
    independent = {z: law for z, law in noise.items() if z not in areas}
    independent |= {z: Normal() for z in further if z not in independent}
    return independent, tuple(Line(z, sampled(area), NOISE_LINE) for z, area in areas.items())
