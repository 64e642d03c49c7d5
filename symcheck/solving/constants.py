"""The constants that give a scheme an order, each set of them checked by the ordinary prover."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.algebra.printing import text
from symcheck.errors import InputError, Undecided
from symcheck.memory import check_growth
from symcheck.proof.deadline import read_timeout, within
from symcheck.proof.local_order import local_proof
from symcheck.proof.methods.prover import claims_to_test
from symcheck.proof.result import Proof
from symcheck.proof.strong.prover import local_strong_proof
from symcheck.schemes.methods.claims import check_no_class
from symcheck.schemes.methods.files import MethodSource, is_method
from symcheck.schemes.methods.method import Method
from symcheck.schemes.scheme import Scheme, read_order, read_strong_order
from symcheck.solving.equations import CaseEquations, Systems, by_guard, order_equations
from symcheck.solving.methods import method_with_unknowns, open_question, solve_method
from symcheck.solving.parametric import Solved, solve, solve_in_parameters
from symcheck.solving.result import FEW_UNKNOWNS, Constants, OrderConditions, as_equation
from symcheck.solving.systems import Branch
from symcheck.solving.unknowns import filled, read_unknowns, with_unknowns


def order_conditions(
    scheme: Scheme | Method | str | os.PathLike[str],
    unknowns: str | Sequence[str | sp.Symbol],
    order: float | str | None = None,
    *,
    strong: bool = False,
    timeout: float | None = None,
    noise: str | None = None,
) -> OrderConditions:
    """Find the values of a scheme's unknown constants that give it a local weak or strong order.

    The terms of the error below that order give equations in the unknowns. Each real solution is put back into the
    scheme and checked by the ordinary prover.

    Args:
        scheme: The path of a scheme file, or a Scheme that has the unknowns among its parameters. Likewise a
            method, whose claims must then all hold unless `order` or `noise` is given.
        unknowns: The constants to solve for, as a list of names or symbols, or as one string such as "c1,c2".
        order: The order to solve for, in place of the scheme's own claim.
        strong: Solve for a strong order, which may be a half.
        timeout: The most seconds that the work may take. Beyond that, or the memory limit, the result is undecided.
        noise: For a method, the class of noise to solve for, such as "additive".

    Returns:
        The equations, their solutions, and whether that list is complete.

    Raises:
        InputError: If there is no order to solve for, or an unknown belongs to the SDE or is not in the step.

    Examples:
        >>> import symcheck as sc
        >>> sde = sc.SDE(["x"], ["-x"], [[1]], parameters=["c"])
        >>> scheme = sc.Scheme(sde, "x = x + c*x*h + sqrt(h)*N", noise={"N": "normal"})
        >>> sc.order_conditions(scheme, "c", order=1).solutions[0].values
        {'c': -1}
    """
    if isinstance(scheme, Method) or (not isinstance(scheme, Scheme) and is_method(scheme)):
        return _of_method(scheme, read_unknowns(unknowns), order, strong=strong, noise=noise, timeout=timeout)
    check_no_class(noise)
    scheme, symbols, totals = with_unknowns(scheme, unknowns)
    if strong:
        goal = scheme.strong_order if order is None else read_strong_order(order, "order")
    else:
        goal = read_order(order) or scheme.order
    if goal == 0:
        raise InputError("every choice gives strong order 0. Solve for a higher one, as in --order 1/2.")
    if goal is None:
        claim = "strong order" if strong else "order"
        raise InputError(f"{scheme.name} claims no {claim}. Say which order to solve for, as in --order 2.")
    work = partial(_solved, scheme, symbols, totals, goal, strong=strong)
    try:
        return within(read_timeout(timeout), work)
    except Undecided as reason:
        return OrderConditions(
            scheme.name, "undecided", goal, tuple(map(str, symbols)), reason=str(reason), strong=strong
        )


def _of_method(
    source: MethodSource, unknowns: Sequence[sp.Symbol], order: object, *, strong: bool, noise: object, timeout: object
) -> OrderConditions:
    method = method_with_unknowns(source, unknowns)
    goals = claims_to_test(method, order, strong, noise)
    question = open_question(method, unknowns, goals)
    try:
        return within(read_timeout(timeout), partial(solve_method, method, goals, question))
    except Undecided as reason:
        return replace(question, reason=str(reason))


def _solved(
    scheme: Scheme, symbols: Sequence[sp.Symbol], totals: Sequence[sp.Expr], order: float, *, strong: bool
) -> OrderConditions:
    """Set up the equations, solve them and check each solution. `totals` are further expressions that must vanish."""
    if len(symbols) > FEW_UNKNOWNS:
        check_growth(math.inf)
    systems = order_equations(scheme, symbols, order, strong=strong)
    prove = (
        partial(local_strong_proof, claimed=order, shallow=True) if strong else partial(local_proof, claimed=int(order))
    )
    found = [_under_guard(cases, totals, systems, symbols) for cases in by_guard(systems.cases).values()]
    solutions = tuple(_checked(scheme, symbols, prove, branch) for solved in found for branch in solved.branches)
    doubt = next((solved.doubt for solved in found if solved.doubt), systems.doubt)
    if not solutions and not doubt and systems.fragile:
        doubt = "a function of the parameters could make one of the step's divisors vanish"
    if any(solution.confirmed for solution in solutions):
        verdict = "proved"
    elif solutions or doubt:
        verdict = "undecided"
    else:
        verdict = "refuted"
    first = next((solved for solved in found if solved.branches), found[0])
    if first.guard:
        doubt += f"; the equations are those for {' and '.join(map(text, first.guard))}"
    return OrderConditions(
        name=scheme.name,
        verdict=verdict,
        order=order,
        unknowns=tuple(map(str, symbols)),
        equations=tuple(as_equation(e, symbols) for e in first.equations),
        solutions=solutions,
        complete=not doubt,
        reason=doubt,
        strong=strong,
    )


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


def _checked(
    scheme: Scheme, unknowns: Sequence[sp.Symbol], prove: Callable[[Scheme], Proof], branch: Branch
) -> Constants:
    """A solution, with the prover's verdict on it."""
    values = {c.name: branch.values[c] for c in unknowns if c in branch.values}
    free = tuple(c.name for c in unknowns if c not in branch.values)
    proof = _proved_afresh(scheme, prove, branch)
    if isinstance(proof, str):
        return Constants(values, free, branch.conditions, confirmed=False, reason=proof)
    return Constants(values, free, branch.conditions, confirmed=True, assumes=proof.assumes)


def _proved_afresh(scheme: Scheme, prove: Callable[[Scheme], Proof], branch: Branch) -> Proof | str:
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
    proof = prove(candidate)
    return proof if proof.verdict == "proved" else f"with these values, {proof.headline}"
