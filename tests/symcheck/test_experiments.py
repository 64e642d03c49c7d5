import csv
import math
from decimal import Decimal

import numpy as np
import pytest

import symcheck as sc
from symcheck.thesis.experiments import costs, select, slope_fits, slopes, variances
from symcheck.thesis.experiments.comparison import compare
from symcheck.thesis.experiments.error_curves import measure
from symcheck.thesis.experiments.step_counts import LIKELIEST

OPTIONS = {"seed": 0, "threads": 1}


def quiet(share):
    pass


@pytest.mark.parametrize(
    ("printed", "ours", "widths", "verdict"),
    [
        ("10.00", 10.99, (0.3, 0.4), "agrees"),
        ("10.00", 11.01, (0.3, 0.4), "differs"),
        ("10.00", 10.0, (0.6, 0), "cannot tell"),
        ("10.00", 12.0, (0.6, 0), "differs"),
        ("10.00", 10.5, (0, 0, 0.6), "agrees"),
        ("0.02", 0.024, (0, 0), "agrees"),
        ("0.020", 0.024, (0, 0), "differs"),
        ("4.00", 1.0, (0, math.inf), "cannot tell"),
        ("4.00", None, (math.inf, 0), "cannot tell"),
        ("4.00", math.nan, (0, 0), "cannot tell"),
        ("2", 2.3, (0.1, 0, 0, True), "agrees"),
        ("2", 2.1, (0.1, 0, 0, True), "cannot tell"),
        ("2", 1.7, (0.1, 0, 0, True), "differs"),
    ],
)
def test_the_rule(printed, ours, widths, verdict):
    assert compare("", Decimal(printed), ours, *widths).verdict == verdict


def test_slope_and_its_noise_match_a_simulated_regression():
    steps = np.array(LIKELIEST)
    errors = dict(zip(LIKELIEST, 1 / steps**2 + 1 / steps**3, strict=True))
    noisy = np.array([*errors.values()])[:, None] + 1e-4 * np.random.default_rng(0).normal(size=(4, 4000))
    slopes = np.polyfit(-np.log(steps), np.log(noisy), 1)[0]
    assert abs(slope_fits.slope(errors, LIKELIEST) - slopes.mean()) < 4 * slopes.std() / math.sqrt(4000)
    noise = slope_fits.slope_noise(errors, dict.fromkeys(errors, 1e-4), LIKELIEST)
    assert noise == pytest.approx(slopes.std(), rel=4 / math.sqrt(2 * 4000))
    assert slope_fits.slope_noise(errors, dict.fromkeys(errors, 0.05), LIKELIEST) == math.inf


def test_every_line_names_a_scheme_and_every_table_is_whole():
    specs = select()
    tables = [spec for spec in specs.values() if spec["kind"] == "variances"]
    assert (len(tables), sum(len(line["variances"]) for spec in tables for line in spec["lines"])) == (6, 110)
    for name in {line["scheme"] for spec in specs.values() for line in spec.get("lines", [spec])}:
        sc.load(name)


def test_a_variance_agrees_and_a_wrong_one_differs():
    spec = select("cir-variance-1")["cir-variance-1"]
    line = spec["lines"][0]
    line["variances"][0] *= Decimal("1.1")
    found = variances.run(spec | {"lines": [line], "samples": 2_000_000}, False, OPTIONS, quiet)
    assert [row.verdict for row in found.rows] == ["differs", "agrees", "agrees", "agrees", "agrees"]


def test_the_error_bar_of_a_variance_matches_independent_seeds():
    spec, seeds = select("cir-variance-1")["cir-variance-1"], 50
    options = {"steps": 2, "boost": 2, "set": spec["set"], "method": "mc", "samples": 50_000, "threads": 1}
    found = [sc.estimate("cir-nv", spec["payoff"], seed=s, **options).terms[1].variance for s in range(seeds)]
    line = spec["lines"][0]
    stated = variances.relative_half_width(line["variances"][0], line["precisions"][0], 50_000) / 1.96
    assert np.std(found, ddof=1) / np.mean(found) == pytest.approx(stated, rel=4 / math.sqrt(2 * seeds))


def test_work_is_the_optimum_of_the_variances():
    spec = select("estimators-2")["estimators-2"]
    result = sc.estimate(spec["scheme"], spec["payoff"], steps=2, boost=2, set=spec["set"], method="mc", threads=1)
    roots = (math.sqrt(t.variance * g.cost) for t, g in zip(result.terms, result.plan.grids.terms, strict=True))
    counts = costs._work(spec, 2, 2, "independent", OPTIONS).counts
    # Each side rests on variances good to about 0.3%.
    assert np.mean(counts) == pytest.approx((sum(roots) * 1.96 / 1e-3) ** 2, rel=0.02)


def test_known_differences_are_shown():
    (experiment,) = sc.reproduce("cir-orders-1", threads=1)
    rows = {row.label: row for row in experiment.rows}
    slope, error = rows["cir-nv, boost 1: slope"], rows["cir-nv, boost 3: % error, n = 3"]
    assert (round(slope.ours, 2), slope.verdict) == (1.86, "agrees")
    assert (error.published, round(error.ours, 3), error.verdict) == (0.002, 0.021, "differs")


