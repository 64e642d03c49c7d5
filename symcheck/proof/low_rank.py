"""A step that moves many coordinates by few random values, as that of a multifactor model does.

Each increment is written as offset + sum of slope*source, in which only the sources are random. Their joint moments
are few, and give all the others.
"""

from dataclasses import dataclass

import sympy as sp

from symcheck.schemes.noise import Discrete, Normal
from symcheck.schemes.scheme import Scheme

FEWEST_COORDINATES = 4  # with fewer, the plain expansion is as quick
_SMOOTH = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos)

AffineForm = dict[sp.Expr, sp.Expr]  # the slope of each source, and under the key 1 the offset


@dataclass(frozen=True)
class LowRank:
    """The sources, each coordinate's increment in terms of them, and the long sums of the step that hold no noise."""

    sources: list[sp.Expr]
    increments: list[AffineForm]
    sums: list[sp.Expr]


def low_rank(scheme: Scheme) -> LowRank | None:
    """None unless the step is smooth, and has at most half as many sources as coordinates."""
    if len(scheme.sde.state) < FEWEST_COORDINATES or not _is_smooth(scheme):
        return None
    random = set(scheme.noise)
    for line in scheme.lines:
        if line.expr.free_symbols & random:
            random.add(line.symbol)
    forms = best = [_affine(new - old, random) for new, old in zip(scheme.results, scheme.sde.state, strict=True)]
    for line in reversed(scheme.lines):
        if line.symbol in random:
            definition = _affine(line.expr, random)
            forms = [_substituted(form, line.symbol, definition) for form in forms]
            best = min(best, forms, key=lambda candidate: len(_sources(candidate)))
    if not 0 < 2 * len(_sources(best)) <= len(best):
        return None
    sums = sp.Tuple(*(line.expr for line in scheme.lines)).atoms(sp.Add)
    long = [total for total in sums if len(total.args) > 2 and not total.free_symbols & random]
    return LowRank(_sources(best), best, list(sp.ordered(long)))


def _is_smooth(scheme: Scheme) -> bool:
    """Whether the step has no branch, draw, implicit line or unspecified function, and its noise is plain."""
    laws = scheme.noise.values()
    if scheme.moments or any(not isinstance(law, Normal | Discrete) or law.depends_on_step for law in laws):
        return False
    nodes = (node for line in scheme.lines for node in sp.preorder_traversal(line.expr))
    return all(node.is_Atom or type(node) in _SMOOTH for node in nodes)


def _sources(forms: list[AffineForm]) -> list[sp.Expr]:
    return list(dict.fromkeys(source for form in forms for source in form if source != 1))


def _affine(expr: sp.Expr, random: set[sp.Symbol]) -> AffineForm:
    if not expr.free_symbols & random:
        return {sp.S.One: expr}
    if expr.is_Add:
        return _total([_affine(term, random) for term in expr.args])
    if expr.is_Mul:
        certain = [factor for factor in expr.args if not factor.free_symbols & random]
        if len(certain) == len(expr.args) - 1:
            (factor,) = (factor for factor in expr.args if factor not in certain)
            return _scaled(_affine(factor, random), sp.Mul(*certain))
    return {expr: sp.S.One}


def _scaled(form: AffineForm, factor: sp.Expr) -> AffineForm:
    return {source: factor * slope for source, slope in form.items()}


def _total(forms: list[AffineForm]) -> AffineForm:
    sources = dict.fromkeys(source for form in forms for source in form)
    return {source: sp.Add(*(form.get(source, 0) for form in forms)) for source in sources}


def _substituted(form: AffineForm, symbol: sp.Symbol, definition: AffineForm) -> AffineForm:
    if symbol not in form:
        return form
    others = {source: slope for source, slope in form.items() if source != symbol}
    return _total([others, _scaled(definition, form[symbol])])
