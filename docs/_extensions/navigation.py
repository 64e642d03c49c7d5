"""Builds the sidebar from the tables of index.md, which so stays plain Markdown.

Each section of that page is a part of the manual, and each row that starts with a link is a page of the part.
A page that no row names is reported by Sphinx, which fails a strict build.
"""

import re

from sphinx.application import Sphinx


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    if page != "index":
        return
    for section in re.split(r"^## ", source[0], flags=re.MULTILINE)[1:]:
        title = section.splitlines()[0]
        pages = re.findall(r"^\| \[[^]]+\]\(([\w/-]+)\.md\)", section, flags=re.MULTILINE)
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {title}", *pages, "```", ""])


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
