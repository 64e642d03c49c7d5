"""The prover against the same expansion by SymPy's diff and expand."""

import math
import time
from collections.abc import Iterator
from itertools import product

import sympy as sp
from sympy.core.cache import clear_cache

import symcheck as sc
from benchmarks.timing import Result, seconds
from symcheck.proof.local_order import local_proof


def by_diff_and_expand(scheme: sc.Scheme) -> sc.Operator:
    """The h**3 error of a scheme in two coordinates and normal noise."""
    e, state, noises = sp.Symbol("e", positive=True), scheme.sde.state, list(scheme.noise)
    values = {sc.h: e**2}
    for line in scheme.lines:
        values[line.symbol] = line.expr.xreplace(values)
    increments = []
    for new, old in zip(scheme.results, state, strict=True):
        derivative, series = values[new] - old, 0
        for k in range(1, 7):
            derivative = derivative.diff(e)
            series += sp.expand(derivative.subs(e, 0)) * e**k / math.factorial(k)
        increments.append(series)
    powers, terms = {(0, 0): sp.S.One}, {}
    for i, j in product(range(7), repeat=2):
        if 0 < i + j <= 6:
            full = sp.expand(powers[i, j - 1] * increments[1] if j else powers[i - 1, j] * increments[0])
            powers[i, j] = sp.Add(*(term for term in full.args if term.as_coeff_exponent(e)[1] <= 6))
            top = sp.Poly(powers[i, j].coeff(e, 6), *noises).terms()
            mean = sum(c * math.prod(0 if n % 2 else sp.factorial2(n - 1) for n in counts) for counts, c in top)
            terms[i, j] = mean / math.factorial(i) / math.factorial(j)
    return scheme.sde.operator(terms) - scheme.sde.generator**3 / 6


def measure() -> Iterator[Result]:
    scheme = sc.load("heston-nv")
    ours = seconds(lambda: (clear_cache(), local_proof.cache_clear(), sc.prove(scheme)))
    clear_cache()
    start = time.perf_counter()
    error = by_diff_and_expand(scheme)
    slow = time.perf_counter() - start
    assert error == sc.prove(scheme).error
    yield "Proof of `heston-nv` against `diff` and `expand`", f"{slow / ours:.0f} x", f"{ours:.3f} s and {slow:.1f} s"
