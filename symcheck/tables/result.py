"""The table that users hold."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from immutabledict import immutabledict

from symcheck.arguments import choice
from symcheck.saving import write_atomically
from symcheck.tables import code, documents, latex
from symcheck.tables.content import Content
from symcheck.tables.notation import Text

FORMATS: dict[str, Callable[[Content, str], str]] = {
    "text": documents.text,
    "latex": latex.render,
    "markdown": documents.markdown,
    "csv": documents.comma_separated,
    "json": documents.record,
    "python": code.python,
    "c": code.c,
}


def check_format(format: str) -> None:
    choice("format", format, tuple(FORMATS))


@dataclass(frozen=True, repr=False)
class Table(Content):
    """Exact coefficients. `rows` holds them, and `render` and `write` give them in any of `FORMATS`."""

    @cached_property
    def rows(self) -> tuple[Mapping[str, Any], ...]:
        """Each row maps the names in `keys` to its indices, and "value" to a SymPy expression."""
        columns = (*self.keys, "value")
        return tuple(immutabledict(zip(columns, (*keys, value), strict=True)) for keys, value in self.entries)

    @property
    def caption(self) -> str:
        """The title with the values that were set, on one line whatever a scheme's name holds."""
        settings = ", ".join(f"{name} = {Text()(value)}" for name, value in self.values)
        words = f"{self.title} Here {settings}." if settings else self.title
        return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in words).strip()

    def render(self, format: str = "text") -> str:
        """The table in a format: "text", "latex", "markdown", "csv", "json", "python" or "c"."""
        check_format(format)
        return FORMATS[format](self, self.caption) + "\n"

    def write(self, file: str | os.PathLike[str], format: str = "text") -> None:
        """Write what `render` gives. The file is either replaced whole or left as it was."""
        write_atomically(file, self.render(format))

    def __str__(self) -> str:
        return self.render().removesuffix("\n")

    def __repr__(self) -> str:
        return documents.text(self, self.caption, preview=True)

    def _repr_html_(self) -> str:
        return documents.notebook(self, self.caption)
