"""A test that passes must not claim more of the code than its trace shows."""

from contextlib import suppress

import numpy as np
import pytest

import symcheck as sc
from symcheck.testing import assert_order

pytestmark = pytest.mark.filterwarnings("error:the order of")


def euler(f, g, t, x, h, dW):
    return x + f(t, x) * h + g(t, x) @ dW


def eight_motions(f, g, t, x, h, dW):
    return x + f(t, x) * h + g(t, x)[:, :8] @ dW[:8]


def wrong_on_a_line(f, g, t, x, h, dW):
    return x if len(x) == 1 else euler(f, g, t, x, h, dW)


def elementwise(f, g, t, x, h, dW):
    return x + f(t, x) * h + g(t, x) * dW


def test_a_proof_for_all_sizes_or_for_chosen_ones_is_quiet():
    assert assert_order(sc.trace(euler), weak=1).verdict == "proved"
    assert assert_order(sc.trace(eight_motions), weak=1, noise="scalar").verdict == "proved"
    assert assert_order(sc.trace(wrong_on_a_line, dimension=2, motions=1), weak=1).verdict == "proved"
    assert assert_order(sc.trace(elementwise, diffusion="diagonal", motions=1), weak=1).verdict == "proved"


@pytest.mark.parametrize(
    ("step", "options", "scope"),
    [
        (eight_motions, {}, "with up to 3 Brownian motions"),
        (lambda f, g, t, x, h, dW: euler(f, g, t, x, h, dW)[:9], {}, "in dimensions 1 to 3"),
        (euler, {"dimension": 1}, "with 2 Brownian motions"),
        (elementwise, {"diffusion": "scalar"}, "in dimension 2"),
    ],
)
def test_sizes_that_were_not_asked_for_are_told(step, options, scope):
    with pytest.warns(UserWarning, match=f"proved only {scope}\\.") as caught:
        assert_order(sc.trace(step, **options), strong=0.5)
    assert caught[0].filename == __file__


def test_a_written_method_that_counts_its_motions_is_told_too():
    with pytest.warns(UserWarning, match="only with up to 4 Brownian motions"):
        assert_order("milstein-derivative-free", strong=0.5)


def test_code_that_differs_between_sizes_does_not_pass_unasked():
    with pytest.raises(AssertionError, match=r"^undecided: .* only in dimension 2 .* Pass dimension="):
        assert_order(sc.trace(wrong_on_a_line), strong=0.5)
    with pytest.raises(AssertionError, match=r"^refuted"):
        assert_order(sc.trace(wrong_on_a_line, dimension=1, motions=1), strong=0.5)


def test_a_printed_method_names_its_traced_sizes(tmp_path):
    (tmp_path / "step.toml").write_text(str(sc.trace(eight_motions)))
    assert "eight_motions with 1 to 3 Brownian motions" in sc.load(tmp_path / "step.toml").summary


def test_a_step_that_catches_the_error_of_a_branch_is_refused():
    def step(f, g, t, x, h, dW):
        with suppress(Exception):
            if h < 1e-5:
                return x
        return euler(f, g, t, x, h, dW)

    with pytest.raises(sc.InputError, match=r"(?s)if h < 1e-5.*catches this error"):
        sc.trace(step)


def test_a_step_that_keeps_a_value_between_calls_is_told_so():
    cache = {}

    def step(f, g, t, x, h, dW):
        return x + f(t, x) * cache.setdefault("root", np.sqrt(h)) ** 2 + g(t, x) @ dW

    with pytest.raises(sc.InputError, match="keeps between calls, with memory="):
        sc.trace(step)
