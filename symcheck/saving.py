"""Writing a user's file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from symcheck.errors import InputError


def check_folder(file: str | os.PathLike[str]) -> None:
    """Refuse a file that cannot be written, before the work and not after it."""
    path = Path(file)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder. Give a file's name.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist.")


def write_atomically(file: str | os.PathLike[str], content: str | bytes | Callable[[BinaryIO], object]) -> None:
    """Write a draft beside the file, and then put it in the file's place with the file's permissions.

    Content that is too large to hold twice is given as a function that writes it.
    """

    def write(stream: BinaryIO) -> None:
        if callable(content):
            content(stream)
        else:
            stream.write(content.encode() if isinstance(content, str) else content)

    check_folder(file)
    path = Path(os.path.realpath(file))
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        if Path(file).exists() and not Path(file).is_file():  # a pipe or a device must not be replaced
            with Path(file).open("wb") as stream:
                write(stream)
            return
        try:
            with draft.open("xb") as stream:
                write(stream)
                stream.flush()
                os.fsync(stream.fileno())
            if path.exists():
                shutil.copymode(path, draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror or error}.") from None
