"""The mean of an SDE whose drift is linear, whatever its diffusion.

If the diffusion grows at most linearly, the noise is a true martingale, and the mean follows the drift's own ODE.
"""

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.growth import growth_degree
from symcheck.algebra.ranges import value_range
from symcheck.problems import structure
from symcheck.problems.dynamics import Dynamics


def has_linear_mean(dynamics: Dynamics) -> bool:
    """Whether the payoff and the drift are linear, and the diffusion is real and grows at most linearly."""
    return structure.linear(dynamics.payoff, dynamics.state) is not None and grows_linearly(dynamics)


def grows_linearly(dynamics: Dynamics) -> bool:
    """Whether the drift is linear, and the diffusion is real and grows at most linearly. Then all moments exist."""
    if any(structure.linear(dynamics.drift[x], dynamics.state) is None for x in dynamics.state):
        return False
    entries = sp.Tuple(*(entry for x in dynamics.state for entry in dynamics.rows.get(x, [])))
    degrees = [growth_degree(entry, list(dynamics.drift)) for entry in entries]
    if entries.has(sp.asin, sp.acos, sp.log) or any(degree is None or degree > 1 for degree in degrees):
        return False
    radicands = {power.base for power in entries.atoms(sp.Pow) if not power.exp.is_Integer}
    return all(value_range(base)[0] >= 0 or _stays_non_negative(base, dynamics) for base in radicands)


def _stays_non_negative(x: sp.Expr, dynamics: Dynamics) -> bool:
    """Whether this is a coordinate that has no noise at 0, and whose drift there does not push it below."""
    if x not in dynamics.state or dynamics.number(x) < 0:
        return False
    push, *noise = (expr.xreplace({x: sp.S.Zero}) for expr in (dynamics.drift[x], *dynamics.rows.get(x, [])))
    return not push.free_symbols and balls.sign(push, {}) in (0, 1) and all(entry == 0 for entry in noise)
