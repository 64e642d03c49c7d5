"""Plots of a convergence study and of a solution of the PDE."""

from __future__ import annotations

import os
import textwrap
from fractions import Fraction
from typing import TYPE_CHECKING

from symcheck.errors import InputError
from symcheck.report.figures import new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from symcheck.references.pde.solution import Solution
    from symcheck.studies.results import Convergence, Study


def plot_convergence(convergence: Convergence, file: str | os.PathLike[str] | None) -> Figure:
    """The errors against the number of steps on logarithmic axes, with a panel each for weak and strong errors."""
    parts = [part for part in convergence.parts if any(study.rows for study in part)]
    if not parts:
        raise InputError("nothing was simulated, so there is no plot.")
    figure = new_figure(6.8 if len(parts) == 1 else 11.6, 4.8)
    for axes, part in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        _draw_studies(axes, part)
    return save(figure, file)


def _draw_studies(axes: Axes, convergence: Convergence) -> None:
    """In one colour for each study."""
    axes.set(xscale="log", yscale="log", xlabel="steps n")
    if convergence.against:
        axes.set_ylabel("root-mean-square error")
    else:
        axes.set_ylabel("|error|" if convergence.reference else "|value(n) − value(2n)|")
    for number, study in enumerate(convergence):
        colour = f"C{number}"
        _draw_errors(axes, study, colour)
        _draw_noise_free_errors(axes, study, label="noise-free" if study is convergence[-1] else "")
        _draw_expected_slope(axes, study, colour)
    ticks = sorted({row.steps for study in convergence for row in study.rows})
    if (constant := convergence.constant) and constant.value:
        label = f"proved: {abs(constant.value):.3g} h^{constant.rate}"
        axes.plot(ticks, [abs(constant.error(n)) for n in ticks], ":", lw=1.5, color="black", label=label)
    axes.set_xticks(ticks, [str(n) for n in ticks])
    axes.set_xticks([], minor=True)
    room = 0.24 if convergence.against else 0.16  # for the labels of the slopes
    axes.set_xlim(ticks[0] / 1.08, ticks[-1] * (ticks[-1] / ticks[0]) ** room)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left", fontsize=9)
    axes.set_title(textwrap.fill(f"{convergence.name}: {convergence.description}", 80), fontsize=9, parse_math=False)


def _draw_errors(axes: Axes, study: Study, colour: str) -> None:
    rows = [row for row in study.rows if row.error]
    slope = "no slope" if study.slope is None else f"slope {study.slope:.2f}"
    axes.errorbar(
        [row.steps for row in rows],
        [abs(row.error) for row in rows],
        yerr=[2 * row.noise for row in rows],
        fmt="o",
        ms=5,
        capsize=3,
        color=colour,
        label=f"{study.title}: {slope}, {study.verdict}",
    )


def _draw_noise_free_errors(axes: Axes, study: Study, label: str) -> None:
    errors = {row.steps: abs(row.exact_error) for row in study.rows if row.error and row.exact_error}
    if errors:
        axes.plot(list(errors), list(errors.values()), "x", color="black", ms=5, zorder=3, label=label)


def _draw_expected_slope(axes: Axes, study: Study, colour: str) -> None:
    """A dashed line through the last point that was fitted."""
    rows = [row for row in study.rows if row.error]
    if not rows:
        return
    anchor = next((row for row in reversed(rows) if row.steps in study.fitted), rows[0])
    ends = [rows[0].steps, rows[-1].steps]
    heights = [abs(anchor.error) * (anchor.steps / n) ** study.expected for n in ends]
    axes.plot(ends, heights, "--", lw=1, color=colour)
    axes.annotate(
        f"order {Fraction(study.expected)}",
        xy=(ends[1], heights[1]),
        xytext=(7, -3),
        textcoords="offset points",
        color=colour,
    )


def plot_solution(solution: Solution, file: str | os.PathLike[str] | None) -> Figure:
    """The solution against the log-price, with a dot at the start."""
    figure = new_figure(6.8, 4.2)
    axes = figure.subplots()
    axes.plot(solution.x, solution.curve)
    axes.plot(solution.start, solution.value, "o", label=f"{solution.value:.6g} ± {solution.error:.1g}")
    axes.set(xlabel="x, the log-price", ylabel="u(0, x, y)")
    axes.set_title(solution.description, fontsize=9, parse_math=False, wrap=True)
    axes.grid(alpha=0.25)
    axes.legend()
    return save(figure, file)
