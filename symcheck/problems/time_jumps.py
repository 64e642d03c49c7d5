"""The times at which an SDE's coefficients jump.

A step that straddles a jump makes an error of size h, whose factor depends on where in the step the jump falls. So
errors fall irregularly, and can stay the same over several doublings of the steps.
"""

import sympy as sp

from symcheck.problems.problem import Problem
from symcheck.schemes.run import T
from symcheck.schemes.sde import t


def jumps_inside_a_step(problem: Problem, steps: int) -> bool:
    """Whether a coefficient, or an integrand of the payoff, may jump in time between two points of this grid."""
    if not problem.scheme.sde.has_clock:
        return False
    expressions = sp.Tuple(problem.scheme.sde.coefficients, *problem.integrands.values())
    for relation in expressions.atoms(sp.Rel):
        test = (relation.lhs - relation.rhs).xreplace(problem.parameters)
        if test.free_symbols != {t}:
            continue
        if not test.is_polynomial(t) or sp.degree(test, t) != 1:
            return True
        time = -test.subs(t, 0) / test.diff(t)
        position = steps * (time - problem.start_time) / problem.values[T]
        if not position.is_Integer and 0 < float(position) < steps:
            return True
    return False
