"""The command that checks the catalogue."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import symcheck as sc
from symcheck.cli import options as o
from symcheck.cli.output import finish, print_report, progress_bar
from symcheck.saving import check_folder, write_atomically


def claims(
    pattern: Annotated[
        str,
        Argument(
            metavar="[PATTERN]", help="A group, part of an id (* and ? are wildcards), or a number such as 2.4.3."
        ),
    ] = "",
    depth: Annotated[int, Option(metavar="N", help="Check indices up to N, where that is further than usual.")] = 0,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page with typeset formulas.")] = None,
    as_json: o.Json = False,
) -> None:
    """Check the catalogue of claims from Lombardo's thesis."""
    from symcheck.report import claims as shown
    from symcheck.thesis.contents import entries_named

    if report:
        check_folder(report)
    with progress_bar("Checking {:.0f} claims") as progress:
        results = sc.check_claims(pattern, depth=depth, progress=progress)
    if as_json:
        print(json.dumps({"claims": [asdict(result) for result in results]}, indent=1))
    else:
        print_report(shown.lines(results, entries_named(pattern)))
    if report:
        write_atomically(report, shown.html(results))
    unexpected = {result.verdict for result in results if not result.passed}
    if not unexpected:
        finish("proved")
    elif unexpected == {"undecided"}:
        finish("undecided")
    else:
        finish("refuted")
