"""Noncentral chi-square draws as functions of a normal, so that Sobol points can drive them."""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from numeric.kernel.chisquare_table import LEAST_DEGREES, MOST_DEGREES
from symcheck.algebra import balls
from symcheck.schemes.draws import chisquare_quantile, noncentral_chisquare
from symcheck.schemes.noise import Normal
from symcheck.schemes.step import unrolled
from symcheck.simulation.recipe import Recipe


def inverted(recipe: Recipe, parameters: Mapping[sp.Symbol, sp.Expr]) -> Recipe | None:
    """The same step with a new normal for each draw that has a table of quantiles, if any has.

    A table is made for one number of degrees of freedom, so that must depend on the parameters alone.
    """
    lines, normals = [], {}
    for line in recipe.lines:
        if isinstance(line.expr, noncentral_chisquare):
            (degrees,) = unrolled(recipe.lines, [line.expr.args[0]])
            value = balls.evaluate(degrees, parameters) if degrees.free_symbols <= parameters.keys() else None
            if value is not None and LEAST_DEGREES <= value <= MOST_DEGREES:
                normal = sp.Dummy("draw")
                normals[normal] = Normal()
                line = replace(line, expr=chisquare_quantile(degrees, line.expr.args[1], normal))
        lines.append(line)
    return replace(recipe, noise={**normals, **recipe.noise}, lines=tuple(lines)) if normals else None
