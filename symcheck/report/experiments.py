"""Reproduced experiments for a terminal, as JSON, and as a folder of plots, CSV and one page."""

from __future__ import annotations

import base64
import csv
import io
import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path
from statistics import geometric_mean
from typing import TYPE_CHECKING, Any

from rich.text import Text

from symcheck.errors import InputError
from symcheck.report import page
from symcheck.report.figures import new_figure, save
from symcheck.report.terminal import Report, hanging, heading, table
from symcheck.saving import write_atomically
from symcheck.thesis.experiments.comparison import Comparison, Curve, Experiment

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KEYS = ("label", "published", "ours", "uncertainty", "verdict")
HEADERS = ("", "published", "ours", "+/-", "allowance", "verdict")
VERDICTS = ("agrees", "differs", "cannot tell")
KINDS = {"slope": "Slopes", "variance": "Variance cells", "other": "Errors and ratios"}
RULE = (
    "+/- is our 95% half-width. The allowance is what the published rounding, twice the joint half-width of both"
    " sides, and unstated choices can explain. A larger gap differs. A smaller one agrees, unless the comparison is too"
    " noisy to show a gap of 10%: then we cannot tell. No figure gives its n, so a slope agrees if some plausible set"
    " of step counts gives it. That does not show which set was used. A dash is a number lost in the noise."
)
NEGLIGIBLE = 1e-5  # a relative half-width below this is shown as 0


def _number(value: float | None, digits: int) -> str:
    if value is None:
        return "-"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:.0f}"
    return f"{value:#.{digits}g}"


def _cells(row: Comparison) -> tuple[str, ...]:
    exact = row.ours is not None and row.uncertainty is not None and row.uncertainty <= NEGLIGIBLE * abs(row.ours)
    half_width = "0" if exact else _number(row.uncertainty, 2)
    return row.label, row.printed, _number(row.ours, 4), half_width, _number(row.allowance, 2), row.verdict


def _title(experiment: Experiment) -> str:
    return f"{experiment.name}: {experiment.source} ({', '.join(experiment.numbers)})"


def _slopes(experiment: Experiment) -> list[Comparison]:
    return [row for row in experiment.rows if row.kind == "slope"]


def _counts(experiments: Sequence[Experiment]) -> dict[str, dict[str, int]]:
    """How many rows got each verdict, for each kind of row that occurs."""
    counts = Counter((row.kind, row.verdict) for experiment in experiments for row in experiment.rows)
    by_kind = {kind: {verdict: counts[kind, verdict] for verdict in VERDICTS} for kind in KINDS}
    return {kind: by_verdict for kind, by_verdict in by_kind.items() if any(by_verdict.values())}


def tally(experiments: Sequence[Experiment]) -> str:
    """The first line of a report. Kinds are counted apart, or the many variance cells would hide the slopes."""
    sentences = []
    for kind, by_verdict in _counts(experiments).items():
        counts = ", ".join(f"{verdict}: {count}" for verdict, count in by_verdict.items() if count)
        sentences.append(f"{KINDS[kind]} - {counts}.")
    return " ".join(sentences)


def lines(experiments: Sequence[Experiment]) -> Report:
    """A table for each experiment, and under it the step counts that give its slopes."""
    yield Text(tally(experiments), "bold")
    for experiment in experiments:
        yield heading(_title(experiment))
        yield hanging([("Of:", experiment.description), *(("Note:", note) for note in experiment.notes)])
        yield table(HEADERS, map(_cells, experiment.rows))
        if slopes := _slopes(experiment):
            yield hanging((f"{row.label} {row.printed}:", row.reason) for row in slopes)
    yield Text(f"\n{RULE}", "dim")


def _experiment_record(experiment: Experiment) -> dict[str, Any]:
    return {
        "name": experiment.name,
        "numbers": list(experiment.numbers),
        "rows": [{key: getattr(row, key) for key in KEYS} for row in experiment.rows],
        "slopes": [
            {"label": row.label, "verdict": row.verdict, "steps": list(row.steps), "reason": row.reason}
            for row in _slopes(experiment)
        ],
        "notes": list(experiment.notes),
    }


def record(experiments: Sequence[Experiment]) -> dict[str, Any]:
    """What --json prints."""
    return {"experiments": list(map(_experiment_record, experiments)), "summary": _counts(experiments)}


