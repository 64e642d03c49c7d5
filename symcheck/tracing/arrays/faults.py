"""Turns an exception in a traced step into a message with the user's line and the repair."""

import inspect
import re
import traceback
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import sympy as sp

from symcheck.errors import InputError
from symcheck.tracing.arrays.traced_array import BranchError, ConversionError
from symcheck.tracing.values import TraceError

OWN_GENERATOR = (
    "the step draws random numbers of its own. Take each as an argument, and declare its law, as in"
    ' noise={"N": "normal"} or noise={"dW": "increment"}.'
)
_DRAW = re.compile(r"\b(random\.\w+|standard_normal|normal|randn|rand|random|uniform|gauss|choice|integers|rvs)\(")
_LIBRARIES = [*(Path(str(module.__file__)).parent for module in (np, scipy, sp)), Path(__file__).parents[2]]
_IN_NUMPY = {"pow": "power", **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}}


@cache
def is_users_file(file: str) -> bool:
    """The frames of compiled code name its Cython source."""
    return not file.endswith((".pyx", ".pxd", ".pxi")) and not any(
        Path(file).is_relative_to(library) for library in _LIBRARIES
    )


def explained(error: Exception, step_name: str, shape_advice: str) -> InputError:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(frame.filename)]
    if not frames:
        return InputError(f"{step_name}: {_cause(error, '', shape_advice)}")
    last = frames[-1]
    return _at(last.filename, last.lineno, last.name, last.line or "", _cause(error, last.line or "", shape_advice))


def check_none_caught(raised: Sequence[TraceError], step_name: str) -> None:
    """A step that catches the trace's error goes on along a branch that it would not take on floats."""
    for error in raised:
        if error.__traceback__ and is_users_file(error.__traceback__.tb_frame.f_code.co_filename):
            advice = "The step catches this error, and so would be traced along another branch than it runs."
            raise InputError(f"{explained(error, step_name, '')}\n{advice}")


def unrepeatable(step: Any, step_name: str) -> InputError:
    """For a step that gives two results for the same arguments."""
    function = getattr(step, "func", step)
    try:
        lines, first = inspect.getsourcelines(function)
    except (OSError, TypeError):
        lines, first = [], 0
    for number, line in enumerate(lines, first):
        if _DRAW.search(line.partition("#")[0]):
            return _at(inspect.getfile(function), number, step_name, line.strip(), OWN_GENERATOR)
    return InputError(
        f"{step_name} gives two results for the same arguments. Take its random numbers as arguments, with noise=,"
        " and what it keeps between calls, with memory=."
    )


def _at(file: str, number: int | None, function: str, line: str, cause: str) -> InputError:
    return InputError(f"{Path(file).name}, line {number}, in {function}: {cause}" + (f"\n    {line}" if line else ""))


def _cause(error: BaseException, line: str, shape_advice: str) -> str:
    if isinstance(error.__cause__, TraceError):  # NumPy wraps what goes wrong as it fills an array
        error = error.__cause__
    if isinstance(error, BranchError):
        return f"{error} {_branch_repair(line)}"
    if _DRAW.search(line):
        return OWN_GENERATOR
    if isinstance(error, ConversionError):
        return f"{error} {_conversion_repair(line)}"
    if isinstance(error, TraceError):
        return str(error)
    if "'Value'" in str(error):  # the entries were taken out of a traced array
        return "this call cannot be traced. Use NumPy's functions, and scipy.special.ndtr for the normal distribution."
    if "0-dimensional" in str(error) or "unsized" in str(error):
        return "a number is used as an array. One coordinate, or the noise of one Brownian motion, takes no index."
    message = " ".join(str(error).split()).rstrip(".").replace("TracedArray", "traced array")
    is_about_shapes = isinstance(error, ValueError | IndexError) and re.search("shape|dimension|bounds|size", message)
    return f"the step raises {type(error).__name__}: {message}.{shape_advice if is_about_shapes else ''}"


def _branch_repair(line: str) -> str:
    if found := re.search(r"(?<![.\w])(max|min)\(", line):
        return f"Write np.{found[1]}imum(a, b) for {found[1]}(a, b)."
    if line.startswith("assert"):
        return "Move this check out of the step."
    if line.startswith("while"):
        return "Loop a fixed number of times, or write the step as a file, with solve(...) for an implicit line."
    if re.search(r"\b(and|or|not)\b", line):
        return "Write np.where(condition, a, b), and join conditions with &, | and ~."
    return "Write np.where(condition, a, b)."


def _conversion_repair(line: str) -> str:
    if found := re.search(r"\bmath\.(\w+)\(", line):
        name = _IN_NUMPY.get(found[1], found[1])
        return f"Write {'np' if hasattr(np, name) else 'scipy.special'}.{name} for math.{found[1]}."
    if found := re.search(r"\b(float|float64|float32)\(", line):
        return f"Leave out {found[1]}()."
    if re.search(r"\b(int|round)\b", line):
        return "Rounding cannot be traced. For a few cases, write np.where(condition, a, b)."
    if re.search(r"\w\[.*\]\s*[-+*/]?=[^=]", line):
        return "Make this array inside the step, with np.zeros(shape) or np.zeros_like(x)."
    return "Use NumPy's functions, such as np.sqrt, in place of those of math or of compiled code."
