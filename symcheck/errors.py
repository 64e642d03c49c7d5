"""The exceptions that symcheck raises on purpose."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Place:
    """Where in a scheme's tables some input stands, from which a file's line can be found."""

    key: str
    table: str | None = None  # where the key alone may not be unique
    line: int | None = None  # within the key's text, from 1


class SymcheckError(Exception):
    """Base of every error that symcheck raises on purpose."""


class InputError(SymcheckError, ValueError):
    """The input cannot be used. The message names the cause and the way out."""

    def __init__(self, *args: object, place: Place | None = None) -> None:
        super().__init__(*args)
        self.place = place


class Undecided(SymcheckError):
    """An exact question could be neither proved nor refuted."""


def suggestion(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """The sentence to append to a message about an unknown name."""
    names = sorted(known)
    close = [n for n in names if n.lower() == name.lower()] or get_close_matches(name, names, n=1)
    return f" Did you mean '{close[0]}'?" if close else f" {otherwise}".rstrip()
