"""The flows of an SDE's vector fields, with h as their time. Solving only guesses; the check decides."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import sympy as sp

from symcheck.algebra.functions import by_name, where
from symcheck.algebra.printing import text
from symcheck.algebra.region import Case
from symcheck.algebra.samples import Domain, candidates
from symcheck.algebra.zero import counterexample
from symcheck.errors import InputError, Undecided
from symcheck.isolation import Progress, is_isolated, run_isolated
from symcheck.language.names import listed
from symcheck.language.parser import located
from symcheck.schemes.sde import SDE, h, t

Vector = tuple[sp.Expr, ...]

# For one flow. The first limit does not depend on the machine's load, and the second holds whatever the load.
MAX_PROCESSOR_SECONDS = 10
MAX_SECONDS = 45
SIMPLE_TERMS = 6
SIMPLE_DEGREE = 4
MAX_GUESSES = 8


def checked_flows(sde: SDE, given: Any, domain: Domain) -> list[Vector]:
    """The flows of V0, V1, ...: the given ones, and the others solved for."""
    fields = sde.field_components()
    if given is None:
        given = {}
    elif isinstance(given, list | tuple):
        given = dict(enumerate(given))
    if not isinstance(given, Mapping) or not all(k in range(len(fields)) for k in given):
        raise InputError(f'flows must map numbers of fields, 0 to {len(fields) - 1}, to flows, as in {{0: ["x + h"]}}.')
    return [
        _found(sde, k, field, domain) if given.get(k) is None else _accepted(sde, k, field, given[k], domain)
        for k, field in enumerate(fields)
    ]


def _shown(sde: SDE, vector: Vector) -> str:
    return f"({', '.join(map(text, vector[: len(sde.visible)]))})"


def _accepted(sde: SDE, k: int, field: Vector, source: Any, domain: Domain) -> Vector:
    with located(f"the flow of V{k} = {_shown(sde, field)}"):
        entries = listed(source, "it", '["x + h"], the state after time h')
        if len(entries) != len(sde.visible):
            raise InputError(f"it needs one entry for each coordinate: {len(sde.visible)}, not {len(entries)}.")
        if sde.has_clock:  # time runs along V0, and stands still along the others
            entries.append(t + field[-1] * h)
        flow = tuple(sde.scope.extended({"h": h}).expression(entry).doit() for entry in entries)
        if flaw := _flaw(sde.state, field, flow, domain):
            raise InputError(flaw)
    return flow


def _found(sde: SDE, k: int, field: Vector, domain: Domain) -> Vector:
    """Simple equations are solved here. SymPy may never return from others, so those get a process of their own."""
    search = partial(_search, sde, field, domain)
    try:
        progress = Progress(list(search())[-1])
    except _NotSimple:
        progress = run_isolated(search, seconds=MAX_SECONDS, processor_seconds=MAX_PROCESSOR_SECONDS)
    if isinstance(progress.last, tuple):
        return progress.last
    message = (
        f"no flow was found for V{k} = {_shown(sde, field)}. Give the state after time h in flows={{{k}: [...]}},"
        " or split the SDE into simpler parts and join their steps with strang."
    )
    if progress.last:
        message += f" SymPy's answer was rejected: {progress.last}"
    if progress.stopped:
        message += f" The search {progress.stopped}."
    raise InputError(message)


def _search(sde: SDE, field: Vector, domain: Domain) -> Iterator[Vector | str]:
    """What is known so far: no flaw, then that of the first guess that was rejected, and last the flow if found."""
    first_flaw = ""
    yield first_flaw
    for guess in islice(_guesses(sde.state, field), MAX_GUESSES):
        try:
            flow = tuple(map(sde.scope.extended({"h": h}).expression, guess))
        except InputError:  # complex, or with functions that a step cannot hold
            continue
        flaw = _flaw(sde.state, field, flow, domain)
        if not flaw:
            yield flow
            return
        first_flaw = first_flaw or flaw
        yield first_flaw


def _flaw(state: Vector, field: Vector, flow: Vector, domain: Domain) -> str:
    """Why this is not known to be the field's flow; empty if it is.

    Given the identity at h = 0, d/dh flow = V(flow) is equivalent to d/dh flow = (V . grad) flow for as long as
    the path stays where V is smooth. The second form also holds for a flow that is continued through a zero
    of a root, as (sqrt(x) + h)**2 is, where the first would need an absolute value.
    """
    if any(branch.args[0].has(h, *state) for branch in sp.Tuple(*flow).atoms(where)):
        return "it cannot be checked, since it may jump at a branch. Write it without where and sign."
    starts = [e.subs(h, 0) - x for e, x in zip(flow, state, strict=True)]
    if sp.Tuple(*starts).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return "it has no value at h = 0. Write it without a division by h."
    rates = [e.diff(h) - sp.Add(*(v * e.diff(x) for v, x in zip(field, state, strict=True))) for e in flow]
    try:
        for residuals, fault in ((starts, "is not the identity at h = 0"), (rates, "does not follow the field")):
            if found := counterexample(residuals, domain):
                index, residual, witness = found
                return (
                    f"its entry for {state[index]} {fault}: the residual is {text(residual)}, and {witness}. Correct"
                    " it, or narrow the domain with positive or requires."
                )
    except Undecided as reason:
        return f"it could not be checked: {reason}. Write it in a simpler form, or write the step as a Scheme."
    # The zero test speaks only of points where the flow is real. Those must not be fewer than the field's.
    soon = [e.subs(h, sp.Rational(1, 10**40)) for e in flow]
    for sample in islice(candidates(domain, Case(), [*field, *soon], domain.requires, 0), 40):
        if None not in map(sample.sign, field) and None in map(sample.sign, soon):
            point = ", ".join(f"{s} = {float(value):.3g}" for s, value in sample.values.items())
            return f"it is not real at {point}. Narrow the domain with positive or requires."
    return ""


class _NotSimple(BaseException):
    """The search must start again under a time limit. Not an Exception, which would count as SymPy giving up."""


def _require_time_limit() -> None:
    if not is_isolated():
        raise _NotSimple


def _is_simple_force(force: sp.Expr, t: sp.Symbol) -> bool:
    """Whether it is a short sum of terms t**n * exp(c*t) with small n, which SymPy integrates at once."""

    def is_simple_factor(factor: sp.Expr) -> bool:
        if isinstance(factor, sp.exp):
            return not factor.args[0].diff(t).has(t)
        base, exponent = factor.as_base_exp()
        return base == t and exponent in range(1, SIMPLE_DEGREE + 1)

    shapes = {term.as_independent(t, as_Add=False)[1] for term in sp.Add.make_args(sp.expand(force))} - {0, 1}
    return len(shapes) <= SIMPLE_TERMS and all(is_simple_factor(f) for shape in shapes for f in sp.Mul.make_args(shape))


def _guesses(state: Vector, field: Vector) -> Iterator[Vector]:
    """Every symbol is taken as positive, which spares SymPy its case distinctions."""
    symbols = {h, *state, *sp.Tuple(*field).free_symbols}
    positive = {s: sp.Symbol(s.name, positive=True) for s in symbols}
    rates = {positive[x]: v.xreplace(positive) for x, v in zip(state, field, strict=True)}
    with suppress(Exception):  # SymPy's solvers give up with errors of many kinds
        for paths in _paths(rates, {}, positive[h]):
            yield tuple(by_name(paths[x], symbols) for x in rates)


def _paths(rates: dict[Any, sp.Expr], known: dict[Any, sp.Expr], t: sp.Symbol) -> Iterator[dict[Any, sp.Expr]]:
    """Solve for the smallest group of coordinates that depends on no other open one, and go on from there."""
    open_ = [x for x in rates if x not in known]
    if not open_:
        yield known
        return

    def closure(x: sp.Symbol) -> list[sp.Symbol]:
        group = [x]
        for member in group:
            group += [y for y in open_ if y not in group and rates[member].has(y)]
        return group

    group = min(map(closure, open_), key=len)
    unknowns = {x: sp.Function(f"u{i}", positive=True)(t) for i, x in enumerate(group)}
    sides = [rates[x].subs(known | unknowns, simultaneous=True) for x in group]
    solutions: Iterator[list[sp.Expr]]
    if len(group) == 1:
        solutions = ([path] for path in _scalar(sides[0], unknowns[group[0]], group[0], t))
    else:
        solutions = _linear_system(sides, list(unknowns.values()), group, t)
    for solution in solutions:
        yield from _paths(rates, known | dict(zip(group, map(_generic, solution), strict=True)), t)


def _generic(expr: sp.Expr) -> sp.Expr:
    """Drop SymPy's special cases, such as that of two equal rates."""
    return expr.replace(sp.Piecewise, lambda *pairs: next(e for e, c in pairs if not isinstance(c, sp.Eq)))


