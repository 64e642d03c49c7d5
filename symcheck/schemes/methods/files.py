"""Method files, and the built-in ones."""

import os
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from itertools import takewhile
from pathlib import Path

from symcheck.errors import InputError, suggestion
from symcheck.language.document import parse
from symcheck.schemes.methods.method import Method
from symcheck.schemes.reading import Keys, check_tables, file_text, in_file

MethodSource = str | os.PathLike[str] | Method  # a built-in's name, a file's path, or the method itself

_KEYS = {"method": Keys(("step",), ("calculus", "noise", "memory", "parameters", "source", "note"))}
_ATLAS = files("symcheck.schemes") / "atlas"


def method_names() -> list[str]:
    """The names of the built-in methods."""
    return sorted(entry.name.removesuffix(".toml") for entry in _ATLAS.iterdir() if entry.name.endswith(".toml"))


def method_source(name: str) -> str:
    """The file of a built-in method."""
    if name not in method_names():
        hint = suggestion(name, method_names(), "'symcheck methods' lists them.")
        raise InputError(f"there is no built-in method '{name}'.{hint}")
    return (_ATLAS / f"{name}.toml").read_text("utf-8")


@cache
def builtin_method(name: str) -> Method:
    return read_method(method_source(name), name)


def is_builtin_method(source: object) -> bool:
    """A user's file of the same name comes first, so that a new built-in never hides one."""
    return isinstance(source, str) and source in method_names() and not os.path.isfile(source)


def is_method(source: object) -> bool:
    """Whether this is a method, the name of a built-in one, or the path of a file that has a [method] table."""
    if isinstance(source, Method) or is_builtin_method(source):
        return True
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # a pipe can be read only once
        return False
    try:
        return is_method_text(file_text(source))
    except InputError:  # reported by whoever reads it as a scheme
        return False


def is_method_text(text: str) -> bool:
    try:
        tables = parse(text)
    except InputError:
        return "[method]" in text
    return "method" in tables or ("claims" in tables and "sde" not in tables)


def load_method(source: MethodSource) -> Method:
    """A built-in method, or the one in a file."""
    if isinstance(source, Method):
        return source
    if is_builtin_method(source):
        return builtin_method(str(source))
    if not is_method(source):
        hint = suggestion(str(source), method_names(), "'symcheck methods' lists the built-in ones.")
        raise InputError(f"'{source}' is no built-in method, and no file with a [method] table.{hint}")
    return read_method(file_text(source), Path(source).name)


def read_method(source: str, name: str, unknowns: Sequence[str] = ()) -> Method:
    """The method in this text, with `unknowns` among its parameters. An error names the file, and the line if known."""
    with in_file(source, name):
        tables = parse(source)
        advice = "A method file has [method] and [claims]. Give its SDE with --sde."
        check_tables(tables, _KEYS, ("claims", "published"), advice)  # [published] is read by the atlas alone
        declared = tables["method"].get("parameters", [])
        if unknowns and isinstance(declared, dict):
            tables["method"]["parameters"] = dict.fromkeys(unknowns) | declared
        elif unknowns and isinstance(declared, list):
            tables["method"]["parameters"] = [*declared, *(c for c in unknowns if c not in declared)]
        comment = takewhile(lambda line: line.startswith("#"), source.lstrip().split("\n"))
        summary = "\n".join(line.removeprefix("#").strip() for line in comment)
        return Method(**tables["method"], claims=tables.get("claims"), summary=summary, name=name)
