"""A step's assignments, rewritten so that every value has a symbol of its own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from symcheck.errors import InputError, Place
from symcheck.language.names import name_of
from symcheck.language.parser import Scope, located
from symcheck.language.tokens import MAX_LENGTH, spelled
from symcheck.schemes.draws import DRAWS, Draw

MAX_LINES = 1000
NOISE_LINE = -1  # the number of a line that builds a noise tied to the path


@dataclass(frozen=True)
class Line:
    symbol: sp.Dummy  # bears the assigned name
    expr: sp.Expr
    number: int  # 0 for a line that a payoff adds

    @property
    def place(self) -> str:
        if self.number == NOISE_LINE:
            return f"noise {self.symbol.name}"
        return f"step line {self.number} ({self.symbol.name} = ...)" if self.number else "the payoff's integral"


def _assignments(step: object) -> Iterator[tuple[int, object, object]]:
    """The number, the target and the source of each assignment."""
    if isinstance(step, str):
        yield from _text_assignments(step)
        return
    pairs = list(step.items()) if isinstance(step, Mapping) else step
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        message = "step must be text with one assignment a line, or a list of (name, expression) pairs."
        raise InputError(message, place=Place("step"))
    for number, (target, source) in enumerate(pairs, 1):
        yield number, target, source


def _text_assignments(step: str) -> Iterator[tuple[int, str, str]]:
    """An assignment goes on over several lines while a bracket is open."""

    def fault(message: str) -> InputError:
        return InputError(f"step line {first}: {message}", place=Place("step", line=first))

    pending, first = "", 0
    for number, line in enumerate(re.split("\r\n?|[\n\u2028\u2029]", step), 1):
        if not pending:
            first = number
        pending = f"{pending} {line.partition('#')[0]}".strip()
        if len(pending) > MAX_LENGTH:
            raise fault(f"an assignment may have {MAX_LENGTH} characters at most. Split it.")
        if pending and pending.count("(") <= pending.count(")"):
            sides = re.split(r"(?<![<>=!])[=＝](?!=)", pending, maxsplit=1)
            if len(sides) != 2:
                raise fault("expected 'name = expression'. To continue a line, leave a bracket open.")
            yield first, sides[0].strip(), sides[1]
            pending = ""
    if pending:
        raise fault("a closing bracket is missing.")


def read_step(step: Any, scope: Scope, constants: set[str]) -> tuple[tuple[Line, ...], Scope]:
    """The lines of a step, and the scope after the last one."""
    lines: list[Line] = []

    def drawn(draw: type[Draw], *args: sp.Expr) -> sp.Dummy:
        """Two draws from one law are different values, so each gets a symbol at once."""
        lines.append(Line(sp.Dummy(draw.__name__), draw(*(_differentiated(arg, lines) for arg in args)), number))
        return lines[-1].symbol

    draws = {name: (partial(drawn, draw), min(draw.nargs), min(draw.nargs)) for name, draw in DRAWS.items()}
    for number, target, source in _assignments(step):
        with located(f"step line {number}", Place("step", line=number)):
            if len(lines) >= MAX_LINES:
                raise InputError(f"a step may have {MAX_LINES} assignments at most.")
            name = name_of(target)
            if name in constants:
                raise InputError(f"'{name}' is a constant and cannot be assigned. Choose another name.")
            for other in scope.names:
                if name not in scope.names and spelled(other) == spelled(name):
                    raise InputError(f"'{name}' looks like '{other}'. Spell it the same way, or choose another name.")
            expr = _differentiated(Scope({}, draws).extended(scope.names, scope.functions).expression(source), lines)
        lines.append(Line(sp.Dummy(name), expr, number))
        scope = scope.extended({name: lines[-1].symbol})
    if not lines:
        raise InputError("the step is empty. Assign the state's next value, as in x = x + h.")
    return tuple(lines), scope


def _differentiated(expr: sp.Expr, lines: list[Line]) -> sp.Expr:
    return expr.replace(lambda e: isinstance(e, sp.Derivative), lambda e: _differentiate(e, lines))


def _differentiate(derivative: sp.Derivative, lines: list[Line]) -> sp.Expr:
    """Differentiate through earlier lines: after s = sqrt(x), diff(s, x) is not zero."""
    expr = derivative.expr
    for variable in derivative.variables:
        if not variable.is_Symbol:
            raise InputError("a derivative must be taken with respect to a name.")
        moving = {variable}
        for line in lines:
            if line.expr.free_symbols & moving:
                moving.add(line.symbol)
        for line in reversed(lines):
            if line.symbol in moving - {variable}:
                if isinstance(line.expr, Draw) and expr.has(line.symbol):
                    raise InputError("a draw has no derivative. Differentiate its parameters instead.")
                expr = expr.subs(line.symbol, line.expr)
        others = sp.Tuple(*(expr.free_symbols - {variable}))
        if any(s.name == variable.name for s in inputs(others, lines)):
            raise InputError(
                f"the derivative is ambiguous: its expression uses a value from before '{variable.name}' was"
                " last assigned. Take the derivative before that line."
            )
        expr = expr.diff(variable)
    return expr


def inputs(expr: sp.Basic, lines: Sequence[Line]) -> set[sp.Symbol]:
    """Every symbol that an expression depends on, directly or through lines."""
    found = set(expr.free_symbols)
    for line in reversed(lines):
        if line.symbol in found:
            found |= line.expr.free_symbols
    return found


def sources(
    expr: sp.Basic, lines: Sequence[Line], state: Sequence[sp.Symbol], results: Sequence[sp.Symbol]
) -> set[sp.Symbol]:
    """Every symbol that an expression in the state depends on, over any number of steps."""
    found = inputs(expr, lines)
    for _ in state:
        found |= inputs(sp.Tuple(*(new for new, x in zip(results, state, strict=True) if x in found)), lines)
    return found


def unrolled(lines: Sequence[Line], values: Sequence[sp.Expr]) -> sp.Tuple:
    """Values of the step in terms of the old state, the noise and the draws."""
    result = sp.Tuple(*values)
    for line in reversed(lines):
        if not isinstance(line.expr, Draw):
            result = result.xreplace({line.symbol: line.expr})
    return result
