"""Polynomial payoffs whose moments close: the generator L leads from their monomials to finitely many others.

That alone does not make exp(T L) right, since the noise might be a strict local martingale. So the coefficients
must also grow slowly enough for every moment to be finite.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations_with_replacement, product

import sympy as sp

from numeric.precision import working_precision
from numeric.reference.conversion import bits_for, precisions, to_value
from numeric.reference.legs import NoValue, Value
from symcheck.algebra import balls
from symcheck.algebra.operator import Orders
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.invariance import stays_real
from symcheck.problems.linear_mean import grows_linearly
from symcheck.references.noise_free import matrices
from symcheck.schemes.run import T

Coefficient = tuple[tuple[sp.Symbol, ...], sp.Expr]  # the drift of one coordinate, or the covariance of two


class _NotPolynomial(Exception):
    """The generator takes a monomial to something else."""


def semigroup(dynamics: Dynamics) -> Value | None:
    """exp(T L) applied to a polynomial payoff, and read at the start."""
    payoff = matrices.monomials(dynamics.payoff, dynamics.state)
    if payoff is None:
        return None
    columns = None
    if grows_linearly(dynamics):
        columns = closed_generator(dynamics, payoff, max_degree=max(map(sum, payoff), default=0))
    if columns is None and is_graded(dynamics):
        if stays_real(dynamics):
            columns = closed_generator(dynamics, payoff)
        elif dynamics.escapes():
            raise NoValue("the drift pushes the state to where the diffusion is not real.")
    return None if columns is None else _matrix_exponential(dynamics, columns, payoff)


def is_graded(dynamics: Dynamics) -> bool:
    """Whether the coefficients are polynomials, and the coordinates have degrees that the generator does not raise.

    Under dx = dW and dy = x**2 dt, for example, x has degree 1 and y degree 2. A sum V of even powers of the
    coordinates, all of one degree, then has L V <= C (1 + V), so all moments are finite.
    """
    state = tuple(dynamics.state)
    drifts: tuple[Coefficient, ...] = tuple(((x,), dynamics.drift[x]) for x in state)
    if not _has_degrees(state, drifts):  # spares a large system its covariances
        return False
    pairs = combinations_with_replacement(state, 2)
    return _has_degrees(state, (*drifts, *((pair, dynamics.covariance(*pair)) for pair in pairs)))


@lru_cache(maxsize=16)  # a study asks once for each moment
def _has_degrees(state: tuple[sp.Symbol, ...], coefficients: tuple[Coefficient, ...]) -> bool:
    terms: dict[tuple[sp.Symbol, ...], list[Orders]] = {}
    for group, coefficient in coefficients:
        if (powers := matrices.monomials(coefficient, state)) is None:
            return False
        terms[group] = list(powers)
    degrees = dict.fromkeys(state, 1)

    def excess(group: tuple[sp.Symbol, ...]) -> int:
        found = (sum(n * degrees[x] for x, n in zip(state, orders, strict=True)) for orders in terms.get(group, ()))
        return max(found, default=0) - sum(degrees[x] for x in group)

    for _ in range(len(state) + 2):
        if all(excess(group) <= 0 for group in terms):
            return True
        for x in state:
            degrees[x] += max(0, excess((x,)), (excess((x, x)) + 1) // 2)
    return False


def closed_generator(
    dynamics: Dynamics, payoff: matrices.Column, max_degree: int | None = None
) -> dict[Orders, matrices.Column] | None:
    """The generator's images of the monomials that the payoff leads to, if all are polynomials within the degree."""
    state = dynamics.state

    def image(orders: Orders) -> Mapping[Orders, sp.Expr]:
        monomial, read = sp.Mul(*map(pow, state, orders)), [x for x, n in zip(state, orders, strict=True) if n]
        first = (dynamics.drift[x] * monomial.diff(x) for x in read)
        second = (dynamics.covariance(x, y) * monomial.diff(x, y) / 2 for x, y in product(read, repeat=2))
        found = matrices.monomials(sp.Add(*first, *second), state)
        if found is None or (max_degree is not None and any(sum(new) > max_degree for new in found)):
            raise _NotPolynomial
        return found

    try:
        return matrices.closure({(0,) * len(state): 0, **payoff}, image)
    except _NotPolynomial:
        return None


def _matrix_exponential(dynamics: Dynamics, columns: dict[Orders, matrices.Column], payoff: matrices.Column) -> Value:
    basis, values = list(columns), dynamics.problem.values
    for bits in precisions(bits_for(dynamics.digits), attempts=4):
        with working_precision(bits):
            flow = matrices.matrix(list(columns.values()), basis, lambda c: balls.ball(c * T, values)).exp()
            start = matrices.at_point(basis, [values[x] for x in dynamics.state])
            result = (start * flow * matrices.matrix([payoff], basis, lambda c: balls.ball(c, {})))[0, 0]
        if result.rel_accuracy_bits() >= bits_for(dynamics.digits):
            break
    return to_value(result)
