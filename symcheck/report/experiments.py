"""Reproduced experiments for a terminal, as JSON, and as a folder of plots, CSV and one page."""

import base64
import csv
import io
import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from rich.text import Text

from symcheck.errors import InputError
from symcheck.report import page
from symcheck.report.figures import new_figure, save
from symcheck.report.terminal import Report, hanging, heading, table
from symcheck.saving import write_atomically
from symcheck.thesis.experiments.comparison import Comparison, Experiment

ANCHOR = 2
KEYS = ("label", "published", "ours", "uncertainty", "verdict")
HEADERS = ("", "published", "ours", "+/-", "allowance", "verdict")
RULE = (
    "+/- is our 95% half-width. The allowance is twice the joint half-width of both sides, plus the published"
    " rounding, plus how far unstated choices move the figure. A larger gap differs. A smaller one agrees, unless the"
    " allowance less the rounding is over 10% of the figure: then we cannot tell. Slopes are over n = 2, 3, 4, 5,"
    " as no figure gives its n. A dash is a number lost in the noise."
)


def _cells(row: Comparison) -> tuple[str, ...]:
    def shown(value: float | None, digits: int) -> str:
        return "-" if value is None else f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:#.{digits}g}"

    negligible = row.ours is not None and row.uncertainty is not None and row.uncertainty <= 1e-5 * abs(row.ours)
    width = "0" if negligible else shown(row.uncertainty, 2)
    return row.label, row.printed, shown(row.ours, 4), width, shown(row.allowance, 2), row.verdict


def tally(experiments: Iterable[Experiment]) -> str:
    counts = Counter(row.verdict for experiment in experiments for row in experiment.rows)
    return ", ".join(f"{verdict}: {counts[verdict]}" for verdict in ("agrees", "differs", "cannot tell"))


def lines(experiments: Sequence[Experiment]) -> Report:
    yield Text(f"Rows by verdict - {tally(experiments)}.", "bold")
    for experiment in experiments:
        yield heading(f"{experiment.name}: {experiment.source}")
        yield hanging([("Of:", experiment.description), *(("Note:", note) for note in experiment.notes)])
        yield table(HEADERS, map(_cells, experiment.rows))
    yield Text(f"\n{RULE}", "dim")


def record(experiments: Sequence[Experiment]) -> dict[str, Any]:
    return {
        "experiments": [
            {"name": experiment.name, "rows": [{key: getattr(row, key) for key in KEYS} for row in experiment.rows]}
            for experiment in experiments
        ]
    }


def plot(experiment: Experiment) -> Any:
    figure = new_figure(6.8, 4.6)
    axes = figure.subplots()
    sizes = [y for curve in experiment.curves for y in curve.y if y]
    axes.set(xscale="log", yscale="log" if max(sizes) > 3 * min(sizes) else "linear")
    axes.set(xlabel=experiment.axes[0], ylabel=experiment.axes[1])
    for number, curve in enumerate(experiment.curves):
        colour = f"C{number}"
        axes.errorbar(curve.x, curve.y, curve.half_widths, fmt="o-", ms=4, lw=1, capsize=3, c=colour, label=curve.label)
        if curve.published:
            axes.plot(curve.x, curve.published, "s", ms=9, mfc="none", color=colour)
        if curve.published_slope is not None:  # only the slope is published, so the line is drawn through one of ours
            heights = [curve.y[curve.x.index(ANCHOR)] * math.pow(ANCHOR / x, curve.published_slope) for x in curve.x]
            axes.plot(curve.x, heights, "--", lw=1, color=colour)
    if experiment.curves[0].published:
        axes.plot([], [], "s", ms=9, mfc="none", color="grey", label="published")
    if experiment.curves[0].published_slope is not None:
        axes.plot([], [], "--", lw=1, color="grey", label=f"published slope, through our n = {ANCHOR}")
    if all(isinstance(x, int) for x in experiment.curves[0].x):
        axes.set_xticks(experiment.curves[0].x, map(str, experiment.curves[0].x))
        axes.set_xticks([], minor=True)
    axes.grid(alpha=0.25)
    axes.set_title(f"{experiment.name}: {experiment.source}", fontsize=9)
    figure.legend(loc="outside lower center", ncols=2, fontsize=9, frameon=False)
    return figure


def html(experiments: Sequence[Experiment], pictures: Sequence[bytes]) -> str:
    links = " ".join(f'<a href="#{e.name}">{e.name}</a>' for e in experiments)
    body = [f"<p>Rows by verdict - {tally(experiments)}.</p>", f'<p class="dim">{escape(RULE)}</p><nav>{links}</nav>']
    for experiment, picture in zip(experiments, pictures, strict=True):
        body.append(f'<h2 id="{experiment.name}">{experiment.name}</h2><article>')
        body.append(f"<p>{escape(experiment.source)}: <code>{escape(experiment.description)}</code></p>")
        body.extend(f'<p class="dim">Note: {escape(note)}</p>' for note in experiment.notes)
        body.append(f"<table><tr>{''.join(f'<th>{header}</th>' for header in HEADERS)}</tr>")
        for *cells, verdict in map(_cells, experiment.rows):
            body.append(f"<tr>{''.join(f'<td>{escape(c)}</td>' for c in cells)}<td>{page.badge(verdict)}</td></tr>")
        source = f"data:image/png;base64,{base64.b64encode(picture).decode()}"
        body.append(f'</table><img width="680" alt="{escape(" against ".join(experiment.axes[::-1]))}" src="{source}">')
        body.append("</article>")
    return page.page("The experiments of Lombardo (2025), reproduced", body)


def _csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([header, *rows])
    return buffer.getvalue()


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}. Give another.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write into {folder}. Give another folder.")


def write(experiments: Sequence[Experiment], folder: Path) -> None:
    keys = (*KEYS, "allowance", "at_least")
    rows = ([e.name, *(getattr(row, key) for key in keys)] for e in experiments for row in e.rows)
    write_atomically(folder / "results.csv", _csv(("experiment", *keys), rows))
    pictures = []
    for experiment in experiments:
        points = ((c.label, *point) for c in experiment.curves for point in zip(c.x, c.y, c.half_widths, strict=True))
        write_atomically(folder / f"{experiment.name}.csv", _csv(("curve", *experiment.axes, "uncertainty"), points))
        save(plot(experiment), folder / f"{experiment.name}.png")
        pictures.append((folder / f"{experiment.name}.png").read_bytes())
    write_atomically(folder / "index.html", html(experiments, pictures))
