"""Keeps a grid point that lies on a breakpoint in time from falling to either side of it by rounding.

The kernel's time is a sum of steps in floating point, so three steps of 0.1 do not give 0.3. Here two functions of
time count as equal if they differ by no more than that rounding can explain.
"""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from symcheck.algebra.functions import absolute, minimum, where
from symcheck.algebra.implicit import Unknown
from symcheck.problems.problem import Problem
from symcheck.schemes.draws import Draw
from symcheck.schemes.run import T
from symcheck.schemes.sde import h, t
from symcheck.schemes.step import Line

MAX_SIZE = 500  # operations in a function of time that is written out
_LARGEST_SLACK = sp.Rational(1, 2**26)  # where a function's slope is infinite, as that of sqrt(t) at 0


def with_exact_breakpoints(problem: Problem, lines: Sequence[Line]) -> tuple[Line, ...]:
    """The lines, with each comparison of times, and each root or pole at the last time, safe from rounding."""
    if not problem.scheme.sde.has_clock:
        return tuple(lines)
    guard = _Guard(problem)
    return tuple(map(guard.line, lines))


class _Guard:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.of_state = set(problem.state) - {t}  # these, and the lines that read them
        self.written: dict[sp.Symbol, sp.Expr] = {}  # the other lines, in time, h, the parameters and the noise
        # This bounds the rounding of half a million steps.
        self.blur = T / 2**34 + abs(problem.start_time) / 2**40

    def line(self, line: Line) -> Line:
        expr = line.expr.replace(lambda e: e.is_Relational or _is_singular(e), self.guarded)
        written = self.in_time(expr)
        if written is None or isinstance(expr, Draw) or sp.count_ops(written) > MAX_SIZE:
            self.of_state.add(line.symbol)
        else:
            self.written[line.symbol] = written
        return replace(line, expr=expr)

    def in_time(self, expr: sp.Expr) -> sp.Expr | None:
        """The expression with earlier lines written out, or None if it reads the state."""
        return None if expr.free_symbols & self.of_state or expr.has(Unknown) else expr.xreplace(self.written)

    def guarded(self, node: sp.Basic) -> sp.Basic:
        tested = self.in_time(node.lhs - node.rhs if node.is_Relational else node.args[0])
        if tested is None or not tested.has(t):
            return node
        if node.is_Relational:
            return _compared(node, self.slack(tested))
        if not self.vanishes_at_end(tested):
            return node
        argument, *others = node.args
        return node.func(where(absolute(argument) <= self.slack(tested), 0, argument), *others)

    def slack(self, function: sp.Expr) -> sp.Expr:
        """How far the rounding of time can move a function of it."""
        slack = self.blur * absolute(function.diff(t))
        return slack if function.is_polynomial(t) else minimum(slack, _LARGEST_SLACK)

    def vanishes_at_end(self, function: sp.Expr) -> bool:
        """Whether it is zero in the last step, whatever its size, as 1 - (t + h) is when the run ends at 1."""
        last = self.problem.start_time + self.problem.values[T] - h
        return bool(sp.expand(function.xreplace(self.problem.parameters | {t: last})) == 0)


def _is_singular(node: sp.Basic) -> bool:
    """Whether it is a root, a pole or a logarithm."""
    return isinstance(node, sp.log) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0))


def _compared(relation: sp.Rel, slack: sp.Expr) -> sp.Basic:
    """The relation, with sides that are within `slack` of each other taken as equal."""
    left, right = relation.args
    if relation.rel_op in ("<", ">="):
        return relation.func(left, right - slack, evaluate=False)
    if relation.rel_op in (">", "<="):
        return relation.func(left, right + slack, evaluate=False)
    return (sp.Le if relation.rel_op == "==" else sp.Gt)(absolute(left - right), slack, evaluate=False)
