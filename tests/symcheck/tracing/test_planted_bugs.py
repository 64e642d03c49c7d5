"""Ten steps, each with a switch that plants one bug. The orders of the repaired steps are the published ones."""

from functools import partial

import numpy as np
import pytest

import symcheck as sc
from symcheck.testing import assert_order

pytestmark = pytest.mark.filterwarnings("ignore:the order of .* is proved only")

AREA = {"dW": "increment", "H": "space-time-area"}
ITO_INTEGRALS = {"dW": "increment", "I": "ito-integrals"}


def swapped_index(f, g, dg, t, x, h, dW, I, bug):
    correction = np.einsum("ilj,jk,lk->i" if bug else "ilj,jk,kl->i", dg(t, x), g(t, x), I)
    return x + f(t, x) * h + g(t, x) @ dW + correction


def stage_at_wrong_time(f, g, t, x, h, dW, bug):
    move = f(t, x) * h + g(t, x) @ dW
    return x + (move + f(t if bug else t + h, x + move) * h + g(t + h, x + move) @ dW) / 2


def stray_factor(f, g, t, x, h, dW, H, bug):
    A = dW / 2 + (2 * H if bug else H)
    y = x + 0.75 * h * f(t, x) + 1.5 * g(t + h, x) @ A
    return x + h * (f(t, x) / 3 + (2 / 3) * f(t + 0.75 * h, y)) + g(t + h, x) @ (dW - A) + g(t, x) @ A


def missing_ito_term(f, g, dg, t, x, h, dW, bug):
    products = np.outer(dW, dW) - (0 if bug else h * np.eye(len(dW)))
    return x + f(t, x) * h + g(t, x) @ dW + 0.5 * np.einsum("ilj,jk,kl", dg(t, x), g(t, x), products)


def aliased_state(f, g, t, x, h, dW, bug):
    middle = x if bug else x.copy()
    middle += 0.5 * (f(t, x) * h + g(t, x).dot(dW))
    return x + f(t + h / 2, middle) * h + g(t + h / 2, middle).dot(dW)


def transposed_tableau(f, g, t, x, h, dW, bug):
    A, b, c = np.array([[0, 0], [2 / 3, 0]]), np.array([1 / 4, 3 / 4]), [0, 2 / 3]
    K = np.zeros((2, len(x)))
    for i in range(2):
        y = x + (A.T if bug else A)[i] @ K
        K[i] = f(t + c[i] * h, y) * h + g(t + c[i] * h, y) @ dW
    return x + b @ K


def one_noise_for_all(f, g, t, x, h, dW, bug):
    G, new = g(t, x), x + f(t, x) * h
    for k in range(len(dW)):
        new += G[:, k] * dW[0 if bug else k]
    return new


def updated_too_early(f, g, t, x, h, dW, bug):
    new, kick = x.copy(), g(t, x) @ dW
    for i in range(len(x)):
        new[i] += f(t, x)[i] * h + ((g(t, new) @ dW)[i] if bug else kick[i])
    return new


def wrong_power_of_h(f, g, t, x, h, N, bug):
    return x + f(t, x) * h + np.sum(g(t, x) * N, axis=1) * (h if bug else np.sqrt(h))


def wrong_column(f, g, t, x, h, dW, I, bug):
    G, root = g(t, x), np.sqrt(h)
    new = x + f(t, x) * h + G @ dW
    for k, column in enumerate(G.T):
        difference = (g(t, x + column * root) - g(t, x - column * root)) / (2 * root)
        for l in range(len(dW)):
            new += difference[:, k if bug else l] * I[k, l]
    return new


CASES = [
    (swapped_index, {"noise": ITO_INTEGRALS}, {"strong": 1}),
    (stage_at_wrong_time, {"calculus": "stratonovich"}, {"weak": 2, "noise": "additive"}),
    (stray_factor, {"noise": AREA}, {"strong": 1.5, "noise": "additive"}),
    (missing_ito_term, {}, {"strong": 1, "noise": "commutative"}),
    (aliased_state, {"calculus": "stratonovich"}, {"weak": 1}),
    (transposed_tableau, {"calculus": "stratonovich"}, {"strong": 1, "noise": "commutative"}),
    (one_noise_for_all, {}, {"weak": 1}),
    (updated_too_early, {}, {"strong": 0.5}),
    (wrong_power_of_h, {"noise": {"N": "normal"}}, {"weak": 1}),
    (wrong_column, {"noise": ITO_INTEGRALS}, {"strong": 1}),
]


@pytest.mark.parametrize(("step", "options", "claim"), CASES, ids=[case[0].__name__ for case in CASES])
def test_bug_is_refuted_and_repair_is_proved(step, options, claim):
    with pytest.raises(AssertionError, match=r"^refuted"):
        assert_order(sc.trace(partial(step, bug=True), **options), **claim)
    repaired = sc.trace(partial(step, bug=False), **options)
    assert isinstance(repaired, sc.Method)
    assert assert_order(repaired, **claim).verdict == "proved"


def test_step_of_fixed_sizes_is_judged_in_each_class():
    scheme = sc.trace(partial(one_noise_for_all, bug=True))
    assert "dimension 2 with 2 Brownian motions" in sc.prove(scheme, order=1).headline
    chosen = sc.trace(partial(one_noise_for_all, bug=True), dimension=2)
    assert "1 Brownian motion" in assert_order(chosen, weak=1, noise="scalar").headline
    for noise in ("commutative", "diagonal", "additive"):
        assert sc.prove(scheme, order=1, noise=noise).verdict == "refuted"
