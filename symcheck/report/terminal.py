"""Results for a terminal: the verdict first, then the evidence. Users' text is never read as markup."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from rich import box
from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from symcheck.algebra.printing import text

if TYPE_CHECKING:
    from symcheck.algebra.operator import Operator
    from symcheck.numerics.estimate import Estimate
    from symcheck.numerics.reference import Reference
    from symcheck.numerics.results import Convergence, Study, Verification
    from symcheck.proof.prover import Proof

Report = Iterator[RenderableType]

LONGEST = 4000  # characters of an operator that anyone would read on a screen
_COLOURS = {
    "proved": "green",
    "confirmed": "green",
    "checked": "green",
    "refuted": "red",
    "contradicted": "red",
}
_METHODS = {"mc": "pseudo-random sampling", "qmc": "scrambled Sobol points", "hybrid": "the hybrid scheme"}


def badge(verdict: str) -> Text:
    return Text(verdict.upper(), f"bold {_COLOURS.get(verdict, 'yellow')}")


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


def rounded(value: float, error: float) -> str:
    """A value down to the second digit of its error."""
    if not value or not error:
        return f"{value:.15g}"
    return f"{value:#.{min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2, 2), 16)}g}"


def operator(terms: Operator) -> RenderableType:
    rows = [(Text(terms.derivative_name(orders) + " ", "cyan"), text(c)) for orders, c in terms.terms.items()]
    if sum(len(coefficient) for _, coefficient in rows) > LONGEST:
        ending = (
            Text("..."),
            f"{len(rows)} terms in all, cut short here. --json and 'symcheck table remainder' give them whole.",
        )
        rows = [*((name, c[:180] + " ..." * (len(c) > 180)) for name, c in rows[:8]), ending]
    return hanging(rows)


def _proof_details(result: Proof) -> Report:
    if result.error is not None and result.power is not None:
        power = f"h^{result.power}" if result.power.denominator == 1 else f"h^({result.power})"
        yield heading(f"Leading error: E f(step) - E f(SDE) = {power} times the sum of")
        yield operator(result.error)
        notes = [
            ("Not zero:", str(result.witness)),
            ("Singular:", f"a coefficient blows up at {', '.join(result.singular)}"),
        ]
        yield hanging(notes[: 1 + bool(result.singular)] + [("Note:", result.reason)] * bool(result.reason))
    elif result.verdict == "proved":
        beyond = f" Beyond that, {result.reason}." if result.reason else ""
        yield Text(f"\nNo error shows below h^{(result.order or 0) + 1}.{beyond}")
    if result.assumes:
        yield heading("Assumed")
        yield hanging(("-", sentence) for sentence in result.assumes)


def _sentence(verdict: str, sentence: str) -> tuple[Text, str]:
    return badge(verdict), sentence.removesuffix(".") + "."


def _proof_lines(result: Proof) -> list[tuple[Text, str]]:
    lines = [_sentence(result.verdict, result.headline)]
    for plan in result.plans:
        if plan.verdict != "proved":
            sentence = plan.reason
        elif plan.extrapolate > 1:
            sentence = (
                f"extrapolation over {plan.extrapolate} grids has order {plan.order}: its weights cancel every"
                " lower power of 1/n"
            )
        else:
            sentence = (
                f"boost {plan.boost} has order {plan.order}: its {plan.terms} terms leave {plan.remainders}"
                " remainders, each"
                f" O(n^-{plan.order}); their sum is exact in the free algebra at n ="
                f" {', '.join(map(str, plan.identity_steps))}"
            )
        lines.append(_sentence(plan.verdict, sentence))
    return lines


def proof(result: Proof) -> Report:
    yield hanging(_proof_lines(result), indent=0)
    yield from _proof_details(result)


def _study_line(study: Study, alone: bool) -> tuple[Text, str]:
    sentence = f"order {study.expected}" + ("" if alone else f" with {study.title}")
    if study.slope is not None and study.interval is not None:
        sentence += f": slope {study.slope:.2f} ({study.interval[0]:.2f} to {study.interval[1]:.2f})"
    return _sentence(study.verdict, f"{sentence}; {study.reason}" if study.reason else sentence)


def _study_lines(result: Convergence) -> list[tuple[Text, str]]:
    return [_study_line(s, len(result) == 1 and s.boost == s.extrapolate == 1) for s in result]


def _study_table(study: Study, sampled: bool) -> RenderableType:
    slopes = [""] + [
        f"{math.log(a.error / b.error) / math.log(b.steps / a.steps):.2f}"
        if a.error * b.error > 0 and min(abs(r.error) - 4 * r.noise for r in (a, b)) > 0
        else ""
        for a, b in pairwise(study.rows)
    ]
    columns = {
        "steps": [f"{row.steps}{'' if not study.fitted or row.steps in study.fitted else '*'}" for row in study.rows],
        "value": [row.digits or rounded(row.value, max(row.stderr, abs(row.error) / 1000)) for row in study.rows],
        "error": [f"{row.error:.3e}" for row in study.rows],
        "+/-": [f"{row.noise:.1e}" for row in study.rows if sampled],
        "noise-free": [f"{row.exact_error:.3e}" if row.exact_error is not None else "" for row in study.rows],
        "slope": slopes,
        "samples": [f"{row.samples:.1e}" for row in study.rows if sampled],
    }
    shown = {header: cells for header, cells in columns.items() if any(cells)}
    return table(list(shown), zip(*shown.values(), strict=True))


def _convergence_details(result: Convergence) -> Report:
    yield heading(f"Errors, by {_METHODS[result.method]}" if result.method != "exact" else "Errors, without sampling")
    known = result.reference
    against = (
        f"{rounded(known.value, known.error)}, from {known.source}"
        if known
        else "none known, so each error is value(n) - value(2n)"
    )
    yield hanging([("Of:", result.description), ("Reference:", against)])
    for study in result:
        yield Text(f"\n  {study.title.capitalize()}", "bold") if len(result) > 1 else Text()
        yield _study_table(study, result.method in ("mc", "qmc"))
    if any(study.fitted and len(study.fitted) < len(study.rows) for study in result):
        yield Text("  * not in the fit", "dim")


def convergence(result: Convergence) -> Report:
    yield hanging(_study_lines(result), indent=0)
    yield from _convergence_details(result)


def verification(result: Verification) -> Report:
    tests = _study_lines(result.convergence) if result.convergence else [_sentence("not simulated", result.skipped)]
    yield hanging([*_proof_lines(result.proof), *tests], indent=0)
    yield from _proof_details(result.proof)
    if result.convergence:
        yield from _convergence_details(result.convergence)


def estimate(result: Estimate) -> Report:
    facts = [("Of:", result.description), ("Scheme:", f"{result.name}, {result.plan.title}")]
    if result.method == "exact":
        yield Text(result.digits or rounded(result.value, result.half_width), "bold")
        yield hanging([*facts, ("Method:", f"no sampling; the numerical error is about {result.half_width:.1g}")])
        return
    yield Text.assemble((rounded(result.value, result.half_width), "bold"), f" +/- {result.half_width:.2g} (95%)")
    sampling = f"{result.samples:,} paths by {_METHODS[result.method]}, seed {result.seed}"
    facts.append(("Sampling:", f"{sampling}, standard error {result.stderr:.2g}"))
    if result.bias is not None:
        facts.append(
            (
                "Bias:",
                f"about {result.bias:.2g} (standard error {result.bias_stderr:.1g}), apart from the sampling error",
            )
        )
    yield hanging(facts)
    if len(result.terms) > 1:
        yield Text()
        rows = ((f"{t.weight:,}", f"{t.mean:.6g}", f"{t.variance:.4g}", f"{t.samples:,}") for t in result.terms)
        yield table(["weight", "mean", "variance", "samples"], rows)


def interrupted(result: Estimate) -> Report:
    yield hanging([_sentence("interrupted", "the estimate from the samples so far")], indent=0)
    yield from estimate(result)


def reference(result: Reference) -> Report:
    yield Text(result.digits or rounded(result.value, result.error), "bold")
    yield hanging([("From:", result.source), ("Error:", f"about {result.error:.1g}")])