def _scalar(rate: sp.Expr, u: sp.Expr, x: sp.Symbol, t: sp.Symbol) -> Iterator[sp.Expr]:
    """Solutions of u' = rate with u(0) = x."""
    y = sp.Dummy(positive=True)
    side = rate.xreplace({u: y})
    slope, square = sp.expand(side.diff(y)), sp.expand(side**2)
    if not slope.has(y, t):
        # Variation of constants keeps (1 - exp(-k*t))/k in one piece, a form that is evaluated stably at small k.
        s = sp.Dummy(positive=True)
        yield x * sp.exp(slope * t) + _response(side.subs(y, 0).subs(t, s), slope, s, t)
    elif not side.has(t) and square.is_polynomial(y) and sp.degree(square, y) <= 2:
        # The root of a quadratic, as in CIR and Jacobi: u'' = square'(u)/2 is linear.
        c2, c1, speed = square.coeff(y, 2), square.coeff(y, 1), side.subs(y, x)
        if c2 == 0:
            edge = sp.cancel(-square.coeff(y, 0) / c1)  # written as a square, so that rounding cannot cross it
            yield edge + sp.factor((speed + c1 * t / 2) ** 2 / c1)
        else:
            centre, (even, odd) = sp.cancel(-c1 / (2 * c2)), (sp.cos, sp.sin) if c2.is_negative else (sp.cosh, sp.sinh)
            frequency = sp.sqrt(-c2 if c2.is_negative else c2)
            yield centre + (x - centre) * even(frequency * t) + speed / frequency * odd(frequency * t)
    elif not side.has(t) and len(powers := sp.collect(sp.expand(side), y, evaluate=False)) == 2 and y in powers:
        # Bernoulli's equation, such as the logistic one: u**(1 - n) solves a linear equation.
        (other,) = powers.keys() - {y}
        m, s = 1 - other.as_coeff_exponent(y)[1], sp.Dummy(positive=True)
        growth = m * powers[y]
        yield x * (sp.exp(growth * t) + _response(m * powers[other], growth, s, t) / x**m) ** (1 / m)
    else:
        _require_time_limit()
        equation = sp.Eq(u.diff(t), rate)
        if slope.has(y) and not side.has(t):
            implicit = sp.dsolve(equation, u, hint="separable", simplify=False)
            relation = _generic(implicit.lhs - implicit.rhs).xreplace({u: y})
            solutions = sp.solve(relation - relation.subs({y: x, t: 0}), y, check=False)
        else:
            solutions = [e.rhs for e in sp.flatten([sp.dsolve(equation, u, ics={u.subs(t, 0): x})])]
        yield from (sp.factor(e) for e in solutions)


