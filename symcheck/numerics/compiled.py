"""A problem as the plain data that the engine runs, and the engine's failures in the user's terms."""

import math
from collections.abc import Iterable
from fractions import Fraction

import sympy as sp

from numeric.kernel.trace import origin
from numeric.program import Model, Noise, PathFailure
from symcheck.algebra import balls
from symcheck.algebra.functions import normal_cdf, where
from symcheck.algebra.printing import text
from symcheck.errors import InputError
from symcheck.numerics.lowering import Lowering
from symcheck.numerics.problem import Problem
from symcheck.schemes.noise import Law
from symcheck.schemes.run import T
from symcheck.schemes.sde import h


class BrokenPath(InputError):
    """A path left the finite numbers, which finer steps might avoid."""


def _from_normal(law: Law, normal: sp.Symbol) -> sp.Expr:
    """A variable of this law, as a rising function of a standard normal."""
    if law.kind != "discrete":
        return normal if law.kind == "normal" else normal_cdf(normal)
    outcomes = list(zip(law.values, law.probabilities, strict=True))
    if all(value.is_number for value in law.values):
        outcomes.sort(key=lambda outcome: float(balls.evaluate(outcome[0], {}) or 0))
    result, below = outcomes[-1][0], 1 - outcomes[-1][1]
    for value, probability in reversed(outcomes[:-1]):
        result = where(normal < 0 if below == sp.S.Half else normal_cdf(normal) < below, value, result)
        below -= probability
    return result


class Compiled:
    def __init__(self, problem: Problem) -> None:
        self.problem, scheme = problem, problem.scheme
        normals = [sp.Dummy(z.name) for z in scheme.noise]
        self._step, self._payoff = Lowering(problem.state, normals), Lowering(problem.state, [])
        for (z, law), normal in zip(scheme.noise.items(), normals, strict=True):
            self._step.define(z, _from_normal(law, normal), f"noise {z}")
        lines, results = problem.step()
        for line in lines:
            self._step.define(line.symbol, line.expr, line.place)
        weights = [scheme.weights.get(z, sp.S.One) for z in scheme.noise] if scheme.weights else []
        self.step = self._step.program(results, weights, "the step")
        self.payoff = self._payoff.program([], [problem.payoff], "the payoff")
        self._constants: dict[Fraction | None, tuple[float, ...]] = {}

    def constants(self, size: Fraction | None) -> tuple[float, ...]:
        """For one step size, or for the payoff. NaN marks a constant with no value, which a branch may avoid."""
        if size not in self._constants:
            point = self.problem.values | {h: self.problem.values[T] * sp.Rational(size or 0)}
            values = (balls.evaluate(c, point) for c in (self._step if size else self._payoff).constants)
            self._constants[size] = tuple(math.nan if v is None or abs(v) > 1e308 else float(v) for v in values)
        return self._constants[size]

    def model(self, sizes: Iterable[Fraction]) -> Model:
        return Model(
            self.step,
            self.payoff,
            tuple(float(self.problem.number(x)) for x in self.problem.state),
            tuple(Noise(law.kind != "discrete", law.fresh) for law in self.problem.scheme.noise.values()),
            {size: self.constants(size) for size in sizes},
            self.constants(None),
        )

    def explain(self, failure: PathFailure) -> InputError:
        problem, scheme = self.problem, self.problem.scheme
        lowering, program = (self._step, self.step) if failure.size else (self._payoff, self.payoff)
        index, operands = origin(program, self.constants(failure.size), failure)
        instruction, place = program.instructions[index], f"{scheme.name}, {lowering.places[index]}"
        if instruction.operation == "constant":
            constant = lowering.constants[instruction.args[0]]
            advice = scheme.advice if failure.size and scheme.advice else "Set other values."
            return InputError(f"{place}: {text(constant)} has no finite real value{problem.at(constant)}. {advice}")
        cause, remedy = "overflows", "Try more steps, or other values."
        if instruction.operation in ("sqrt", "log", "asin", "pow") and (
            instruction.operation == "asin" or operands[0] <= 0
        ):
            name = {"sqrt": "the root", "log": "the logarithm", "pow": "a power"}.get(
                instruction.operation, "the arcsine"
            )
            cause, remedy = (
                f"takes {name} of {operands[0]:.3g}",
                "Guard it, as in max(..., 0), or set other values.",
            )
        elif instruction.operation == "div" and operands[1] == 0:
            cause, remedy = "divides by zero", "Guard it with where(...), or set other values."
        state = ", ".join(f"{x.name} = {value:.6g}" for x, value in zip(problem.state, failure.state, strict=True))
        size = f" with h = {float(problem.number(T) * failure.size):.6g}" if failure.size else ""
        return BrokenPath(f"{place}: a path {cause}, from {state}{size}, so the run stopped. {remedy}")
