"""The SDE's own expectation: from a formula, else from the scheme's file, else from a PDE."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import sympy as sp

from numeric.reference.legs import Infinite, NoValue, Value
from symcheck.arguments import choice
from symcheck.errors import InputError
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.logarithms import in_logarithms
from symcheck.problems.problem import Expression, Overrides, Problem, pose
from symcheck.problems.shared_options import Progress, read_digits, read_threads
from symcheck.references import rough
from symcheck.references.clock import clocks
from symcheck.references.formulas import FORMULAS
from symcheck.references.integrability import InfiniteValue, require_finite
from symcheck.references.noise_free.matrices import TooManyMonomials
from symcheck.references.result import Reference, decimal, shortfall
from symcheck.schemes.loading import SDESource, Source, scheme_for
from symcheck.schemes.rough import H, factor_count

MIN_DIGITS = 16  # enough for a float
SCALAR_SOURCE = "the backward equation, extrapolated"


class FormulaTooLarge(InputError):
    """A formula applies, but it is too large to evaluate."""


def reference(
    scheme: Source,
    payoff: Expression | None = None,
    *,
    sde: SDESource | None = None,
    set: Overrides | None = None,
    digits: int | None = None,
    method: str | None = None,
    steps: int | None = None,
    dx: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Reference:
    """Compute the expectation of the payoff under the scheme's SDE itself, with no error from time steps.

    A formula is used if one applies, then the value that the scheme's file states, and last the backward equation
    of a scalar SDE or of Heston's model.
    For rough-heston the value is that of the true rough model, and not of the factors that are simulated.

    Args:
        scheme: A `Scheme` or a `Method`, the name of a built-in one, or the path of its file.
        payoff: An expression in the state at time T. By default, that of the scheme's `[run]` table.
        sde: For a method, the SDE to apply it to, as in `Method.on`. `set` may then give the method's parameters too.
        set: Values of the start, the parameters and `T`, in place of those in the `[run]` table.
        digits: The significant digits to compute and to give as text. A warning says if fewer are known.
        method: "hybrid" solves the Heston PDE even where there is a formula.
        steps: With method "hybrid", the PDE's time steps; 400 by default.
        dx: With method "hybrid", the PDE's step in the log-price; sqrt(T)/steps by default, in Heston's model.
        threads: The threads for the PDE. By default, one for each available core.
        progress: Called as the PDE is solved, with the time steps that are done and their total.

    Returns:
        The value, an estimate of its error, and its source.

    Raises:
        InputError: If an argument is invalid, the expectation is infinite, or nothing here can compute it.

    Examples:
        >>> import symcheck as sc
        >>> values = {"x": 1, "a": 0, "k": 1, "T": 1}
        >>> found = sc.reference("cir-nv", "x", set=values, digits=20)
        >>> found.digits  # exp(-1)
        '0.36787944117144232160'
        >>> found.source
        'exp(T L) on polynomials'
    """
    scheme, set = scheme_for(scheme, sde, set)
    problem = pose(scheme, payoff, set)
    threads, digits = read_threads(threads), read_digits(digits)
    if rough.is_approximate(problem):
        if method is not None or steps is not None or dx is not None:
            raise InputError("the hybrid scheme does not solve the rough model. Leave out method, steps and dx.")
        return _of_rough_model(problem, digits)
    if method is not None:
        choice("method", method, ("hybrid",))
        return _with_digits(_pde_on_given_grid(problem, steps=steps, dx=dx, threads=threads, progress=progress), digits)
    if steps is not None or dx is not None:
        raise InputError("steps and dx belong to the hybrid scheme. Add --method hybrid.")
    return find_reference(problem, digits) or _with_digits(_pde_as_last_resort(problem, threads, progress), digits)


def find_reference(problem: Problem, digits: int | None = None) -> Reference | None:
    """The SDE's value by a formula if one applies, and else as the file states it. Raises InfiniteValue."""
    dynamics = Dynamics(problem, max(digits or 0, MIN_DIGITS) + 1)
    stated = None
    if problem.stated:
        expression, rounding = problem.stated
        stated = Value(problem.number(expression, dynamics.digits), rounding)
    divides_by_zero = sp.Tuple(dynamics.payoff, *dynamics.drift.values()).has(sp.nan, sp.zoo)
    if not divides_by_zero and not problem.maxima:
        if answer := _first_formula(dynamics) or _formula_in_logarithms(dynamics):
            source, found = answer
            warnings = [*shortfall(found, digits), *_disagreement(stated, found, source)]
            return _as_reference(found, source, digits, warnings)
        require_finite(dynamics)
    if stated is None:
        return None
    return _as_reference(stated, "the file's reference", digits, warnings=[])


