"""What scheme files and method files share: reading the text, checking the keys, and naming the line of an error."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symcheck.errors import InputError, Place, suggestion
from symcheck.language.document import decode, line_of

MAX_BYTES = 1_000_000


class NoSuchFile(InputError):
    """There is nothing at this path."""


@dataclass(frozen=True)
class Keys:
    required: tuple[str, ...]
    optional: tuple[str, ...]

    @property
    def known(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)


def file_text(source: str | os.PathLike[str]) -> str:
    path = Path(source)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise NoSuchFile(f"there is no file '{source}'.") from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path.name} is larger than {MAX_BYTES} bytes, the limit for a scheme file.")
    try:
        return decode(data)
    except InputError as error:
        raise InputError(f"{path.name}, {error}") from None


@contextmanager
def in_file(source: str, name: str) -> Iterator[None]:
    """Make any input error name the file with this text, and the line if that is certain."""
    try:
        yield
    except InputError as error:
        line = error.place and line_of(error.place, source)
        where = f"{name}, line {line}" if line else name
        raise InputError(f"{where}, {error}", place=error.place) from None


def check_tables(tables: Mapping[str, Any], fixed: Mapping[str, Keys], free: Sequence[str], layout: str) -> None:
    """`fixed` has the tables whose keys are known, and `free` those whose keys the user chooses."""
    for name, table in tables.items():
        if name not in (*fixed, *free):
            raise InputError(f"unknown table '{name}'.{suggestion(name, [*fixed, *free], layout)}", place=Place(name))
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table. Start it with the line [{name}].", place=Place(name))
    for name, keys in fixed.items():
        table = tables.get(name, {})
        if unknown := [key for key in table if key not in keys.known]:
            key = unknown[0]
            homes = [other for other, its in fixed.items() if key in its.known]
            listing = f"Its keys are {', '.join(keys.known)}."
            hint = f" Move it under [{homes[0]}]." if homes else suggestion(key, keys.known, listing)
            raise InputError(f"[{name}]: unknown key '{key}'.{hint}", place=Place(key, table=name))
        if missing := [key for key in keys.required if key not in table]:
            raise InputError(f"[{name}]: the key '{missing[0]}' is missing.")
