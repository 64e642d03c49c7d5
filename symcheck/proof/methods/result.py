"""What the proof of a method found, and the sentences that say it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import sympy as sp

from symcheck.algebra.printing import text
from symcheck.algebra.trees import Forest
from symcheck.display import Displayed
from symcheck.schemes.methods.claims import NOISE_CLASSES, Orders

if TYPE_CHECKING:
    from symcheck.proof.methods.conditions import Measure
    from symcheck.proof.methods.examples import Example


@dataclass(frozen=True)
class WrongTerm:
    """An elementary differential whose coefficient in the step is not the SDE's.

    Attributes:
        forest: Its trees. Each is a colour and a tuple of children: -1 is time, 0 is f and k is g[k].
        measure: What it is a term of.
        in_method: The step's coefficient. W, H, K and A are the increment and the areas of the Brownian path.
        in_sde: The solution's. I and J are Ito's and Stratonovich's integrals; the first index is innermost, 0 is time.
    """

    forest: Forest
    measure: Measure
    in_method: sp.Expr
    in_sde: sp.Expr

    @property
    def differential(self) -> str:
        """The term as a formula, such as g[1]'(g[2]). The payoff is called phi."""
        return self.measure.formula(self.forest)


@dataclass(frozen=True)
class Finding:
    """What is known of one order in one class of noise.

    Attributes:
        noise: The class.
        kind: "strong" or "weak".
        claimed: The order that was claimed for this class, or None.
        order: The local order that the trees establish, or None if they establish none.
        at_most: The order that the method is shown not to exceed on `example`, or None.
        term: The first wrong term, if one was found.
        example: An SDE of the class on which the order is no higher than `at_most`.
        residual: The largest error in a coefficient that was put down to rounded decimals.
        reason: Why `order` and `at_most` do not meet.
    """

    noise: str
    kind: str
    claimed: float | None = None
    order: float | None = None
    at_most: float | None = None
    term: WrongTerm | None = None
    example: Example | None = None
    residual: float = 0.0
    reason: str = ""

    @property
    def is_sharp(self) -> bool:
        return self.order is not None and self.order == self.at_most

    @property
    def verdict(self) -> str:
        """On the claim. Without one, on whether any order is known."""
        if self.claimed is not None and self.at_most is not None and self.at_most < self.claimed:
            return "refuted"
        if self.claimed is None:
            return "proved" if self.order or self.is_sharp else "undecided"
        return "proved" if (self.order or 0) >= self.claimed else "undecided"

    @property
    def in_words(self) -> str:
        """The order, or its bounds."""
        if self.order is None:
            return "undecided" if self.at_most is None else f"at most {Fraction(self.at_most)}"
        if self.is_sharp:
            return str(Fraction(self.order))
        if self.at_most is None:
            return f"at least {Fraction(self.order)}"
        return f"{Fraction(self.order)} to {Fraction(self.at_most)}"

    @property
    def evidence(self) -> list[tuple[str, str]]:
        """The wrong term with both its values, and the SDE that shows it, each with a label."""
        facts = []
        if self.term:
            facts.append(("Wrong term:", f"{self.term.differential}, in {self.term.measure.value}"))
            facts += [("The method has:", _short(self.term.in_method)), ("The SDE has:", _short(self.term.in_sde))]
        if self.example:
            facts.append(("It shows on:", ",  ".join(self.example.equations)))
        return [*facts, ("Open:", self.reason)] if self.reason else facts


