"""A scheme with checked values and a payoff: everything that one expectation depends on."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra import balls
from symcheck.algebra.functions import maximum
from symcheck.algebra.printing import number, text
from symcheck.algebra.ranges import is_bounded
from symcheck.errors import InputError
from symcheck.language.parser import located
from symcheck.schemes.extremes import Extreme, as_coordinates
from symcheck.schemes.files import customised
from symcheck.schemes.function_formulas import with_formulas
from symcheck.schemes.noise import Discrete
from symcheck.schemes.run import T, integral
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h, t
from symcheck.schemes.step import Line

# What the public functions accept as a scheme, as an expression, and as values for `set`.
SchemeSource = str | os.PathLike[str] | Scheme
Expression: TypeAlias = str | float | Fraction | sp.Expr
Overrides: TypeAlias = Mapping[str | sp.Symbol, Expression | Sequence[Expression]]

EXTREME_RATE = 0.5  # at which a diffusion's maximum over a grid tends to that over all times
NO_PLAN_FOR_EXTREMES = (
    "the error of a maximum or minimum over the grid is of order sqrt(h), which neither a boost nor extrapolation"
    " removes. Leave them out, and use more steps."
)


class CannotSimulate(InputError):
    """The scheme is sound, but a simulation lacks something: functions, values or a payoff."""

    inherent = False  # no value would help


class Unspecified(CannotSimulate):
    """The scheme calls a function for which it gives no formula."""

    inherent = True


class BrokenPath(InputError):
    """A path left the finite numbers, or a step has no meaning, which finer steps might avoid."""


@dataclass(frozen=True)
class Problem:
    """The expectation of a payoff under a scheme, with a value for the start, each parameter and the horizon T.

    Each integral in the payoff is one more coordinate, which starts at 0 and follows the trapezoidal rule.
    `integrands` maps those coordinates to what they integrate, and `label` is the payoff as the user wrote it.
    Each maximum or minimum is a coordinate too, and `maxima` maps it to what it is the running maximum of.
    The value of T is the length of the run, which goes from `start_time` to `start_time + T`.
    """

    scheme: Scheme
    values: dict[sp.Symbol, sp.Expr]
    payoff: sp.Expr
    label: str
    integrands: dict[sp.Symbol, sp.Expr]
    stated: tuple[sp.Expr, float] | None  # the file's reference, unless its run was overridden
    start_time: sp.Expr = sp.S.Zero
    maxima: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)

    @property
    def state(self) -> tuple[sp.Symbol, ...]:
        return (*self.scheme.sde.state, *self.integrands, *self.maxima)

    @property
    def parameters(self) -> dict[sp.Symbol, sp.Expr]:
        """The values of all but the state."""
        return {symbol: value for symbol, value in self.values.items() if symbol not in self.state}

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the payoff is evidently bounded, even if the scheme leaves the SDE's domain."""
        return is_bounded(self.payoff.xreplace(self.parameters))

    def capped(self, order: int) -> int:
        """The order that is left of the scheme's once the trapezoidal rule is part of it.

        With an extreme it is 1, the least that a plan can have, and `rate_limit` says the rest.
        """
        if self.maxima:
            return min(order, 1)
        return min(order, 2) if self.integrands else order

    @property
    def rate_limit(self) -> float:
        """The highest rate at which the payoff lets the error of any scheme fall."""
        return EXTREME_RATE if self.maxima else math.inf

    def check_plan(self, boost: int, extrapolate: int) -> None:
        """Refuse to cancel whole powers of h in an error that begins with a half power."""
        if self.maxima and (boost, extrapolate) != (1, 1):
            raise InputError(NO_PLAN_FOR_EXTREMES)

    def step(self) -> tuple[tuple[Line, ...], tuple[sp.Symbol, ...]]:
        """The lines of the step, and the symbols of the new state."""
        scheme = self.scheme
        after = dict(zip(scheme.sde.state, scheme.results, strict=True))
        added = [
            Line(sp.Dummy("integral"), total + h * (g + g.xreplace(after)) / 2, 0)
            for total, g in self.integrands.items()
        ]
        after |= {total: line.symbol for total, line in zip(self.integrands, added, strict=True)}
        for peak, g in self.maxima.items():
            added.append(Line(sp.Dummy("maximum"), maximum(peak, g.xreplace(after)), 0))
            after[peak] = added[-1].symbol
        return (*scheme.lines, *added), (*scheme.results, *(line.symbol for line in added))

    def number(self, expr: sp.Expr, digits: int = 20) -> Fraction:
        """The expression at the problem's values, to so many digits."""
        value = balls.evaluate(expr, self.values, digits)
        if value is None:
            raise InputError(f"{text(expr)} has no finite real value{self.at(expr)}.")
        return value

    def at(self, expr: sp.Basic) -> str:
        """For a message: " at a = 1, k = 2" with the values that the expression reads, or nothing."""
        shown = [f"{s} = {number(self.values[s])}" for s in sorted(expr.free_symbols & self.values.keys(), key=str)]
        return f" at {', '.join(shown)}" if shown else ""

    def describe(self) -> str:
        return f"E[{self.label}] with {self.describe_values()}"

    def describe_values(self) -> str:
        sde = self.scheme.sde
        shown = {s: self.values[s] for s in (*sde.visible, *sde.parameters) if s in self.values}
        if self.start_time:
            shown[t] = self.start_time
        shown[T] = self.start_time + self.values[T]
        formulas = [formula.written for formula in self.scheme.run.formulas.values()]
        return ", ".join([*formulas, *(f"{s} = {number(value)}" for s, value in shown.items())])

    def at_step(self, size: Fraction) -> dict[sp.Symbol, sp.Expr]:
        """The values with h, for a step that is this share of T. Raises BrokenPath if a noise then has no law."""
        point = self.values | {h: self.values[T] * sp.Rational(size)}
        for z, law in self.scheme.noise.items():
            for p in law.probabilities if isinstance(law, Discrete) and law.depends_on_step else ():
                if (value := balls.evaluate(p, point)) is None or not 0 <= value <= 1:
                    found = "has no real value" if value is None else f"is {float(value):.6g}, not between 0 and 1,"
                    raise BrokenPath(
                        f"{self.scheme.name}, noise {z}: the probability {text(p)} {found} at"
                        f" h = {float(point[h]):.6g}. Use more steps, or set other values."
                    )
        return point

    def needs_smaller_step(self, constant: sp.Expr) -> bool:
        """Whether a constant that has no value at some step has one at a very small step, as sqrt(-log(h)) does."""
        return constant.has(h) and balls.evaluate(constant, self.values | {h: sp.Rational(1, 2**30)}) is not None

    def check_scheme(self) -> None:
        """Refuse values that the SDE allows but the step does not: one that is missing, or breaks a condition."""
        scheme = self.scheme
        needed = sp.Tuple(*(line.expr for line in scheme.lines), *scheme.conditions)
        _require_concrete(scheme, needed)
        laws = sp.Tuple(*(v for law in scheme.noise.values() for v in law.constants))
        _require_values(scheme, self.values, (needed.free_symbols | laws.free_symbols) & set(scheme.sde.parameters))
        for condition in scheme.conditions:
            if not balls.holds(condition, self.values):
                sides = [side for side in condition.args if condition.is_Relational and not side.is_number]
                values = [(side, balls.evaluate(side, self.values)) for side in sides]
                found = " and ".join(f"{text(side)} = {float(v):.12g}" for side, v in values if v is not None)
                found = found or f"it fails{self.at(condition)}"
                raise InputError(
                    f"{scheme.name} needs {text(condition)}, but {found}. {scheme.advice or 'Set other values.'}"
                )


