"""Whether the payoff has a finite expectation under the SDE: its growth is set against the tails of the law."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from numeric.reference import riccati
from numeric.reference.tails import Tails
from symcheck.algebra import balls
from symcheck.algebra.balls import Point
from symcheck.algebra.printing import number, text
from symcheck.errors import InputError
from symcheck.problems import payoff_growth as growth, structure
from symcheck.problems.affine_sde import affine_model
from symcheck.problems.cir import cir_values
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.log_heston import LogHeston, log_heston
from symcheck.problems.problem import Problem

_SLOPES = [2.0**power for power in np.arange(-7, 7.5, 0.5)]
_MARGIN = 1e-6  # for the rounding of the rates
_TURN = 2**-10  # of a direction, to see how the payoff's rate changes with it
_ANY_RATE = 1e3  # stands for a growth that is faster than any exponential


class InfiniteValue(InputError):
    """The payoff has no finite expectation under the SDE."""

    @classmethod
    def of(cls, problem: Problem, reason: object) -> "InfiniteValue":
        return cls(f"{problem.describe()} is infinite: {reason} Use a bounded payoff.")


@dataclass(frozen=True)
class Growth:
    """In some direction the payoff grows like exp(u*x + v*y), at `load` times the rate at which the law decays."""

    u: float
    v: float
    load: float


def _start(dynamics: Dynamics) -> Point:
    """A point near the initial state, at which no ordinary payoff happens to vanish."""
    return {x: dynamics.problem.values[x] + sp.Rational(1, 97) for x in dynamics.problem.state}


def _starts(dynamics: Dynamics, model: LogHeston) -> list[Point]:
    """Points spread over both coordinates, for payoffs that are paid only on a band of one of them."""
    start = _start(dynamics)
    shifts = [sp.Rational(n * abs(n), 200) for n in range(-24, 25)]
    spread = [{model.x: start[model.x] + shift, model.y: start[model.y] * sp.exp(2 * shift)} for shift in shifts]
    return [start, *spread]


def growths(payoff: sp.Expr, dynamics: Dynamics, model: LogHeston) -> list[Growth]:
    """The exponentials that the payoff keeps up with, over a fan of directions, with the heaviest first."""
    tails, x, y = model.tails, model.x, model.y
    if tails is None or not payoff.has(sp.exp, sp.sinh, sp.cosh, sp.Pow):
        return []
    start = _start(dynamics)
    found: dict[tuple[float, float], float] = {}  # the load of each pair of exponents
    rays = [(start, side, up) for side in (-1, 1) for up in _SLOPES]
    rays += [(point, *axis) for point in _starts(dynamics, model) for axis in ((-1, 0.0), (1, 0.0), (0, 1.0))]
    seen = set()
    for point, across, up in rays:
        rate, decay = growth.rate(payoff, point, {x: across, y: up}), tails.decay(across, up)
        if not rate > 0 or decay == math.inf or (across, up, rate) in seen:
            continue
        seen.add((across, up, rate))
        if growth.is_superexponential(payoff, point, {x: across, y: up}):
            return [Growth(math.inf, math.inf, math.inf)]
        # The exponents are the slopes of the rate.
        v = (growth.rate(payoff, point, {x: across, y: up + _TURN}) - rate) / _TURN if across else rate
        v = round(v, 4) if math.isfinite(v) else 0.0
        u = round((rate - v * up) * across, 4) + 0.0  # adding 0.0 turns -0.0 into 0.0
        found[u, v] = max(found.get((u, v), 0.0), rate / decay)
    if payoff.free_symbols == {model.x}:
        # The best direction lies between those of the fan, but the ends of the strip of moments give it exactly.
        for side in (-1, 1):
            if (rate := growth.rate(payoff, start, {model.x: side})) > 0:
                found[round(side * rate, 4), 0.0] = rate / tails.end(side)
    return sorted((Growth(u, v, load) for (u, v), load in found.items()), key=lambda found: -found.load)


def is_unbounded(payoff: sp.Expr, dynamics: Dynamics, model: LogHeston) -> bool:
    """Whether the payoff grows like a power, or faster, along an axis."""
    axes = ({model.x: -1}, {model.x: 1}, {model.y: 1})
    return any(growth.degree(payoff, start, axis) > 0 for start in _starts(dynamics, model) for axis in axes)


def poles(payoff: sp.Expr, dynamics: Dynamics, model: LogHeston) -> list[growth.Pole] | None:
    return growth.poles(payoff, _starts(dynamics, model), model.y)


def _heavy_pole(pole: growth.Pole, variance: sp.Symbol | None, shape: float) -> Iterator[str]:
    """The reason why a pole is not integrable, if it is not.

    Near 0, a square-root process has a density like y**(shape - 1), or an atom if shape = 0.
    """
    at_boundary = pole.variable == variance and pole.at == 0
    if pole.order >= (shape if at_boundary and shape > 0 else 1):
        yield f"the payoff has a pole of order {pole.order:g} at {text(pole.variable)} = {number(pole.at)}."


def _under_log_heston(dynamics: Dynamics, model: LogHeston, tails: Tails) -> Iterator[str]:
    """The reasons, if any, why the expectation is infinite under a log-Heston model."""
    if exponentials := growths(dynamics.payoff, dynamics, model):
        heaviest = exponentials[0]
        if heaviest.load == math.inf:
            yield "the payoff grows faster than any exponential, and the law's tails are exponential."
        elif heaviest.load > 1 + _MARGIN:
            exponent = sp.Rational(str(heaviest.u)) * model.x + sp.Rational(str(heaviest.v)) * model.y
            yield f"the payoff grows like exp({text(exponent)}), which is faster than the law's tail decays."
    has_density = tails.mixed**2 < tails.square * tails.sigma2 * (1 - 1e-12)
    for pole in poles(dynamics.payoff, dynamics, model) or ():
        if has_density or pole.variable == model.y:
            yield from _heavy_pole(pole, model.y, 2 * tails.a / tails.sigma2)


def _under_affine(dynamics: Dynamics, x: sp.Symbol) -> Iterator[str]:
    """The reasons, if any, why a payoff of x alone has an infinite expectation under an affine SDE."""
    start = {x: _start(dynamics)[x]}
    rates = {side: growth.rate(dynamics.payoff, start, {x: side}) for side in (1, -1)}
    if not any(rate > 0 for rate in rates.values()) or (model := affine_model(dynamics)) is None:
        return
    axis = np.eye(len(dynamics.state))[[dynamics.state.index(x)]]
    for side, rate in rates.items():
        if not rate > 0:
            continue
        fast = growth.is_superexponential(dynamics.payoff, start, {x: side})
        try:
            if not model.covariance[1:].any():
                # The law is normal, and its variance is the second difference of its cumulant function.
                variance = riccati.exponents(model, np.concatenate([axis, -axis]))[0].real.sum()
                if 2 * variance * growth.rate(dynamics.payoff, start, {x: side}, power=2) > 1 + _MARGIN:
                    yield "the payoff grows faster than the normal law's tail decays."
            else:
                riccati.exponents(model, side * (_ANY_RATE if fast else rate * (1 - _MARGIN)) * axis, 1e-6)
        except riccati.Explosion as explosion:
            if fast:
                yield "the payoff grows faster than any exponential, and the law's tail is exponential."
            else:
                yield f"the payoff grows like exp({side * rate:g}*{text(x)}), and {explosion}"
        except riccati.Unsolved:
            continue


def _in_one_dimension(dynamics: Dynamics, x: sp.Symbol) -> Iterator[str]:
    """Poles under a square-root or a normal process, and exponentials of a geometric Brownian motion."""
    start, drift, variance = (
        {x: _start(dynamics)[x]},
        structure.linear(dynamics.drift[x], [x]),
        dynamics.covariance(x, x),
    )
    if drift is None or variance == 0:
        return
    if (cir := cir_values(dynamics, x)) and cir.a + dynamics.number(x) > 0:
        for pole in growth.poles(dynamics.payoff, [start], x) or ():
            yield from _heavy_pole(pole, x, float(2 * cir.a / cir.sigma2))
    elif variance.is_number:
        for pole in growth.poles(dynamics.payoff, [start], None) or ():
            yield from _heavy_pole(pole, None, 1)
    elif sp.expand(variance / x**2).is_number and balls.sign(drift[0], {}) != -1 and dynamics.number(x) > 0:
        rate = growth.rate(dynamics.payoff, start, {x: 1})
        if rate > 0:
            yield "the payoff grows exponentially, and a lognormal tail has no exponential moment."


def _reasons(dynamics: Dynamics) -> Iterator[str]:
    if (model := log_heston(dynamics)) and model.tails:
        yield from _under_log_heston(dynamics, model, model.tails)
    elif len(dynamics.payoff.free_symbols) == 1:
        (x,) = dynamics.payoff.free_symbols
        if dynamics.state == [x]:
            yield from _in_one_dimension(dynamics, x)
        yield from _under_affine(dynamics, x)


def require_finite(dynamics: Dynamics) -> None:
    """Raises `InfiniteValue` if the expectation is known to be infinite. Passing does not show that it is finite."""
    if reason := next(_reasons(dynamics), None):
        raise InfiniteValue.of(dynamics.problem, reason)
