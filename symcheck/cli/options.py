"""The options that commands share, and how their text is read."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from symcheck.errors import InputError

SchemeName = Annotated[
    str, Argument(metavar="SCHEME", help="A built-in name, or a scheme or method file.", show_default=False)
]
SDE = Annotated[
    str | None,
    Option("--sde", metavar="SOURCE", help="For a method: the file or built-in scheme whose SDE and run to use."),
]
Set = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A start value, parameter or T. Repeatable.")
]
Shape = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="NAME=VALUE", help="What a generated scheme is built from, such as nodes=0.1,5. Repeatable."
    ),
]
Payoff = Annotated[str | None, Option(metavar="EXPR", help="The test function, such as 'exp(-x)' or 'put(105)'.")]
Payoffs = Annotated[
    list[str] | None,
    Option(metavar="EXPR", help="The test function, such as 'put(105)'. Repeat it for several, on the same paths."),
]
Order = Annotated[str | None, Option(metavar="P", help="The order to test, in place of the scheme's claim.")]
Strong = Annotated[bool, Option("--strong", help="The strong order: of the mean-square error on one Brownian path.")]
NoiseClass = Annotated[
    str | None,
    Option("--noise", metavar="CLASS", help="For a method: general, commutative, diagonal, scalar or additive noise."),
]
StepList = Annotated[
    str | None, Option(metavar="N,N,...", help="Step counts. By default 2,3,4,5, then more as needed.")
]
BoostList = Annotated[str, Option(metavar="NU,NU,...", help="Multiply the order by NU, with random grids.")]
Extrapolate = Annotated[int, Option(metavar="R", help="Richardson-Romberg extrapolation over R grids.")]
Representation = Annotated[
    str | None,
    Option(
        metavar="high-volatility", help="For CIR: run two processes with a larger drift, so that any sigma will do."
    ),
]
Estimator = Annotated[
    str,
    Option(
        metavar="dependent|independent",
        help="Whether the first correction's paths serve the plain term too.",
        rich_help_panel="Sampling",
    ),
]
Coupling = Annotated[
    str | None,
    Option(
        metavar="standard|weighted",
        help="How a coarse step's noise follows the fine steps'.",
        rich_help_panel="Sampling",
    ),
]
Timeout = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Give the proof up as undecided after this long."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the log-log plot into this file.")]
Digits = Annotated[int | None, Option(metavar="D", help="Work to this many digits.")]
Method = Annotated[
    str,
    Option(
        metavar="mc|qmc|exact|hybrid",
        help="Pseudo-random numbers, Sobol points, no sampling, or the PDE.",
        rich_help_panel="Sampling",
    ),
]
Samples = Annotated[
    float | None, Option(metavar="M", help="The number of paths, such as 1e6.", rich_help_panel="Sampling")
]
Tolerance = Annotated[
    float | None,
    Option(metavar="EPS", help="Sample until the 95% half-width is this small.", rich_help_panel="Sampling"),
]
Seed = Annotated[int, Option(metavar="S", help="One seed gives one result.", rich_help_panel="Sampling")]
Threads = Annotated[int | None, Option(metavar="K", help="By default, one for each core.", rich_help_panel="Sampling")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Sample on the Dask cluster at this address.", rich_help_panel="Sampling"),
]
Checkpoint = Annotated[
    Path | None, Option(metavar="FILE", help="Save progress here, and resume from it.", rich_help_panel="Sampling")
]


def assignments(texts: list[str] | None) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts or []]
    for name, equals, _ in pairs:
        if not equals:
            raise InputError(f"--set takes name=value, as in --set T=2, not '{name}'.")
    return {name.strip(): value for name, _, value in pairs}


def integers(option: str, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} takes whole numbers with commas between them, not '{text}'.") from None