def _require_concrete(scheme: Scheme, expr: sp.Basic) -> None:
    if names := sorted({call.name for call in expr.atoms(AppliedUndef)}):
        raise Unspecified(
            f"{scheme.name} leaves {' and '.join(names)} unspecified, and only formulas can be simulated."
            f" Give one as in --set '{names[0]}(x)=x**2'."
        )


def _require_values(scheme: Scheme, values: dict[sp.Symbol, sp.Expr], needed: set[sp.Symbol]) -> None:
    if missing := sorted(map(str, needed - values.keys())):
        raise CannotSimulate(
            f"{scheme.name} has no value for {', '.join(missing)}. Give one with --set {missing[0]}=..., or in"
            " the [run] table."
        )


def pose(scheme: SchemeSource, payoff: Expression | None, overrides: Overrides | None) -> Problem:
    """The scheme's default run with some values or the payoff replaced, checked against the SDE's domain."""
    scheme, overrides = customised(scheme, overrides)
    scheme = scheme.with_run_formulas(overrides)
    run, sde = scheme.run, scheme.sde
    values = run.values(overrides)
    with located("payoff"):
        function = run.payoff if payoff is None else run.scope.expression(payoff).doit()
    function = None if function is None else with_formulas(function, run.formulas)
    starts = sp.Tuple(*scheme.memory.values())
    _require_concrete(scheme, sp.Tuple(sde.coefficients, starts, function or 0))
    if T in (*sde.state, *sde.parameters):
        raise InputError(f"{scheme.name} declares T, which a simulation needs for the time horizon. Rename it.")
    if function is None:
        raise CannotSimulate(f"{scheme.name} has no payoff. Give one with --payoff, or in the [run] table.")
    needed = {T, *sde.visible, *sp.Tuple(sde.coefficients, starts, function).free_symbols}
    _require_values(scheme, values, needed - {t} if run.t_is_time else needed)
    if payoff is None:
        label = run.label
    elif isinstance(payoff, str):
        label = payoff
    else:
        label = text(function)
    unchanged = run.payoff is not None and function == with_formulas(run.payoff, run.formulas) and not overrides
    start_time = _start_time(values) if run.t_is_time else sp.S.Zero
    function = run.at_end(function).xreplace({T: start_time + T})
    values[T] -= start_time
    if run.t_is_time:
        scheme = scheme.with_clock() if function.has(t) else scheme
        values.pop(t, None)
        values |= {t: start_time} if scheme.sde.has_clock else {}
    values |= _memory_values(scheme, values)
    totals = {call: sp.Dummy("integral") for call in sorted(function.atoms(integral), key=str)}
    if any(call.args[0].has(integral) for call in totals):
        raise InputError("payoff: an integral cannot hold another. Add the inner one to the SDE's state.")
    if any(call.args[0].has(Extreme) for call in totals):
        raise InputError("payoff: an integral cannot hold a maximum or a minimum. Take it outside the integral.")
    function, maxima = as_coordinates(function.xreplace(totals))
    values |= dict.fromkeys(totals.values(), sp.S.Zero)
    for peak, g in maxima.items():
        if balls.evaluate(g, values) is None:
            raise InputError("payoff: a maximum or minimum includes the start, where this one has no finite value.")
        values[peak] = g.xreplace(values)
    problem = Problem(
        scheme=scheme,
        values=values,
        payoff=function,
        maxima=maxima,
        label=" ".join(label.split()),
        integrands={total: call.args[0] for call, total in totals.items()},
        stated=run.reference if unchanged else None,
        start_time=start_time,
    )
    _check_domain(problem)
    return problem


