"""From what a user names to a scheme or a method, and from a method and an SDE to a scheme."""

import os
from pathlib import Path
from typing import Any, overload

from symcheck.errors import InputError, suggestion
from symcheck.language.document import parse
from symcheck.schemes import files
from symcheck.schemes.methods.application import apply, split_values
from symcheck.schemes.methods.files import is_builtin_method, is_method_text, load_method, method_names, read_method
from symcheck.schemes.methods.method import Method
from symcheck.schemes.reading import check_tables, in_file
from symcheck.schemes.run import Run, read_run
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE

Source = str | os.PathLike[str] | Scheme | Method  # a built-in's name, a file's path, or the thing itself
SDESource = str | os.PathLike[str] | Scheme | SDE


@overload
def load(source: Scheme) -> Scheme: ...
@overload
def load(source: Method) -> Method: ...
@overload
def load(source: str | os.PathLike[str]) -> Any: ...
def load(source: Source) -> Scheme | Method:
    """Read a built-in scheme or method, or a file that holds one.

    Args:
        source: The name of a built-in, or the path of a file. A Scheme or a Method is returned as it is.

    Returns:
        A `Method` for a built-in method, or a file with a `[method]` table. Otherwise a `Scheme`, with its SDE and
        its default run.

    Raises:
        InputError: If there is no such thing, or the file cannot be read. The message names the line.

    Examples:
        >>> import symcheck as sc
        >>> sc.load("cir-nv").order
        2
        >>> sc.load("euler").claims["additive"].strong
        1
    """
    if isinstance(source, Method) or is_builtin_method(source):
        return load_method(source)  # type: ignore[arg-type]
    if not isinstance(source, str | os.PathLike) or source in files.builtin_names():
        return files.load(source)
    text, name = files.source_text(source), Path(source).name
    return read_method(text, name) if is_method_text(text) else files.read_scheme(text, name)


def scheme_for(source: Source, sde: SDESource | None, overrides: Any = None) -> tuple[Scheme, Any]:
    """The scheme, or the method's scheme for the SDE, and those of the overrides that are left to be set as values."""
    if sde is None:
        return files.customised(source, overrides)  # type: ignore[arg-type]  # it refuses a method
    method = load(source)
    if not isinstance(method, Method):
        hint = suggestion(method.name.rpartition("-")[2], method_names(), "'symcheck methods' lists them.")
        raise InputError(f"{method.name} is a scheme, which has its own SDE. --sde goes with a method.{hint}")
    run, name, overrides = read_sde(sde, overrides)
    method, overrides = split_values(method, run, overrides)
    return apply(method, run, name), overrides


def read_sde(source: SDESource, overrides: Any) -> tuple[Run, str, Any]:
    """An SDE within its default run, its name, and the overrides that did not go into shaping it."""
    if isinstance(source, SDE):
        return Run(source), "the SDE", overrides
    if isinstance(source, Scheme) or source in files.builtin_names():
        scheme, overrides = files.customised(source, overrides)
        return scheme.run, f"the SDE of {scheme.name}", overrides
    if not isinstance(source, str | os.PathLike) or is_builtin_method(source):
        raise InputError("--sde takes a file with an [sde] table, a built-in scheme, an SDE or a Scheme.")
    text, name = files.source_text(source), Path(source).name
    with in_file(text, name):
        tables = parse(text)
        if "sde" not in tables:
            raise InputError("there is no [sde] table, which --sde needs.")
        keys = {table: files.KEYS[table] for table in ("sde", "run")}
        check_tables(tables, keys, ("scheme", "aliases", "payoffs"), "Keys belong under [sde] or [run].")
        run = read_run(files.sde_of(tables), *(tables.get(key, {}) for key in ("run", "aliases", "payoffs")))
    return run, name, overrides


def own_scheme(source: SDESource, overrides: Any) -> Scheme | None:
    """The scheme that comes with an SDE which `read_sde` has accepted, if there is one."""
    if isinstance(source, SDE):
        return None
    is_file = not isinstance(source, Scheme) and source not in files.builtin_names()
    if is_file and "scheme" not in parse(files.source_text(source)):  # type: ignore[arg-type]
        return None
    return files.customised(source, overrides)[0]
