"""European expectations in the Heston (1993) model, to any number of digits."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import acb, arb

from numeric.precision import working_precision
from numeric.reference.contour import PowerJump, find_crossing, integrate
from numeric.reference.conversion import ball, bits_for, precisions, require_non_negative, to_value
from numeric.reference.legs import AffineLeg, Infinite, NoValue, PowerLeg, Value


@dataclass(frozen=True)
class Heston:
    """dX = (mu - Y/2) dt + sqrt(Y) dW1 and dY = (a - b Y) dt + sigma sqrt(Y) dW2, from (x, y) until T.

    `sigma2` is sigma**2, and `covariance` is rho*sigma, where rho is the correlation of W1 and W2.
    """

    x: Fraction
    y: Fraction
    mu: Fraction
    a: Fraction
    b: Fraction
    sigma2: Fraction
    covariance: Fraction
    T: Fraction

    @property
    def log_forward(self) -> Fraction:
        return self.x + self.mu * self.T

    @property
    def pivot(self) -> Fraction:
        """The point p such that E exp(z (X_T - p)) stops oscillating as Im z grows."""
        if self.sigma2 == 0:
            return self.log_forward
        return self.log_forward - self.covariance * (self.y + self.a * self.T) / self.sigma2

    def has_moment(self, c: float | Fraction) -> bool:
        """Whether E exp(c X_T) is finite."""
        explosion = self.explosion_time(Fraction(c))
        with working_precision(128):
            return explosion is None or bool(ball(self.T) < explosion)

    def explosion_time(self, z: Fraction) -> arb | None:
        """When E exp(z X_t) becomes infinite (Andersen and Piterbarg 2007), or None if it never does."""
        beta, source = self.b - self.covariance * z, self.sigma2 * z * (z - 1)
        square = beta**2 - source
        if source <= 0 or (square >= 0 and beta > 0):
            return None
        with working_precision(128):
            d = ball(abs(square)).sqrt()
            if square < 0:
                return 2 * arb.atan2(d, ball(-beta)) / d
            if square > 0:
                return (2 * d * (d - ball(beta)) / ball(source)).log1p() / d
            return 2 / ball(-beta)

    def cumulant(self, z: acb, origin: Fraction, bits: int) -> acb:
        """log E exp(z (X_T - origin)) to within 2**-bits, at an exact z off the real axis or with a moment.

        A small sigma2 or b makes the closed form cancel. The balls show it, and more precision cures it.
        """
        for precision in precisions(bits):
            with working_precision(precision):
                B, integral = self._riccati(z)
                result = z * ball(self.log_forward - origin) + ball(self.y) * B + ball(self.a) * integral
                if result.is_finite() and result.rad() * 2**bits < 1:
                    return result
        raise NoValue(f"the Heston transform is lost in rounding even with {precision} bits.")

    def _riccati(self, z: acb) -> tuple[acb, acb]:
        """B(T) and its integral, where B' = (z**2 - z)/2 - beta B + sigma2 B**2/2 and B(0) = 0."""
        T, sigma2, q = ball(self.T), ball(self.sigma2), z * (z - 1)
        if q.is_zero():
            return q, q
        beta = ball(self.b) - ball(self.covariance) * z
        if self.sigma2 == 0:
            psi = _damped_time(beta, T)
            return q * psi / 2, q * (T * T / 2 if self.b == 0 else (T - psi) / beta) / 2
        d = (beta * beta - sigma2 * q).sqrt()
        psi = _damped_time(d, T)
        w = 1 + (beta - d) * psi / 2
        if z.imag.is_zero():
            return acb((q * psi / (2 * w)).real), acb(((beta - d).real * T - 2 * abs(w).log()) / sigma2)
        return q * psi / (2 * w), ((beta - d) * T - 2 * _unwound_log(w, beta, d, T)) / sigma2


def _damped_time(rate: acb, t: arb) -> acb:
    """(1 - exp(-rate t))/rate, also at a rate of zero."""
    if rate.contains(0):
        return t * (-rate * t).hypgeom_1f1(1, 2)
    return -(-rate * t).expm1() / rate


def _unwound_log(w: acb, beta: acb, d: acb, T: arb) -> acb:
    """log w(T), continuous along w(t) = (1 - g exp(-d t))/(1 - g), where g = (beta - d)/(beta + d).

    While |g exp(-d t)| <= 1 the numerator stays in the right half-plane, so principal logarithms of its
    ratios are right. Before that it may circle the origin, but then exp(d t) w(t) is such a ratio.
    No case is known where this differs from the principal log w(T), but this is right by construction.
    """
    log_g = (abs(beta - d) / abs(beta + d)).log()
    if not log_g.is_finite():
        return acb(arb.nan())
    if log_g.mid() <= 0:
        return w.log()
    turn = T if log_g.mid() >= (d.real * T).mid() else (log_g / d.real).mid()
    unwound = 1 + (beta + d) * _damped_time(-d, turn) / 2
    return unwound.log() - d * turn + (w * (d * turn).exp() / unwound).log()


