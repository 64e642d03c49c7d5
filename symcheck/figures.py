"""Matplotlib figures that need no screen, and show themselves in a notebook."""

import io
import os
from pathlib import Path
from typing import Any

from symcheck.errors import InputError

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


def check_target(file: str | os.PathLike[str]) -> None:
    """Refuse a file that cannot be written, before the work and not after it."""
    path = Path(file)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw into {path.name}. End its name with one of {', '.join(FORMATS)}.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist.")


def new_figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    class Shown(Figure):
        def _repr_png_(self) -> bytes:
            buffer = io.BytesIO()
            self.savefig(buffer, format="png", dpi=80)
            return buffer.getvalue()

    return Shown(figsize=(width, height), layout="constrained")


def save(figure: Any, file: str | os.PathLike[str] | None) -> Any:
    if file is not None:
        check_target(file)
        try:
            figure.savefig(file, dpi=120)
        except OSError as error:
            raise InputError(f"cannot write {file}: {error.strerror}.") from None
    return figure
