"""Appends to reference/api.md the docstring of every name that `import symcheck` offers."""

import inspect

from sphinx.application import Sphinx

import symcheck


def rst_block(directive: str, name: str, *options: str) -> str:
    return "\n".join(["```{eval-rst}", f".. {directive}:: {name}", *(f"   :{option}:" for option in options), "```"])


def reference() -> str:
    sections: dict[str, list[str]] = {"Functions": [], "Classes": [], "Errors": []}
    for name in sorted(symcheck.__all__, key=str.lower):
        value = getattr(symcheck, name)
        path = f"symcheck.{name}"
        if inspect.ismodule(value):
            sections[f"`{path}`"] = [rst_block("automodule", path, "members")]
        elif inspect.isclass(value) and issubclass(value, Exception):
            sections["Errors"].append(rst_block("autoexception", path, "show-inheritance"))
        elif inspect.isclass(value):
            sections["Classes"].append(rst_block("autoclass", path, "members"))
        elif inspect.isfunction(inspect.unwrap(value)):
            sections["Functions"].append(rst_block("autofunction", path))
        elif value is not symcheck.h:  # a SymPy symbol has no docstring of its own, so the page describes it
            raise TypeError(f"the API reference has no section for {path}")
    return "".join("\n\n".join([f"\n\n## {title}", *entries]) for title, entries in sections.items())


def add_reference(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "reference/api":
        source[0] += reference()


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_reference)
