"""When an implicit line has one root for every state and every noise, once h is small enough.

That is so if it reads y = G(y), and the Jacobian of G is at most a constant times a positive power of h. G is then a
contraction. Its fixed point is as smooth as G is, since the inverse of I - G' is bounded.
"""

import sympy as sp

from symcheck.algebra.growth import Growth
from symcheck.algebra.implicit import Implicit, gradient
from symcheck.algebra.printing import excerpt
from symcheck.algebra.ranges import Ranges
from symcheck.proof.horizon.question import Question
from symcheck.proof.horizon.result import Unmet
from symcheck.schemes.sde import h


def contraction(system: Implicit, question: Question, ranges: Ranges) -> list[sp.Expr]:
    """The map G, with an entry for each unknown. Raises Unmet unless it is evidently a contraction."""
    unknowns = system.unknowns
    images = [y - residual for y, residual in zip(unknowns, system.residuals, strict=True)]
    moving = (system.free_symbols | set(unknowns)) - {h, *question.scheme.sde.parameters}
    growth = Growth(moving, ranges, question.lipschitz)
    for image in images:
        for slope in gradient(image, unknowns).values():
            if not all(_is_small(term, growth) for term in sp.Add.make_args(slope)):
                raise Unmet(
                    f"an implicit line may lack a single root at some states or noises, as its slope {excerpt(slope)}"
                    " is not evidently below a fixed power of h"
                )
    return images


def _is_small(term: sp.Expr, growth: Growth) -> bool:
    """Whether it is a positive power of h, times a bounded factor that does not hold h."""
    rest, power = term.as_coeff_exponent(h)
    if rest.has(h) or not power.is_positive:
        return False
    degree = growth.degree(rest)
    return degree is not None and bool(degree <= 0)
