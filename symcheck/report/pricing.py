"""Several estimates, their smile, and sample paths: as records, as text for a terminal or a notebook, and as plots."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symcheck.report import records, wording
from symcheck.report.figures import new_figure, save

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcheck.report.terminal import Report
    from symcheck.simulation.paths import Paths
    from symcheck.studies.estimates import Estimates
    from symcheck.studies.smile import Smile

DRAWN_PATHS, DRAWN_COORDINATES = 8, 6
BAND_PATHS = range(100, 4001)  # enough for a band, and as many as it needs


def estimates_record(result: Estimates, smile: Smile | None) -> dict[str, Any]:
    entries = [{"payoff": payoff, **records.estimate(one)} for payoff, one in zip(result.payoffs, result, strict=True)]
    record = {"met": result.met, "estimates": entries}
    if smile is None:
        return record
    points = [
        {"strike": strike, "volatility": volatility, "interval": [e if e < math.inf else None for e in interval]}
        for strike, volatility, interval in zip(smile.strikes, smile.volatilities, smile.intervals, strict=True)
    ]
    return record | {"smile": {"forward": smile.forward, "maturity": smile.maturity, "points": points}}


def _smile_columns(smile: Smile) -> dict[str, list[str]]:
    volatilities, intervals = [], []
    for volatility, (low, high) in zip(smile.volatilities, smile.intervals, strict=True):
        width = high - low
        decimals = min(max(2 - math.floor(math.log10(width)), 3), 12) if 0 < width < math.inf else 3
        volatilities.append("none" if volatility is None else f"{volatility:.{decimals}f}")
        intervals.append(f"{low:.{decimals}f} to {high:.{decimals}f}")
    return {"strike": [f"{k:.10g}" for k in smile.strikes], "volatility": volatilities, "95% interval": intervals}


def _as_table(columns: dict[str, list[str]]) -> wording.Table:
    return list(columns), list(zip(*columns.values(), strict=True))


def _estimates_table(result: Estimates, smile: Smile | None) -> wording.Table:
    columns = {
        "payoff": list(result.payoffs),
        "value": [wording.estimate_value(one)[0] for one in result],
        "error" if result[0].method == "exact" else "+/- (95%)": [f"{one.half_width:.2g}" for one in result],
    }
    if any(one.bias is not None for one in result):
        columns["bias"] = ["unknown" if one.bias is None else f"{one.bias:.2g}" for one in result]
    if any(one.kernel_error is not None for one in result):
        errors = (one.kernel_error for one in result)
        columns["kernel error"] = ["unknown" if error is None else f"{error:.2g}" for error in errors]
    return _as_table(columns | (_smile_columns(smile) if smile else {}))


def _forward(smile: Smile) -> wording.Line:
    return "Forward:", f"{smile.forward:.10g}, at maturity {smile.maturity:.6g}"


def _estimates_facts(result: Estimates, smile: Smile | None) -> list[wording.Line]:
    first = result[0]
    facts = [("With:", result.description), ("Scheme:", f"{first.name}, {first.plan.title}")]
    if first.method == "exact":
        facts.append(("Method:", "no sampling"))
    else:
        sampling = f"the same {first.samples:,} paths for each, by {wording.METHODS[first.method]}, seed {first.seed}"
        facts.append(("Sampling:", sampling))
    return [*facts, _forward(smile)] if smile else facts


def _shortfalls(result: Estimates) -> list[wording.Line]:
    """A line for each reason why the tolerance is not met, or is met by the half-width alone."""
    payoffs: dict[tuple[bool, str], list[str]] = {}
    for payoff, one in zip(result.payoffs, result, strict=True):
        if one.reason:
            payoffs.setdefault((bool(one.met), one.reason), []).append(payoff)
    return [
        wording.line("sampling error only" if met else "tolerance not met", f"for {', '.join(its)}: {reason}")
        for (met, reason), its in sorted(payoffs.items(), key=lambda item: item[0][0])
    ]


def estimates_terminal(result: Estimates, smile: Smile | None) -> Report:
    from symcheck.report import terminal

    if lines := _shortfalls(result):
        yield terminal.verdicts(lines)
    yield terminal.table(*_estimates_table(result, smile))
    yield ""
    yield terminal.hanging(_estimates_facts(result, smile))


def estimates_notebook(result: Estimates) -> Iterator[str]:
    from symcheck.report.notebook import escaped, facts, table

    yield from (f"**{verdict.capitalize()}** {escaped(sentence)}" for verdict, sentence in _shortfalls(result))
    yield table(*_estimates_table(result, None))
    yield from (f"**Warning:** {escaped(warning)}" for warning in result.warnings)
    yield facts(_estimates_facts(result, None))


def smile_notebook(smile: Smile) -> Iterator[str]:
    from symcheck.report.notebook import escaped, facts, table

    yield table(*_as_table(_smile_columns(smile)))
    yield from (f"**Warning:** {escaped(warning)}" for warning in smile.warnings)
    yield facts([("With:", smile.description), ("Scheme:", smile.name), _forward(smile)])


def _title(name: str, description: str) -> str:
    unbroken = description.replace(" = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}")
    return textwrap.fill(f"{name}: {unbroken}", 90, max_lines=3, placeholder=" ...")


def plot_smile(smile: Smile, file: str | os.PathLike[str] | None) -> Figure:
    """Strikes with no volatility are left out. An interval with no upper end runs off the top."""
    figure = new_figure(6.8, 4.2)
    axes = figure.subplots()
    found = zip(smile.strikes, smile.volatilities, smile.intervals, strict=True)
    points = sorted((strike, value, *interval) for strike, value, interval in found if value is not None)
    if points:
        strikes, values, lows, highs = np.array(points).T
        top = max(values.max(), highs[highs < math.inf].max(initial=0))
        bars = [values - lows, np.minimum(highs, 10 * top) - values]
        label = "estimate, with its 95% sampling interval"
        axes.errorbar(strikes, values, np.maximum(bars, 0), fmt="o-", ms=4, lw=1, capsize=3, label=label)
        if highs.max() == math.inf:
            axes.set_ylim(0, 1.2 * top)
    axes.axvline(smile.forward, color="grey", lw=1, ls=":", label=f"forward, {smile.forward:.6g}")
    axes.set(xlabel="strike", ylabel="implied volatility")
    axes.set_title(_title(smile.name, smile.description), fontsize=9, parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(fontsize=9)
    return save(figure, file)


def paths_record(result: Paths, file: str | os.PathLike[str] | None) -> dict[str, Any]:
    samples, times, _ = result.values.shape
    return {
        "samples": samples,
        "steps": times - 1,
        "seed": result.seed,
        "coordinates": list(result.coordinates),
        "start_time": result.times[0],
        "end_time": result.times[-1],
        "file": file and str(file),
    }


def paths_headline(result: Paths) -> str:
    samples, times, _ = result.values.shape
    return f"{samples:,} path{'' if samples == 1 else 's'} of {times - 1:,} step{'' if times == 2 else 's'}"


def paths_facts(result: Paths) -> list[wording.Line]:
    return [("With:", result.description), ("Scheme:", f"{result.name}, seed {result.seed}")]


def paths_table(result: Paths) -> wording.Table:
    """Where the paths end."""
    rows: list[Sequence[str]] = []
    for name in result.coordinates:
        end = result[name][:, -1]
        rows.append([name, *(f"{value:.6g}" for value in (end.min(), np.median(end), end.max()))])
    return ["at time T", "least", "median", "greatest"], rows


def paths_notebook(result: Paths) -> Iterator[str]:
    from symcheck.report.notebook import facts, table

    yield f"**{paths_headline(result)}**"
    yield facts(paths_facts(result))
    yield table(*paths_table(result))


def plot_paths(result: Paths, file: str | os.PathLike[str] | None) -> Figure:
    """A panel for each of the first coordinates."""
    names = result.coordinates[:DRAWN_COORDINATES]
    figure = new_figure(6.8, 2.2 + 1.6 * len(names))
    panels = figure.subplots(len(names), 1, sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        values = result[name][: BAND_PATHS[-1]]
        if len(values) in BAND_PATHS:
            low, high = np.quantile(values, [0.05, 0.95], axis=0)
            axes.fill_between(result.times, low, high, color="0.88", lw=0, label="5% to 95%")
        axes.plot(result.times, values[:DRAWN_PATHS].T, lw=0.8)
        axes.set_ylabel(name, parse_math=False)
        axes.margins(x=0)
        axes.grid(alpha=0.25)
    if len(result.values) >= BAND_PATHS[0]:
        panels[0].legend(fontsize=9, loc="upper left")
    panels[-1].set_xlabel("time")
    shown = f", first {len(names)} coordinates" if names != result.coordinates else ""
    panels[0].set_title(_title(f"{result.name}{shown}", result.description), fontsize=9, parse_math=False)
    return save(figure, file)
