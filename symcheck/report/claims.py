"""The results of claims, for a terminal and as a page."""

from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from itertools import groupby

from rich.text import Text

from symcheck.claims.claim import Result
from symcheck.claims.statement import VERDICTS
from symcheck.report import page, terminal
from symcheck.thesis.contents import Entry

FEW = 6  # up to this many claims are shown in full
_MEANINGS = {
    "proved": "for all parameters in the scope shown, an unspecified test function and every index",
    "checked": "exact, within the scope shown",
    "numerical": "high precision or a seeded search; not a proof",
    "refuted": "false, with a witness; for a misprint, that is the printed form",
}


def summary(results: Sequence[Result]) -> str:
    """The first line of a report: how many claims got each verdict, and whether any was unexpected."""
    counts, failed = Counter(result.verdict for result in results), sum(not result.passed for result in results)
    tally = ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])
    outcome = f"{failed} not as expected" if failed else "all as expected"
    noun = "claims" if len(results) > 1 else "claim"
    return f"{len(results)} {noun}, {outcome}: {tally}."


def _evidence(result: Result) -> list[tuple[str, str]]:
    """Labelled facts that explain a refutation or an unexpected verdict."""
    facts = []
    if not result.passed:
        facts.append(("Expected:", result.expected))
    if result.residual:
        facts.append(("Residual:", result.residual))
    if result.witness:
        facts.append(("Witness:", result.witness))
    return facts


def _source(result: Result) -> str:
    if not result.numbers:
        return result.source
    return f"{result.source} ({', '.join(result.numbers)})"


def _coverage(entries: Sequence[Entry]) -> terminal.Report:
    """What each of the thesis's results says and what its claims leave out, lest they pass for a proof of it all."""
    for entry in entries:
        facts = [("About:", entry.about)]
        if entry.unchecked:
            facts.append(("Not checked:" if entry.claims else "No claim:", entry.unchecked))
        yield terminal.heading(entry.label)
        yield terminal.hanging(facts)


def lines(results: Sequence[Result], entries: Sequence[Entry] = ()) -> terminal.Report:
    """One line for each claim, then the details of those that failed, or of all if they are few.

    `entries` are the results of the thesis that were asked for by number.
    """
    yield Text(summary(results) + "\n", "bold")
    yield terminal.hanging(((terminal.badge(r.verdict), r.id + " ", Text(r.scope, "dim")) for r in results), indent=0)
    yield from _coverage(entries)
    for result in results:
        if not result.passed or len(results) <= FEW:
            yield terminal.heading(result.id)
            yield terminal.hanging([("States:", result.statement), ("Source:", _source(result)), *_evidence(result)])


def _sections(results: Sequence[Result]) -> Iterator[str]:
    groups = {group: list(found) for group, found in groupby(results, lambda result: result.id.split(".")[0])}
    yield f"<p>{escape(summary(results))}</p>"
    yield "<p class=dim>" + "<br>".join(f"{page.badge(v)} {meaning}" for v, meaning in _MEANINGS.items()) + "</p>"
    yield "<nav>" + " ".join(f'<a href="#{escape(group)}">{escape(group)}</a>' for group in groups) + "</nav>"
    for group, found in groups.items():
        yield f'<h2 id="{escape(group)}">{escape(group)}</h2>'
        for result in found:
            yield (
                f"<article><p>{page.badge(result.verdict)} <b>{escape(result.id)}</b> <span"
                f" class=dim>{escape(result.scope)}</span></p>"
            )
            yield f"<p>{page.typeset(result.statement)}</p>"
            yield from (f"<p class=dim>{label} <code>{escape(fact)}</code></p>" for label, fact in _evidence(result))
            yield f"<p class=dim>{escape(_source(result))}</p></article>"


def html(results: Sequence[Result]) -> str:
    """A page with typeset statements that needs no network."""
    return page.page("Claims checked by symcheck", _sections(results))