def _draw_published_slope(axes: Axes, curve: Curve, row: Comparison, colour: str) -> None:
    """Only the slope is published, so the line goes through the centre of our points at the step counts fitted."""
    centre_x = geometric_mean(row.steps)
    centre_y = geometric_mean(y for x, y in zip(curve.x, curve.y, strict=True) if x in row.steps and y > 0)
    heights = [centre_y * (centre_x / n) ** row.published for n in row.steps]
    axes.plot(row.steps, heights, "--", lw=1, color=colour)


def plot(experiment: Experiment) -> Figure:
    """Our curves with their error bars, and the published points or slopes."""
    figure = new_figure(6.8, 4.6)
    axes = figure.subplots()
    sizes = [y for curve in experiment.curves for y in curve.y if y]
    axes.set(xscale="log", yscale="log" if max(sizes) > 3 * min(sizes) else "linear")
    axes.set(xlabel=experiment.axes[0], ylabel=experiment.axes[1])
    slopes = _slopes(experiment)  # one for each curve, or none
    for number, curve in enumerate(experiment.curves):
        colour = f"C{number}"
        axes.errorbar(curve.x, curve.y, curve.half_widths, fmt="o-", ms=4, lw=1, capsize=3, c=colour, label=curve.label)
        if curve.published:
            axes.plot(curve.x, curve.published, "s", ms=9, mfc="none", color=colour)
        if slopes:
            _draw_published_slope(axes, curve, slopes[number], colour)
    if experiment.curves[0].published:
        axes.plot([], [], "s", ms=9, mfc="none", color="grey", label="published")
    if slopes:
        axes.plot([], [], "--", lw=1, color="grey", label="published slope, over the n that we name")
    if all(isinstance(x, int) for x in experiment.curves[0].x):
        ticks = [n for n in experiment.curves[0].x if n <= 6 or math.log2(n).is_integer()]
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_xticks([], minor=True)
    axes.grid(alpha=0.25)
    axes.set_title(f"{experiment.name}: {', '.join(experiment.numbers)}", fontsize=9)
    figure.legend(loc="outside lower center", ncols=2, fontsize=9, frameon=False)
    return figure


def _article(experiment: Experiment, picture: bytes) -> Iterator[str]:
    yield f'<h2 id="{experiment.name}">{experiment.name}</h2><article>'
    yield f"<p>{escape(', '.join(experiment.numbers))}. {escape(experiment.source)}:"
    yield f" <code>{escape(experiment.description)}</code></p>"
    yield from (f'<p class="dim">Note: {escape(note)}</p>' for note in experiment.notes)
    yield f"<table><tr>{''.join(f'<th>{header}</th>' for header in HEADERS)}</tr>"
    for *cells, verdict in map(_cells, experiment.rows):
        yield f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}<td>{page.badge(verdict)}</td></tr>"
    yield "</table>"
    yield from (f"<p>{escape(row.label)} {row.printed}: {escape(row.reason)}</p>" for row in _slopes(experiment))
    horizontal, vertical = experiment.axes
    source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
    yield f'<img width="680" alt="{escape(vertical)} against {escape(horizontal)}" src="{source}"></article>'


def html(experiments: Sequence[Experiment], pictures: Sequence[bytes]) -> str:
    """One page that holds its own pictures, which are given as PNG."""
    links = " ".join(f'<a href="#{e.name}">{e.name}</a>' for e in experiments)
    body = [f"<p>{tally(experiments)}</p>", f'<p class="dim">{escape(RULE)}</p><nav>{links}</nav>']
    for experiment, picture in zip(experiments, pictures, strict=True):
        body.extend(_article(experiment, picture))
    return page.page("The experiments of Lombardo (2025), reproduced", body)


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([header, *rows])
    return buffer.getvalue()


def make_folder(folder: Path) -> None:
    """Make sure that the folder can be written to, before a long run."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}. Give another.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write into {folder}. Give another folder.")


def write(experiments: Sequence[Experiment], folder: Path) -> None:
    """Write results.csv, a plot and a CSV of its points for each experiment, and index.html."""
    keys = (*KEYS, "allowance", "at_least", "kind", "reason")
    rows = ([e.name, *(getattr(row, key) for key in keys)] for e in experiments for row in e.rows)
    write_atomically(folder / "results.csv", _csv(("experiment", *keys), rows))
    pictures = []
    for experiment in experiments:
        points = ((c.label, *point) for c in experiment.curves for point in zip(c.x, c.y, c.half_widths, strict=True))
        write_atomically(folder / f"{experiment.name}.csv", _csv(("curve", *experiment.axes, "uncertainty"), points))
        save(plot(experiment), folder / f"{experiment.name}.png")
        pictures.append((folder / f"{experiment.name}.png").read_bytes())
    write_atomically(folder / "index.html", html(experiments, pictures))
