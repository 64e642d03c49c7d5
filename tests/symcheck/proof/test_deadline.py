import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import symcheck as sc
from symcheck.proof.deadline import within
from symcheck.report import records


@pytest.mark.parametrize("name", ["heston-nv", "any_platen.toml", "cir_coin_flip.toml"])
def test_a_proof_is_the_same_after_a_timeout_and_under_a_long_one(examples, name):
    scheme = sc.load(examples / name if "." in name else name)
    with ThreadPoolExecutor(1) as pool:
        stopped, limited = (pool.submit(sc.prove, scheme, timeout=seconds).result() for seconds in (0.001, 600))
    assert (stopped.verdict, stopped.order) == ("undecided", None)
    assert "time limit of 0.001 s" in stopped.reason
    assert records.proof(limited) == records.proof(sc.prove(scheme))
    assert limited.verdict != "undecided"


def test_verify_simulates_after_a_timeout(run):
    result = run("verify", "cir-nv", "--timeout", 0.001, "--method", "exact", "--payoff", "x**2", "--json")
    assert (result.status, result.json["proof"]["verdict"]) == (3, "undecided")
    assert result.json["studies"][0]["verdict"] == "confirmed"


def test_converge_tests_the_claim_after_a_timeout(run, examples):
    """The proof would have put order 1 in the place of the claimed 2."""
    options = ["--boost", 2, "--method", "exact", "--json"]
    hurried, patient = (
        run("converge", examples / "gbm_milstein.toml", *options, *t) for t in (["--timeout", 0.001], [])
    )
    assert [result.json["studies"][0]["expected"] for result in (hurried, patient)] == [4, 2]


@pytest.mark.parametrize("timeout", [0, -1, float("nan"), float("inf"), True, "soon"])
def test_a_senseless_timeout_is_refused(timeout):
    with pytest.raises(sc.InputError, match="timeout must be"):
        sc.prove("cir-nv", timeout=timeout)


def test_bad_input_is_still_bad_input(run):
    assert run("prove", "cir-nv", "--terms", -1, "--timeout", 600).status == 2


def test_a_process_that_dies_decides_nothing():
    with pytest.raises(sc.Undecided, match="status 7"):
        within(600, partial(os._exit, 7))
