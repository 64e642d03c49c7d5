"""A step for any SDE that is no one formula for all sizes becomes a scheme for unspecified coefficients."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from immutabledict import immutabledict

from symcheck.errors import InputError
from symcheck.schemes.calculus import ITO
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE
from symcheck.tracing.code import Options
from symcheck.tracing.fields import DIAGONAL, MATRIX
from symcheck.tracing.recording import Recording, record
from symcheck.tracing.scheme_text import as_scheme
from symcheck.tracing.signature import Signature, Sizes


def for_unspecified_sde(
    signature: Signature, recording: Recording, name: str, asked: Options, *, is_irregular: bool = False
) -> Scheme:
    """The scheme for the widest class of noise that the step takes. It holds those for the others."""
    form, (dimension, motions) = signature.options.diffusion, recording.sizes
    widest = "general" if form == MATRIX else form
    recordings = {widest: recording, "additive": recording}
    if dimension == motions:
        recordings["diagonal"] = recording
    if motions == 1:
        recordings["scalar"] = recording
    if form == MATRIX and not signature.options.motions:
        for noise, needed in (("diagonal", dimension), ("scalar", 1)):
            with suppress(InputError):  # the code may not take that many motions
                recordings[noise] = recordings.get(noise) or record(signature, Sizes(dimension, needed))
    classes = {noise: _for_class(signature, found, name, noise) for noise, found in recordings.items()}
    scheme = classes[widest]
    assert scheme.traced is not None
    is_dimension_asked = asked.dimension or (form == DIAGONAL and asked.motions)
    traced = replace(
        scheme.traced,
        classes=immutabledict(classes),
        unasked_dimensions="" if is_dimension_asked else f"in dimension {dimension}",
        unasked_motions="" if asked.motions or form != MATRIX else f"with {motions} Brownian motions",
        is_irregular=is_irregular,
    )
    return scheme.with_parts(traced=traced)


def _for_class(signature: Signature, recording: Recording, name: str, noise: str) -> Scheme:
    dimension, motions = recording.sizes
    is_diagonal, is_additive = DIAGONAL in (noise, signature.options.diffusion), noise == "additive"
    sde = _unspecified_sde(recording.sizes, signature.options.calculus or ITO, is_diagonal, is_additive)
    drivers = "1 Brownian motion" if motions == 1 else f"{motions} Brownian motions"
    kinds = [kind for kind, holds in (("diagonal", is_diagonal), ("additive", is_additive)) if holds]
    scope = f"in dimension {dimension} with {drivers}" + (f", for {' '.join(kinds)} noise" if kinds else "")
    return as_scheme(signature, recording, sde, f"{name} (traced {scope})")


def _unspecified_sde(sizes: Sizes, calculus: str, is_diagonal: bool, is_additive: bool) -> SDE:
    state = [f"x{i + 1}" for i in range(sizes.dimension)]

    def entry(i: int, k: int) -> str:
        read = [] if is_additive else [state[i]] if is_diagonal else state
        return "0" if is_diagonal and i != k else f"g{i + 1}{k + 1}({', '.join(['t', *read])})"

    drift = [f"f{i + 1}(t, {', '.join(state)})" for i in range(sizes.dimension)]
    diffusion = [[entry(i, k) for k in range(sizes.motions)] for i in range(sizes.dimension)]
    functions = [call.partition("(")[0] for call in (*drift, *(e for row in diffusion for e in row)) if call != "0"]
    return SDE(state, drift, diffusion, parameters=[], functions=functions, calculus=calculus)
