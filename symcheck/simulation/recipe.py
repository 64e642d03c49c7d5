"""What the engine is to run: a problem as it stands, or with the price's own noise integrated out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from symcheck.algebra.functions import normal_cdf, where
from symcheck.algebra.implicit import Implicit
from symcheck.problems import structure
from symcheck.problems.problem import Problem
from symcheck.schemes.draws import Draw
from symcheck.schemes.noise import Law, Normal
from symcheck.schemes.step import Line, inputs, sources, unrolled
from symcheck.simulation.breakpoints import with_exact_breakpoints
from symcheck.simulation.levy_area import without_areas

_TINY = sp.Rational(1, 10**200)  # keeps a variance of zero from dividing zero by zero


@dataclass(frozen=True)
class Recipe:
    """A step and a payoff, in the form from which the programs are compiled."""

    start: dict[sp.Symbol, sp.Expr]  # the state, with its first values
    noise: Mapping[sp.Symbol, Law]
    lines: tuple[Line, ...]
    results: tuple[sp.Symbol, ...]
    weights: Mapping[sp.Symbol, sp.Expr]
    payoff: sp.Expr  # or a tuple of several
    normal: tuple[sp.Symbol, sp.Symbol] | None = None  # if conditioned: the log-price's mean and variance

    @staticmethod
    def of(problem: Problem, noise: Mapping[sp.Symbol, Law] | None = None) -> Recipe:
        """The problem as it stands, or with other laws for its noise."""
        lines, results = problem.step()
        noise, areas = without_areas(noise or problem.scheme.noise)
        return Recipe(
            start={x: problem.values[x] for x in problem.state},
            noise=noise,
            lines=(*areas, *with_exact_breakpoints(problem, lines)),
            results=results,
            weights=problem.scheme.weights,
            payoff=problem.payoff,
        )

    def sources(self, parameters: dict[sp.Symbol, sp.Expr]) -> set[sp.Symbol]:
        """The coordinates, noises and lines that the payoff depends on at these values, over any number of steps."""
        lines = []
        for line in self.lines:
            concrete = line.expr.xreplace(parameters)
            lines.append(line if concrete.has(sp.nan, sp.zoo) else replace(line, expr=concrete))
        return sources(self.payoff, lines, list(self.start), self.results)


def conditioned(recipe: Recipe, parameters: dict[sp.Symbol, sp.Expr]) -> Recipe | None:
    """The same expectation with a smooth payoff and fewer noises, if the step has the structure for it.

    Suppose that the payoff is piecewise linear in exp(x), and that x only gains A + B N at each step, where the
    normals N enter nothing else and nothing depends on x. Given all other noise, x is then normal. So the paths
    need only carry its mean and variance, and the payoff becomes a formula of Black and Scholes.
    """
    read = recipe.payoff.free_symbols & recipe.start.keys()
    if len(read) != 1:
        return None
    (x,), results = read, dict(zip(recipe.start, recipe.results, strict=True))
    others = inputs(sp.Tuple(*(new for old, new in results.items() if old != x)), recipe.lines)
    own = inputs(results[x], recipe.lines) - others
    normals = [z for z, law in recipe.noise.items() if isinstance(law, Normal) and z in own]
    moving = [line for line in recipe.lines if inputs(line.symbol, recipe.lines) & {x, *normals}]
    if not normals or x in others or any(isinstance(line.expr, Draw | Implicit) for line in moving):
        return None
    (new,) = unrolled(moving, [results[x]])
    slopes = [new.diff(z) for z in normals]
    inside = sp.Tuple(*new.atoms(sp.Function, sp.Pow), *slopes)
    if inside.has(x, *normals) or new.diff(x) != 1:
        return None
    number, variance = moving[-1].number, sp.Dummy("variance")
    payoff = _averaged(recipe.payoff, parameters, x, variance)
    if payoff is None:
        return None
    # Each slope has a line of its own, or its square would hide the root of a negative number.
    spreads = [Line(sp.Dummy(x.name), slope, number) for slope in slopes]
    mean = Line(sp.Dummy(x.name), new.xreplace(dict.fromkeys(normals, sp.S.Zero)), number)
    total = Line(sp.Dummy(x.name), variance + sum(line.symbol**2 for line in spreads), number)
    kept = [line for line in recipe.lines if line not in moving]
    return replace(
        recipe,
        start=recipe.start | {variance: _TINY},
        noise={z: law for z, law in recipe.noise.items() if z not in normals},
        lines=tuple(sorted([*kept, *spreads, mean, total], key=lambda line: line.number)),
        results=(*(results | {x: mean.symbol}).values(), total.symbol),
        weights={z: w for z, w in recipe.weights.items() if z not in normals and not inputs(w, moving) & {x, *normals}},
        payoff=payoff,
        normal=(x, variance),
    )


def _averaged(
    payoff: sp.Expr, parameters: dict[sp.Symbol, sp.Expr], x: sp.Symbol, variance: sp.Symbol
) -> sp.Expr | None:
    """The payoff's mean, or that of each in a tuple, for a normal log-price of mean x. None if there is no formula."""
    if isinstance(payoff, sp.Tuple):
        means = [_averaged(each, parameters, x, variance) for each in payoff]
        return None if None in means else sp.Tuple(*means)
    legs = structure.legs(payoff.xreplace(parameters), x)
    if legs is None:
        return None
    mean = _black_scholes(legs, x, variance)
    # With no variance, x may sit exactly on a jump.
    return where(variance > 2 * _TINY, mean, payoff) if payoff.has(where) else mean


def _black_scholes(legs: list[structure.Leg], mean: sp.Symbol, variance: sp.Symbol) -> sp.Expr:
    """The expectation of the legs, for a normal log-price of this mean and variance."""

    def between(low: sp.Expr | None, high: sp.Expr | None, centre: sp.Expr) -> sp.Expr:
        if high is None:  # not as 1 less the rest, which would lose a far call
            return sp.S.One if low is None else normal_cdf((centre - low) / sp.sqrt(variance))
        return normal_cdf((high - centre) / sp.sqrt(variance)) - (0 if low is None else between(None, low, centre))

    forward = sp.exp(mean + variance / 2)
    return sp.Add(
        *(
            cash * between(low, high, mean) + asset * forward * between(low, high, mean + variance)
            for low, high, cash, asset in legs
        )
    )
