"""The terms that a solver of diffrax is given: those of any SDE, or those of Langevin dynamics."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import diffrax
import jax.numpy as jnp
import lineax
import sympy as sp

from symcheck.errors import InputError
from symcheck.schemes.sde import SDE
from symcheck.tracing.code import Options
from symcheck.tracing.fields import DIAGONAL, MATRIX
from symcheck.tracing.jax.opaque import REQUIRE

_INCREMENTS = (diffrax.BrownianIncrement, diffrax.SpaceTimeLevyArea, diffrax.SpaceTimeTimeLevyArea)
_PART_OF_STEP = (
    "the solver reads the Brownian motion on another interval than its step's, which cannot be traced. If it wraps a"
    " solver, as HalfSolver does, trace that one."
)


class StepNoise(diffrax.AbstractBrownianPath):
    """A Brownian motion of which one step is known: its increment, and perhaps its areas H and K."""

    t0: Any
    t1: Any
    parts: tuple[Any, ...]

    @property
    def levy_area(self) -> type:
        return _INCREMENTS[len(self.parts) - 1]

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True, use_levy: bool = False) -> Any:
        is_whole_step = t1 is not None and (t0 == self.t0) & (t1 == self.t1)
        one = REQUIRE.bind(jnp.asarray(is_whole_step), message=_PART_OF_STEP)
        parts = [one * part for part in self.parts]
        return self.levy_area(self.t1 - self.t0, *parts) if use_levy else parts[0]


class Terms(ABC):
    """Builds a solver's terms from the arguments of a step."""

    parameters: tuple[str, ...] = ()  # those of the SDE that it needs among them

    @property
    @abstractmethod
    def scope(self) -> str:
        """The equations to which the trace is limited, as the end of its name."""

    @abstractmethod
    def built(self, given: Mapping[str, Any], noise: StepNoise) -> diffrax.MultiTerm: ...

    def completed(self, options: Options) -> Options:
        return options

    def unpacked(self, x: Any) -> Any:
        """The state in the solver's form."""
        return x

    def packed(self, y: Any) -> Any:
        """The state as one array."""
        return y


@dataclass(frozen=True)
class General(Terms):
    form: str  # in which g is returned
    is_implicit: bool  # if so the drift comes last, which is the term that an IMEX solver treats implicitly
    is_additive: bool = False  # if so, g reads the step's start, and the solver sees no dependence on the state

    @property
    def scope(self) -> str:
        return " (which accepts only additive noise)" if self.is_additive else ""

    def built(self, given: Mapping[str, Any], noise: StepNoise) -> diffrax.MultiTerm:
        def diffusion(t: Any, y: Any, _: Any) -> Any:
            value = given["g"](t, given["x"] if self.is_additive else y)
            return lineax.DiagonalLinearOperator(value) if self.form == DIAGONAL else value

        terms = [diffrax.ODETerm(lambda t, y, _: given["f"](t, y)), diffrax.ControlTerm(diffusion, noise)]
        return diffrax.MultiTerm(*(reversed(terms) if self.is_implicit else terms))


def is_langevin(solver: diffrax.AbstractSolver) -> bool:
    return isinstance(solver, diffrax.AbstractFosterLangevinSRK)


@dataclass(frozen=True)
class Langevin(Terms):
    """dx = v dt and dv = -gamma v dt - u U'(x) dt + sqrt(2 gamma u) dW, with one gamma and u for each position."""

    sde: SDE
    gamma: tuple[sp.Expr, ...]
    u: tuple[sp.Expr, ...]
    signs: tuple[sp.Expr, ...]  # of the SDE's diffusion, where diffrax has a positive root
    parameters: tuple[str, ...] = ()

    @classmethod
    def read(cls, name: str, options: Options) -> Langevin:
        sde = options.sde or _in_any_potential(options.dimension or options.motions or 1)
        count, state = len(sde.state) // 2, sde.state
        velocities = state[count:]
        gamma = [sp.simplify(-sde.drift[count + i].diff(v)) for i, v in enumerate(velocities[:count])]
        sigma = [row[i] if i < len(row) else sp.S.Zero for i, row in enumerate(sde.diffusion[count : 2 * count])]
        forces = [sp.expand(sde.drift[count + i] + gamma[i] * velocities[i]) for i in range(count)]
        is_of_form = (
            not sde.has_clock
            and options.diffusion == MATRIX
            and sde.drift[:count] == velocities
            and sp.Matrix(sde.diffusion) == sp.Matrix.vstack(sp.zeros(count), sp.diag(*sigma))
            and not any(e.is_zero or e.has(*state, *sde.functions) for e in (*gamma, *sigma))
            and not any(force.has(*velocities) for force in forces)
        )
        if not is_of_form:
            raise InputError(
                f"{name} solves only dx = v dt, dv = (F(x) - gamma*v) dt + sigma dW, with the positions first, one"
                " Brownian motion for each, and constant gamma and sigma. Give such an SDE, or leave out sde=."
            )
        positive = {symbol: sp.Symbol(symbol.name, positive=True) for symbol in sde.positive}
        u = tuple(s**2 / (2 * friction) for s, friction in zip(sigma, gamma, strict=True))
        signs = tuple(sp.sign(s.subs(positive)).subs({new: old for old, new in positive.items()}) for s in sigma)
        used = sp.Tuple(*gamma, *sigma).free_symbols
        return cls(sde, tuple(gamma), u, signs, tuple(p.name for p in sde.parameters if p in used))

    @property
    def scope(self) -> str:
        return f" (traced for Langevin dynamics in dimension {len(self.gamma)})"

    def completed(self, options: Options) -> Options:
        return options if options.sde else replace(options, sde=self.sde, dimension=None, motions=None)

    def built(self, given: Mapping[str, Any], noise: StepNoise) -> diffrax.MultiTerm:
        constants = sp.lambdify(list(map(sp.Symbol, self.parameters)), [self.gamma, self.u, self.signs], "jax")
        gamma, u, signs = (jnp.array(row, float) for row in constants(*(given[name] for name in self.parameters)))
        noise = StepNoise(noise.t0, noise.t1, tuple(signs * part for part in noise.parts))

        def gradient(x: Any, _: Any) -> Any:
            return -self.unpacked(given["f"](0.0, self.packed((x, jnp.zeros_like(x)))))[1] / u

        drift = diffrax.UnderdampedLangevinDriftTerm(gamma, u, gradient)
        return diffrax.MultiTerm(drift, diffrax.UnderdampedLangevinDiffusionTerm(gamma, u, noise))

    def unpacked(self, x: Any) -> Any:
        return tuple(jnp.split(x, 2))

    def packed(self, y: Any) -> Any:
        return jnp.concatenate(y)


def _in_any_potential(count: int) -> SDE:
    labels = [str(i + 1) for i in range(count)] if count > 1 else [""]
    positions, velocities = ([letter + label for label in labels] for letter in "xv")
    forces = [
        f"-gamma*{v} - u*diff(U({', '.join(positions)}), {x})" for x, v in zip(positions, velocities, strict=True)
    ]
    diffusion = [["sqrt(2*gamma*u)" if row == count + k else "0" for k in range(count)] for row in range(2 * count)]
    constants = ["gamma", "u"]
    return SDE(
        positions + velocities,
        velocities + forces,
        diffusion,
        parameters=constants,
        functions=["U"],
        positive=constants,
    )
