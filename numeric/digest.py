"""A digest of a package's source, which tells one build from another."""

import hashlib
from functools import cache
from pathlib import Path

_SUFFIXES = (".py", ".toml")


@cache
def source_digest(package: Path = Path(__file__).parent) -> str:
    """SHA-256 of every source file at any depth in a package, by default this one. Line endings do not count."""
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*") if path.suffix in _SUFFIXES}
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        if path.is_file():
            digest.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()
