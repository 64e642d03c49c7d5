"""The constant c in error = c h**p + ..., for a polynomial payoff.

On polynomials one step is the matrix exp(h L) + h**(p + 1) D + ..., where D is the leading error operator. Summing
the errors of all steps gives c = the integral over s in 0..T of exp((T - s) L) D exp(s L) f, at the start. That is the
value at T of v, where u' = L u from f and v' = L v + D u from 0.
"""

from collections import defaultdict
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import sympy as sp
from flint import arb_mat

from numeric.precision import working_precision
from symcheck.algebra import balls
from symcheck.algebra.operator import Operator, Orders
from symcheck.algebra.printing import text
from symcheck.proof.horizon.at_values import leading_error
from symcheck.proof.horizon.matrices import Closure, apply
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import ErrorConstant
from symcheck.schemes.run import T

LONGEST_FORMULA = 100  # characters
MAX_SOLVED = 24  # unknowns of a system that is solved in closed form

Unknown = tuple[str, Orders]  # the coefficient of a monomial in u or in v
System = Mapping[Unknown, Mapping[Unknown, sp.Expr]]  # each derivative, as a combination of the unknowns
Solution = Mapping[tuple[sp.Expr, int], sp.Expr]  # the coefficient of t**k exp(rate t), by rate and k


def error_constant(question: Question, closure: Closure, order: int) -> ErrorConstant | None:
    assert question.problem is not None
    leading = leading_error(question, order)
    if leading is None:
        return None
    error = Operator(question.state, leading.terms)
    system: dict[Unknown, dict[Unknown, sp.Expr]] = {(name, o): {} for name in "uv" for o in closure.generator}
    for orders, image in closure.generator.items():
        defect = apply(error, orders)
        if defect is None or not defect.keys() <= closure.generator.keys():
            return None
        for name in "uv":
            for reached, coefficient in image.items():
                system[name, reached][name, orders] = coefficient
        for reached, coefficient in defect.items():
            system["v", reached]["u", orders] = coefficient
    initial = {("u", orders): coefficient for orders, coefficient in closure.payoff.items()}
    start = [question.start[x] for x in question.state]
    weights = {("v", orders): sp.Mul(*map(pow, start, orders)) for orders in closure.generator}
    horizon = question.problem.values[T]
    value = _numerically(system, initial, weights, horizon)
    if value is None:
        return None
    formula = _in_closed_form(system, initial, weights, horizon)
    is_short = formula is not None and len(text(formula)) <= LONGEST_FORMULA
    return ErrorConstant(
        value,
        rate=leading.power - 1,
        formula=formula if is_short else None,
        duration=float(horizon),
        starts_at_zero=question.problem.start_time == 0,
    )


def _numerically(
    system: System, initial: Mapping[Unknown, sp.Expr], weights: Mapping[Unknown, sp.Expr], horizon: sp.Expr
) -> float | None:
    def row(entries: Mapping[Unknown, sp.Expr], scale: sp.Expr = sp.S.One) -> list:
        return [balls.ball(entries.get(unknown, sp.S.Zero) * scale, {}) for unknown in system]

    with working_precision(512):
        flow = arb_mat([row(system[unknown], horizon) for unknown in system]).exp()
        value = (arb_mat([row(weights)]) * flow * arb_mat([row(initial)]).transpose())[0, 0]
    if value.contains(0):
        return 0.0 if abs(value) < 1e-100 else None
    return float(value) if value.rel_accuracy_bits() > 53 and abs(value) < 1e300 else None


def _in_closed_form(
    system: System, initial: Mapping[Unknown, sp.Expr], weights: Mapping[Unknown, sp.Expr], horizon: sp.Expr
) -> sp.Expr | None:
    """By substitution, one unknown after another, if the system is triangular with rational rates."""
    rates = {unknown: row.get(unknown, sp.S.Zero) for unknown, row in system.items()}
    if len(system) > MAX_SOLVED or not all(rate.is_Rational for rate in rates.values()):
        return None
    try:
        in_order = list(TopologicalSorter({u: row.keys() - {u} for u, row in system.items()}).static_order())
    except CycleError:
        return None
    solved: dict[Unknown, Solution] = {}
    for unknown in in_order:
        forcing: dict[tuple[sp.Expr, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for other in system[unknown].keys() - {unknown}:
            for shape, coefficient in solved[other].items():
                forcing[shape] += system[unknown][other] * coefficient
        solved[unknown] = _solve(rates[unknown], forcing, initial.get(unknown, sp.S.Zero))
    terms = (
        weight * coefficient * horizon**k * sp.exp(rate * horizon)
        for unknown, weight in weights.items()
        for (rate, k), coefficient in solved[unknown].items()
    )
    return sp.factor_terms(sp.expand(sp.Add(*terms)))


def _solve(rate: sp.Expr, forcing: Solution, initial: sp.Expr) -> Solution:
    """The solution of y' = rate*y + forcing from an initial value."""
    solution: dict[tuple[sp.Expr, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for (other_rate, k), coefficient in forcing.items():
        if other_rate == rate:
            solution[rate, k + 1] += coefficient / (k + 1)
            continue
        for power in range(k, -1, -1):  # integration by parts
            coefficient /= other_rate - rate
            solution[other_rate, power] += coefficient
            coefficient *= -power
    solution[rate, 0] += initial - sum(coefficient for (_, k), coefficient in solution.items() if k == 0)
    return solution
