"""Affine and polynomial SDEs whose coefficients depend on time, such as Hull-White and piecewise Heston."""

from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np
import sympy as sp

from numeric.reference import varying
from numeric.reference.legs import NoValue, Value
from numeric.reference.riccati import Affine
from symcheck.problems import structure
from symcheck.problems.affine_sde import is_held_inside
from symcheck.problems.dynamics import Dynamics
from symcheck.references import arrays, polynomials
from symcheck.references.clock import Timed, if_timed
from symcheck.references.noise_free import matrices

SAMPLES = 200  # the times, in all, at which the variances are checked to stay non-negative


def _array(
    entries: Mapping[tuple[int, ...], sp.Expr], shape: Sequence[int], time: sp.Symbol
) -> Callable[[float], np.ndarray]:
    """An array as a function of time, from its entries that are not 0."""
    constant, moving = np.zeros(shape), {}
    for index, entry in entries.items():
        if entry.has(time):
            moving[index] = arrays.in_floats(entry, [time])
        else:
            constant[index] = arrays.in_floats(entry, [time])(0.0)

    def at(now: float) -> np.ndarray:
        array = constant.copy()
        for index, function in moving.items():
            array[index] = function(now)
        return array

    return at


def varying_affine(model: Timed) -> varying.VaryingAffine | None:
    """The SDE in floats, if at each time it is affine and its variances stay non-negative."""
    dynamics, state = model.dynamics, model.dynamics.state
    size, origin = len(state), {x: dynamics.problem.values[x] for x in state}
    radicands = sorted((r for r in dynamics.radicands() if r.has(*state)), key=sp.default_sort_key)
    expressions = [
        *(dynamics.drift[x] for x in state),
        *(dynamics.covariance(x, y) for x, y in product(state, repeat=2)),
    ]
    entries: dict[tuple[int, ...], sp.Expr] = {}
    for column, expr in enumerate([*expressions, *radicands]):
        form = structure.linear(expr, state)
        if form is None:
            return None
        entries |= {(row, column): c for row, c in enumerate([expr.xreplace(origin), *form[1:]]) if c != 0}
    table = _array(entries, (size + 1, len(expressions) + len(radicands)), model.time)
    start = np.array([float(dynamics.number(x)) for x in state])

    def at(now: float) -> Affine:
        drift, covariance = (found := table(now))[:, :size], found[:, size : len(expressions)]
        return Affine(start, drift, covariance.reshape(size + 1, size, size), model.times[-1])

    if not _is_real(model):
        return None
    samples = model.samples(max(5, SAMPLES // len(model.times))) if radicands else np.empty(0)
    walls = None
    for now in samples:
        variances = table(now)[:, len(expressions) :].T
        scaled = variances / np.abs(variances).max(axis=1, keepdims=True).clip(1e-300)
        walls = scaled if walls is None else walls
        if not np.allclose(scaled, walls, rtol=1e-12, atol=0) or not is_held_inside(at(now), variances):
            return None
    return varying.VaryingAffine(at, model.times)


def _is_real(model: Timed) -> bool:
    """Whether the coefficients are real and bounded at the start's state, all the time."""
    origin = {x: model.dynamics.problem.values[x] for x in model.dynamics.state}
    for coefficient in model.dynamics.coefficients:
        function = arrays.in_floats(coefficient.xreplace(origin), [model.time])
        inside = function(model.samples(SAMPLES))
        edges = function(np.outer(model.times, [1 - 1e-14, 1 + 1e-14]).ravel()[1:-1] + 1e-30)
        if not (np.isfinite(inside).all() and np.abs(edges).max() <= 2 * np.abs(inside).max()):
            return False
    return True


def varying_moment(dynamics: Dynamics) -> Value | None:
    """For a polynomial payoff whose moments close, with coefficients that are any functions of time."""
    model = if_timed(dynamics)
    if model is None:
        return None
    rest, state = model.dynamics, model.dynamics.state
    payoff = matrices.monomials(rest.payoff, state)
    if not payoff or not polynomials.is_graded(rest):
        return None
    try:
        if not (varying_affine(model) if any(r.has(*state) for r in rest.radicands()) else _is_real(model)):
            return None
        columns = polynomials.closed_generator(rest, payoff)
        if columns is None:
            return None
        place = {orders: index for index, orders in enumerate(columns)}
        entries = {(place[row], place[own]): c for own, column in columns.items() for row, c in column.items()}
        point = np.array([float(rest.number(x)) for x in state])
        return varying.moment(
            _array(dict(entries.items()), (len(place), len(place)), model.time),
            np.array([float(rest.number(payoff.get(orders, sp.S.Zero))) for orders in place]),
            np.array([np.prod(point ** np.array(orders)) for orders in place]),
            model.times,
        )
    except NoValue:
        return None
