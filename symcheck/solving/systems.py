"""The real solutions of polynomial equations and inequalities, by elimination and splitting into cases.

Symbols that are not unknowns are parameters. They are generic: a value at which a polynomial in them vanishes
gets no case of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import sympy as sp
from sympy.polys.polyerrors import BasePolynomialError

from symcheck.algebra import balls


@dataclass(frozen=True)
class Branch:
    """Values for some unknowns in terms of the others, which are free as long as the conditions hold."""

    values: dict[sp.Symbol, sp.Expr]
    conditions: tuple[sp.Basic, ...] = ()
    stuck: bool = False  # some equations are left that could not be solved

    def given(self, *conditions: sp.Basic) -> "Branch":
        return replace(self, conditions=(*self.conditions, *conditions))


def essential(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The equations without those that follow from earlier ones."""
    kept: list[sp.Expr] = []
    basis = None
    for equation in dict.fromkeys(equations):
        try:
            if basis is not None and basis.reduce(equation)[1] == 0:
                continue
            basis = sp.groebner([*kept, equation], *unknowns, order="grevlex", extension=True, field=True)
        except BasePolynomialError:
            pass
        kept.append(equation)
    return kept


def real_solutions(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], start: Branch) -> list[Branch]:
    """Branches that cover every real solution. Those that are not stuck hold nothing else."""
    powers = sp.Tuple(*equations).atoms(sp.Pow)
    roots = sorted((p for p in powers if p.has(*unknowns) and p.exp.is_Rational and not p.exp.is_Integer), key=str)
    names = {root: sp.Dummy("root") for root in roots}
    system = [e.xreplace(names) for e in equations]
    system += [name**root.exp.q - root.base.xreplace(names) ** root.exp.p for root, name in names.items()]
    found = []
    for branch in _solve(system, [*names.values(), *unknowns], start.given(*(r >= 0 for r in names.values()))):
        values = {c: value for c, value in branch.values.items() if c in unknowns}
        unnamed = any(name not in branch.values for name in names.values())
        found.append(replace(branch, values=values, stuck=branch.stuck or unnamed))
    distinct = [branch for i, branch in enumerate(found) if branch not in found[:i]]
    return [b for b in distinct if not any(_is_special_case(b, other) for other in distinct)]


def _is_special_case(special: Branch, family: Branch) -> bool:
    """Whether a branch evidently lies within a family that has more free unknowns."""
    if special.stuck or family.stuck or len(special.values) <= len(family.values):
        return False
    if not all(_stays_real(c, special) for c in family.conditions):
        return False
    if not all(c.xreplace(special.values) in (True, *special.conditions) for c in family.conditions):
        return False
    return all(sp.expand((c - value).xreplace(special.values)) == 0 for c, value in family.values.items())


def _stays_real(condition: sp.Basic, branch: Branch) -> bool:
    """Whether a condition still compares real numbers once the branch's values are put in."""
    sides = sp.Tuple(*(r.lhs - r.rhs for r in condition.atoms(sp.Rel))).xreplace(branch.values)
    return not sides.has(sp.nan, sp.zoo, sp.I)


def _solve(equations: Sequence[sp.Expr], unknowns: Sequence[sp.Symbol], branch: Branch) -> Iterator[Branch]:
    """Take a lexicographic Groebner basis, split on an equation that factors, and otherwise eliminate an unknown."""
    equations = [e for e in (sp.expand(sp.numer(sp.together(e))) for e in equations) if e != 0]
    if not equations:
        yield from _admissible(branch, unknowns)
        return
    try:
        basis = list(sp.groebner(equations, *unknowns, order="lex", extension=True).exprs) if unknowns else equations
        if constants := [e for e in basis if not e.has(*unknowns)]:
            if not any(balls.sign(e, {}) if e.is_number else e.is_polynomial() for e in constants):
                yield replace(branch, stuck=True)
            return
        for equation in reversed(basis):
            factors = sp.factor_list(equation, *unknowns)[1]
            if len(factors) > 1 or factors[0][1] > 1:
                for factor, _ in factors:
                    yield from _solve([*basis, factor], unknowns, branch)
                return
        yield from _eliminate(basis, unknowns, branch)
    except (BasePolynomialError, NotImplementedError):
        yield replace(branch, stuck=True)


