"""Tells JAX code from NumPy code, without importing JAX."""

import dis
import inspect
import sys
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

_PACKAGES = ("jax", "jaxlib", "diffrax", "equinox", "lineax")


def uses_jax(step: Any) -> bool:
    """Whether the step, or a function or object of the user's that it names, comes from JAX or a library on it."""
    pending, seen = [step], {}
    while pending:
        item = pending.pop()
        if id(item) not in seen:
            seen[id(item)] = item
            if any(_package(part) in _PACKAGES for part in (item, *type(item).__mro__)):
                return True
            if _is_users_function(item) and _is_written_in_jax(item.__code__):
                return True
            pending += _named_by(item, step)
    return False


def _package(item: Any) -> str:
    name = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", "")
    return str(name).partition(".")[0]


def _is_users_function(item: Any) -> bool:
    libraries = ("numpy", "scipy", "symcheck", *sys.stdlib_module_names)
    return isinstance(item, FunctionType) and _package(item) not in libraries


def _named_by(item: Any, step: Any) -> list[Any]:
    if isinstance(item, partial):
        return [item.func, *item.args, *item.keywords.values()]
    if inspect.ismethod(item):
        return [item.__func__, item.__self__]
    if not isinstance(item, FunctionType):
        return [type(item).__call__] if item is step and callable(item) else []
    if not _is_users_function(item):
        return []
    names = _global_names(item.__code__)
    enclosed = inspect.getclosurevars(item).nonlocals.values()
    return [*enclosed, *(item.__globals__[name] for name in names if name in item.__globals__)]


def _is_written_in_jax(code: CodeType) -> bool:
    """Whether it imports JAX, or updates an array as in `x.at[i].set(y)`. NumPy's `add.at(...)` is a call."""
    instructions = {(instruction.opname, instruction.argrepr) for instruction in dis.get_instructions(code)}
    imported = {name.partition(".")[0] for operation, name in instructions if operation == "IMPORT_NAME"}
    is_update = ("LOAD_ATTR", "at") in instructions and "jax" in sys.modules
    return is_update or not imported.isdisjoint(_PACKAGES)


def _global_names(code: CodeType) -> set[str]:
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return {name.partition(".")[0] for name in code.co_names}.union(*map(_global_names, inner))
