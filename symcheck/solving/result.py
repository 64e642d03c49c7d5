"""Order conditions and their solutions, as users get them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy as sp

from symcheck.algebra.printing import text
from symcheck.display import Displayed

FEW_UNKNOWNS = 6  # with more, SymPy's elimination, whose memory cannot be watched, gets a process of its own


@dataclass(frozen=True)
class Constants:
    """One solution of the order conditions, or a family of them.

    Attributes:
        values: The value of each unknown that is not free. It may hold free unknowns and the SDE's parameters.
        free: The unknowns that may take any values that meet the conditions.
        conditions: Limits on the free unknowns, and on the parameters.
        confirmed: Whether the prover, given these values, proved the order.
        reason: Why it is not confirmed.
        assumes: What that proof rests on, such as a free constant that must not be 0.
    """

    values: Mapping[str, sp.Expr]
    free: tuple[str, ...]
    conditions: tuple[sp.Basic, ...]
    confirmed: bool
    reason: str = ""
    assumes: tuple[str, ...] = ()

    def __str__(self) -> str:
        parts = []
        if self.values:
            parts.append(", ".join(f"{name} = {text(value)}" for name, value in self.values.items()))
        if self.free:
            parts.append(f"any {', '.join(self.free)}")
        sentence = " for ".join(parts)
        if self.conditions:
            sentence += f" with {' and '.join(map(text, self.conditions))}"
        return sentence


@dataclass(frozen=True, repr=False)
class OrderConditions(Displayed):
    """The result of `order_conditions`: the equations for an order, and their real solutions.

    Attributes:
        name: The scheme's name.
        verdict: "proved" if a solution is confirmed, "refuted" if there is certainly none, or else "undecided".
        order: The local order that was solved for.
        unknowns: The names of the unknown constants.
        equations: The conditions on them, without those that follow from earlier ones.
        solutions: The solutions, or families of solutions, that were found.
        complete: Whether there is certainly no other solution.
        reason: Why there may be others.
        strong: Whether the order is a strong one.
        goal: For a method, all the orders that were solved for, in words. `order` is the first of them.

    Examples:
        >>> import symcheck as sc
        >>> sde = sc.SDE(["x"], ["-x"], [[1]], parameters=["c"])
        >>> scheme = sc.Scheme(sde, "x = x - x*h + c*sqrt(h)*N", noise={"N": "normal"})
        >>> found = sc.order_conditions(scheme, "c", 1)
        >>> found.verdict, found.equations, found.complete
        ('proved', (Eq(c**2, 1),), True)
    """

    name: str
    verdict: str
    order: float
    unknowns: tuple[str, ...]
    equations: tuple[sp.Eq, ...] = ()
    solutions: tuple[Constants, ...] = ()
    complete: bool = False
    reason: str = ""
    strong: bool = False
    goal: str = ""

    @property
    def headline(self) -> str:
        """The finding in one sentence, without its full stop."""
        names = ", ".join(self.unknowns)
        orders = self.goal or f"{'strong' if self.strong else 'weak'} order {Fraction(self.order)}"
        goal = f"{self.name} local {orders}"
        if self.verdict == "proved":
            limits = [self._on_parameters(s) for s in self.solutions if s.confirmed]
            if all(limits):
                return f"a choice of {names} gives {goal} where {' and '.join(map(text, limits[0]))}"
            return f"a choice of {names} gives {goal}"
        if self.verdict == "refuted":
            return f"no admissible real choice of {names} gives {goal}"
        return f"no choice of {names} was confirmed to give {goal}"

    def _on_parameters(self, solution: Constants) -> list[sp.Basic]:
        """The conditions of a solution that hold a parameter."""
        return [c for c in solution.conditions if {s.name for s in c.free_symbols} - set(self.unknowns)]

    @property
    def provisos(self) -> list[str]:
        """What the solutions' proofs assume, where the step may restrict the unknowns beyond their `conditions`."""
        return [f"For {s}: {' '.join(s.assumes)}" for s in self.solutions if s.assumes and not self.complete]

    def __repr__(self) -> str:
        solutions = (f"  {s}" if s.confirmed else f"  {s} (not confirmed)" for s in self.solutions)
        return "\n".join([f"{self.verdict}: {self.headline}", *solutions, *self.provisos])


def as_equation(vanishing: sp.Expr, unknowns: Sequence[sp.Symbol]) -> sp.Eq:
    """vanishing = 0, written with the unknowns on the left and no leading minus sign."""
    number, rest = vanishing.as_independent(*unknowns, as_Add=True)
    side = -1 if (rest or -number).could_extract_minus_sign() else 1
    return sp.Eq(side * rest, -side * number, evaluate=False)
