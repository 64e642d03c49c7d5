"""SDEs and schemes are frozen values, and a noise law is one class."""

import pickle
from dataclasses import FrozenInstanceError, dataclass

import pytest
import sympy as sp

import symcheck as sc
from symcheck.algebra.functions import normal_cdf
from symcheck.errors import Place
from symcheck.schemes import noise


def test_a_built_in_cannot_be_changed():
    scheme = sc.load("cir-nv")
    with pytest.raises(FrozenInstanceError):
        scheme.order = 7
    with pytest.raises(FrozenInstanceError):
        scheme.sde.drift = ()
    for table in (scheme.noise, scheme.run.set):
        with pytest.raises(TypeError):
            table["x"] = 1


def test_schemes_that_say_the_same_are_equal(examples, edited):
    one, other = (sc.load(examples / "heston_strang.toml") for _ in range(2))
    assert len({one, other, pickle.loads(pickle.dumps(one))}) == 1
    assert sc.load(edited("cir_strang")) != sc.load(edited("cir_strang", "h/2", "h/3"))


def test_an_error_carries_its_place(edited):
    with pytest.raises(sc.InputError) as raised:
        sc.Scheme(sc.SDE(["x"], ["0"]), "y = x\nx = z")
    assert raised.value.place == Place("step", line=2)


@dataclass(frozen=True)
class Exponential(noise.Continuous):
    name = "exponential"
    support = (sp.S.Zero, None)

    def moment(self, k):
        return sp.factorial(k)

    def from_normal(self, normal):
        return -sp.log(normal_cdf(-normal))


def test_a_new_law_is_one_class_and_its_registration(monkeypatch):
    monkeypatch.setitem(noise.NAMED, "exponential", Exponential())
    brownian, laws = sc.SDE(["x"], ["0"], [["1"]]), {"E": "exponential"}
    scheme = sc.Scheme(brownian, "x = x + sqrt(h)*(E - 1)", noise=laws, run={"set": {"x": 0, "T": 1}})
    proof = sc.prove(scheme)
    assert (float(proof.rate), dict(proof.error.terms)) == (0.5, {(3,): sp.Rational(1, 3)})  # the skewness is 2
    assert sc.estimate(scheme, "x**3", steps=4, method="exact").value == pytest.approx(1)
    sampled = sc.estimate(scheme, "x**3", steps=4, method="mc")
    assert abs(sampled.value - 1) < 4 * sampled.stderr
    branching = sc.Scheme(brownian, "x = x + sqrt(h)*where(E > log(2), 1, -1)", noise=laws)
    assert sc.prove(branching).verdict == "undecided"


@pytest.mark.parametrize("k", range(6))
def test_partial_moments_agree_with_the_density(k):
    z, low, high = sp.Symbol("z"), sp.Rational(1, 5), sp.Rational(3, 4)
    for law, density in ((noise.Normal(), sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)), (noise.Uniform(), 1)):
        found = law.moment_between(k, low, high).replace(normal_cdf, lambda u: sp.erfc(-u / sp.sqrt(2)) / 2)
        assert float(found) == pytest.approx(float(sp.Integral(z**k * density, (z, low, high))))
