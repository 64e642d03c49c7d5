"""The command that runs the thesis's experiments again."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import symcheck as sc
from symcheck.cli import options as o
from symcheck.cli.output import print_report, progress_bar


def reproduce(
    name: Annotated[
        str, Argument(metavar="[NAME]", help="An experiment, part of a name (* and ? are wildcards), or 'Figure 2.1'.")
    ] = "",
    full: Annotated[bool, Option("--full", help="Sample to the published precision. This takes hours.")] = False,
    output: Annotated[Path | None, Option(metavar="DIR", help="Also write plots, CSV and an HTML page here.")] = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Compute the figures and tables of Lombardo's thesis again, beside the published numbers."""
    from symcheck.report import experiments as shown
    from symcheck.thesis.experiments import select

    if output:
        select(name)  # a mistyped name should leave no folder behind
        shown.make_folder(output)
    with progress_bar("Experiments: {:.0f}") as progress:
        results = sc.reproduce(name, full=full, seed=seed, threads=threads, progress=progress)
    if as_json:
        print(json.dumps(shown.record(results), indent=1, allow_nan=False))
    else:
        print_report(shown.lines(results))
    if output:
        shown.write(results, output)
