"""A comparison of methods for a terminal, a notebook, JSON and a plot."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from symcheck.errors import InputError
from symcheck.report.figures import new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from symcheck.report.terminal import Report
    from symcheck.studies.choice.results import Comparison, Curve

_WORK = ("method", "order", "time of a path", "least error", "at steps")
_ORDERS = ("strong", "weak", "methods")
_MARKERS = "os^Dv<>Ph*"


def _order(order: float | None) -> str:
    return str(Fraction(order or 0))


def _kind(result: Comparison) -> str:
    return "strong" if result.is_strong else "weak"


def _duration(seconds: float) -> str:
    unit, size = next(pair for pair in (("ms", 1e-3), ("us", 1e-6), ("ns", 0.0)) if seconds >= pair[1])
    return f"{float(f'{seconds / (size or 1e-9):.2g}'):g} {unit}"


def _headline(result: Comparison) -> str:
    # One field that moves one coordinate is diagonal too, which says nothing more.
    classes = [name for name in result.noise if name != "diagonal" or "scalar" not in result.noise]
    noise = f"{', '.join(classes)} noise"
    if result.skipped:
        top = max(getattr(orders, _kind(result)) or 0 for orders in result.orders.values())
        return f"{result.name} has {noise}, on which the atlas reaches {_kind(result)} order {_order(top)}."
    if result.best:
        return (
            f"{result.best} needs the least work for a {_kind(result)} error of {result.tolerance:g}, of"
            f" {len(result.curves)} tried on {result.name}, which has {noise}."
        )
    if any(curve.envelope for curve in result.curves):
        return f"no method reached a {_kind(result)} error of {result.tolerance:g} on {result.name}, which has {noise}."
    return f"no method's {_kind(result)} error could be measured on {result.name}, which has {noise}."


def _facts(result: Comparison) -> list[tuple[str, str]]:
    facts = [("Of:", result.description), ("Reference:", result.against), ("Not measured:", result.skipped)]
    return [(label, fact) for label, fact in facts if fact]


def _work_rows(result: Comparison) -> Iterator[tuple[str, ...]]:
    for curve in result.curves:
        orders = result.orders.get(curve.name)
        order = "" if orders is None else _order(getattr(orders, _kind(result)))
        if not curve.envelope:
            yield curve.name, order, "blew up" if curve.failed else "not run", "", ""
            continue
        seconds = None if result.tolerance is None else curve.seconds_for(result.tolerance)
        point, error = min(curve.envelope, key=lambda pair: pair[1])
        least = f"{error:.1e}" if point.is_resolved else f"below {error:.1e}"
        yield curve.name, order, "not reached" if seconds is None else _duration(seconds), least, str(point.steps)


def _failures(result: Comparison) -> Iterator[tuple[str, str]]:
    for curve in result.curves:
        reason = curve.reason.removeprefix(curve.name).lstrip(":, ")
        if curve.failed:
            cause = reason.partition(", from ")[0].removesuffix(".")  # JSON has the state and the advice too
            yield f"{curve.name}:", f"blew up on {', '.join(map(str, curve.failed))} steps: {cause}."
        elif reason:
            yield f"{curve.name}:", f"not run: {reason}"


def _order_rows(result: Comparison) -> list[tuple[str, str, str]]:
    """The methods that share both orders, from the highest of the kind that was asked for."""
    groups: dict[tuple[float, float], list[str]] = {}
    for name, orders in result.orders.items():
        groups.setdefault((orders.strong or 0, orders.weak or 0), []).append(name)
    ranked = sorted(groups, key=lambda pair: pair if result.is_strong else pair[::-1], reverse=True)
    return [(_order(strong), _order(weak), ", ".join(groups[strong, weak])) for strong, weak in ranked]


def _work_title(result: Comparison) -> str:
    return f"Work for an error of {result.tolerance:g}" if result.tolerance else "Work"


def terminal(result: Comparison) -> Report:
    from symcheck.report.terminal import badge, hanging, heading, table

    yield hanging([(badge(result.verdict), _headline(result))], indent=0)
    yield heading(_work_title(result))
    yield hanging(_facts(result))
    if result.curves:
        yield ""
        yield table(_WORK, _work_rows(result))
    if failures := list(_failures(result)):
        yield ""
        yield hanging(failures)
    yield heading("The atlas's orders for this noise")
    yield hanging([_ORDERS, *_order_rows(result)])


def notebook(result: Comparison) -> Iterator[str]:
    from symcheck.report.notebook import escaped, facts, table

    yield f"**{result.verdict.capitalize()}:** {escaped(_headline(result))}"
    yield facts(_facts(result))
    if result.curves:
        yield f"{_work_title(result)}:"
        yield table(_WORK, _work_rows(result))
    if failures := list(_failures(result)):
        yield facts(failures)
    yield "The atlas's orders for this noise:"
    yield table(_ORDERS, _order_rows(result))
    yield from (f"**Warning:** {escaped(warning)}" for warning in result.warnings)


def record(result: Comparison) -> dict[str, Any]:
    def measured(curve: Curve) -> dict[str, Any]:
        points = [{**asdict(point), "resolved": point.is_resolved} for point in curve.points]
        seconds = None if result.tolerance is None else curve.seconds_for(result.tolerance)
        return {**asdict(curve), "points": points, "seconds": seconds}

    return {
        "verdict": result.verdict,
        "noise": list(result.noise),
        "error": _kind(result),
        "best": result.best,
        "tolerance": result.tolerance,
        "against": result.against,
        "skipped": result.skipped,
        "curves": [measured(curve) for curve in result.curves],
        "orders": {name: asdict(orders) for name, orders in result.orders.items()},
    }


def can_plot(result: Comparison) -> bool:
    return any(error for curve in result.curves for _, error in curve.envelope)


def plot(result: Comparison, file: str | os.PathLike[str] | None) -> Figure:
    """The errors against the time of a path on logarithmic axes, so that lower and further left is better."""
    if not can_plot(result):
        raise InputError("no error was measured, so there is no plot.")
    figure = new_figure(8.6, 5.2)
    axes = figure.subplots()
    axes.set(xscale="log", yscale="log", xlabel="processor time of one path, in seconds")
    axes.set_ylabel("root-mean-square error" if result.is_strong else "|error| in the expectation")
    for number, curve in enumerate(result.curves):
        _draw(axes, curve, _label(result, curve), colour=f"C{number}", marker=_MARKERS[number % len(_MARKERS)])
    if not all(point.is_resolved for curve in result.curves for point, _ in curve.envelope):
        axes.plot([], [], "o", mfc="white", color="grey", label="lost in noise, and below this")
    if result.tolerance:
        axes.axhline(result.tolerance, ls=":", lw=1, color="black", label=f"error {result.tolerance:g}")
    axes.grid(alpha=0.25)
    legend = figure.legend(loc="outside right center", fontsize=9)
    for label in legend.get_texts():
        label.set_parse_math(False)
    title = textwrap.fill(f"{result.name}: {result.description}", 75, max_lines=3)
    axes.set_title(title, fontsize=9, parse_math=False)
    return save(figure, file)


def _label(result: Comparison, curve: Curve) -> str:
    orders = result.orders.get(curve.name)
    label = curve.name if orders is None else f"{curve.name}, order {_order(getattr(orders, _kind(result)))}"
    if curve.failed:
        return f"{label}\n(blew up on {curve.failed[-1]} steps)"
    return label if curve.points else f"{label}\n(not run)"


def _draw(axes: Axes, curve: Curve, label: str, *, colour: str, marker: str) -> None:
    """A line through the errors that stand out from their noise, and a hollow mark above the first that does not."""
    clear = [point for point, _ in curve.envelope if point.is_resolved]
    times, errors = [point.seconds for point in clear], [point.error for point in clear]
    axes.plot(times, errors, marker=marker, ms=5, lw=1.3, color=colour, label=label)
    axes.errorbar(times, errors, yerr=[2 * point.noise for point in clear], fmt="none", lw=0.8, color=colour)
    lost = [point for point, _ in curve.envelope if not point.is_resolved and point.bound][:1]
    axes.plot([p.seconds for p in lost], [p.bound for p in lost], marker, ms=5, mfc="white", color=colour, alpha=0.6)
