"""A table as a function in Python or C. Users' names reach the code only as identifiers made here."""

import keyword
import math
import re
from typing import Any

import sympy as sp

from symcheck.algebra.functions import REWRITES
from symcheck.errors import InputError
from symcheck.language.tokens import spelled
from symcheck.tables.content import Content
from symcheck.tables.notation import GROUP, UNSPECIFIED, Text, unspecified

SMALLEST = 1e-313  # a subnormal double this small still has ten digits

_TAKEN = """auto case char const default do double enum extern float goto inline int long register restrict short
signed sizeof static struct switch typedef union unsigned void volatile asm typeof bool true false linux unix
math_errhandling math Fraction isinstance out i values max min abs pow fabs fmax fmin sqrt exp expm1 log sin cos
asin atan"""
_RESERVED = {*keyword.kwlist, *_TAKEN.split(), *(function.__name__ for function in REWRITES)}


def arguments(table: Content) -> dict[Any, tuple[str, str]]:
    """The identifier and meaning of each free name, then of each value of an unspecified function."""
    calls: set[sp.Expr] = set()
    if table.name == "remainder":
        walk = sp.preorder_traversal(sp.Tuple(*(value for _, value in table.entries)))
        for part in walk:
            if isinstance(part, UNSPECIFIED):
                calls.add(part)
                walk.skip()
    text = Text()
    wanted = [(name, name, name) for name in table.symbols]
    for call in sorted(calls, key=lambda call: (*unspecified(call)[:2], text(call))):
        name, counts, _ = unspecified(call)
        wanted.append((call, "_".join([name, *map(str, counts)]), text(call)))
    found: dict[Any, tuple[str, str]] = {}
    for key, name, meaning in wanted:
        name = re.sub(r"[^A-Za-z0-9_]", lambda sign: f"u{ord(sign[0]):04x}", spelled(name))
        name = re.sub("^(?=_)", "p", name)
        if re.match("[A-Z][A-Z_].", name):  # it may be a macro of math.h
            name += "_"
        while name in _RESERVED or name in (other for other, _ in found.values()):
            name += "_"
        found[key] = name, meaning
    return found


def _double(value: sp.Expr) -> str:
    """The nearest double. Raises OverflowError if there is none with ten digits right."""
    rounded = value.p / value.q if value.is_Rational else float(value)
    if not (SMALLEST <= abs(rounded) < math.inf or value.is_zero):
        raise OverflowError
    return repr(rounded)


class _Code(Text):
    """What the notations of Python and C share."""

    group = GROUP
    library = ""  # what goes before a function of the mathematical library

    def __init__(self, table: Content) -> None:
        super().__init__()
        self.arguments = arguments(table)

    def entry(self, value: sp.Expr) -> str:
        """An irrational constant is rounded here, where its terms can cancel without loss."""
        if value.is_number and not value.is_Rational and (rounded := value.evalf(20, maxn=5000)).is_Number:
            return _double(rounded)
        return self(value)

    def symbol(self, name: str) -> str:
        return self.arguments[name][0]

    def unspecified(self, expr: sp.Expr) -> str:
        return self.arguments[expr][0]

    def constant(self, expr: sp.Basic) -> str:
        return repr(float(expr))

    def call(self, name: str, args: Any) -> str:
        if name == "normal_cdf":
            return f"(0.5*{self.call('erfc', [-args[0] / sp.sqrt(2)])})"
        if name in ("cot", "coth"):
            return f"(1.0/{self.call(name.replace('cot', 'tan'), args)})"
        if name in dict(self.names):
            return super().call(name, args)
        return self.library + super().call(name, args)

    def sum(self, expr: sp.Add) -> str:
        if expr.args[0] is sp.S.One and isinstance(rest := 1 - expr, sp.exp):  # accurate for a small rate
            return "-" + self.call("expm1", rest.args)
        return super().sum(expr)


class _Python(_Code):
    library = "math."

    def number(self, n: sp.Rational) -> str:
        if n.q == 1:
            return self.integer(n.p)
        sign = "-" if n.p < 0 else ""
        return f"{sign}Fraction({self.integer(abs(n.p))}, {self.integer(n.q)})"

    def quotient(self, p: int, q: int, above: list[str], below: list[str]) -> str:
        if max(p, q) > 2**53 and q > 1:  # as one number, which a float can hold where its two halves overflow
            return super().quotient(1, 1, [self.number(sp.Rational(p, q)), *above], below)
        return super().quotient(p, q, above, below)

    def call(self, name: str, args: Any) -> str:
        if name == "where":
            return "(Fraction(1)*({1} if {0} else {2}))".format(*map(self, args))
        return super().call(name, args)


