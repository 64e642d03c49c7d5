"""Formulas that a run gives for the SDE's unspecified functions, as in set = { "U(x)" = "x**4/4" }."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symcheck.errors import InputError, Place, suggestion
from symcheck.language.names import name_of
from symcheck.language.parser import Scope, located
from symcheck.schemes.sde import SDE

_HEADER = re.compile(r"\s*(\w+)\s*\((.+)\)\s*")


@dataclass(frozen=True)
class FunctionFormula:
    """The body of a function, in its arguments' `slots` and the SDE's parameters. `written` is the user's text."""

    slots: tuple[sp.Symbol, ...]
    body: sp.Expr
    written: str


def is_header(key: object) -> bool:
    """Whether a key of `set` names a function with its arguments."""
    return isinstance(key, str) and _HEADER.fullmatch(key) is not None


def read_formulas(settings: Any, sde: SDE) -> dict[str, FunctionFormula]:
    """The formulas among the entries of `set`, by the names of their functions."""
    declared, formulas = [function.name for function in sde.functions], {}
    for key, source in settings.items() if isinstance(settings, Mapping) else ():
        if key in declared:
            raise InputError(f"{key} is a function. Name its arguments too, as in '{key}(x)=x**2'.", place=Place(key))
        if not (header := isinstance(key, str) and _HEADER.fullmatch(key)):
            continue
        name = header[1]
        if name not in declared:
            hint = suggestion(name, declared, "Only a name under `functions` takes a formula.")
            raise InputError(f"cannot set '{key}': there is no such function.{hint}", place=Place(key))
        with located(f"the formula for {name}", Place(key)):
            arguments = [name_of(argument.strip()) for argument in header[2].split(",")]
            if name in formulas or len(set(arguments)) < len(arguments):
                raise InputError("it is set twice, or has two arguments of one name.")
            # No name of the language starts with #, so a slot cannot be mistaken for a coordinate.
            slots = {argument: sp.Symbol(f"#{i}") for i, argument in enumerate(arguments)}
            body = Scope({p.name: p for p in sde.parameters} | slots).expression(source).doit()
        formulas[name] = FunctionFormula(tuple(slots.values()), body, " ".join(f"{key} = {source}".split()))
    return formulas


def with_formulas(expr: sp.Basic, formulas: Mapping[str, FunctionFormula]) -> Any:
    """The expression with each function that has a formula written out, and its derivatives taken."""

    def is_known(node: sp.Basic) -> bool:
        return isinstance(node, AppliedUndef) and node.name in formulas

    def written_out(call: AppliedUndef) -> sp.Expr:
        formula = formulas[call.name]
        if len(call.args) != len(formula.slots):
            raise InputError(f"{call.name} is called with {len(call.args)} argument(s), but {formula.written}.")
        return formula.body.xreplace(dict(zip(formula.slots, call.args, strict=True)))

    if not any(map(is_known, expr.atoms(AppliedUndef))):
        return expr
    explicit = expr.replace(is_known, written_out)
    return explicit.replace(lambda node: isinstance(node, sp.Derivative | sp.Subs), lambda node: node.doit())
