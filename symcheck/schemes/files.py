"""Scheme files, and the built-in ones."""

import os
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from symcheck.errors import InputError, suggestion
from symcheck.language.document import parse
from symcheck.schemes import multifactor, rough
from symcheck.schemes.methods.files import is_builtin_method, is_method_text, method_names
from symcheck.schemes.methods.method import Method
from symcheck.schemes.reading import Keys, NoSuchFile, check_tables, file_text, in_file
from symcheck.schemes.run import RUN_KEYS
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE

SchemeSource = str | os.PathLike[str] | Scheme  # a built-in's name, a file's path, or the scheme itself
Amendment = Callable[[dict[str, Any]], None]  # changes a file's tables before they are read


KEYS = {
    "sde": Keys(("state", "drift"), ("diffusion", "parameters", "functions", "positive", "calculus")),
    "scheme": Keys(
        ("step",), ("order", "strong_order", "requires", "noise", "memory", "weights", "moments", "layers", "advice")
    ),
    "run": Keys((), RUN_KEYS),
}
_BUILTIN = files("symcheck.schemes") / "builtin"
_GENERATED = {module.NAME: module for module in (multifactor, rough)}  # built-ins whose form depends on their kernel


def builtin_names() -> list[str]:
    stored = (entry.name.removesuffix(".toml") for entry in _BUILTIN.iterdir() if "-" in entry.name)
    return sorted([*stored, *_GENERATED])


def builtin_source(name: str, overrides: Mapping[Any, Any] | None = None) -> str:
    """A built-in as a whole file. The schemes of one model share the part named before the hyphen.

    Of the overrides, only those count that shape the file: those that give a kernel, or that it is fitted to.
    """
    if name in _GENERATED:
        import tomli_w

        return str(_GENERATED[name].SUMMARY) + tomli_w.dumps(
            _generated_tables(name, overrides or {}), multiline_strings=True
        )
    if name not in builtin_names():
        hint = suggestion(name, builtin_names(), "'symcheck schemes' lists them.")
        raise InputError(f"there is no built-in scheme '{name}'.{hint}")
    own, model = ((_BUILTIN / f"{part}.toml").read_text("utf-8") for part in (name, name.split("-")[0]))
    comment, _, tables = own.partition("\n[")
    return f"{comment}\n{model}\n[{tables}"


def _generated_tables(name: str, overrides: Mapping[Any, Any]) -> dict[str, Any]:
    return dict(_GENERATED[name].tables(parse((_BUILTIN / "heston.toml").read_text("utf-8")), overrides))


@cache
def _builtin(name: str) -> Scheme:
    return read_source(name)


def load(source: SchemeSource) -> Scheme:
    """A built-in scheme, or the one in a file. A method is refused."""
    if isinstance(source, Scheme):
        return source
    return _builtin(str(source)) if source in builtin_names() else read_source(source)


def read_source(source: str | os.PathLike[str], amend: Amendment | None = None) -> Scheme:
    """A built-in or a file, read afresh."""
    if isinstance(source, Method) or is_builtin_method(source):
        raise _needs_sde(source.name if isinstance(source, Method) else str(source))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a Scheme, a built-in name or a path, not {source!r}.")
    if isinstance(source, str) and source in _GENERATED:
        return _from_tables(_generated_tables(source, {}), source, amend)
    if source in builtin_names():
        return read_scheme(builtin_source(str(source)), str(source), amend)
    return read_scheme(source_text(source), Path(source).name, amend)


def _needs_sde(name: str) -> InputError:
    return InputError(
        f"{name} is a method, for any SDE, but a scheme is needed here. Give the SDE with --sde, as in --sde my.toml;"
        " in Python, with sde= or Method.on."
    )


def source_text(source: str | os.PathLike[str]) -> str:
    try:
        return file_text(source)
    except NoSuchFile:
        hint = suggestion(str(source), [*builtin_names(), *method_names()], "'symcheck schemes' lists the built-ins.")
        raise InputError(f"there is no file or built-in scheme '{source}'.{hint}") from None


def customised(source: SchemeSource, overrides: Any) -> tuple[Scheme, Any]:
    """The scheme as shaped by the overrides, and those of them that are left to be set as values."""
    name = source.name if isinstance(source, Scheme) else source
    if not isinstance(name, str) or name not in _GENERATED or not isinstance(overrides, Mapping):
        return load(source), overrides
    keys = _GENERATED[name].SHAPE
    shape = {str(key): value for key, value in overrides.items() if str(key) in keys}
    if not shape or source not in (name, _builtin(name)):
        return load(source), overrides
    remaining = {key: value for key, value in overrides.items() if str(key) not in keys}
    return _from_tables(_generated_tables(name, shape), name), remaining


def read_scheme(source: str, name: str, amend: Amendment | None = None) -> Scheme:
    """The scheme in this text. An error names the file, and the line if that is certain."""
    if is_method_text(source):
        raise _needs_sde(name)
    with in_file(source, name):
        tables = parse(source)
        check_tables(tables, KEYS, ("aliases", "payoffs"), "Keys belong under [sde], [scheme] or [run].")
        return _from_tables(tables, name, amend)


def sde_of(tables: Mapping[str, Any]) -> SDE:
    return SDE(**{"parameters": [], "functions": [], **tables["sde"]})


def _from_tables(tables: dict[str, Any], name: str, amend: Amendment | None = None) -> Scheme:
    if amend:
        amend(tables)
    extras: dict[str, Any] = {key: tables.get(key) for key in ("run", "aliases", "payoffs")}
    return Scheme(sde_of(tables), **tables["scheme"], **extras, name=name)
