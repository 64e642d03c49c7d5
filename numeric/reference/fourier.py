"""Expectations of piecewise payoffs from the transform M(z) = E exp(z X) on the strip 0 <= Re z <= 1.

Where a payoff changes by `cash + asset*exp(x)` at x = k, it gains the integral of
M(z) exp(-z k) (cash/z + asset exp(k)/(z - 1)) dz/(2 pi i) up a line in the strip (Lewis 2001).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb, arb

from numeric.precision import working_precision
from numeric.reference.conversion import ball, bits_for, precisions, to_value
from numeric.reference.legs import AffineLeg, NoValue, Value

Transform = Callable[[np.ndarray], np.ndarray]

DOUBLE_DIGITS = 11
"""Up to this many digits, `invert` calls the transform in double precision."""

# What is left of an integral, as a multiple of its last fifth. It holds for any decay beyond u**-1.14.
_TAIL_FACTOR = 32
_LOOKOUTS = 32


@dataclass(frozen=True)
class Jump:
    """The payoff gains `cash + asset*exp(x)` as x rises past `at`."""

    at: Fraction
    cash: Fraction
    asset: Fraction

    def kernel(self) -> Callable[[acb], acb]:
        """The factor of M(z) in the integrand, at the working precision."""
        k, cash = ball(self.at), ball(self.cash)
        asset = ball(self.asset) * k.exp()
        return lambda z: (-z * k).exp() * (cash / z + asset / (z - 1))


def decompose(legs: Sequence[AffineLeg]) -> tuple[Fraction, Fraction, list[Jump]]:
    """`cash, asset, jumps` such that the expectation is `cash + asset*M(1)` plus the jumps' integrals."""
    cash = asset = Fraction(0)
    changes: dict[Fraction, tuple[Fraction, Fraction]] = {}
    for leg in legs:
        if leg.low is not None and leg.high is not None and leg.low >= leg.high:
            continue
        if leg.low is None:
            cash += leg.cash
        if leg.high is None:
            asset += leg.asset
        for at, sign in (leg.low, 1), (leg.high, -1):
            if at is not None:
                old_cash, old_asset = changes.get(at, (Fraction(0), Fraction(0)))
                changes[at] = (old_cash + sign * leg.cash, old_asset + sign * leg.asset)
    return cash, asset, [Jump(at, *change) for at, change in changes.items() if any(change)]


def payoff_size(legs: Sequence[AffineLeg], forward: arb) -> arb:
    """A bound on the expectation under any probability law with E exp(X) = forward."""
    return sum((abs(ball(leg.cash)) + abs(ball(leg.asset) * forward) for leg in legs), arb(0))


def invert(transform: Transform, legs: Sequence[AffineLeg], digits: int) -> Value:
    """The expectation of the legs under a law of total mass 1, which may be signed.

    `transform` maps an array of nodes z to the array of E exp(z X): complex128 when `digits <= 11`, and
    otherwise objects of type `flint.acb`, to be computed at the working precision in force. It is called
    only at z = 1 and on Re z = 1/2. In double precision it is trusted to about 1e-15 (1 + |z k|/2), relative.

    The error is below 10**-digits of the value where rounding allows, and always below 10**-digits of
    `payoff_size`. Raises `NoValue` if the transform decays too slowly, as it does when the law has atoms.
    A lattice finer than about a twentieth of the standard deviation is mistaken for a density.
    """
    for precision in precisions(bits_for(digits), attempts=1 if digits <= DOUBLE_DIGITS else 4):
        with working_precision(precision):
            line = _Line(transform, legs, digits)
            result = line.integrate()
            if result.rad() <= line.acceptable:
                return to_value(result)
    advice = f" Ask for more than {DOUBLE_DIGITS} to leave double precision." if digits <= DOUBLE_DIGITS else ""
    raise NoValue(f"rounding in the Fourier integral leaves fewer than {digits} digits.{advice}")


