"""`trace`: runs a user's step on symbolic values, and builds a method or a scheme from what it computes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

from symcheck.arguments import choice, suggests_keywords, whole
from symcheck.errors import InputError
from symcheck.schemes.calculus import read_calculus
from symcheck.schemes.loading import SDESource, read_sde
from symcheck.schemes.methods.method import Method
from symcheck.schemes.scheme import Scheme
from symcheck.tracing.code import Code, Options
from symcheck.tracing.detection import uses_jax
from symcheck.tracing.fields import DIAGONAL, DIFFUSION_FORMS, MATRIX, SCALAR
from symcheck.tracing.fixed_sizes import for_unspecified_sde
from symcheck.tracing.general_step import FIRST, as_method, treats_all_alike
from symcheck.tracing.recording import record
from symcheck.tracing.scheme_text import as_scheme, check_diffusion
from symcheck.tracing.signature import Signature, Sizes
from symcheck.tracing.vector_form import NoMethod

MAX_SIZE = 4  # of an SDE with unspecified coefficients, beyond which no proof would end


@suggests_keywords
def trace(
    step: object,
    *,
    calculus: str | None = None,
    noise: Mapping[str, object] | None = None,
    memory: Mapping[str, str | float] | None = None,
    sde: SDESource | None = None,
    requires: Sequence[str] = (),
    diffusion: str = MATRIX,
    dimension: int | None = None,
    motions: int | None = None,
    name: str | None = None,
) -> Method | Scheme:
    """Turn step code into a method or a scheme, by running it on symbolic values.

    The step's arguments are matched by name: `t`, `h` or `dt`, the state `x`, each noise and each memory. A step for
    any SDE also takes the functions `f` and `g` of (t, x), and may take their derivatives `df`, `dg`, `d2f` and `d2g`.
    A step for one SDE takes its parameters, and may take its coordinates one by one. Other arguments keep their
    defaults. The step returns the new state, followed by each new memory.

    Args:
        step: A function in plain Python, NumPy or JAX, or a diffrax solver.
        calculus: The sense in which the step takes `f` to be the drift: "ito", the default, or "stratonovich".
        noise: The law of each random argument. The default is `{"dW": "increment"}`. With `sde`, a list of laws
            makes an array. Without, a noise has an entry for each Brownian motion, or for each pair if it is named
            as in "S[k, l]".
        memory: Arguments that are carried from step to step, each with its start value, such as `{"before": "x"}`.
        sde: The one equation that the step is for. A scheme, a built-in's name or a file gives its SDE and its run.
        requires: With `sde`, conditions on its parameters, such as `["sigma**2 <= 4*a"]`.
        diffusion: What the step expects of `g(t, x)`: a "matrix" with a column for each Brownian motion, the vector on
            its "diagonal", or the vector of a "scalar" Brownian motion.
        dimension: Without `sde`, the one dimension to trace in, for code that serves no other.
        motions: Likewise, the one number of Brownian motions.
        name: What reports call it. The default is the function's name.

    Returns:
        A method, if the step takes `f` and `g` and is one formula for all sizes. Otherwise a scheme: for `sde`, or for
        unspecified coefficients in fixed sizes. If the code may depend on a size, its name says which were traced.

    Raises:
        InputError: If the code cannot be traced, or its trace differs from it on floats. The message names the line.

    Examples:
        >>> import symcheck as sc
        >>> def euler(f, g, t, x, h, dW):
        ...     return x + f(t, x) * h + g(t, x) @ dW
        >>> print(sc.trace(euler).written["step"])
        x = x + f(t, x)*h + sum(g[k](t, x)*dW[k], k)
    """
    choice("diffusion", diffusion, DIFFUSION_FORMS)
    run = None if sde is None else read_sde(sde, None)[0]
    options = Options(
        calculus=None if calculus is None else read_calculus(calculus),
        noise=noise,
        memory=memory,
        sde=run.sde.with_memory(()) if run else None,
        requires=requires,
        dimension=None if dimension is None else whole("dimension", dimension, 1, MAX_SIZE),
        motions=None if motions is None else whole("motions", motions, 1, MAX_SIZE),
        diffusion=diffusion,
    )
    code, completed = _front_end(step, options)
    traced = build(Signature(code, completed), (code.name if name is None else str(name)) + code.scope, options)
    if run and isinstance(traced, Scheme):
        return traced.with_parts(run=replace(run, sde=traced.sde))
    return traced


def _front_end(step: Any, options: Options) -> tuple[Code, Options]:
    """Each front end has a function `as_code`, which may fill in the options that a solver object knows."""
    module = import_module("symcheck.tracing.jax" if uses_jax(step) else "symcheck.tracing.arrays")
    return module.as_code(step, options)


def build(signature: Signature, name: str, asked: Options) -> Method | Scheme:
    """`asked` holds the user's own options, before a front end filled in others."""
    options = signature.options
    if sde := options.sde:
        if options.dimension or options.motions:
            raise InputError("the SDE fixes the sizes. Leave out dimension and motions.")
        check_diffusion(signature, sde)
        return as_scheme(signature, record(signature, Sizes(len(sde.visible), len(sde.diffusion[0]))), sde, name)
    if options.requires:
        raise InputError("requires is about the parameters of one SDE. Give that with sde=.")
    if options.dimension or options.motions or options.diffusion != MATRIX:
        return for_unspecified_sde(signature, record(signature, _fixed_sizes(options)), name, asked)
    recording = record(signature, FIRST)
    with suppress(NoMethod):
        return as_method(signature, recording, name)
    # A proof for two motions is much shorter. It serves unless what keeps the step from being a method needs more.
    with suppress(InputError):
        smaller = record(signature, Sizes(2, 2))
        recording = recording if treats_all_alike(signature, smaller) else smaller
    return for_unspecified_sde(signature, recording, name, asked, is_irregular=True)


def _fixed_sizes(options: Options) -> Sizes:
    dimension = options.dimension or (options.diffusion == DIAGONAL and options.motions) or 2
    needed = {DIAGONAL: dimension, SCALAR: 1}.get(options.diffusion)
    if needed and options.motions not in (None, needed):
        raise InputError(f'diffusion="{options.diffusion}" needs motions={needed} here, not {options.motions}.')
    return Sizes(dimension, needed or options.motions or 2)
