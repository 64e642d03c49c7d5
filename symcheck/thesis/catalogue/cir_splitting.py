"""The Ninomiya-Victoir splitting of the CIR generator, and the order of the scheme that it gives."""

import sympy as sp

from symcheck import models
from symcheck.claims.claim import claim
from symcheck.claims.identities import HasOrder, Identity
from symcheck.claims.statement import All
from symcheck.schemes.files import load
from symcheck.schemes.formulas.cir_schemes import drift_flow, noise_flow
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import SDE, h
from symcheck.schemes.step import unrolled

SOURCE = "Lombardo 2025, chapter 2: second-order schemes for the CIR process"

x, a, k, sigma, t, w, Y = sp.symbols("x a k sigma t w Y")
POSITIVE = (x, a, sigma, t)
f = sp.Function("f")


def nv_step(size: sp.Expr = t) -> sp.Expr:
    """The step of the built-in cir-nv as one expression, with Y for its noise."""
    scheme = load("cir-nv")
    (value,), (noise,) = unrolled(scheme.lines, scheme.results), scheme.noise
    return value.xreplace({noise: Y, h: size})


@claim("cir.splitting", source=SOURCE)
def generator_splits() -> Identity:
    r"""$L = V_0 + \frac{1}{2} V_1^2$, with $V_0 = (a - \sigma^2/4 - kx) \partial_x$ and
    $V_1 = \sigma \sqrt{x} \partial_x$."""
    cir = models.cir()
    V0, V1 = cir.operator({(1,): a - sigma**2 / 4 - k * x}), cir.operator({(1,): sigma * sp.sqrt(x)})
    return Identity([cir.generator, *cir.vector_fields], [V0 + V1**2 / 2, V0, V1])


@claim("cir.drift-flow", source=SOURCE)
def drift_flow_follows_v0() -> All:
    r"""$X_0(t, x) = e^{-kt} x + \psi_k(t) (a - \sigma^2/4)$ is the flow of $V_0$, also for $k = 0$."""

    def at(rate: sp.Expr) -> Identity:
        X0, speed = drift_flow(t, x, a, rate, sigma), models.cir().V0(x).subs(k, rate)
        return Identity([X0.subs(t, 0), X0.diff(t)], [x, speed.subs(x, X0)], positive=POSITIVE)

    return All(at(k), at(sp.S.Zero))


@claim("cir.noise-flow", source=SOURCE)
def noise_flow_follows_v1() -> All:
    r"""$X_1(w, x) = (\sqrt{x} + \sigma w/2)^2$ is the flow of $V_1$ until it reaches zero. For every real $w$,
    $\partial_w^2 f(X_1) = (V_1^2 f)(X_1)$, so $X_1(W_t, x)$ has the generator $\frac{1}{2} V_1^2$."""
    X1, V1 = noise_flow(w, x, sigma), models.cir().V1
    root = sp.Symbol("r")
    before_zero = {w: 2 * (root - sp.sqrt(x)) / sigma}  # each w with sqrt(x) + sigma w/2 > 0, for one root > 0
    velocity, field = X1.diff(w).subs(before_zero), V1(x).subs(x, X1.subs(before_zero))
    return All(
        Identity([X1.subs(w, 0), velocity], [x, field], positive=[*POSITIVE, root]),
        Identity(f(X1).diff(w, 2), (V1**2)(f(x)).subs(x, X1), positive=POSITIVE),
    )


@claim("cir.composition", source=SOURCE)
def step_composes_the_flows() -> Identity:
    r"""The step of cir-nv is $\varphi(x, t, \sqrt{t} Y) = X_0(t/2, X_1(\sqrt{t} Y, X_0(t/2, x)))$."""
    middle = noise_flow(sp.sqrt(t) * Y, drift_flow(t / 2, x, a, k, sigma), sigma)
    return Identity(nv_step(), drift_flow(t / 2, middle, a, k, sigma), positive=POSITIVE)


@claim("cir.order", source=SOURCE)
def order_two_for_any_noise() -> All:
    r"""With any symmetric noise that has $E Y^2 = 1$, $E Y^4 = 3$ and $E Y^6 = m_6$, the step of cir-nv is
    $I + hL + \frac{h^2}{2} L^2 + O(h^3)$. With $B = \frac{1}{2} V_1^2$, its error is $h^3$ times
    $\frac{1}{12} [B, [B, V_0]] - \frac{1}{24} [V_0, [V_0, B]] + \frac{m_6 - 15}{90} B^3$. Only six moments enter
    up to $h^3$, and $m_6 \ge 9$ by Cauchy-Schwarz, so one five-point law for each such $m_6$ stands for all."""
    nv, cir, m6 = load("cir-nv"), models.cir(), sp.Symbol("m6")
    square = (m6 - 3) / 2
    outer, inner = 1 / (square * (square - 1)), (square - 3) / (2 * (square - 1))
    values, probabilities = [-sp.sqrt(square), -1, 0, 1, sp.sqrt(square)], [outer, inner, 2 / square, inner, outer]
    moments = [sum(p * v**n for v, p in zip(values, probabilities, strict=True)) for n in range(7)]

    sde = SDE(cir.state, cir.drift, cir.diffusion, parameters=[*cir.parameters, m6], positive=cir.positive)
    noise = {Y: {"values": values, "probabilities": probabilities}}
    scheme = Scheme(sde, [(x, nv_step(h))], noise=noise, requires=[*nv.requires, m6 >= 9])
    A, B = cir.V0, cir.V1**2 / 2
    error = B.commutator(B.commutator(A)) / 12 - A.commutator(A.commutator(B)) / 24 + (m6 - 15) / 90 * B**3
    return All(Identity(moments, [1, 0, 1, 0, 3, 0, m6], requires=[m6 >= 9]), HasOrder(scheme, 2, error=error))
