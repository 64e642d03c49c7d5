"""Every claim depends on what it reads: spoil one input at a time, and the claim must no longer pass.

An input is an operator of a model, the step of a built-in scheme, or a formula: a function of the catalogue or of
`symcheck.schemes.formulas` that returns expressions. Inputs are found by watching the claim run, so a new claim is
covered with no change here.
"""

import inspect
import sys
from fractions import Fraction
from types import SimpleNamespace

import pytest
import sympy as sp

from symcheck import models
from symcheck.algebra.operator import Operator
from symcheck.algebra.words import Words
from symcheck.free import Splitting, exp
from symcheck.schemes.files import load
from symcheck.schemes.scheme import Scheme
from symcheck.schemes.sde import h
from symcheck.schemes.step import unrolled
from symcheck.thesis.catalogue import catalogue, cir_semigroup, splittings

CLAIMS = catalogue()
MODULES = [module for name, module in sys.modules.items() if name.startswith("symcheck.thesis.catalogue.")]
HOMES = ("symcheck.thesis.catalogue.", "symcheck.schemes.formulas", "numeric.plans")
ARITHMETIC = "symcheck.thesis.catalogue.polynomials"  # it computes with the inputs, and is none itself

# The inputs that a claim reads although its statement holds for any value of them.
INDIFFERENT = {
    # These hold for any operators.
    "splitting.composition": {"_letters"},
    "splitting.composition-many": {"_letters"},
    "splitting.lie-trotter-many": {"_letters"},
    "splitting.strang-many": {"_letters"},
    "splitting.leapfrog-many": {"_letters"},
    "misprint.14-digital-discount": {"heston.L"},
    # The rows sum to 1 for any drift and diffusion.
    "pde.matrix-row-sums": {"_drift", "alpha", "beta", "mu_X"},
    # It reads the mean and the variance of both sides alike.
    "heston.one-normal": {"_normal_law"},
    # The bound is five times too large to notice. test_closed_forms.py checks the side that reads this.
    "norms.semigroup-smooth": {"delta_cir"},
}
# With these spoiled, the algebra takes many seconds to fail. Another input of each claim carries the same formula.
TOO_SLOW = {"cir.threshold": {"psi"}, "heston.trapezoid": {"heston-nv"}}


def spoiled(value):
    """A wrong value of the same shape, or None if it is not a formula."""
    if isinstance(value, Scheme):
        steps = [spoiled(step) + h * sum(value.noise) for step in unrolled(value.lines, value.results)]
        names = sp.symbols(f"new:{len(steps)}")
        step = [*zip(names, steps, strict=True), *zip(value.sde.state, names, strict=True)]
        return Scheme(value.sde, step, noise=value.noise, requires=value.requires)
    if isinstance(value, Operator):
        return 3 * value + Operator(value.variables[:1], {(1,): 1 + value.variables[-1]})
    if isinstance(value, Words | Splitting):
        return 3 * value + Words.letter("Z")
    if isinstance(value, sp.Expr | Fraction):
        return 3 * value + Fraction(1, 5)
    if type(value) in (list, tuple, sp.Tuple) and (entries := [spoiled(entry) for entry in value]):
        if any(entry is None for entry in entries):
            return None
        return sp.Tuple(*entries) if isinstance(value, sp.Tuple) else type(value)(entries)
    return None


class Inputs:
    """Stands between the catalogue and its inputs. It notes which are read, and spoils the one that it is told to."""

    def __init__(self, monkeypatch):
        self.read, self.to_spoil, self.caches = set(), None, []
        for module in MODULES:
            for name, value in list(vars(module).items()):
                if value is models:
                    watched = SimpleNamespace(cir=self.model("cir"), heston=self.model("heston"))
                elif inspect.ismodule(value) and value.__name__.startswith(HOMES):
                    watched = SimpleNamespace(**{key: self.function(item) for key, item in vars(value).items()})
                else:
                    watched = self.function(value)
                monkeypatch.setattr(module, name, watched)

    def watch(self, name, value):
        if self.to_spoil is None:
            if name not in self.read and spoiled(value) is not None:
                self.read.add(name)
        elif name == self.to_spoil and (wrong := spoiled(value)) is not None:
            return wrong
        return value

    def function(self, function):
        if function is load:  # a scheme that draws from a law is read only through formulas, which are watched
            return lambda name: self.watch(name, load(name)) if "nv" in name else load(name)
        if not inspect.isfunction(inspect.unwrap(function)) or not function.__module__.startswith(HOMES):
            return function
        if function.__module__ == ARITHMETIC:
            return function
        if hasattr(function, "cache_clear"):
            self.caches.append(function)
        return lambda *args, **keywords: self.watch(function.__name__, function(*args, **keywords))

    def model(self, name):
        inputs = self

        class Watched:
            def __getattr__(self, attribute):
                value = getattr(getattr(models, name)(), attribute)
                return inputs.watch(f"{name}.{attribute}", value) if isinstance(value, Operator) else value

        return Watched

    def forget(self):
        for function in self.caches:
            function.cache_clear()

    def passes(self, claim, to_spoil=None):
        self.to_spoil = to_spoil
        self.forget()
        try:
            return claim.check().passed
        except Exception:  # a spoiled input may well be refused, and a claim that raises has not passed
            if to_spoil is None:
                raise
            return False
        finally:
            self.forget()


@pytest.mark.parametrize("claim", CLAIMS, ids=lambda claim: claim.id)
@pytest.mark.slow
def test_a_spoiled_input_fails_the_claim(claim, monkeypatch):
    inputs = Inputs(monkeypatch)
    assert inputs.passes(claim)
    tried = sorted(inputs.read - TOO_SLOW.get(claim.id, set()))
    survivors = {name for name in tried if inputs.passes(claim, to_spoil=name)}
    assert survivors == INDIFFERENT.get(claim.id, set())


def verdict(claim_id):
    (claim,) = (claim for claim in CLAIMS if claim.id == claim_id)
    return claim.check().verdict


@pytest.mark.parametrize("factor", [sp.exp(-cir_semigroup.z), sp.exp(-sp.Symbol("mu", positive=True))])
def test_the_density_needs_the_exponentials_that_cancel_in_its_recursion(factor, monkeypatch):
    term = cir_semigroup._density_term
    monkeypatch.setattr(cir_semigroup, "_density_term", lambda *args: factor * term(*args))
    assert verdict("cir.density") == "refuted"


def test_the_composition_needs_its_remainders(monkeypatch):
    monkeypatch.setattr(splittings, "_scheme", lambda generator, remainder: exp(generator))
    assert verdict("splitting.composition") == "refuted"


@pytest.mark.parametrize(
    ("claim_id", "name"),
    [("heston.bernoulli-variance", "heston-nv-bernoulli"), ("heston.multifactor-splitting", "_generator")],
)
def test_a_claim_reads_what_it_announces(claim_id, name, monkeypatch):
    inputs = Inputs(monkeypatch)
    assert verdict(claim_id) in ("proved", "checked")
    assert name in inputs.read
