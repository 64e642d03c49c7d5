"""What a proof found, and the sentence that says it."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from symcheck.algebra.operator import Operator
from symcheck.algebra.zero import Witness
from symcheck.display import Displayed
from symcheck.grids.remainders import PlanProof
from symcheck.proof.full_expansion import Expansion, power_name
from symcheck.proof.horizon.result import Horizon

if TYPE_CHECKING:
    from symcheck.proof.strong.result import StrongProof


@dataclass(frozen=True)
class Proof(Displayed):
    """The result of `prove`: E f(step) - E f(SDE) = h**power * error(f) + ..., and what that means for the claim.

    Attributes:
        name: The scheme's name.
        verdict: "proved", "refuted" or "undecided". A method with long decimals gets, say, "holds to within 1e-15".
        claimed: The order that was tested, or None if it was to be found.
        order: The local weak order that was established, or None.
        at_least: Whether the true order may be higher than `order`.
        power: The power of h in the leading error, or None if no error was found.
        error: The operator in front of h**power, or None. A large one is computed when its terms are first read,
            within what is left of `timeout` and the memory limit. That raises `Undecided` if it reaches either.
        witness: A function and a point at which the leading error is not zero.
        singular: Equations of the states at which the leading error blows up.
        assumes: What the verdict rests on, one sentence each.
        reason: Why the proof is undecided, or a remark on its verdict.
        plans: A proof for each boost or extrapolation that was asked for.
        expansion: The error to higher powers of h, if `terms` was given.
        scope: The states for which the order holds, if kinks or boundaries were left out: "away from x = 0".
        cause: Why the scheme is not consistent, if the reason is a familiar one.
        unfinished: What is missing, if a limit on time or memory ended the work after the verdict was reached.
        plans_missing: Whether that happened before the plans were proved, so that `verdict` is only local.
        horizon: The verdict at time T, for the run's payoff and values. None if the work was stopped before it.
        is_inherited: Whether the order is a method's for the SDE's class of noise, so that no error was looked for.
        log_factor: A function of log(h) that stands in `error` too, as after a growing cut-off. Usually empty.
        strong: The proof of the scheme's `strong_order`, if it claims one.
        caveat: The opening words of the headline, if the SDE is the Markovian approximation of a rough model.

    Examples:
        >>> import symcheck as sc
        >>> proof = sc.prove("cir-nv")
        >>> proof.verdict, proof.order, proof.power
        ('proved', 2, Fraction(3, 1))
        >>> proof.headline
        'cir-nv has local weak order 2'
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
    plans: tuple[PlanProof, ...] = ()
    expansion: Expansion | None = None
    scope: str = ""
    cause: str = ""
    unfinished: str = ""
    plans_missing: bool = False
    horizon: Horizon | None = None
    strong: StrongProof | None = None
    log_factor: str = ""
    is_inherited: bool = False
    caveat: str = ""

    @property
    def fails_at_horizon(self) -> bool:
        """Whether the scheme's expectation at time T diverges or does not exist."""
        return self.horizon is not None and self.horizon.verdict == "refuted"

    @property
    def is_unstable(self) -> bool:
        """Whether the scheme is a multistep method that is not zero-stable."""
        return False

    @property
    def overall_verdict(self) -> str:
        """The worst verdict on what was asked for: the local order, its plans, and a claimed strong order."""
        verdicts = {self.verdict, self.strong.verdict if self.strong else "proved"}
        if "refuted" in verdicts:
            return "refuted"
        return "undecided" if "undecided" in verdicts or self.plans_missing else self.verdict

    @property
    def holds(self) -> bool:
        """Whether the order is proved, if only up to the rounding of a method's decimals."""
        return self.verdict not in ("refuted", "undecided")

    @property
    def rate(self) -> Fraction | None:
        """The leading power of h less one. Unlike `order`, it may be a half."""
        return None if self.power is None else self.power - 1

    @property
    def headline(self) -> str:
        """The finding in one sentence, without its full stop."""
        if self.verdict == "undecided" or self.order is None:
            return f"{self.caveat}{self.name}: {self.reason}"
        sentence = f"{self.caveat}{self.name} has local {self._kind} order {self._order_in_words()}"
        if self.scope:
            sentence += f" {self.scope}"
        if self.claimed is not None and self.verdict == "refuted":
            sentence += f", not the claimed {Fraction(self.claimed)}"
        elif self.claimed is not None and self.order > self.claimed:
            sentence += f", above the claimed {Fraction(self.claimed)}"
        if self.order == 0:
            sentence += f": {self._meaning_of_order_zero()}"
        return sentence

    @property
    def _kind(self) -> str:
        return "weak"

    def _order_in_words(self) -> str:
        order = Fraction(self.order or 0)
        if self.at_least:
            return f"at least {order}"
        if order and self.rate is not None and self.rate > order:
            return f"{order} (rate {self.rate}{', up to a logarithm' if self.log_factor else ''})"
        return str(order)

    def _meaning_of_order_zero(self) -> str:
        if self.power is not None and self.log_factor:
            return f"the error of one step is of size {power_name(self.power)} times {self.log_factor}"
        if self.rate is not None and self.rate > 0:
            return f"it can converge at rate {self.rate} at best"
        return f"it is not consistent. {self.cause}" if self.cause else "it is not consistent"

    def __repr__(self) -> str:
        strong = f"; {self.strong.verdict}: {self.strong.headline}" if self.strong else ""
        return f"<{self.verdict}: {self.headline}{strong}>"
