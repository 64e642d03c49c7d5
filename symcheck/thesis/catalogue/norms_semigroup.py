"""The explicit constants that bound the CIR semigroup and the drift's flow, each in a seeded search.

Suprema in x are taken over a grid, and those in t over a grid that holds the time tried.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from random import Random

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from scipy.linalg import expm

from symcheck import models
from symcheck.claims.claim import claim
from symcheck.claims.numerical import Bound
from symcheck.schemes.formulas.cir_schemes import drift_flow
from symcheck.schemes.formulas.coefficients import cir_moment_coefficient, delta_cir
from symcheck.thesis.catalogue.cir_splitting import a, k, sigma, t, x
from symcheck.thesis.catalogue.waves import HALF_LINE, Trial, Wave, log_uniform

SOURCE = "Lombardo 2025, chapter 2: bounds on the CIR semigroup"

MAX_DEGREE = 3
POWERS = range(MAX_DEGREE + 1)
Matrix = NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    """Parameters of the CIR process, with a time t up to the horizon T."""

    a: float
    k: float
    sigma: float
    t: float
    T: float

    @staticmethod
    def drawn(draw: Random) -> Case:
        T = 10 ** draw.uniform(-1, 0.5)
        return Case(
            a=log_uniform(draw),
            k=draw.choice([-0.2, 1]) * log_uniform(draw) ** 0.5,
            sigma=log_uniform(draw) ** 0.5,
            t=T * draw.choice([1, draw.uniform(0.01, 1)]),
            T=T,
        )

    @property
    def growth(self) -> float:
        """The rate max(-k, 0), at which the mean can grow."""
        return max(-self.k, 0.0)


@cache
def _compiled(matrix: sp.ImmutableMatrix) -> Callable[..., Matrix]:
    function: Callable[..., Matrix] = sp.lambdify([a, k, sigma, t], matrix, "numpy")
    return function


def _lower_degrees(entry: Callable[[int, int], sp.Expr]) -> Callable[..., Matrix]:
    """The matrix with entry(i, j) for i <= j and 0 below, as a function of a, k, sigma and t."""
    return _compiled(sp.ImmutableMatrix([[entry(i, j) if i <= j else 0 for j in POWERS] for i in POWERS]))


def _moment_sums() -> Callable[[Case], Matrix]:
    """For each time of a grid and each j, the sum over i of |u_(i,j)(t)|, from the moment formula."""
    coefficients = _lower_degrees(lambda i, j: cir_moment_coefficient(i, j, t, a, k, sigma))

    def sums(case: Case) -> Matrix:
        times = [case.t, *np.linspace(0, case.T, 5)]
        return np.array([np.abs(coefficients(case.a, case.k, case.sigma, time)).sum(axis=0) for time in times])

    return sums


def _semigroup_matrix() -> Callable[[Case], Matrix]:
    """P_t on the coefficients of a polynomial, lowest first, as the exponential of the generator's matrix."""
    images = [models.cir().L(x**j) for j in POWERS]
    generator = _lower_degrees(lambda i, j: images[j].coeff(x, i))
    return lambda case: expm(case.t * generator(case.a, case.k, case.sigma, case.t))


def _polynomial(draw: Random, degree: int) -> Matrix:
    """Coefficients, lowest first and padded to MAX_DEGREE. Many vanish, as extremes need."""
    coefficients = np.zeros(MAX_DEGREE + 1)
    coefficients[:degree] = [draw.gauss(0, 1) * draw.choice([0, 1]) for _ in range(degree)]
    coefficients[degree] = 1
    return coefficients


@claim("norms.semigroup-coefficients", source=SOURCE, expected="numerical")
def semigroup_on_coefficients() -> Bound:
    r"""Let $\|f\|$ be the sum of the absolute coefficients of a polynomial of degree $L$, and
    $E[X_t^j] = \sum_i u_{i,j}(t) x^i$. For $t \le T$, $\|P_t f\| \le C \|f\|$ with
    $C = \max_{t \le T, j \le L} \sum_i |u_{i,j}(t)|$. The search takes $L \le 3$."""
    semigroup, moment_sums = _semigroup_matrix(), _moment_sums()

    def trial(draw: Random) -> Trial:
        case, L = Case.drawn(draw), draw.randint(1, MAX_DEGREE)
        f = _polynomial(draw, L)
        constant = moment_sums(case)[:, : L + 1].max()
        return np.abs(semigroup(case) @ f).sum(), constant * np.abs(f).sum(), {"coefficients": f, **vars(case)}

    return Bound(trial, 200, sharpness=1.01)


@claim("norms.semigroup-polynomials", source=SOURCE, expected="numerical")
def semigroup_on_polynomials() -> Bound:
    r"""For a polynomial $f$ of degree $m$, $1 \le m \le L$ and $t \le T$, $\|P_t f\|_{m,L} \le C \|f\|_{m,L}$ with
    $C = \max_{t \le T} \sum_{i \le j \le m} |u_{i,j}(t)|$. The search takes $m \le 3$."""
    semigroup, moment_sums = _semigroup_matrix(), _moment_sums()

    def trial(draw: Random) -> Trial:
        case, m = Case.drawn(draw), draw.randint(1, MAX_DEGREE)
        f, L = _polynomial(draw, m), m + draw.choice([0, 1, 3])
        constant = moment_sums(case)[:, : m + 1].sum(axis=1).max()
        before, after = (Wave(coefficients[::-1], 0).norm(m, L) for coefficients in (f, semigroup(case) @ f))
        return after, constant * before, {"coefficients": f, "L": L, **vars(case)}

    return Bound(trial, 200, sharpness=1.1)


