"""A table as plain text, Markdown, HTML, CSV and JSON."""

import csv
import html
import io
import json
import re

from symcheck.tables.content import Content
from symcheck.tables.latex import BREAK, Latex
from symcheck.tables.notation import Readable, Text

PREVIEW = 60  # rows that a notebook or a prompt shows
PREVIEW_WIDTH = 2000  # and characters of each


def text(table: Content, title: str, preview: bool = False) -> str:
    notation, entries = Text(), table.entries[: PREVIEW if preview else None]
    rows = [(*table.keys, "value"), *((*map(str, keys), notation(value)) for keys, value in entries)]
    widths = [max(len(row[i]) for row in rows) for i in range(len(table.keys))]
    aligns = [">" if isinstance(key, int) else "<" for key in entries[0][0]]
    lines = [title, ""]
    for *keys, value in rows:
        cells = [f"{key:{align}{width}}" for key, align, width in zip(keys, aligns, widths, strict=True)]
        lines.append("  ".join([*cells, _cut(value) if preview else value]))
    if preview:
        lines += _omitted(table)
    return "\n".join(lines)


def _cut(value: str) -> str:
    return value if len(value) <= PREVIEW_WIDTH else value[:PREVIEW_WIDTH] + " ..."


def _omitted(table: Content) -> list[str]:
    more = len(table.entries) - PREVIEW
    return [f"... and {more} more rows, which render() and write() include."] if more > 0 else []


def markdown(table: Content, title: str) -> str:
    """Markdown, with entries in code spans. No name holds a backtick or a bar, which would end its span or cell."""
    notation = Text()
    words = html.escape(
        re.sub(r"[\\`*_\[\]|$~^#!@:]|^[-+=]|(?<=\d)[.)](?= )|(?<=www)\.", r"\\\g<0>", title), quote=False
    )
    lines = [words, "", f"| {' | '.join(table.keys)} | value |", "| --- " * (len(table.keys) + 1) + "|"]
    for keys, value in table.entries:
        cells = [str(key) if isinstance(key, int) else f"`{key}`" for key in (*keys, notation(value))]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def notebook(table: Content, title: str) -> str:
    """An HTML table. Short entries are typeset. MathML does not wrap, so long ones stay text."""
    from latex2mathml.converter import convert

    notation, latex = Text(), Latex()
    left = 'style="text-align: left; overflow-wrap: anywhere"'
    lines = [f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(title)}</p><table>']
    lines.append(f"<tr>{''.join(f'<th>{key}</th>' for key in table.keys)}<th {left}>value</th></tr>")
    for keys, value in table.entries[:PREVIEW]:
        plain = notation(value)
        typeset = len(plain) <= 120 and r"\textit" not in latex(value)
        shown = convert(latex(value).replace(BREAK, "")) if typeset else f"<code>{html.escape(_cut(plain))}</code>"
        lines.append(f"<tr>{''.join(f'<td>{html.escape(str(key))}</td>' for key in keys)}<td {left}>{shown}</td></tr>")
    return "\n".join([*lines, "</table>", *(f"<p>{line}</p>" for line in _omitted(table)), "</div>"])


def comma_separated(table: Content, title: str) -> str:
    """CSV. A spreadsheet would run a cell that starts with a minus sign, so any but a number goes in brackets."""
    notation, stream = Readable(), io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow([*table.keys, "value"])
    for keys, value in table.entries:
        shown = notation(value)
        writer.writerow([*keys, f"({shown})" if shown[0] == "-" and not value.is_Rational else shown])
    return stream.getvalue().removesuffix("\n")


def record(table: Content, title: str) -> str:
    """One JSON object, with a line for each row."""
    notation = Readable()
    values = {name: notation(value) for name, value in table.values}
    head = json.dumps({"name": table.name, "title": title, "symbols": table.symbols, "set": values})
    rows = (dict(zip(table.keys, keys, strict=True), value=notation(value)) for keys, value in table.entries)
    return head.removesuffix("}") + ', "rows": [\n ' + ",\n ".join(map(json.dumps, rows)) + "\n]}"
