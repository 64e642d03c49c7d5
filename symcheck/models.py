"""The CIR and log-Heston models, with the operators into which their generators split.

The splittings are those of Lombardo (2025), chapters 2 and 3.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import sympy as sp

from symcheck.algebra.operator import Operator
from symcheck.schemes.files import load
from symcheck.schemes.sde import SDE

__all__ = ["cir", "heston"]


class SplitModel(SDE):
    """An SDE whose last coordinate is a CIR variance, with L = L_B + L_W and L_W = L_0 + L_1.

    L_W moves the state along the variance's own direction, and L_B is the rest, under which the variance
    stands still. L_0 is the drift of L_W in Stratonovich form, and L_1 = V1**2/2 is its noise.
    """

    direction: tuple[sp.Expr, ...]

    def __init__(self, sde: SDE, direction: Sequence[sp.Expr]) -> None:
        super().__init__(sde.state, sde.drift, sde.diffusion, parameters=sde.parameters, positive=sde.positive)
        object.__setattr__(self, "direction", tuple(direction))

    @cached_property
    def _along_variance(self) -> SDE:
        drift = [c * self.drift[-1] for c in self.direction]
        diffusion = [[c * self.diffusion[-1][0]] for c in self.direction]
        return SDE(self.state, drift, diffusion, positive=self.positive)

    @property
    def L(self) -> Operator:
        return self.generator

    @property
    def V0(self) -> Operator:
        return self.vector_fields[0]

    @property
    def V1(self) -> Operator:
        return self.vector_fields[1]

    @property
    def L_W(self) -> Operator:
        return self._along_variance.generator

    @cached_property
    def L_B(self) -> Operator:
        return self.L - self.L_W

    @property
    def L_0(self) -> Operator:
        return self._along_variance.vector_fields[0]

    @cached_property
    def L_1(self) -> Operator:
        return self._along_variance.vector_fields[1] ** 2 / 2


@cache
def cir() -> SplitModel:
    """The Cox-Ingersoll-Ross process, dx = (a - k x) dt + sigma sqrt(x) dW.

    Returns:
        The SDE, with its generator `L`, its vector fields `V0` and `V1`, and the parts `L_W`, `L_0` and `L_1`. Here
        `L_B` is zero.

    Examples:
        >>> import symcheck as sc
        >>> cir = sc.models.cir()
        >>> cir.L == cir.V0 + cir.V1**2 / 2
        True
    """
    return SplitModel(load("cir-nv").sde, [sp.S.One])


@cache
def heston() -> SplitModel:
    """Heston's model in the log-price x and its variance y, with rate r, dividend yield q and correlation rho.

    Returns:
        The SDE, with its generator `L`, its vector fields `V0` and `V1`, and the parts `L_B`, `L_W`, `L_0` and `L_1`.

    Examples:
        >>> import symcheck as sc
        >>> heston = sc.models.heston()
        >>> heston.L == heston.L_B + heston.L_0 + heston.L_1
        True
    """
    return SplitModel(load("heston-nv").sde, [sp.Symbol("rho") / sp.Symbol("sigma"), sp.S.One])
