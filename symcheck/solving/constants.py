"""The constants that give a scheme an order, each set of them checked by the ordinary prover."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.printing import text
from symcheck.display import Displayed
from symcheck.errors import InputError, Undecided
from symcheck.memory import check_growth
from symcheck.proof.assumptions import GLOBAL
from symcheck.proof.deadline import read_timeout, within
from symcheck.proof.prover import Proof, local_proof
from symcheck.schemes.scheme import Scheme, read_order
from symcheck.solving.equations import CaseEquations, Systems, by_guard, order_equations
from symcheck.solving.parametric import Solved, solve, solve_in_parameters
from symcheck.solving.systems import Branch
from symcheck.solving.unknowns import filled, with_unknowns

FEW_UNKNOWNS = 6  # with more, SymPy's elimination, whose memory cannot be watched, gets a process of its own


@dataclass(frozen=True)
class Constants:
    """One solution. If some unknowns are `free`, it is a family, over their values that meet the `conditions`.

    The values may depend on the SDE's parameters, and the conditions may then limit those too.
    """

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
    found = [_under_guard(cases, totals, systems, symbols) for cases in by_guard(systems.cases).values()]
    solutions = tuple(_checked(scheme, symbols, order, branch) for solved in found for branch in solved.branches)
    doubt = next((solved.doubt for solved in found if solved.doubt), systems.doubt)
    if not solutions and not doubt and systems.fragile:
        doubt = "a function of the parameters could make one of the step's divisors vanish"
    verdict = "proved" if any(s.confirmed for s in solutions) else "undecided" if solutions or doubt else "refuted"
    first = next((solved for solved in found if solved.branches), found[0])
    if first.guard:
        doubt += f"; the equations are those for {' and '.join(map(text, first.guard))}"
    shown = tuple(_equation(e, symbols) for e in first.equations)
    return OrderConditions(scheme.name, verdict, order, tuple(map(str, symbols)), shown, solutions, not doubt, doubt)


def _under_guard(
    cases: Sequence[CaseEquations], totals: Sequence[sp.Expr], systems: Systems, unknowns: Sequence[sp.Symbol]
) -> Solved:
    """The solutions in numbers, and then those that depend on parameters."""
    numbers = solve([*totals, *(e for case in cases for e in case.for_numbers)], cases[0].guard, systems, unknowns)
    equations = sp.Tuple(*(e for case in cases for e in case.for_parameters))
    if not _has_parameters(equations, unknowns) and (numbers.branches or len(cases) == 1):
        return numbers
    general = solve_in_parameters(cases, totals, systems, unknowns)
    further = [b for b in general.branches if _has_parameters(sp.Tuple(*b.values.values()), unknowns)]
    if not numbers.branches:
        return replace(general, doubt=numbers.doubt or general.doubt)
    if not further:
        return replace(numbers, doubt=numbers.doubt or general.doubt)
    return replace(general, branches=[*numbers.branches, *further], doubt=numbers.doubt or general.doubt)


def _has_parameters(expr: sp.Basic, unknowns: Sequence[sp.Symbol]) -> bool:
    return bool(expr.free_symbols - set(unknowns) or expr.has(AppliedUndef))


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
    laws = [e for law in candidate.noise.values() for e in law.constants]
    if sp.Tuple(*laws, *(line.expr for line in candidate.lines)).has(sp.nan, sp.zoo, sp.I):
        return "with these values the step is not real"
    proof = local_proof(candidate, order)
    return proof if proof.verdict == "proved" else f"with these values, {proof.headline}"
