"""The expression language. Text becomes SymPy objects through this grammar alone, and is never run."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symcheck.algebra import functions as fn
from symcheck.algebra.operator import as_expression
from symcheck.algebra.printing import text
from symcheck.errors import InputError, Place, suggestion
from symcheck.language.names import indexed_name
from symcheck.language.tokens import Token, resolve_name, spelled, tokenize

MAX_NESTING = 50
MAX_EXPONENT = 1000
MAX_DIGITS = 1000
MAX_DERIVATIVE = 12

# A function's builder, and the least and most arguments that it takes.
Signature = tuple[Callable[..., sp.Expr], int, float]

_ONE_ARGUMENT = "sqrt exp log sin cos tan cot asin acos atan sinh cosh tanh coth asinh acosh atanh erf erfc"
FUNCTIONS: dict[str, Signature] = {name: (getattr(sp, name), 1, 1) for name in _ONE_ARGUMENT.split()} | {
    "ln": (sp.log, 1, 1),
    "abs": (fn.absolute, 1, 1),
    "sign": (fn.signum, 1, 1),
    "normal_cdf": (fn.normal_cdf, 1, 1),
    "max": (lambda *args: reduce(fn.maximum, args), 2, math.inf),
    "min": (lambda *args: reduce(fn.minimum, args), 2, math.inf),
    "where": (fn.where, 3, 3),
    "diff": (lambda *args: _derivative(*args), 2, math.inf),
}
_DEFERRED = (sp.Sum, sp.Product, sp.Integral, sp.Limit, sp.UnevaluatedExpr)  # accepted if SymPy can work them out
RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}


@contextmanager
def placed(place: Place) -> Iterator[None]:
    """Give any input error this place, unless it already has a more exact one."""
    try:
        yield
    except InputError as error:
        error.place = error.place or place
        raise


@contextmanager
def located(label: str, place: Place | None = None) -> Iterator[None]:
    """Put a label in front of the message of any input error, and give it a place if it has none."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}", place=error.place or place) from None


@dataclass(frozen=True)
class Scope:
    """The names that an expression may use."""

    names: Mapping[str, sp.Expr] = field(default_factory=dict)
    functions: Mapping[str, Signature] = field(default_factory=dict)

    def extended(self, names: Mapping[str, sp.Expr], functions: Mapping[str, Signature] | None = None) -> Scope:
        return Scope({**self.names, **names}, {**self.functions, **(functions or {})})

    def lookup(self, name: str) -> sp.Expr:
        known = {"pi": sp.pi, **self.names}
        if found := resolve_name(name, known):
            return known[found]
        if name in FUNCTIONS or name in self.functions:
            raise InputError(f"'{name}' is a function. Give its argument in brackets, as in {name}(x).")
        self._check_indices(name)
        listing = f"The names here are {', '.join(self.names)}." if self.names else "Only numbers may stand here."
        hint = " Write exp(1) for Euler's number." if name == "e" else suggestion(name, known, listing)
        raise InputError(f"unknown name '{name}'.{hint}")

    def _check_indices(self, name: str) -> None:
        """Explain a name that is unknown only for its indices, or for the lack of them."""
        stem = name.partition("[")[0]
        entries = [other for other in self.names if spelled(other).startswith(f"{spelled(stem)}[")]
        if len(entries) == 1:
            raise InputError(f"there is no {name}: the equation has one Brownian motion. Write {stem}.")
        if entries:
            fault = f"'{name}' needs an index" if name == stem else f"there is no {name}"
            raise InputError(f"{fault}: its entries go from {entries[0]} to {entries[-1]}, by Brownian motion.")
        if name != stem and resolve_name(stem, {**FUNCTIONS, **self.functions, **self.names}):
            raise InputError(f"'{stem}' takes no index: only a noise tied to the path does. Use round brackets.")

    def expression(self, source: Any) -> sp.Expr:
        return _as_number(self._read(source))

    def condition(self, source: Any) -> sp.Basic:
        return _as_condition(self._read(source))

    def _read(self, source: Any) -> sp.Basic:
        if isinstance(source, Decimal | float):
            if not Decimal(source).is_finite():
                raise InputError(f"{source} is not a finite number.")
            source = str(source)
        try:
            result = _Parser(source, self).parse() if isinstance(source, str) else self._adopt(source)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):  # SymPy refuses to compare values that are not real
            raise InputError("the expression holds a value that is not a finite real number.") from None
        if result.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise InputError("the expression divides by zero, lacks a last branch, or is otherwise not finite.")
        if result.has(sp.I, sp.re, sp.im):
            raise InputError("the expression is not real: it takes a root or logarithm of a negative number.")
        return result

    def _adopt(self, source: Any) -> sp.Basic:
        if isinstance(source, bool | list | tuple | dict) or source is None:
            raise InputError(f"expected a number or an expression, not {source!r}.")
        expr = as_expression(source)
        if expr.has(*_DEFERRED):
            expr = as_expression(expr.replace(lambda e: isinstance(e, _DEFERRED), lambda e: e.doit()))
        expr = expr.xreplace({e: sp.Symbol(indexed_name(e.base.name, e.indices)) for e in expr.atoms(sp.Indexed)})
        for call in expr.atoms(sp.Function):
            name = call.func.__name__
            if name not in self.functions and (isinstance(call, AppliedUndef) or call.func not in fn.SUPPORTED):
                raise InputError(f"unknown function '{name}'.{suggestion(name, [*FUNCTIONS, *self.functions])}")
        # Functions were checked above, and the caller has better words for numbers that are not finite or not real.
        unknown = fn.unknown_part(expr, also=(sp.Function, sp.AtomicExpr))
        if unknown is not None:
            raise InputError(
                f"'{text(unknown)}' is not part of the scheme language. Write it with arithmetic, the known functions,"
                " and comparisons joined by And, Or and Not."
            )
        names = {symbol: self.lookup(symbol.name) for symbol in expr.free_symbols}
        expr = expr.xreplace(names)
        return expr.replace(lambda e: isinstance(e, AppliedUndef), lambda e: self.functions[e.name][0](*e.args))


