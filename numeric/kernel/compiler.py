"""The use of Numba's compiler: one thread at a time, never across a fork, and under our own settings."""

import os
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numba
from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock

# Kernels call each other by address, so they cannot run as Python. Their machine code must lie beside their
# source, where the cache's checksum covers it.
_SETTINGS = {"DISABLE_JIT": False, "CACHE_DIR": "", "CACHE_LOCATOR_CLASSES": ""}

lock = threading.RLock()  # taken before Numba's own


@contextmanager
def own_settings() -> Iterator[None]:
    """Set aside, for the moment, the options of Numba that a user has chosen for their own code."""
    with lock, global_compiler_lock:
        numba.config.reload_config()  # or else the compiler would, and undo what follows
        chosen = {name: getattr(numba.config, name) for name in _SETTINGS if hasattr(numba.config, name)}
        try:
            for name in chosen:
                setattr(numba.config, name, _SETTINGS[name])
            yield
        finally:
            for name, value in chosen.items():
                setattr(numba.config, name, value)


def jit(**options: Any) -> Callable[[Any], Any]:
    """Numba's `njit` decorator, which compiles even under NUMBA_DISABLE_JIT."""

    def decorate(function: Any) -> Any:
        with own_settings():
            return numba.njit(**options)(function)

    return decorate


def has_fused_multiply_add() -> bool:
    """Whether the processor that Numba compiles for is known to round a*b + c only once."""
    if platform.machine().lower() in ("arm64", "aarch64"):
        return True
    features = numba.config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return bool(numba.config.ENABLE_AVX) and "+fma" in features.split(",")


def _wait_for_compiler() -> None:
    """Ctrl-C leaves a compilation running in its thread. A child forked then would find the locks held for ever."""
    for needed in (lock, global_compiler_lock):
        held = False
        while not held:
            with suppress(KeyboardInterrupt):  # Python would drop it here, and fork all the same
                needed.acquire()
                held = True


def _release_compiler() -> None:
    global_compiler_lock.release()
    lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_compiler, after_in_parent=_release_compiler, after_in_child=_release_compiler)
