"""The constants that give a scheme an order, each set of them checked by the ordinary prover."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from symcheck.algebra.printing import text
from symcheck.display import Displayed
from symcheck.errors import InputError, Undecided
from symcheck.memory import check_growth
from symcheck.proof.conditions import GLOBAL
from symcheck.proof.deadline import read_timeout, within
from symcheck.proof.equations import order_equations
from symcheck.proof.prover import Proof, local_proof
from symcheck.proof.systems import Branch, essential, real_solutions
from symcheck.schemes.scheme import Scheme, read_order
from symcheck.schemes.unknowns import filled, with_unknowns

FEW_UNKNOWNS = 6  # with more, SymPy's elimination, whose memory cannot be watched, gets a process of its own


@dataclass(frozen=True)
class Constants:
    """One solution. If some unknowns are `free`, it is a family, over their values that meet the `conditions`."""

    values: Mapping[str, sp.Expr]
    free: tuple[str, ...]
    conditions: tuple[sp.Basic, ...]
    confirmed: bool
    reason: str = ""  # why it is not confirmed
    assumes: tuple[str, ...] = ()  # what its proof rests on, such as a free constant that must not be 0

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {text(value)}" for name, value in self.values.items())
        family = f"any {', '.join(self.free)}" * bool(self.free)
        limits = f" with {' and '.join(map(text, self.conditions))}" * bool(self.conditions)
        return " for ".join(filter(None, (values, family))) + limits


@dataclass(frozen=True, repr=False)
class OrderConditions(Displayed):
    """The equations for an order, and their real solutions.

    `verdict` is "proved" if a solution is confirmed, "refuted" if there is certainly none, or else "undecided".
    Unless `complete`, there may be solutions that are not listed, and `reason` says why.
    """

    name: str
    verdict: str
    order: int
    unknowns: tuple[str, ...]
    equations: tuple[sp.Eq, ...] = ()
    solutions: tuple[Constants, ...] = ()
    complete: bool = False
    reason: str = ""

    @property
    def headline(self) -> str:
        names, goal = ", ".join(self.unknowns), f"{self.name} local weak order {self.order}"
        if self.verdict == "proved":
            return f"a choice of {names} gives {goal}"
        if self.verdict == "refuted":
            return f"no admissible real choice of {names} gives {goal}"
        return f"no choice of {names} was confirmed to give {goal}"

    @property
    def provisos(self) -> list[str]:
        """What the solutions' proofs assume, where the step may restrict the unknowns beyond their `conditions`."""
        return [f"For {s}: {' '.join(s.assumes)}" for s in self.solutions if s.assumes and not self.complete]

    def __repr__(self) -> str:
        solutions = (f"  {s}{' (not confirmed)' * (not s.confirmed)}" for s in self.solutions)
        return "\n".join([f"{self.verdict}: {self.headline}", *solutions, *self.provisos])


def order_conditions(
    scheme: Any, unknowns: str | Sequence[Any], order: int | None = None, *, timeout: float | None = None
) -> OrderConditions:
    """The equations that a scheme's unknown constants must meet for a weak order, and their real solutions.

    `scheme` is a path, or a Scheme that has the unknowns among its parameters. `order` replaces its own claim.
    Work that takes over `timeout` seconds is undecided.
    """
    scheme, symbols, totals = with_unknowns(scheme, unknowns)
    order = read_order(order) or scheme.order
    if order is None:
        raise InputError(f"{scheme.name} claims no order. Say which order to solve for, as in --order 2.")
    work = partial(_solved, scheme, symbols, totals, order)
    try:
        return within(read_timeout(timeout), work)
    except Undecided as reason:
        return OrderConditions(scheme.name, "undecided", order, tuple(map(str, symbols)), reason=str(reason))


def _solved(scheme: Scheme, symbols: Sequence[sp.Symbol], totals: Sequence[sp.Expr], order: int) -> OrderConditions:
    if len(symbols) > FEW_UNKNOWNS:
        check_growth(math.inf)
    systems = order_equations(scheme, symbols, order)
    cases = {guard: essential([*totals, *own], symbols) for guard, own in systems.cases.items()}
    found = {
        guard: real_solutions(
            [*(c.lhs - c.rhs for c in guard if isinstance(c, sp.Eq)), *equations],
            symbols,
            Branch({}, (*systems.limits, *guard)),
        )
        for guard, equations in cases.items()
    }
    branches = [branch for some in found.values() for branch in some]
    solutions = tuple(_checked(scheme, symbols, order, branch) for branch in branches if not branch.stuck)
    doubt = "the equations could not be solved in full" if any(b.stuck for b in branches) else systems.doubt
    verdict = "proved" if any(s.confirmed for s in solutions) else "undecided" if solutions or doubt else "refuted"
    guard = max(cases, key=lambda guard: bool(found[guard]))  # the first case that has a solution
    if guard:
        doubt += f"; the equations are those for {' and '.join(map(text, guard))}"
    shown = tuple(_equation(e, symbols) for e in cases[guard])
    return OrderConditions(scheme.name, verdict, order, tuple(map(str, symbols)), shown, solutions, not doubt, doubt)


def _equation(vanishing: sp.Expr, unknowns: Sequence[sp.Symbol]) -> sp.Eq:
    number, rest = vanishing.as_independent(*unknowns, as_Add=True)
    side = -1 if (rest or -number).could_extract_minus_sign() else 1
    return sp.Eq(side * rest, -side * number, evaluate=False)


def _checked(scheme: Scheme, unknowns: Sequence[sp.Symbol], order: int, branch: Branch) -> Constants:
    values = {c.name: branch.values[c] for c in unknowns if c in branch.values}
    free = tuple(c.name for c in unknowns if c not in branch.values)
    proof = _proved_afresh(scheme, order, branch)
    if isinstance(proof, str):
        return Constants(values, free, branch.conditions, False, proof)
    return Constants(values, free, branch.conditions, True, assumes=tuple(a for a in proof.assumes if a != GLOBAL))


def _proved_afresh(scheme: Scheme, order: int, branch: Branch) -> Proof | str:
    """The proof, or why there is none."""
    if sp.Tuple(*branch.values.values()).has(sp.CRootOf):
        return "the prover cannot compute with this root, which SymPy leaves without a real form in radicals"
    try:
        candidate = filled(scheme, branch.values, branch.conditions)
    except TypeError:  # SymPy refuses to compare values that are not real
        return "with these values the step is not real"
    laws = [e for law in candidate.noise.values() for e in (*law.values, *law.probabilities)]
    if sp.Tuple(*laws, *(line.expr for line in candidate.lines)).has(sp.nan, sp.zoo, sp.I):
        return "with these values the step is not real"
    proof = local_proof(candidate, order)
    return proof if proof.verdict == "proved" else f"with these values, {proof.headline}"
