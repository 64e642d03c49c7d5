"""What a simulation needs beside the scheme: values, other names for them, and a payoff."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import sympy as sp
from immutabledict import immutabledict

from symcheck.algebra import balls
from symcheck.errors import InputError, Place, suggestion
from symcheck.language.names import name_of
from symcheck.language.parser import Scope, located
from symcheck.language.tokens import plain, resolve_name
from symcheck.schemes.extremes import Extreme, maximum, minimum
from symcheck.schemes.frozen import EMPTY
from symcheck.schemes.function_formulas import FunctionFormula, is_header, read_formulas
from symcheck.schemes.sde import SDE, t

T = sp.Symbol("T")
RUN_KEYS = ("set", "payoff", "reference", "steps")


class integral(sp.Function):
    """In a payoff: the integral over time of an expression in the state."""

    nargs = 1


@dataclass(frozen=True)
class PayoffFormula:
    """A named payoff with arguments, such as put(K)."""

    slots: tuple[sp.Symbol, ...]
    body: sp.Expr

    def __call__(self, *arguments: sp.Expr) -> sp.Expr:
        return self.body.xreplace(dict(zip(self.slots, arguments, strict=True)))


@dataclass(frozen=True)
class Run:
    """A scheme's default experiment, and the vocabulary for describing others."""

    sde: SDE
    aliases: Mapping[str, tuple[sp.Symbol, sp.Expr]] = EMPTY  # what each sets, and to what
    payoffs: Mapping[str, PayoffFormula] = EMPTY
    set: Mapping[str, sp.Expr] = EMPTY
    payoff: sp.Expr | None = None
    label: str = ""  # the payoff as it was written
    reference: tuple[sp.Expr, float] | None = None  # the value, and the rounding of its last digit
    steps: tuple[int, ...] = ()  # where a study should start
    formulas: Mapping[str, FunctionFormula] = EMPTY  # for the SDE's unspecified functions

    def __post_init__(self) -> None:
        for table in ("aliases", "payoffs", "set", "formulas"):
            object.__setattr__(self, table, immutabledict(getattr(self, table)))

    @property
    def scope(self) -> Scope:
        """The names that a payoff may use."""
        payoffs = {name: (formula, len(formula.slots), len(formula.slots)) for name, formula in self.payoffs.items()}
        of_path = {function.__name__: (function, 1, 1) for function in (integral, maximum, minimum)}
        own = Scope({"T": T} | ({t.name: t} if self.t_is_time else {}), {**of_path, **payoffs})
        return own.extended(self.sde.scope.names, self.sde.scope.functions)

    @property
    def t_is_time(self) -> bool:
        return self.sde.t_is_time and t.name not in self.aliases

    def at_end(self, payoff: sp.Expr) -> sp.Expr:
        """A payoff is read at the end of the run, so outside its integrals and extremes t is T."""
        running = {call: call for call in payoff.atoms(integral, Extreme)}
        return payoff.xreplace(running | {t: T}) if self.t_is_time else payoff

    def target(self, name: str) -> str:
        """The SDE's own name for what this one sets."""
        return str(self.aliases[name][0].name) if name in self.aliases else name

    def merged(self, overrides: Any) -> dict[str, sp.Expr]:
        """The default values, each replaced if the overrides set it under any of its names."""
        if read_formulas(overrides, self.sde):
            overrides = {key: value for key, value in overrides.items() if not is_header(key)}
        given = read_values(overrides, [*self.scope.names, *self.aliases], read_constant)
        for name in given:
            if name in self.aliases and (target := self.target(name)) in given:
                raise InputError(f"both {name} and {target} are set, but one fixes the other. Keep one of them.")
        replaced = set(map(self.target, given))
        return {name: value for name, value in self.set.items() if self.target(name) not in replaced} | given

    def values(self, overrides: Any = None) -> dict[sp.Symbol, sp.Expr]:
        """The default values with some replaced, under the SDE's own names."""
        merged = self.merged(overrides or {})
        values = {sp.Symbol(name): value for name, value in merged.items() if name not in self.aliases}
        if self.sde.has_clock:
            values.setdefault(t, sp.S.Zero)
        for name, (symbol, formula) in self.aliases.items():
            if name in merged:
                value = formula.xreplace({**values, sp.Symbol(name): merged[name]})
                if value.free_symbols:
                    raise InputError(f"{name} needs a value for {min(map(str, value.free_symbols))} too.")
                if balls.sign(value, {}) is None:
                    raise InputError(f"{name} = {merged[name]} gives {symbol} = {formula} no real value.")
                values[symbol] = value
        return values


