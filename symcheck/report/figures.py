"""Matplotlib figures that need no screen, and show themselves in a notebook."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from symcheck.errors import InputError
from symcheck.saving import check_folder, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")


def check_target(file: str | os.PathLike[str]) -> None:
    """Refuse a file that no figure can be written to."""
    path = Path(file)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot draw into {path.name}. End its name with one of {', '.join(FORMATS)}.")
    check_folder(file)


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure
    from PIL import Image

    class Shown(Figure):
        def _repr_png_(self) -> bytes:
            drawn, shown = io.BytesIO(), io.BytesIO()
            self.savefig(drawn, format="png", dpi=80)
            # A notebook stores its pictures, and with a palette of 256 colours they take a third of the space.
            Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(shown, format="png")
            return shown.getvalue()

    return Shown(figsize=(width, height), layout="constrained")


def save(figure: "Figure", file: str | os.PathLike[str] | None) -> "Figure":
    """Write the figure to the file, if there is one, and return it."""
    if file is not None:
        check_target(file)
        buffer = io.BytesIO()
        figure.savefig(buffer, format=Path(file).suffix[1:].lower(), dpi=120)
        write_atomically(file, buffer.getvalue())
    return figure
