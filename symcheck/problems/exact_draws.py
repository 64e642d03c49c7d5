"""Finds the coordinates that a scheme draws from the SDE's own transition law."""

from contextlib import suppress

import sympy as sp

from symcheck.algebra.samples import Domain
from symcheck.algebra.zero import counterexample
from symcheck.errors import Undecided
from symcheck.schemes.draws import noncentral_chisquare
from symcheck.schemes.formulas.coefficients import psi
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h
from symcheck.schemes.step import unrolled


def exact_draws(scheme: Scheme) -> dict[sp.Symbol, sp.Expr]:
    """Each draw Z such that c*Z is exactly the next value of a CIR coordinate, with its c.

    Several such steps in a row have the law of one long step, so coupled grids may share that coordinate's path.
    """
    draws = {line.symbol: line.expr for line in scheme.lines if isinstance(line.expr, noncentral_chisquare)}
    sde, found = scheme.sde, {}

    for i, y in enumerate(sde.state if draws else ()):
        a, k, sigma2 = sde.drift[i].subs(y, 0), -sde.drift[i].diff(y), sp.expand(sde.covariance(i, i) / y)
        (new,) = unrolled(scheme.lines, [scheme.results[i]])
        if sp.Tuple(a, k, sigma2).has(*sde.state) or sigma2 == 0 or len(used := new.free_symbols & draws.keys()) != 1:
            continue
        (Z,), scale = used, sigma2 * psi(k, h) / 4
        degrees, noncentrality = unrolled(scheme.lines, draws[Z].args)
        residuals = [new - scale * Z, degrees - 4 * a / sigma2, noncentrality * scale - y * sp.exp(-k * h)]
        with suppress(Undecided):
            if counterexample(residuals, Domain((*sde.positive, h), states=sde.state)) is None:
                found[Z] = scale
    return found
