"""Problems that differ only in their payoffs, put on one state so that the same paths can serve them all."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symcheck.errors import InputError
from symcheck.language.parser import located
from symcheck.problems.formulation import Formulation
from symcheck.problems.high_volatility import formulate
from symcheck.problems.problem import Expression, Overrides, Problem, pose
from symcheck.schemes.scheme import Scheme

MAX_PAYOFFS = 1000


def pose_each(scheme: Scheme, payoffs: Sequence[Expression], overrides: Overrides | None) -> list[Problem]:
    if not 1 <= len(payoffs) <= MAX_PAYOFFS:
        raise InputError(f"a list of payoffs needs from 1 to {MAX_PAYOFFS} entries, not {len(payoffs)}.")
    pose(scheme, sp.S.Zero, overrides)  # so that a fault in the values is not blamed on a payoff
    problems = []
    for number, payoff in enumerate(payoffs, 1):
        with located(f"entry {number} of {len(payoffs)}"):
            problems.append(pose(scheme, payoff, overrides))
    return problems


def on_one_state(problems: Sequence[Problem]) -> list[Problem]:
    """The same problems, each with every coordinate that any of them adds: time, integrals and extremes."""
    scheme = max((problem.scheme for problem in problems), key=lambda scheme: scheme.sde.has_clock)
    totals: dict[sp.Expr, sp.Symbol] = {}
    peaks: dict[sp.Expr, sp.Symbol] = {}
    values: dict[sp.Symbol, sp.Expr] = {}
    payoffs = []
    for problem in problems:
        shared = {total: totals.setdefault(g, total) for total, g in problem.integrands.items()}
        for peak, g in problem.maxima.items():
            shared[peak] = peaks.setdefault(g.xreplace(shared), peak)
        values |= {shared.get(symbol, symbol): value for symbol, value in problem.values.items()}
        payoffs.append(problem.payoff.xreplace(shared))
    integrands, maxima = ({symbol: g for g, symbol in table.items()} for table in (totals, peaks))
    return [
        replace(problem, scheme=scheme, values=values, payoff=payoff, integrands=integrands, maxima=maxima)
        for problem, payoff in zip(problems, payoffs, strict=True)
    ]


def formulate_together(problems: Sequence[Problem], representation: str | None) -> list[Formulation]:
    """Each problem as it was posed, for its reference and its cautions, and as it is simulated beside the others."""
    joined = on_one_state(problems)
    if representation:
        return [formulate(problem, representation) for problem in joined]
    joined[0].check_scheme()
    return [Formulation(posed=own, simulated=problem) for own, problem in zip(problems, joined, strict=True)]
