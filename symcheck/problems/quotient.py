"""g(x) = (f(x) - f(0))/x as a formula that floating point can evaluate down to x = 0."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import sympy as sp
from flint import arb, arb_mat

from numeric.precision import working_precision
from symcheck.algebra import balls
from symcheck.algebra.functions import absolute, maximum, minimum, where

_TERMS = 12
_SPACING = sp.Rational(1, 2**200)  # of the points that Taylor's coefficients are read from
_BITS = 6000  # reading them cancels 200 bits for each term
_SAMPLES = 32
_HALVINGS = 100
_TOLERANCE = 1e-15


def quotient(f: sp.Expr, x: sp.Symbol, origin: sp.Expr, scale: float) -> sp.Expr | None:
    """The formula for g, where f(0) = origin and x is of about this scale. None if f is not smooth at 0+.

    Below a cut, where the difference would cancel, g is its Taylor polynomial. The cut is halved until the
    two agree in ball arithmetic at every probe, which also moves it below any kink.
    """

    @cache
    def g(point: sp.Rational) -> arb:
        return (balls.ball(f, {x: point}) - balls.ball(origin, {})) / balls.ball(point, {})

    with working_precision(_BITS):
        nodes = range(1, _TERMS + 1)
        powers = arb_mat([[i**j for j in range(_TERMS)] for i in nodes])
        solved = powers.solve(arb_mat([[g(i * _SPACING)] for i in nodes])).entries()
        if not all(c.is_finite() for c in solved):
            return None
        cut = sp.Integer(2) ** int(sp.floor(sp.log(scale / 32, 2)))
        for _ in range(_HALVINGS):
            # In powers of x/cut, so that no coefficient overflows.
            series = [float(c * balls.ball(cut / _SPACING, {}) ** j) for j, c in enumerate(solved)]
            if all(_agrees(series, point / cut, g(point)) for point in _probes(f, x, cut)):
                polynomial = sp.S.Zero
                for c in reversed(series):
                    polynomial = sp.Rational(c) + x / cut * polynomial
                return where(absolute(x) < cut, polynomial, (f - origin) / x)
            cut /= 2
    return None


def _agrees(series: list[float], ratio: sp.Rational, value: arb) -> bool:
    """Whether the Taylor polynomial in x/cut, at this ratio, gives the value to double precision."""
    u = balls.ball(ratio, {})
    terms = [c * u**j for j, c in enumerate(series)]
    return bool(abs(sum(terms) - value) < _TOLERANCE * abs(value) + 1e-320)


def _probes(f: sp.Expr, x: sp.Symbol, cut: sp.Rational) -> Iterator[sp.Rational]:
    """Points of (0, cut]: evenly spaced, ever nearer to 0, and beside each zero of a sum or a comparison in f.

    Those zeros are where a narrow spike could hide between the others.
    """
    points = [cut * i / _SAMPLES for i in range(_SAMPLES, 0, -1)] + [cut / 2**i for i in (6, 8, 12, 24, 50, 250, 1000)]
    yield from points
    for gap in f.atoms(sp.Add) | {node.args[0] - node.args[1] for node in f.atoms(maximum, minimum, sp.Rel)}:
        signs = [balls.sign(gap, {x: point}) for point in points]
        for (high, low), (above, below) in zip(pairwise(points), pairwise(signs), strict=True):
            if above != below:
                for _ in range(60):
                    middle = (low + high) / 2
                    low, high = (middle, high) if balls.sign(gap, {x: middle}) == below else (low, middle)
                yield from (low, high, min(cut, 2 * high - low))