def _start_time(values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    start = values.get(t, sp.S.Zero)
    if start and balls.sign(values[T] - start, {}) != 1:
        raise InputError(
            f"a run goes from t to T, so it needs t < T, but t = {number(start)} and T = {number(values[T])}."
        )
    return start


def _memory_values(scheme: Scheme, values: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    for name, start in scheme.memory.items():
        if balls.evaluate(start, values) is None:
            raise InputError(
                f"memory {name}: its start value {text(start)} has no finite real value. Set other values."
            )
    return {name: start.xreplace(values) for name, start in scheme.memory.items()}


def _check_domain(problem: Problem) -> None:
    """A positive name may sit on its boundary, as a variance that starts at 0 does."""
    scheme, values = problem.scheme, problem.values
    if balls.sign(values[T], {}) != 1:
        raise InputError(f"the time horizon must be positive, but T = {number(values[T])}.")
    for symbol in scheme.sde.positive:
        if symbol in values and balls.sign(values[symbol], {}) == -1:
            raise InputError(f"{scheme.name} needs {symbol} >= 0, but {symbol} = {number(values[symbol])}.")
    for coefficient in scheme.sde.coefficients:
        if balls.evaluate(coefficient, values) is None:
            for root in sorted(coefficient.atoms(sp.Pow), key=str):
                if not root.exp.is_Integer and balls.sign(root.base, values) == -1:
                    needs = f"{text(root.base)} >= 0 for {text(root)}"
                    raise InputError(f"{scheme.name} needs {needs}, but that fails{problem.at(root.base)}.")
            raise InputError(
                f"the SDE's coefficient {text(coefficient)} has no finite real value{problem.at(coefficient)}."
            )
