"""The verdict at time T: a refutation if there is one, else the first theorem that applies, else the obstacle."""

from collections.abc import Callable
from dataclasses import replace

from sympy import Pow

from symcheck.errors import Undecided
from symcheck.proof.horizon import lipschitz, matrices
from symcheck.proof.horizon.at_values import local_order_hypothesis
from symcheck.proof.horizon.blow_up import diverges_in_size, refutation
from symcheck.proof.horizon.boundaries import boundary_obstacle
from symcheck.proof.horizon.constant import error_constant
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Horizon, Unmet
from symcheck.proof.horizon.square_root import NO_SQUARE_ROOT_MODEL, check_square_root

Route = Callable[[Question, int], Horizon]


def judge_horizon(question: Question, local_order: int | None) -> Horizon:
    """`local_order` is the weak order of one step that was proved, if any."""
    if question.scheme.memory:
        return Horizon(
            "undecided", question.subject, reason="no theorem here checks the stability of a step with memory"
        )
    if refuted := refutation(question):
        return refuted
    if not local_order:
        return Horizon("undecided", question.subject, reason="no local order of 1 or more is proved")
    order = local_order if question.problem is None else question.problem.capped(local_order)
    obstacles: dict[Route, str] = {}
    for route in (_by_matrices, _by_lipschitz_bounds, _by_square_root_theorems):
        try:
            return route(question, order)
        except (Unmet, Undecided) as obstacle:
            obstacles[route] = str(obstacle)
    return Horizon("undecided", question.subject, reason=_main_obstacle(question, obstacles))


def _by_matrices(question: Question, order: int) -> Horizon:
    hypotheses, closure = matrices.check_matrices(question)
    return Horizon(
        "proved",
        question.subject,
        order,
        theorem=matrices.THEOREM,
        hypotheses=(*hypotheses, local_order_hypothesis(question, order)),
        constant=error_constant(question, closure, order),
        covers_boosts=True,
    )


def _by_lipschitz_bounds(question: Question, order: int) -> Horizon:
    hypotheses = (*lipschitz.check_lipschitz(question), local_order_hypothesis(question, order))
    proved = Horizon("proved", question.subject, order, theorem=lipschitz.THEOREM, hypotheses=hypotheses)
    if question.lipschitz:
        return replace(proved, reason=f"under the stated hypotheses on {' and '.join(question.lipschitz)}")
    return proved


def _by_square_root_theorems(question: Question, order: int) -> Horizon:
    hypotheses, covered = check_square_root(question)
    return Horizon(
        "proved",
        question.subject,
        min(order, covered.order or order),
        theorem=covered.theorem,
        hypotheses=tuple(hypotheses),
        covers_boosts=covered.covers_boosts,
    )


def _main_obstacle(question: Question, obstacles: dict[Route, str]) -> str:
    """The one that tells a user most: a danger that is real, or else the obstacle of the route that came nearest."""
    if boundary := boundary_obstacle(question):
        return boundary
    if (x := diverges_in_size(question)) is not None:
        return f"the step grows so fast that the scheme's E[{x}**2] diverges, though this payoff may not see that"
    payoff = question.payoff
    powers = question.scheme.sde.coefficients.atoms(Pow)
    has_roots = any(power.free_symbols and not power.exp.is_Integer for power in powers)
    if not has_roots:
        return obstacles[_by_lipschitz_bounds]
    if payoff is not None and question.problem is not None and payoff.is_polynomial(*question.state):
        return obstacles[_by_matrices]
    if obstacles[_by_square_root_theorems] != NO_SQUARE_ROOT_MODEL:
        return obstacles[_by_square_root_theorems]
    return obstacles[_by_lipschitz_bounds]
