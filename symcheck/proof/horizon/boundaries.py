"""Whether the SDE can reach a boundary, by Feller's test, and whether the scheme is at ease there.

At a distance u inside the boundary, let the variance be like u**q, the inward drift like b u**r, and twice their
ratio like kappa u**(r - q). The integrals of the test then converge or diverge by these exponents alone.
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
                how = "starts at" if question.start[boundary.x] == boundary.at else "can reach"
                return (
                    f"{boundary.x} {how} {number(boundary.at)} (by Feller's test), and the scheme {fault} there, so the"
                    " order may drop"
                )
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
    """Whether the SDE reaches this boundary in finite time with positive probability."""
    if question.start[boundary.x] == boundary.at:
        return True
    sde = question.scheme.sde
    i = sde.state.index(boundary.x)
    drift, variance = (_leading(e, boundary) for e in (boundary.inward * sde.drift[i], sde.covariance(i, i)))
    is_pulled_out = drift is not None and balls.sign(drift[1], {}) == -1
    if variance is None or (drift is not None and drift[0] - variance[0] < -1):  # the drift decides
        return is_pulled_out and drift is not None and drift[0] < 1
    if drift is not None and drift[0] - variance[0] == -1 and balls.sign(2 * drift[1] - variance[1], {}) != -1:
        return False  # kappa >= 1, which for CIR is Feller's condition
    return variance[0] < 2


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
