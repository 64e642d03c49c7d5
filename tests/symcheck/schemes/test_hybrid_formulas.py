import inspect
from functools import cache

import pytest
import sympy as sp

from symcheck.algebra.functions import absolute, maximum, minimum, where
from symcheck.schemes.formulas import hybrid

FORMULAS = [f for _, f in inspect.getmembers(hybrid, inspect.isfunction) if f.__module__ == hybrid.__name__]
R = sp.Rational


@pytest.mark.parametrize("formula", FORMULAS, ids=lambda f: f.__name__)
def test_only_arithmetic_roots_and_branches(formula):
    value = sp.sympify(formula(**{name: sp.Symbol(name) for name in inspect.signature(formula).parameters}))
    assert {call.func for call in value.atoms(sp.Function)} <= {where, maximum, minimum, absolute}
    assert all(power.exp.is_Integer or abs(power.exp) == R(1, 2) for power in value.atoms(sp.Pow))
    assert not value.atoms(sp.Float)


def test_a_move_between_nodes_at_zero_has_a_probability():
    zero = sp.S.Zero
    assert hybrid.up_probability(zero, down=zero, up=zero) == 0


def test_a_whole_tree_has_the_mean_of_the_euler_recursion():
    a, b, sigma, y0, h, steps = R(3, 10), R(3, 2), R(6, 5), R(1, 25), R(1, 16), 8
    node = cache(lambda n, k: hybrid.node(n, k, y0=y0, h=h, sigma=sigma))

    @cache
    def mean(n, k):
        if n == steps:
            return node(n, k)
        target = hybrid.target(node(n, k), h=h, a=a, b=b)
        up = min((j for j in range(k + 1, n + 2) if node(n + 1, j) >= target), default=n + 1)
        down = max((j for j in range(k + 1) if node(n + 1, j) <= target), default=0)
        p = hybrid.up_probability(target, down=node(n + 1, down), up=node(n + 1, up))
        return p * mean(n + 1, up) + (1 - p) * mean(n + 1, down)

    assert node(steps, 1) == 0  # the tree reaches the boundary
    assert mean(0, 0) == a / b + (y0 - a / b) * (1 - b * h) ** steps
