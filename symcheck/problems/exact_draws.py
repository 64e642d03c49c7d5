"""Finds the coordinates that a scheme draws from the SDE's own transition law."""

from contextlib import suppress

import sympy as sp

from symcheck.algebra.samples import Domain
from symcheck.algebra.zero import counterexample
from symcheck.errors import Undecided
from symcheck.problems.cir import recognise_cir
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
    if not draws:
        return {}
    sde, found = scheme.sde, {}
    for i, y in enumerate(sde.state):
        cir = recognise_cir(y, drift=sde.drift[i], variance=sde.covariance(i, i), state=sde.state)
        if cir is None or cir.sigma2 == 0:
            continue
        (new,) = unrolled(scheme.lines, [scheme.results[i]])
        used = new.free_symbols & draws.keys()
        if len(used) != 1:
            continue
        (Z,) = used
        scale = cir.sigma2 * psi(cir.k, h) / 4
        degrees, noncentrality = unrolled(scheme.lines, draws[Z].args)
        residuals = [new - scale * Z, degrees - 4 * cir.a / cir.sigma2, noncentrality * scale - y * sp.exp(-cir.k * h)]
        with suppress(Undecided):
            if counterexample(residuals, Domain((*sde.positive, h), states=sde.state)) is None:
                found[Z] = scale
    return found
