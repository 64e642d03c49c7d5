"""Whether the SDE can reach a boundary, by Feller's test, and whether the scheme is at ease there.

At a distance u inside the boundary, let the variance be like u**q, the inward drift like b u**r, and twice their
ratio like kappa u**(r - q). The integrals of the test then converge or diverge by these exponents alone. The test
also needs noise all the way from the start to the boundary.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.cases import explore
from symcheck.algebra.expander import Expander
from symcheck.algebra.functions import absolute, maximum, minimum, where
from symcheck.algebra.printing import number
from symcheck.algebra.ranges import Range, value_range
from symcheck.algebra.region import Region
from symcheck.algebra.samples import Domain
from symcheck.algebra.series import Series
from symcheck.errors import Undecided
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.signs import Signs
from symcheck.schemes.step import sources

MAX_DENOMINATOR = 20  # of the exponents in a coefficient


@dataclass(frozen=True)
class Boundary:
    """An end of the interval in which a coordinate moves. `inward` is 1 for a lower end, and -1 for an upper one."""

    x: sp.Symbol
    at: sp.Expr
    inward: int


def boundary_obstacle(question: Question) -> str:
    """A clause that says where the order may drop, or nothing."""
    for boundary in _boundaries(question):
        with suppress(Undecided):
            if is_reachable(question, boundary) and (fault := _behaviour(question, boundary)):
                at, is_start = number(boundary.at), question.start[boundary.x] == boundary.at
                how = f"starts at {at}" if is_start else f"can reach {at} (by Feller's test)"
                return f"{boundary.x} {how}, and the scheme {fault} there, so the order may drop"
    return ""


def _boundaries(question: Question) -> Iterator[Boundary]:
    """For each coordinate that moves on its own, the nearest zeros of its coefficients' roots and divisors."""
    sde = question.scheme.sde
    for i, x in enumerate(sde.state):
        own = sp.Tuple(sde.drift[i], *sde.diffusion[i])
        if x not in question.start or own.free_symbols != {x}:
            continue
        zeros = set()
        for power in own.atoms(sp.Pow):
            base = power.base.replace(absolute, lambda u: u).replace(maximum, lambda a, b: a if b == 0 else b)
            if not (power.exp.is_Integer and power.exp > 0) and base.has(x) and base.is_polynomial(x):
                roots = (root for root in sp.roots(base, x) if root.is_real)
                zeros |= {root for root in roots if balls.sign(power.base, {x: root}) == 0}
        start = question.start[x]
        below = [zero for zero in zeros if balls.sign(start - zero, {}) in (0, 1)]
        above = [zero for zero in zeros if balls.sign(zero - start, {}) == 1]
        if below:
            yield Boundary(x, max(below), inward=1)
        if above:
            yield Boundary(x, min(above), inward=-1)


def is_reachable(question: Question, boundary: Boundary) -> bool:
    """Whether the SDE reaches this boundary before T with positive probability. Raises Undecided."""
    if question.start[boundary.x] == boundary.at:
        return True
    sde = question.scheme.sde
    i = sde.state.index(boundary.x)
    _require_open_way(question, boundary)
    drift, variance = (_leading(e, boundary) for e in (boundary.inward * sde.drift[i], sde.covariance(i, i)))
    is_pulled_out = drift is not None and balls.sign(drift[1], {}) == -1
    if variance is None or (drift is not None and drift[0] - variance[0] < -1):  # the drift decides
        return is_pulled_out and drift is not None and drift[0] < 1
    if drift is not None and drift[0] - variance[0] == -1 and balls.sign(2 * drift[1] - variance[1], {}) != -1:
        return False  # kappa >= 1, which for CIR is Feller's condition
    return variance[0] < 2


def _require_open_way(question: Question, boundary: Boundary) -> None:
    """A zero of the noise or a pole of a coefficient may stop a path on its way. With no noise, T may be too short."""
    sde, start = question.scheme.sde, question.start[boundary.x]
    i = sde.state.index(boundary.x)
    own = sp.Tuple(sde.drift[i], *sde.diffusion[i])
    divisors = [power.base for power in own.atoms(sp.Pow) if not power.exp.is_positive]
    has_poles = own.has(sp.tan, sp.cot, sp.coth) or not all(_keeps_sign(d, boundary, start) for d in divisors)
    if has_poles or not any(_keeps_sign(entry, boundary, start) for entry in sde.diffusion[i]):
        raise Undecided("the noise may vanish, or a coefficient blow up, between the start and the boundary")


def _keeps_sign(expr: sp.Expr, boundary: Boundary, start: sp.Expr) -> bool:
    """Whether it evidently has no zero from the start up to the boundary, which is itself left out."""
    x, ends = boundary.x, (*value_range(boundary.at), *value_range(start))
    if balls.sign(expr, {x: start}) not in (1, -1):
        return False
    if value_range(expr, {x: Range(min(ends), max(ends))}).excludes_zero:
        return True
    if expr.is_Mul or isinstance(expr, absolute):
        return all(_keeps_sign(factor, boundary, start) for factor in expr.args)
    if expr.is_Pow:
        return _keeps_sign(expr.base, boundary, start)
    if isinstance(expr, maximum):
        return any(balls.sign(part, {x: start}) == 1 and _keeps_sign(part, boundary, start) for part in expr.args)
    if not expr.is_polynomial(x):
        return False

    def is_off_the_way(root: sp.Expr) -> bool:
        beyond, behind = (balls.sign(boundary.inward * gap, {}) for gap in (boundary.at - root, root - start))
        return root.is_real is False or beyond in (0, 1) or behind == 1

    roots = sp.roots(expr, x)
    return sum(roots.values()) == sp.degree(expr, x) and all(map(is_off_the_way, roots))


def _leading(expr: sp.Expr, boundary: Boundary) -> tuple[Fraction, sp.Expr] | None:
    """The exponent and the coefficient of an expression's first term in the distance, or None if it is zero."""
    unit = math.lcm(*(power.exp.q for power in expr.atoms(sp.Pow) if power.exp.is_Rational))
    if unit > MAX_DENOMINATOR:
        raise Undecided("an exponent is no simple fraction")

    def first_term(region: Region) -> list[tuple[Fraction, sp.Expr]]:
        inside = Expander(region)(boundary.at) + Series.monomial(region.field.number(boundary.inward), unit)
        found = Expander(region, {boundary.x: inside})(expr).leading()
        return [] if found is None else [(Fraction(found[0], unit), found[1].expr())]

    outcomes = explore(Domain(), first_term)
    if len(outcomes) != 1 or outcomes[0].result is None:
        raise Undecided("the coefficient is not real beside its boundary")
    return next(iter(outcomes[0].result), None)


def _behaviour(question: Question, boundary: Boundary) -> str:
    """What the step does at the boundary that an expansion inside the domain does not see."""
    scheme = question.scheme
    result = scheme.results[question.state.index(boundary.x)]
    read = sources(result, scheme.lines, question.state, scheme.results)
    for line in scheme.lines:
        for branch in line.expr.atoms(where, maximum, minimum, absolute) if line.symbol in read else ():
            switch = branch.args[0] if isinstance(branch, where) else branch
            if boundary.x in sources(switch, scheme.lines, question.state, scheme.results):
                return "branches"
    if boundary.at == 0 and boundary.inward == 1 and boundary.x in Signs(question).kept:
        return ""
    return "may leave the domain"
