"""Random identities and near misses. Each that is accepted is evaluated again, by mpmath alone.

SYMCHECK_IDENTITIES sets how many are tried.
"""

import os
import random
from collections import Counter
from itertools import product

import mpmath
import sympy as sp

from symcheck.testing import Identity

x, y = sp.symbols("x y")
R = sp.Rational
# All are exact in binary, and the random expressions switch at many of them.
GRID = [R(v) for v in ("-3", "-2", "-1", "-1/2", "0", "1/4", "1/2", "1", "2", "4")]
sqrt, log, Abs, sign, Max, Min = sp.sqrt, sp.log, sp.Abs, sp.sign, sp.Max, sp.Min


def ind(condition):
    return sp.Piecewise((1, condition), (0, True))


# Rules in two values and two conditions. Some hold always, some for certain signs, and some except at a few points.
RULES = [
    lambda a, b, p, q: (sqrt(a) * sqrt(b), sqrt(a * b)),
    lambda a, b, p, q: (sqrt(a) / sqrt(b), sqrt(a / b)),
    lambda a, b, p, q: (sqrt(a**2), Abs(a)),
    lambda a, b, p, q: (sqrt(a**2 * b), a * sqrt(b)),
    lambda a, b, p, q: (sqrt(a**3), a * sqrt(a)),
    lambda a, b, p, q: (sp.cbrt(a**2) * sp.cbrt(a), a),
    lambda a, b, p, q: ((sqrt(a) + b) * (sqrt(a) - b), a - b**2),
    lambda a, b, p, q: (log(a * b), log(a) + log(b)),
    lambda a, b, p, q: (log(a / b), log(a) - log(b)),
    lambda a, b, p, q: (log(a**2), 2 * log(Abs(a))),
    lambda a, b, p, q: (sp.exp(log(a) / 2 + log(b) / 2), sqrt(a * b)),
    lambda a, b, p, q: (Abs(a) ** (b + 1), Abs(a) * Abs(a) ** b),
    lambda a, b, p, q: (Abs(a) ** b, Abs(a) ** b * sign(a) ** 2),
    lambda a, b, p, q: ((a**2) ** b, Abs(a) ** (2 * b)),
    lambda a, b, p, q: (Abs(a * b), Abs(a) * Abs(b)),
    lambda a, b, p, q: (Abs(a), a * sign(a)),
    lambda a, b, p, q: (sign(a * b), sign(a) * sign(b)),
    lambda a, b, p, q: (sign(a) ** 2, 1),
    lambda a, b, p, q: (sign(a), 2 * ind(a > 0) - 1),
    lambda a, b, p, q: (sign(a), 2 * sp.Heaviside(a) - 1),
    lambda a, b, p, q: (Max(a, b), (a + b + Abs(a - b)) / 2),
    lambda a, b, p, q: (Max(a, b) * Min(a, b), a * b),
    lambda a, b, p, q: (ind(a >= b), ind(a > b)),
    lambda a, b, p, q: (ind(p | q), ind(p) + ind(q) - ind(p & q)),
    lambda a, b, p, q: (ind(p ^ q), ind(p | q)),
    lambda a, b, p, q: (ind(p ^ q), Abs(ind(p) - ind(q))),
    lambda a, b, p, q: (ind(sp.Implies(p, q)), 1 - ind(p) * ind(~q)),
    lambda a, b, p, q: (sp.Piecewise((a, p), (b, True)), b + (a - b) * ind(p)),
    lambda a, b, p, q: (sp.Piecewise((a, p), (b, q), (0, True)), a * ind(p) + b * ind(q)),
]


def value(draw, depth):
    if depth == 0:
        return draw.choice([x, y, x, y, -x, x - 1, y + 1, x - y, x + y, x * y, 2 * y - 1, x**2, 1 - x**2])
    a, b = value(draw, depth - 1), value(draw, 0)
    builders = [
        lambda: a + b,
        lambda: a * b,
        lambda: a / b,
        lambda: sqrt(a),
        lambda: sqrt(a) * sqrt(b),
        lambda: log(a),
        lambda: sp.exp(a),
        lambda: Abs(a),
        lambda: sign(b) * a,
        lambda: Max(a, b),
        lambda: sp.Piecewise((a, condition(draw)), (b, True)),
    ]
    return draw.choice(builders)()


