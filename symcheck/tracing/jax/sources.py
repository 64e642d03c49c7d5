"""Finds the line of the user's code that an error or an equation of a jaxpr came from."""

from __future__ import annotations

import linecache
import sysconfig
import traceback
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import jax
from jax.extend.core import JaxprEqn

from symcheck.errors import InputError

Line = tuple[str, int]  # a file and a line number
_LIBRARIES = {"jax", "jaxlib", "jaxtyping", "equinox", "lineax", "optimistix", "numpy"}


@cache
def is_library(filename: str) -> bool:
    """Whether the file belongs to Python, to symcheck, or to JAX and what is built around it. diffrax's do not."""
    path = Path(filename)
    if path.is_relative_to(installed := Path(jax.__file__).parents[1]):
        return path.relative_to(installed).parts[0] in _LIBRARIES
    is_python = path.is_relative_to(sysconfig.get_path("stdlib")) and "site-packages" not in path.parts
    return is_python or filename.startswith("<frozen") or path.is_relative_to(Path(__file__).parents[2])


def line_of_error(error: BaseException) -> Line | None:
    frames = reversed(traceback.extract_tb(error.__traceback__))
    return _first_of_user((frame.filename, frame.lineno or 0) for frame in frames)


def line_of_equations(equations: Sequence[JaxprEqn]) -> Line | None:
    """For nested equations, from the outermost.

    JAX keeps the jaxprs of its own compiled functions, with the lines of whoever called them first. So the search stops
    outside them.
    """
    line = None
    for equation in equations:
        if stack := equation.source_info.traceback:
            line = _first_of_user((frame.file_name, frame.line_num) for frame in stack.frames) or line
        if equation.primitive.name == "jit" and is_library(
            equation.params["jaxpr"].jaxpr.debug_info.func_filename or ""
        ):
            break
    return line


def _first_of_user(lines: Iterable[Line]) -> Line | None:
    return next((line for line in lines if not is_library(line[0])), None)


def located(message: str, line: Line | None) -> InputError:
    if line is None:
        return InputError(message)
    return InputError(f"{line[0]}, line {line[1]}: {message}\n    {linecache.getline(*line).strip()}".rstrip())
