"""Results as Markdown with LaTeX, which Jupyter and its viewers both show. Users' text is escaped."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import sympy as sp

from symcheck import Expansion, MethodProof, OrderConditions, Proof, Result, Results, StrongProof
from symcheck.algebra.printing import latex
from symcheck.proof.deferred import DeferredOperator
from symcheck.report import method_proofs, tree_pictures, wording

if TYPE_CHECKING:
    from symcheck import Convergence, Estimate, Operator, Reference, Solution, Study, Verification

Blocks = Iterator[str]


def escaped(words: str) -> str:
    # A dollar sign starts a formula even as an entity, unless it stands in an element of its own.
    plain = re.sub(r"[\\`*_\[\]<>&|#~!$]", lambda sign: f"&#{ord(sign[0])};", " ".join(words.split()))
    return plain.replace("&#36;", "<span>&#36;</span>")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [map(escaped, headers), ["---:"] * len(headers), *(map(escaped, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def facts(pairs: Iterable[tuple[str, str]]) -> str:
    return "\n".join(f"- *{escaped(label)}* {escaped(fact)}" for label, fact in pairs)


def _verdicts(lines: Iterable[tuple[str, str]]) -> str:
    return "  \n".join(f"**{verdict.capitalize()}:** {escaped(sentence)}" for verdict, sentence in lines)


def _warnings(warnings: Sequence[str]) -> Blocks:
    return (f"**Warning:** {escaped(warning)}" for warning in warnings)


def _term(power: Fraction, operator: Operator) -> str:
    # On several lines the label goes on the first, where it shows which power they belong to.
    _, start, body = operator.latex().rpartition(r"\begin{aligned}")
    return rf"$\displaystyle {start}h^{{{power}}}:\quad {body}$"


def expansion(result: Expansion) -> Blocks:
    yield from (_term(power, operator) for power, operator in result.terms.items())
    yield f"{'The rest' if result.terms else 'It'} is $o(h^{{{result.last}}})$."


def _method_details(result: MethodProof) -> Blocks:
    yield table(*method_proofs.order_table(result))
    for group in method_proofs.explained(result):
        yield f"**{escaped(method_proofs.title(group))}**"
        if term := group[0].term:
            yield f"{tree_pictures.image(term)} $\\quad {tree_pictures.formula(term)}$"
        yield facts(group[0].evidence)
    yield facts(("Note:", sentence) for sentence in method_proofs.notes(result))


def _proof_details(result: Proof | MethodProof) -> Blocks:
    if isinstance(result, MethodProof):
        yield from _method_details(result)
        return
    if result.error is not None and result.power is not None:
        yield r"The leading term of $\mathbb{E} f(\text{step}) - \mathbb{E} f(\text{SDE})$:"
        if isinstance(error := result.error, DeferredOperator):
            yield facts((f"{error.derivative_name(orders)}:", start) for orders, start in error.opening.items())
            yield f"These are its first terms, in front of $h^{{{result.power}}}$. The attribute `error` has them all."
        else:
            yield _term(result.power, error)
    if isinstance(result, StrongProof) and result.mean_square is not None:
        yield r"The leading term of $\mathbb{E} |\text{step} - \text{SDE}|^2$ on one path:"
        yield rf"$\displaystyle h^{{{result.power}}}:\quad {latex(result.mean_square)}$"
    notes = wording.strong_notes(result) if isinstance(result, StrongProof) else wording.proof_notes(result)
    yield facts([*notes, *(("Assumed:", sentence) for sentence in result.assumes)])
    if at_horizon := wording.horizon_facts(result.horizon):
        yield "At time $T$:"
        yield facts(at_horizon)
    if result.expansion:
        yield f"The error through $h^{{{result.expansion.last}}}$:"
        yield from expansion(result.expansion)
    if result.strong:
        yield from _proof_details(result.strong)


def proof(result: Proof | MethodProof) -> Blocks:
    yield _verdicts(wording.proof_lines(result))
    yield from _proof_details(result)


def order_conditions(result: OrderConditions) -> Blocks:
    yield _verdicts([(result.verdict, f"{result.headline}.")])
    yield from (rf"$\displaystyle {latex(equation)}$" for equation in result.equations)
    for found in result.solutions:
        parts = [f"${latex(sp.Symbol(name))} = {latex(value)}$" for name, value in found.values.items()]
        parts += [f"any ${latex(sp.Symbol(name))}$" for name in found.free]
        limits = " and ".join(f"${latex(condition)}$" for condition in found.conditions)
        label = "Solution" if found.confirmed else "Not confirmed"
        sentence = ", ".join(parts)
        if limits:
            sentence += f" with {limits}"
        yield f"**{label}:** {sentence}. {escaped(found.reason)}".rstrip()
    yield from map(escaped, result.provisos)
    if not result.complete:
        yield escaped(f"Solutions may be missing: {result.reason}.")


def study(result: Study) -> Blocks:
    yield _verdicts([wording.study_line(result, alone=result.boost == result.extrapolate == 1)])
    if result.rows:
        yield table(*wording.study_table(result))


def convergence(result: Convergence) -> Blocks:
    yield _verdicts(wording.study_lines(result))
    yield from _warnings(result.all_warnings)
    for part in result.parts:
        yield from _convergence_details(part)


def _convergence_details(result: Convergence) -> Blocks:
    if not any(each.rows for each in result):
        return
    yield facts([*wording.convergence_facts(result), ("Method:", wording.METHODS[result.method])])
    for each in result:
        if len(result) > 1:
            yield f"With {escaped(each.title)}:"
        yield table(*wording.study_table(each))
    yield from map(escaped, wording.footnotes(result))


def verification(result: Verification) -> Blocks:
    yield from proof(result.proof)
    yield _verdicts(wording.simulation_lines(result))
    yield from _warnings(result.warnings)
    for part in result.studied.parts if result.studied else ():
        yield from _convergence_details(part)


def estimate(result: Estimate) -> Blocks:
    if result.met is False:
        yield _verdicts([wording.shortfall_line(result)])
    value, spread = wording.estimate_value(result)
    yield f"**{value}** {escaped(spread)}".rstrip()
    yield from _warnings(result.warnings)
    yield facts(wording.estimate_facts(result))
    if len(result.terms) > 1:
        yield table(*wording.terms_table(result))


def reference(result: Reference) -> Blocks:
    yield f"**{result.digits or wording.rounded(result.value, result.error)}**"
    yield from _warnings(result.warnings)
    yield facts(wording.reference_facts(result))


def solution(result: Solution) -> Blocks:
    yield f"**{wording.rounded(result.value, result.error)}**"
    yield from _warnings(result.warnings)
    method = f"the hybrid scheme with {result.steps} steps and dx = {result.dx:.4g}"
    yield facts([("Of:", result.description), ("From:", method), ("Error:", f"about {result.error:.1g}")])


def claim_result(claim: Result) -> Blocks:
    yield f"**{claim.verdict.capitalize()}:** {escaped(claim.id)} ({escaped(claim.scope or claim.source)})"
    parts = re.split(r"(\s*\$[^$]*\$\s*)", claim.statement)
    yield "".join(part if i % 2 else escaped(part) for i, part in enumerate(parts))  # the odd parts are formulas
    evidence = [("Residual:", claim.residual), ("Witness:", claim.witness)]
    yield facts((label, fact) for label, fact in evidence if fact)


def claim_results(claims: Sequence[Result]) -> Blocks:
    for claim in claims:
        yield from claim_result(claim)


def blocks(result: object) -> Blocks:
    """The paragraphs of Markdown for any result, chosen by its type."""
    match result:
        case Proof() | MethodProof():
            return proof(result)
        case Expansion():
            return expansion(result)
        case OrderConditions():
            return order_conditions(result)
        case Result():
            return claim_result(result)
        case Results():
            return claim_results(result)
    return _numerical_blocks(result)


def _numerical_blocks(result: object) -> Blocks:
    """The types are imported in turn, so that showing a reference value does not load the simulation."""
    from symcheck import Reference

    if isinstance(result, Reference):
        return reference(result)
    from symcheck import Solution

    if isinstance(result, Solution):
        return solution(result)
    from symcheck import Comparison, Convergence, Estimate, Estimates, Paths, Smile, Study, Verification
    from symcheck.report import comparison, pricing

    match result:
        case Comparison():
            return comparison.notebook(result)
        case Estimate():
            return estimate(result)
        case Estimates():
            return pricing.estimates_notebook(result)
        case Smile():
            return pricing.smile_notebook(result)
        case Paths():
            return pricing.paths_notebook(result)
        case Study():
            return study(result)
        case Convergence():
            return convergence(result)
        case Verification():
            return verification(result)
    raise TypeError(f"there is no notebook view of {type(result)}.")
