"""A solver of diffrax as a step function, with its calculus, its noise and its memory."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import sympy as sp

from symcheck.errors import InputError
from symcheck.schemes.calculus import ITO, STRATONOVICH
from symcheck.tracing.code import Options
from symcheck.tracing.fields import DIAGONAL, MATRIX, SCALAR, Field
from symcheck.tracing.jax.implicit import with_close_roots, with_exact_roots
from symcheck.tracing.jax.step import JaxStep, doubles, explained, interpreted
from symcheck.tracing.jax.terms import General, Langevin, StepNoise, Terms, is_langevin
from symcheck.tracing.signature import entries
from symcheck.tracing.values import Value

_LAWS = {"dW": "increment", "H": "space-time-area", "K": "space-time-time-area"}


@dataclass(frozen=True)
class SolverStep:
    """Calls a solver's `init` and `step` as `diffeqsolve` does. Its methods take the step's arguments by name."""

    solver: diffrax.AbstractSolver
    terms: Terms
    noise: tuple[str, ...]
    memory: tuple[str, ...] = ()  # a name for each array of the solver's state, if that matters to later steps

    def __call__(self, given: Mapping[str, Any]) -> Any:
        state = self.started(given)
        if self.memory:
            arrays, rest = eqx.partition(state, eqx.is_array)
            carried = [given[name] for name in self.memory]
            state = eqx.combine(jax.tree.unflatten(jax.tree.structure(arrays), carried), rest)
        x, state = self.stepped(given, state)
        return x, *(_arrays(state) if self.memory else ())

    def started(self, given: Mapping[str, Any]) -> Any:
        """The solver's state before a first step."""
        return self.solver.init(*self._arguments(given))

    def stepped(self, given: Mapping[str, Any], state: Any) -> tuple[Any, Any]:
        """The next x, and the solver's next state."""
        y, _, _, state, _ = self.solver.step(*self._arguments(given), state, False)
        return self.terms.packed(y), state

    def _arguments(self, given: Mapping[str, Any]) -> tuple[Any, ...]:
        start, end = given["t"], given["t"] + given["h"]
        noise = StepNoise(start, end, tuple(given[name] for name in self.noise))
        return self.terms.built(given, noise), start, end, self.terms.unpacked(given["x"]), None


def solver_step(solver: diffrax.AbstractSolver, options: Options) -> JaxStep:
    """The step of a solver, whose `options` hold what was read from the solver."""
    name = type(solver).__name__
    if options.noise is not None or options.memory is not None:
        raise InputError(f"the noise and the memory of {name} are read from the solver. Leave out noise= and memory=.")
    is_implicit = isinstance(solver, diffrax.AbstractImplicitSolver)
    terms = Langevin.read(name, options) if is_langevin(solver) else General(options.diffusion, is_implicit)
    options = replace(terms.completed(options), calculus=options.calculus or _calculus(solver))
    step = SolverStep(with_exact_roots(solver) if is_implicit else solver, terms, _noise(solver))
    try:
        with doubles():
            step = _for_its_noise(step, options)
            starts = _memory(step, options)
    except InputError:
        raise
    except Exception as error:
        raise explained(error, name) from error
    step = replace(step, memory=tuple(starts))
    options = replace(options, noise={key: _LAWS[key] for key in step.noise}, memory=starts)
    arguments = dict.fromkeys(["f", "g", "t", "x", "h", *step.noise, *starts, *terms.parameters], True)
    if not is_implicit:
        return JaxStep(name, arguments, step, options, step.terms.scope)
    if not (options.sde or options.dimension or options.motions):  # an implicit line is written in coordinates only
        options = replace(options, dimension=2)
    return JaxStep(name, arguments, step, options, step.terms.scope, replace(step, solver=with_close_roots(solver)))


def _calculus(solver: diffrax.AbstractSolver) -> str:
    if isinstance(solver, diffrax.AbstractItoSolver):
        return ITO
    if isinstance(solver, diffrax.AbstractStratonovichSolver):
        return STRATONOVICH
    raise InputError(
        f"{type(solver).__name__} does not say in which sense it solves an SDE."
        ' Pass calculus="ito" or calculus="stratonovich".'
    )