def read_values(values: Any, known: Sequence[str], read: Callable[[Any], sp.Expr]) -> dict[str, sp.Expr]:
    """What `set` gives, under the known spelling of each name."""
    if not isinstance(values, Mapping):
        raise InputError("set must pair names with values, as in { x = 1, T = 1 }.")
    result = {}
    for key, source in values.items():
        name = name_of(key)
        if not (found := resolve_name(name, known)):
            listing = f"The names are {', '.join(known)}." if known else "There are only numbers here."
            raise InputError(
                f"cannot set '{name}': there is no such name.{suggestion(name, known, listing)}", place=Place(name)
            )
        if found in result:
            raise InputError(f"{found} is set twice, in two spellings. Keep one of them.")
        with located(f"the value of {name}", Place(name)):
            result[found] = read(source)
    return result


def read_constant(source: Any) -> sp.Expr:
    value = Scope().expression(source)
    size = balls.evaluate(value, {})
    if size is None or abs(size) > 1e300:
        raise InputError("it is not a real number of a size that floating point can hold.")
    return value


def _table(value: Any, key: str, example: str) -> Mapping[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(entry, str) for entry in value.values()):
        raise InputError(f"{key} must be a table with entries such as {example}.", place=Place(key))
    return value


def _alias(sde: SDE, name: str, rule: str) -> tuple[sp.Symbol, sp.Expr]:
    target, equals, formula = rule.partition("=")
    if name in sde.scope.names or not equals:
        raise InputError('an alias needs a new name and an assignment, as in S0 = "x = log(S0)".')
    return sde.scope.lookup(target.strip()), sde.scope.extended({name: sp.Symbol(name)}).expression(formula)


def _payoff(scope: Scope, header: str, body: str) -> tuple[str, PayoffFormula]:
    found = re.fullmatch(r"\s*(\w+)\s*\((.+)\)\s*", header)
    if not found:
        raise InputError('a payoff needs a name with arguments, as in "put(K)".')
    # No name of the language starts with #, and equal formulas get equal slots.
    slots = {name_of(name): sp.Symbol(f"#{i}") for i, name in enumerate(found[2].split(","))}
    return found[1], PayoffFormula(tuple(slots.values()), scope.extended(slots).expression(body))


def _reference(source: Any) -> tuple[sp.Expr, float]:
    """A decimal of four digits or more is taken as rounded; a shorter one, or a formula, as exact."""
    value = read_constant(source)
    written = plain(str(source)).strip()
    if re.fullmatch(r"[-+]?\d*\.\d+([eE][-+]?\d+)?", written):
        _, digits, exponent = Decimal(written).as_tuple()
        return value, 10.0 ** int(exponent) / 2 if len(digits) >= 4 else 0.0
    return value, 0.0


def read_steps(steps: Any) -> tuple[int, ...]:
    counts = list(steps) if isinstance(steps, list | tuple | range) else []
    counts = [int(n) if isinstance(n, str) and re.fullmatch(r"\s*[0-9]{1,9}\s*", n) else n for n in counts]
    if not all(isinstance(n, int) and n >= 1 for n in counts) or len(set(counts)) < 3:
        raise InputError("a study needs three or more different step counts of 1 or more, such as 2, 3, 4, 5.")
    return tuple(sorted(set(counts)))


def read_run(sde: SDE, run: Mapping[str, Any], aliases: Any, payoffs: Any) -> Run:
    if unknown := [key for key in run if key not in RUN_KEYS]:
        raise InputError(f"unknown key '{unknown[0]}' in run.{suggestion(unknown[0], RUN_KEYS)}")
    rules, formulas = {}, {}
    for name, rule in _table(aliases, "aliases", 'S0 = "x = log(S0)"').items():
        with located(f"alias {name}", Place(name)):
            rules[name_of(name)] = _alias(sde, name, rule)
    for header, body in _table(payoffs, "payoffs", '"put(K)" = "max(K - x, 0)"').items():
        with located(f"payoff {header}", Place(header)):
            name, formulas[name] = _payoff(Run(sde).scope, header, body)
    blank = Run(sde, rules, formulas)
    with located("set", Place("set")):
        values, functions = blank.merged(run.get("set", {})), read_formulas(run.get("set"), sde)
    with located("payoff", Place("payoff")):
        payoff = blank.scope.expression(run["payoff"]).doit() if "payoff" in run else None
    with located("reference", Place("reference")):
        reference = _reference(run["reference"]) if "reference" in run else None
    with located("steps", Place("steps")):
        steps = read_steps(run["steps"]) if "steps" in run else ()
    return Run(sde, rules, formulas, values, payoff, str(run.get("payoff", "")), reference, steps, functions)