def is_scalar(problem: Problem) -> bool:
    """Whether the payoff depends on one coordinate of the SDE, apart from time, and on none of its extremes."""
    dynamics = Dynamics(problem, MIN_DIGITS)
    return not problem.maxima and len(set(dynamics.state) - {*clocks(dynamics), *problem.integrands}) == 1


def pde_reference(problem: Problem, threads: int | None = None, progress: Progress | None = None) -> Reference:
    """The SDE's value from its backward equation, if it is scalar or Heston's. Raises InputError."""
    if not is_scalar(problem):
        return hybrid_reference(problem, threads, progress)
    from symcheck.references.scalar.equation import scalar_value  # it loads Numba, which the formulas do without

    try:
        return _as_reference(scalar_value(Dynamics(problem, MIN_DIGITS)), SCALAR_SOURCE, digits=None, warnings=[])
    except NoValue as reason:
        raise InputError(f"its backward equation gives no value: {reason}.") from None


def hybrid_reference(problem: Problem, threads: int | None = None, progress: Progress | None = None) -> Reference:
    """The SDE's value from the Heston PDE, extrapolated from three grids."""
    from symcheck.references.heston_pde import HestonPDE  # it loads Numba, which the formulas do without

    value, error = HestonPDE(problem, threads=threads, progress=progress).extrapolated()
    return Reference(value=value, error=error, source="the hybrid scheme, extrapolated", exact=Fraction(value))


def _of_rough_model(problem: Problem, digits: int | None) -> Reference:
    try:
        found = rough.rough_value(problem)
    except NoValue as reason:
        raise InputError(
            f"E[{problem.label}] has no reference value: {reason} estimate simulates the Markovian approximation."
        ) from None
    return _as_reference(found, rough.SOURCE, digits, shortfall(found, digits))


def _first_formula(dynamics: Dynamics) -> tuple[str, Value] | None:
    """The name and the value of the first formula that applies."""
    for source, formula in FORMULAS.items():
        try:
            found = formula(dynamics)
        except Infinite as reason:
            raise InfiniteValue.of(dynamics.problem, reason) from None
        except NoValue as reason:
            refusal = FormulaTooLarge if isinstance(reason, TooManyMonomials) else InputError
            raise refusal(f"{dynamics.problem.describe()} has no reference value: {reason}") from None
        if found:
            return source, found
    return None


def _formula_in_logarithms(dynamics: Dynamics) -> tuple[str, Value] | None:
    logarithmic = in_logarithms(dynamics)
    if logarithmic is None or (answer := _first_formula(logarithmic)) is None:
        return None
    source, found = answer
    return f"{source}, for the logarithm of the price", found


def _disagreement(stated: Value | None, found: Value, source: str) -> list[str]:
    """A warning if the file's reference differs from a formula's by more than their errors."""
    if stated is None or abs(stated.value - found.value) <= 2 * stated.error + found.error + abs(found.value) / 10**14:
        return []
    return [f"the file's reference {float(stated.value):.12g} is not used: {source} gives {float(found.value):.12g}."]


def _as_reference(found: Value, source: str, digits: int | None, warnings: list[str]) -> Reference:
    return Reference(
        value=float(found.value),
        error=found.error,
        source=source,
        exact=found.value,
        digits=decimal(found, digits),
        warnings=tuple(warnings),
    )


def _pde_on_given_grid(
    problem: Problem, *, steps: int | None, dx: float | None, threads: int | None, progress: Progress | None
) -> Reference:
    from symcheck.references.heston_pde import HestonPDE

    solved = HestonPDE(problem, threads=threads, progress=progress).solution(steps, dx)
    return Reference(
        value=solved.value,
        error=solved.error,
        source=f"the hybrid scheme with {solved.steps} steps and dx = {solved.dx:.4g}",
        exact=Fraction(solved.value),
        warnings=solved.warnings,
    )


def _pde_as_last_resort(problem: Problem, threads: int | None, progress: Progress | None) -> Reference:
    """If the PDE refuses too, the error says that nothing gives a value, and what the user can do."""
    from symcheck.references.pde.discretisation import TooCoarse

    try:
        return pde_reference(problem, threads, progress)
    except InfiniteValue:
        raise
    except InputError as reason:
        advice = " To choose the steps, add --method hybrid." if isinstance(reason, TooCoarse) else ""
        if factor_count(problem.scheme.sde) and problem.values.get(H) == sp.S.Half:
            advice = " At H = 1/2 this is Heston's model, so try the reference of heston-exact."
        raise InputError(
            f"no formula is known for E[{problem.label}] under this SDE, and {str(reason).rstrip('.')}. State"
            f" `reference` in the [run] table, or let converge compare step counts with each other.{advice}"
        ) from None


def _with_digits(found: Reference, digits: int | None) -> Reference:
    """A value from the PDE with as many of these digits as its error leaves."""
    value = Value(found.exact, found.error)
    return replace(found, digits=decimal(value, digits), warnings=(*found.warnings, *shortfall(value, digits)))
