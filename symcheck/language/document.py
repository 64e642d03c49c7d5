"""The text of a scheme file: from bytes to tables, and from a place in those tables back to its line."""

import codecs
import re
from decimal import Decimal
from typing import Any

import tomli

from symcheck.errors import InputError, Place

MAX_NESTING = 50

_QUOTED = re.compile(
    r'("""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)' r"|'''.*?(?:'{3,5}|\Z)" r'|"(?:\\.|[^"\\\n])*"?' r"|'[^'\n]*'?|#[^\n]*)",
    re.DOTALL,
)
_PASTED = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("\xa0\u2009\u202f\u3000\u200b\ufeff", " "))


def decode(data: bytes) -> str:
    encoding = "utf-8-sig"
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:  # TOML starts with an ASCII character, and never holds a zero
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return re.sub("\r\n?", "\n", data.decode(encoding))
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"line {line}: the text is not UTF-8. Save the file as UTF-8.") from None


def parse(source: str) -> dict[str, Any]:
    parts = _QUOTED.split(source)
    parts[::2] = [part.translate(_PASTED) for part in parts[::2]]
    bare = "".join(re.sub(".", " ", part) if i % 2 else part for i, part in enumerate(parts))
    depth = 0
    for bracket in re.finditer(r"[][{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            raise InputError(f"line {_line(bare, bracket.start())}: brackets may nest {MAX_NESTING} deep at most.")
    # Elsewhere a decimal comma makes a list too long. Here it would pass for a second Brownian motion.
    if pair := re.search(r"\bdiffusion\s*=\s*\[\s*\[\s*(-?\d+),(\d+)\s*\]\s*\]", bare):
        raise InputError(f"line {_line(bare, pair.start(1))}: {_comma(pair)} For two entries, add a space.")
    try:
        return tomli.loads("".join(parts), parse_float=Decimal)
    except tomli.TOMLDecodeError as error:
        number = min(error.lineno, _line(source, len(source.rstrip())))
        fix = _fix(source.split("\n")[number - 1], bare.split("\n")[number - 1], error.msg)
        raise InputError(f"line {number}: not valid TOML ({error.msg}). {fix}") from None
    except (ValueError, ArithmeticError):
        raise InputError("a number may have 1000 digits at most. Round it.") from None


def _comma(pair: re.Match[str]) -> str:
    return f"'{pair[1]},{pair[2]}' has a comma. For a decimal, write {pair[1]}.{pair[2]}."


def _fix(line: str, bare: str, cause: str) -> str:
    """The likely repair of a line that TOML refuses. `bare` is the line without its strings and comment."""
    if line.startswith("```"):
        return "Remove the lines of ``` around the text."
    if re.search("[“”„‘’]", bare):
        return 'Use straight quotes: ".'
    for key in re.findall(r"\b(\w+(?:\([\w, ]*\))?)\s*=", bare):
        if not key.isascii() or "(" in key:
            return f'Put the key in quotes: "{key}" = ...'
    if pair := re.search(r"=\s*(-?\d+),(\d+)", bare):
        return _comma(pair)
    if "\\" in line:
        return "Leave out the backslash: write sigma, not \\sigma."
    if re.match("Cannot|Duplicate", cause):
        return "Give each key and each table once."
    if re.match(r"\s*(;|//|%)", line):
        return "A comment starts with #."
    if re.match(r"\s*\w+\s*:", bare):
        return "Write key = value."
    if re.match("Unterminated|Unclosed|Illegal", cause):
        return 'Close each quote and bracket, with commas between entries. Text of several lines goes between """.'
    return 'Expressions and fractions go in quotes, as in "2*x" and "1/6"; a decimal is written as 0.5.'


def _line(source: str, position: int) -> int:
    return source.count("\n", 0, position) + 1


def line_of(place: Place, source: str) -> int | None:
    """The line of the file on which this place stands, if that is certain."""
    keys = _QUOTED.sub(_blanked_unless_key, source)
    table = re.search(rf"\[\s*{re.escape(place.table)}\s*\]", keys) if place.table else None
    key = re.escape(place.key)
    assigned, header = rf"""(?<![\w-])["']?{key}["']?[ \t]*(=[ \t]?|\.)""", rf"^[ \t]*\[{key}\]"
    hits = list(re.compile(f"{assigned}|{header}", re.MULTILINE).finditer(keys, table.end() if table else 0))
    if not hits or (len(hits) > 1 and not table):
        return None
    number = _line(source, hits[0].start())
    quoted = _QUOTED.match(source[hits[0].end() :].lstrip(" \t"))
    if place.line is None or quoted is None or "\\" in quoted[0]:  # an escape may add or remove a line
        return number
    starts_on_next_line = quoted[0][3:4] == "\n"
    return number + place.line - (0 if starts_on_next_line else 1)


def _blanked_unless_key(quoted: re.Match[str]) -> str:
    """Comments and long texts become spaces, since a step's assignments look like keys."""
    return re.sub(".", " ", quoted[0]) if quoted[0].startswith(("#", '"""', "'''")) else quoted[0]
