"""Decimals that look like a rounded fraction or square root. These are guesses, for the caller to check."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp

_DECIMAL = re.compile(r"#[^\n]*|(?<![\w.])([0-9]*\.[0-9]{2,40}(?:[eE][-+]?[0-9]{1,2})?)(?![\w.])")


def exact_form(decimal: str) -> str | None:
    """The simplest p/q or sqrt(p/q) that is within one unit of the last digit, unless that is the decimal itself."""
    value = Fraction(Decimal(decimal))
    unit = max(Fraction(10) ** int(Decimal(decimal).as_tuple().exponent), value / 2**51)
    for q in range(1, 5041):
        if 5 * q * q * unit > 1:  # from here on, some fraction fits by chance
            break
        ratio, square = (Fraction(round(v * q), q) for v in (value, value**2))
        if ratio and abs(ratio - value) < unit:
            return None if ratio == value else str(ratio)
        if q <= 100 and 0 < square < 100 and (value - unit) ** 2 < square < (value + unit) ** 2:
            root = sp.sqrt(sp.Rational(square))
            if not root.is_Rational:
                return f"sqrt({square})"
    return None


def rewritten(source: Any, change: Callable[[str], str | None]) -> Any:
    """A copy of a step or a law, with each decimal replaced by what `change` gives for it, if anything."""
    if isinstance(source, str):
        return _DECIMAL.sub(lambda m: f"({new})" if m[1] and (new := change(m[1])) else m[0], source)
    if isinstance(source, Decimal | float):
        changed = rewritten(str(source), change)
        return source if changed == str(source) else changed
    if isinstance(source, Mapping):
        return {key: rewritten(value, change) for key, value in source.items()}
    if isinstance(source, list | tuple):
        return [rewritten(entry, change) for entry in source]
    return source


def guesses(source: Any) -> dict[str, str]:
    found: dict[str, None] = {}
    rewritten(source, found.setdefault)
    return {decimal: form for decimal in found if (form := exact_form(decimal))}


def advice(forms: Mapping[str, str]) -> str:
    return ", ".join(f"{form} for {decimal}" for decimal, form in forms.items())
