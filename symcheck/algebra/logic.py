"""Conditions. Ours are comparisons joined by And, Or and Not; SymPy's others are rewritten into those, or unknown."""

import operator

import sympy as sp
from sympy.assumptions import AppliedPredicate
from sympy.logic.boolalg import BooleanAtom

COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
# What SymPy's predicates and assumptions of these names say about a real value and zero.
SIGNS = {
    "positive": sp.Gt,
    "nonnegative": sp.Ge,
    "negative": sp.Lt,
    "nonpositive": sp.Le,
    "zero": sp.Eq,
    "nonzero": sp.Ne,
}


def is_comparison(condition: sp.Basic) -> bool:
    """Whether it compares two numbers. SymPy's Eq may also hold sets, tuples or other conditions."""
    return isinstance(condition, sp.Rel) and all(isinstance(side, sp.Expr) for side in condition.args)


def is_condition(condition: sp.Basic) -> bool:
    """Whether it is made of comparisons, And, Or and Not alone."""
    if isinstance(condition, sp.And | sp.Or | sp.Not):
        return all(map(is_condition, condition.args))
    return isinstance(condition, BooleanAtom) or is_comparison(condition)


def as_comparisons(condition: sp.Basic) -> sp.Basic:
    """Rewrite the outermost connective, membership or predicate. Anything else is returned as it is."""
    if isinstance(condition, sp.Xor | sp.Implies | sp.Equivalent | sp.ITE):
        return condition.to_nnf(simplify=False)
    if isinstance(condition, sp.Contains) and isinstance(condition.args[0], sp.Expr):
        return _membership(*condition.args)
    if isinstance(condition, AppliedPredicate):
        for name, relation in SIGNS.items():
            if condition.function == getattr(sp.Q, name):
                return relation(condition.arguments[0], 0)
    return condition


def _membership(value: sp.Expr, members: sp.Set) -> sp.Basic:
    if isinstance(members, sp.Interval):
        above = sp.Gt if members.left_open else sp.Ge
        below = sp.Lt if members.right_open else sp.Le
        ends = [(above, members.start), (below, members.end)]
        return sp.And(*(relation(value, end) for relation, end in ends if not end.is_infinite))
    if isinstance(members, sp.FiniteSet):
        return sp.Or(*(sp.Eq(value, member) for member in members))
    if isinstance(members, sp.Union):
        return sp.Or(*(_membership(value, part) for part in members.args))
    return sp.Contains(value, members, evaluate=False)
