"""Recognises the shapes of payoffs for which an expectation has a formula."""

from collections.abc import Sequence

import sympy as sp

from symcheck.algebra import balls
from symcheck.algebra.functions import REWRITES, absolute, maximum, minimum

# Pays cash + asset*exp(x) between two bounds, where None is no bound.
Leg = tuple[sp.Expr | None, sp.Expr | None, sp.Expr, sp.Expr]
# An interval, and the expression that is paid on it.
Piece = tuple[sp.Expr | None, sp.Expr | None, sp.Expr]


def linear(expr: sp.Expr, variables: Sequence[sp.Expr]) -> list[sp.Expr] | None:
    """The constant term, then the coefficient of each variable, if the expression is affine in them."""
    symbols = sp.Tuple(*variables).free_symbols
    coefficients = dict.fromkeys([sp.S.One, *variables], sp.S.Zero)
    for term in sp.Add.make_args(sp.expand(expr)):
        coefficient, rest = term.as_independent(*symbols, as_Add=False)
        if term != 0:
            if rest not in coefficients:
                return None
            coefficients[rest] += coefficient
    return list(coefficients.values())


def exponentials(payoff: sp.Expr, state: Sequence[sp.Symbol]) -> list[tuple[sp.Expr, list[sp.Expr]]] | None:
    """The payoff as a sum of c*exp(u . state), if it is one."""
    for function in (sp.sinh, sp.cosh):
        payoff = payoff.replace(function, REWRITES[function])
    # SymPy leaves exp(x)**(3/2) alone unless it knows that x is real.
    payoff = payoff.replace(lambda e: e.is_Pow and isinstance(e.base, sp.exp), lambda e: sp.exp(e.base.args[0] * e.exp))
    terms = []
    for term in sp.Add.make_args(sp.expand(payoff, power_exp=False)):
        coefficient, rest = term.as_independent(*state, as_Add=False)
        factors = [] if rest == 1 or term == 0 else [f.as_base_exp() for f in sp.Mul.make_args(rest)]
        if any(base.has(*state) or not base.is_positive for base, _ in factors):
            return None
        exponent = linear(sp.Add(*(power * sp.log(base) for base, power in factors)), state)
        if exponent is None:
            return None
        terms.append((coefficient * sp.exp(exponent[0]), exponent[1:]))
    return terms


def legs(payoff: sp.Expr, x: sp.Symbol) -> list[Leg] | None:
    """The payoff as pieces that are linear in exp(x), as puts, calls and digitals are; else None."""
    parts = pieces(payoff, x)
    if parts is None:
        return None
    found = []
    for low, high, paid in parts:
        line = linear(paid, [sp.exp(x)])
        if line is None:
            return None
        if any(line):
            found.append((low, high, line[0], line[1]))
    return found


def power_legs(payoff: sp.Expr, x: sp.Symbol) -> list[Leg] | None:
    """The payoff as legs (low, high, u, c), each of which pays c*exp(u*x) between its bounds; else None."""
    parts = pieces(payoff, x)
    if parts is None:
        return None
    found = []
    for low, high, paid in parts:
        terms = exponentials(paid, [x])
        if terms is None:
            return None
        found += [(low, high, u, c) for c, (u,) in terms if c != 0]
    return found


def zeros(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """Where an expression in x vanishes, if it is a line or a sum of two exponentials; else None."""
    if line := linear(expr, [x]):
        return [-line[0] / line[1]] if balls.sign(line[1], {}) else []
    amounts: dict[sp.Expr, sp.Expr] = {}
    for c, (u,) in exponentials(expr, [x]) or ():
        amounts[u] = amounts.get(u, 0) + c
    if len(amounts) == 1:
        return []
    if len(amounts) != 2:
        return None
    (u, c), (v, d) = sorted(amounts.items(), key=lambda term: bool(term[0] != 0))
    return [sp.log(-c / d) / (v - u)] if balls.sign(c * d, {}) == -1 and balls.sign(v - u, {}) else []


def pieces(
    payoff: sp.Expr, x: sp.Symbol, low: sp.Expr | None = None, high: sp.Expr | None = None
) -> list[Piece] | None:
    """The intervals of x on which the payoff has no branch, if their ends can be found; else None."""
    if payoff.free_symbols - {x}:
        return None
    branching = (maximum, minimum, absolute, sp.Rel)
    node = next((n for n in sp.postorder_traversal(payoff) if isinstance(n, branching)), None)
    if node is None:
        return [(low, high, payoff)]
    gap = node.args[0] - (0 if isinstance(node, absolute) else node.args[1])
    roots = zeros(gap, x)
    if roots is None:
        return None
    for root in roots:
        if (low is None or balls.sign(root - low, {}) == 1) and (high is None or balls.sign(high - root, {}) == 1):
            left, right = pieces(payoff, x, low, root), pieces(payoff, x, root, high)
            return None if left is None or right is None else left + right
    side = balls.sign(gap, {x: _point_inside(low, high)})
    if side is None:
        return None
    if isinstance(node, sp.Rel):
        settled = sp.true if balls.COMPARISONS[node.rel_op](side, 0) else sp.false
    elif isinstance(node, absolute):
        settled = side * gap
    else:
        larger, smaller = node.args if side >= 0 else reversed(node.args)
        settled = larger if isinstance(node, maximum) else smaller
    return pieces(payoff.xreplace({node: settled}), x, low, high)


def _point_inside(low: sp.Expr | None, high: sp.Expr | None) -> sp.Expr:
    if low is None:
        return sp.S.Zero if high is None else high - 1
    return low + 1 if high is None else (low + high) / 2
