"""What a proof found, and the sentence that says it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from symcheck.algebra.operator import Operator
from symcheck.algebra.zero import Witness
from symcheck.display import Displayed
from symcheck.grids.remainders import PlanProof
from symcheck.proof.full_expansion import Expansion


@dataclass(frozen=True)
class Proof(Displayed):
    """E f(step) - E f(SDE) = h**power * error(f) + ..., and what that means for the claimed order.

    `verdict` is "proved", "refuted" or "undecided". `order` is the local weak order that was established,
    or None. With `at_least`, the true order may be higher. If a limit on time or memory ended the work after the
    verdict was reached, `unfinished` says what is missing, which may be the `error`.
    """

    name: str
    verdict: str
    claimed: int | None
    order: int | None = None
    at_least: bool = False
    power: Fraction | None = None
    error: Operator | None = None
    witness: Witness | None = None
    singular: tuple[str, ...] = ()
    assumes: tuple[str, ...] = ()
    reason: str = ""
    plans: tuple[PlanProof, ...] = ()  # for each boost or extrapolation that was asked for
    expansion: Expansion | None = None  # of the error, if more terms were asked for
    scope: str = ""  # the states for which the order holds, if kinks or boundaries were left out: "away from x = 0"
    cause: str = ""  # of an inconsistency, where it is a familiar one
    unfinished: str = ""

    @property
    def rate(self) -> Fraction | None:
        """The leading power of h less one. Unlike `order`, it may be a half."""
        return None if self.power is None else self.power - 1

    @property
    def headline(self) -> str:
        if self.verdict == "undecided" or self.order is None:
            return f"{self.name}: {self.reason}"
        sentence = f"{self.name} has local weak order {self._order_in_words()}"
        if self.scope:
            sentence += f" {self.scope}"
        if self.claimed is not None and self.verdict == "refuted":
            sentence += f", not the claimed {self.claimed}"
        elif self.claimed is not None and self.order > self.claimed:
            sentence += f", above the claimed {self.claimed}"
        if self.order == 0:
            sentence += f": {self._meaning_of_order_zero()}"
        return sentence

    def _order_in_words(self) -> str:
        if self.at_least:
            return f"at least {self.order}"
        if self.order and self.rate is not None and self.rate > self.order:
            return f"{self.order} (rate {self.rate})"
        return str(self.order)

    def _meaning_of_order_zero(self) -> str:
        if self.rate is not None and self.rate > 0:
            return f"it can converge at rate {self.rate} at best"
        return f"it is not consistent. {self.cause}" if self.cause else "it is not consistent"

    def __repr__(self) -> str:
        return f"<{self.verdict}: {self.headline}>"
