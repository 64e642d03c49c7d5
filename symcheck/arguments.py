"""Checks on the plain numbers and words that options take."""

import math
from numbers import Integral, Real
from typing import Any

from symcheck.errors import InputError, suggestion


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Accepts 1e6 as well as 1000000."""
    if isinstance(value, bool) or not isinstance(value, Real) or not (least <= float(value) <= most and value % 1 == 0):
        limits = f"of {least} or more" if most == math.inf else f"from {least} to {most:,.0f}"
        raise InputError(f"{name} must be a whole number {limits}, not {value}.")
    return int(value) if isinstance(value, Integral) else int(float(value))


def choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        hint = suggestion(str(value), choices, f"Use {' or '.join(choices)}.")
        raise InputError(f"unknown {name} '{value}'.{hint}")
