"""Results for a terminal: the verdict first, then the evidence. Users' text is never read as markup."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from symcheck.algebra.printing import text
from symcheck.proof.deferred import DeferredOperator
from symcheck.proof.full_expansion import power_name
from symcheck.proof.methods.result import MethodProof
from symcheck.proof.strong.result import StrongProof
from symcheck.report import method_proofs, wording

if TYPE_CHECKING:
    from symcheck.algebra.operator import Operator
    from symcheck.proof.result import Proof
    from symcheck.references.result import Reference
    from symcheck.solving.result import OrderConditions
    from symcheck.studies.estimates import Estimate
    from symcheck.studies.results import Convergence, Verification

Report = Iterator[RenderableType]

LONGEST = 4000  # characters of an operator that anyone would read on a screen
SHOWN_TERMS, SHOWN_LENGTH = 8, 180  # of one that is longer
_COLOURS = {
    "proved": "green",
    "confirmed": "green",
    "checked": "green",
    "measured": "green",
    "listed": "green",
    "refuted": "red",
    "contradicted": "red",
}


def badge(verdict: str) -> Text:
    return Text(re.sub(r"(?<=\d)E", "e", verdict.upper()), f"bold {_COLOURS.get(verdict.rstrip(), 'yellow')}")


def hanging(rows: Iterable[Sequence[str | Text]], indent: int = 2) -> RenderableType:
    """Rows whose last column wraps under itself."""
    grid = Table.grid(padding=(0, 1))
    for row in rows:
        if not grid.columns:
            for position in range(len(row)):
                grid.add_column(no_wrap=position < len(row) - 1, overflow="fold")
        grid.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    return Padding(grid, (0, 0, 0, indent), expand=False)


def heading(title: str) -> Text:
    return Text(f"\n{title}", "bold")


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> RenderableType:
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="dim")
    for header in headers:
        result.add_column(Text(header), justify="right", overflow="fold")
    for row in rows:
        result.add_row(*map(Text, row))
    return Padding(result, (0, 0, 0, 2), expand=False)


def operator(terms: Operator) -> RenderableType:
    """A long operator is cut short, and the coefficients that are not shown are never turned into text."""
    if isinstance(terms, DeferredOperator):
        first = [(Text(terms.derivative_name(orders) + " ", "cyan"), c) for orders, c in terms.opening.items()]
        return _cut_short(first, "It is long, and")
    rows: list[tuple[Text, str]] = []
    length = 0
    for orders, coefficient in terms.terms.items():
        if length > LONGEST and len(rows) >= SHOWN_TERMS:
            break
        rows.append((Text(terms.derivative_name(orders) + " ", "cyan"), text(coefficient)))
        length += len(rows[-1][1])
    if length <= LONGEST:
        return hanging(rows)
    return _cut_short(rows, f"{len(terms.terms)} terms in all,")


def _cut_short(rows: Sequence[tuple[Text, str]], size: str) -> RenderableType:
    starts = [(name, f"{c[:SHOWN_LENGTH]} ..." if len(c) > SHOWN_LENGTH else c) for name, c in rows[:SHOWN_TERMS]]
    ending = f"{size} cut short here. --json and 'symcheck table remainder' give every term whole."
    return hanging([*starts, (Text("..."), ending)])


def verdicts(lines: Iterable[wording.Line]) -> RenderableType:
    return hanging(((badge(verdict), sentence) for verdict, sentence in lines), indent=0)


def _method_details(result: MethodProof) -> Report:
    yield heading("Local orders")
    yield table(*method_proofs.order_table(result))
    for group in method_proofs.explained(result):
        yield heading(method_proofs.title(group))
        yield hanging(group[0].evidence)
    if notes := method_proofs.notes(result):
        yield heading("Notes")
        yield hanging(("-", sentence) for sentence in notes)


def _proof_details(result: Proof | MethodProof) -> Report:
    if isinstance(result, MethodProof):
        yield from _method_details(result)
        return
    if isinstance(result, StrongProof):
        yield from _strong_details(result)
    else:
        yield from _weak_details(result)
    if result.assumes:
        yield heading("Assumed")
        yield hanging(("-", sentence) for sentence in result.assumes)
    if facts := wording.horizon_facts(result.horizon):
        yield heading("At time T")
        yield hanging(facts)
    if result.strong:
        yield from _proof_details(result.strong)


def _strong_details(result: StrongProof) -> Report:
    notes = wording.strong_notes(result)
    if result.mean_square is not None and result.power is not None:
        yield heading(f"Leading error on one path: E|step - SDE|^2 = {power_name(result.power)} times")
        yield hanging([[_shortened(text(result.mean_square))]])
    elif notes:
        yield heading("Error on one path")
    if notes:
        yield hanging((label, _shortened(note)) for label, note in notes)


def _shortened(formula: str) -> str:
    return formula if len(formula) <= LONGEST else f"{formula[:SHOWN_LENGTH]} ... (--json gives it whole)"


def _weak_details(result: Proof) -> Report:
    if result.error is not None and result.power is not None:
        yield heading(f"Leading error: E f(step) - E f(SDE) = {power_name(result.power)} times the sum of")
        yield operator(result.error)
    if notes := wording.proof_notes(result):
        yield hanging(notes)
    if result.expansion:
        later = {power: term for power, term in result.expansion.terms.items() if power != result.power}
        for power, term in later.items():
            yield heading(f"At {power_name(power)}")
            yield operator(term)
        yield Text(f"\nThere is no other term through h^{result.expansion.last}.")


def proof(result: Proof | MethodProof) -> Report:
    yield verdicts(wording.proof_lines(result))
    yield from _proof_details(result)


def order_conditions(result: OrderConditions) -> Report:
    yield verdicts([(result.verdict, f"{result.headline}.")])
    if result.equations:
        yield heading("Equations")
        yield hanging([f"{text(e.lhs)} = {text(e.rhs)}"] for e in result.equations)
    if result.solutions:
        yield heading("Solutions")
        yield hanging(
            ("proved:", str(s)) if s.confirmed else ("not confirmed:", f"{s}; {s.reason}") for s in result.solutions
        )
    if result.provisos:
        yield heading("Assumed")
        yield hanging(("-", proviso) for proviso in result.provisos)
    if not result.complete:
        yield Text(f"\nSolutions may be missing: {result.reason}.")


def _convergence_details(result: Convergence) -> Report:
    if not any(study.rows for study in result):
        return
    yield heading(f"{'Root-mean-square errors' if result.against else 'Errors'}, by {wording.METHODS[result.method]}")
    yield hanging(wording.convergence_facts(result))
    for study in result:
        yield Text(f"\n  {study.title.capitalize()}", "bold") if len(result) > 1 else Text()
        yield table(*wording.study_table(study))
    yield from (Text(f"  {note}", "dim") for note in wording.footnotes(result))
    if result.strong:
        yield from _convergence_details(result.strong)


def convergence(result: Convergence) -> Report:
    yield verdicts(wording.study_lines(result))
    yield from _convergence_details(result)


def _aligned_verdicts(lines: Iterable[wording.Line]) -> RenderableType:
    """Verdicts that line up with others printed at another time."""
    return verdicts((verdict.ljust(len("confirmed")), sentence) for verdict, sentence in lines)


def proof_verdict(result: Proof) -> Report:
    """The start of a verification's report, which need not wait for the simulation."""
    yield _aligned_verdicts(wording.proof_lines(result))


def verification(result: Verification) -> Report:
    """What follows `proof_verdict`."""
    yield _aligned_verdicts(wording.simulation_lines(result))
    yield from _proof_details(result.proof)
    if result.studied:
        yield from _convergence_details(result.studied)


def estimate(result: Estimate) -> Report:
    if result.met is False:
        yield verdicts([wording.shortfall_line(result)])
    value, spread = wording.estimate_value(result)
    yield Text.assemble((value, "bold"), spread)
    yield hanging(wording.estimate_facts(result))
    if len(result.terms) > 1:
        yield Text()
        yield table(*wording.terms_table(result))


def interrupted(result: Estimate) -> Report:
    yield verdicts([("interrupted", "the estimate from the samples so far.")])
    yield from estimate(result)


def reference(result: Reference) -> Report:
    yield Text(result.digits or wording.rounded(result.value, result.error), "bold")
    yield hanging(wording.reference_facts(result))
