"""The SDE's own expectation, from whichever formula its coefficients and the payoff admit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from decimal import Context
from fractions import Fraction
from itertools import combinations_with_replacement, permutations
from typing import Any

import sympy as sp

from numeric.precision import working_precision
from numeric.reference import cir, heston, riccati
from numeric.reference.conversion import bits_for, precisions, to_value
from numeric.reference.legs import AffineLeg, Infinite, NoValue, PowerLeg, Value
from symcheck.algebra import balls
from symcheck.algebra.operator import Operator, Orders
from symcheck.arguments import choice
from symcheck.display import Displayed
from symcheck.errors import InputError
from symcheck.problems import structure
from symcheck.problems.affine_sde import affine_model
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.invariance import stays_real
from symcheck.problems.linear_mean import has_linear_mean
from symcheck.problems.problem import Problem, pose
from symcheck.problems.shared_options import Progress, read_digits, read_threads
from symcheck.references.integrability import InfiniteValue as InfiniteValue, require_finite
from symcheck.references.noise_free import matrices
from symcheck.schemes.run import T


@dataclass(frozen=True)
class Reference(Displayed):
    """`error` estimates the absolute error of `exact`, which `value` rounds to a float."""

    value: float
    error: float
    source: str
    exact: Fraction
    digits: str | None = None  # the value as a decimal string, if a number of digits was asked for
    warnings: tuple[str, ...] = ()


def _known_digits(value: Value, digits: int) -> int:
    while digits > 1 and abs(value.value) < Fraction(value.error) * 10 ** (digits - 1):
        digits -= 1
    return digits


def decimal(value: Value, digits: int | None) -> str | None:
    """The value to so many significant digits, or to as many as its error leaves."""
    if digits is None:
        return None
    return str(Context(prec=_known_digits(value, digits)).divide(value.value.numerator, value.value.denominator))


def shortfall(value: Value, digits: int | None) -> list[str]:
    if digits is None or _known_digits(value, digits) == digits:
        return []
    return [f"fewer than {digits} digits are known: the error is about {value.error:.1g}."]


def _exact(
    piece: structure.Leg, problem: Problem, digits: int
) -> tuple[Fraction | None, Fraction | None, Fraction, Fraction]:
    def number(expr: sp.Expr) -> Fraction:
        return problem.number(expr, 2 * digits + 20)

    low, high, first, second = piece
    return None if low is None else number(low), None if high is None else number(high), number(first), number(second)


def exact_legs(pieces: list[structure.Leg], problem: Problem, digits: int) -> list[AffineLeg]:
    return [AffineLeg(*_exact(piece, problem, digits)) for piece in pieces]


def _combined(parts: list[tuple[Fraction, Value]]) -> Value:
    """A sum that is within its error of zero gives zero, so that noise never has a sign."""
    total = sum((c * part.value for c, part in parts), Fraction(0))
    error = float(sum(abs(c) * part.error for c, part in parts))
    return Value(Fraction(0), error + float(abs(total))) if abs(total) <= error else Value(total, error)


def _laplace(d: Dynamics) -> Value | None:
    model = d.square_root_process(d.state[0]) if len(d.state) == 1 else None
    terms = model and structure.exponentials(d.payoff, d.state)
    if not model or not terms:
        return None
    fixed = {
        "x": d.number(d.state[0]),
        "T": d.number(T),
        **dict(zip(("a", "k", "sigma2"), model, strict=True)),
    }
    parts = [(d.number(c), cir.exponential_moment(d.number(u), **fixed, digits=2 * d.digits)) for c, (u,) in terms]
    return _combined(parts)


def _fourier(d: Dynamics) -> Value | None:
    for x, y in permutations(d.state) if len(d.state) == 2 else ():
        model, mu = d.square_root_process(y), sp.expand(d.drift[x] + y / 2)
        covariance = sp.expand(d.covariance(x, y) / y)
        fits = mu.is_number and covariance.is_number and sp.expand(d.covariance(x, x) - y) == 0
        if model and fits and (pieces := structure.power_legs(d.payoff, x)) is not None:
            fields = (*map(d.number, (x, y, mu)), *model, d.number(covariance), d.number(T))
            legs = [PowerLeg(*_exact(piece, d.problem, d.digits)) for piece in pieces]
            return heston.power_expectation(heston.Heston(*fields), legs, d.digits)
    return None


def _semigroup(d: Dynamics) -> Value | None:
    """Only where moments are sure to follow the generator.

    That is so for a drift of degree 1 and a covariance of degree 2, and for a mean under any tame diffusion.
    """
    size = len(d.state)
    terms: dict[Orders, sp.Expr] = {}
    drift_suffices = has_linear_mean(d)
    for degree in (1,) if drift_suffices else (1, 2):
        for group in combinations_with_replacement(d.state, degree):
            coefficient = d.drift[group[0]] if degree == 1 else d.covariance(*group) / (3 - len(set(group)))
            powers = matrices.monomials(coefficient, d.state)
            if powers is None or any(sum(orders) > degree for orders in powers):
                return None
            terms[tuple(map(group.count, d.state))] = coefficient
    payoff, generator = matrices.monomials(d.payoff, d.state), Operator(d.state, terms)
    if payoff is None:
        return None
    if not drift_suffices and not stays_real(d):
        if d.escapes():
            raise NoValue("the drift pushes the state to where the diffusion is not real.")
        return None

    def image(orders: Orders) -> Mapping[Orders, sp.Expr]:
        return matrices.monomials(generator(sp.Mul(*map(pow, d.state, orders))), d.state) or {}

    columns = matrices.closure({(0,) * size: 0, **payoff}, image)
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


_FORMULAS: dict[str, Callable[[Dynamics], Value | None]] = {
    "exp(T L) on polynomials": _semigroup,
    "the CIR Laplace transform": _laplace,
    "Fourier inversion of the Heston transform": _fourier,
    "the Riccati system of an affine SDE": _riccati,
}


def find_reference(problem: Problem, digits: int | None = None) -> Reference | None:
    """By a formula if one applies, and else as the file states it."""
    dynamics = Dynamics(problem, max(digits or 0, 16) + 1)
    stated = problem.stated and Value(problem.number(problem.stated[0], dynamics.digits), problem.stated[1])
    finite = not sp.Tuple(dynamics.payoff, *dynamics.drift.values()).has(sp.nan, sp.zoo)
    for source, formula in _FORMULAS.items() if finite else ():
        try:
            found = formula(dynamics)
        except Infinite as reason:
            raise InfiniteValue.of(problem, reason) from None
        except NoValue as reason:
            raise InputError(f"{problem.describe()} has no reference value: {reason}") from None
        if found:
            warnings = shortfall(found, digits)
            if stated and abs(stated.value - found.value) > 2 * stated.error + found.error + abs(found.value) / 10**14:
                warnings.append(
                    f"the file's reference {float(stated.value):.12g} is not used: {source} gives"
                    f" {float(found.value):.12g}."
                )
            return Reference(
                float(found.value), found.error, source, found.value, decimal(found, digits), tuple(warnings)
            )
    if finite:
        require_finite(dynamics)
    if stated:
        return Reference(
            float(stated.value), stated.error, "the file's reference", stated.value, decimal(stated, digits)
        )
    return None


def hybrid_reference(problem: Problem, threads: int | None = None, progress: Progress | None = None) -> Reference:
    from symcheck.references.heston_pde import HestonPDE  # it loads Numba, which the formulas do without

    value, error = HestonPDE(problem, threads=threads, progress=progress).extrapolated()
    return Reference(value, error, "the hybrid scheme, extrapolated", Fraction(value))


def reference(
    scheme: Any,
    payoff: Any = None,
    *,
    set: Mapping[Any, Any] | None = None,
    digits: int | None = None,
    method: str | None = None,
    steps: int | None = None,
    dx: float | None = None,
    threads: int | None = None,
    progress: Any = None,
) -> Reference:
    """The expectation of the payoff under the scheme's SDE itself: by a formula, or else by the Heston PDE.

    `method="hybrid"` solves that PDE in any case, with these `steps` and `dx`.
    """
    problem = pose(scheme, payoff, set)
    threads, digits = read_threads(threads), read_digits(digits)
    if method is not None:
        choice("method", method, ("hybrid",))
        from symcheck.references.heston_pde import HestonPDE

        solved = HestonPDE(problem, threads=threads, progress=progress).solution(steps, dx)
        source = f"the hybrid scheme with {solved.steps} steps and dx = {solved.dx:.4g}"
        found = Reference(solved.value, solved.error, source, Fraction(solved.value), warnings=solved.warnings)
    elif steps is not None or dx is not None:
        raise InputError("steps and dx belong to the hybrid scheme. Add --method hybrid.")
    elif known := find_reference(problem, digits):
        return known
    else:
        from symcheck.references.heston_pde import TooCoarse

        try:
            found = hybrid_reference(problem, threads, progress)
        except InfiniteValue:
            raise
        except InputError as reason:
            advice = " To choose the steps, add --method hybrid." if isinstance(reason, TooCoarse) else ""
            raise InputError(
                f"no formula is known for E[{problem.label}] under this SDE, and {str(reason).rstrip('.')}. State"
                f" `reference` in the [run] table, or let converge compare step counts with each other.{advice}"
            ) from None
    value = Value(found.exact, found.error)
    warnings = (*found.warnings, *shortfall(value, digits))
    return replace(found, digits=decimal(value, digits), warnings=warnings)