def _as_number(value: sp.Basic) -> sp.Expr:
    if not isinstance(value, sp.Expr):
        raise InputError(f"'{text(value)}' is a condition. For a number, write where({text(value)}, 1, 0).")
    return value


def _as_condition(value: sp.Basic) -> sp.Basic:
    if isinstance(value, sp.Expr):
        raise InputError(f"'{text(value)}' is not a condition. Compare it, as in {text(value)} > 0.")
    return value


def _derivative(expr: sp.Expr, *variables: sp.Expr) -> sp.Expr:
    """Left unevaluated, because in a step the expression may depend on the variable through earlier lines."""
    if not variables[0].is_Symbol or not all(
        v.is_Symbol or (v.is_Integer and 0 < v <= MAX_DERIVATIVE) for v in variables
    ):
        raise InputError("write diff(expression, name), or diff(expression, name, 2) for a second derivative.")
    return sp.Derivative(expr, *variables)


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if exponent.is_Rational:
        size = max((max(abs(n.p), n.q).bit_length() for n in base.atoms(sp.Rational)), default=1)
        inner = max((abs(p.exp) for p in base.atoms(sp.Pow) if p.exp.is_Rational), default=1)
        if abs(exponent) * inner > MAX_EXPONENT or size * abs(exponent) > 4 * MAX_DIGITS:
            raise InputError(
                f"a power is too large: exponents go up to {MAX_EXPONENT}, numbers to {MAX_DIGITS} digits."
            )
    return base**exponent


def exact_number(written: str) -> sp.Rational:
    digits, _, exponent = written.lower().partition("e")
    if len(digits) > MAX_DIGITS or len(exponent) > 5 or abs(int(exponent or 0)) > MAX_DIGITS:
        raise InputError(f"a number may have {MAX_DIGITS} digits at most.")
    return sp.Rational(*Decimal(written).as_integer_ratio())


