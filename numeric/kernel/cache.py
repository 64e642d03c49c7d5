"""Compiled code on disk.

An entry is a folder with a source file, Numba's machine code for it, and a checksum of both. It is built
aside and renamed into place, so two processes cannot mix their halves, and a damaged entry is never loaded.
"""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from numeric.digest import source_digest
from numeric.kernel import compiler

ABANDONED = 3600  # seconds after which a half-built entry can only be that of a killed process

_loaded: dict[str, Any] = {}


def cache_folder() -> Path:
    """$SYMCHECK_CACHE, or else symcheck in the user's cache folder."""
    if chosen := os.environ.get("SYMCHECK_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "symcheck"


@cache
def _toolchain() -> bytes:
    """Everything but the source that the machine code depends on."""
    parts = [numba.__version__, sys.version, binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
    parts += [repr(getattr(numba.config, name)) for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    return hashlib.sha256("\n".join([*parts, source_digest()]).encode()).digest()


def _checksum(entry: Path) -> str:
    files = [entry / "kernel.py", *sorted(entry.glob("__pycache__/*.nb?"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _intact(entry: Path) -> bool:
    try:
        return (entry / "checksum").read_bytes() == _checksum(entry).encode()
    except OSError:
        return False


def _import(entry: Path, name: str) -> Any:
    path = entry / "kernel.py"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Not through the loader, whose bytecode file would be one more thing that can be damaged.
    exec(compile(path.read_text(), str(path), "exec"), module.__dict__)
    return module.kernel


def _sweep() -> None:
    """Remove what killed processes left: folders being built, and drafts of the Sobol table."""
    for path in (*cache_folder().glob("building-*"), *cache_folder().glob("sobol-*.*")):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > ABANDONED:
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()


def _compile(source: str, name: str, prefix: str, parent: Path | None) -> tuple[Path, Any]:
    folder = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "kernel.py").write_text(source)
    return folder, _import(folder, name)


def load(source: str) -> Any:
    """The object named `kernel` that our own generated source defines, compiled at most once."""
    if source in _loaded:
        return _loaded[source]
    with compiler.own_settings():
        if source not in _loaded:
            name = "kernel_" + hashlib.sha256(_toolchain() + source.encode()).hexdigest()[:32]
            _loaded[source] = _fetch(name) or _build(source, name)
        return _loaded[source]


def _fetch(name: str) -> Any:
    """The kernel from the cache, or None if its entry is missing or damaged."""
    entry = cache_folder() / name
    if _intact(entry):
        # It may be removed meanwhile. If its folder is read-only, Numba reads a copy of its own, which may be damaged.
        with suppress(Exception):
            return _import(entry, name)
    return None


def _build(source: str, name: str) -> Any:
    """Compile a kernel, and put it in the cache if that is possible."""
    entry = cache_folder() / name
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        _sweep()
        folder, kernel = _compile(source, name, "building-", cache_folder())
    except OSError:  # a read-only or full home costs a compilation in each process, and nothing else
        return _compile(source, name, "symcheck-", None)[1]
    with suppress(OSError):  # another process got there first
        (folder / "checksum").write_text(_checksum(folder))
        if not _intact(entry):
            shutil.rmtree(entry, ignore_errors=True)
            folder.rename(entry)
    return kernel
