"""How much a payoff changes across its jumps and kinks, which no simulated path may have reached."""

import math
from fractions import Fraction

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.functions import switching_values, where
from symcheck.algebra.growth import value_range
from symcheck.problems.problem import Problem

OVERSHOOT = sp.Rational(1, 10)  # how far a rare path passes a level, as a share of its way there
DISTANCES = tuple(sp.Integer(4) ** power for power in range(-10, 16))  # from the start, at which a level is sought
BISECTIONS = 8
LARGEST = 1e100  # keeps the square of a size finite


def largest_jump(problem: Problem) -> float:
    """The largest of the payoff's jumps that interval arithmetic can bound, or 0 if there is none."""
    payoff = problem.payoff.xreplace(problem.parameters)
    sizes = []
    for condition in {branch.args[0] for branch in payoff.atoms(where)}:
        if condition.free_symbols:
            low, high = value_range(_assuming(payoff, condition, True) - _assuming(payoff, condition, False))
            sizes.append(max(-low, high))
    return min(max(filter(math.isfinite, sizes), default=0.0), LARGEST)


def largest_crossing(problem: Problem) -> float:
    """The most that the payoff changes when a path goes a little past a jump or a kink, or 0 if there is none.

    This serves where no bound exists, and is only an order of magnitude: one coordinate moves at a time, and the
    others stay at the start.
    """
    sizes = [Fraction(0)]
    for switch in switching_values(problem.payoff):
        for x in switch.free_symbols & set(problem.state):
            for direction in (1, -1):
                sizes.append(_crossing(problem, switch, x, direction))
    return float(min(max(sizes), Fraction(LARGEST)))


def _assuming(expr: sp.Expr, condition: sp.Basic, holds: bool) -> sp.Expr:
    return expr.xreplace({condition: sp.true if holds else sp.false})


def _crossing(problem: Problem, switch: sp.Expr, x: sp.Symbol, direction: int) -> Fraction:
    """The payoff's change across the first zero of `switch` that x meets in this direction."""

    def point(distance: sp.Rational) -> balls.Point:
        return problem.values | {x: problem.values[x] + direction * distance}

    own_side = balls.sign(switch, point(DISTANCES[0]))
    if not own_side:
        return Fraction(0)
    far = next((distance for distance in DISTANCES if balls.sign(switch, point(distance)) == -own_side), None)
    if far is None:
        return Fraction(0)
    near = DISTANCES[DISTANCES.index(far) - 1]
    for _ in range(BISECTIONS):
        middle = (near + far) / 2
        if balls.sign(switch, point(middle)) == own_side:
            near = middle
        else:
            far = middle
    # The value just past the level counts too, since the payoff may be back down a little further on.
    before, *beyond = (balls.evaluate(problem.payoff, point(d), 6) for d in (near, far, far * (1 + OVERSHOOT)))
    changes = [abs(value - before) for value in beyond if value is not None and before is not None]
    return max(changes, default=Fraction(0))
