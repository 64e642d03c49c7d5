"""The local order at a run's own values. The general proof leaves out some, such as the zeros of a divisor."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import sympy as sp

from symcheck.algebra.cases import explore
from symcheck.algebra.operator import Orders
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Hypothesis, Unmet
from symcheck.proof.judging import first_power_allowed
from symcheck.proof.leading import find_leading


@dataclass(frozen=True)
class LeadingError:
    """The error of one step is h**power times this operator, which may be zero."""

    power: Fraction
    terms: dict[Orders, sp.Expr]


def local_order_hypothesis(question: Question, order: int) -> Hypothesis:
    """Check that no error shows below h**(order + 1)."""
    statement = f"One step has weak order {order}."
    if question.scheme.moments:
        raise Unmet("the moments of the step's noise are only numerically those that the proof takes")
    if not question.has_values and not (question.problem and question.problem.integrands):
        return Hypothesis(statement, "the local proof")
    needed = first_power_allowed(order)
    outcomes = explore(question.scheme.domain, partial(find_leading, question.scheme, below=needed))
    found = [outcome.result for outcome in outcomes if outcome.result is not None]
    if not found or any(leading.power < needed for leading in found):
        raise Unmet("the local order could not be proved at these values")
    return Hypothesis(statement, "the local proof, repeated at these values")


def leading_error(question: Question, order: int) -> LeadingError | None:
    """The first error operator at these values, through h**(order + 3/2). None if it is not one for all states."""
    needed = first_power_allowed(order)
    outcomes = explore(question.scheme.domain, partial(find_leading, question.scheme, below=needed + 2))
    found = [outcome.result for outcome in outcomes if outcome.result is not None]
    if len(found) != 1 or found[0].obstacle or outcomes[0].region.scales:
        return None
    (leading,) = found
    power = Fraction(leading.power if leading.terms else needed, 2)
    return LeadingError(power, {orders: leading.coefficient(orders) for orders in leading.terms})
