"""A step's assignments, rewritten so that every value has a symbol of its own."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from symcheck.algebra.implicit import Implicit, Unknown, component
from symcheck.errors import InputError, Place
from symcheck.language.parser import Scope, located
from symcheck.language.tokens import MAX_LENGTH, spelled
from symcheck.schemes import implicit_lines
from symcheck.schemes.draws import DRAWS, Draw

MAX_LINES = 1000
NOISE_LINE = -1  # the number of a line that builds a noise tied to the path


@dataclass(frozen=True)
class Line:
    symbol: sp.Dummy  # bears the assigned name
    expr: sp.Expr
    number: int  # 0 for a line that is added: for time, for the memory's start, or for a payoff's integral

    @property
    def place(self) -> str:
        if self.number == NOISE_LINE:
            return f"noise {self.symbol.name}"
        if self.number:
            return f"step line {self.number} ({self.symbol.name} = ...)"
        return "the payoff's integral" if self.symbol.name == "integral" else f"the start value of {self.symbol.name}"


def _assignments(step: object) -> Iterator[tuple[int, object, object]]:
    """The number, the target and the source of each assignment."""
    if isinstance(step, str):
        yield from text_assignments(step)
        return
    pairs = list(step.items()) if isinstance(step, Mapping) else step
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        message = "step must be text with one assignment a line, or a list of (name, expression) pairs."
        raise InputError(message, place=Place("step"))
    for number, (target, source) in enumerate(pairs, 1):
        yield number, target, source


def text_assignments(step: str) -> Iterator[tuple[int, str, str]]:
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


def read_step(
    step: Any, scope: Scope, constants: set[str], given: Sequence[Line] = ()
) -> tuple[tuple[Line, ...], Scope]:
    """The lines of a step, and the scope after the last one. `given` holds lines that define names of the scope."""
    lines: list[Line] = []

    def drawn(draw: type[Draw], *args: sp.Expr) -> sp.Dummy:
        """Two draws from one law are different values, so each gets a symbol at once."""
        if sp.Tuple(*args).has(Unknown):
            raise InputError("a draw cannot depend on the value that the line defines. Draw it on an earlier line.")
        lines.append(Line(sp.Dummy(draw.__name__), draw(*(_differentiated(arg, lines) for arg in args)), number))
        return lines[-1].symbol

    draws = {name: (partial(drawn, draw), min(draw.nargs), min(draw.nargs)) for name, draw in DRAWS.items()}
    for number, target, source in _assignments(step):
        with located(f"step line {number}", Place("step", line=number)):
            if len(lines) >= MAX_LINES:
                raise InputError(f"a step may have {MAX_LINES} assignments at most.")
            names = implicit_lines.target_names(target)
            for name in names:
                _check_target(name, scope, constants)
            inner = Scope({}, draws).extended(scope.names, scope.functions)
            if (equations := implicit_lines.written_equations(source, scope)) is None:
                values = [_explicit(names, source, inner, lines)]
            else:
                values = _implicit(names, equations, inner, lines, given, number)
        assigned = [Line(sp.Dummy(name), value, number) for name, value in zip(names, values, strict=True)]
        lines += assigned
        scope = scope.extended({line.symbol.name: line.symbol for line in assigned})
    if not lines:
        raise InputError("the step is empty. Assign the state's next value, as in x = x + h.")
    return tuple(lines), scope


def _check_target(name: str, scope: Scope, constants: set[str]) -> None:
    if name in constants:
        raise InputError(f"'{name}' is a constant and cannot be assigned. Choose another name.")
    for other in scope.names:
        if name not in scope.names and spelled(other) == spelled(name):
            raise InputError(f"'{name}' looks like '{other}'. Spell it the same way, or choose another name.")


def _explicit(names: Sequence[str], source: object, scope: Scope, lines: list[Line]) -> sp.Expr:
    if len(names) != 1:
        raise InputError(f"'{', '.join(names)}' is not a name. Only solve(...) gives several values in one line.")
    try:
        expr = scope.expression(source)
    except InputError:
        implicit_lines.check_own_name(names[0], source, scope)
        raise
    return _differentiated(expr, lines)


def _implicit(
    names: Sequence[str],
    equations: Sequence[object],
    scope: Scope,
    lines: list[Line],
    given: Sequence[Line],
    number: int,
) -> list[sp.Expr]:
    """The value of each unknown. Unless they have a formula, they are the components of a line that is added."""
    unknowns = implicit_lines.unknowns_for(names, equations)
    scope = scope.extended({y.name: y for y in unknowns})
    sides = [[_differentiated(side, lines) for side in implicit_lines.read_sides(e, scope)] for e in equations]
    root = implicit_lines.solved(unknowns, sides, {line.symbol: line.expr for line in (*given, *lines)})
    if not isinstance(root, Implicit):
        return root
    shown = names if len(names) <= 4 else [names[0], "...", names[-1]]
    lines.append(Line(sp.Dummy(", ".join(shown)), root, number))
    return [component(lines[-1].symbol, i) for i in range(len(names))]


def as_written(lines: Sequence[Line]) -> Iterator[tuple[list[sp.Symbol], sp.Expr]]:
    """The names and the value of each assignment, for display. An implicit line takes in those of its components."""
    for line in lines:
        if isinstance(line.expr, Implicit):
            readers = [other for other in lines if isinstance(other.expr, component) and other.expr.has(line.symbol)]
            names = {line.expr.unknowns[other.expr.args[1]]: sp.Symbol(other.symbol.name) for other in readers}
            yield list(names.values()), line.expr.xreplace(names)
        elif not isinstance(line.expr, component):
            yield [sp.Symbol(line.symbol.name)], line.expr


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
                if isinstance(line.expr, Implicit) and expr.has(line.symbol):
                    raise InputError("a derivative cannot pass through solve. Differentiate in its unknown instead.")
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
    read = result.atoms(sp.Symbol)
    for line in reversed(lines):
        if line.symbol in read and not isinstance(line.expr, Draw):
            result = result.xreplace({line.symbol: line.expr})
            read |= line.expr.atoms(sp.Symbol)
    return result
