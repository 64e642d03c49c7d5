"""An implicit solver of diffrax is traced with an exact root in the place of its search for one."""

from __future__ import annotations

from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import optimistix

from symcheck.tracing.jax.opaque import ROOT


class ExactRoot(optimistix.AbstractRootFinder):
    """Takes one step, to the root. Its state is whether it has done so."""

    rtol: float = 0.0
    atol: float = 0.0
    norm: Any = optimistix.max_norm

    def init(self, fn: Any, y: Any, *_: Any, **__: Any) -> jax.Array:
        return jnp.array(False)

    def step(self, fn: Any, y: Any, args: Any, *_: Any) -> tuple[Any, jax.Array, Any]:
        program = jax.make_jaxpr(lambda trial: fn(trial, args)[0])(y)
        residual = program.jaxpr.replace(constvars=[], invars=[*program.jaxpr.constvars, *program.jaxpr.invars])
        root = jax.tree.unflatten(jax.tree.structure(y), ROOT.bind(*program.consts, residual=residual))
        return root, jnp.array(True), fn(root, args)[1]

    def terminate(self, fn: Any, y: Any, args: Any, options: Any, state: jax.Array, tags: Any) -> tuple[jax.Array, Any]:
        return state, optimistix.RESULTS.successful

    def postprocess(self, fn: Any, y: Any, aux: Any, *_: Any) -> tuple[Any, Any, dict[str, Any]]:
        return y, aux, {}


def with_exact_roots(solver: diffrax.AbstractImplicitSolver) -> diffrax.AbstractImplicitSolver:
    return eqx.tree_at(lambda s: s.root_finder, solver, ExactRoot())


def with_close_roots(solver: diffrax.AbstractImplicitSolver) -> diffrax.AbstractImplicitSolver:
    """For the check on floats. The solver's own tolerances are looser, or wait for those of a step size controller."""
    return eqx.tree_at(lambda s: (s.root_finder, s.root_find_max_steps), solver, (optimistix.Newton(1e-13, 1e-13), 50))
