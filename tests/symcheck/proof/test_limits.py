"""Proofs at the memory limit, and what a stopped proof keeps."""

import subprocess
from functools import partial

import pytest

import symcheck as sc
from symcheck import memory
from symcheck.isolation import Progress, run_isolated
from symcheck.proof import deadline, local_order, prover
from symcheck.proof.horizon.question import ask
from symcheck.report import records, wording

NAMES = list("abcdefg")
SDE = sc.SDE(["x"], ["-x"], [[1]], parameters=[*NAMES, "u"])
HUGE = "*".join(f"(10**40 + {name})**20" for name in NAMES)  # 21**7 terms, with long coefficients


def euler(extra):
    return sc.Scheme(SDE, f"x = x - x*h + sqrt(h)*N + {extra}", noise={"N": "normal"}, order=1)


def stages_of(scheme, order, *, boost=1, extrapolate=1, terms=None):
    question = ask(scheme, None, None)
    return prover._stages(scheme, order, None, question, boosts=[boost], extrapolate=extrapolate, terms=terms)


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setenv(memory.VARIABLE, "0.15")


@pytest.mark.parametrize("timeout", [None, 600])
def test_undecided_at_the_memory_limit(little_memory, timeout):
    scheme = euler(f"u*h*{HUGE}")
    for result in sc.prove(scheme, timeout=timeout), sc.order_conditions(scheme, "u", timeout=timeout):
        assert result.verdict == "undecided"
        assert "memory limit of 0.15 GB" in result.reason


def test_expand_at_the_memory_limit(little_memory):
    with pytest.raises(sc.Undecided, match="memory limit"):
        sc.expand(euler(f"h*{HUGE}"))


def test_the_memory_limit_keeps_an_order_that_was_reached(little_memory):
    """The huge term stands at h**2, beyond the claim."""
    proof = sc.prove(euler(f"h**2*{HUGE}"))
    assert (proof.verdict, proof.order, proof.at_least, proof.error) == ("proved", 1, True, None)
    assert "memory limit" in proof.unfinished
    assert [verdict for verdict, _ in wording.proof_lines(proof)] == ["proved", "stopped"]


def test_the_error_is_kept_when_only_further_terms_remain(little_memory):
    proof = sc.prove(euler(f"h**3*{HUGE}"), terms=3, timeout=600)
    assert (proof.verdict, proof.order, proof.expansion) == ("proved", 1, None)
    assert proof.error == sc.prove(euler(0)).error
    assert "the further terms could not be finished" in proof.unfinished


def test_every_stage_of_a_refutation_is_a_refutation(examples, monkeypatch):
    scheme, whole = sc.load(examples / "cir_coin_flip.toml"), sc.prove(examples / "cir_coin_flip.toml")
    stages = list(stages_of(scheme, 2, boost=2, terms=3))
    assert stages[0].error is None and not stages[-1].unfinished
    for stage in stages[:-1]:
        monkeypatch.setattr(deadline, "run_isolated", lambda *_, stage=stage, **__: Progress(stage, "was stopped"))
        proof = sc.prove(scheme, timeout=1)
        assert (proof.verdict, proof.headline, proof.witness) == ("refuted", whole.headline, whole.witness)
        assert records.proof(proof)["unfinished"].endswith("was stopped")


def test_ordinary_proofs_start_no_process(monkeypatch):
    monkeypatch.delattr(subprocess, "Popen")
    local_order.local_proof.cache_clear()
    assert sc.prove("heston-nv", boost=2, terms=3).order == 2


def test_moving_to_another_process_changes_nothing(monkeypatch, examples):
    scheme = sc.load(examples / "cir_coin_flip.toml")
    expected = records.proof(sc.prove(scheme, terms=3))
    local_order.local_proof.cache_clear()
    monkeypatch.setattr(memory, "SHARE_IN_PROCESS", 0)
    assert records.proof(sc.prove(scheme, terms=3)) == expected


def test_a_failed_allocation_is_named():
    assert run_isolated(partial(bytearray, 2**62)).stopped == "ran out of memory"


@pytest.mark.parametrize("value", ["0", "lots", "nan"])
def test_a_senseless_memory_limit_is_refused(monkeypatch, value):
    monkeypatch.setenv(memory.VARIABLE, value)
    with pytest.raises(sc.InputError, match="number of gigabytes"):
        sc.prove("cir-nv")


def stop_at(monkeypatch, stage):
    monkeypatch.setattr(deadline, "run_isolated", lambda *_, **__: Progress(stage, "was stopped"))


@pytest.mark.parametrize(("boost", "extrapolate"), [(2, 1), (1, 2)])
def test_a_stop_before_the_plans_are_proved_is_undecided(run, monkeypatch, boost, extrapolate):
    stages = list(stages_of(sc.load("cir-nv"), 2, boost=boost, extrapolate=extrapolate, terms=3))
    statuses = []
    for stage in stages[:-1]:
        stop_at(monkeypatch, stage)
        result = run("prove", "cir-nv", "--boost", boost, "--extrapolate", extrapolate, "--terms", 3, "--timeout", 1)
        assert result.out.startswith("PROVED") and "STOPPED" in result.out
        statuses.append(result.status)
    # Stopped before the error operator, before the plans, before the verdict at time T, and before the further terms.
    assert statuses == [3, 3, 0, 0]


@pytest.mark.parametrize(("order", "boost", "status"), [(2, 2, 3), (2, 1, 0), (3, 2, 1)])
def test_verify_counts_missing_plans_against_a_proved_order_alone(run, monkeypatch, order, boost, status):
    stop_at(monkeypatch, next(stages_of(sc.load("cir-nv"), order, boost=boost)))
    assert run("verify", "cir-nv", "--order", order, "--boost", boost, "--timeout", 1).status == status


@pytest.mark.parametrize("reached", [None, sc.Proof("scheme", "proved", 1, 1, unfinished="the error operator")])
def test_a_stopped_proof_is_not_remembered(monkeypatch, reached):
    scheme = euler(0)
    local_order.local_proof.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(local_order, "progress_within", lambda *_: Progress(reached, "was stopped"))
        assert local_order.local_proof(scheme, 1).error is None
    finished = local_order.local_proof(scheme, 1)
    assert finished.error is not None and local_order.local_proof(scheme, 1) is finished
