"""Steps as long as a file may hold, against the closed form of what they compute."""

import sys

import pytest
import sympy as sp

import symcheck as sc
from symcheck.algebra import nesting
from symcheck.proof.local_order import local_proof
from symcheck.report import records

x = sp.Symbol("x")
OU = sc.SDE(["x"], ["-x"], [[1]])


@pytest.mark.parametrize("line", ["x = x - x*h/999", "x = where(S > 0, x - x*h/999, x*(1 - h/999))"])
def test_a_thousand_chained_lines(line, monkeypatch):
    """(1 - h/n)**n - exp(-h) starts with -h**2/(2*n). The stack stays within Python's usual limit."""
    monkeypatch.setattr(sys, "setrecursionlimit", lambda limit: None)
    step = "\n".join([*[line] * 999, "x = x + sqrt(h)*N"])
    proof = sc.prove(sc.Scheme(OU, step, noise={"N": "normal", "S": "sign"}))
    assert (proof.verdict, proof.order) == ("proved", 1)
    assert proof.error(x) == -x / 1998


@pytest.mark.parametrize("name", ["cir-b", "heston-exact", "heston-qe"])
def test_postponing_calls_changes_no_proof(name, monkeypatch):
    scheme = sc.load(name)
    expected = records.proof(sc.prove(scheme))
    local_proof.cache_clear()
    monkeypatch.setattr(nesting, "MAX_DEPTH", 8)
    assert records.proof(sc.prove(scheme)) == expected
