"""A checkpoint of another build keeps its samples, and is completed with independent ones.

The files in data/checkpoints were written by release 0.1.0. They stand for those that users keep, and must never
be written anew.
"""

import math
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import symcheck as sc
from numeric.estimators import tally
from numeric.sampling.blocks import Block
from symcheck.grids.plan import Plan
from symcheck.problems.problem import pose
from symcheck.simulation import checkpoint
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings

FILES = Path(__file__).parents[2] / "data" / "checkpoints"


@pytest.fixture
def stored(tmp_path):
    return lambda name: Path(shutil.copy(FILES / f"{name}.jsonl", tmp_path))


@pytest.fixture
def drawn(monkeypatch):
    """The number of samples in each block that is run."""
    counts, run = [], Block.run

    def counted(block):
        counts.append(block.count * len(block.scrambles))
        return run(block)

    monkeypatch.setattr(Block, "run", counted)
    return counts


def stop_after(blocks):
    seen = []

    def progress(done, planned):
        seen.append(done)
        if len(seen) == blocks:
            raise KeyboardInterrupt

    return progress


def is_mixed(result):
    return any("bit for bit" in warning for warning in result.warnings)


def rounds(file):
    return file.read_bytes().splitlines()[1:]


@pytest.mark.parametrize(
    ("name", "options", "missing"),
    [
        ("mc_unfinished", {"steps": 4, "samples": 3e6, "method": "mc"}, 3_000_000 - 1_572_864),
        ("mc_boosted", {"steps": 3, "boost": 2, "samples": 1e6, "method": "mc"}, 1_000_000 - 524_288),
        ("qmc_uneven", {"steps": 4, "samples": 2**22}, 17 * 2**17),
        ("qmc_uneven_late", {"steps": 64, "samples": 2**21}, 21 * 2**15),
        ("qmc_boosted", {"steps": 3, "boost": 3, "samples": 2**20}, None),
    ],
)
def test_an_unfinished_run_is_completed(stored, drawn, name, options, missing):
    file = stored(name)
    before = rounds(file)
    result = sc.estimate("cir-nv", checkpoint=file, **options)
    exact = sc.estimate("cir-nv", steps=result.steps, boost=result.boost, method="exact").value
    assert abs(result.value - exact) < 4 * result.stderr
    assert is_mixed(result) and result.samples >= options["samples"]
    assert sum(drawn) == missing if missing else sum(drawn) < sum(term.samples for term in result.terms[1:])
    assert rounds(file)[: len(before)] == before
    drawn.clear()
    assert sc.estimate("cir-nv", checkpoint=file, **options) == result
    assert not drawn


def test_a_finished_study_gives_its_old_rows(stored, drawn):
    file = stored("converge_finished")
    result = sc.converge("cir-nv", steps=[2, 3, 4], method="mc", samples=2e6, checkpoint=file)
    assert [row.value for row in result[0].rows] == [0.0946198352884021, 0.09614493320645001, 0.09678140583558106]
    assert not drawn and not is_mixed(result)
    assert file.read_bytes() == (FILES / file.name).read_bytes()


def test_an_unfinished_study_is_completed(stored):
    result = sc.converge("cir-nv", steps=[2, 3, 4], checkpoint=stored("converge_unfinished"))
    assert is_mixed(result)
    assert all(abs(row.error - row.exact_error) < 4 * row.noise for row in result[0].rows)


@pytest.mark.parametrize(
    ("name", "method"),
    [("tolerance_finished", "mc"), ("tolerance_unfinished", "mc"), ("tolerance_qmc_finished", "qmc")],
)
def test_a_run_to_a_tolerance_meets_it(stored, name, method):
    file = stored(name)
    before = rounds(file)
    result = sc.estimate("cir-nv", checkpoint=file, tolerance=1e-4, method=method)
    assert abs(result.value - sc.reference("cir-nv").value) < 1e-4 + 2 * result.stderr
    assert is_mixed(result) or name != "tolerance_unfinished"
    assert rounds(file)[: len(before)] == before


