"""What Newton's method needs to know about an equation besides its residual: slopes, rounding errors and poles."""

from collections.abc import Iterator, Sequence

import sympy as sp

from symcheck.algebra.functions import absolute, where
from symcheck.algebra.implicit import gradient

_POLES = {sp.tan: sp.cos, sp.cot: sp.sin, sp.coth: sp.tanh}  # each function's poles are the zeros of the other


def slopes(residual: sp.Expr, unknowns: Sequence[sp.Symbol]) -> dict[int, sp.Expr]:
    """A row of the Jacobian, by column."""
    return {j: _finite(slope, residual) for j, slope in gradient(residual, unknowns).items()}


def _finite(slope: sp.Expr, expr: sp.Expr) -> sp.Expr:
    """The slope of an expression, with that of each root taken as 0 at 0. Else sqrt(max(y, 0)) would have 0/0."""
    if not any(power.exp.is_negative for power in slope.atoms(sp.Pow)):
        return slope
    bases = {power.base for power in expr.atoms(sp.Pow) if not power.exp.is_Integer}
    steep = [power for power in slope.atoms(sp.Pow) if power.base in bases and power.exp.is_negative]
    return slope.xreplace({power: where(sp.Eq(power.base, 0, evaluate=False), 0, power) for power in steep})


def rounding_scale(expr: sp.Expr, unknowns: Sequence[sp.Symbol]) -> sp.Expr:
    """A bound, to first order and in units of one rounding, on the error that rounding makes in an expression."""
    if expr.is_Symbol or expr.free_symbols.isdisjoint(unknowns):
        return absolute(expr)
    if expr.is_Add:
        return sp.Add(*(rounding_scale(term, unknowns) for term in expr.args))
    if isinstance(expr, where):
        return where(expr.args[0], *(rounding_scale(branch, unknowns) for branch in expr.args[1:]))
    parts = [] if expr.is_Mul else [absolute(expr)]
    for i, argument in enumerate(expr.args):
        if not argument.free_symbols.isdisjoint(unknowns):
            parts.append(absolute(_partial(expr, i)) * rounding_scale(argument, unknowns))
    return sp.Add(*parts)


def _partial(expr: sp.Expr, i: int) -> sp.Expr:
    """The derivative of the outermost operation in its ith argument."""
    before, after = expr.args[:i], expr.args[i + 1 :]
    if expr.is_Mul:
        return sp.Mul(*before, *after)
    slot = sp.Dummy()
    outermost = expr.func(*before, slot, *after)
    return _finite(outermost.diff(slot), outermost).xreplace({slot: expr.args[i]})


def divisors(expr: sp.Expr, unknowns: Sequence[sp.Symbol]) -> Iterator[sp.Expr]:
    """The values at whose zeros an expression has a pole. A branch is taken to guard its own."""
    if isinstance(expr, where) or expr.free_symbols.isdisjoint(unknowns):
        return
    if expr.func in _POLES:
        yield _POLES[expr.func](*expr.args)
    elif expr.is_Pow and not expr.exp.is_nonnegative and not expr.base.free_symbols.isdisjoint(unknowns):
        yield where(sp.Lt(expr.exp, 0), expr.base, 1)
    for part in expr.args:
        yield from divisors(part, unknowns)