class _Line:
    """The trapezoidal rule on z = 1/2 + i u. Heights u are dyadic, so halving the step reuses every node."""

    def __init__(self, transform: Transform, legs: Sequence[AffineLeg], digits: int) -> None:
        self.transform, self.digits = transform, digits
        self.cash, self.asset, self.jumps = decompose(legs)
        self.kernels = [jump.kernel() for jump in self.jumps]
        self.reach = max((abs(float(jump.at)) for jump in self.jumps), default=0.0)
        self.values: dict[float, acb] = {}
        self.terms: dict[float, list[acb]] = {}
        self.forward = self._call([1 + 0j])[0].real
        if not self.forward.is_finite():
            raise NoValue("the transform is not finite at z = 1: Fourier inversion needs a finite E exp(X).")
        self.acceptable = payoff_size(legs, self.forward).mid() / 10**digits

    def integrate(self) -> arb:
        """The expectation, as a ball that includes the estimated errors of the step and of the range."""
        outright = ball(self.cash) + ball(self.asset) * self.forward
        if not self.jumps:
            return outright
        step, count = self._first_step(), 20
        budget = max(20_000, 20 * self.digits**2)
        while True:
            heights = [n * step for n in range(count + 1)]
            self._evaluate(heights)
            fine, coarse = self._rule(heights, step), self._rule(heights[::2], 2 * step)
            value = sum(fine, outright)
            # Jump by jump, since the errors of a spread's two ends could cancel on one grid only.
            aliasing = sum(abs(new.mid() - old.mid()) for new, old in zip(fine, coarse, strict=True))
            tail = _TAIL_FACTOR * self._mass(heights[-(count // 5) :], step)
            aim = (abs(value.mid()) / 10**self.digits).max(self.acceptable / 10**6).min(self.acceptable)
            tolerance = (aim / 4).max(value.rad()).mid()
            if tail <= tolerance and aliasing <= 2 * tolerance:
                tail += self._look_beyond(heights[-1])
                if tail <= 2 * tolerance:
                    return value + arb(0, aliasing + tail)
            if tail > tolerance:
                count += 2 * (count // 8)
            else:
                step, count = step / 2, 2 * count
            if count > budget:
                if aliasing + tail < self.acceptable:
                    tail += self._look_beyond(heights[-1])
                    if aliasing + tail + value.rad() < self.acceptable:
                        return value + arb(0, aliasing + tail)
                raise NoValue(
                    f"the Fourier integral did not reach {self.digits} digits in {budget} nodes: "
                    "the law has atoms or a sharp peak, or a strike is very far from it."
                )

    def _first_step(self) -> float:
        """A step that resolves the central peak of the transform, whatever the scale of the law."""
        for octave in range(0, 64, 4):
            heights = [2.0**power for power in range(octave, octave + 4)]
            self._evaluate([0.0, *heights])
            for height in heights:
                # Balls too wide to tell pass as well, and lead to a retry with more precision.
                if 2 * self.values[height].abs_lower() <= self.values[0.0].abs_upper():
                    return height / 4
        raise NoValue("the transform does not decay, so the law has an atom and cannot be inverted.")

    def _rule(self, heights: list[float], step: float) -> list[arb]:
        """Each jump's integral by the trapezoidal rule on these heights."""
        # The poles at 0 and 1 would force a small step, but their share of the error is known exactly.
        poles = 1 / (arb.pi() / step).expm1()
        sums = []
        for index, jump in enumerate(self.jumps):
            terms = [self.terms[height][index].real for height in heights]
            residues = ball(jump.cash) - ball(jump.asset) * self.forward
            sums.append((sum(terms) - terms[0] / 2) * step / arb.pi() - poles * residues)
        return sums

    def _mass(self, heights: list[float], step: float) -> arb:
        """The integral of the integrand's modulus over these heights."""
        terms = (term for height in heights for term in self.terms[height])
        return sum((abs(term.mid()) for term in terms), arb(0)) * step / arb.pi()

    def _look_beyond(self, end: float) -> arb:
        """The mass far past the range: the transform of a law near a lattice dies away and then returns."""
        heights = [end * (3 + n) / 2 for n in range(_LOOKOUTS)]
        # Out here a transform may well compute 0*inf, which is no sign of a revival.
        with np.errstate(all="ignore"):
            self._store(heights)
        return self._mass([height for height in heights if self.values[height].is_finite()], end / 2)

    def _evaluate(self, heights: list[float]) -> None:
        self._store(heights)
        for height in heights:
            if not self.values[height].is_finite():
                raise NoValue(f"the transform is not finite at z = 0.5 + {height:g}i.")

    def _store(self, heights: list[float]) -> None:
        nodes = [complex(0.5, height) for height in heights if height not in self.values]
        if nodes:
            for z, value in zip(nodes, self._call(nodes), strict=True):
                self.values[z.imag] = value
                self.terms[z.imag] = [value * kernel(acb(z)) for kernel in self.kernels]

    def _call(self, nodes: list[complex]) -> list[acb]:
        """The transform at some nodes, as balls that cover its rounding."""
        if self.digits > DOUBLE_DIGITS:
            return [acb(value) for value in self.transform(np.array([acb(z) for z in nodes], dtype=object))]
        z = np.array(nodes)
        values = np.asarray(self.transform(z), dtype=np.complex128)
        # exp(z X) inherits the rounding of its argument, and the law matters where X is near a jump.
        radii = np.abs(values) * np.finfo(float).eps * (4 + 2 * np.abs(z) * self.reach)
        return [
            acb(arb(value.real, radius), arb(value.imag, radius)) if np.isfinite(radius) else acb(arb.nan())
            for value, radius in zip(values, radii, strict=True)
        ]
