"""The thesis's numbered statements and sections, each with the claims that check it."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from symcheck.thesis.numbering import parse_reference


@dataclass(frozen=True)
class Entry:
    """A numbered statement, or a section with formulas outside any. contents.toml explains the fields."""

    label: str  # such as "Lemma 2.4.1"
    about: str
    claims: tuple[str, ...]
    unchecked: str
    restates: str

    @property
    def is_section(self) -> bool:
        return self.label.startswith("Section ")


@cache
def contents() -> tuple[Entry, ...]:
    """Every entry, in the order of contents.toml."""
    tables = tomllib.loads((files("symcheck.thesis") / "contents.toml").read_text(encoding="utf-8"))
    entries = []
    for label, table in tables.items():
        restates = table.get("restates", "")
        original = tables[restates] if restates else table
        entry = Entry(
            label=label,
            about=original["about"],
            claims=tuple(original.get("claims", ())),
            unchecked=original.get("unchecked", ""),
            restates=restates,
        )
        entries.append(entry)
    return tuple(entries)


def numbers_of(claim_id: str) -> tuple[str, ...]:
    """The labels of the entries that list this claim. Those that only announce another come last."""
    entries = [entry for entry in contents() if claim_id in entry.claims]
    return tuple(entry.label for entry in sorted(entries, key=lambda entry: bool(entry.restates)))


def entries_named(text: str) -> list[Entry]:
    """The entries that a reference such as "2.4.3" or "Section 2.4" names. None do if the text is no reference."""
    reference = parse_reference(text)
    return [entry for entry in contents() if reference and reference.names(entry.label)]
