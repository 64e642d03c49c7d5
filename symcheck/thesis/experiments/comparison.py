"""What an experiment finds, and the rule that compares it with a published number."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

BLUNT = 0.1  # a comparison that would miss a gap of this share of the figure shows no agreement


@dataclass(frozen=True)
class Comparison:
    """One published number beside ours. None stands for a number that is lost in the noise.

    Attributes:
        label: What the number is.
        published: The thesis's value.
        ours: Our value.
        uncertainty: Our 95% half-width.
        verdict: "agrees", "differs" or "cannot tell".
        allowance: The largest gap that rounding and the noise of both sides explain.
        printed: The thesis's value with its printed digits.
        at_least: Whether the thesis's value is a lower bound.
        kind: "slope", "variance", or "other" for relative errors and ratios.
        steps: For a slope, the step counts over which ours is fitted.
        reason: For a slope, whether some plausible set of step counts gives it, in words.
    """

    label: str
    published: float
    ours: float | None
    uncertainty: float | None
    verdict: str
    allowance: float | None
    printed: str
    at_least: bool = False
    kind: str = "other"
    steps: tuple[int, ...] = ()
    reason: str = ""


@dataclass(frozen=True)
class Curve:
    """Points with 95% half-widths, and the published points at the same x where there are any."""

    label: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    half_widths: tuple[float, ...]
    published: tuple[float, ...] = ()
    published_slope: float | None = None


@dataclass(frozen=True)
class Experiment:
    """One figure or table of the thesis, computed again.

    Attributes:
        name: What `reproduce` calls it.
        source: What it shows.
        description: The payoff and the parameters.
        rows: One comparison for each published number.
        axes: The labels of the horizontal and the vertical axis of its plot.
        curves: The points of its plot.
        notes: What we had to assume, and warnings from the computation.
        numbers: The thesis's own numbers, such as "Figure 2.1" and "Section 2.5.1".
    """

    name: str
    source: str
    description: str
    rows: tuple[Comparison, ...]
    axes: tuple[str, str]
    curves: tuple[Curve, ...]
    notes: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()


@dataclass(frozen=True)
class Findings:
    """The computed part of an `Experiment`."""

    rows: list[Comparison]
    axes: tuple[str, str]
    curves: list[Curve]
    warnings: list[str]


Spec = dict[str, Any]  # one experiment of the data file


def last_half_digit(printed: Decimal | int) -> float:
    """The most by which rounding can have moved a number that is printed with these digits."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def _verdict_on_value(gap: float, published: float, blur: float, rounding: float) -> str:
    if abs(gap) > blur + rounding:
        return "differs"
    return "agrees" if blur <= BLUNT * abs(published) else "cannot tell"


def _verdict_on_lower_bound(excess: float, blur: float) -> str:
    if abs(excess) <= blur:
        return "cannot tell"
    return "agrees" if excess > 0 else "differs"


def compare(
    label: str,
    printed: Decimal | int,
    ours: float | None,
    uncertainty: float,
    theirs: float,
    unstated: float = 0.0,
    at_least: bool = False,
) -> Comparison:
    """Set our value, with its 95% half-width `uncertainty`, beside a printed one.

    `theirs` is the published 95% half-width, and `unstated` how far choices left unsaid can move the figure.
    Twice the joint half-width is about four standard errors, so that chance flags none of two hundred rows.
    """
    published = float(printed)
    blur = 2 * math.hypot(uncertainty, theirs) + unstated
    rounding = 0.0 if at_least else last_half_digit(printed)
    if ours is None or not math.isfinite(ours + blur):
        verdict = "cannot tell"
    elif at_least:
        verdict = _verdict_on_lower_bound(ours - published, blur)
    else:
        verdict = _verdict_on_value(ours - published, published, blur, rounding)
    digits = f"{Decimal(printed):f}"
    return Comparison(
        label=label,
        published=published,
        ours=finite_or_none(ours),
        uncertainty=finite_or_none(uncertainty),
        verdict=verdict,
        allowance=finite_or_none(blur + rounding),
        printed=f"> {digits}" if at_least else digits,
        at_least=at_least,
    )


def finite_or_none(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
