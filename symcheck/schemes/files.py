"""Scheme files, and the built-in ones."""

import os
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from symcheck.errors import InputError, suggestion
from symcheck.language.document import decode, parse, with_line
from symcheck.schemes import multifactor
from symcheck.schemes.scheme import RUN_KEYS, Scheme
from symcheck.schemes.sde import SDE

MAX_BYTES = 1_000_000

# For each table: its required keys, then its optional ones. None leaves the keys to the user.
_TABLES: dict[str, tuple[tuple[str, ...], tuple[str, ...]] | None] = {
    "sde": (("state", "drift"), ("diffusion", "parameters", "functions", "positive")),
    "scheme": (("step",), ("order", "requires", "noise", "weights", "moments", "layers", "advice")),
    "run": ((), RUN_KEYS),
    "aliases": None,
    "payoffs": None,
}
_BUILTIN = files("symcheck.schemes") / "builtin"


def builtin_names() -> list[str]:
    stored = (entry.name.removesuffix(".toml") for entry in _BUILTIN.iterdir() if "-" in entry.name)
    return sorted([*stored, multifactor.NAME])


def builtin_source(name: str, overrides: Mapping[Any, Any] | None = None) -> str:
    """A built-in as a whole file. The schemes of one model share the part named before the hyphen.

    Of the overrides, only those count that shape the file: the `nodes` and `weights` of a kernel.
    """
    if name == multifactor.NAME:
        return multifactor.source((_BUILTIN / "heston.toml").read_text("utf-8"), overrides or {})
    if name not in builtin_names():
        hint = suggestion(name, builtin_names(), "'symcheck schemes' lists them.")
        raise InputError(f"there is no built-in scheme '{name}'.{hint}")
    own, model = ((_BUILTIN / f"{part}.toml").read_text("utf-8") for part in (name, name.split("-")[0]))
    comment, _, tables = own.partition("\n[")
    return f"{comment}\n{model}\n[{tables}"


@cache
def _builtin(name: str) -> Scheme:
    return read_scheme(builtin_source(name), name)


def load(source: str | os.PathLike[str] | Scheme) -> Scheme:
    """The built-in scheme of this name, or the scheme in this file."""
    if isinstance(source, Scheme):
        return source
    return _builtin(str(source)) if source in builtin_names() else read_scheme(*source_text(source))


def source_text(source: str | os.PathLike[str]) -> tuple[str, str]:
    """The text of a built-in or a file, and the scheme's name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a Scheme, a built-in name or a path, not {source!r}.")
    if source in builtin_names():
        return builtin_source(str(source)), str(source)
    path = Path(source)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        hint = suggestion(str(source), builtin_names(), "'symcheck schemes' lists the built-ins.")
        raise InputError(f"there is no file or built-in scheme '{source}'.{hint}") from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path.name} is larger than {MAX_BYTES} bytes, the limit for a scheme file.")
    try:
        text = decode(data)
    except InputError as error:
        raise InputError(f"{path.name}, {error}") from None
    return text, path.name


def customised(source: str | os.PathLike[str] | Scheme, overrides: Any) -> tuple[Scheme, Any]:
    """The scheme as shaped by the overrides, and those of them that are left to be set as values."""
    name = multifactor.NAME
    shaping = isinstance(overrides, Mapping) and overrides.keys() & multifactor.KERNEL.keys()
    if not shaping or source not in (name, _builtin(name)):
        return load(source), overrides
    remaining = {key: value for key, value in overrides.items() if key not in multifactor.KERNEL}
    return read_scheme(builtin_source(name, overrides), name), remaining


def read_scheme(source: str, name: str, amend: Callable[[dict[str, Any]], None] | None = None) -> Scheme:
    try:
        tables = _tables(source)
        if amend:
            amend(tables)
        sde = SDE(**{"parameters": [], "functions": [], **tables["sde"]})
        extras: dict[str, Any] = {key: tables.get(key) for key in ("run", "aliases", "payoffs")}
        return Scheme(sde, **tables["scheme"], **extras, name=name)
    except InputError as error:
        raise InputError(f"{name}, {with_line(str(error), source)}") from None


def _tables(source: str) -> dict[str, Any]:
    tables = parse(source)
    for name, table in tables.items():
        if name in _TABLES and not isinstance(table, dict):
            raise InputError(f"{name} must be a table. Start it with the line [{name}].")
        if name not in _TABLES:
            hint = suggestion(name, _TABLES, "Keys belong under [sde], [scheme] or [run].")
            raise InputError(f"unknown table '{name}'.{hint}")
    for name, keys in _TABLES.items():
        if keys is not None:
            known = [*keys[0], *keys[1]]
            for key in tables.get(name, {}).keys() - set(known):
                homes = [other for other, its in _TABLES.items() if its and key in (*its[0], *its[1])]
                hint = suggestion(key, known, f"Its keys are {', '.join(known)}.")
                hint = f" Move it under [{homes[0]}]." if homes else hint
                raise InputError(f"[{name}]: unknown key '{key}'.{hint}")
            for key in keys[0]:
                if key not in tables.get(name, {}):
                    raise InputError(f"[{name}]: the key '{key}' is missing.")
    return tables
