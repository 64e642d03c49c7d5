"""What an experiment finds, and the one rule that compares it with a published figure."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

BLUNT = 0.1  # a comparison that would miss a gap of this share of the figure shows no agreement


@dataclass(frozen=True)
class Comparison:
    """`uncertainty` is our 95% half-width, and `allowance` the largest gap that both sides' uncertainty explains.

    None stands for what cannot be had or bounded. With `at_least`, the published figure is a lower bound.
    """

    label: str
    published: float
    ours: float | None
    uncertainty: float | None
    verdict: str
    allowance: float | None
    printed: str
    at_least: bool = False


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
    name: str
    source: str
    description: str
    rows: tuple[Comparison, ...]
    axes: tuple[str, str]
    curves: tuple[Curve, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Findings:
    rows: list[Comparison]
    axes: tuple[str, str]
    curves: list[Curve]
    warnings: list[str]


Spec = dict[str, Any]  # one experiment of the data file


def last_half_digit(printed: Decimal | int) -> float:
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def compare(
    label: str,
    printed: Decimal | int,
    ours: float | None,
    uncertainty: float,
    theirs: float,
    unstated: float = 0.0,
    at_least: bool = False,
) -> Comparison:
    """`theirs` is the published 95% half-width, and `unstated` how far choices left unsaid can move the figure.

    Twice the joint half-width is about four standard errors, so that chance flags none of two hundred rows.
    """
    published, blur = float(printed), 2 * math.hypot(uncertainty, theirs) + unstated
    allowance = blur + (0 if at_least else last_half_digit(printed))
    if ours is None or not math.isfinite(ours + allowance):
        verdict = "cannot tell"
    elif at_least:
        verdict = "agrees" if ours - published > blur else "differs" if published - ours > blur else "cannot tell"
    elif abs(ours - published) > allowance:
        verdict = "differs"
    else:
        verdict = "agrees" if blur <= BLUNT * abs(published) else "cannot tell"
    text = f"{'> ' * at_least}{Decimal(printed):f}"
    return Comparison(
        label, published, _finite(ours), _finite(uncertainty), verdict, _finite(allowance), text, at_least
    )


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