def _eliminate(basis: list[sp.Expr], unknowns: Sequence[sp.Symbol], branch: Branch) -> Iterator[Branch]:
    """Solve the easiest equation for one unknown, and go on with the others."""

    def difficulty(polynomial: sp.Poly) -> tuple[bool, bool, int, bool]:
        coupled, may_drop = bool(polynomial.free_symbols_in_domain & set(unknowns)), polynomial.LC().has(*unknowns)
        return polynomial.degree() > 1 or may_drop, coupled, polynomial.degree(), may_drop

    polynomial = min((sp.Poly(e, c) for c in unknowns for e in basis if e.has(c)), key=difficulty)
    unknown, lead = polynomial.gen, polynomial.LC()
    others = [e for e in basis if sp.expand(e - polynomial.as_expr()) != 0]
    if lead.has(*unknowns):
        yield from _solve([*basis, lead], unknowns, branch)
        branch = branch.given(sp.Ne(lead.as_content_primitive()[1], 0))
    if polynomial.degree() == 1:
        values = [-polynomial.TC() / lead]
    elif polynomial.as_expr().free_symbols == {unknown}:
        values = _real_roots(sp.Poly(polynomial.as_expr(), unknown, extension=True))
    elif polynomial.degree() == 2:
        discriminant = sp.factor(polynomial.discriminant())
        branch = branch.given(discriminant >= 0)
        root = _either_root(discriminant, unknowns)
        values = [(side * root - polynomial.nth(1)) / (2 * lead) for side in (1, -1)]
    else:
        raise NotImplementedError
    for value in values:
        if narrowed := _with_value(branch, unknown, value):
            rest = [e.xreplace({unknown: value}) for e in others]
            yield from _solve(rest, [c for c in unknowns if c != unknown], narrowed)


def _either_root(square: sp.Expr, unknowns: Sequence[sp.Symbol]) -> sp.Expr:
    """A square root of either sign, with squares of parameters taken out of it."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(square) if not factor.has(*unknowns)]
    outside = sp.Mul(*(base ** (count // 2) for base, count in powers if count.is_Integer))
    return outside * sp.sqrt(square / outside**2)


def _real_roots(polynomial: sp.Poly) -> list[sp.Expr]:
    """Largest first, and in radicals where those are real, since the prover computes with radicals."""
    roots = list(dict.fromkeys(polynomial.real_roots()))[::-1]
    radicals = [r for r in sp.roots(polynomial, cubics=False, quartics=False) if r.is_real and not r.has(sp.I)]
    return sorted(radicals, reverse=True) if len(radicals) == len(roots) else roots


def _with_value(branch: Branch, unknown: sp.Symbol, value: sp.Expr) -> Branch | None:
    """The branch with one more value, or None if that breaks a condition."""
    change = Branch({unknown: value})
    if not all(_stays_real(c, change) for c in branch.conditions if c.is_Relational):
        return None
    conditions = tuple(c.xreplace(change.values) for c in branch.conditions)
    if sp.false in conditions:
        return None
    values = {c: _tidy(v.xreplace(change.values)) for c, v in branch.values.items()}
    return Branch(values | {unknown: _tidy(value)}, conditions)


def _tidy(value: sp.Expr) -> sp.Expr:
    """A number with no root in its denominator, or the shorter of an expression's expanded and factored forms."""
    if value.is_number:
        return sp.expand(sp.radsimp(value))
    return min(sp.expand(value), sp.factor(value), key=sp.count_ops)


def _admissible(branch: Branch, free: Sequence[sp.Symbol]) -> Iterator[Branch]:
    """Settle the conditions that are rational in a single free unknown."""
    conditions = [c for c in dict.fromkeys(map(_factored, branch.conditions)) if c != sp.true]
    if sp.false in conditions:
        return
    for unknown in sorted(sp.Tuple(*conditions).free_symbols & set(free), key=str):
        own = [c for c in conditions if c.free_symbols == {unknown} and c.is_Relational and _is_rational_in(c, unknown)]
        allowed = sp.Intersection(sp.S.Reals, *(sp.solveset(c, unknown, sp.S.Reals) for c in own))
        if allowed.is_empty or isinstance(allowed, sp.FiniteSet):
            for value in allowed:
                if narrowed := _with_value(branch, unknown, value):
                    yield from _admissible(narrowed, free)
            return
        if isinstance(allowed, sp.Interval):
            ends = [c for c in sp.And.make_args(allowed.as_relational(unknown)) if not c.has(sp.oo, -sp.oo)]
            conditions = [*(c for c in conditions if c not in own), *(c.canonical for c in ends if c != sp.true)]
    yield replace(branch, conditions=tuple(conditions))


def _factored(condition: sp.Basic) -> sp.Basic:
    if not condition.is_Relational:
        return condition
    return condition.func(sp.factor(sp.expand(condition.lhs - condition.rhs)).as_content_primitive()[1], 0)


def _is_rational_in(condition: sp.Rel, unknown: sp.Symbol) -> bool:
    parts = sp.fraction(sp.together(condition.lhs - condition.rhs))
    return all(p.is_polynomial(unknown) and sp.Poly(p, unknown).domain in (sp.ZZ, sp.QQ) for p in parts)
