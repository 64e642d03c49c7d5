"""The multifactor Heston model, whose variance is y + gamma_1 y_1 + ... + gamma_d y_d."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.maps import carries
from symcheck.claims.statement import UpTo
from symcheck.schemes.formulas.heston_family import a, b, q, r, rho, sigma, x, y
from symcheck.schemes.sde import SDE

SOURCE = "Lombardo 2025, chapter 3: the multifactor Heston model"

base, t = sp.symbols("base t")  # the variance when all factors are 0, and time


@dataclass(frozen=True)
class _Factors:
    """The symbols of a model with so many factors: their values y_k, weights gamma_k and decay rates rho_k."""

    values: tuple[sp.Symbol, ...]
    weights: tuple[sp.Symbol, ...]
    rates: tuple[sp.Symbol, ...]

    @property
    def state(self) -> tuple[sp.Symbol, ...]:
        return x, *self.values

    @property
    def variance(self) -> sp.Expr:
        return base + sum(weight * value for weight, value in zip(self.weights, self.values, strict=True))


def _factors(count: int) -> _Factors:
    return _Factors(*(sp.symbols(f"{name}1:{count + 1}") for name in ("y", "gamma", "rho")))


@cache
def _generator(factors: _Factors) -> Operator:
    """L, derived from the SDE."""
    variance, root = factors.variance, sp.sqrt(factors.variance)
    drifts = [a - b * variance - rate * value for rate, value in zip(factors.rates, factors.values, strict=True)]
    diffusion = [[rho * root, sp.sqrt(1 - rho**2) * root], *([sigma * root, 0] for _ in drifts)]
    return SDE(factors.state, [r - q - variance / 2, *drifts], diffusion).generator


def _decay(factors: _Factors) -> Operator:
    """L_1, by its formula."""
    terms = (
        Operator([value], {(1,): -rate * value}) for rate, value in zip(factors.rates, factors.values, strict=True)
    )
    return sum(terms, Operator(factors.state, {}))


@cache
def _without_decay(factors: _Factors) -> Operator:
    """L_2, by its formula."""
    d_x, *d_y = (Operator([coordinate], {(1,): 1}) for coordinate in factors.state)
    v, D = factors.variance, sum(d_y)
    return (r - q - v / 2) * d_x + (a - b * v) * D + v / 2 * (d_x**2 + 2 * rho * sigma * d_x * D + sigma**2 * D**2)


@claim("heston.multifactor-generator", source=SOURCE, expected="checked")
def generator() -> UpTo:
    r"""With the variance $v$ and $D = \sum_k \partial_{y_k}$, the generator is
    $(r - q - v/2) \partial_x + (a - b v) D - \sum_k \rho_k y_k \partial_{y_k}
    + \frac{v}{2} (\partial_x^2 + 2 \rho \sigma \partial_x D + \sigma^2 D^2)$.
    """

    def statement(count: int) -> Identity:
        factors = _factors(count)
        return Identity(_generator(factors), _without_decay(factors) + _decay(factors))

    return UpTo("factors", 1, 3, statement, most=8)


@claim("heston.multifactor-splitting", source=SOURCE, expected="checked")
def splitting() -> UpTo:
    r"""$L = L_1 + L_2$, where $L_1 = -\sum_k \rho_k y_k \partial_{y_k}$ has the flow $y_k e^{-\rho_k t}$, and
    $L_2$, the rest of the formula of heston.multifactor-generator, generates the model with all $\rho_k = 0$.
    """

    def statement(count: int) -> list[Identity]:
        factors = _factors(count)
        flow = [x, *(value * sp.exp(-rate * t) for rate, value in zip(factors.rates, factors.values, strict=True))]
        L = _generator(factors)
        return [
            Identity(L, _decay(factors) + _without_decay(factors)),
            Identity(L.subs(dict.fromkeys(factors.rates, 0)), _without_decay(factors)),
            carries(Operator([t], {(1,): 1}), flow, _decay(factors)),
            Identity([entry.subs(t, 0) for entry in flow], factors.state),
        ]

    return UpTo("factors", 1, 3, statement, most=8)


@claim("heston.multifactor-reduction", source=SOURCE, expected="checked")
def reduction_to_heston() -> UpTo:
    r"""Under $L_2$, the log-price and the variance $v$ follow Heston's model with $a$, $b$ and $\sigma$ multiplied by
    $K = \sum_k \gamma_k$. If $(X, Y)$ follows that model, $X$ and the factors $y_k + (Y - v)/K$ have generator $L_2$.
    """

    def statement(count: int) -> list[Identity]:
        factors = _factors(count)
        K, L_2 = sum(factors.weights), _without_decay(factors)
        heston = models.heston().L.subs({a: K * a, b: K * b, sigma: K * sigma})
        moved = [value + (y - factors.variance) / K for value in factors.values]
        return [carries(L_2, (x, factors.variance), heston), carries(heston, (x, *moved), L_2)]

    return UpTo("factors", 1, 3, statement, most=5)
