"""Recognises a CIR process, dX = (a - k X) dt + sigma sqrt(X) dW, from the coefficients of an SDE."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from symcheck.problems import structure
from symcheck.problems.dynamics import Dynamics


class CIRFormulas(NamedTuple):
    """The coefficients as expressions in the SDE's parameters. `sigma2` is sigma**2."""

    a: sp.Expr
    k: sp.Expr
    sigma2: sp.Expr


class CIRValues(NamedTuple):
    """The coefficients as numbers, of which `a` and `sigma2` are not negative."""

    a: Fraction
    k: Fraction
    sigma2: Fraction


def recognise_cir(x: sp.Symbol, *, drift: sp.Expr, variance: sp.Expr, state: Sequence[sp.Symbol]) -> CIRFormulas | None:
    """The coefficients of coordinate x, if its drift is a - k*x and its variance sigma2*x, whatever the other state."""
    drift_terms, variance_terms = structure.linear(drift, [x]), structure.linear(variance, [x])
    if drift_terms is None or variance_terms is None or variance_terms[0] != 0:
        return None
    found = CIRFormulas(a=drift_terms[0], k=-drift_terms[1], sigma2=variance_terms[1])
    return None if sp.Tuple(*found).has(*state) else found


def cir_values(dynamics: Dynamics, x: sp.Symbol) -> CIRValues | None:
    """The coefficients at the problem's values, if coordinate x is a CIR process that never goes below 0."""
    state = [*dynamics.problem.state, *dynamics.drift]
    found = recognise_cir(x, drift=dynamics.drift[x], variance=dynamics.covariance(x, x), state=state)
    if found is None:
        return None
    values = CIRValues(*map(dynamics.number, found))
    return values if min(values.a, values.sigma2, dynamics.number(x)) >= 0 else None
