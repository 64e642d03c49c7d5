"""A clear error for when a user's own `numeric.py` hides the package of that name, which symcheck needs."""

import re
import sys
from collections.abc import Sequence
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from symcheck.errors import InputError

_IMPORTS_NUMERIC = re.compile(rb"^\s*(from|import) numeric\b", re.MULTILINE)


class HiddenPackage(InputError, ImportError):
    """Another module comes before one of ours on Python's path."""


class _Guard:
    """An import hook that finds nothing, but stops each module of ours that would import the wrong `numeric`."""

    def __init__(self, culprit: Path) -> None:
        self.culprit = culprit

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> None:
        spec = PathFinder.find_spec(name, path) if name.startswith("symcheck.") else None
        if spec and spec.origin and _IMPORTS_NUMERIC.search(Path(spec.origin).read_bytes()):
            raise HiddenPackage(
                f"{self.culprit} hides the package 'numeric', which is part of symcheck. Give it another name."
            )


def guard_imports() -> None:
    """Do nothing unless `numeric` is hidden.

    The error waits for an import that needs the package, since pytest imports symcheck in every project.
    """
    if "numeric" in sys.modules:
        origin = getattr(sys.modules["numeric"], "__file__", None)
    else:
        spec = find_spec("numeric")
        origin = spec.origin if spec else None
    if origin is None:
        return
    found = Path(origin).parent if Path(origin).stem == "__init__" else Path(origin)
    if found.resolve() != (Path(__file__).parent.parent / "numeric").resolve():
        sys.meta_path.insert(0, _Guard(found))
