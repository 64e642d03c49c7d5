"""One self-contained HTML page. Formulas are MathML, which browsers typeset with no script and no network."""

from collections.abc import Iterable
from html import escape

_STYLE = """
:root { color-scheme: light dark; --line: #8884; --dim: #777; }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.5rem; border-bottom: 1px solid var(--line); }
article { padding: .6rem 0; border-bottom: 1px solid var(--line); overflow-x: auto; }
article p { margin: .25rem 0; }
math { font-size: 1.1em; }
table { border-collapse: collapse; margin: .5rem 0; }
th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid var(--line); }
th:first-child, td:first-child { text-align: left; }
img { max-width: 100%; }
nav a { margin-right: 1rem; }
code { overflow-wrap: anywhere; }
.dim { color: var(--dim); font-size: .9rem; }
.badge { color: white; background: #946200; border-radius: .25rem; padding: .05rem .45rem; }
.badge { font-size: .85rem; white-space: nowrap; }
.proved, .agrees { background: #1a7f37; } .checked { background: #0969da; } .refuted, .differs { background: #b4232c; }
"""


def badge(verdict: str) -> str:
    return f'<span class="badge {escape(verdict.replace(" ", "-"))}">{escape(verdict)}</span>'


def typeset(text: str) -> str:
    """Text with LaTeX between dollar signs, as HTML."""
    from latex2mathml.converter import convert

    return "".join(convert(part) if i % 2 else escape(part) for i, part in enumerate(text.split("$")))


def page(title: str, body: Iterable[str]) -> str:
    head = '<!DOCTYPE html>\n<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    return "\n".join(
        [
            head,
            f"<title>{escape(title)}</title><style>{_STYLE}</style>",
            f"<h1>{escape(title)}</h1>",
            *body,
            "</html>\n",
        ]
    )
