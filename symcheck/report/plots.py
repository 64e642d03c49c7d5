"""The log-log plot of a convergence study."""

import os
import textwrap
from typing import Any

from symcheck.figures import new_figure, save


def plot_convergence(convergence: Any, file: str | os.PathLike[str] | None) -> Any:
    figure = new_figure(6.8, 4.8)
    axes = figure.subplots()
    axes.set(xscale="log", yscale="log", xlabel="steps n")
    axes.set_ylabel("|error|" if convergence.reference else "|value(n) − value(2n)|")
    for number, study in enumerate(convergence):
        colour, rows = f"C{number}", [row for row in study.rows if row.error]
        slope = "no slope" if study.slope is None else f"slope {study.slope:.2f}"
        steps, errors = [row.steps for row in rows], [abs(row.error) for row in rows]
        label = f"{study.title}: {slope}, {study.verdict}"
        axes.errorbar(
            steps,
            errors,
            [2 * row.noise for row in rows],
            fmt="o",
            ms=5,
            capsize=3,
            color=colour,
            label=label,
        )
        if exact := [(row.steps, abs(row.exact_error)) for row in rows if row.exact_error]:
            axes.plot(
                *zip(*exact, strict=True),
                "x",
                color="black",
                ms=5,
                zorder=3,
                label="noise-free" * (study is convergence[-1]),
            )
        if rows:
            anchor = next((row for row in reversed(rows) if row.steps in study.fitted), rows[0])
            ends = [steps[0], steps[-1]]
            line = [abs(anchor.error) * (anchor.steps / n) ** study.expected for n in ends]
            axes.plot(ends, line, "--", lw=1, color=colour)
            axes.annotate(
                f"order {study.expected}",
                (ends[1], line[1]),
                (7, -3),
                textcoords="offset points",
                color=colour,
            )
    ticks = sorted({row.steps for study in convergence for row in study.rows})
    axes.set_xticks(ticks, [str(n) for n in ticks])
    axes.set_xticks([], minor=True)
    axes.set_xlim(ticks[0] / 1.08, ticks[-1] * (ticks[-1] / ticks[0]) ** 0.16)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left", fontsize=9)
    axes.set_title(textwrap.fill(f"{convergence.name}: {convergence.description}", 80), fontsize=9, parse_math=False)
    return save(figure, file)