def test_command_writes_json_and_a_folder(run, tmp_path):
    folder = tmp_path / "new" / "folder"
    result = run("reproduce", "poisson-?", "--json", "--output", folder, "--threads", 1)
    assert result.status == 0
    experiments = result.json["experiments"]
    assert [experiment["name"] for experiment in experiments] == ["poisson-1", "poisson-2"]
    assert list(experiments[0]["rows"][0]) == ["label", "published", "ours", "uncertainty", "verdict"]
    saved = csv.DictReader((folder / "results.csv").read_text().splitlines())
    assert [float(row["ours"]) for row in saved] == [experiment["rows"][0]["ours"] for experiment in experiments]
    assert (folder / "poisson-2.png").read_bytes().startswith(b"\x89PNG")
    page = (folder / "index.html").read_text()
    assert page.count(" src=") == page.count(' src="data:image/png') == 2


def test_bad_input(run, tmp_path):
    result = run("reproduce", "poison-1", "--output", tmp_path / "out")
    assert result.status == 2
    assert "Did you mean 'poisson-1'?" in result.err
    assert not (tmp_path / "out").exists()
    (tmp_path / "file").touch()
    assert "cannot make the folder" in run("reproduce", "poisson-1", "--output", tmp_path / "file").err
    assert run("reproduce", "poisson-1", "--seed", -1).status == 2


@pytest.mark.parametrize("exact", [{}, {"exact_at": [[2]]}])
def test_full_samples_to_the_published_precision(exact):
    spec = select("cir-orders-1")["cir-orders-1"] | {"precision": 2e-5}
    line = {"scheme": "cir-nv", "samples": 2**12, **exact}
    quick, full = (measure(spec, line, 1, [2, 3, 4, 8], full, OPTIONS).half_widths for full in (False, True))
    assert full[4] < 2e-5 < quick[4]
    assert full[8] == quick[8]


def judged(printed, error, ours=0.0, theirs=1e-12):
    errors = {n: error(n) for n in (*range(1, 11), 16, 32)}
    widths = {"ours": dict.fromkeys(errors, ours), "theirs": dict.fromkeys(errors, theirs)}
    return slope_fits.compare_slope(
        "", Decimal(printed), slope_fits.fit_plausible_sets(Decimal(printed), errors, **widths)
    )


@pytest.mark.parametrize("steps", [(2, 3, 4, 5), (3, 4, 5, 6, 7, 8), (4, 8, 16, 32), (1, 4, 9)])
def test_the_set_behind_a_slope_is_found(steps):
    def error(n):
        return 1 / (n + 3) ** 2

    fitted = np.polyfit(-np.log(steps), np.log([error(n) for n in steps]), 1)[0]
    row = judged(f"{fitted:.5f}", error)
    assert (row.verdict, row.steps, row.ours) == ("agrees", steps, pytest.approx(fitted))


@pytest.mark.parametrize(
    ("printed", "noise", "verdict"),
    [
        ("2.00", {}, "agrees"),
        ("2.02", {}, "differs"),
        ("2.02", {"theirs": 1e-3}, "agrees"),
        ("2.60", {"theirs": 1e-3}, "differs"),
        ("2.00", {"ours": 1.0}, "cannot tell"),
        ("2.60", {"theirs": 1.0}, "cannot tell"),
        ("-99", {}, "differs"),
        ("-99", {"ours": 1.0}, "differs"),
        ("99", {"theirs": 1.0}, "differs"),
    ],
)
def test_the_rule_for_slopes(printed, noise, verdict):
    assert judged(printed, lambda n: 1 / n**2, **noise).verdict == verdict


def test_a_slope_that_only_noise_has_moved_does_not_differ():
    generator, sigma = np.random.default_rng(0), 2e-3
    for _ in range(200):
        noisy = np.abs(1 / np.array(LIKELIEST) ** 3 + sigma * generator.normal(size=4))
        fitted = np.polyfit(-np.log(LIKELIEST), np.log(noisy), 1)[0]
        assert judged(f"{fitted:.2f}", lambda n: 1 / n**3, theirs=1.96 * sigma).verdict != "differs"


def test_a_wrong_published_slope_differs():
    spec = select("poisson-1")["poisson-1"]
    spec["lines"][0]["slopes"] = [Decimal("1.50")]
    (row,) = slopes.run(spec, False, OPTIONS, quiet).rows
    assert row.verdict == "differs"
    assert row.reason.startswith("none of")


def test_slopes_are_reported_apart_with_their_step_counts(run):
    record = run("reproduce", "Figure 2.1", "--json", "--threads", 1).json
    (experiment,) = record["experiments"]
    assert (experiment["name"], experiment["numbers"]) == ("cir-orders-1", ["Figure 2.1", "Section 2.5.1"])
    assert experiment["slopes"][0]["steps"] == [2, 3, 4, 5]
    assert {kind: sum(counts.values()) for kind, counts in record["summary"].items()} == {"slope": 3, "other": 2}


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("table 2.1", ["estimators-1"]),
        ("2.1", ["cir-orders-1", "estimators-1"]),
        ("Fig. 3.5", ["multifactor"]),
        ("section 2.5.3", ["estimators-1", "estimators-2"]),
    ],
)
def test_experiments_are_found_by_their_numbers(pattern, names):
    assert list(select(pattern)) == names


@pytest.mark.parametrize(
    ("plain", "note"),
    [
        ((1, 2, 3, 4), None),
        ((4, 9, 16), "the slopes of s fit n = 2..4 together, with n**2 steps for boost 1."),
        ((4, 8, 16), "no one set that was tried gives all the slopes of s."),
    ],
)
def test_a_figure_is_noted_if_its_slopes_need_different_sets(plain, note):
    fits = [[slope_fits.Fit(steps, 2.0, 0.0, 0.0, 0.1, "agrees")] for steps in (plain, (2, 3, 4))]
    assert slope_fits.note_on_shared_sets("s", fits) == note
