"""The explicit value of an implicit line: what its root tends to as h tends to 0.

It is read off the form of the equations. The kernel starts from it, and the prover checks it exactly.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp
from sympy.solvers.solveset import NonlinearError

from symcheck.algebra.functions import where
from symcheck.algebra.implicit import Implicit, component, gradient, is_affine
from symcheck.algebra.printing import excerpt
from symcheck.errors import InputError
from symcheck.schemes.draws import Draw
from symcheck.schemes.sde import h

_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I)


class _Leading(NamedTuple):
    """A value is h**power times something that tends to the coefficient, which may be zero."""

    power: sp.Rational
    coefficient: sp.Expr


class _LeadingTerms:
    """Finds leading terms without expanding. A part whose limit is not evident stands for that limit itself."""

    def __init__(self, definitions: Mapping[sp.Symbol, sp.Expr]) -> None:
        self._definitions = definitions
        self._moving = {h: _Leading(sp.S.One, sp.S.One)}  # the symbols that depend on h
        for symbol, expr in definitions.items():
            if not isinstance(expr, Draw | Implicit) and (leading := self.of(expr)) != (0, expr):
                self._moving[symbol] = leading

    def of(self, expr: sp.Expr) -> _Leading:
        if isinstance(expr, component):
            return _Leading(sp.S.Zero, self._definitions[expr.args[0]].starts[expr.args[1]])
        if expr in self._moving:
            return self._moving[expr]
        found = None if expr.free_symbols.isdisjoint(self._moving) else self._combined(expr)
        if found is None or found.coefficient.has(*_NOT_FINITE) or (found.power < 0 and found.coefficient == 0):
            return _Leading(sp.S.Zero, expr)
        return found

    def _combined(self, expr: sp.Expr) -> _Leading | None:
        if isinstance(expr, sp.Derivative | sp.Subs):
            return None
        is_branch = isinstance(expr, where)
        parts = [self.of(arg) for arg in (expr.args[1:] if is_branch else expr.args)]
        lowest = min(part.power for part in parts)
        if expr.is_Add or is_branch:
            leading = [part.coefficient if part.power == lowest else sp.S.Zero for part in parts]
            return _Leading(lowest, where(expr.args[0], *leading) if is_branch else sp.Add(*leading))
        if expr.is_Mul:
            return _Leading(sum(part.power for part in parts), sp.Mul(*(part.coefficient for part in parts)))
        if expr.is_Pow and expr.exp.is_Rational:
            return _Leading(parts[0].power * expr.exp, parts[0].coefficient ** expr.exp)
        if lowest < 0:
            return None
        return _Leading(sp.S.Zero, expr.func(*(part.coefficient if part.power == 0 else sp.S.Zero for part in parts)))


def explicit_value(
    residuals: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], definitions: Mapping[sp.Symbol, sp.Expr]
) -> tuple[list[sp.Expr], sp.Expr]:
    """The root at h = 0, and an expression with the sign of the Jacobian's determinant there.

    `definitions` holds the earlier lines. Raises InputError unless the root is evident and simple.
    """
    leading = list(map(_LeadingTerms(definitions).of, residuals))
    limits = [term.coefficient for term in leading]
    root = _root(limits, unknowns)
    jacobian = sp.zeros(len(unknowns))
    for i, limit in enumerate(limits):
        for j, slope in gradient(limit, unknowns).items():
            jacobian[i, j] = slope.subs(root) if slope.has(sp.Derivative) else slope.xreplace(root)
    determinant = sp.Mul(*(jacobian[block, block].det() for block in jacobian.strongly_connected_components()))
    if determinant == 0 or determinant.has(*_NOT_FINITE):
        raise _singular(unknowns)
    # An equation that is divided by h changes its sign in a composition that steps backwards.
    is_odd = sum(term.power for term in leading) % 2 == 1
    return [root[y] for y in unknowns], determinant * h if is_odd else determinant


def _root(limits: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Solve each equation that has one unknown left, and then the others together if they are linear."""
    root: dict[sp.Symbol, sp.Expr] = {}
    pending, left = list(limits), list(unknowns)
    while single := [(e, held) for e in pending if len(held := e.free_symbols.intersection(left)) < 2]:
        equation, held = single[0]
        if not held:
            raise _singular(unknowns)
        (y,) = held
        root[y] = _scalar_root(equation, y)
        pending.remove(equation)
        left.remove(y)
        pending = [e.subs(y, root[y]) if y in e.free_symbols else e for e in pending]
    if not left:
        return root
    try:
        solutions = list(sp.linsolve(pending, left))
    except NonlinearError:
        raise _not_evident(pending[0], left[0]) from None
    if not solutions or solutions[0].has(*left):
        raise _singular(unknowns)
    return root | dict(zip(left, solutions[0], strict=True))


def _scalar_root(limit: sp.Expr, y: sp.Symbol) -> sp.Expr:
    """The root of an equation that is linear, has the form F(y) == F(x), or can be inverted step by step."""
    if is_affine(limit, [y]):
        return -limit.xreplace({y: sp.S.Zero}) / limit.diff(y)
    roots = [other for other in limit.free_symbols - {y} if sp.expand(limit.subs(y, other)) == 0]
    if len(roots) == 1:
        return roots[0]
    side, value = limit, sp.S.Zero
    while side != y:
        fixed, rest = side.as_independent(y, as_Add=side.is_Add)
        if (side.is_Add or side.is_Mul) and rest != side:
            side, value = rest, value - fixed if side.is_Add else value / fixed
        elif isinstance(side, sp.exp | sp.log):
            side, value = side.args[0], side.inverse()(value)
        elif side.is_Pow and side.exp.is_Rational and abs(side.exp.p) == 1:
            side, value = side.base, value ** (1 / side.exp)
        elif side.is_Pow and value == 0:
            raise _singular([y])
        else:
            raise _not_evident(limit, y)
    if value.has(*_NOT_FINITE):
        raise _not_evident(limit, y)
    return value


def _singular(unknowns: Sequence[sp.Symbol]) -> InputError:
    y = unknowns[0].name
    return InputError(
        f"at h = 0 the Jacobian in {', '.join(u.name for u in unknowns)} is singular, so there is no single root near"
        f" the state. Inside solve, {y} is the unknown throughout: write solve({y} == old value + terms that vanish"
        " with h), with the old value under another name."
    )


def _not_evident(limit: sp.Expr, y: sp.Symbol) -> InputError:
    return InputError(
        f"at h = 0 the equation is {excerpt(limit)} == 0, which has no evident single root near the state. Write it as"
        f" {y.name} == explicit value + terms that vanish with h."
    )