def expectation(model: Heston, legs: Sequence[AffineLeg], digits: int) -> Value:
    """The expected payoff of puts, calls and digitals: see `power_expectation`."""
    return power_expectation(model, [power for leg in legs for power in leg.powers()], digits)


def power_expectation(model: Heston, legs: Sequence[PowerLeg], digits: int) -> Value:
    """The expected payoff of the legs at X_T, to `digits` significant digits. Raises `Infinite` when it has none.

    A value below 10**-(2 digits) of the payoff's size may have fewer, and its `error` then says so.
    """
    model = _checked(model, digits)
    bits = bits_for(digits)
    if model.T == 0 or model.y == model.a == 0:
        paying, _ = _decompose([replace(leg, low=None, high=None) for leg in legs if leg.covers(model.log_forward)])
        # No more precision than this, or the rounding of log K would give a put at the money a sign.
        with working_precision(bits + 32):
            return to_value(sum((ball(c) * ball(u * model.log_forward).exp() for u, c in paying.items()), arb(0)))

    outright, jumps = _decompose(legs)
    crossings = [find_crossing(model, jump, bits) for jump in jumps]
    # Residues are added exactly, so that they leave no rounding in a far option's tiny value.
    for jump, crossing in zip(jumps, crossings, strict=True):
        for power, amount in jump.gains.items():
            if crossing.at < power:
                outright[power] += amount
    # The later rounds are for legs that cancel each other, as in a narrow spread.
    for accuracy in bits + 8, 2 * bits + 16, 3 * bits + 32:
        with working_precision(accuracy + 64):
            total = _moments(model, outright, accuracy + 16)
            for jump, crossing in zip(jumps, crossings, strict=True):
                total += integrate(model, jump, crossing, accuracy)
            if total.rad() * 10**digits <= abs(total):
                return to_value(total)
    size = sum(abs(ball(leg.amount)) * ball(leg.power * model.log_forward).exp() for leg in legs)
    if total.rad() * 10**digits <= size:
        return to_value(total)
    raise NoValue(f"cancellation in the Fourier integral leaves fewer than {digits} digits.")


def _decompose(legs: Sequence[PowerLeg]) -> tuple[dict[Fraction, Fraction], list[PowerJump]]:
    """The amount of each power that is paid far to the left, and the jumps from there on."""
    leftmost: dict[Fraction, Fraction] = defaultdict(Fraction)
    changes: dict[Fraction, dict[Fraction, Fraction]] = defaultdict(lambda: defaultdict(Fraction))
    for leg in legs:
        if leg.low is not None and leg.high is not None and leg.low >= leg.high:
            continue
        (leftmost if leg.low is None else changes[leg.low])[leg.power] += leg.amount
        if leg.high is not None:
            changes[leg.high][leg.power] -= leg.amount
    jumps = [PowerJump(at, {u: amount for u, amount in gains.items() if amount}) for at, gains in changes.items()]
    return leftmost, [jump for jump in jumps if jump.gains]


def _moments(model: Heston, amounts: Mapping[Fraction, Fraction], bits: int) -> arb:
    """The sum of amount * E exp(power X_T)."""
    total = arb(0)
    for power, amount in sorted(amounts.items(), key=lambda term: -abs(term[0])):
        if not amount:
            continue
        if not model.has_moment(power):
            raise Infinite(
                f"the payoff grows like exp({float(power):.6g}*x), whose mean is infinite from"
                f" T = {float(model.explosion_time(power) or 0):.4g} on."
            )
        with working_precision(2 * bits + 64):
            # A rounded power moves the moment by far less than 2**-bits.
            node = acb(ball(power).mid())
        total += ball(amount) * model.cumulant(node, Fraction(0), bits).real.exp()
    return total


def _checked(model: Heston, digits: int) -> Heston:
    require_non_negative(y=model.y, a=model.a, sigma2=model.sigma2, T=model.T)
    least = model.covariance**2
    if least <= model.sigma2:
        return model
    # At rho = 1 or -1 an irrational sigma is rounded, and may be rounded up.
    if (least - model.sigma2) * 10 ** (digits + 5) <= model.sigma2:
        return replace(model, sigma2=least)
    raise NoValue(
        f"the model needs |rho| <= 1, but (rho*sigma)**2 = {float(least):g} and sigma**2 = {float(model.sigma2):g}."
    )
