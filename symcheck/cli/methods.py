"""The command that lists the built-in methods."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from symcheck.cli import options as o
from symcheck.cli.output import print_json, print_report

if TYPE_CHECKING:
    from symcheck import Method


def methods(name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None, as_json: o.Json = False) -> None:
    """List the built-in methods, which serve any SDE, or print one as a file to copy."""
    from symcheck.schemes.methods.files import builtin_method, method_names, method_source

    if name and as_json:
        record = {**_record(builtin_method(name)), "source": method_source(name)}
        print_json({**record, "methods": [record]})
    elif name:
        print(method_source(name), end="")
    elif as_json:
        print_json({"methods": [_record(builtin_method(key)) for key in method_names()]})
    else:
        from symcheck.report.terminal import hanging

        rows = [(f"{m.name} ", f"{m.calculus} ", m.title) for m in map(builtin_method, method_names())]
        print_report([hanging(rows, indent=0)])


def _record(method: Method) -> dict[str, Any]:
    return {
        "name": method.name,
        "calculus": method.calculus,
        "summary": method.title,
        "published": method.source,
        "note": method.note,
        "claims": {name: asdict(orders) for name, orders in method.claims.items()},
    }
