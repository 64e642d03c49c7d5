"""A method as the text of its file."""

import re
from collections.abc import Mapping
from decimal import Decimal
from textwrap import dedent
from typing import Any

from symcheck.algebra.printing import text

_ESCAPES = {code: f"\\u{code:04x}" for code in (*range(32), 127)} | {ord("\\"): "\\\\", ord('"'): '\\"'}


def method_file(written: Mapping[str, Any]) -> str:
    """The file that gives a method with these arguments."""
    lines = [f"# {line}".rstrip() for line in written["summary"].strip().splitlines()]
    lines.append("[method]")
    keys = ("source", "note", "calculus", "parameters", "noise", "memory")
    lines += [f"{key} = {toml_value(written[key])}" for key in keys if written[key]]
    step = [line.rstrip().expandtabs().translate(_ESCAPES) for line in dedent(written["step"]).strip("\n").splitlines()]
    lines += ['step = """', *step, '"""']
    if written["claims"]:
        lines += ["", "[claims]", *(f"{name} = {toml_value(orders)}" for name, orders in written["claims"].items())]
    return "\n".join(lines) + "\n"


def fenced(source: str) -> str:
    """A file as a Markdown block, which no text within it can close."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", source))])
    return f"{fence}toml\n{source}{fence}"


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(str(key))} = {toml_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, int | float | Decimal):
        return str(value)
    if value is None:
        return '""'
    return f'"{(value if isinstance(value, str) else text(value)).translate(_ESCAPES)}"'


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else toml_value(name)
