"""A run that is stopped gives an honest estimate so far, and resumes to the bits of one that never stopped."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import symcheck as sc
from numeric.estimators import tally
from numeric.sampling.blocks import Block
from symcheck.grids.plan import Plan
from symcheck.problems.problem import BrokenPath, pose
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings

FIXTURE = Path(__file__).parents[2] / "data" / "checkpoint_v1.jsonl"
SMALL = {"steps": 3, "boost": 2, "samples": 2000, "threads": 1}


def stop_after(calls):
    seen = []

    def progress(done, planned):
        seen.append(done)
        if len(seen) == calls:
            raise KeyboardInterrupt

    return progress


def forbid_sampling(monkeypatch):
    monkeypatch.setattr(Block, "run", lambda block: pytest.fail("a block was run"))


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (sc.estimate, {"steps": 3, "boost": 3, "samples": 1e5}),
        (sc.estimate, {"steps": 3, "boost": 2, "tolerance": 3e-4, "method": "mc"}),
        (sc.estimate, {"tolerance": 1e-5}),
        (sc.converge, {"steps": [2, 3, 4]}),
    ],
)
def test_a_run_stopped_again_and_again_ends_on_the_same_bits(function, options, tmp_path, monkeypatch):
    monkeypatch.setattr(tally, "BLOCK_STEPS", 2**17)
    blocks = []
    expected = function("cir-nv", threads=1, progress=lambda *_: blocks.append(1), **options)
    options = options | {"checkpoint": tmp_path / "run", "threads": 1}
    share, rest = len(blocks) // 3, []
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            function("cir-nv", progress=stop_after(share), **options)
    assert function("cir-nv", progress=lambda *_: rest.append(1), **options | {"threads": 2}) == expected
    assert len(rest) == len(blocks) - 2 * share
    forbid_sampling(monkeypatch)
    assert function("cir-nv", **options) == expected


def test_a_trial_that_breaks_does_not_cut_the_record_short(tmp_path):
    def broken_trial():
        settings = Settings("mc", threads=1, checkpoint=tmp_path / "run")
        with pytest.raises(BrokenPath):
            Simulation(Compiled(pose("cir-nv", "log(x - 0.3)", None)), Plan(2, 2), settings).sample(1000)
        return settings

    Simulation(Compiled(pose("cir-nv", None, None)), Plan(2, 4), broken_trial()).sample(1000)
    before = (tmp_path / "run").read_bytes()
    broken_trial()
    assert (tmp_path / "run").read_bytes() == before


def refused(file, message, function=sc.estimate, scheme="cir-nv", **options):
    before = file.read_bytes()
    with pytest.raises(sc.InputError, match=message) as error:
        function(scheme, checkpoint=file, **SMALL | options)
    assert "\n" not in str(error.value)
    assert file.read_bytes() == before


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copy(FIXTURE, tmp_path / "run"))


def test_version_1_opens(stored, monkeypatch):
    """The file must never be written anew: it stands for those that users keep."""
    forbid_sampling(monkeypatch)
    result = sc.estimate("cir-nv", checkpoint=stored, **SMALL)
    assert (result.value, result.stderr) == pytest.approx((0.0973936244838178, 0.0003917986192624164), rel=1e-10)
    assert stored.read_bytes() == FIXTURE.read_bytes()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("scheme", {"scheme": "cir-b"}),
        ("values", {"set": {"x": 0.31}}),
        ("payoff", {"payoff": "x"}),
        ("plan", {"steps": 4}),
        ("plan", {"function": sc.converge, "steps": [3, 4, 5]}),
        ("method", {"method": "mc"}),
        ("samples", {"samples": 2001}),
        ("seed", {"seed": 1}),
        ("estimator", {"estimator": "independent"}),
    ],
)
def test_another_run_is_refused(stored, name, change):
    refused(stored, f"another run, which differs in: {name}", **change)


def test_another_study_is_refused(tmp_path):
    study = {"steps": [5, 6, 7], "boost": 5, "samples": 200, "method": "mc", "threads": 1}
    sc.converge("cir-nv", checkpoint=tmp_path / "run", **study)
    for change in ({"steps": [5, 6, 8]}, {"order": 1}):  # below boost 5, orders 1 and 2 share their terms
        refused(tmp_path / "run", "another plan", sc.converge, **study | change)


def test_a_damaged_newer_or_foreign_file_is_refused(stored):
    good = stored.read_bytes()
    for content, message in [
        (good[:-40], "damaged"),
        (good[:60], "damaged"),
        (good[:-40] + bytes([good[-40] ^ 1]) + good[-39:], "damaged"),
        (good.replace(b'"version": 1', b'"version": 2'), "format version 2"),
        (b"", "not a checkpoint"),
        (b"\xff\x00 my thesis", "not a checkpoint"),
    ]:
        stored.write_bytes(content)
        refused(stored, message)


def test_the_estimate_so_far_is_unbiased_and_its_error_bar_honest(monkeypatch):
    """Stopped where a third of the scrambles are ahead of the others."""
    monkeypatch.setattr(tally, "BLOCK_STEPS", 1)
    exact, scores = sc.estimate("cir-nv", steps=2, boost=2, method="exact").value, []
    for seed in range(40):
        with pytest.raises(KeyboardInterrupt) as stop:
            sc.estimate("cir-nv", steps=2, boost=2, samples=1e7, seed=seed, threads=1, progress=stop_after(64 + 21))
        result = stop.value.estimate
        assert result.samples == 64 * tally.TILE
        scores.append((result.value - exact) / result.stderr)
    assert abs(np.mean(scores)) < 4 / 40**0.5
    assert abs(np.std(scores) - 1) < 4 / 80**0.5


def test_a_long_boosted_run_has_an_estimate_early():
    with pytest.raises(KeyboardInterrupt) as stop:
        sc.estimate("cir-nv", steps=4, boost=3, samples=1e12, threads=1, progress=stop_after(30))
    result = stop.value.estimate
    assert abs(result.value - sc.estimate("cir-nv", steps=4, boost=3, method="exact").value) < 5 * result.stderr


def start(*args):
    command = [sys.executable, "-m", "symcheck", "estimate", "cir-nv", "--threads", "1", "--json", *map(str, args)]
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def signalled(process, number, ready):
    try:
        while process.poll() is None and not ready():
            time.sleep(0.02)
        process.send_signal(number)
        return *process.communicate(timeout=30), process.returncode
    finally:
        process.kill()


def blocks_in(file):
    return json.loads(file.read_bytes().splitlines()[-1])["states"][0]["blocks"] if file.exists() else -1


def test_a_killed_run_resumes(tmp_path, run):
    file, options = tmp_path / "run", ["--steps", 16, "--samples", 6e7, "--method", "mc"]
    *_, status = signalled(start(*options, "--checkpoint", file), signal.SIGKILL, lambda: blocks_in(file) > 0)
    saved = blocks_in(file)
    resumed = run("estimate", "cir-nv", "--json", *options, "--checkpoint", file).json
    assert status == -signal.SIGKILL and 0 < saved < blocks_in(file)
    assert resumed == run("estimate", "cir-nv", "--json", *options).json


def test_ctrl_c_prints_the_estimate_so_far(tmp_path):
    process = start("--steps", 4, "--samples", 1e13, "--checkpoint", tmp_path / "run")
    out, err, status = signalled(process, signal.SIGINT, lambda: blocks_in(tmp_path / "run") > 0)
    record = json.loads(out)
    assert (status, err, record["interrupted"]) == (130, "", True)
    assert abs(record["value"] - sc.estimate("cir-nv", steps=4, method="exact").value) < 6 * record["stderr"]


def test_ctrl_c_during_compilation(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMCHECK_CACHE", str(tmp_path))
    out, err, status = signalled(start("--steps", 4), signal.SIGINT, lambda: any(tmp_path.glob("building-*")))
    assert (status, err, json.loads(out)) == (130, "interrupted\n", {"interrupted": True})
