"""Stored paths."""

import csv

import numpy as np
import pytest

import symcheck as sc

WALK = sc.Scheme(
    sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*N", noise={"N": "normal"}, run={"set": {"x": 0, "T": 1}}
)


def test_a_walk_has_the_covariance_of_brownian_motion():
    found = sc.paths(WALK, steps=4, samples=20001)
    expected = np.minimum.outer(found.times, found.times)
    assert np.abs(found["x"].T @ found["x"] / 20001 - expected).max() < 4 * np.sqrt(2 / 20001)


@pytest.mark.parametrize(("scheme", "name"), [("heston-nv", "y"), ("cir-exact", "x")])
def test_they_are_the_paths_of_an_estimate(scheme, name):
    options = {"steps": 5, "samples": 777, "seed": 3}
    found = sc.paths(scheme, **options)
    assert found[name][:, -1].mean() == pytest.approx(sc.estimate(scheme, name, method="mc", **options).value, 1e-13)


def test_the_seed_decides_and_the_threads_do_not():
    options = {"steps": 2000, "samples": 4100}  # three blocks
    one, two = (sc.paths(WALK, threads=threads, **options).values for threads in (1, 2))
    assert np.array_equal(one, two) and len(np.unique(one[:, -1])) == 4100
    assert one.max(axis=1).mean() == pytest.approx(sc.estimate(WALK, "maximum(x)", method="mc", **options).value, 1e-13)
    assert not np.array_equal(*(sc.paths(WALK, steps=2, samples=2, seed=seed).values for seed in (0, 1)))


def test_time_and_memory_are_not_coordinates():
    scheme = sc.Scheme(sc.SDE(["x"], ["2*t"]), "x = x + (2*t + h)*h\nbefore = x", memory={"before": "x"})
    found = sc.paths(scheme, steps=4, samples=1, set={"x": 1, "t": 1, "T": 3})
    assert found.coordinates == ("x",) and found.times.tolist() == [1, 1.5, 2, 2.5, 3]
    assert found["x"][0] == pytest.approx(found.times**2)


def test_the_command_writes_what_python_returns(run, tmp_path):
    expected = sc.paths("heston-nv", steps=3, samples=5, seed=2)
    command = ["paths", "heston-nv", "--steps", 3, "--samples", 5, "--seed", 2, "--output"]
    assert run(*command, tmp_path / "p.npy", "--json").json["coordinates"] == ["x", "y"]
    assert np.array_equal(np.load(tmp_path / "p.npy"), expected.values)
    assert run(*command, tmp_path / "p.csv").out.startswith("5 paths of 3 steps")
    header, *rows = csv.reader((tmp_path / "p.csv").read_text().splitlines())
    table = np.array(rows, float).reshape(5, 4, 4)
    assert header == ["path", "t", "x", "y"] and table[:, 0, 0].tolist() == [0, 1, 2, 3, 4]
    assert np.array_equal(table[0, :, 1], expected.times) and np.array_equal(table[:, :, 2:], expected.values)


def test_the_plot_has_a_panel_for_each_coordinate():
    found = sc.paths("heston-nv", steps=3, samples=200)
    _, lower = found.plot().axes
    assert lower.get_ylabel() == "y" and np.array_equal(lower.lines[1].get_ydata(), found["y"][1])
    assert "200 paths of 3 steps" in found._repr_markdown_()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--steps", 10**6, "--samples", "1e9", "--output", "p.npy"], "GB of memory"),
        (["--steps", 10**30, "--output", "p.npy"], "GB of memory"),
        (["--steps", 0, "--output", "p.npy"], "steps must be"),
        (["--steps", 2, "--output", "p.txt"], ".npy or .csv"),
        (["--steps", 2], "--output"),
        (["--steps", 2, "--set", "sigma=9", "--output", "p.npy"], "needs sigma**2"),
    ],
)
def test_refusals(run, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    finished = run("paths", "cir-nv", *arguments)
    assert finished.status == 2 and cause in finished.err and not list(tmp_path.iterdir())


def test_a_broken_path_names_its_line():
    scheme = sc.Scheme(WALK.sde, "x = sqrt(x) + sqrt(h)*N", noise={"N": "normal"})
    with pytest.raises(sc.InputError, match=r"line 1.*a path takes the root of -"):
        sc.paths(scheme, steps=4, set={"x": 0, "T": 1})
