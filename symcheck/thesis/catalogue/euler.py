"""The Euler scheme: its local order, its stability, and the expansion of its error in powers of 1/n."""

from functools import cache
from itertools import product

import sympy as sp

from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import HasOrder, Identity
from symcheck.claims.statement import Instance, Statement, UpTo
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE, h
from symcheck.thesis.catalogue.polynomials import integrate_from_zero, normal_mean

SOURCE = "Lombardo 2025, chapter 1: the Euler scheme"

x, a, k, sigma, s, T, z = sp.symbols("x a k sigma s T z")
NORMALS = sp.symbols("N1:3")


def _any_sde(states: int, noises: int) -> SDE:
    """An SDE whose drift and diffusion are unspecified functions."""
    state = sp.symbols(f"x1:{states + 1}")
    drift = [sp.Function(f"b{i}")(*state) for i in range(states)]
    diffusion = [[sp.Function(f"s{i}{j}")(*state) for j in range(noises)] for i in range(states)]
    return SDE(state, drift, diffusion)


def _euler_step(sde: SDE) -> list[sp.Expr]:
    """The new state, in terms of the first of NORMALS."""
    return [
        old + drift * h + sp.sqrt(h) * sum(entry * normal for entry, normal in zip(row, NORMALS, strict=False))
        for old, drift, row in zip(sde.state, sde.drift, sde.diffusion, strict=True)
    ]


def _leading_error(generator: Operator) -> Operator:
    """Half of the generator squared with its coefficients frozen, less half of its true square."""
    frozen: dict[tuple[int, ...], sp.Expr] = {}
    for (first, left), (second, right) in product(generator.terms.items(), repeat=2):
        orders = tuple(i + j for i, j in zip(first, second, strict=True))
        frozen[orders] = frozen.get(orders, 0) + left * right
    return (Operator(generator.variables, frozen) - generator**2) / 2


def _has_order_one(states: int, noises: int) -> HasOrder:
    sde = _any_sde(states, noises)
    # Each coordinate is assigned only after all have been computed from the old state.
    new = sp.symbols(f"new1:{states + 1}")
    step = [*zip(new, _euler_step(sde), strict=True), *zip(sde.state, new, strict=True)]
    scheme = Scheme(sde, step, noise=dict.fromkeys(NORMALS[:noises], "normal"))
    return HasOrder(scheme, 1, error=_leading_error(sde.generator))


@claim("euler.local-order", source=SOURCE)
def local_order() -> Statement:
    r"""For any smooth $b$ and $\sigma$ in one dimension, one Euler step has the error $h^2 \psi + O(h^3)$, with
    $\psi = \frac{1}{2} (b^2 \partial^2 + b \sigma^2 \partial^3 + \frac{1}{4} \sigma^4 \partial^4 - L^2)$. So its local
    weak order is 1, and its leading error takes no more than four derivatives of the test function."""
    return _has_order_one(states=1, noises=1)


@claim("euler.systems", source=SOURCE, expected="checked")
def local_order_of_systems() -> Statement:
    r"""For any smooth drift and diffusion, one Euler step has the error $\frac{h^2}{2} (F - L^2) + O(h^3)$, where $F$
    is $L^2$ without the terms in which a coefficient is differentiated."""

    return Instance("2 states, 2 noises", _has_order_one(states=2, noises=2))


@claim("euler.stability", source=SOURCE)
def derivative_of_the_step() -> Statement:
    r"""In one dimension, the derivative $D$ of the Euler step in its starting point has
    $E D^2 = 1 + (2b' + \sigma'^2) h + b'^2 h^2$. If $b'$ and $\sigma'$ are bounded, a step therefore multiplies
    $\sup |f'|$ by $1 + O(h)$ at most. Higher derivatives of $f$ are not covered."""
    sde = _any_sde(states=1, noises=1)
    (state,), (step,) = sde.state, _euler_step(sde)
    drift_slope, noise_slope = sde.drift[0].diff(state), sde.diffusion[0][0].diff(state)
    expected = 1 + (2 * drift_slope + noise_slope**2) * h + drift_slope**2 * h**2
    return Identity(normal_mean(step.diff(state) ** 2, NORMALS[0]), expected, positive=[h])


@cache
def _ornstein_uhlenbeck() -> SDE:
    return SDE([x], [a - k * x], [[sigma]])


def _gaussian_mean(f: sp.Expr, decay: sp.Expr, size: sp.Expr) -> sp.Expr:
    """The mean of f after n Euler steps of this size for the Ornstein-Uhlenbeck process, with decay = (1 - k size)**n.

    With size 0 and decay = exp(-k t), it is the mean of f under the process itself at time t.
    """
    mean = a / k + (x - a / k) * decay
    variance = sigma**2 * (1 - decay**2) / (k * (2 - k * size))
    normal = sp.Dummy()
    return normal_mean(f.xreplace({x: mean + sp.sqrt(variance) * normal}), normal)


@claim("euler.expansion", source=SOURCE, expected="checked")
def error_expansion() -> Statement:
    r"""For $dX = (a - kX) dt + \sigma dW$, the mean of $f$ after $n$ Euler steps of size $h = T/n$ is a rational
    function of $h$ and $z = (1 - kh)^n$ with no pole at $h = 0$. As $z = \exp(T \log(1 - kh)/h)$ is analytic there,
    the mean has an expansion in all powers of $1/n$. It starts with
    $P_T f + h \int_0^T P_s \psi P_{T-s} f ds$, where $\psi$ is the operator of euler.local-order."""

    def at(m: int) -> list[Identity]:
        sde, f = _ornstein_uhlenbeck(), x**m
        (step,) = _euler_step(sde)
        value = _gaussian_mean(f, z, h)
        one_step_more = normal_mean(value.xreplace({x: step}), NORMALS[0])
        induction = Identity([value.subs(z, 1), one_step_more], [f, value.subs(z, z * (1 - k * h))], positive=[h])

        exponent = sp.expand(T * sp.log(1 - k * h).series(h, 0, 3).removeO() / h)
        in_h = value.subs(z, sp.exp(exponent))
        local_error = _leading_error(sde.generator)(_gaussian_mean(f, sp.exp(-k * (T - s)), sp.S.Zero))
        first_term = integrate_from_zero(_gaussian_mean(local_error, sp.exp(-k * s), sp.S.Zero), s, T)
        exact = in_h.subs(h, 0)
        expansion = Identity(
            [exact.subs(T, 0), exact.diff(T), in_h.diff(h).subs(h, 0)], [f, sde.generator(exact), first_term]
        )
        return [induction, expansion]

    return Instance("the Ornstein-Uhlenbeck process, f = x**m", UpTo("m", 1, 3, at, most=6))
