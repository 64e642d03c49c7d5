"""The lists and names that a user declares, as text or as SymPy objects."""

from collections.abc import Iterable

import sympy as sp

from symcheck.errors import InputError
from symcheck.language.tokens import is_name, plain


def listed(value: object, key: str, example: str) -> list:
    """The entries of a list, a tuple or a matrix. `key` and `example` serve the message if it is none of those."""
    if isinstance(value, sp.MatrixBase):
        return value.tolist() if key == "diffusion" else list(value)
    if not isinstance(value, list | tuple):
        raise InputError(f"{key} must be a list, such as {example}.")
    return list(value)


def indexed_name(stem: str, indices: Iterable[object]) -> str:
    """The name of one entry of a family, such as I[1, 2]."""
    return f"{stem}[{', '.join(map(str, indices))}]"


def name_of(item: object) -> str:
    """The name that a string, a symbol or an undefined function declares."""
    name = plain(item).strip() if isinstance(item, str) else getattr(item, "name", None)
    if not isinstance(name, str) or not is_name(name):
        raise InputError(f"{item!r} is not a name. Use letters, digits and _, starting with a letter.")
    return name
