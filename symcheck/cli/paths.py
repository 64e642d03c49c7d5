"""The command that writes sample paths."""

from pathlib import Path
from typing import Annotated

from typer import Option

import symcheck as sc
from symcheck.cli import options as o
from symcheck.cli.output import print_json, print_report
from symcheck.errors import InputError
from symcheck.report.figures import check_target


def paths(
    scheme: o.SchemeName,
    steps: Annotated[int, Option(metavar="N", help="The number of steps.", show_default=False)],
    samples: Annotated[float, Option(metavar="M", help="The number of paths, such as 1e4.")] = 1000,
    output: Annotated[Path | None, Option(metavar="FILE", help="Write the paths to this .npy or .csv file.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw some of the paths into this file.")] = None,
    sde: o.SDE = None,
    set: o.Set = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Simulate whole paths, and write or draw them."""
    from symcheck.report import pricing, terminal
    from symcheck.simulation.paths import check_paths_file

    if output is None and plot is None:
        raise InputError("say where the paths should go, as in --output paths.npy or --plot paths.png.")
    if output:
        check_paths_file(output)
    if plot:
        check_target(plot)
    result = sc.paths(scheme, steps=steps, samples=samples, sde=sde, set=o.assignments(set), seed=seed, threads=threads)
    if output:
        result.save(output)
    if plot:
        result.plot(plot)
    if as_json:
        print_json(pricing.paths_record(result, output))
        return
    files = " and ".join(str(file) for file in (output, plot) if file)
    headline = terminal.hanging([[f"{pricing.paths_headline(result)}, in {files}"]], indent=0)
    facts, ends = terminal.hanging(pricing.paths_facts(result)), terminal.table(*pricing.paths_table(result))
    print_report([headline, facts, "", ends])
