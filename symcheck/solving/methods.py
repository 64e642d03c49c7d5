"""The coefficients that give a method its orders, each set of them checked by a proof of its own."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import sympy as sp

from symcheck.errors import InputError
from symcheck.memory import check_growth
from symcheck.proof.methods.equations import order_equations
from symcheck.proof.methods.prover import prove_method
from symcheck.proof.methods.result import joined_by_and
from symcheck.schemes.loading import SDESource, scheme_for
from symcheck.schemes.methods.claims import Orders
from symcheck.schemes.methods.files import MethodSource, is_builtin_method, is_method, load_method, read_method
from symcheck.schemes.methods.method import Method
from symcheck.schemes.methods.syntax import Constant, expressions
from symcheck.schemes.noise import Law
from symcheck.schemes.reading import file_text
from symcheck.schemes.scheme import Scheme
from symcheck.solving.result import FEW_UNKNOWNS, Constants, OrderConditions, as_equation
from symcheck.solving.systems import Branch, essential, real_solutions
from symcheck.solving.unknowns import read_unknowns


def method_with_unknowns(source: MethodSource, unknowns: Sequence[sp.Symbol]) -> Method:
    """The method with the unknowns as parameters that have no value. A file need not declare them."""
    method = _declared(source, unknowns)
    in_step = (n.value for line in method.lines for e in expressions(line) for n in e.walk() if isinstance(n, Constant))
    used = sp.Tuple(*in_step, *(constant for law in _laws(method) for constant in law.constants)).free_symbols
    for c in unknowns:
        if c not in used or c not in method.parameters:
            raise InputError(f"the step does not depend on a constant '{c}'. Write it in the step or in a noise's law.")
    if others := [c.name for c in used & method.parameters.keys() if c not in (*unknowns, *method.defaults)]:
        raise InputError(f"the parameter '{min(others)}' has no value. Give it a default, or solve for it too.")
    return method.with_parts(parameters={**method.parameters, **dict.fromkeys(unknowns)})


def scheme_with_unknowns(source: MethodSource, sde: SDESource, unknowns: str) -> Scheme:
    """The scheme of a method for this SDE, with the unknowns among its parameters."""
    if is_method(source):
        symbols = read_unknowns(unknowns)
        method = _declared(source, symbols)
        source = method.with_parts(parameters={c: None if c in symbols else v for c, v in method.parameters.items()})
    return scheme_for(source, sde)[0]


def _declared(source: MethodSource, unknowns: Sequence[sp.Symbol]) -> Method:
    if isinstance(source, Method) or is_builtin_method(source):
        return load_method(source)
    return read_method(file_text(source), Path(source).name, [c.name for c in unknowns])


def _laws(method: Method) -> list[Law]:
    return [noise.law for noise in method.noise.values() if isinstance(noise.law, Law)]


def open_question(method: Method, unknowns: Sequence[sp.Symbol], goals: Mapping[str, Orders]) -> OrderConditions:
    """What is to be solved, as an undecided result."""
    wanted = [
        (noise, kind, order)
        for noise, orders in goals.items()
        for kind, order in (("strong", orders.strong), ("weak", orders.weak))
        if order
    ]
    if not wanted:
        raise InputError(f"{method.name} claims no such order. Say which order to solve for, as in --order 2.")
    goal = "; ".join(
        joined_by_and(f"{kind} order {Fraction(order)}" for other, kind, order in wanted if other == noise)
        + f" for {noise} noise"
        for noise in dict.fromkeys(noise for noise, _, _ in wanted)
    )
    _, kind, order = wanted[0]
    return OrderConditions(
        method.name, "undecided", order, tuple(map(str, unknowns)), strong=kind == "strong", goal=goal
    )


def solve_method(method: Method, goals: Mapping[str, Orders], question: OrderConditions) -> OrderConditions:
    unknowns = list(map(sp.Symbol, question.unknowns))
    if len(unknowns) > FEW_UNKNOWNS:
        check_growth(math.inf)
    found = order_equations(method, goals)
    equations = essential([sp.expand(sp.numer(sp.together(e.value))) for e in found.equations], unknowns)
    limits = (c.func(*c.xreplace(method.defaults).args) for law in _laws(method) for c in law.conditions)
    branches = real_solutions(equations, unknowns, Branch({}, tuple(c for c in limits if c != sp.true)))
    doubt = "the equations could not be solved in full" if any(b.stuck for b in branches) else found.doubt
    solutions = tuple(_checked(method, goals, unknowns, branch) for branch in branches if not branch.stuck)
    if any(solution.confirmed for solution in solutions):
        verdict = "proved"
    else:
        verdict = "undecided" if solutions or doubt else "refuted"
    limit = f", with up to {found.most_motions} Brownian motions" if found.most_motions else ""
    return replace(
        question,
        verdict=verdict,
        equations=tuple(as_equation(e, unknowns) for e in equations),
        solutions=solutions,
        complete=not doubt,
        reason=doubt,
        goal=question.goal + limit,
    )


def _checked(method: Method, goals: Mapping[str, Orders], unknowns: Sequence[sp.Symbol], branch: Branch) -> Constants:
    values = {c.name: branch.values[c] for c in unknowns if c in branch.values}
    free = tuple(c.name for c in unknowns if c not in branch.values)
    try:
        proof = prove_method(
            method.with_parts(parameters={**method.parameters, **branch.values}), goals, claims_only=True
        )
    except InputError as error:  # such as a division by zero
        return Constants(values, free, branch.conditions, confirmed=False, reason=f"with these values, {error}")
    reason = {"proved": ""}.get(proof.verdict, f"with these values, {proof.verdict}: {proof.headline}")
    return Constants(values, free, branch.conditions, confirmed=not reason, reason=reason)
