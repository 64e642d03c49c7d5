"""The formulas for an SDE's expectation. To add one, write a function like these and list it in `FORMULAS`.

A formula returns None if the SDE or the payoff is not of its kind. It raises `Infinite` or `NoValue` if they are,
and there is no value.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import sympy as sp

from numeric.reference import cir, heston, riccati
from numeric.reference.legs import AffineLeg, Value
from symcheck.algebra import balls
from symcheck.problems import structure
from symcheck.problems.affine_sde import affine_model
from symcheck.problems.cir import cir_values
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.log_heston import recognise_log_heston
from symcheck.references import clock
from symcheck.references.known_laws import cir_option, normal_option
from symcheck.references.payoff_legs import exact_legs, exact_power_legs
from symcheck.references.polynomials import semigroup
from symcheck.references.time_dependent import varying_affine, varying_moment
from symcheck.schemes.run import T


def _combined(parts: list[tuple[Fraction, Value]]) -> Value:
    """The weighted sum of values. One that is within its error of zero gives zero, so that noise never has a sign."""
    total = sum((c * part.value for c, part in parts), Fraction(0))
    error = float(sum(abs(c) * part.error for c, part in parts))
    return Value(Fraction(0), error + float(abs(total))) if abs(total) <= error else Value(total, error)


def _laplace(dynamics: Dynamics) -> Value | None:
    """For a sum of exponentials of a CIR process."""
    if len(dynamics.state) != 1:
        return None
    (x,) = dynamics.state
    model = cir_values(dynamics, x)
    if model is None or not (terms := structure.exponentials(dynamics.payoff, dynamics.state)):
        return None
    start, horizon = dynamics.number(x), dynamics.number(T)

    def moment(u: sp.Expr) -> Value:
        return cir.exponential_moment(
            dynamics.number(u),
            x=start,
            T=horizon,
            a=model.a,
            k=model.k,
            sigma2=model.sigma2,
            digits=2 * dynamics.digits,
        )

    return _combined([(dynamics.number(c), moment(u)) for c, (u,) in terms])


def _fourier(dynamics: Dynamics) -> Value | None:
    """For a payoff that is piecewise a sum of powers of the price, in Heston's model."""
    model = recognise_log_heston(dynamics, dynamics.state)
    if model is None or not model.is_standard:
        return None
    legs = structure.power_legs(dynamics.payoff, model.x)
    if legs is None:
        return None
    constants = heston.Heston(
        x=dynamics.number(model.x),
        y=dynamics.number(model.y),
        mu=dynamics.number(model.c),
        a=dynamics.number(model.a),
        b=dynamics.number(model.b),
        sigma2=dynamics.number(model.sigma2),
        covariance=dynamics.number(model.mixed),
        T=dynamics.number(T),
    )
    if constants.T == 0 or constants.y == constants.a == 0:
        # The price is certain. It may sit on a jump of the payoff, whose side the legs do not record.
        certain = (model.x + model.c * T).xreplace(dynamics.problem.values)
        paid = balls.evaluate(dynamics.payoff.xreplace({model.x: certain}), {}, 2 * dynamics.digits)
        return None if paid is None else Value(paid, float(abs(paid) / 10**dynamics.digits))
    return heston.power_expectation(
        constants, exact_power_legs(legs, dynamics.problem, dynamics.digits), dynamics.digits
    )


def _riccati(dynamics: Dynamics) -> Value | None:
    """For a sum of exponentials, or an option on the exponential of one coordinate, under any affine SDE."""
    if not _suits_transform(dynamics) or (model := affine_model(dynamics)) is None:
        return None
    return _by_transform(dynamics, partial(riccati.exponential_moment, model), partial(riccati.expectation, model))


def _varying_riccati(dynamics: Dynamics) -> Value | None:
    """The same where the coefficients depend on time."""
    model = clock.if_timed(dynamics)
    if model is None or not _suits_transform(model.dynamics) or (affine := varying_affine(model)) is None:
        return None
    rest = model.dynamics
    is_square_root = len(rest.state) == 1 and any(root.has(*rest.state) for root in rest.radicands())
    if is_square_root and not structure.exponentials(rest.payoff, rest.state):
        return None  # its transform decays like a power, and the backward equation does better
    return _by_transform(rest, affine.exponential_moment, affine.expectation)


def _price(dynamics: Dynamics) -> sp.Symbol:
    return next(iter(dynamics.payoff.free_symbols), dynamics.state[0])


def _suits_transform(dynamics: Dynamics) -> bool:
    payoff = dynamics.payoff
    return bool(structure.exponentials(payoff, dynamics.state)) or structure.legs(payoff, _price(dynamics)) is not None


def _by_transform(
    dynamics: Dynamics, moment: Callable[[list[float]], Value], option: Callable[[int, list[AffineLeg]], Value]
) -> Value | None:
    try:
        if terms := structure.exponentials(dynamics.payoff, dynamics.state):
            return _combined([(dynamics.number(c), moment([float(dynamics.number(v)) for v in u])) for c, u in terms])
        price = _price(dynamics)
        legs = exact_legs(structure.legs(dynamics.payoff, price) or [], dynamics.problem, dynamics.digits)
        return option(dynamics.state.index(price), legs)
    except riccati.Unsolved:
        return None  # the file's reference, or a study of differences, can still serve


# Tried in this order. Each key names its formula to the user.
FORMULAS: dict[str, Callable[[Dynamics], Value | None]] = {
    "exp(T L) on polynomials": semigroup,
    "the CIR Laplace transform": _laplace,
    "Fourier inversion of the Heston transform": _fourier,
    "the normal law": normal_option,
    "the noncentral chi-square law of CIR": cir_option,
    "the Riccati system of an affine SDE": _riccati,
    "the equations for the moments, with coefficients that depend on time": varying_moment,
    "the Riccati system, with coefficients that depend on time": _varying_riccati,
}