class _C(_Code):
    names = (("maximum", "fmax"), ("minimum", "fmin"), ("absolute", "fabs"))
    connectives = ("&&", "||", "!")

    def integer(self, n: int) -> str:
        return _double(sp.Integer(n))

    def number(self, n: sp.Rational) -> str:
        return _double(n)

    def quotient(self, p: int, q: int, above: list[str], below: list[str]) -> str:
        if max(p, q) > 2**53:
            return super().quotient(1, 1, [self.number(sp.Rational(p, q)), *above], below)
        return super().quotient(p, q, above, below)

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        return self.call("sqrt", [base]) if exponent is sp.S.Half else self.call("pow", [base, exponent])

    def call(self, name: str, args: Any) -> str:
        return "({} ? {} : {})".format(*map(self, args)) if name == "where" else super().call(name, args)


def _entries(table: Content, code: _Code, values: list[sp.Expr]) -> list[str]:
    """The value of each row as code."""
    entries = []
    for (keys, _), value in zip(table.entries, values, strict=True):
        try:
            entries.append(code.entry(value))
        except OverflowError:
            row = ", ".join(f"{name} = {key}" for name, key in zip(table.keys, keys, strict=True))
            raise InputError(
                f"the entry at {row} holds a number outside the range of a double, 1e-313 to 1.8e308."
                " Lower the size, set other values, or use an exact format such as json."
            ) from None
    return entries


def _indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _legend(code: _Code) -> list[str]:
    return [f"{name} stands for {meaning}" for name, meaning in code.arguments.values() if name != meaning]


def python(table: Content, title: str) -> str:
    code = _Python(table)
    names = [name for name, _ in code.arguments.values()]
    lines = [
        f"def {table.name.replace('-', '_')}_table({', '.join(names)}):",
        f'    """The entries by {", ".join(table.keys)}. Rational arithmetic is exact on int and Fraction."""',
        *(f"    # {line}" for line in _legend(code)),
        *(f"    {name} = Fraction({name}) if isinstance({name}, int) else {name}" for name in names),
    ]
    if table.limit:
        rate, limits = table.limit
        lines += _indented([f"if {rate} == 0:", *_indented(_python_return(table, code, limits()))])
    lines += _indented(_python_return(table, code, [value for _, value in table.entries]))
    body = "\n".join(lines)
    imports = []
    if "math." in body:
        imports.append("import math")
    if "Fraction(" in body:
        imports.append("from fractions import Fraction")
    return "\n".join([repr(title), "", *imports, "", "", body])


def _python_return(table: Content, code: _Code, values: list[sp.Expr]) -> list[str]:
    """The statement that returns these values in a dictionary, by the keys of their rows."""
    labels = [keys if len(keys) > 1 else keys[0] for keys, _ in table.entries]
    items = [f"{label!r}: {entry}," for label, entry in zip(labels, _entries(table, code, values), strict=True)]
    return ["return {", *_indented(items), "}"]


def _comment(words: str) -> str:
    """A comment in C. Nothing in it may end the comment, open another or form a trigraph."""
    words = re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", words)
    return f"/* {words.encode('ascii', 'backslashreplace').decode()} */"


def c(table: Content, title: str) -> str:
    code, name, count = _C(table), table.name.replace("-", "_"), len(table.entries)
    names = [name for name, _ in code.arguments.values()]
    lines = [_comment(title), "#include <math.h>", "", f"enum {{ {name}_rows = {count} }};"]
    for i, key in enumerate(table.keys):
        column = [keys[i] for keys, _ in table.entries]
        kind = "int" if isinstance(column[0], int) else "char *const"
        items = [str(item) if isinstance(item, int) else _string(item) for item in column]
        lines.append(f"const {kind} {name}_{key}[{count}] = {{")
        lines += [f"    {', '.join(items[start : start + 16])}," for start in range(0, count, 16)] + ["};"]
    lines += ["", _comment("Fills out with the value of each row."), *map(_comment, _legend(code))]
    lines += [f"void {name}_table({''.join(f'double {n}, ' for n in names)}double out[{count}])", "{"]
    lines += [f"    (void){n};" for n in names]
    if table.limit:
        rate, limits = table.limit
        at_zero = [*_c_assignments(table, code, limits()), "return;"]
        lines += _indented([f"if ({rate} == 0.0) {{", *_indented(at_zero), "}"])
    lines += _indented(_c_assignments(table, code, [value for _, value in table.entries]))
    return "\n".join([*lines, "}"])


def _c_assignments(table: Content, code: _Code, values: list[sp.Expr]) -> list[str]:
    """The statements that fill `out` with these values. Constants are copied from an array."""
    entries = _entries(table, code, values)
    if code.arguments:
        return [f"out[{row}] = {entry};" for row, entry in enumerate(entries)]
    has_calls = any("(" in entry for entry in entries)  # a call cannot initialise static data
    storage = "const" if has_calls else "static const"
    return [
        f"{storage} double values[{len(entries)}] = {{",
        *_indented([f"{entry}," for entry in entries]),
        "};",
        f"for (int i = 0; i < {len(entries)}; i++) out[i] = values[i];",
    ]


def _string(words: str) -> str:
    """A string literal in C. Keys hold no quotes or backslashes."""
    return '"' + "".join(chr(byte) if byte < 128 else f"\\{byte:03o}" for byte in words.encode()) + '"'
