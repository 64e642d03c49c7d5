"""Options on one coordinate whose law is known: a normal one, as in Black and Scholes's model, or that of CIR."""

from fractions import Fraction

import sympy as sp

from numeric.reference import laws
from numeric.reference.legs import Value
from symcheck.algebra import balls
from symcheck.problems import structure
from symcheck.problems.cir import cir_values
from symcheck.problems.dynamics import Dynamics
from symcheck.schemes.run import T

MAX_POWER = 100
MAX_INTENSITY = 500  # of the Poisson mixture, which takes about so many terms


def normal_option(dynamics: Dynamics) -> Value | None:
    """For a payoff that is piecewise a sum of x**n*exp(u*x), under a linear drift and a constant variance."""
    if len(dynamics.state) != 1:
        return None
    (x,) = dynamics.state
    drift, variance = structure.linear(dynamics.drift[x], [x]), dynamics.covariance(x, x)
    if drift is None or not variance.is_number or balls.sign(variance, {}) != 1 or dynamics.radicands():
        return None
    terms = _terms(dynamics, x, low=None)
    if terms is None or any(term.power.denominator != 1 for term in terms):
        return None
    inflow, slope = drift
    mean = dynamics.number(x * sp.exp(slope * T) + inflow * _growth(slope))
    return laws.normal(
        terms, mean=mean, variance=dynamics.number(variance * _growth(2 * slope)), digits=dynamics.digits
    )


def cir_option(dynamics: Dynamics) -> Value | None:
    """For a payoff that is piecewise a sum of x**p*exp(u*x), under a CIR process."""
    if len(dynamics.state) != 1:
        return None
    (x,) = dynamics.state
    model = cir_values(dynamics, x)
    if model is None or model.sigma2 == 0 or model.a + dynamics.number(x) == 0:
        return None
    terms = _terms(dynamics, x, low=sp.S.Zero)
    at_zero = (
        Fraction(0) if model.a else balls.evaluate(dynamics.payoff.xreplace({x: sp.S.Zero}), {}, 2 * dynamics.digits)
    )
    if terms is None or at_zero is None:
        return None
    slope = -sp.Rational(model.k)
    scale = model.sigma2 * dynamics.number(_growth(slope)) / 2
    intensity = dynamics.number(x * sp.exp(slope * T)) / scale
    tilt = 1 - max([Fraction(0), *(term.rate for term in terms)]) * scale
    if tilt <= 0 or intensity > MAX_INTENSITY * tilt:
        return None
    shape = 2 * model.a / model.sigma2
    return laws.poisson_gamma(
        terms, shape=shape, scale=scale, intensity=intensity, at_zero=at_zero, digits=dynamics.digits
    )


def _growth(slope: sp.Expr) -> sp.Expr:
    """The integral of exp(slope*t) up to T."""
    return (sp.exp(slope * T) - 1) / slope if balls.sign(slope, {}) else T


def _terms(dynamics: Dynamics, x: sp.Symbol, low: sp.Expr | None) -> list[laws.Term] | None:
    """The payoff above `low` as terms with no negative power, if it has that form."""
    parts = structure.pieces(dynamics.payoff, x, low)
    if parts is None:
        return None
    found = []
    for *bounds, paid in parts:
        start, end = (None if bound is None else dynamics.number(bound) for bound in bounds)
        if any(power.exp.is_Rational and abs(power.exp) > MAX_POWER for power in paid.atoms(sp.Pow)):
            return None
        for product in sp.Add.make_args(sp.expand(paid, power_exp=False)):
            powers = [f for f in sp.Mul.make_args(product) if f == x or (f.is_Pow and f.base == x)]
            power = sp.Add(*(f.as_base_exp()[1] for f in powers))
            rest = structure.exponentials(product / sp.Mul(*powers), [x])
            if rest is None or not power.is_Rational or power < 0:
                return None
            found += [laws.Term(start, end, *map(dynamics.number, (c, power, u))) for c, (u,) in rest if c != 0]
    return found
