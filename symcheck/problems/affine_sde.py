"""Recognises an affine SDE whose variances stay non-negative. Without that, its Riccati system means nothing."""

from itertools import product

import numpy as np
import sympy as sp

from numeric.reference.riccati import Affine
from symcheck.problems import structure
from symcheck.problems.dynamics import Dynamics
from symcheck.schemes.run import T

_SLACK = 1e-13  # the rounding of coefficients, relative to the terms that are compared


def affine_model(dynamics: Dynamics) -> Affine | None:
    """The SDE in floats, if its drift and covariance are affine and its variances stay non-negative."""
    radicands = dynamics.radicands()
    size, start = len(dynamics.state), np.array([float(dynamics.number(x)) for x in dynamics.state])
    forms: dict[sp.Expr, list[float]] = {}
    drifts, covariances = (
        [dynamics.drift[x] for x in dynamics.state],
        [dynamics.covariance(x, y) for x, y in product(dynamics.state, repeat=2)],
    )
    for expr in {*drifts, *covariances, *radicands}:
        form = structure.linear(expr, dynamics.state)
        if form is None or sp.Tuple(*form).free_symbols:
            return None
        forms[expr] = [float(dynamics.number(c)) for c in (expr, *form[1:])]  # about the start
    drift, covariance = (np.array([forms[expr] for expr in exprs]).T for exprs in (drifts, covariances))
    model = Affine(start, drift, covariance.reshape(size + 1, size, size), float(dynamics.number(T)))
    variances = np.array([forms[expr] for expr in radicands]).reshape(-1, size + 1)
    return model if all(_stays_non_negative(model, v, variances) for v in variances) else None


def _parallel(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether one vector is a multiple of the other, up to rounding."""
    products = np.outer(a, b)
    return bool(np.abs(products - products.T).max() <= _SLACK * np.abs(products).max())


def is_held_inside(model: Affine, variances: np.ndarray) -> bool:
    """Whether each variance has no noise at 0 and is pushed inwards there.

    That is a condition on one instant, so it also serves coefficients that change with time.
    """
    return all(_vanishes_with_noise(model, v) and _pushed_inwards(model.drift @ v[1:], v, variances) for v in variances)


def _vanishes_with_noise(model: Affine, v: np.ndarray) -> bool:
    return bool(v[0] >= 0) and _parallel(model.covariance @ v[1:] @ v[1:], v)


def _stays_non_negative(model: Affine, v: np.ndarray, variances: np.ndarray) -> bool:
    """Whether the variance v . (1, X - start) meets sufficient conditions for staying non-negative.

    One that is stuck at 0 fails too, as its Riccati system may explode.
    """
    drift = model.drift @ v[1:]
    if v[0] == drift[0] == 0 or not _vanishes_with_noise(model, v):
        return False
    return _pushed_inwards(drift, v, variances) or _is_volterra(model, v)


def _pushed_inwards(drift: np.ndarray, v: np.ndarray, variances: np.ndarray) -> bool:
    """Whether the drift is a multiple of v, plus a constant and other variances with no negative coefficient."""
    others: list[np.ndarray] = []
    for other in variances:
        if not any(_parallel(other, seen) for seen in [v, *others]):
            others.append(other)
    basis = np.array([v, np.eye(len(v))[0], *others]).T
    shares = np.linalg.lstsq(basis, drift)[0]
    slack = _SLACK * (np.abs(basis) @ np.abs(shares)).max()
    return bool(np.abs(basis @ shares - drift).max() <= slack and shares[1:].min() >= -slack)


def _is_volterra(model: Affine, v: np.ndarray) -> bool:
    """Whether v = g + K * (b v dt + sigma sqrt(v) dW), with g rising and K a sum of decaying exponentials.

    Abi Jaber and El Euch (2019) show that such a v stays non-negative. Each of its terms then has the drift
    inflow - node*(term - its start) + feedback*v, and all share one noise, in proportion to the feedback.
    """
    factors = np.flatnonzero(v[1:])
    weights = v[1:][factors]
    if len(factors) < 2 or np.delete(model.drift[1:], factors, axis=0)[:, factors].any():
        return False
    # Entry (j, k) is the slope of term k's drift in term j.
    slopes = model.drift[1:][np.ix_(factors, factors)] * weights / weights[:, None]
    feedback = np.diag(np.roll(slopes, 1, axis=0))
    nodes, inflow = feedback - np.diag(slopes), model.drift[0, factors] * weights - feedback * v[0]
    covariance = model.covariance[:, factors][:, :, factors] * np.outer(weights, weights)
    shared = np.tensordot(v, covariance, 1)
    noise, slack = shared.sum(axis=0), _SLACK * np.abs(feedback).max()
    return bool(
        np.allclose(slopes + np.diag(nodes), feedback, rtol=0, atol=_SLACK * np.abs(slopes).max())
        and nodes.min() >= -slack
        and inflow.min() >= -slack * v[0]
        and noise.min() >= 0
        and feedback.min() * feedback.max() >= 0
        and all(_parallel(row, noise) for row in (feedback, *shared))
    )