def _response(force: sp.Expr, slope: sp.Expr, s: sp.Symbol, t: sp.Symbol) -> sp.Expr:
    """The solution of u' = slope*u + force from 0, where the force is written in the time s."""
    if not _is_simple_force(force, s):
        _require_time_limit()
    shapes: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(force)):
        factor, shape = term.as_independent(s, as_Add=False)
        shapes[shape] = shapes.get(shape, sp.S.Zero) + factor
    integrals = (
        factor * _generic(sp.integrate(sp.powsimp(shape * sp.exp(slope * (t - s))), (s, 0, t)))
        for shape, factor in shapes.items()
    )
    return sp.Add(*map(sp.factor_terms, integrals))


def _linear_system(sides: Sequence[sp.Expr], us: Sequence[sp.Expr], xs: Sequence[Any], t: Any) -> Iterator[Any]:
    if sp.Matrix(sides).jacobian(us).has(*us):
        return
    if len(sides) > 2 or sp.Tuple(*sides).xreplace({u: sp.Dummy() for u in us}).has(t):
        _require_time_limit()
    equations = [sp.Eq(u.diff(t), side) for u, side in zip(us, sides, strict=True)]
    solved = {
        e.lhs: e.rhs for e in sp.dsolve(equations, us, ics={u.subs(t, 0): x for u, x in zip(us, xs, strict=True)})
    }
    yield [solved[u] for u in us]
