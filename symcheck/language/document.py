"""The text of a scheme file: from bytes to tables, and from a message back to its line."""

import codecs
import re
import tomllib
from decimal import Decimal
from typing import Any

from symcheck.errors import InputError

MAX_NESTING = 50

_QUOTED = re.compile(
    r'("""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)' r"|'''.*?(?:'{3,5}|\Z)" r'|"(?:\\.|[^"\\\n])*"?' r"|'[^'\n]*'?|#[^\n]*)",
    re.DOTALL,
)
_PASTED = str.maketrans(dict.fromkeys("−–", "-") | dict.fromkeys("\xa0\u2009\u202f\u3000\u200b\ufeff", " "))
_PLACE = re.compile(
    r"step line (?P<step>\d+)|(?:noise|alias) (?P<entry>\w+):|set: (?:the value of |cannot set ')(?P<value>\w+)"
    r"|(?:\[(?P<table>\w+)\]: )?unknown (?:key|table) '(?P<unknown>[^']+)'|payoff (?P<payoff>[^:]+):"
    r"|(?:each row of |the rows of )?(?P<key>[a-z]{3,})\b"
)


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
        return tomllib.loads("".join(parts), parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.DOTALL)
        number = int(found[2]) if found and found[2] else _line(source, len(source.rstrip()))
        cause = found[1] if found else str(error)
        fix = _fix(source.split("\n")[number - 1], bare.split("\n")[number - 1], cause)
        raise InputError(f"line {number}: not valid TOML ({cause}). {fix}") from None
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


def with_line(message: str, source: str) -> str:
    """A message that starts with a key or a step's line, with the file's line in front if that is certain."""
    place = _PLACE.match(message)
    if not place:
        return message
    key = "step" if place["step"] else place[place.lastgroup or 0]
    # Blank out comments and the step's text, whose assignments look like keys.
    keys = _QUOTED.sub(lambda m: re.sub(".", " ", m[0]) if m[0].startswith(("#", '"""', "'''")) else m[0], source)
    table = re.search(rf"\[\s*{place['table']}\s*\]", keys) if place["table"] else None
    pattern = re.compile(
        rf"""(?<![\w-])["']?{re.escape(key)}["']?[ \t]*(=[ \t]?|\.)|^[ \t]*\[{re.escape(key)}\]""", re.M
    )
    hits = list(pattern.finditer(keys, table.end() if table else 0))
    if not hits or (len(hits) > 1 and not table):
        return message
    number = _line(source, hits[0].start())
    if place["step"]:
        block = _QUOTED.match(source[hits[0].end() :].lstrip(" \t"))
        if block and "\\" not in block[0]:  # an escape may add or remove a line
            number += int(place["step"]) - 1 + (block[0][3:4] == "\n")
    return f"line {number}, {message}"
