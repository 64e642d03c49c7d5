"""What a proof of a strong order found."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

import sympy as sp

from symcheck.proof.result import Proof


@dataclass(frozen=True, repr=False)
class StrongProof(Proof):
    """The result of `prove` with `strong=True`: E|step - SDE|**2 = h**power * mean_square + ..., on one path.

    It has the attributes of a `Proof`. Here `claimed` and `order` may be halves, the `witness` is a point at which
    `mean_square` is not zero, and there is no `error` operator.

    Attributes:
        mean_square: The coefficient of h**power, summed over the coordinates, or None if no error was found.
        bias: Each coordinate's mean error, in front of h**bias_power, if that is as large as the error itself.
        missed: The Ito integrals of that size which the step does not reproduce. In I[1, 0] the first index is
            integrated first, and 0 is time.
        inferred: How the scheme's noises were taken to lie on the Brownian path, if it does not say so itself.

    Examples:
        >>> import symcheck as sc
        >>> sde = sc.SDE(["x"], ["0"], [["sigma*x"]], parameters=["sigma"])
        >>> proof = sc.prove(sc.Scheme(sde, "x = x + sigma*x*dW", noise={"dW": "increment"}), strong=True)
        >>> proof.order, proof.mean_square, proof.missed
        (0.5, sigma**4*x**2/2, ('I[1, 1]',))
    """

    claimed: float | None  # type: ignore[assignment]
    order: float | None = None  # type: ignore[assignment]
    mean_square: sp.Expr | None = None
    bias: Mapping[str, sp.Expr] = field(default_factory=dict)
    missed: tuple[str, ...] = ()
    inferred: tuple[str, ...] = ()

    @property
    def bias_power(self) -> Fraction | None:
        """The first power of h in the mean error, if `bias` is given."""
        return Fraction(-(-self.power // 1), 2) if self.power is not None and self.bias else None

    @property
    def rate(self) -> Fraction | None:
        """min(q - 1/2, r - 1) for a root mean square of size h**q and a mean of size h**r."""
        if self.power is None:
            return None
        return (self.power - 1) / 2 if self.bias_power is None else self.bias_power - 1

    @property
    def headline(self) -> str:
        """The finding in one sentence, without its full stop."""
        if self.verdict == "undecided":
            return f"the strong order of {self.name}: {self.reason}"
        return super().headline

    @property
    def _kind(self) -> str:
        return "strong"

    def _meaning_of_order_zero(self) -> str:
        if self.rate is not None and self.rate > 0:
            return super()._meaning_of_order_zero()
        sentence = "it does not follow the SDE's path"
        return f"{sentence}. {self.cause}" if self.cause else sentence
