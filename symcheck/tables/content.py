"""What a table holds, apart from how it is written."""

from collections.abc import Callable
from dataclasses import dataclass, field

import sympy as sp

MAX_BITS = 14_000  # just under the 4300 digits that Python converts to and from text


@dataclass(frozen=True, repr=False)
class Content:
    name: str
    title: str
    keys: tuple[str, ...]  # the columns before the value
    entries: tuple[tuple[tuple[int | str, ...], sp.Expr], ...]
    symbols: tuple[str, ...]  # those left free
    values: tuple[tuple[str, sp.Expr], ...]  # those that were set
    # A free symbol that the entries divide by, and their limits as it goes to zero. Only code needs them.
    limit: tuple[str, Callable[[], list[sp.Expr]]] | None = field(default=None, compare=False)
