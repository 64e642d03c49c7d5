"""The command that prints a table of exact coefficients."""

from typing import Annotated

import typer

from symcheck.cli import options as o
from symcheck.errors import InputError
from symcheck.saving import check_folder

_NAMES = (
    "delta-cir, c, hermite, cir-moments, heston-moments, poisson-delta, grid-weights, richardson, rough-kernel,"
    " remainder or order-conditions."
)


def table(
    name: Annotated[str, typer.Argument(metavar="NAME", help=_NAMES)],
    size: Annotated[
        int | None, typer.Option(metavar="N", help="The highest degree, boost, or number of grids, factors or stages.")
    ] = None,
    format: Annotated[
        str | None,
        typer.Option("--format", metavar="FORMAT", help="text (the default), latex, markdown, csv, json, python or c."),
    ] = None,
    set: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Give a symbol an exact value. Repeatable.")
    ] = None,
    scheme: Annotated[
        str | None, typer.Option("--scheme", metavar="SCHEME", help="For remainder: a built-in name or a file.")
    ] = None,
    family: Annotated[str | None, typer.Option(metavar="NAME", help="For order-conditions: such as sra or ri.")] = None,
    order: Annotated[str | None, typer.Option(metavar="P", help="For order-conditions: the order to reach.")] = None,
    strong: o.Strong = False,
    noise: o.NoiseClass = None,
    implicit: Annotated[bool, typer.Option("--implicit", help="For order-conditions: full matrices.")] = False,
    timeout: o.Timeout = None,
    output: Annotated[str | None, typer.Option(metavar="FILE", help="Write the table to this file.")] = None,
    as_json: o.Json = False,
) -> None:
    """Print a table of exact coefficients."""
    from symcheck.tables.build import table as build
    from symcheck.tables.result import check_format

    if as_json and format not in (None, "json"):
        raise InputError(f"--json and --format {format} ask for two formats. Give one of them.")
    default = "json" if as_json else "text"
    chosen = default if format is None else format
    check_format(chosen)
    if output is not None:
        check_folder(output)
    built = build(
        name,
        size=size,
        set=o.assignments(set),
        scheme=scheme,
        family=family,
        order=order,
        strong=strong,
        noise=noise,
        implicit=implicit,
        timeout=timeout,
    )
    if output is None:
        print(built.render(chosen), end="")
    else:
        built.write(output, chosen)