def wave_semigroup() -> Callable[[Wave, Case], Wave]:
    """P_t on a wave of degree MAX_DEGREE at most, which gives a wave again.

    X_t has the gamma law of scale theta and of shape 2a/sigma**2 plus a Poisson variable. Weighting it by
    exp(rate X_t) divides the scale and the Poisson mean by q = 1 - rate theta, and the moment formula then applies.
    """
    deltas = _lower_degrees(lambda i, j: sp.expand_func(delta_cir(i, j, 2 * a / sigma**2)))

    def apply(f: Wave, case: Case) -> Wave:
        decay = math.exp(-case.k * case.t)
        theta = case.sigma**2 * (1 - decay) / case.k / 2
        q = 1 - f.rate * theta
        delta = deltas(case.a, case.k, case.sigma, case.t)
        image = np.zeros(len(f.coefficients), dtype=complex)
        for j, coefficient in enumerate(f.coefficients[::-1]):
            for i in range(j + 1):
                image[i] += coefficient * delta[i, j] * (theta / q) ** (j - i) * (decay / q**2) ** i
        return Wave(image[::-1] * q ** (-2 * case.a / case.sigma**2), f.rate * decay / q)

    return apply


def _remainder_constant(case: Case, m: int, L: int) -> float:
    """The constant for the part of f beyond its Taylor polynomial at 0."""
    # This is 2/c_min, the largest scale of the gamma laws up to T.
    scale = case.sigma**2 / 2 * (1 / case.k if case.k > 0 else math.expm1(case.growth * case.T) / case.growth)
    shape = 2 * case.a / case.sigma**2 + m  # the sum below grows with the shape, so its maximum over j is at m
    total = sum(math.comb(L, i) * math.prod(shape + j for j in range(i, L)) * scale ** (L - i) for i in range(L + 1))
    return (1 + math.e) * math.exp(case.growth * (m + L) * case.T) * (1 + total)


@claim("norms.semigroup-smooth", source=SOURCE, expected="numerical")
def semigroup_on_smooth_functions() -> Bound:
    r"""For $m \le L$ and $t \le T$, $\|P_t f\|_{m,L} \le (eC + \hat C) \|f\|_{m,L}$. Here $C$ is the constant of
    norms.semigroup-polynomials, $\hat C = (1 + e) e^{(m+L) T \max(-k, 0)} (1 + \sum_i
    \delta^{cir}_{i,L}(2a/\sigma^2 + m) \theta^{L-i})$, and $\theta$ is $\sigma^2/(2k)$ for $k > 0$ and
    $\sigma^2 \psi_k(T)/2$ for $k < 0$. The search takes $L \le 3$."""
    semigroup, moment_sums = wave_semigroup(), _moment_sums()

    def trial(draw: Random) -> Trial:
        case, L = Case.drawn(draw), draw.randint(0, MAX_DEGREE)
        f, m = Wave.drawn(draw, L), draw.randint(0, L)
        constant = math.e * moment_sums(case)[:, : m + 1].sum(axis=1).max() + _remainder_constant(case, m, L)
        return semigroup(f, case).norm(m, L), constant * f.norm(m, L), {"f": f, "m": m, "L": L, **vars(case)}

    # The factor 1 + e comes from a triangle inequality, and no function attains it.
    return Bound(trial, 2000, sharpness=5)


@claim("norms.smooth-drift-flow", source=SOURCE, expected="numerical")
def drift_flow_on_smooth_functions() -> Bound:
    r"""For $\sigma^2 \le 4a$ and $t \le T$, $\|f(X_0(t, \cdot))\|_{m,L} \le e^{(m+L) \kappa t} (1 + Ct) \|f\|_{m,L}$,
    with $\kappa = \max(-k, 0)$ and $C = e^{\kappa T} (1 + e^{\kappa T} \max(1, T) (a - \sigma^2/4))^L$. So the
    factor is at most $e^{Kt}$, with $K = C + (m + L) \kappa$."""
    flow = drift_flow(t, x, a, k, sigma)
    affine = sp.lambdify([a, k, sigma, t], [flow.subs(x, 0), flow.diff(x)], "math")

    def trial(draw: Random) -> Trial:
        case, m, L = Case.drawn(draw), draw.randint(0, 4), draw.choice([0, 1, 1, 2, 3])
        f, push = Wave.drawn(draw, L), case.a
        values = vars(case) | {"a": push + case.sigma**2 / 4}
        offset, slope = affine(values["a"], case.k, case.sigma, case.t)
        images = offset + slope * HALF_LINE
        derivatives = [slope**j * derivative(images) for j, derivative in enumerate(f.derivatives(m))]
        after = np.max(np.abs(derivatives) / (1 + HALF_LINE**L))
        # The norm of f must see the points to which the flow leads, or a gap of the grid would pass for an excess.
        before = f.norm(m, L, points=np.concatenate([HALF_LINE, images]))
        # Only the excess over the norm of f says anything about C: the whole sides always meet as t tends to 0.
        excess = after / before / math.exp((m + L) * case.growth * case.t) - 1
        spread = math.exp(case.growth * case.T)
        constant = spread * (1 + spread * max(1, case.T) * push) ** L
        return excess, constant * case.t, {"f": f, "m": m, "L": L, **values}

    return Bound(trial, 600, sharpness=1.25)