@dataclass(frozen=True, repr=False)
class MethodProof(Displayed):
    """The result of `prove` for a method: its local strong and weak order in each class of noise.

    Attributes:
        name: The method's name.
        findings: For each class and kind of order, its bounds, the first wrong term, and an SDE that shows it.
        most_motions: The number of Brownian motions up to which the orders hold, or None if they hold for any.
        last_place: The relative size of the last digit of the method's long decimals, or 0 if it has none.
        assumes: What the verdict rests on, one sentence each.
        unfinished: Why some findings are missing, if a limit on time or memory ended the work.
        in_every_dimension: False for code that was traced in a few dimensions, which its name gives.

    Examples:
        >>> import symcheck as sc
        >>> euler = sc.Method("x = x + f(t, x)*h + g(t, x) @ dW", noise={"dW": "increment"})
        >>> proof = sc.prove(euler)
        >>> proof.verdict, proof.orders["general"].strong, proof.orders["additive"].strong
        ('proved', 0.5, 1.0)
        >>> proof.finding("scalar", "strong").term.differential
        "g[1]'(g[1])"
    """

    name: str
    findings: tuple[Finding, ...]
    most_motions: int | None = None
    last_place: float = 0.0
    assumes: tuple[str, ...] = ()
    unfinished: str = ""
    in_every_dimension: bool = True

    def finding(self, noise: str, kind: str) -> Finding:
        """What is known of one order.

        Args:
            noise: A class of noise, such as "additive".
            kind: "strong" or "weak".
        """
        return {(found.noise, found.kind): found for found in self.findings}[noise, kind]

    @property
    def orders(self) -> dict[str, Orders]:
        """The `strong` and `weak` order that is established for each class. None means undecided."""
        return {n: Orders(self.finding(n, "strong").order, self.finding(n, "weak").order) for n in NOISE_CLASSES}

    @property
    def stated(self) -> list[Finding]:
        """The findings that the verdict is about: the claimed ones, or else all."""
        claimed = [found for found in self.findings if found.claimed is not None]
        return claimed or list(self.findings)

    @property
    def failures(self) -> list[Finding]:
        """The claims that are refuted, or else those that are undecided."""
        refuted = [found for found in self.stated if found.verdict == "refuted"]
        return refuted or [found for found in self.stated if found.verdict == "undecided"]

    @property
    def residual(self) -> float:
        """The largest error in any coefficient that was put down to rounded decimals."""
        return max(found.residual for found in self.findings)

    @property
    def verdict(self) -> str:
        """ "proved", "refuted" or "undecided"; with long decimals, such as "holds to within 1e-15" for "proved"."""
        if self.failures:
            return self.failures[0].verdict
        if self._is_inconsistent:
            return "refuted"
        return self.holding_verdict

    @property
    def holding_verdict(self) -> str:
        """What to call an order that the trees establish."""
        if self.last_place:
            return f"holds to within 1e{math.ceil(math.log10(self.residual or self.last_place) - 1e-9)}"
        return "proved"

    @property
    def overall_verdict(self) -> str:
        """The same as `verdict`, under the name that a `Proof` has for it."""
        return self.verdict

    @property
    def _is_inconsistent(self) -> bool:
        return all(found.claimed is None and found.at_most == 0 for found in self.findings)

    @property
    def headline(self) -> str:
        """The finding in one sentence, without its full stop."""
        if self.failures and self.verdict == "undecided":
            first = self.failures[0]
            order = "" if first.claimed is None else f" {Fraction(first.claimed)}"
            return f"{first.kind} order{order} of {self.name} for {first.noise} noise: {first.reason}"
        if self.failures:
            return f"{self.name} has local {_by_class(self.failures, with_claims=True)}"
        if self._is_inconsistent:
            return f"{self.name} has local strong and weak order 0 for every class of noise: it is not consistent"
        motions = "any number of" if self.most_motions is None else f"up to {self.most_motions}"
        sentence = f"{self.name} has local {_by_class(self.stated, with_claims=False)}"
        dimensions = "in every dimension" if self.in_every_dimension else "in the traced dimensions"
        if all(found.noise == "scalar" for found in self.stated):
            return f"{sentence}, {dimensions}"
        return f"{sentence}, {dimensions} and with {motions} Brownian motions"

    def __repr__(self) -> str:
        return f"<{self.verdict}: {self.headline}>"


def _short(value: sp.Expr) -> str:
    """The fractions that long decimals make are shown as decimals."""
    return text(value.xreplace({r: sp.Float(r, 15) for r in value.atoms(sp.Rational) if r.q > 10**6}))


def _by_class(findings: Sequence[Finding], *, with_claims: bool) -> str:
    def phrase(found: Finding) -> str:
        claim = f" (not the claimed {Fraction(found.claimed or 0)})" if with_claims else ""
        return f"{found.kind} order {found.in_words}{claim}"

    classes: dict[str, list[str]] = {}
    for noise in dict.fromkeys(found.noise for found in findings):
        classes.setdefault(joined_by_and(phrase(f) for f in findings if f.noise == noise), []).append(noise)
    return "; ".join(f"{orders} for {joined_by_and(names)} noise" for orders, names in classes.items())


def joined_by_and(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
