"""The strong order at time T, for smooth coefficients that are globally Lipschitz.

Milstein's theorem adds up the errors of all steps, each carried to time T by the SDE, which the Lipschitz bound keeps
from stretching them. It asks that one step's error grows linearly in the state. Its proof uses that error only at the
scheme's own states, so a polynomial bound does as well if the scheme's moments stay bounded.
"""

from dataclasses import replace
from fractions import Fraction
from functools import partial

from symcheck.algebra.cases import explore
from symcheck.errors import InputError, Undecided
from symcheck.problems.problem import Overrides
from symcheck.proof.horizon.blow_up import refutation
from symcheck.proof.horizon.lipschitz import check_coefficients, check_step, stated_hypotheses
from symcheck.proof.horizon.question import Question, ask_about_state, naming_formulas
from symcheck.proof.horizon.result import Horizon, Hypothesis, Unmet
from symcheck.proof.strong.inference import path_tied
from symcheck.proof.strong.leading import find_strong_leading, first_power_allowed
from symcheck.schemes.scheme import Scheme

THEOREM = "Milstein's mean-square convergence theorem, for smooth, Lipschitz coefficients"
SUBJECT = "the root-mean-square error"


def judge_mean_square(scheme: Scheme, overrides: Overrides | None, local_order: float | None) -> Horizon:
    """`local_order` is the strong order of one step that was proved, if any."""
    try:
        if not local_order:
            raise Unmet("no local strong order of 1/2 or more is proved")
        if refuted := _unbounded_square(ask_about_state(scheme, overrides)):
            return refuted
        question = ask_about_state(path_tied(scheme).scheme, overrides)
        checked = [check_coefficients(question), *check_step(question), *stated_hypotheses(question)]
        hypotheses = (*checked, _local_order(question, local_order))
    except (Unmet, Undecided, InputError) as obstacle:
        return Horizon("undecided", SUBJECT, reason=str(obstacle), is_strong=True)
    reason = f"under the stated hypotheses on {' and '.join(question.lipschitz)}" if question.lipschitz else ""
    return Horizon(
        "proved", naming_formulas(SUBJECT, question.scheme), local_order, THEOREM, reason, hypotheses, is_strong=True
    )


def _unbounded_square(question: Question) -> Horizon | None:
    """The verdict "refuted", if the scheme's mean square of some coordinate diverges or does not exist."""
    for x in question.scheme.sde.visible:
        if found := refutation(replace(question, payoff=x**2)):
            subject = naming_formulas(SUBJECT, question.scheme)
            return replace(found, subject=subject, reason=f"for {x}**2, {found.reason}", is_strong=True)
    return None


def _local_order(question: Question, order: float) -> Hypothesis:
    """The general proof leaves out some values, such as the zeros of a divisor, so it is repeated at the run's."""
    statement = f"One step has strong order {Fraction(order)}."
    if question.scheme.moments:
        raise Unmet("the moments of the step's noise are only numerically those that the proof takes")
    if not question.has_values:
        return Hypothesis(statement, "the local proof")
    halves = int(2 * order)
    needed = first_power_allowed(halves)
    search = partial(find_strong_leading, question.scheme, needed=needed, below=needed)
    found = [outcome.result for outcome in explore(question.scheme.domain, search) if outcome.result is not None]
    if not found or any(leading.halves < halves for leading in found):
        raise Unmet("the local order could not be proved at these values")
    return Hypothesis(statement, "the local proof, repeated at these values")