def condition(draw):
    return draw.choice([sp.Gt, sp.Ge, sp.Lt, sp.Le, sp.Eq, sp.Ne])(value(draw, 0), draw.choice([0, 0, 1, -1]))


def identity(draw):
    a, b = (value(draw, draw.choice([0, 0, 0, 1, 1, 2])) for _ in range(2))
    left, right = draw.choice(RULES)(a, b, condition(draw), condition(draw))
    other = value(draw, draw.choice([0, 1]))
    changes = [
        (left, right),
        (left, right),
        (left * (other + 1), right * other + right),
        (left, right + ind(condition(draw) & condition(draw))),
        (left + Abs(x), right + x),
    ]
    return *map(sp.sympify, draw.choice(changes)), [condition(draw) for _ in range(draw.choice([0, 0, 1, 2]))]


mp = mpmath.mp.clone()
mp.dps = 60
ROUNDING = mp.mpf(10) ** -40


def real(number):
    if mp.im(number) != 0:
        raise ArithmeticError
    return mp.re(number)


OPERATIONS = {
    sp.Add: lambda *terms: mp.fsum(terms),
    sp.Mul: lambda *factors: mp.fprod(factors),
    sp.Pow: mp.power,
    sp.exp: mp.exp,
    log: mp.log,
    Abs: abs,
    sign: mp.sign,
    sp.re: mp.re,
    sp.im: mp.im,
    sp.Heaviside: lambda a, middle: middle if a == 0 else mp.mpf(real(a) > 0),
    Max: lambda *values: max(map(real, values)),
    Min: lambda *values: min(map(real, values)),
}


def evaluate(expr, point):
    """Raises ArithmeticError where there is no value."""
    expr = point.get(expr, expr)
    if expr.is_Rational:
        return mp.mpf(expr.p) / expr.q
    if expr.is_Atom:
        if expr in (sp.nan, sp.zoo):
            raise ArithmeticError
        return mp.mpc(*(str(part) for part in expr.evalf(70).as_real_imag()))
    if isinstance(expr, sp.Piecewise):
        return next(evaluate(branch, point) for branch, when in expr.args if holds(when, point))
    number = OPERATIONS[expr.func](*(evaluate(arg, point) for arg in expr.args))
    if not mp.isfinite(number) or abs(number) > 1e15:
        raise ArithmeticError
    return mp.chop(number, ROUNDING)


def holds(when, point):
    if when.is_Relational:
        return bool(when.func(int(mp.sign(real(evaluate(when.lhs - when.rhs, point)))), 0))
    return bool(when.func(*(holds(part, point) for part in when.args)) if when.args else when)


def counterexamples(left, right, requires):
    for values in product(GRID, repeat=2):
        point = dict(zip((x, y), values, strict=True))
        try:
            admissible = all(holds(when, point) for when in requires)
            if admissible and abs(real(evaluate(left, point)) - real(evaluate(right, point))) > 1e-20:
                yield point
        except ArithmeticError:
            continue


def test_the_evaluation_sees_a_false_identity():
    assert {x: -1, y: -1} in counterexamples(sqrt(x) * sqrt(y), sqrt(x * y), [])
    assert list(counterexamples(sign(x) ** 2, sp.S.One, [sp.Eq(y, 1)])) == [{x: 0, y: 1}]


def test_what_is_accepted_is_true_at_every_point_of_a_grid():
    count, verdicts, wrong = int(os.environ.get("SYMCHECK_IDENTITIES", "80")), Counter(), []
    for seed in range(count):
        try:
            left, right, requires = identity(random.Random(seed))
        except (TypeError, ValueError):  # SymPy refuses to compare what it knows not to be real
            continue
        verdict = Identity(left, right, requires=requires).decide(0).verdict
        verdicts[verdict] += 1
        if verdict == "proved" and (point := next(counterexamples(left, right, requires), None)):
            wrong.append((seed, left, right, requires, point))
    assert not wrong
    assert verdicts["proved"] > count / 5 and verdicts["refuted"] > count / 5
