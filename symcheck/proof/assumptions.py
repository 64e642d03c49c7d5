"""What a proof assumes and where its error is singular, in words."""

from collections.abc import Iterable, Iterator, Sequence

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.cases import CaseResult
from symcheck.algebra.field import Element, used
from symcheck.algebra.implicit import Implicit
from symcheck.algebra.printing import text
from symcheck.algebra.region import Region
from symcheck.proof.rare import has_rare_outcomes
from symcheck.proof.stated import describe
from symcheck.schemes.scheme import Scheme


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
    """Equations of the states at which a denominator, or the argument of a logarithm, can vanish."""
    field = region.field
    found: list[str] = []
    for coefficient in coefficients:
        found += _zero_sets(Element(field, coefficient.denominator, field.unit), region, states)
        for index in used(coefficient.numerator):
            if field.generators[index].kind == "log":
                found += _zero_sets(field.generators[index].args[0], region, states)
    return list(dict.fromkeys(found))


def _zero_sets(element: Element, region: Region, states: Sequence[sp.Symbol]) -> Iterator[str]:
    """Equations of the states at which an element can vanish. A root or a power vanishes where its base does."""
    field = region.field
    for factor, power in element.factors()[1]:
        atom = field.element(factor).as_generator()
        if power < 0 or region.noises(field.element(factor)) or region.is_scaled(field.element(factor)):
            continue
        if atom and atom.is_root:
            yield from _zero_sets(atom.args[0], region, states)
        elif atom and atom.kind == "exp":
            if atom.expr.func is not sp.exp:  # it is base**exponent, kept as exp(exponent*log(base))
                inside = [field.generators[i] for i in used(atom.args[0].numerator)]
                logarithm = next((generator for generator in inside if generator.kind == "log"), atom)
                yield from _zero_sets(logarithm.args[0], region, states)
        elif (expr := field.expr(factor)).has(*states) and _can_vanish(expr, region, factor, states):
            yield zero_set(expr, states)


def _can_vanish(expr: sp.Expr, region: Region, factor: object, states: Sequence[sp.Symbol]) -> bool:
    """False for 1 + x**2, and for 1 + x when x is positive."""
    at_boundary = expr.xreplace(dict.fromkeys(states, sp.S.Zero))
    return not region.never_zero(factor) or at_boundary == 0


def assumptions(scheme: Scheme, outcomes: Sequence[CaseResult], branches: Sequence[sp.Basic]) -> list[str]:
    """Everything that the verdict rests on, one sentence each."""
    sentences = []

    def add_list(introduction: str, items: Iterable[str]) -> None:
        if unique := list(dict.fromkeys(items)):
            sentences.append(f"{introduction}: {', '.join(unique)}.")

    # The cases at special values of the parameters would only repeat what the general ones say.
    general = [o for o in outcomes if o.result is not None and not o.region.case.optional]
    add_list("Admissible values", [*(f"{s} > 0" for s in scheme.sde.positive), *map(text, scheme.conditions)])
    add_list("Roots and logarithms are real, so only this part of the domain is covered", _real_domain(general))
    sentences += _undefined_cases(outcomes)
    zeros = [zero_set(expr, scheme.sde.state) for expr in _excluded_zeros(general)]
    add_list("Left out, because a divisor vanishes or a branch switches there", zeros)
    add_list("Each branch is resolved inside the domain, as h tends to 0", map(text, branches))
    if has_rare_outcomes(scheme, branches):
        sentences.append("Draws so far from their mean that they are rarer than any power of h are ignored.")
    if any(isinstance(line.expr, Implicit) for line in scheme.lines):
        sentences.append("An implicit line takes the root that tends to its explicit value as h tends to 0.")
    sentences += [describe(scheme, symbol) for symbol in scheme.moments]
    calls = sp.Tuple(scheme.sde.coefficients, *(line.expr for line in scheme.lines)).atoms(AppliedUndef)
    add_list("These functions are smooth, and otherwise arbitrary", sorted(call.name for call in calls))
    return sentences


def _real_domain(outcomes: Sequence[CaseResult]) -> Iterator[str]:
    """The conditions that make roots and logarithms real, each with its case unless all cases need it."""
    for outcome in outcomes:
        for condition in outcome.region.domain:
            if all(condition in other.region.domain for other in outcomes):
                yield text(condition)
            else:
                case = " and ".join(map(_equation, outcome.conditions)) or "nothing else is said"
                yield f"{text(condition)} (where {case})"


def _undefined_cases(outcomes: Sequence[CaseResult]) -> Iterator[str]:
    """A sentence for each reason why some cases have no result, with the widest of those cases."""

    def conditions(outcome: CaseResult) -> set[sp.Basic]:
        if fixed := outcome.region.case.fixed:
            return {outcome.conditions[len(fixed) - 1]}  # the value that was fixed last is the one at fault
        return set(outcome.conditions)

    for reason in dict.fromkeys(o.undefined for o in outcomes if o.result is None):
        gaps = [conditions(o) for o in outcomes if o.undefined == reason]
        widest = [gap for gap in gaps if not any(other < gap for other in gaps)]
        listing = "; ".join(dict.fromkeys(" and ".join(sorted(map(_equation, gap))) for gap in widest))
        yield f"Left out, because {reason} there: {listing}."


def _excluded_zeros(outcomes: Sequence[CaseResult]) -> list[sp.Expr]:
    """The expressions whose zeros no case covers, apart from the edges of the domain, which are stated already."""
    regions = [outcome.region for outcome in outcomes]
    edges = {sp.expand(side * (c.lhs - c.rhs)) for r in regions for c in r.domain for side in (1, -1)}
    return [e for r in regions for e in r.nonzero if e not in r.covered and e not in edges and not e.is_number]
