"""The order of a splitting, with its leading error."""

from __future__ import annotations

from dataclasses import dataclass

from symcheck.algebra.words import Words
from symcheck.free.lyndon import Commutators


@dataclass(frozen=True, repr=False)
class Accuracy:
    """The splitting less the exact flow is h**power * error, plus higher powers.

    `commutators` is the same error in the Lyndon basis, or None if it is no Lie element. If the search ended
    before it found an error, `at_least` is true and both are None.
    """

    order: int
    error: Words | None = None
    commutators: Commutators | None = None

    @property
    def at_least(self) -> bool:
        return self.error is None

    @property
    def power(self) -> int | None:
        return None if self.at_least else self.order + 1

    def _headline(self) -> str:
        if self.at_least:
            return f"Order at least {self.order}: the search ended there. Raise up_to to go on."
        verdict = f"Order {self.order}" if self.order > 0 else "Not consistent"
        if self.commutators is None:
            return f"{verdict}. The leading error is no sum of commutators."
        return f"{verdict}."

    def __repr__(self) -> str:
        lines = [self._headline()]
        if self.error is not None:
            lines.append(f"h**{self.power} in words: {self.error}")
        if self.commutators is not None:
            lines.append(f"h**{self.power} in commutators: {self.commutators}")
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        if self.error is None:
            return rf"$\text{{Order at least {self.order}}}$"
        error = (self.commutators or self.error).shown(as_latex=True)
        return rf"$\displaystyle \text{{{self._headline()} Error: }} h^{{{self.power}}} \left({error}\right)$"
