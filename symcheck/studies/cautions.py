"""Warnings about a problem that no error bar would show."""

import math
from dataclasses import replace

import numpy as np
import sympy as sp

from numeric.reference import riccati
from symcheck.algebra import balls
from symcheck.algebra.printing import number, text
from symcheck.errors import Undecided
from symcheck.problems import structure
from symcheck.problems.affine_sde import affine_model
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.formulation import Formulation
from symcheck.problems.problem import Problem
from symcheck.proof.horizon.blow_up import refutation
from symcheck.proof.horizon.question import about
from symcheck.proof.horizon.result import Unmet
from symcheck.proof.local_order import local_proof
from symcheck.proof.result import Proof
from symcheck.schemes.run import T

SMALL = 0.1  # a divisor above this is not worth a proof
LARGE = 1  # under heston-nv, a singular error of this size costs a put about 4% of its value on 4 steps
_FAR = 10**6
_QUICK = 4  # coordinates; with more, a proof takes longer than the estimate that it would comment on


def warnings_about(formulation: Formulation, provable: bool = True) -> list[str]:
    """The cautions at each set of values that the scheme runs with, each said once."""
    found = [warning for part in formulation.parts for warning in cautions(part, provable)]
    return list(dict.fromkeys([*_blow_up(formulation.posed), *found]))


def _blow_up(problem: Problem) -> list[str]:
    """Whether the expectation that is sampled diverges as the steps grow, or does not exist."""
    try:
        refuted = refutation(about(problem))
    except Unmet:
        return []
    return [f"{refuted.reason}."] if refuted else []


def cautions(problem: Problem, provable: bool = True) -> list[str]:
    """Warnings of an infinite variance, and of a small divisor that makes the bias large.

    The second needs a proof. `provable` is False if one has already failed or run out of time.
    """
    return [*_infinite_variance(problem), *(_small_divisors(problem) if provable else ())]


def _rates(payoff: sp.Expr, x: sp.Symbol) -> list[float]:
    """Each u such that the payoff grows like exp(u*x), at one end of the line or the other."""
    rates = []
    for end in (_FAR, -_FAR):
        near, far = (abs(balls.ball(payoff, {x: sp.Integer(n * end)})) for n in (1, 2))
        if near > 0 and far > near and math.isfinite(rate := float((far / near).log()) / end):
            rates.append(round(rate, 4))
    return [rate for rate in rates if rate]


def _growth(problem: Problem) -> list[dict[sp.Symbol, float]]:
    """The exponents of the exponentials of the state that the payoff is known to keep up with."""
    payoff = problem.payoff.xreplace(problem.parameters)
    if payoff.has(sp.nan, sp.zoo):
        return []
    if len(payoff.free_symbols) > 1 and (terms := structure.exponentials(payoff, problem.state)):
        return [{x: float(c) for x, c in zip(problem.state, u, strict=True) if c} for _, u in terms if any(u)]
    shapes = [payoff]
    # An average has the moments of what it averages, unless it is in an exponent. It may lie on either side of it.
    if problem.integrands and not any(power.has(*problem.integrands) for power in payoff.atoms(sp.exp)):
        for share in (T / 2, 2 * T):
            averaged = payoff.xreplace({total: share * g for total, g in problem.integrands.items()})
            shapes.append(averaged.xreplace(problem.parameters))
    # A polynomial factor in the other coordinates does not move the time of an explosion.
    for x in problem.state:
        others = payoff.free_symbols - {x}
        if others and others <= set(problem.state) and payoff.is_polynomial(*others):
            shapes.append(payoff.xreplace(dict.fromkeys(others, sp.pi)))
    single = [(shape, *shape.free_symbols) for shape in shapes if len(shape.free_symbols) == 1]
    return [{x: rate} for x, rate in dict.fromkeys((x, rate) for shape, x in single for rate in _rates(shape, x))]