def _noise(solver: diffrax.AbstractSolver) -> tuple[str, ...]:
    needed = getattr(solver, "minimal_levy_area", diffrax.AbstractBrownianIncrement)
    if issubclass(needed, diffrax.AbstractSpaceTimeTimeLevyArea):
        return "dW", "H", "K"
    return ("dW", "H") if issubclass(needed, diffrax.AbstractSpaceTimeLevyArea) else ("dW",)


def _probe(step: SolverStep, options: Options) -> dict[str, Any]:
    """Traced arguments of some size, and the noise of a second step under names that end in 2."""
    dimension = len(options.sde.visible) if options.sde else options.dimension or 2
    motions = len(options.sde.diffusion[0]) if options.sde else options.motions or 2
    motions = {MATRIX: motions, DIAGONAL: dimension, SCALAR: 1}[options.diffusion]
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(["t", "h", *step.terms.parameters], ()) | {"x": (dimension,)}
    for name in step.noise:
        shapes[name] = shapes[f"{name}2"] = () if options.diffusion == SCALAR else (motions,)
    fields = {name: Field(name, dimension, motions, options.diffusion) for name in ("f", "g")}
    return fields | {name: entries(name, shape) for name, shape in shapes.items()}


def _for_its_noise(step: SolverStep, options: Options) -> SolverStep:
    """A solver for additive noise refuses to start if the diffusion depends on the state."""
    try:
        interpreted(lambda given: _arrays(step.started(given)), _probe(step, options))
    except ValueError:
        if not isinstance(step.terms, General):
            raise
        if options.sde and sp.Matrix(options.sde.diffusion).has(*options.sde.visible):
            raise InputError(
                f"{type(step.solver).__name__} accepts only additive noise, but this SDE's diffusion depends on the"
                " state. Use a solver for general noise, such as GeneralShARK."
            ) from None
        return replace(step, terms=replace(step.terms, is_additive=True))
    return step


def _memory(step: SolverStep, options: Options) -> dict[str, str]:
    """The start value of each array in the solver's state, or none if the state only saves work.

    It only saves work if a second step ends just as a first step from the same point does. By induction, every step is
    then a first step.
    """

    def two_steps(given: Mapping[str, Any]) -> dict[str, Any]:
        first = step.started(given)
        if not jax.tree.leaves(first):
            return {}
        if isinstance(step.solver, diffrax.AbstractImplicitSolver):
            raise InputError(
                f"{type(step.solver).__name__} is implicit and carries a state from step to step, which cannot be"
                " traced. Give its coefficients to sc.Method.from_tableau."
            )
        x, state = step.stepped(given, first)
        later = {**given, "t": given["t"] + given["h"], "x": x} | {name: given[f"{name}2"] for name in step.noise}
        ends = [step.stepped(later, state), step.stepped(later, step.started(later))]
        t, x = given["t"], given["x"]
        known = {"x": x, "f(t, x)": given["f"](t, x), "g(t, x)": given["g"](t, x), "0*x": jnp.zeros_like(x)}
        can_be_memory = all(map(eqx.is_inexact_array, jax.tree.leaves(first)))
        usable = known | {"t": t, "h": given["h"], "0": 0.0} if can_be_memory else {}
        return {"ends": [jax.tree.leaves(end) for end in ends], "first": _arrays(first), "known": usable}

    found = interpreted(two_steps, _probe(step, options))
    if not found or (len(found["ends"][0]) == len(found["ends"][1]) and all(map(_is_same, *found["ends"]))):
        return {}
    starts = [next((text for text, b in found["known"].items() if _is_same(a, b)), "") for a in found["first"]]
    if not starts or not all(starts):
        raise InputError(
            f"{type(step.solver).__name__} carries a state from step to step that starts as something other than x,"
            " f(t, x), g(t, x), t, h or 0. Call its step in a function of your own, and trace that with memory=."
        )
    return {f"memory{number}": start for number, start in enumerate(starts, 1)}


def _arrays(state: Any) -> list[Any]:
    return jax.tree.leaves(eqx.filter(state, eqx.is_array))


def _is_same(first: np.ndarray, second: np.ndarray) -> bool:
    return first.shape == second.shape and all(
        a is b if isinstance(a, Value) or isinstance(b, Value) else a == b
        for a, b in zip(first.flat, second.flat, strict=True)
    )