class TokenStream:
    """A parser's place in the tokens of one expression, and its messages about them."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *texts: str) -> str:
        """Consume the next token and return it, if it is one of these. Otherwise return nothing."""
        found = self.next.text
        if found not in texts:
            return ""
        self.position += 1
        return found

    def unexpected(self) -> InputError:
        token, before = self.next, self.tokens[self.position - 1]
        if token.kind == "end":
            return InputError("the expression ends too early." if self.position else "the expression is empty.")
        if token.text in ("[", "]"):
            return InputError(f"unexpected character '{token.text}'. Use round brackets.")
        after = self.tokens[self.position + 1]
        if token.text == "," and before.kind == after.kind == "number":
            fix = f"{before.text}.{after.text}"
            return InputError(f"'{before.text},{after.text}' has a comma. For a decimal, write {fix}.")
        if self.position and before.kind == "number" and re.fullmatch(r"(_[0-9]+)+|[0-9]{3}(\.[0-9]*)?", token.text):
            return InputError("a number's digits are split. Write them together, as in 1000, or add an operator.")
        if (
            self.position
            and (before.kind != "operator" or before.text == ")")
            and (token.kind != "operator" or token.text == "(")
        ):
            return InputError(f"an operator is missing. For a product, write {before.text}*{token.text}.")
        return InputError(f"unexpected '{token.text}'.")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"an expression may nest {MAX_NESTING} deep at most. Split it over step lines.")
        yield
        self.depth -= 1

    def close(self) -> None:
        if not self.take(")"):
            raise (InputError("a closing bracket is missing.") if self.next.kind == "end" else self.unexpected())


class _Parser(TokenStream):
    """Recursive descent, with Python's precedence and ^ as another spelling of **."""

    def __init__(self, source: str, scope: Scope) -> None:
        super().__init__(tokenize(source))
        self.scope = scope

    def parse(self) -> sp.Basic:
        result = self.disjunction()
        if self.next.kind != "end":
            raise self.unexpected()
        return result

    def disjunction(self) -> sp.Basic:
        parts = [self.conjunction()]
        while self.take("or"):
            parts.append(self.conjunction())
        return sp.Or(*map(_as_condition, parts)) if len(parts) > 1 else parts[0]

    def conjunction(self) -> sp.Basic:
        parts = [self.comparison()]
        while self.take("and"):
            parts.append(self.comparison())
        return sp.And(*map(_as_condition, parts)) if len(parts) > 1 else parts[0]

    def comparison(self) -> sp.Basic:
        if "not" not in self.scope.names and self.take("not"):
            with self.nested():
                return sp.Not(_as_condition(self.comparison()))
        left, links = self.sum(), []
        while relation := self.take(*RELATIONS):
            right = self.sum()
            links.append(RELATIONS[relation](_as_number(left), _as_number(right), evaluate=False))
            left = right
        return sp.And(*links) if links else left

    def sum(self) -> sp.Basic:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            term = _as_number(self.product())
            terms.append(term if operator == "+" else -term)
        return sp.Add(*map(_as_number, terms)) if len(terms) > 1 else terms[0]

    def product(self) -> sp.Basic:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factor = _as_number(self.signed())
            factors.append(factor if operator == "*" else 1 / factor)
        return sp.Mul(*map(_as_number, factors)) if len(factors) > 1 else factors[0]

    def signed(self) -> sp.Basic:
        with self.nested():
            if operator := self.take("+", "-"):
                value = _as_number(self.signed())
                return value if operator == "+" else -value
            base = self.primary()
            return power(_as_number(base), _as_number(self.signed())) if self.take("**", "^") else base

    def primary(self) -> sp.Basic:
        token = self.next
        if self.take("("):
            inside = self.disjunction()
            self.close()
            return inside
        if token.kind not in ("number", "name"):
            raise self.unexpected()
        self.position += 1
        if token.kind == "name" and self.take("["):
            return self.entry(token.text)
        if token.kind == "name" and self.next.text == "'":
            return self.primed(token.text)
        if token.kind == "name":
            return self.call(token.text) if self.take("(") else self.scope.lookup(token.text)
        return exact_number(token.text)

    def entry(self, stem: str) -> sp.Expr:
        """A name with indices, after its opening bracket."""
        indices = [self.sum()]
        while self.take(","):
            indices.append(self.sum())
        if not self.take("]"):
            raise InputError(f"the bracket of {stem}[ is not closed.")
        return self.scope.lookup(indexed_name(stem, map(text, indices)))

    def primed(self, name: str) -> sp.Expr:
        """A derivative such as g'(y), from its first prime on."""
        count = 0
        while self.take("'"):
            count += 1
        known = {**FUNCTIONS, **self.scope.functions}
        build, _, most = known.get(resolve_name(name, known) or "", (None, 0, 0))
        is_function = isinstance(build, UndefinedFunction) or (name not in self.scope.functions and most == 1)
        if build is None or not is_function or not self.take("(") or count > MAX_DERIVATIVE:
            raise InputError(
                f"primes, up to {MAX_DERIVATIVE}, follow a function of one argument, as in g'(x). For '{name}',"
                " declare it under functions, or write diff(expression, name)."
            )
        point = _as_number(self.disjunction())
        if self.next.text == ",":
            raise InputError(f"a prime needs a function of one argument. Write diff({name}(x, y), x).")
        self.close()
        argument = sp.Dummy("xi")
        derivative = build(argument).diff(argument, count)
        if isinstance(build, UndefinedFunction):  # unevaluated, so that any value can later be put in for the point
            return sp.Subs(derivative, argument, point)
        return derivative.xreplace({argument: point})

    def call(self, name: str) -> sp.Expr:
        known = {**FUNCTIONS, **self.scope.functions}
        if not (found := resolve_name(name, known)):
            if name in self.scope.names:
                raise InputError(f"'{name}' is not a function. For a product, write {name}*(...).")
            raise InputError(f"unknown function '{name}'.{suggestion(name, known)}")
        build, least, most = known[found]
        args, pair = [self.disjunction()], None
        while self.take(","):
            before, after = self.tokens[self.position - 2].text, self.next
            if before.isdecimal() and after.text.isdecimal() and not after.spaced:
                pair = f"{before},{after.text}"
            args.append(self.disjunction())
        self.close()
        if pair and len(args) > least:  # max(x, 0,5) has a meaning either way
            raise InputError(
                f"'{pair}' has a comma. For a decimal, write {pair.replace(',', '.')}; between arguments, add a space."
            )
        if not least <= len(args) <= most:
            wanted = "1 argument" if least == 1 else f"{least} arguments"
            if most > least:
                wanted += " or more"
            raise InputError(f"{name} takes {wanted}, not {len(args)}.")
        first = _as_condition(args[0]) if build is fn.where else _as_number(args[0])
        return build(first, *map(_as_number, args[1:]))
