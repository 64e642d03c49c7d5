"""The built-in CIR schemes that serve any volatility."""

import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.claims.claim import claim
from symcheck.claims.identities import HasOrder, Identity
from symcheck.claims.statement import Statement
from symcheck.schemes.files import load
from symcheck.schemes.formulas import cir_schemes as forms
from symcheck.schemes.formulas.coefficients import delta_cir, poisson_delta
from symcheck.schemes.sde import h
from symcheck.schemes.step import unrolled

SOURCE = "Lombardo 2025, chapter 2: the schemes for high volatility"

x, a, k, sigma, v = sp.symbols("x a k sigma v")


def _value(scheme: str, name: str) -> sp.Expr:
    """What a built-in scheme last assigns to this name, in terms of the old state."""
    lines = load(scheme).lines
    return unrolled(lines, [line.symbol for line in lines if line.symbol.name == name])[-1]


@claim("cir.switching-order", source=SOURCE)
def schemes_a_and_b_have_order_two() -> list[Statement]:
    r"""cir-a and cir-b have weak order 2, inside the domain and on both sides of the threshold $K_2(h)$."""
    return [HasOrder("cir-a", 2), HasOrder("cir-b", 2)]


@claim("cir.switching-formulas", source=SOURCE)
def built_ins_use_the_proved_formulas() -> list[Statement]:
    r"""cir-a and cir-b switch at $K_2(h)$, and below it use the exact two moments and $m_1/(2\pi(h, x))$."""
    m1, m2 = forms.two_moments(h, x, a, k, sigma)
    shared = {"mean": m1, "variance": m2 - m1**2, "top": m1 / (2 * forms.pi(m1, m2))}
    return [
        Identity(_value(scheme, name), formula, positive=[x, a, sigma, h])
        for scheme, bound in (("cir-a", sp.sqrt(3)), ("cir-b", forms.Z2))
        for name, formula in {"threshold": forms.threshold(h, bound, a, k, sigma), **shared}.items()
    ]


@claim("moments.poisson-order", source="Lombardo 2025, appendix B: polynomial schemes")
def poisson_scheme_has_order_one() -> Statement:
    r"""cir-poisson has weak order 1. Its error comes from the third coefficient that it misses:
    $(\delta^Z_{1,3} - \delta^{cir}_{1,3}) (\sigma^2 h/2)^2 x f'''/3!$.
    """
    missed = sp.expand_func(poisson_delta(1, 3, v) - delta_cir(1, 3, v))
    return HasOrder("cir-poisson", 1, error=Operator(models.cir().state, {(3,): missed * (sigma**2 / 2) ** 2 * x / 6}))
