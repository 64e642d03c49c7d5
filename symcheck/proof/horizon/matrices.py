"""The route by matrices, for a polynomial payoff.

If the generator and the step both map the polynomials of some degree to themselves, they are matrices there. The
local order then bounds the difference of two matrices, and their n-th powers differ by n times that at most. The same
bounds are all that random grids need (Lombardo 2025, section 2.3).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from symcheck.algebra.implicit import Implicit
from symcheck.algebra.operator import Operator, Orders
from symcheck.algebra.printing import excerpt
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.invariance import walls_hold
from symcheck.problems.linear_mean import has_linear_mean
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Hypothesis, Unmet
from symcheck.proof.horizon.signs import Signs
from symcheck.proof.horizon.step_degrees import StepDegrees

THEOREM = "Convergence on polynomials, by matrices (Lombardo 2025, section 2.3)"
MAX_DEGREE = 12
MAX_MONOMIALS = 60

Polynomial = Mapping[Orders, sp.Expr]


@dataclass(frozen=True)
class Closure:
    """The payoff, and the generator's image of each monomial that it leads to."""

    payoff: Polynomial
    generator: Mapping[Orders, Polynomial]


def as_polynomial(expr: sp.Expr, state: tuple[sp.Symbol, ...]) -> Polynomial | None:
    expr = sp.expand(expr)
    if not expr.is_polynomial(*state):
        return None
    return {} if expr == 0 else sp.Poly(expr, *state, domain="EX").as_dict()


def apply(operator: Operator, orders: Orders) -> Polynomial | None:
    """An operator's image of a monomial, if it is a polynomial."""
    return as_polynomial(operator(sp.Mul(*map(pow, operator.variables, orders))), operator.variables)


def check_matrices(question: Question) -> tuple[list[Hypothesis], Closure]:
    """The hypotheses of this route, but for the local order. Raises Unmet."""
    payoff = None if question.payoff is None else as_polynomial(question.payoff, question.state)
    if payoff is None or question.problem is None:
        raise Unmet("the payoff is not a polynomial with known values")
    degree = max(map(sum, payoff), default=0)
    if degree > MAX_DEGREE:
        raise Unmet(f"the payoff's degree is above {MAX_DEGREE}")
    _check_sde(question)
    if any(isinstance(line.expr, Implicit) for line in question.scheme.lines):
        raise Unmet("the root of an implicit line is not evidently a polynomial")
    if (doubtful := Signs(question).doubtful_part()) is not None:
        raise Unmet(f"{excerpt(doubtful)} in the step may not be real on every state that the scheme reaches")
    closure = _closure(question, payoff, degree)
    count = len(closure.generator)
    hypotheses = [
        Hypothesis(f"The payoff is a polynomial of degree {degree}.", "expanded"),
        Hypothesis("The SDE's coefficients grow at most linearly, and stay real.", "from their form and their zeros"),
        Hypothesis(
            "The generator and the step map polynomials of that degree to themselves.",
            f"exactly and for every h, on the {count} monomials that the payoff leads to",
        ),
        Hypothesis("For small h, the step is real on every state that it reaches.", "from the signs that it keeps"),
    ]
    return hypotheses, closure


def _check_sde(question: Question) -> None:
    """Faster growth can make the noise a strict local martingale, and a boundary can stop or reflect the process."""
    assert question.problem is not None
    for coefficient in question.scheme.sde.coefficients:
        degree = question.growth.degree(coefficient)
        if degree is None or degree > 1:
            raise Unmet(f"the SDE's coefficient {excerpt(coefficient)} may grow faster than linearly")
    dynamics = Dynamics(question.problem, digits=16)
    covariances = [dynamics.covariance(x, y) for x in dynamics.state for y in dynamics.state]
    if has_linear_mean(dynamics):
        return
    if not all(entry.is_polynomial(*dynamics.state) for entry in (*covariances, *dynamics.drift.values())):
        raise Unmet("the generator does not map polynomials to polynomials")
    if not walls_hold(dynamics):
        raise Unmet("the SDE may reach states at which its diffusion is not real")


def _closure(question: Question, payoff: Polynomial, degree: int) -> Closure:
    generator = Operator(question.state, question.scheme.sde.generator_terms())
    step, pending = StepDegrees(question), list(payoff)
    images: dict[Orders, Polynomial] = {}
    while pending:
        orders = pending.pop()
        if orders in images:
            continue
        if len(images) == MAX_MONOMIALS:
            raise Unmet(f"the payoff leads to more than {MAX_MONOMIALS} monomials")
        image = apply(generator, orders)
        if image is None or any(sum(reached) > degree for reached in image):
            raise Unmet(f"the generator does not map polynomials of degree {degree} to themselves")
        stepped = step.image(orders)
        if any(sum(reached) > degree for reached in stepped):
            raise Unmet(f"the step does not map polynomials of degree {degree} to themselves")
        images[orders] = image
        pending += [*image, *stepped]
    return Closure(payoff, images)
