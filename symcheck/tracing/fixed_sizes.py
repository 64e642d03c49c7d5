"""A step for any SDE that is no one formula for all sizes becomes a scheme for unspecified coefficients."""

from __future__ import annotations

from symcheck.schemes.calculus import ITO
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE
from symcheck.tracing.fields import MATRIX
from symcheck.tracing.recording import Recording
from symcheck.tracing.scheme_text import as_scheme
from symcheck.tracing.signature import Signature, Sizes


def for_unspecified_sde(signature: Signature, recording: Recording, name: str) -> Scheme:
    form = signature.options.diffusion
    return _for_class(signature, recording, name, "general" if form == MATRIX else form)


def _for_class(signature: Signature, recording: Recording, name: str, noise: str) -> Scheme:
    dimension, motions = recording.sizes
    drivers = "1 Brownian motion" if motions == 1 else f"{motions} Brownian motions"
    kind = f", {noise} noise" if noise in ("diagonal", "additive") else ""
    sde = unspecified_sde(recording.sizes, noise, signature.options.calculus or ITO)
    return as_scheme(signature, recording, sde, f"{name} (traced in dimension {dimension} with {drivers}{kind})")


def unspecified_sde(sizes: Sizes, noise: str, calculus: str) -> SDE:
    """The most general SDE of these sizes whose noise is general, scalar, diagonal or additive."""
    state = [f"x{i + 1}" for i in range(sizes.dimension)]

    def entry(i: int, k: int) -> str:
        if noise == "diagonal":
            return f"g{i + 1}(t, {state[i]})" if i == k else "0"
        return f"g{i + 1}{k + 1}({', '.join(['t'] if noise == 'additive' else ['t', *state])})"

    drift = [f"f{i + 1}(t, {', '.join(state)})" for i in range(sizes.dimension)]
    diffusion = [[entry(i, k) for k in range(sizes.motions)] for i in range(sizes.dimension)]
    functions = [call.partition("(")[0] for call in (*drift, *(e for row in diffusion for e in row)) if call != "0"]
    return SDE(state, drift, diffusion, parameters=[], functions=functions, calculus=calculus)
