"""The CIR and log-Heston models, with the operators into which their generators split.

The splittings are those of Lombardo (2025), chapters 2 and 3.
"""

from functools import cache

import sympy as sp

from symcheck.algebra.operator import Operator
from symcheck.schemes.files import load
from symcheck.schemes.sde import SDE

__all__ = ["cir", "heston"]


class Model(SDE):
    """An SDE whose last coordinate is a CIR variance, with L = L_B + L_W and L_W = L_0 + L_1.

    L_W moves the state along the variance's own direction, and L_B is the rest, under which the variance
    stands still. L_0 is the drift of L_W in Stratonovich form, and L_1 = V1**2/2 is its noise.
    """

    def __init__(self, sde: SDE, direction: list[sp.Expr]) -> None:
        super().__init__(sde.state, sde.drift, sde.diffusion, parameters=sde.parameters, positive=sde.positive)
        drift, noise = sde.drift[-1], sde.diffusion[-1][0]
        along = SDE(sde.state, [c * drift for c in direction], [[c * noise] for c in direction], positive=sde.positive)
        self.L: Operator = self.generator
        self.V0, self.V1 = self.vector_fields[:2]
        self.L_W = along.generator
        self.L_B = self.L - self.L_W
        self.L_0 = along.vector_fields[0]
        self.L_1 = along.vector_fields[1] ** 2 / 2


@cache
def cir() -> Model:
    """dx = (a - k x) dt + sigma sqrt(x) dW. Here L_B is zero."""
    return Model(load("cir-nv").sde, [sp.S.One])


@cache
def heston() -> Model:
    """The log-price x and its variance y, with rate r, dividend yield q and correlation rho."""
    return Model(load("heston-nv").sde, [sp.Symbol("rho") / sp.Symbol("sigma"), sp.S.One])
