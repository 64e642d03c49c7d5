"""The route for smooth coefficients that are globally Lipschitz.

A local weak order p carries over to time T if the coefficients and the payoff are tame, the remainder of one step is
polynomially bounded, and the scheme's moments stay bounded. They do if the increment is at most M (1 + |x|) sqrt(h)
and its mean at most K (1 + |x|) h, where M has all moments (Talay; Milstein and Tretyakov).
"""

from symcheck.algebra.functions import absolute, maximum, minimum, where
from symcheck.algebra.growth import Growth
from symcheck.algebra.printing import excerpt
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Hypothesis, Unmet
from symcheck.proof.horizon.step_growth import StepGrowth

THEOREM = "The weak convergence theorem for smooth, Lipschitz coefficients (Talay; Milstein and Tretyakov)"
_KINKS = (where, maximum, minimum, absolute)
INFERRED = "inferred from the expressions"


def check_coefficients(question: Question) -> Hypothesis:
    growth = question.growth
    for coefficient in question.scheme.sde.coefficients:
        if coefficient.has(*_KINKS):
            raise Unmet(f"the SDE's coefficient {excerpt(coefficient)} has a kink or a jump")
        if (rough := growth.rough_part(coefficient)) is not None:
            raise Unmet(f"{excerpt(rough)} in the SDE's coefficients is not smooth everywhere, or grows fast")
        for x in question.state:
            if x in question.clocks:  # on a bounded interval, smoothness in time is enough
                continue
            degree = growth.degree(coefficient.diff(x))
            if degree is None or degree > 0:
                raise Unmet(
                    f"the SDE's coefficient {excerpt(coefficient)} grows fast, or has no evident Lipschitz bound"
                )
    statement = "The coefficients are smooth, with bounded first and polynomially bounded higher derivatives."
    return Hypothesis(statement, INFERRED)


def check_payoff(question: Question, growth: Growth) -> Hypothesis:
    statement = "The payoff is smooth, with polynomially bounded derivatives."
    if question.payoff is None:
        return Hypothesis(statement, "the verdict is about such payoffs")
    if question.payoff.has(*_KINKS):
        raise Unmet("the payoff has a kink or a jump")
    if (rough := growth.rough_part(question.payoff)) is not None:
        raise Unmet(f"{excerpt(rough)} in the payoff is not evidently smooth and of polynomial growth")
    return Hypothesis(statement, INFERRED)


def check_step(question: Question) -> list[Hypothesis]:
    step = StepGrowth(question)
    for x, new in zip(question.state, question.scheme.results, strict=True):
        degrees = step.of(new)
        if degrees.low < 0:
            raise Unmet(f"the new {x} divides by h, and its remainder has no evident bound")
        # The local order shows that the term in sqrt(h) has mean zero, so the mean is the second remainder's.
        if max(degrees.remainder(1), degrees.remainder(2)) > 1:
            raise Unmet(f"the step's increment of {x} may grow faster than linearly")
    return [
        Hypothesis("The step is smooth in sqrt(h), with a polynomially bounded remainder.", INFERRED),
        Hypothesis(
            "Its increment and the increment's mean grow at most linearly, so its moments are bounded.", INFERRED
        ),
    ]


def stated_hypotheses(question: Question) -> list[Hypothesis]:
    """What is taken for granted of the unspecified functions."""
    found = []
    for name, order in question.lipschitz.items():
        subject = f"The derivatives of {name} of order {order + 1} are"
        found.append(Hypothesis(f"{subject} bounded, and all others grow polynomially at most.", "stated, not checked"))
    return found


def check_lipschitz(question: Question) -> list[Hypothesis]:
    """The hypotheses of this route, but for the local order. Raises Unmet."""
    checked = [check_coefficients(question), check_payoff(question, question.growth), *check_step(question)]
    return [*checked, *stated_hypotheses(question)]
