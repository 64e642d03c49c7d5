"""Tracing of JAX code and of diffrax's solvers. No other part of symcheck imports JAX."""

import inspect
import sys
from typing import Any

from symcheck.errors import InputError
from symcheck.tracing.code import Code, Options, arguments_of, call_by_name, name_of_step

_INSTALL = "Install the extra: pip install 'symcheck[jax]'."


def as_code(step: Any, options: Options) -> tuple[Code, Options]:
    """A function or a solver as a step, and the options with what a solver says about itself."""
    try:
        import jax
    except ImportError:
        raise InputError(f"{name_of_step(step)} uses JAX, which is not installed. {_INSTALL}") from None
    if jax.__version_info__ < (0, 10):
        raise InputError(f"a trace needs JAX 0.10 or later, but this is {jax.__version__}. {_INSTALL}")

    if diffrax := sys.modules.get("diffrax"):
        if inspect.isclass(step) and issubclass(step, diffrax.AbstractSolver):
            raise InputError(f"{step.__name__} is a class. Pass a solver, {step.__name__}().")
        if isinstance(step, diffrax.AbstractSolver):
            from symcheck.tracing.jax.solvers import solver_step

            code = solver_step(step, options)
            return code, code.options

    from symcheck.tracing.jax.step import JaxStep

    return JaxStep(name_of_step(step), arguments_of(step), lambda given: call_by_name(step, given), options), options
