"""Step functions in JAX."""

import math
import subprocess
import sys

import numpy as np
import pytest

import symcheck as sc

jax = pytest.importorskip("jax")
jnp = jax.numpy

PLANE = sc.SDE(["a", "b"], ["-a", "-b"], [["1", "0"], ["0", "1"]])
THIRDS = jnp.array([1 / 3, 2 / 3])  # of singles


def test_a_step_for_one_sde_has_the_error_of_its_formula():
    sde = sc.SDE(["x"], ["k*(1 - x)"], [["s*sqrt(x)"]], parameters=["k", "s"], positive=["x"])

    @jax.jit
    def step(x, h, N, k, s):
        return x + k * (1 - x) * h * jnp.sum(THIRDS) + s * jnp.sqrt(x * h) * N

    written = sc.Scheme(sde, "x = x + k*(1 - x)*h + s*sqrt(x*h)*N", noise={"N": "normal"})
    assert sc.prove(sc.trace(step, sde=sde, noise={"N": "normal"})).error == sc.prove(written).error
    assert not jax.config.jax_enable_x64


# Each trace is compared with the compiled code on floats, so one that is accepted has agreed with JAX.
@pytest.mark.parametrize(
    "formula",
    [
        lambda x, w: jnp.roll(x, 1) * jnp.flip(w) + x[np.array([1, 1])] + jnp.pad(x[:1], (1, 0)) + jnp.tile(w[1:], 2),
        lambda x, w: x.at[np.array([0, 0])].add(w).at[1].multiply(w[0]).at[0].max(0.5) + x.at[1].set(w[0]),
        lambda x, w: x.at[np.array([1, 5])].get(mode="fill", fill_value=3) + jax.lax.dynamic_slice(w, (7,), (1,)),
        lambda x, w: jnp.einsum("bij,bjk->bki", jnp.stack([jnp.outer(x, w)] * 2), jnp.ones((2, 2, 3))).sum((0, 1)),
        lambda x, w: jnp.cumsum(x) * jax.lax.cumprod(w, reverse=True) + jnp.max(x) + jnp.tril(jnp.outer(x, w)) @ x,
        lambda x, w: jax.nn.sigmoid(x) + jnp.expm1(w) + jax.nn.relu(x) + jnp.clip(w, -0.2, 0.3) + jnp.cbrt(x),
        lambda x, w: jax.lax.scan(lambda c, e: (c * e + 1, c), x[0], w, reverse=True)[1],
        lambda x, w: jax.lax.fori_loop(0, 3, lambda i, y: jnp.sin(y) + i * w, x),
        lambda x, w: jax.lax.cond((x[0] > 0.3) ^ (w[1] < 0.2), lambda: x * w, lambda: (x > w) * x),
        lambda x, w: jax.lax.switch(jnp.sum(x > 0.3), [jnp.sin, jnp.cos, jnp.exp], w),
        lambda x, w: jnp.linalg.solve(3 * jnp.eye(2) + jnp.outer(x, w), w),
        lambda x, w: jax.grad(lambda y: jnp.tanh(y @ w) + y[0] ** 3)(x),
        lambda x, w: (jnp.sort(x), jnp.linalg.cholesky(jnp.array([[4.0, 2], [2, 2]])) @ w + x)[1],
    ],
)
def test_primitives_agree_with_jax(formula):
    assert isinstance(sc.trace(lambda x, dW: formula(x, dW), sde=PLANE), sc.Scheme)


def test_constants_are_combined_exactly():
    def step(x, h, dW):
        return x - x * h * jnp.sqrt(jnp.array(17.0)) * jnp.power(17.0, -0.5) + dW

    assert sc.prove(sc.trace(step, sde=PLANE)).order == 1


@pytest.mark.parametrize(
    ("factor", "limit"),
    [
        (lambda x, dW: jnp.ones(()), ""),
        (lambda x, dW: jnp.array(2 if x.shape[0] == 9 else 1), " (traced in dimensions 1 to 3)"),
        (lambda x, dW: jnp.array(2 if x.size + 1 == 9 else 1), " (traced in dimensions 1 to 3)"),
        (lambda x, dW: jnp.array(1 if x.size % 8 else 2), " (traced in dimensions 1 to 3)"),
        (lambda x, dW: jnp.array({9: 2}.get(dW.shape[0], 1)), " (traced with 1 to 3 Brownian motions)"),
        (lambda x, dW: jnp.where(jnp.ones_like(x).sum() < 8, 1, 2), " (traced in dimensions 1 to 3)"),
        (lambda x, dW: 1 + jnp.sum(dW * (jnp.arange(dW.shape[0]) > 8)), " (traced with 1 to 3 Brownian motions)"),
    ],
)
def test_the_name_says_which_sizes_were_traced(factor, limit):
    def euler(f, g, t, x, h, dW):
        return x + factor(x, dW) * f(t, x) * h + jnp.dot(g(t, x), dW)

    assert sc.trace(euler).name == f"euler{limit}"


@pytest.mark.parametrize(
    ("formula", "repair"),
    [
        (lambda f, t, x: x if x[0] > 0 else -x, "jnp.where"),
        (lambda f, t, x: x * math.sqrt(t), "jnp.sqrt"),
        (lambda f, t, x: np.sin(x), "Write jnp"),
        (lambda f, t, x: x + jax.random.normal(jax.random.key(0)), "noise="),
        (lambda f, t, x: jnp.sort(x), "primitive 'sort'"),
        (lambda f, t, x: x[(x > 0).astype(int)], "an index depends"),
        (lambda f, t, x: x.astype(int) * t, "whole number"),
        (lambda f, t, x: jax.lax.while_loop(lambda y: y[0] > 1, jnp.sqrt, x), "fixed number of rounds"),
        (lambda f, t, x: jax.jacfwd(f)(t, x), "difference in t"),
    ],
)
def test_an_error_has_the_line_and_the_repair(formula, repair):
    with pytest.raises(sc.InputError, match=repair) as raised:
        sc.trace(lambda f, t, x: jnp.asarray(formula(f, t, x)))
    assert f"test_jax_steps.py, line {formula.__code__.co_firstlineno}:" in str(raised.value)


def test_numbers_that_change_between_calls_are_noticed():
    generator = np.random.default_rng(0)
    with pytest.raises(sc.InputError, match="differs from the code"):
        sc.trace(lambda x, h: x + jnp.sqrt(h) * generator.normal(size=2), sde=PLANE)


def test_a_missing_jax_is_named(monkeypatch):
    def step(f, t, x, h):
        import jax.numpy

        return jax.numpy.add(x, f(t, x) * h)

    monkeypatch.setitem(sys.modules, "jax", None)
    with pytest.raises(sc.InputError, match=r"symcheck\[jax\]"):
        sc.trace(step)


def test_other_code_is_traced_without_jax():
    script = "import sys, symcheck as sc; sc.trace(lambda f, t, x, h: x + f(t, x)*h); sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
