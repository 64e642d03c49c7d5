"""Lets a result show itself in a notebook without its module depending on the reports."""

from importlib import import_module


class Displayed:
    """Shown by the function of `symcheck.report.notebook` that bears the class's name, in lower case."""

    def _repr_markdown_(self) -> str:
        return "\n\n".join(getattr(import_module("symcheck.report.notebook"), type(self).__name__.lower())(self))
