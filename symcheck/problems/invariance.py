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


def stays_real(d: Dynamics) -> bool:
    """Sufficient conditions, for a drift of degree 1 and a covariance of degree 2 at most."""
    walls = _walls(d)
    if walls is not None:
        # A coordinate that keeps its sign, as a geometric Brownian motion does, may push the others inwards.
        known = [*walls, *(x for x in d.state if d.number(x) >= 0 and _holds(d, x, walls))]
        if all(_holds(d, wall, known) for wall in walls):
            return True
    return affine_model(d) is not None


def _walls(d: Dynamics) -> list[sp.Expr] | None:
    """The factors of the radicands that can change sign, each signed so that it starts non-negative."""
    walls = []
    for radicand in sorted(d.radicands(), key=sp.default_sort_key):
        if _never_negative(radicand, d):
            continue
        if not radicand.is_polynomial(*d.state) or radicand.free_symbols - set(d.state):
            return None
        for factor, multiplicity in sp.factor_list(radicand, *d.state)[1]:
            if multiplicity % 2 and not _has_no_zero(factor):
                # From a start on the wall, the inside is where the radicand is positive.
                side = balls.sign(factor, d.problem.values) or balls.sign(
                    sp.cancel(radicand / factor), d.problem.values
                )
                walls.append((side or 1) * factor)
    return walls


def _never_negative(expr: sp.Expr, d: Dynamics) -> bool:
    return bool(expr.xreplace({x: sp.Dummy(real=True) for x in d.state}).is_nonnegative)


def _has_no_zero(factor: sp.Expr) -> bool:
    x, *others = factor.free_symbols
    return not others and sp.degree(factor, x) == 2 and balls.sign(sp.discriminant(factor, x), {}) == -1


def _holds(d: Dynamics, wall: sp.Expr, non_negative: list[sp.Expr]) -> bool:
    """Whether wall >= 0 goes on holding, as long as the other expressions stay non-negative."""
    slopes = {x: wall.diff(x) for x in d.state}
    for y in d.state:
        noise = sp.expand(sum(slope * d.covariance(x, y) for x, slope in slopes.items()))
        if sp.reduced(noise, [wall], *d.state)[1] != 0:
            return False
    push = sp.Add(*(slope * d.drift[x] for x, slope in slopes.items()))
    push += sum(slope.diff(y) * d.covariance(x, y) for x, slope in slopes.items() for y in d.state) / 2
    rest = sp.reduced(sp.expand(push), [wall], *d.state)[1]
    if structure.linear(wall, d.state) is None:
        x, *others = wall.free_symbols
        if others or push.free_symbols - {x}:
            # Adding a multiple of the wall changes nothing on it, and may leave a sum of squares.
            constant = rest.xreplace(dict.fromkeys(d.state, 0)) / wall.xreplace(dict.fromkeys(d.state, 0))
            return any(_never_negative(sp.expand(form), d) for form in (rest, rest - constant * wall))
        return all(balls.sign(push, {x: root}) in (0, 1) for root in sp.roots(wall, x))
    # On the wall, the push must be a constant plus multiples of the others, with no negative coefficient.
    for other in non_negative:
        other = sp.reduced(other, [wall], *d.state)[1]
        if len(other.free_symbols) == 1 and structure.linear(other, d.state):
            (x,) = other.free_symbols
            share = rest.diff(x) / other.diff(x)
            if balls.sign(share, {}) == 1:
                rest = sp.expand(rest - share * other)
    return not rest.free_symbols and balls.sign(rest, {}) in (0, 1)
