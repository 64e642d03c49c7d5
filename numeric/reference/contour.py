"""The integral of one jump along a hyperbola, for transforms whose singularities are all real.

The contour crosses the real axis at the saddle point (Lord and Kahl 2007), so a tiny value is not the
difference of large ones. It then leans to the side where the integrand decays instead of oscillating,
with nodes spaced by sinh (Boyarchenko and Levendorskii 2019), so a slow decay costs only its logarithm.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Protocol

from flint import acb, arb

from numeric.precision import working_precision
from numeric.reference.balls import ball
from numeric.reference.fourier import Jump
from numeric.reference.legs import NoValue

# Halfway between the vertical and the diagonal, beyond which a Gaussian transform grows.
_LEAN = math.pi / 8
_LONGEST = 2_000
_HALVINGS = 10


class Law(Protocol):
    def cumulant(self, z: acb, origin: Fraction, bits: int) -> acb:
        """log E exp(z (X - origin)) to within 2**-bits, continued analytically to Im z > 0."""

    def has_moment(self, c: float) -> bool:
        """Whether E exp(c X) is finite."""

    @property
    def pivot(self) -> Fraction:
        """The point p such that E exp(z (X - p)) stops oscillating as Im z grows."""


@dataclass(frozen=True)
class Crossing:
    """Where the contour meets the real axis, and how far from there the integrand keeps its size."""

    at: float
    width: float
    negligible: bool


def find_crossing(law: Law, k: Fraction, bits: int) -> Crossing:
    """The lowest saddle point: there is one below the pole at 0, one above the pole at 1 and one between."""

    @cache
    def height(c: float) -> float:
        if c in (0, 1) or not law.has_moment(c):
            return math.inf
        return float(law.cumulant(acb(c), k, 12).real) - math.log(abs(c)) - math.log(abs(c - 1))

    # Past the end of the law's support the saddle is at infinity, so the descent needs a floor.
    floor = -2_000 - bits
    c = min(
        _descend(height, lambda v: 1 / (1 + math.exp(-v)), floor),
        _descend(height, lambda v: -math.exp(v), floor),
        _descend(height, lambda v: 1 + math.exp(v), floor),
        key=height,
    )
    if height(c) < floor and not 0 < c < 1:
        return Crossing(c, 0.0, negligible=True)
    width = 0.9 * min(abs(c), abs(c - 1))
    while max(height(c - width), height(c + width)) > height(c) + 4:
        width /= 2
    return Crossing(c, width, negligible=False)


def _descend(height: Callable[[float], float], place: Callable[[float], float], floor: float) -> float:
    """The minimum of a convex height along `place`, a logarithmic scale, by strides that shrink."""
    v, stride = 0.0, 1.0
    while height(place(v)) == math.inf and v > -30:
        v -= 1
    while stride > 1e-3 and height(place(v)) >= floor and abs(v) < 300:
        best = min(v, v - stride, v + stride, key=lambda trial: height(place(trial)))
        if best == v:
            stride /= 2
        v = best
    return place(v)


def integrate(law: Law, jump: Jump, crossing: Crossing, bits: int) -> arb:
    """The jump's integral through the crossing, to about 2**-bits of the integral of its modulus."""
    with working_precision(bits + 64):
        c, cash, asset = arb(crossing.at), ball(jump.cash), ball(jump.asset) * ball(jump.at).exp()
        if crossing.negligible:
            # Outside the poles the integral is an expectation over one tail, so Chernoff's bound holds.
            return arb(0, law.cumulant(acb(c), jump.at, 12).real.exp() * (abs(cash) + abs(asset)))
        lean = arb(_LEAN if jump.at > law.pivot else -_LEAN)
        scale, vertex = 2 * arb(crossing.width), lean.sin()

        def term(t: float) -> acb:
            sine, cosine = acb(lean, t).sin_cos()
            # The cumulant may raise its precision, which helps only if the node is exact.
            z = (c + scale * (sine - vertex)).mid() if t else acb(c)
            moment = law.cumulant(z, jump.at, bits + 16).exp()
            return moment * (cash / z + asset / (z - 1)) * scale * cosine / arb.pi()

        return _trapezoid(term, arb((1, -bits)))


def _trapezoid(term: Callable[[float], acb], tolerance: arb) -> arb:
    """The integral of Re term over t > 0, to a tolerance relative to the integral of |term|."""
    step, count, quiet = 0.25, 0, 0
    first = term(0.0)
    total, mass = first.real / 2, abs(first).mid() / 2
    while quiet < 4:
        count += 1
        if count * step > _LONGEST:
            raise NoValue("the Fourier integral does not converge: the law is nearly an atom at a strike.")
        last = term(count * step)
        total += last.real
        mass += abs(last).mid()
        # The factor `count` covers the tail of a transform that decays only as a small power.
        quiet = quiet + 1 if abs(last) * count * 16 < tolerance * mass else 0
    allowed = tolerance * mass * step
    for _ in range(_HALVINGS):
        coarse = total * step
        total += sum(term((n + 0.5) * step).real for n in range(count))
        step, count = step / 2, 2 * count
        if abs((total * step).mid() - coarse.mid()) < allowed:
            # One share for the step and one for the tail.
            return total * step + arb(0, 2 * allowed)
    raise NoValue(f"the Fourier integral did not converge in {count} nodes.")
