"""Branches that only very rare outcomes take. The expansion drops them, which is sound if they are not huge."""

import math
from collections.abc import Sequence
from itertools import product

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from numeric.precision import working_precision
from symcheck.algebra import balls
from symcheck.algebra.implicit import Implicit, Unknown, component
from symcheck.algebra.printing import text
from symcheck.errors import Undecided
from symcheck.schemes.draws import Draw
from symcheck.schemes.noise import Normal
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h
from symcheck.schemes.step import inputs

_ROOTS = (10**4, 10**8)  # the values of 1/sqrt(h) at which growth is compared
_FAR = 30  # how far out a normal is probed, over the root of h


def _normals(scheme: Scheme) -> set[sp.Symbol]:
    return {z for z, law in scheme.noise.items() if isinstance(law, Normal)}


def has_rare_outcomes(scheme: Scheme, branches: Sequence[sp.Basic]) -> bool:
    """Whether the step draws, or one of the branches that were resolved as h tends to 0 turns on a normal."""
    draws = scheme.random - scheme.noise.keys()
    read = inputs(sp.Tuple(*branches), scheme.lines)
    on_root = any(isinstance(symbol, Unknown) for symbol in read)  # which may hold any noise
    return bool(draws or (_normals(scheme) if on_root else read & _normals(scheme)))


def _reach(scheme: Scheme) -> sp.Rational:
    """The least power of 1/sqrt(h) at which a branch may cut off a normal: 1, unless the step has finer powers of h."""
    step = sp.Tuple(*(line.expr for line in scheme.lines))
    if any(inputs(logarithm, scheme.lines) & {h, *scheme.random} == {h} for logarithm in step.atoms(sp.log)):
        return sp.S.Zero
    exponents = (p.exp for p in step.atoms(sp.Pow) if p.exp.is_Rational and h in inputs(p.base, scheme.lines))
    return sp.Rational(2, math.lcm(2, *(exponent.q for exponent in exponents)))


def _exponents(scheme: Scheme, root: int, reach: sp.Rational, sign: int, side: int) -> dict[sp.Expr, float]:
    """The logarithm of each exponential in the step, taken or not, at one point far out in the noise."""
    step = sp.Tuple(*(line.expr for line in scheme.lines))
    # What has no value of its own counts as one more symbol.
    opaque = sp.ordered(step.atoms(Draw, AppliedUndef, sp.Derivative, sp.Subs))
    named = {part: sp.Dummy(f"u{i}") for i, part in enumerate(opaque)}
    symbols = sorted({*step.free_symbols, *named.values()}, key=str)
    point = {s: sp.Rational(7 + i, 11 + i) * (1 if s in scheme.sde.positive else sign) for i, s in enumerate(symbols)}
    point |= {z: sp.Integer(side * _FAR * round(root ** float(reach))) for z in _normals(scheme)} | {
        h: sp.Rational(1, root**2)
    }

    def at_point(expr: sp.Expr) -> arb:
        expr = expr.xreplace(named)
        known = expr.free_symbols <= point.keys() and not expr.has(sp.nan, sp.zoo, sp.I)
        return balls.ball(expr, point) if known else arb.nan()

    def record(symbol: sp.Symbol, expr: sp.Expr) -> None:
        if (value := at_point(expr)).is_finite() and abs(value) < 1e300:
            point[symbol] = sp.Rational(float(value))

    found = {}
    systems = {line.symbol: line.expr for line in scheme.lines if isinstance(line.expr, Implicit)}
    for line in scheme.lines:
        if line.symbol in systems:  # a root is probed at its explicit value, and so are the lines that read it
            for y, start in zip(line.expr.unknowns, line.expr.starts, strict=True):
                record(y, start)
        for node in line.expr.atoms(sp.exp, sp.sinh, sp.cosh, sp.Pow):
            found[node] = float(abs(at_point(node)).log())
        is_root = isinstance(line.expr, component) and line.expr.args[0] in systems
        record(line.symbol, systems[line.expr.args[0]].unknowns[line.expr.args[1]] if is_root else line.expr)
    return found


def check_rare_branches(scheme: Scheme) -> None:
    """Raise Undecided if a rare branch is found whose values grow too fast for it to be ignored.

    An outcome of probability exp(-c/h) still matters if it carries a value like exp(1/h). This is a search at a few
    points, so finding none proves nothing.
    """
    for reach, sign, side in product(sorted({sp.S.One, _reach(scheme)}), (1, -1), (1, -1)):
        with working_precision(300):
            near, far = (_exponents(scheme, root, reach, sign, side) for root in _ROOTS)
        # Between the two roots, the logarithm of the probability grows by ten times this. That of a power of h doubles.
        growth = max(_ROOTS[1] ** float(reach) / 10, 3)
        for node in sorted(near, key=str):
            if near[node] > 0 and far[node] > near[node] * growth > 10 * growth:
                raise Undecided(f"a branch that is very rarely taken may still matter, as {text(node)} grows so fast")
