"""A table as a longtable that pdflatex can set, however long its entries are."""

import re
from collections.abc import Iterator
from typing import Any

import sympy as sp

from symcheck.language.tokens import spelled
from symcheck.tables.content import Content
from symcheck.tables.notation import Text, unspecified

BREAK = r"\penalty300 "  # a line may break here, if it cannot between two terms
SHORT = 60  # characters of LaTeX that may go in a box, which cannot break across lines
CELL = 1500  # and in a cell, which cannot break across pages

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi"
_LETTERS = {*f"{_GREEK} omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega".split()}
_RELATIONS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_ESCAPES = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {sign: f"${sign}$" for sign in "<>|"}
_ESCAPES |= {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "[": "{[}", "]": "{]}", "`": r"\`{}"}


def escaped(words: str) -> str:
    def letter(sign: str) -> str:
        if sign.isascii():
            return _ESCAPES.get(sign, sign)
        return f"$\\{spelled(sign)}$" if spelled(sign) in _LETTERS else f"(U+{ord(sign):04X})"

    return "".join(map(letter, words))


class Latex(Text):
    """Plain brackets and BREAK let a long entry wrap, where \\left and \\frac would not."""

    times = rf"\,{BREAK}"
    connectives = (r"\land", r"\lor", r"\lnot ")

    def integer(self, n: int) -> str:
        digits = super().integer(n)
        return digits if len(digits) <= 30 else BREAK.join(re.findall(".{1,5}", digits))

    def number(self, n: sp.Rational) -> str:
        if n.q == 1:
            return self.integer(n.p)
        sign = "-" if n.p < 0 else ""
        return sign + self.quotient(abs(n.p), n.q, [], [])

    def quotient(self, p: int, q: int, above: list[str], below: list[str]) -> str:
        top, bottom = (self.times.join(factors) for factors in self.fraction_factors(p, q, above, below))
        tight = [side.replace(BREAK, "") for side in (top, bottom)]
        if bottom and max(len(side) + sum(map(str.isdigit, side)) for side in tight) <= SHORT:  # digits are wide
            return rf"\frac{{{tight[0]}}}{{{tight[1]}}}"
        return super().quotient(p, q, above, below)

    def symbol(self, name: str) -> str:
        found = re.fullmatch(r"([A-Za-z]+)(?:_([A-Za-z0-9]+)|([0-9]*))", spelled(name))
        if not found or (len(found[1]) > 1 and found[1] not in _LETTERS):
            return rf"\textit{{{escaped(name)}}}"
        letter = f"\\{found[1]}" if found[1] in _LETTERS else found[1]
        index = found[2] or found[3]
        return f"{{{letter}_{{{index}}}}}" if index else letter

    def constant(self, expr: sp.Basic) -> str:
        return str(sp.latex(expr))

    def call(self, name: str, args: Any) -> str:
        inside = f", {BREAK}".join(map(self, args))
        if name == "exp" and len(inside) <= SHORT and r"\frac" not in inside:
            return f"e^{{{inside.replace(BREAK, '')}}}"
        if name == "sqrt" and len(inside) <= SHORT:
            return rf"\sqrt{{{inside}}}"
        shown = r"\Phi" if name == "normal_cdf" else rf"\mathrm{{{dict(self.names).get(name, name)}}}"
        return f"{shown}({inside})"

    def operand(self, expr: sp.Expr) -> str:
        shown = super().operand(expr)
        tight = shown.replace(BREAK, "")
        return f"{{{tight}}}" if expr.is_Add and len(tight) <= SHORT // 2 else shown

    def power(self, base: sp.Expr, exponent: sp.Expr) -> str:
        if exponent is sp.S.Half:
            return self.call("sqrt", [base])
        shown = f"({self(base)})" if self(base).startswith("e^") and not base.is_Add else self.operand(base)
        return f"{shown}^{{{exponent if exponent.is_Rational else self(exponent)}}}"

    def unspecified(self, expr: sp.Expr) -> str:
        name, counts, args = unspecified(expr)
        if len(counts) == 1 and counts[0] <= 3:
            marks = "'" * counts[0]
        elif any(counts):
            marks = f"^{{({','.join(map(str, counts))})}}"
        else:
            marks = ""
        return f"{self.symbol(name)}{marks}({', '.join(map(self, args))})"

    def relation(self, expr: sp.Rel) -> str:
        return f"{self(expr.lhs)} {_RELATIONS.get(expr.rel_op, expr.rel_op)} {self(expr.rhs)}"


def _cells(formula: str) -> Iterator[str]:
    """A formula in pieces of about CELL characters, cut outside braces and between terms where it can be."""
    start = depth = 0
    opening = ""  # later pieces open with an empty group, so that a leading sign is spaced as a binary one
    if len(formula) > CELL:
        for found in re.finditer(r"[{}]| [-+] |\\penalty300 ", formula):
            depth += {"{": 1, "}": -1}.get(found[0], 0)
            longest = 2 * CELL if found[0] == BREAK else CELL
            if not depth and found[0] != "}" and found.start() - start > longest:
                yield opening + formula[start : found.start()]
                start, opening = found.start(), "{}"
    yield opening + formula[start:]


def render(table: Content, title: str) -> str:
    notation = Latex()
    widths = [max([len(key), *(len(str(keys[i])) for keys, _ in table.entries)]) for i, key in enumerate(table.keys)]
    room = rf"\dimexpr\linewidth-{0.53 * sum(widths) + 0.4 * len(widths):.1f}em-{2 * len(widths) + 2}\tabcolsep\relax"
    columns = "".join("l" if key in ("tree", "derivative", "term") else "r" for key in table.keys)
    heads = [f"${key}$" if len(key) == 1 else key for key in table.keys]
    head = rf"\hline {' & '.join(heads)} & value \\ \hline"
    caption = re.sub(r"\b([hyXY]|sigma)\\\^\{\}(\w|\([\w/-]+\))", r"\1\\textsuperscript{\2}", escaped(title))
    lines = [
        r"% Needs \usepackage{amsmath,array,longtable}.",
        r"{\setlength{\extrarowheight}{4pt}\binoppenalty=0",
        rf"\begin{{longtable}}{{{columns}>{{\raggedright\arraybackslash\lineskiplimit=3pt\lineskip=3pt}}p{{{room}}}}}",
        rf"\multicolumn{{{len(heads) + 1}}}{{@{{}}p{{0.95\linewidth}}@{{}}}}{{\raggedright {caption}}} \\*[4pt]",
        rf"{head} \endfirsthead {head} \endhead",
        r"\hline \endfoot",
    ]
    for keys, value in table.entries:
        labels = [str(key) if isinstance(key, int) else rf"\texttt{{{escaped(key)}}}" for key in keys]
        for cell in _cells(notation(value)):
            top, bottom = (
                (r"\rule{0pt}{17pt}$\displaystyle ", r"\rule[-10pt]{0pt}{0pt}") if r"\frac" in cell else ("$", "")
            )
            lines.append(rf"{' & '.join(labels)} & {top}{cell}{bottom}$ \\")
            labels = [""] * len(keys)
    return "\n".join([*lines, r"\end{longtable}}"])
