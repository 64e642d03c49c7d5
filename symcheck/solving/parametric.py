"""Values for unknown constants that depend on the parameters, as c = s**2/2 does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from symcheck.algebra.cases import explore
from symcheck.algebra.expander import Expander
from symcheck.algebra.functions import adopt
from symcheck.algebra.region import Region
from symcheck.algebra.samples import Domain
from symcheck.errors import Undecided
from symcheck.solving.equations import CaseEquations, Guard, Systems
from symcheck.solving.systems import Branch, essential, real_solutions


@dataclass(frozen=True)
class Solved:
    """The equations for one set of conditions on the unknowns, and their solutions."""

    guard: Guard
    equations: list[sp.Expr]
    branches: list[Branch]
    doubt: str = ""  # why solutions may be missing


def solve(equations: Sequence[sp.Expr], guard: Guard, systems: Systems, unknowns: Sequence[sp.Symbol]) -> Solved:
    """The real solutions of some equations that meet the guard and the scheme's limits on the unknowns."""
    kept = essential(equations, unknowns)
    pinned = [c.lhs - c.rhs for c in guard if isinstance(c, sp.Eq)]
    branches = real_solutions([*pinned, *kept], unknowns, Branch({}, (*systems.limits, *guard)))
    doubt = "the equations could not be solved in full" if any(b.stuck for b in branches) else ""
    return Solved(guard, kept, [b for b in branches if not b.stuck], doubt)


def solve_in_parameters(
    cases: Sequence[CaseEquations], totals: Sequence[sp.Expr], systems: Systems, unknowns: Sequence[sp.Symbol]
) -> Solved:
    """One formula for all the cases, which share a guard. Special values of parameters are left to its proof."""
    fewest = min(case.pins for case in cases)
    generic = [case for case in cases if case.pins == fewest]

    def together(some: Sequence[CaseEquations]) -> Solved:
        equations = [*totals, *(e for case in some for e in case.for_parameters)]
        solved = _with_plain_coefficients(equations, cases[0].guard, systems, unknowns)
        limited = (_limited(branch, systems.domain, unknowns) for branch in solved.branches)
        return replace(solved, branches=[branch for branch in limited if branch is not None])

    solved = together(generic)
    places = dict.fromkeys(case.place for case in generic)
    if not solved.branches and not solved.doubt and len(places) > 1:
        apart = (together([case for case in generic if case.place == place]) for place in places)
        if all(part.branches or part.doubt for part in apart):
            return replace(solved, doubt="the constants may need another formula in each range of the parameters")
    return solved


def _with_plain_coefficients(
    equations: Sequence[sp.Expr], guard: Guard, systems: Systems, unknowns: Sequence[sp.Symbol]
) -> Solved:
    """Solve with a new symbol for each root or cosine of parameters, as SymPy's elimination needs polynomials.

    For sqrt(a), a becomes that symbol's square. For the others a relation is lost, and solutions may be lost with it.
    """
    system = sp.Tuple(*equations)
    roots = [p for p in system.atoms(sp.Pow) if p.exp.is_Rational and not p.exp.is_Integer]
    related = [e for e in (*roots, *system.atoms(sp.cos)) if _has_parameters_alone(e, unknowns)]
    forward: dict[sp.Expr, sp.Expr] = {}
    back: dict[sp.Symbol, sp.Expr] = {}
    doubt = ""
    for atom in sorted(related, key=sp.default_sort_key):
        name = sp.Dummy(f"t{len(back)}")
        forward[atom], back[name] = name, atom
        if atom.is_Pow and atom.base.is_Symbol and atom.exp.p == 1 and atom.base not in forward:
            forward[atom.base] = name**atom.exp.q
        else:
            doubt = "the functions of the parameters in the error are not known to be independent"
    solved = solve(system.xreplace(forward).args, guard, systems, unknowns)
    branches = [
        Branch({c: v.xreplace(back) for c, v in b.values.items()}, tuple(c.xreplace(back) for c in b.conditions))
        for b in solved.branches
    ]
    return Solved(guard, [e.xreplace(back) for e in solved.equations], branches, solved.doubt or doubt)


def _has_parameters_alone(expr: sp.Expr, unknowns: Sequence[sp.Symbol]) -> bool:
    return not expr.is_number and not expr.has(*unknowns)


def _limited(branch: Branch, domain: Domain, unknowns: Sequence[sp.Symbol]) -> Branch | None:
    """The branch with just those conditions on parameters that limit it, or None if they hold on no open set."""
    divisors = [sp.denom(sp.together(value)) for value in branch.values.values()]
    factors = [f.as_base_exp()[0] for divisor in divisors for f in sp.Mul.make_args(sp.factor(divisor))]
    poles = [sp.Ne(factor, 0) for factor in factors if factor.free_symbols and not factor.has(*unknowns)]
    conditions = []
    for condition in dict.fromkeys([*branch.conditions, *poles]):
        if condition.has(*unknowns) or False in _truth_values(condition, domain, generic=False):
            conditions.append(condition)
    on_parameters = [condition for condition in conditions if not condition.has(*unknowns)]
    if on_parameters and True not in _truth_values(sp.And(*on_parameters), domain, generic=True):
        return None
    return replace(branch, conditions=tuple(conditions))


def _truth_values(condition: sp.Basic, domain: Domain, generic: bool) -> set[bool]:
    """The values that a condition may take on the domain or, if `generic`, on its open cases."""
    try:
        outcomes = explore(domain, partial(_holds, adopt(condition)))
    except Undecided:
        return {True, False}
    fewest = min((len(outcome.region.case.fixed) for outcome in outcomes), default=0)
    values = {bool(o.result) for o in outcomes if not generic or len(o.region.case.fixed) == fewest}
    if any(outcome.region.domain for outcome in outcomes):
        values.add(False)  # it is not real everywhere
    return values


def _holds(condition: sp.Basic, region: Region) -> bool:
    return Expander(region).holds(condition)
