"""The splitting of the log-Heston generator, and the flows of its parts."""

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import Identity
from symcheck.claims.maps import carries
from symcheck.schemes.formulas.heston_family import a, affine_generator, b, phi_0, phi_1, phi_B, q, r, rho, sigma, x, y

SOURCE = "Lombardo 2025, chapter 3: a second-order scheme for the log-Heston model"

t, w, z = sp.symbols("t w z")


def _written_out() -> tuple[Operator, Operator, Operator, Operator]:
    """L_B, L_W, L_0 and L_1 by their formulas. The model derives its own from the SDE."""
    d_x, d_y = Operator([x, y], {(1, 0): 1}), Operator([x, y], {(0, 1): 1})
    along, diffusion = rho / sigma * d_x + d_y, y / 2 * (rho * d_x + sigma * d_y) ** 2
    return (
        (r - q - rho * a / sigma + (rho * b / sigma - sp.S.Half) * y) * d_x + (1 - rho**2) * y / 2 * d_x**2,
        diffusion + (a - b * y) * along,
        (a - sigma**2 / 4 - b * y) * along,
        diffusion + sigma**2 / 4 * along,
    )


def _ito() -> Operator:
    """The generator of time t together with a Brownian motion w."""
    return Operator([t, w], {(1, 0): 1, (0, 2): sp.S.Half}, positive=[y, sigma])


@claim("heston.splitting", source=SOURCE)
def generator_splits() -> list[Identity]:
    r"""$L = L_B + L_W$, where
    $L_B = (r - q - \rho a/\sigma + (\rho b/\sigma - 1/2) y) \partial_x + \frac{y}{2} (1 - \rho^2) \partial_x^2$ and
    $L_W = \frac{y}{2} (\rho \partial_x + \sigma \partial_y)^2
    + (a - b y)(\frac{\rho}{\sigma} \partial_x + \partial_y)$.
    """
    heston, (L_B, L_W, _, _) = models.heston(), _written_out()
    return [Identity(heston.L, L_B + L_W), Identity(heston.L_B, L_B), Identity(heston.L_W, L_W)]


@claim("heston.variance-splitting", source=SOURCE)
def variance_part_splits() -> list[Identity]:
    r"""With $D = \frac{\rho}{\sigma} \partial_x + \partial_y$, $L_W = L_0 + L_1$ for $L_0 = (a - \sigma^2/4 - b y) D$
    and $L_1 = \frac{\sigma^2}{2} y D^2 + \frac{\sigma^2}{4} D$.
    """
    heston, (_, _, L_0, L_1) = models.heston(), _written_out()
    return [Identity(heston.L_W, L_0 + L_1), Identity(heston.L_0, L_0), Identity(heston.L_1, L_1)]


@claim("heston.flow-B", source=SOURCE)
def flow_of_L_B() -> list[Identity]:
    r"""$\varphi_B$ starts at $(x, y)$ and, along a Brownian motion, is a diffusion with generator $L_B$."""
    return [carries(_ito(), phi_B(t, w, (x, y)), models.heston().L_B), Identity(phi_B(0, 0, (x, y)), (x, y))]


@claim("heston.flow-0", source=SOURCE)
def flow_of_L_0() -> list[Identity]:
    r"""$\varphi_0$ starts at $(x, y)$, and $\partial_t f(\varphi_0) = (L_0 f)(\varphi_0)$, also when $b = 0$."""
    return [
        statement
        for speed in (b, sp.S.Zero)
        for statement in (
            carries(_ito(), phi_0(t, (x, y), speed), models.heston().L_0.subs({b: speed})),
            Identity(phi_0(0, (x, y), speed), (x, y)),
        )
    ]


@claim("heston.flow-1", source=SOURCE)
def flow_of_L_1() -> list[Identity]:
    r"""$\varphi_1$ starts at $(x, y)$, and $\frac{1}{2} \partial_w^2 f(\varphi_1) = (L_1 f)(\varphi_1)$ for either sign
    of $\sqrt{y} + \sigma w/2$. So along a Brownian motion it is a diffusion with generator $L_1$.
    """
    return [carries(_ito(), phi_1(w, (x, y)), models.heston().L_1), Identity(phi_1(0, (x, y)), (x, y))]


@claim("heston.flow-W", source=SOURCE)
def flow_of_L_W() -> Identity:
    r"""If $Y$ is a CIR process, then $(x + \frac{\rho}{\sigma} (Y - y), Y)$ has generator $L_W$."""
    cir = Operator([z], {(1,): a - b * z, (2,): sigma**2 * z / 2}, positive=[z])
    return carries(cir, (x + rho / sigma * (z - y), z), models.heston().L_W)


@claim("heston.parameter-sets", source="Lombardo 2025, chapter 3: norm estimates for the semigroups")
def four_parameter_sets() -> list[Identity]:
    r"""$L_0$, $L_1$, $L_B$ and $L_W$ each belong to the family $dX = (c + d Y) dt + \lambda \sqrt{Y} dZ$,
    $dY = (a - b Y) dt + \sigma \sqrt{Y} dW$ with correlated noises, so one estimate covers their four semigroups.
    """
    heston, slope, lowered = models.heston(), rho / sigma, a - sigma**2 / 4
    frozen = {"c": r - q - slope * a, "d": slope * b - sp.S.Half, "lam": sp.sqrt(1 - rho**2)}
    return [
        Identity(heston.L_0, affine_generator(a=lowered, c=slope * lowered, d=-slope * b, lam=0, sigma=0)),
        Identity(heston.L_1, affine_generator(a=sigma**2 / 4, b=0, c=rho * sigma / 4, d=0, lam=rho, rho=1)),
        Identity(heston.L_B, affine_generator(a=0, b=0, sigma=0, rho=0, **frozen)),
        Identity(heston.L_W, affine_generator(c=slope * a, d=-slope * b, lam=rho, rho=1)),
    ]
