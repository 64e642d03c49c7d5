"""What a proof assumes and where its error is singular, in words."""

from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.cases import CaseResult
from symcheck.algebra.field import Element, used
from symcheck.algebra.printing import text
from symcheck.algebra.region import Region
from symcheck.proof.rare import has_rare_outcomes
from symcheck.proof.stated import describe
from symcheck.schemes.scheme import Scheme

GLOBAL = (
    "From one step to time T: the scheme's moments stay bounded and the solution is smooth."
    " This is not proved; the simulation tests it."
)


def zero_set(expr: sp.Expr, states: Sequence[sp.Symbol]) -> str:
    """expr = 0, solved for a state where that is easy."""
    for x in states:
        line = expr.as_poly(x)
        if line is not None and line.degree() == 1 and not line.LC().has(*states):
            return f"{text(x)} = {text(-line.TC() / line.LC())}"
    return f"{text(expr)} = 0"


def _equation(condition: sp.Basic) -> str:
    return text(condition).replace("==", "=")


def singular_sets(coefficients: Iterable[Element], region: Region, states: Sequence[sp.Symbol]) -> list[str]:
    """Where the denominators or logarithms of some coefficients can vanish."""
    field, found = region.field, []

    def vanishing(element: Element) -> None:
        for factor, power in element.factors()[1]:
            lone = field.element(factor).lone()
            if power < 0 or region.noises(field.element(factor)):
                continue
            if lone and lone.kind == "exp" and lone.expr.func is sp.exp:
                continue
            if lone and (isinstance(lone.kind, int) or lone.kind == "exp"):
                logs = [field.generators[i] for i in used(lone.args[0].numerator) if field.generators[i].kind == "log"]
                vanishing(logs[0].args[0] if lone.kind == "exp" and logs else lone.args[0])
            elif (expr := field.expr(factor)).has(*states) and _can_vanish(expr, region, factor, states):
                found.append(zero_set(expr, states))

    for coefficient in coefficients:
        vanishing(Element(field, coefficient.denominator, field.unit))
        for index in used(coefficient.numerator):
            if field.generators[index].kind == "log":
                vanishing(field.generators[index].args[0])
    return list(dict.fromkeys(found))


def _can_vanish(expr: sp.Expr, region: Region, factor: object, states: Sequence[sp.Symbol]) -> bool:
    """False for 1 + x**2, and for 1 + x when x is positive."""
    at_boundary = expr.xreplace(dict.fromkeys(states, sp.S.Zero))
    return not region.never_zero(factor) or at_boundary == 0


def assumptions(scheme: Scheme, outcomes: Sequence[CaseResult], branches: Sequence[sp.Basic]) -> list[str]:
    """Everything that the verdict rests on, one sentence each."""
    states, sentences = scheme.sde.state, []

    def say(template: str, items: Iterable[str]) -> None:
        if unique := list(dict.fromkeys(items)):
            sentences.append(template.format(", ".join(unique)))

    def within(outcome: CaseResult, condition: sp.Basic) -> str:
        if all(condition in region.domain for region in regions):
            return text(condition)
        return f"{text(condition)} (where {' and '.join(map(_equation, outcome.conditions)) or 'nothing else is said'})"

    # What a boundary case repeats of the open cases would only be noise.
    plain = [o for o in outcomes if o.result is not None and not o.region.case.optional]
    regions = [outcome.region for outcome in plain]
    say("Admissible values: {}.", [*(f"{s} > 0" for s in scheme.sde.positive), *map(text, scheme.conditions)])
    say(
        "Roots and logarithms are real, so only this part of the domain is covered: {}.",
        (within(o, c) for o in plain for c in o.region.domain),
    )
    for reason in dict.fromkeys(o.undefined for o in outcomes if o.result is None):
        undefined = [o for o in outcomes if o.undefined == reason]
        gaps = [
            {o.conditions[len(o.region.case.fixed) - 1]} if o.region.case.fixed else set(o.conditions)
            for o in undefined
        ]
        widest = [gap for gap in gaps if not any(other < gap for other in gaps)]
        listing = "; ".join(dict.fromkeys(" and ".join(sorted(map(_equation, gap))) for gap in widest))
        sentences.append(f"Left out, because {reason} there: {listing}.")
    stated = {sp.expand(side * (c.lhs - c.rhs)) for r in regions for c in r.domain for side in (1, -1)}
    left_out = [e for r in regions for e in r.nonzero if e not in r.covered and e not in stated and not e.is_number]
    say("Left out, because a divisor vanishes or a branch switches there: {}.", (zero_set(e, states) for e in left_out))
    say("Each branch is resolved inside the domain, as h tends to 0: {}.", map(text, branches))
    if has_rare_outcomes(scheme, branches):
        sentences.append("Draws so far from their mean that they are rarer than any power of h are ignored.")
    sentences += [describe(scheme, symbol) for symbol in scheme.moments]
    calls = sp.Tuple(scheme.sde.coefficients, *(line.expr for line in scheme.lines)).atoms(AppliedUndef)
    say("These functions are smooth, and otherwise arbitrary: {}.", sorted(call.name for call in calls))
    return [*sentences, GLOBAL]
