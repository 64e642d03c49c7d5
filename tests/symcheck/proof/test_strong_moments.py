"""Random polynomial schemes, against Ito's formula for the joint system of the SDE and the integrals of its path."""

import math
import random
from fractions import Fraction

import pytest
import sympy as sp

import symcheck as sc

# Y is the integral of W dt, U that of Y dt, and A that of W1 dW2.
RING, x, y, t, W1, W2, Y1, Y2, U1, U2, A = sp.ring("x, y, t, W1, W2, Y1, Y2, U1, U2, A", sp.QQ)
STATE, W, Y, U = (x, y), (W1, W2), (Y1, Y2), (U1, U2)
START = {x: sp.QQ(2, 3), y: sp.QQ(-3, 5)}
POINT = {sp.Symbol(str(z)): sp.QQ.to_sympy(value) for z, value in START.items()}
NOISE = {"dW": "increment", "H": "space-time-area", "K": "space-time-time-area", "I": "ito-integrals"}

# What a step may use, by its power of sqrt(h): as the step writes it, and in the joint system.
FACTORS = {
    1: [(f"dW[{k + 1}]", W[k]) for k in range(2)],
    2: [("h", t), ("I[1, 1]", (W1**2 - t) / 2), ("I[1, 2]", A), ("I[2, 1]", W1 * W2 - A), ("I[2, 2]", (W2**2 - t) / 2)],
    3: [(f"h*H[{k + 1}]", Y[k] - t * W[k] / 2) for k in range(2)],
    5: [(f"h**2*K[{k + 1}]", U[k] - t * Y[k] / 2 + t**2 * W[k] / 12) for k in range(2)],
}


class Problem:
    """A random SDE, and its Ito-Taylor step through some power of sqrt(h), with random terms of the next power."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.depth = 1 + seed % 4
        self.drift = [self.polynomial(1 if self.depth == 4 else 2) for _ in STATE]
        self.columns = [[self.polynomial(2 if self.depth < 3 else 0) for _ in STATE] for _ in W]
        self.terms = [self.taylor(i) + self.spoilers() for i in range(2)]
        sde = sc.SDE(["x", "y"], [str(b) for b in self.drift], [[str(g[i]) for g in self.columns] for i in range(2)])
        new = [
            " + ".join([str(z), *(f"({c})*{name}" for c, name, _ in terms)])
            for z, terms in zip(STATE, self.terms, strict=True)
        ]
        self.scheme = sc.Scheme(sde, f"u = {new[0]}\ny = {new[1]}\nx = u", noise=NOISE)

    def polynomial(self, degree):
        powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
        return sum(
            self.random.choice([-2, -1, 1, 2]) * x**i * y**j for i, j in self.random.choices(powers, k=2)
        ) + RING(0)

    def along(self, k, f):
        """The field of the kth Brownian motion in the joint system."""
        own = sum(g * f.diff(z) for g, z in zip(self.columns[k], STATE, strict=True))
        return own + f.diff(W[k]) + (W1 * f.diff(A) if k == 1 else 0)

    def generator(self, f):
        moving = [*zip(self.drift, STATE, strict=True), (1, t), *zip(W, Y, strict=True), *zip(Y, U, strict=True)]
        total = sum(speed * f.diff(z) for speed, z in moving)
        for k in range(2):
            spread = [*zip(self.columns[k], STATE, strict=True), (1, W[k]), *([(W1, A)] if k else [])]
            total += sum(a * b * f.diff(u).diff(v) for a, u in spread for b, v in spread) / 2
        return total

    def taylor(self, i):
        b, g = self.drift[i], [column[i] for column in self.columns]
        terms = [(b, *FACTORS[2][0]), *((g[k], *FACTORS[1][k]) for k in range(2))]
        if self.depth >= 2:
            terms += [(self.along(k, g[m]), *FACTORS[2][1 + 2 * k + m]) for k in range(2) for m in range(2)]
        if self.depth >= 3:  # the noise is additive
            terms += [(self.along(k, b), f"h*(dW[{k + 1}]/2 + H[{k + 1}])", Y[k]) for k in range(2)]
            terms += [(self.generator(b) / 2, "h**2", t**2)]
        return terms

    def spoilers(self):
        terms = []
        for _ in range(self.random.randint(0, 2)):
            names, value, left = [], RING(1), self.depth + 1
            while left:
                size = self.random.choice([size for size in FACTORS if size <= left])
                name, factor = self.random.choice(FACTORS[size])
                names, value, left = [*names, name], value * factor, left - size
            terms.append((self.polynomial(1), "*".join(names), value))
        return terms

    def step(self, i):
        return START[STATE[i]] + sum(c.subs(list(START.items())) * value for c, _, value in self.terms[i])

    def means(self, f, last):
        """The coefficients of E f in powers of h."""
        found = []
        for n in range(last + 1):
            found.append(sp.QQ.to_sympy(f(*START.values(), *[0] * 8)) / math.factorial(n))
            f = self.generator(f) if n < last else f
        return found


@pytest.mark.parametrize("seed", range(16))
def test_the_mean_square_and_the_order_are_those_of_the_joint_system(seed):
    problem = Problem(seed)
    proof = sc.prove(problem.scheme, strong=True)
    errors = [problem.step(i) - z for i, z in enumerate(STATE)]
    power = int(proof.power)
    squares = problem.means(sum(error**2 for error in errors), power)
    assert squares == [0] * power + [proof.mean_square.subs(POINT)]
    assert squares[-1] > 0
    is_biased = power % 2 == 0 and any(problem.means(error, power // 2)[-1] for error in errors)
    assert proof.order == (Fraction(power, 2) - 1 if is_biased else Fraction(power - 1, 2))
    assert bool(proof.bias) == is_biased


@pytest.mark.parametrize("seed", [0, 1])
def test_the_weak_expansion_has_the_joint_moments_of_areas_and_increments(seed):
    problem = Problem(seed)
    series = sc.expand(problem.scheme, 3)("x*y**2").subs(POINT).expand()
    assert [series.coeff(sc.h, n) for n in range(4)] == problem.means(problem.step(0) * problem.step(1) ** 2, 3)
