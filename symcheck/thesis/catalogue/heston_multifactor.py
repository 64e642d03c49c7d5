"""The multifactor Heston model, whose variance is y + gamma_1 y_1 + ... + gamma_d y_d."""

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


class _Multifactor:
    """L is the generator. L_2 is that of the same SDE without the factors' decay, which is L_1."""

    def __init__(self, count: int) -> None:
        self.factors, self.weights, self.rates = (sp.symbols(f"{s}1:{count + 1}") for s in ("y", "gamma", "rho"))
        self.state = (x, *self.factors)
        self.variance = base + sum(gamma * y_k for gamma, y_k in zip(self.weights, self.factors, strict=True))
        self.decays = [-rate * y_k for rate, y_k in zip(self.rates, self.factors, strict=True)]
        self.L, self.L_2 = self._sde(self.decays).generator, self._sde([0] * count).generator
        self.L_1 = SDE(self.state, [0, *self.decays]).generator

    def _sde(self, decays: list[sp.Expr]) -> SDE:
        root = sp.sqrt(self.variance)
        drift = [r - q - self.variance / 2, *(decay + a - b * self.variance for decay in decays)]
        return SDE(self.state, drift, [[rho * root, sp.sqrt(1 - rho**2) * root], *([sigma * root, 0] for _ in decays)])


_model = cache(_Multifactor)


@claim("heston.multifactor-generator", source=SOURCE, expected="checked")
def generator() -> UpTo:
    r"""With the variance $v$ and $D = \sum_k \partial_{y_k}$, the generator is
    $(r - q - v/2) \partial_x + (a - b v) D - \sum_k \rho_k y_k \partial_{y_k}
    + \frac{v}{2} (\partial_x^2 + 2 \rho \sigma \partial_x D + \sigma^2 D^2)$.
    """

    def statement(count: int) -> Identity:
        model = _model(count)
        d_x, *d_y = (Operator([s], {(1,): 1}) for s in model.state)
        v, D = model.variance, sum(d_y)
        decay = sum(rate * y_k * d_k for rate, y_k, d_k in zip(model.rates, model.factors, d_y, strict=True))
        diffusion = d_x**2 + 2 * rho * sigma * d_x * D + sigma**2 * D**2
        return Identity(model.L, (r - q - v / 2) * d_x + (a - b * v) * D - decay + v / 2 * diffusion)

    return UpTo("factors", 1, 3, statement, most=8)


@claim("heston.multifactor-splitting", source=SOURCE, expected="checked")
def splitting() -> UpTo:
    r"""$L = L_1 + L_2$, where $L_2$ generates the model with all $\rho_k = 0$, and $L_1$ has the flow
    $y_k e^{-\rho_k t}$.
    """

    def statement(count: int) -> list[Identity]:
        model = _model(count)
        flow = [x, *(y_k * sp.exp(-rate * t) for rate, y_k in zip(model.rates, model.factors, strict=True))]
        return [
            Identity(model.L, model.L_1 + model.L_2),
            carries(Operator([t], {(1,): 1}), flow, model.L_1),
            Identity([entry.subs(t, 0) for entry in flow], model.state),
        ]

    return UpTo("factors", 1, 3, statement, most=8)


@claim("heston.multifactor-reduction", source=SOURCE, expected="checked")
def reduction_to_heston() -> UpTo:
    r"""Under $L_2$, the log-price and the variance $v$ follow Heston's model with $a$, $b$ and $\sigma$ multiplied by
    $K = \sum_k \gamma_k$. If $(X, Y)$ follows that model, $X$ and the factors $y_k + (Y - v)/K$ have generator $L_2$.
    """

    def statement(count: int) -> list[Identity]:
        model = _model(count)
        K = sum(model.weights)
        heston = models.heston().L.subs({a: K * a, b: K * b, sigma: K * sigma})
        factors = [y_k + (y - model.variance) / K for y_k in model.factors]
        return [carries(model.L_2, (x, model.variance), heston), carries(heston, (x, *factors), model.L_2)]

    return UpTo("factors", 1, 3, statement, most=5)
