"""The hybrid tree and finite-difference scheme. Every claim is about the expressions of `formulas.hybrid`."""

import math

import sympy as sp

from symcheck import models
from symcheck.algebra.functions import absolute, maximum, minimum, where
from symcheck.algebra.operator import Operator, Orders
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity, NonNegative
from symcheck.claims.maps import carries
from symcheck.claims.statement import Statement
from symcheck.schemes.formulas import hybrid
from symcheck.schemes.formulas.heston_family import a, b, phi_1, q, r, rho, sigma, x, y
from symcheck.schemes.sde import h

SOURCE = "Lombardo 2025, chapter 4: the hybrid approximation scheme"

dx, down, up = sp.symbols("dx down up")


def _drift() -> sp.Expr:
    return hybrid.mu_X(y, r=r, q=q, a=a, b=b, sigma=sigma, rho=rho)


def _row() -> tuple[sp.Expr, ...]:
    return hybrid.diagonals(hybrid.alpha(_drift(), h=h, dx=dx), hybrid.beta(y, h=h, dx=dx, rho=rho))


@claim("pde.decorrelation", source=SOURCE)
def change_of_variable_removes_the_correlation() -> list[Identity]:
    r"""In the coordinates $X = \log S - \frac{\rho}{\sigma} y$ and $y$, Heston's generator has no mixed derivative:
    it is $\frac{y}{2} ((1 - \rho^2) \partial_X^2 + \sigma^2 \partial_y^2) + \mu_X \partial_X + \mu_Y \partial_y$.
    """
    X = hybrid.decorrelated(x, y, sigma=sigma, rho=rho)
    drifts = {(1, 0): _drift(), (0, 1): hybrid.mu_Y(y, a=a, b=b)}
    uncorrelated = Operator([x, y], drifts | {(2, 0): (1 - rho**2) * y / 2, (0, 2): sigma**2 * y / 2})
    return [
        carries(models.heston().L, (X, y), uncorrelated),
        Identity(hybrid.log_price(X, y, sigma=sigma, rho=rho), x),
    ]


@claim("pde.matrix-consistent", source=SOURCE)
def matrix_is_consistent() -> Identity:
    r"""Up to third derivatives, a row of $A$ acts on a function as
    $1 - h (L_B + \frac{1}{2} |\mu_X| \Delta x \, \partial_x^2 + \frac{1}{6} \mu_X \Delta x^2 \partial_x^3)$, and $L_B$
    generates $X$ with the variance frozen. So $A v(t) = v(t + h)$ is consistent, of first order in $h$ and $\Delta x$.
    """
    L_B, weights = models.heston().L_B, dict(zip((-dx, 0, dx), _row(), strict=True))
    taylor: dict[Orders, sp.Expr] = {
        (k, 0): sum(w * shift**k for shift, w in weights.items()) / math.factorial(k) for k in range(4)
    }
    error = Operator([x, y], {(2, 0): absolute(L_B(x)) * dx / 2, (3, 0): L_B(x) * dx**2 / 6})
    return Identity(Operator([x, y], taylor), 1 - h * (L_B + error), positive=[h, dx])


@claim("pde.matrix-row-sums", source=SOURCE)
def rows_sum_to_one() -> Identity:
    r"""Each row of $A$ sums to 1, whichever way the drift points."""
    return Identity(sum(_row()), 1, positive=[h, dx, y, sigma])


@claim("pde.matrix-signs", source=SOURCE)
def off_diagonals_are_not_positive() -> list[Statement]:
    r"""$\beta \ge 0$, and for every $\beta \ge 0$ and every $\alpha$ no entry of $A$ off the diagonal is positive."""
    alpha, beta = sp.symbols("alpha beta")
    rows = [hybrid.diagonals(alpha, value) for value in (beta, sp.S.Zero)]
    return [
        NonNegative(hybrid.beta(y, h=h, dx=dx, rho=rho), positive=[h, dx, y], requires=[rho**2 <= 1]),
        *(NonNegative(-entry, positive=[beta]) for lower, _, upper in rows for entry in (lower, upper)),
    ]


@claim("pde.tree-nodes", source=SOURCE)
def nodes_follow_the_noise() -> list[Identity]:
    r"""Node $k$ after $n$ steps is the flow $\varphi_1$ of the variance's noise at $w = (2k - n) \sqrt{h}$, and is
    0 once that flow has reached 0. The root of the tree is $y$.
    """
    n, k = sp.symbols("n k")
    w, node = (2 * k - n) * sp.sqrt(h), hybrid.node(n, k, y0=y, h=h, sigma=sigma)
    positive, root = [y, h, sigma], sp.sqrt(y) + sigma * w / 2
    return [
        Identity(node, where(root > 0, phi_1(w, (x, y))[1], 0), positive=positive),
        Identity(node.subs({n: 0, k: 0}), y, positive=positive),
    ]


@claim("pde.tree-mean", source=SOURCE)
def tree_matches_the_mean() -> Identity:
    r"""If the two nodes that a move can reach lie on either side of $y + h L y$, that is the mean of the move."""
    mean = y + h * models.heston().L(y)
    p = hybrid.up_probability(hybrid.target(y, h=h, a=a, b=b), down=down, up=up)
    return Identity(p * up + (1 - p) * down, mean, positive=[h], requires=[down <= mean, mean <= up])


@claim("pde.tree-probability", source=SOURCE)
def probability_is_the_clipped_quotient() -> Identity:
    r"""For nodes $y_d < y_u$ and any target $m$, the probability of the move up is $(m - y_d)/(y_u - y_d)$, clipped to
    $[0, 1]$.
    """
    u, v = sp.symbols("u v")
    # The target is between the nodes, on the lower, below it, on the upper, or above it.
    places = [(u, u + v), (0, v), (-u, v), (v, v), (u + v, v)]
    return Identity(
        [hybrid.up_probability(down + offset, down=down, up=down + gap) for offset, gap in places],
        [maximum(0, minimum(offset / gap, 1)) for offset, gap in places],
        positive=[u, v],
    )
