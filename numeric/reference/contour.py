"""The integral of one jump along a hyperbola, for transforms whose singularities are all real.

The contour crosses the real axis at the saddle point (Lord and Kahl 2007), so a tiny value is not the
difference of large ones. It then leans to the side where the integrand decays instead of oscillating,
with nodes spaced by sinh (Boyarchenko and Levendorskii 2019), so a slow decay costs only its logarithm.

Where a payoff gains exp(u x) as x rises past k, the integrand is M(z) exp((u - z) k)/(z - u)/(2 pi i), with M the
transform. A contour right of the pole u gives E[exp(u X); X > k], and one left of it gives -E[exp(u X); X <= k].
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import Protocol

from flint import acb, arb

from numeric.precision import working_precision
from numeric.reference.conversion import ball
from numeric.reference.legs import NoValue

# Halfway between the vertical and the diagonal, beyond which a Gaussian transform grows.
_LEAN = math.pi / 8
_LONGEST = 2_000
_HALVINGS = 10


class LogPriceLaw(Protocol):
    def cumulant(self, z: acb, origin: Fraction, bits: int) -> acb:
        """log E exp(z (X - origin)) to within 2**-bits, continued analytically to Im z > 0."""

    def has_moment(self, c: float) -> bool:
        """Whether E exp(c X) is finite."""

    @property
    def pivot(self) -> Fraction:
        """The point p such that E exp(z (X - p)) stops oscillating as Im z grows."""


@dataclass(frozen=True)
class PowerJump:
    """The payoff gains `amount*exp(power*x)`, for each power and amount in `gains`, as x rises past `at`."""

    at: Fraction
    gains: Mapping[Fraction, Fraction]


@dataclass(frozen=True)
class Crossing:
    """Where the contour meets the real axis, and how far from there the integrand keeps its size."""

    at: float
    width: float
    negligible: bool


def find_crossing(law: LogPriceLaw, jump: PowerJump, bits: int) -> Crossing:
    """The lowest saddle point: there is one in each gap that the poles leave in the strip where the law has moments."""
    poles = sorted(map(float, jump.gains))
    # The law has the moments 0 and 1. With them as ends too, each gap that meets the strip has an end inside it.
    ends = sorted({0.0, 1.0, *poles})

    @cache
    def height(c: float) -> float:
        if c in ends or not law.has_moment(c):
            return math.inf
        nearest = sorted(abs(c - end) for end in ends)[:2]
        return float(law.cumulant(acb(c), jump.at, 12).real) - sum(map(math.log, nearest))

    # Past the end of the law's support the saddle is at infinity, so the descent needs a floor.
    floor = -2_000 - bits
    c = min((_descend(height, place, floor) for place in _gaps(law, ends)), key=height)
    if height(c) == math.inf:
        raise NoValue("the law's tails are too heavy for a Fourier contour.")
    if height(c) < floor:
        return Crossing(c, 0.0, negligible=True)
    width = 0.9 * min(abs(c - end) for end in ends)
    while max(height(c - width), height(c + width)) > height(c) + 4:
        width /= 2
    return Crossing(c, width, negligible=False)


def _gaps(law: LogPriceLaw, ends: Sequence[float]) -> list[Callable[[float], float]]:
    """A logarithmic scale for each gap, which at minus infinity tends to an end where the law has a moment."""

    def between(start: float, stop: float) -> Callable[[float], float]:
        return lambda v: start + (stop - start) / (1 + math.exp(-v))

    scales = [between(low, high) if low >= 0 else between(high, low) for low, high in pairwise(ends)]
    scales += [lambda v: ends[0] - math.exp(v), lambda v: ends[-1] + math.exp(v)]
    return [scale for scale in scales if law.has_moment(scale(-300))]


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


def integrate(law: LogPriceLaw, jump: PowerJump, crossing: Crossing, bits: int) -> arb:
    """The jump's integral through the crossing, to about 2**-bits of the integral of its modulus."""
    with working_precision(bits + 64):
        c = arb(crossing.at)
        residues = [(ball(u), ball(amount) * ball(u * jump.at).exp()) for u, amount in jump.gains.items()]
        if crossing.negligible:
            # Each pole's share is an expectation over one tail, so Chernoff's bound holds.
            return arb(0, law.cumulant(acb(c), jump.at, 12).real.exp() * sum(abs(residue) for _, residue in residues))
        lean = arb(_LEAN if jump.at > law.pivot else -_LEAN)
        scale, vertex = 2 * arb(crossing.width), lean.sin()

        def term(t: float) -> acb:
            sine, cosine = acb(lean, t).sin_cos()
            # The cumulant may raise its precision, which helps only if the node is exact.
            z = (c + scale * (sine - vertex)).mid() if t else acb(c)
            moment = law.cumulant(z, jump.at, bits + 16).exp()
            return moment * sum(residue / (z - pole) for pole, residue in residues) * scale * cosine / arb.pi()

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
