"""Reads an implicit line, such as y = solve(y == x + f(y)*h), or the same as SymPy equations."""

import re
from collections.abc import Mapping, Sequence

import sympy as sp

from symcheck.algebra.implicit import Implicit, Unknown, gradient, is_affine
from symcheck.errors import InputError
from symcheck.language.names import name_of
from symcheck.language.parser import Scope
from symcheck.language.tokens import plain
from symcheck.schemes.explicit_value import explicit_value

MAX_UNKNOWNS = 100
EXAMPLE = "y = solve(y == x + f(y)*h)"

_CALL = re.compile(r"(?<!\w)solve\s*\(")


def written_equations(source: object, scope: Scope) -> list[object] | None:
    """The equations of an implicit line, still unparsed. None for any other line."""
    if isinstance(source, sp.Eq):
        return [source]
    if isinstance(source, list | tuple | sp.Tuple) and any(isinstance(entry, sp.Eq) for entry in source):
        return list(source)
    if not isinstance(source, str) or "solve" in scope.names or "solve" in scope.functions:
        return None
    written = plain(source).strip()
    if not (call := _CALL.search(written)):
        return None
    equations: list[object] = []
    depth, start = 1, call.end()
    for position in range(start, len(written)):
        depth += (written[position] in "([") - (written[position] in ")]")
        if depth == 0 or (depth == 1 and written[position] == ","):
            equations.append(written[start:position])
            start = position + 1
        if depth == 0:
            break
    if depth:
        raise InputError("a closing bracket is missing.")
    if call.start() or written[start:] or _CALL.search(written, call.end()):
        raise InputError(f"solve(...) must be the whole right side of a line, as in {EXAMPLE}.")
    return equations


def target_names(target: object) -> list[str]:
    """The names on the left of a line: one, or several in a tuple or between commas."""
    parts = target.split(",") if isinstance(target, str) else target
    return [name_of(part) for part in parts] if isinstance(parts, list | tuple | sp.Tuple) else [name_of(target)]


def unknowns_for(names: Sequence[str], equations: Sequence[object]) -> list[Unknown]:
    """One for each name. Raises InputError unless there are as many as equations."""
    if len(set(names)) != len(names):
        raise InputError("a name stands twice on the left. Give each unknown a name of its own.")
    if len(names) != len(equations):
        raise InputError(
            f"solve needs one equation for each name on the left, but has {len(equations)} for {len(names)}."
            " Write u, v = solve(u == ..., v == ...)."
        )
    if len(names) > MAX_UNKNOWNS:
        raise InputError(f"an implicit line may have {MAX_UNKNOWNS} unknowns at most.")
    return [Unknown(name) for name in names]


def read_sides(source: object, scope: Scope) -> tuple[sp.Expr, sp.Expr]:
    """The two sides of one equation."""
    if isinstance(source, sp.Eq):
        return scope.expression(source.lhs), scope.expression(source.rhs)
    sides = source.split("==") if isinstance(source, str) else []
    # Any other == stands in the condition of a where, and so within brackets.
    cuts = [i for i in range(1, len(sides)) if sum(s.count("(") - s.count(")") for s in sides[:i]) == 0]
    if len(cuts) != 1:
        raise InputError(f"each argument of solve must be one equation with ==, as in {EXAMPLE}.")
    return scope.expression("==".join(sides[: cuts[0]])), scope.expression("==".join(sides[cuts[0] :]))


def solved(
    unknowns: Sequence[Unknown], sides: Sequence[Sequence[sp.Expr]], definitions: Mapping[sp.Symbol, sp.Expr]
) -> Implicit | list[sp.Expr]:
    """The root. One or two linear equations are solved at once, since a formula allows more to be proved."""
    residuals = [left - right for left, right in sides]
    starts, orientation = explicit_value(residuals, unknowns, definitions)
    if len(unknowns) <= 2 and all(is_affine(residual, unknowns) for residual in residuals):
        return _cramer(residuals, unknowns)
    lefts, rights = zip(*sides, strict=True)
    return Implicit(*(sp.Tuple(*part) for part in (unknowns, lefts, rights, starts)), orientation)


def _cramer(residuals: Sequence[sp.Expr], unknowns: Sequence[Unknown]) -> list[sp.Expr]:
    p, *others = (-residual.xreplace(dict.fromkeys(unknowns, sp.S.Zero)) for residual in residuals)
    rows = [gradient(residual, unknowns) for residual in residuals]
    if not others:
        return [p / rows[0][0]]
    (q,), (a, b, c, d) = others, (row.get(j, sp.S.Zero) for row in rows for j in (0, 1))
    return [(d * p - b * q) / (a * d - b * c), (a * q - c * p) / (a * d - b * c)]


def check_own_name(name: str, source: object, scope: Scope) -> None:
    """For a line that could not be read: show `solve` if the fault is that it uses the name which it defines."""
    if name in scope.names:
        return
    try:
        is_implicit = scope.extended({name: Unknown(name)}).expression(source).has(Unknown(name))
    except InputError:
        return
    if is_implicit:
        written = " ".join(str(source).split())
        raise InputError(
            f"'{name}' is used before it has a value. For an implicit line, write"
            f" {name} = solve({name} == {written if len(written) <= 60 else '...'})."
        )
