"""Exponential moments of the Cox-Ingersoll-Ross process, dX = (a - k X) dt + sqrt(sigma2 X) dW."""

from fractions import Fraction

from numeric.precision import working_precision
from numeric.reference.conversion import ball, bits_for, precisions, require_non_negative, to_value
from numeric.reference.legs import Infinite, NoValue, Value


def exponential_moment(
    u: Fraction, *, x: Fraction, a: Fraction, k: Fraction, sigma2: Fraction, T: Fraction, digits: int
) -> Value:
    """E exp(u X_T) given X_0 = x, with a rigorous error bound. Raises `Infinite` when it is infinite.

    With psi = (1 - exp(-k T))/k and D = 1 - u sigma2 psi/2, the moment is the transform of a non-central
    chi-squared law, D**(-2 a/sigma2) exp(u x exp(-k T)/D), and it is finite when D > 0.
    """
    require_non_negative(x=x, a=a, sigma2=sigma2, T=T)
    bits = bits_for(digits)
    if u == 0 or x == a == 0:
        return Value(Fraction(1), 0.0)
    for precision in precisions(bits):
        with working_precision(precision):
            decay = ball(-k * T).exp()
            # The rational part of D is formed exactly, so that its sign is decided at the boundary too.
            if k == 0:
                psi = ball(T)
                D = ball(1 - u * sigma2 * T / 2)
            else:
                psi = -ball(-k * T).expm1() / ball(k)
                share = Fraction(u * sigma2, 2 * k)
                D = ball(1 - share) + ball(share) * decay
            if D <= 0:
                limit = float(2 / (ball(sigma2) * psi))
                raise Infinite(f"E exp(u*X) is infinite for u >= {limit:.6g}, and u = {float(u):.6g}.")
            inflow = ball(u * a) * psi if sigma2 == 0 else -2 * ball(a) * D.log() / ball(sigma2)
            exponent = inflow + ball(u * x) * decay / D
            if exponent.is_finite() and (exponent.rad() * 2**bits < 1 or abs(exponent) > 2**32):
                return to_value(exponent.exp())
    raise NoValue(f"E exp(u*X) is lost in rounding even with {precision} bits.")