def test_samples_are_found_in_any_order_and_only_for_their_own_payoff(stored, drawn):
    settings = Settings("mc", samples=2e6, checkpoint=stored("converge_finished"))

    def sampled(payoff, steps, samples):
        drawn.clear()
        run = Simulation(Compiled(pose("cir-nv", payoff, None)), Plan(2, steps), settings)
        run.sample(samples)
        return run.samples, sum(drawn)

    assert sampled(None, 4, 2_000_100) == (2_000_100, 100)
    assert sampled(None, 5, 100) == (100, 100)
    assert sampled(None, 2, 100) == (2_000_000, 0)
    assert sampled("x", 3, 100) == (100, 100)
    assert settings.checkpoint.warnings


def test_the_new_build_resumes_its_own_part_bit_for_bit(stored, monkeypatch):
    monkeypatch.setattr(tally, "BLOCK_STEPS", 2**19)
    options = {"steps": 3, "boost": 3, "samples": 2**20, "threads": 1}
    expected = sc.estimate("cir-nv", checkpoint=stored("qmc_boosted"), **options)
    file = stored("qmc_boosted")
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            sc.estimate("cir-nv", checkpoint=file, progress=stop_after(9), **options)
    assert sc.estimate("cir-nv", checkpoint=file, **options) == expected


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_each_change_of_build_draws_new_numbers(tmp_path, monkeypatch, method):
    """Every run stops at the same two places, so only the streams that follow them can differ."""
    monkeypatch.setattr(tally, "BLOCK_STEPS", 1)
    values = []
    for builds in ("AAA", "AAB", "ABB", "ABC", "ABA"):
        options = {"steps": 2, "samples": 2**13, "method": method, "threads": 1, "checkpoint": tmp_path / builds}
        for build, stop in zip(builds, (4, 4, None), strict=True):
            monkeypatch.setattr(checkpoint, "_build", lambda build=build: build)
            with suppress(KeyboardInterrupt):
                result = sc.estimate("cir-nv", progress=stop_after(stop), **options)
        assert is_mixed(result) == (builds != "AAA")
        values.append(result.value)
    assert np.diff(np.sort(values[:4])).min() > 1e-12 and values[4] == values[3]


@pytest.mark.parametrize(("method", "stops"), [("mc", (20, 15, 25)), ("qmc", (31, 17, 50)), ("qmc", (4, 100, 3))])
@pytest.mark.slow
def test_the_error_bar_stays_honest_through_three_changes_of_build(tmp_path, monkeypatch, method, stops):
    """A block is 256 points on one of a replicate's three placements, so most stops fall inside a replicate.

    The builds draw the same numbers, and the first returns, so streams that were not fresh would repeat samples.
    """
    monkeypatch.setattr(tally, "BLOCK_STEPS", 1)
    monkeypatch.setattr(checkpoint, "version", lambda name: "")
    compiled, plan, seeds = Compiled(pose("cir-nv", None, None)), Plan(2, 3, 2), 60
    samples = 96 * 256 * (2 if method == "qmc" else 1)
    exact, scores = sc.estimate("cir-nv", steps=3, boost=2, method="exact").value, []
    for seed in range(seeds):
        for build, stop in zip("ABAC", (*stops, None), strict=True):
            monkeypatch.setattr(checkpoint, "_build", lambda build=build: build)
            settings = Settings(
                method, seed=seed, threads=1, progress=stop_after(stop), checkpoint=tmp_path / str(seed)
            )
            run = Simulation(compiled, plan, settings)
            with suppress(KeyboardInterrupt):
                run.sample(samples)
        assert run.samples == samples and np.ptp(run.tallies[1].moments[:, 0]) == 0
        scores.append((run.value - exact) / run.stderr)
    assert abs(np.mean(scores)) < 4 / math.sqrt(seeds)
    assert abs(np.std(scores) - 1) < 4 / math.sqrt(2 * seeds)