def _infinite_variance(problem: Problem) -> list[str]:
    """A warning if the payoff's second moment under the SDE explodes before T."""
    times = []
    for exponent in _growth(problem):
        if all(u < 0 and x in problem.scheme.sde.positive for x, u in exponent.items()):
            continue  # bounded, as a Laplace transform is
        dynamics = Dynamics(replace(problem, payoff=sp.Add(*exponent)), 16)
        if model := affine_model(dynamics):
            try:
                riccati.exponents(model, np.array([[2 * exponent.get(x, 0.0) for x in dynamics.state]]), 1e-5)
            except riccati.Explosion as explosion:
                times.append(explosion.time)
            except riccati.Unsolved:
                continue
    if not times:
        return []
    return [
        f"the payoff's variance under the SDE is infinite: its second moment explodes at time {min(times):.3g}, before"
        f" T = {number(problem.values[T])}. Error bars from sampling are unreliable. Use a bounded payoff, such as a"
        " put in place of a call."
    ]


def _divisors(problem: Problem) -> set[sp.Symbol]:
    """The parameters that the step divides by, directly or through lines that hold only parameters."""
    parameters = set(problem.scheme.sde.parameters)
    constants: dict[sp.Symbol, sp.Expr] = {}
    found = set()
    for line in problem.scheme.lines:
        expr = line.expr.xreplace(constants) if line.expr.free_symbols & constants.keys() else line.expr
        if expr.free_symbols <= parameters:
            constants[line.symbol] = expr
        for power in expr.atoms(sp.Pow):
            if power.exp.is_negative:
                found |= {factor.as_base_exp()[0] for factor in sp.Mul.make_args(power.base)}
    return found & parameters & problem.values.keys()


def _size(expr: sp.Expr, problem: Problem) -> float:
    value = balls.evaluate(expr, problem.values) or 0
    return abs(float(value)) if -1e300 < value < 1e300 else 1e300


def _singular_error(problem: Problem, proof: Proof, p: sp.Symbol) -> float:
    """The size of the error's terms that are singular in p, for one step of length T from the start.

    A derivative counts as one over the distance that its coordinate travels, so 1 is like the payoff's own spread.
    """
    assert proof.error is not None
    sde, relevant = problem.scheme.sde, Dynamics(problem, 16).state
    scales = []
    for x, drift, row in zip(sde.state, sde.drift, sde.diffusion, strict=True):
        travel = _size(drift * T, problem) + math.sqrt(_size(T * sum(entry**2 for entry in row), problem))
        if x not in relevant:
            scales.append(math.inf)
        elif sp.Tuple(problem.payoff, *problem.integrands.values()).has(x):
            scales.append(travel)
        else:  # a coordinate that acts only through the others matters by its relative change
            scales.append(travel + _size(x, problem))
    others = {symbol: value for symbol, value in problem.values.items() if symbol != p}
    total = 0.0
    for orders, coefficient in proof.error.terms.items():
        terms = sp.Add.make_args(sp.expand(coefficient.xreplace(others)))
        singular = sp.Add(*(term for term in terms if term.as_coeff_exponent(p)[1].is_negative))
        total += _size(singular * T**proof.power, problem) / (math.prod(map(pow, scales, orders)) or math.inf)
    return total


def _small_divisors(problem: Problem) -> list[str]:
    """A warning for each small parameter that the step divides by, if that makes its error large."""
    small = [p for p in sorted(_divisors(problem), key=str) if 0 < _size(p, problem) < SMALL]
    advice = problem.scheme.advice or "Measure it with converge."
    if len(problem.scheme.sde.visible) > _QUICK:
        return [
            f"the step divides by {text(p)} = {number(problem.values[p])}, which may make the bias large. That is not"
            f" checked beyond {_QUICK} coordinates. {advice}"
            for p in small
        ]
    if not small or (proof := local_proof(problem.scheme, problem.scheme.order)).error is None:
        return []
    try:
        large = [p for p in small if _singular_error(problem, proof, p) > LARGE]
    except Undecided:  # the error operator is beyond the memory limit
        return []
    return [
        f"the step divides by {text(p)} = {number(problem.values[p])}, and its error grows as {text(p)} shrinks, so the"
        f" bias is large unless the steps are many. {advice}"
        for p in large
    ]
