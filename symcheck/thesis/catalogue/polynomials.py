"""Exact expectations and integrals of polynomials, which the claims share."""

from collections import defaultdict
from collections.abc import Callable
from math import factorial, perm

import sympy as sp


def replace_powers(expr: sp.Expr, z: sp.Expr, value: Callable[[int], sp.Expr]) -> sp.Expr:
    """A polynomial in z with value(n) for each z**n: its expectation or integral, given those of the powers."""
    names = {z: sp.Dummy()}

    def hide(part: sp.Expr) -> sp.Expr:
        # What is free of z stays unexpanded, because the zero test multiplies out far faster than SymPy.
        if part.is_Rational:
            return part
        if part == z or not part.has(z):
            return names.setdefault(part, sp.Dummy())
        pieces = part.as_independent(z, as_Add=True) if part.is_Add else ()
        if pieces and pieces[0] != 0:
            return hide(pieces[0]) + hide(pieces[1])
        return part.func(*map(hide, part.args))

    hidden = hide(sp.sympify(expr))
    terms = sp.ring(list(names.values()), sp.QQ)[0].from_expr(hidden).terms()
    others = list(names)[1:]
    return sp.Add(*(sp.Mul(sp.QQ.to_sympy(c), value(n), *map(sp.Pow, others, rest)) for (n, *rest), c in terms))


def symmetric_moment(n: int, matched: int = 4) -> sp.Expr:
    """E Y**n for a symmetric Y: that of a standard normal up to the order `matched`, and a free symbol above."""
    if n % 2:
        return sp.S.Zero
    return sp.factorial2(n - 1) if n <= matched else sp.Symbol(f"m{n}")


def normal_mean(polynomial: sp.Expr, normal: sp.Symbol) -> sp.Expr:
    """The expectation of a polynomial in a standard normal variable."""
    return replace_powers(polynomial, normal, lambda n: symmetric_moment(n, matched=n))


def integrate_from_zero(expr: sp.Expr, s: sp.Symbol, end: sp.Expr) -> sp.Expr:
    """The integral over 0 < s < end of a sum of terms c s**power exp(rate s). SymPy's own is far slower."""
    coefficients: dict[sp.Expr, list[sp.Expr]] = defaultdict(list)
    for term in sp.Add.make_args(sp.expand(expr)):
        coefficient, varying = term.as_independent(s, as_Add=False)
        if term != 0:
            coefficients[varying].append(coefficient)
    return sp.Add(*(sp.Add(*parts) * _integrate_term(varying, s, end) for varying, parts in coefficients.items()))


def _integrate_term(term: sp.Expr, s: sp.Symbol, end: sp.Expr) -> sp.Expr:
    rate = sp.Add(*(exponential.args[0].diff(s) for exponential in term.atoms(sp.exp)))
    coefficient, exponent = sp.powsimp(term * sp.exp(-rate * s)).as_coeff_exponent(s)
    if rate.has(s) or coefficient != 1 or not exponent.is_Integer or exponent < 0:
        raise ValueError(f"{term} is not a power of {s} times an exponential")
    power = int(exponent)
    if rate == 0:
        return end ** (power + 1) / (power + 1)
    by_parts = sum((-1) ** i * perm(power, i) * end ** (power - i) / rate ** (i + 1) for i in range(power + 1))
    return sp.exp(rate * end) * by_parts - (-1) ** power * factorial(power) / rate ** (power + 1)
