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


def _laplace(d: Dynamics) -> Value | None:
    """For a sum of exponentials of a CIR process."""
    if len(d.state) != 1:
        return None
    (x,) = d.state
    model = cir_values(d, x)
    if model is None or not (terms := structure.exponentials(d.payoff, d.state)):
        return None
    start, horizon = d.number(x), d.number(T)

    def moment(u: sp.Expr) -> Value:
        return cir.exponential_moment(
            d.number(u), x=start, T=horizon, a=model.a, k=model.k, sigma2=model.sigma2, digits=2 * d.digits
        )

    return _combined([(d.number(c), moment(u)) for c, (u,) in terms])


def _fourier(d: Dynamics) -> Value | None:
    """For a payoff that is piecewise a sum of powers of the price, in Heston's model."""
    model = recognise_log_heston(d, d.state)
    if model is None or not model.is_standard:
        return None
    legs = structure.power_legs(d.payoff, model.x)
    if legs is None:
        return None
    constants = heston.Heston(
        x=d.number(model.x),
        y=d.number(model.y),
        mu=d.number(model.c),
        a=d.number(model.a),
        b=d.number(model.b),
        sigma2=d.number(model.sigma2),
        covariance=d.number(model.mixed),
        T=d.number(T),
    )
    return heston.power_expectation(constants, exact_power_legs(legs, d.problem, d.digits), d.digits)


def _semigroup(d: Dynamics) -> Value | None:
    """For a polynomial payoff, where moments are sure to follow the generator L.

    That is so for a drift of degree 1 and a covariance of degree 2, and for a mean under any tame diffusion.
    """
    drift_suffices = has_linear_mean(d)
    generator = _polynomial_generator(d, order=1 if drift_suffices else 2)
    if generator is None or (payoff := matrices.monomials(d.payoff, d.state)) is None:
        return None
    if not drift_suffices and not stays_real(d):
        if d.escapes():
            raise NoValue("the drift pushes the state to where the diffusion is not real.")
        return None
    return _matrix_exponential(d, generator, payoff)


def _polynomial_generator(d: Dynamics, order: int) -> Operator | None:
    """The generator's terms with derivatives up to this order, if none of them raises a polynomial's degree."""
    terms: dict[Orders, sp.Expr] = {}
    for degree in range(1, order + 1):
        for group in combinations_with_replacement(d.state, degree):
            if degree == 1:
                coefficient = d.drift[group[0]]
            elif group[0] == group[1]:
                coefficient = d.covariance(*group) / 2
            else:
                coefficient = d.covariance(*group)
            powers = matrices.monomials(coefficient, d.state)
            if powers is None or any(sum(orders) > degree for orders in powers):
                return None
            terms[tuple(map(group.count, d.state))] = coefficient
    return Operator(d.state, terms)


def _matrix_exponential(d: Dynamics, generator: Operator, payoff: matrices.Column) -> Value:
    """exp(T L) applied to the payoff and read at the start, with L as a matrix on monomials."""

    def image(orders: Orders) -> Mapping[Orders, sp.Expr]:
        return matrices.monomials(generator(sp.Mul(*map(pow, d.state, orders))), d.state) or {}

    columns = matrices.closure({(0,) * len(d.state): 0, **payoff}, image)
    basis, values = list(columns), d.problem.values
    for bits in precisions(bits_for(d.digits), attempts=4):
        with working_precision(bits):
            flow = matrices.matrix(list(columns.values()), basis, lambda c: balls.ball(c * T, values)).exp()
            start = matrices.at_point(basis, [values[x] for x in d.state])
            result = (start * flow * matrices.matrix([payoff], basis, lambda c: balls.ball(c, {})))[0, 0]
        if result.rel_accuracy_bits() >= bits_for(d.digits):
            break
    return to_value(result)


def _riccati(d: Dynamics) -> Value | None:
    """For a sum of exponentials, or an option on the exponential of one coordinate, under any affine SDE."""
    terms, price = structure.exponentials(d.payoff, d.state), next(iter(d.payoff.free_symbols), d.state[0])
    pieces = None if terms else structure.legs(d.payoff, price)
    model = affine_model(d) if terms or pieces is not None else None
    if model is None:
        return None
    try:
        if pieces is not None:
            return riccati.expectation(model, d.state.index(price), exact_legs(pieces, d.problem, d.digits))
        moments = [(c, [float(d.number(entry)) for entry in u]) for c, u in terms or ()]
        return _combined([(d.number(c), riccati.exponential_moment(model, u)) for c, u in moments])
    except riccati.Unsolved:
        return None  # the file's reference, or a study of differences, can still serve


# Tried in this order. Each key names its formula to the user.
FORMULAS: dict[str, Callable[[Dynamics], Value | None]] = {
    "exp(T L) on polynomials": _semigroup,
    "the CIR Laplace transform": _laplace,
    "Fourier inversion of the Heston transform": _fourier,
    "the Riccati system of an affine SDE": _riccati,
}
