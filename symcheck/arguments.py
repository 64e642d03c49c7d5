"""Checks on the arguments of public functions: their names, and the plain numbers and words that they take."""

import functools
import inspect
import math
import sys
from collections.abc import Callable
from numbers import Integral, Real
from typing import ParamSpec, TypeVar

from symcheck.errors import InputError, suggestion

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")


def suggests_keywords(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Make a function answer an unknown keyword with an InputError that names the nearest known one."""
    by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    known = {name for name, parameter in inspect.signature(function).parameters.items() if parameter.kind in by_name}

    @functools.wraps(function)
    def checked(*args: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        for name in keywords:
            if name not in known:
                raise InputError(f"unknown option '{name}'.{suggestion(name, known)}")
        return function(*args, **keywords)

    return checked


def whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    """The argument `name` as an int from `least` to `most`. A float that is whole, such as 1e6, is accepted."""
    if isinstance(value, Integral) and abs(int(value)) > sys.float_info.max:
        raise InputError(f"{name} is far too large. Give a smaller whole number.")
    if isinstance(value, bool) or not isinstance(value, Real) or not (least <= float(value) <= most and value % 1 == 0):
        limits = f"of {least} or more" if most == math.inf else f"from {least} to {most:,.0f}"
        raise InputError(f"{name} must be a whole number {limits}, not {value}.")
    return int(value) if isinstance(value, Integral) else int(float(value))


def choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a value of the argument `name` that is not one of the choices."""
    if value not in choices:
        hint = suggestion(str(value), choices, f"Use {' or '.join(choices)}.")
        raise InputError(f"unknown {name} '{value}'.{hint}")
