"""Whether a polynomial diffusion stays where its roots are real.

If it does not, it must be stopped or reflected there, and its moments no longer follow the generator. A factor p of
a radicand keeps its sign if the noise does not move p where p = 0, and the drift does not push it across
(Filipović and Larsson 2016).
"""

import sympy as sp

from symcheck.algebra import balls
from symcheck.problems import structure
from symcheck.problems.affine_sde import affine_model
from symcheck.problems.dynamics import Dynamics


def stays_real(dynamics: Dynamics) -> bool:
    """Whether the diffusion surely stays real, for a polynomial drift and covariance.

    The conditions are sufficient and not necessary.
    """
    return walls_hold(dynamics) or affine_model(dynamics) is not None


def walls_hold(dynamics: Dynamics) -> bool:
    """The part of that test which is exact: no factor of a radicand can cross zero."""
    walls = _walls(dynamics)
    if walls is None:
        return False
    # A coordinate that keeps its sign, as a geometric Brownian motion does, may push the others inwards.
    pushing = [x for x in dynamics.state if x not in dynamics.problem.integrands]
    known = [*walls, *(x for x in pushing if dynamics.number(x) >= 0 and _holds(dynamics, x, walls))]
    return all(_holds(dynamics, wall, known) for wall in walls)


def _walls(dynamics: Dynamics) -> list[sp.Expr] | None:
    """The factors of the radicands that can change sign, each signed so that it starts non-negative."""
    walls = []
    for radicand in sorted(dynamics.radicands(), key=sp.default_sort_key):
        if _never_negative(radicand, dynamics):
            continue
        if not radicand.is_polynomial(*dynamics.state) or radicand.free_symbols - set(dynamics.state):
            return None
        for factor, multiplicity in sp.factor_list(radicand, *dynamics.state)[1]:
            if multiplicity % 2 and not _has_no_zero(factor):
                # From a start on the wall, the inside is where the radicand is positive.
                start = dynamics.problem.values
                side = balls.sign(factor, start) or balls.sign(sp.cancel(radicand / factor), start)
                walls.append((side or 1) * factor)
    return walls


def _never_negative(expr: sp.Expr, dynamics: Dynamics) -> bool:
    return bool(expr.xreplace({x: sp.Dummy(real=True) for x in dynamics.state}).is_nonnegative)


def _has_no_zero(factor: sp.Expr) -> bool:
    x, *others = factor.free_symbols
    return not others and sp.degree(factor, x) == 2 and balls.sign(sp.discriminant(factor, x), {}) == -1


def _holds(dynamics: Dynamics, wall: sp.Expr, non_negative: list[sp.Expr]) -> bool:
    """Whether wall >= 0 goes on holding, as long as the other expressions stay non-negative."""
    slopes = {x: wall.diff(x) for x in dynamics.state}
    for y in dynamics.state:
        noise = sp.expand(sum(slope * dynamics.covariance(x, y) for x, slope in slopes.items()))
        if sp.reduced(noise, [wall], *dynamics.state)[1] != 0:
            return False
    push = sp.Add(*(slope * dynamics.drift[x] for x, slope in slopes.items()))
    push += sum(slope.diff(y) * dynamics.covariance(x, y) for x, slope in slopes.items() for y in dynamics.state) / 2
    rest = sp.reduced(sp.expand(push), [wall], *dynamics.state)[1]
    if structure.linear(wall, dynamics.state) is None:
        x, *others = wall.free_symbols
        if others or push.free_symbols - {x}:
            # Adding a multiple of the wall changes nothing on it, and may leave a sum of squares.
            constant = rest.xreplace(dict.fromkeys(dynamics.state, 0)) / wall.xreplace(dict.fromkeys(dynamics.state, 0))
            return any(_never_negative(sp.expand(form), dynamics) for form in (rest, rest - constant * wall))
        return all(balls.sign(push, {x: root}) in (0, 1) for root in sp.roots(wall, x))
    # On the wall, the push must be a constant plus multiples of the others, with no negative coefficient.
    for other in non_negative:
        other = sp.reduced(other, [wall], *dynamics.state)[1]
        if len(other.free_symbols) == 1 and structure.linear(other, dynamics.state):
            (x,) = other.free_symbols
            share = rest.diff(x) / other.diff(x)
            if share.is_number and balls.sign(share, {}) == 1:
                rest = sp.expand(rest - share * other)
    return not rest.free_symbols and balls.sign(rest, {}) in (0, 1)
