"""A problem as the plain data that the engine runs, and the engine's failures in the user's terms."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import sympy as sp

from numeric.estimators.estimator import Integrand
from numeric.estimators.tally import Tally
from numeric.kernel.diagnosis import origin
from numeric.program import DRAWS, QUANTILE, Noise, PathFailure, PathProgram, Program
from numeric.sampling.blocks import Stream
from symcheck.algebra.functions import where
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.problems.exact_draws import exact_draws
from symcheck.problems.formulation import Formulation
from symcheck.problems.lowering import Lowering
from symcheck.problems.payoff_jumps import largest_crossing, largest_jump
from symcheck.problems.problem import BrokenPath, Problem
from symcheck.schemes.draws import Draw
from symcheck.schemes.noise import Coarsening, Continuous, Discrete
from symcheck.schemes.run import T
from symcheck.schemes.sde import h
from symcheck.simulation.inversion import inverted
from symcheck.simulation.recipe import Recipe, conditioned
from symcheck.simulation.twins import find_twins

# The operations that are real on only a part of the line.
_DOMAIN_NAMES = {"sqrt": "the root", "log": "the logarithm", "pow": "a power", "asin": "the arcsine"}


class Compiled:
    """The programs for a problem's step and payoff, with their constants at each step size.

    `problem` is the one that is simulated. A bare problem is taken as its own direct formulation.
    `same_step` lends its work on the step, if only the payoff differs.
    """

    def __init__(
        self, source: Formulation | Problem, recipe: Recipe | None = None, same_step: "Compiled | None" = None
    ) -> None:
        self.formulation = source if isinstance(source, Formulation) else Formulation.direct(source)
        self.problem = problem = self.formulation.simulated
        self.recipe = recipe or Recipe.of(problem)
        self._shared = exact_draws(problem.scheme)
        self._twins: dict[sp.Symbol, sp.Symbol] = (
            same_step._twins if same_step else find_twins(self.recipe, problem.parameters)
        )
        self._step: Lowering
        self._follower: Lowering
        self.step: Program
        self.follower: Program
        if same_step:
            self._step, self.step = same_step._step, same_step.step
            self._follower, self.follower = same_step._follower, same_step.follower
        else:
            self._step, self.step = self._lowered(None)
            self._follower, self.follower = self._lowered(self._step) if self._shared else (self._step, self.step)
        self._payoff = Lowering(list(self.recipe.start), [], twins=self._twins)
        self.payoff = self._payoff.program([], [self.recipe.payoff], "the payoff")
        self._constants: dict[Fraction | None, tuple[float, ...]] = {}

    @cached_property
    def smoothed(self) -> "Compiled":
        """The form that suits Sobol points best.

        As far as can be, the price's own noise is integrated out, and draws are made by inversion.
        """
        recipe = smoothest(self.recipe, self.problem.parameters)
        return Compiled(self.formulation, recipe) if recipe else self

    @property
    def subject(self) -> Problem:
        """What a checkpoint takes the samples to be of."""
        return self.formulation.posed

    def tally(self, stream: Stream) -> Tally:
        """Where a simulation keeps its samples of this stream."""
        return Tally(stream)

    @cached_property
    def integrand(self) -> Integrand:
        """Whether the payoff is random, and whether it may jump as the noise moves, and by how much."""
        recipe = self.recipe
        reached = recipe.sources(self.problem.parameters)
        steps = sp.Tuple(*(line.expr for line in recipe.lines if line.symbol in reached))
        laws = [law for z, law in recipe.noise.items() if z in reached]
        if not laws and not steps.has(Draw):
            return Integrand(size=0.0, jumps=False)
        is_smoothed = recipe.payoff != self.problem.payoff
        branching = steps if is_smoothed else sp.Tuple(*steps, recipe.payoff)
        constants = {h, *self.problem.parameters}
        jumps = any(branch.args[0].free_symbols - constants for branch in branching.atoms(where))
        size = max([1.0, *(abs(c) for c in self.constants(None) if math.isfinite(c))])
        jumps = jumps or any(isinstance(law, Discrete) for law in laws)
        if is_smoothed:
            return Integrand(size, jumps)
        return Integrand(size, jumps, jump=largest_jump(self.problem), crossing=largest_crossing(self.problem))

    def _lowered(self, leader: Lowering | None) -> tuple[Lowering, Program]:
        """The program for a step. Given that step as `leader`, the program for its follower.

        A follower is the step of a coupled grid. It takes the exact draws from the leader's outputs and does not draw
        them again. Its constants continue the leader's.
        """
        recipe = self.recipe
        normals = [sp.Dummy(z.name) for z in recipe.noise]
        weights = [recipe.weights.get(z, sp.S.One) for z in recipe.noise] if recipe.weights else []
        handed = {draw: sp.Dummy() for draw in self._shared if leader}
        rows = {value: len(weights) + i for i, value in enumerate(handed.values())}
        lowering = Lowering(list(recipe.start), normals, rows, self._twins)
        lowering.constants += leader.constants if leader else []
        for (z, law), normal in zip(recipe.noise.items(), normals, strict=True):
            lowering.define(z, law.from_normal(normal), f"noise {z}")
        for line in recipe.lines:
            expr = handed[line.symbol] / self._shared[line.symbol] if line.symbol in handed else line.expr
            lowering.define(line.symbol, expr, line.place)
        shared = [handed.get(draw, draw * scale) for draw, scale in self._shared.items()]
        new = dict(zip(recipe.start, recipe.results, strict=True))
        results = [new[self._twins.get(x, x)] for x in recipe.start]
        return lowering, lowering.program(results, [*weights, *shared], "the step")

    def constants(self, size: Fraction | None) -> tuple[float, ...]:
        """The constants of a step whose size is this share of T, or those of the payoff if `size` is None."""
        if size not in self._constants:
            point = self.problem.at_step(size) if size else self.problem.values | {h: sp.S.Zero}
            self._constants[size] = (self._follower if size else self._payoff).numbers(point)
        return self._constants[size]

    @property
    def rounding(self) -> str:
        """A warning if the step divides by so small a parameter that rounding is blown up with it."""
        tiny = {p for p, value in self.problem.parameters.items() if value.is_Rational and 0 < abs(value) < 1e-9}
        if not tiny:
            return ""
        step_constants = [values for size, values in self._constants.items() if size is not None]
        for values in step_constants:
            for constant, value in zip(self._follower.constants, values, strict=False):
                if abs(value) > 1e10 and constant.free_symbols & tiny:
                    culprit = min(constant.free_symbols & tiny, key=str)
                    return (
                        f"the step divides by {culprit}, which is so small that rounding may swamp the result."
                        f" {self.problem.scheme.advice}"
                    ).strip()
        return ""

    def model(self, sizes: Iterable[Fraction]) -> PathProgram:
        """All that the engine needs to run steps of these sizes."""
        return PathProgram(
            self.step,
            self.follower,
            self.payoff,
            tuple(float(self.problem.number(x)) for x in self.recipe.start.values()),
            tuple(
                Noise(smooth=isinstance(law, Continuous), fresh=law.coarsening is Coarsening.FRESH)
                for law in self.recipe.noise.values()
            ),
            {size: self.constants(size) for size in sizes},
            self.constants(None),
        )

    def explain(self, failure: PathFailure) -> InputError:
        """The error for a path that left the finite numbers, naming the line and the operation at fault."""
        problem, scheme = self.problem, self.problem.scheme
        lowering, program = (self._step, self.step) if failure.size else (self._payoff, self.payoff)
        index, operands = origin(program, self.constants(failure.size), failure)
        instruction, place = program.instructions[index], f"{scheme.name}, {lowering.places[index]}"
        if instruction.operation == "constant":
            constant = lowering.constants[instruction.args[0]]
            if failure.size and problem.needs_smaller_step(constant):
                at = f"h = {float(problem.number(T) * failure.size):.6g}"
                return BrokenPath(f"{place}: {text(constant)} has no finite real value at {at}. Use more steps.")
            advice = scheme.advice if failure.size and scheme.advice else "Set other values."
            return InputError(f"{place}: {text(constant)} has no finite real value{problem.at(constant)}. {advice}")
        cause, remedy = _cause_and_remedy(instruction.operation, operands)
        state = ", ".join(f"{x.name} = {value:.6g}" for x, value in zip(problem.state, failure.state, strict=False))
        size = f" with h = {float(problem.number(T) * failure.size):.6g}" if failure.size else ""
        return BrokenPath(f"{place}: a path {cause}, from {state}{size}, so the run stopped. {remedy}")


def smoothest(recipe: Recipe, parameters: dict[sp.Symbol, sp.Expr]) -> Recipe | None:
    """The recipe conditioned and with its draws inverted, if either can be done."""
    smooth = conditioned(recipe, parameters)
    return inverted(smooth or recipe, parameters) or smooth


def _cause_and_remedy(operation: str, operands: Sequence[float]) -> tuple[str, str]:
    """What a path did when this operation first gave no finite number, and what the user can do about it."""
    if operation == "asin" or (operation in _DOMAIN_NAMES and operands[0] <= 0):
        return (
            f"takes {_DOMAIN_NAMES[operation]} of {operands[0]:.3g}",
            "Guard it, as in max(..., 0), or set other values.",
        )
    if operation == QUANTILE:
        return _cause_and_remedy("noncentral_chisquare", operands[:2])
    if operation in DRAWS:
        return f"draws {operation} with the parameter {min(operands):.3g}", "It must not be negative."
    if operation == "root":
        return "finds no root near its state", "Try more steps, or other values."
    if operation == "div" and operands[1] == 0:
        return "divides by zero", "Guard it with where(...), or set other values."
    return "overflows", "Try more steps, or other values."
