"""The value of the true rough Heston model, for a problem that is posed on its Markovian approximation."""

import sympy as sp

from numeric.reference import fractional
from numeric.reference.legs import NoValue, Value
from symcheck.problems import structure
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.problem import Problem
from symcheck.references.payoff_legs import exact_legs
from symcheck.schemes.rough import H, factor_count
from symcheck.schemes.rough_kernel import check_hurst
from symcheck.schemes.run import T

SOURCE = "the fractional Riccati equation of the true rough model"
_DIGITS = 17


def is_approximate(problem: Problem) -> bool:
    """Whether the SDE only approximates a rough model. At H = 1/2 the kernel is 1, which a factor can be exactly."""
    count, values = factor_count(problem.scheme.sde), problem.values
    if not count or H not in values:
        return False
    check_hurst(values[H])
    kernel = [(values[sp.Symbol(f"node{k}")], values[sp.Symbol(f"weight{k}")]) for k in range(1, count + 1)]
    return not (values[H] == sp.S.Half and kernel == [(0, 1)])


def rough_value(problem: Problem) -> Value:
    """For a payoff that is piecewise linear in the price. Raises NoValue for any other."""
    x, *factors = problem.scheme.sde.visible
    if any(problem.values[factor] != 0 for factor in factors):
        raise NoValue("the rough model has no factors, so they must start at 0.")
    payoff = Dynamics(problem, _DIGITS).payoff
    legs = structure.legs(payoff, x) if payoff.free_symbols <= {x} and not payoff.has(sp.nan, sp.zoo) else None
    if legs is None:
        raise NoValue("the rough model has a formula only for a payoff that is piecewise linear in the final price.")
    r, q = sp.symbols("r q")
    named = {name: float(problem.number(sp.Symbol(name))) for name in ("H", "x", "y", "a", "b", "sigma", "rho")}
    model = fractional.RoughHeston(**named, mu=float(problem.number(r - q)), T=float(problem.number(T)))
    return fractional.expectation(model, exact_legs(legs, problem, _DIGITS))
