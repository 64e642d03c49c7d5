"""The short cuts of large proofs, against the plain expansion of the same steps."""

import pickle
from functools import partial

import pytest
import sympy as sp

import symcheck as sc
from symcheck.algebra.cases import explore
from symcheck.algebra.field import Field, sparse_terms, used
from symcheck.proof import judging, leading
from symcheck.proof.deferred import DeferredOperator
from symcheck.proof.local_expansion import LocalExpansion
from symcheck.proof.local_order import local_proof
from symcheck.proof.low_rank import low_rank
from symcheck.proof.low_rank_expansion import LowRankExpansion
from symcheck.report import notebook, records
from symcheck.schemes.files import customised

STATE = ["p", "q", "r", "s"]


def multifactor(count):
    return customised("multifactor-nv", {"nodes": [1] * count, "weights": [1] * count})[0]


def one_source(move, diffusion="1", noise="normal", **options):
    """Four coordinates that decay at different rates and share one random move."""
    drift = [f"-{rate}*{x}" for rate, x in enumerate(STATE, 1)]
    sde = sc.SDE(STATE, drift, [[diffusion.replace("v", "(p + q + r)")]] * 4, **options)
    moves = [f"{x} = exp(-{rate}*h/2)*(exp(-{rate}*h/2)*{x} + move)" for rate, x in enumerate(STATE, 1)]
    return sc.Scheme(sde, "\n".join(["v = p + q + r", f"move = {move}", *moves]), noise={"N": noise})


SCHEMES = {
    "additive": one_source("sqrt(h)*N"),
    "two values": one_source("sqrt(h)*N", noise="sign"),
    "root": one_source("sqrt(v*h)*N", "sqrt(v)"),
    "pole in a high derivative": one_source("sqrt(h)*N + h*(N**2 - 1)/v"),
    "logarithm": one_source("sqrt(h)*N + h*sqrt(h)*N*log(v)"),
    "source that starts at 1": one_source("exp(v*sqrt(h)*N - v**2*h/2) - 1", "v"),
    "half power": one_source("sqrt(h)*N + h*sqrt(h)*v"),
    "inconsistent": one_source("2*sqrt(h)*N"),
    "sum that cancels": one_source("sqrt(h)*N + h*(v - p - q - r)"),
    "sum with a sign": one_source("sqrt(v**2*h)*N", "v"),
    "jump": one_source("N"),
}


@pytest.fixture(autouse=True)
def forget_proofs():
    local_proof.cache_clear()
    yield
    local_proof.cache_clear()


def _agree(scheme, powers, region):
    short, plain = LowRankExpansion(scheme, region, low_rank(scheme)), LocalExpansion(scheme, region)
    pairs = [(short.scheme(power), plain.scheme(power)) for power in powers]
    return all(a.keys() == b.keys() and not any(a[orders] - b[orders] for orders in a) for a, b in pairs)


def test_the_moments_of_two_sources_give_the_plain_expansion():
    scheme = multifactor(3)
    general = explore(scheme.domain, partial(_agree, scheme, range(1, 5)))[0]
    assert general.result is True


@pytest.mark.parametrize("name", SCHEMES)
def test_short_cuts_change_no_part_of_a_proof(name, monkeypatch):
    scheme = SCHEMES[name]
    assert low_rank(scheme)
    monkeypatch.setattr(leading, "MANY_TERMS", 0)
    short = records.proof(local_proof(scheme, 1))
    local_proof.cache_clear()
    monkeypatch.setattr(leading, "expansion_of", LocalExpansion)
    assert short == records.proof(local_proof(scheme, 1))


def test_a_verdict_on_many_factors_leaves_the_operator_for_later():
    proof = local_proof(multifactor(6), 3)
    assert proof.headline == "multifactor-nv has local weak order 2, not the claimed 3"
    assert proof.witness.value
    assert "first terms" in "".join(notebook.blocks(proof))
    assert "terms" not in vars(proof.error)


def test_the_witness_of_a_large_coefficient_is_that_of_its_expression(monkeypatch):
    sde = sc.SDE(["x"], ["a(x)"], [["sqrt(1 + b(x)**2)"]], functions=["a", "b"])
    scheme = sc.Scheme(sde, "x = x + a(x)*h + sqrt((1 + b(x)**2)*h)*N", noise={"N": "normal"})
    expected = local_proof(scheme, 1).witness
    local_proof.cache_clear()
    monkeypatch.setattr(leading, "LARGEST_FACTORED", 0)
    found = local_proof(scheme, 1).witness
    assert (found.function, found.point) == (expected.function, expected.point)
    assert found.value == pytest.approx(expected.value, rel=1e-14)


def test_a_deferred_operator_survives_pickling_and_is_the_usual_one(monkeypatch):
    expected = sc.prove("cir-nv").error
    local_proof.cache_clear()
    monkeypatch.setattr(judging, "LARGEST_WRITTEN", 0)
    deferred = pickle.loads(pickle.dumps(sc.prove("cir-nv"))).error
    assert isinstance(deferred, DeferredOperator)
    assert deferred.terms == expected.terms


def test_a_deferred_operator_keeps_to_the_time_limit(monkeypatch):
    monkeypatch.setattr(judging, "LARGEST_WRITTEN", 0)
    proof = sc.prove("cir-nv")
    hurried = sc.Proof("cir-nv", "proved", 2, 2, power=proof.power, error=proof.error.within(0.01))
    with pytest.raises(sc.Undecided, match="time limit"):
        hurried.error(1)
    record = records.proof(hurried)
    assert (record["verdict"], record["error"]) == ("proved", [])
    assert record["unfinished"].startswith("the error operator could not be finished")


def test_terms_read_from_text_are_those_of_flint():
    g = Field(24).ring.gens()
    for polynomial in ((g[1] - 3 * g[11] ** 12 * g[23] / 2 - 1) ** 3, -g[2] * g[12], g[0] - g[0], g[0] ** 0):
        expected = [(c, [(i, n) for i, n in enumerate(powers) if n]) for powers, c in polynomial.terms()]
        assert list(sparse_terms(polynomial)) == expected
        assert used(polynomial) == sorted({i for _, powers in expected for i, _ in powers})


def test_derivatives_of_unspecified_functions_are_in_sympys_form():
    sde = sc.SDE(["y", "x"], ["a(y, x)", "0"], [[1], [1]], functions=["a"])
    terms = sp.Tuple(*sc.expand(sde, 2)[2].terms.values()).atoms(sp.Derivative)
    assert len(terms) == 5
    assert all(term == term.expr.diff(*term.variables) for term in terms)
