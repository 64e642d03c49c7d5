"""The formulas for an SDE's expectation. To add one, write a function like these and list it in `FORMULAS`.

A formula returns None if the SDE or the payoff is not of its kind. It raises `Infinite` or `NoValue` if they are,
and there is no value.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import combinations_with_replacement

import sympy as sp

from numeric.precision import working_precision
from numeric.reference import cir, heston, riccati
from numeric.reference.conversion import bits_for, precisions, to_value
from numeric.reference.legs import NoValue, Value
from symcheck.algebra import balls
from symcheck.algebra.operator import Operator, Orders
from symcheck.problems import structure
from symcheck.problems.affine_sde import affine_model
from symcheck.problems.cir import cir_values
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.invariance import stays_real
from symcheck.problems.linear_mean import has_linear_mean
from symcheck.problems.log_heston import recognise_log_heston
from symcheck.references.noise_free import matrices
from symcheck.references.payoff_legs import exact_legs, exact_power_legs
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
    return heston.power_expectation(
        constants, exact_power_legs(legs, dynamics.problem, dynamics.digits), dynamics.digits
    )


def _semigroup(dynamics: Dynamics) -> Value | None:
    """For a polynomial payoff, where moments are sure to follow the generator L.

    That is so for a drift of degree 1 and a covariance of degree 2, and for a mean under any tame diffusion.
    """
    drift_suffices = has_linear_mean(dynamics)
    generator = _polynomial_generator(dynamics, order=1 if drift_suffices else 2)
    if generator is None or (payoff := matrices.monomials(dynamics.payoff, dynamics.state)) is None:
        return None
    if not drift_suffices and not stays_real(dynamics):
        if dynamics.escapes():
            raise NoValue("the drift pushes the state to where the diffusion is not real.")
        return None
    return _matrix_exponential(dynamics, generator, payoff)


def _polynomial_generator(dynamics: Dynamics, order: int) -> Operator | None:
    """The generator's terms with derivatives up to this order, if none of them raises a polynomial's degree.

    An integral in the payoff may have an integrand of any degree: nothing reads it, so it counts as of that degree.
    """
    terms: dict[Orders, sp.Expr] = {}
    for degree in range(1, order + 1):
        for group in combinations_with_replacement(dynamics.state, degree):
            if degree == 1:
                coefficient = dynamics.drift[group[0]]
            elif group[0] == group[1]:
                coefficient = dynamics.covariance(*group) / 2
            else:
                coefficient = dynamics.covariance(*group)
            powers = matrices.monomials(coefficient, dynamics.state)
            is_integral = group[0] in dynamics.problem.integrands
            if powers is None or (not is_integral and any(sum(orders) > degree for orders in powers)):
                return None
            terms[tuple(map(group.count, dynamics.state))] = coefficient
    return Operator(dynamics.state, terms)


def _matrix_exponential(dynamics: Dynamics, generator: Operator, payoff: matrices.Column) -> Value:
    """exp(T L) applied to the payoff and read at the start, with L as a matrix on monomials."""

    def image(orders: Orders) -> Mapping[Orders, sp.Expr]:
        return matrices.monomials(generator(sp.Mul(*map(pow, dynamics.state, orders))), dynamics.state) or {}

    columns = matrices.closure({(0,) * len(dynamics.state): 0, **payoff}, image)
    basis, values = list(columns), dynamics.problem.values
    for bits in precisions(bits_for(dynamics.digits), attempts=4):
        with working_precision(bits):
            flow = matrices.matrix(list(columns.values()), basis, lambda c: balls.ball(c * T, values)).exp()
            start = matrices.at_point(basis, [values[x] for x in dynamics.state])
            result = (start * flow * matrices.matrix([payoff], basis, lambda c: balls.ball(c, {})))[0, 0]
        if result.rel_accuracy_bits() >= bits_for(dynamics.digits):
            break
    return to_value(result)


def _riccati(dynamics: Dynamics) -> Value | None:
    """For a sum of exponentials, or an option on the exponential of one coordinate, under any affine SDE."""
    terms, price = (
        structure.exponentials(dynamics.payoff, dynamics.state),
        next(iter(dynamics.payoff.free_symbols), dynamics.state[0]),
    )
    pieces = None if terms else structure.legs(dynamics.payoff, price)
    model = affine_model(dynamics) if terms or pieces is not None else None
    if model is None:
        return None
    try:
        if pieces is not None:
            return riccati.expectation(
                model, dynamics.state.index(price), exact_legs(pieces, dynamics.problem, dynamics.digits)
            )
        moments = [(c, [float(dynamics.number(entry)) for entry in u]) for c, u in terms or ()]
        return _combined([(dynamics.number(c), riccati.exponential_moment(model, u)) for c, u in moments])
    except riccati.Unsolved:
        return None  # the file's reference, or a study of differences, can still serve


# Tried in this order. Each key names its formula to the user.
FORMULAS: dict[str, Callable[[Dynamics], Value | None]] = {
    "exp(T L) on polynomials": _semigroup,
    "the CIR Laplace transform": _laplace,
    "Fourier inversion of the Heston transform": _fourier,
    "the Riccati system of an affine SDE": _riccati,
}
