"""The command that finds which method suits an SDE."""

from typing import Annotated

from typer import Argument, Option

import symcheck as sc
from symcheck.cli import options as o
from symcheck.cli.output import finish, print_json, print_report, progress_bar, warn
from symcheck.report.figures import check_target


def compare(
    sde: Annotated[
        str, Argument(metavar="FILE", help="A file with an SDE and its run, or a built-in scheme.", show_default=False)
    ],
    set: o.Set = None,
    payoff: o.Payoff = None,
    strong: Annotated[bool, Option("--strong", help="Compare errors on one path, not in an expectation.")] = False,
    methods: Annotated[
        str | None, Option(metavar="NAME,NAME,...", help="The methods or method files to measure.")
    ] = None,
    tolerance: Annotated[float | None, Option(metavar="EPS", help="The error at which to compare the work.")] = None,
    steps: Annotated[str | None, Option(metavar="N,N,...", help="Step counts. By default 2,4,...,128.")] = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Find which method suits an SDE: the atlas's orders for its noise, and error against work for the best few."""
    from symcheck.report import comparison

    if plot:
        check_target(plot)
    with progress_bar("Measuring {:.0f} methods") as progress:
        result = sc.compare(
            sde,
            payoff,
            strong=strong,
            methods=None if methods is None else [name.strip() for name in methods.split(",")],
            tolerance=tolerance,
            steps=o.integers("--steps", steps),
            set=o.assignments(set),
            seed=seed,
            threads=threads,
            progress=progress,
        )
    warn(result.warnings)
    if as_json:
        print_json(comparison.record(result))
    else:
        print_report(comparison.terminal(result))
    if plot and comparison.can_plot(result):
        result.plot(plot)
    elif plot:
        warn(["no error was measured, so there is no plot."])
    finish(result.verdict)
