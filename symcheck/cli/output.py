"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import typer

EXIT_CODES = {"refuted": 1, "contradicted": 1, "undecided": 3, "inconclusive": 3, "not met": 3}
PATIENCE = 1.0  # seconds before a progress bar appears


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def print_report(report: Iterable[Any]) -> None:
    from rich.console import Console

    console = Console(highlight=False, width=None if sys.stdout.isatty() else 110)
    with console.capture() as captured:
        for part in report:
            console.print(part)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


def print_json(record: dict[str, Any]) -> None:
    print(json.dumps(record, indent=1, allow_nan=False))


def finish(verdict: str) -> NoReturn:
    """End the command with the exit status of this verdict."""
    raise typer.Exit(EXIT_CODES.get(verdict, 0))


@contextmanager
def progress_bar(title: str = "Running {:.3g} steps") -> Iterator[Callable[[float, float], None] | None]:
    """A bar for each round of work, once the work has proved to be long. Only on a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    task, started = bar.add_task("", total=1), time.monotonic()

    def update(done: float, planned: float) -> None:
        if time.monotonic() - started > PATIENCE:
            if planned != bar.tasks[0].total or done < bar.tasks[0].completed:
                bar.reset(task, total=planned, description=title.format(planned))
            bar.update(task, completed=done)
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
