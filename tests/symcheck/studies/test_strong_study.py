"""Strong studies: their errors against closed forms, and verdicts that must hold without the proof's help."""

import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import symcheck as sc
from numeric.sampling.shared_path import PathStream
from symcheck.simulation.settings import Settings
from symcheck.studies.strong_study import pose_paths, strong_convergence

CASES = Path(__file__).parents[2] / "data" / "cases"
GBM = sc.SDE(["x"], ["mu*x"], [["sigma*x"]], parameters=["mu", "sigma", "c", "d", "e"])
# One kernel serves Euler (c = 0), Milstein (c = 1), a wrong drift (d) and a wrong sign of the noise (e).
STEP = "x = x + (mu + d)*x*h + e*sigma*x*dW + c*sigma**2*x*(dW**2 - h)/2"
VALUES = {"x": 1, "mu": 0.1, "sigma": 0.4, "c": 0, "d": 0, "e": 1, "T": 1}
FAMILY = sc.Scheme(GBM, STEP, noise={"dW": "increment"}, run={"set": VALUES})


def gbm(step, **claims):
    return sc.Scheme(GBM, step, noise={"dW": "increment"}, run={"set": VALUES, "payoff": "x**2"}, **claims)


def unproved(scheme, order, steps=None, *, set=None, **options):
    """A study that no proof guides."""
    proof = sc.StrongProof(scheme.name, "undecided", None)
    settings = Settings("mc", **options)
    return strong_convergence(pose_paths(scheme, set), proof, settings, order=order, steps=steps)[0]


def test_eulers_errors_are_those_of_the_closed_form():
    mu, sigma = VALUES["mu"], VALUES["sigma"]
    study = unproved(FAMILY, 0.5)
    assert study.verdict == "confirmed"
    assert study.interval[0] < 0.5 < study.interval[1]
    for row in study.rows:
        h = 1 / row.steps
        own, cross = (1 + mu * h) ** 2 + sigma**2 * h, math.exp(mu * h) * (1 + mu * h + sigma**2 * h)
        exact = math.sqrt(own**row.steps - 2 * cross**row.steps + math.exp(2 * mu + sigma**2))
        assert abs(row.error - exact) < 4 * row.noise < 0.2 * exact


def test_fifty_seeds_never_confirm_an_order_a_half_too_high():
    for seed in range(50):
        # Euler and Milstein in turn, on coarse grids and few paths, where a slope is least sure.
        order, c = ((1, 0), (1.5, 1))[seed % 2]
        assert unproved(FAMILY, order, [2, 4, 8], set={"c": c}, seed=seed, samples=256).verdict != "confirmed"


def test_an_order_a_half_too_high_is_contradicted():
    assert unproved(FAMILY, 1, samples=1024).verdict == "contradicted"


@pytest.mark.parametrize("flaw", [{"e": -1}, {"d": 0.002}, {"d": 0.08}], ids=["sign", "drift", "Stratonovich"])
def test_a_scheme_for_another_equation_is_contradicted(flaw):
    study = unproved(FAMILY, 1, set={"c": 1, **flaw}, samples=512)
    assert study.verdict == "contradicted"
    assert "level off" in study.reason


def test_coarse_grids_that_hide_a_wrong_drift_confirm_nothing():
    study = unproved(FAMILY, 1, [2, 4, 8], set={"c": 1, "mu": -0.5, "sigma": 0.1, "d": 0.001}, samples=4096)
    assert study.slope > 0.9
    assert study.verdict == "inconclusive"
    assert "does not last" in study.reason


def test_weak_noise_does_not_pass_for_a_higher_order():
    study = unproved(FAMILY, 1, set={"mu": 1, "sigma": 0.05}, samples=512)
    assert study.slope > 0.95
    assert study.verdict == "inconclusive"
    assert "far smaller steps" in study.reason


def test_a_heavy_tail_is_inconclusive():
    study = unproved(FAMILY, 0.5, [8, 16, 32], set={"sigma": 3}, samples=4096)
    assert study.verdict == "inconclusive"
    assert "a few paths" in study.reason


@pytest.mark.parametrize(("d", "verdict"), [(0, "confirmed"), (1e-5, "contradicted")])
def test_a_step_that_agrees_with_its_finer_grids_is_held_to_the_sde(d, verdict):
    exponential = gbm("x = x*exp((mu + d - sigma**2/2)*h + sigma*dW)")
    study = unproved(exponential, 1, set={"d": d}, samples=256)
    assert (study.verdict, study.slope) == (verdict, None)
    assert "independent solution" in study.reason


def test_the_first_line_says_when_only_the_rate_was_tested():
    sde = sc.SDE(["x"], ["-x"], [["where(x > 100, 2, 1)"]])
    euler = sc.Scheme(
        sde, "x = x - x*h + where(x > 100, 2, 1)*dW", noise={"dW": "increment"}, run={"set": {"x": 1, "T": 1}}
    )
    study = unproved(euler, 1, samples=512)
    assert study.verdict == "confirmed"
    assert study.reason.startswith("only the rate was tested")


@pytest.mark.parametrize(("name", "order"), [("cir-nv", 1), ("heston-nv", 0.5), (CASES / "new_levy_area.toml", 1)])
def test_known_orders_are_proved_and_confirmed(name, order):
    result = sc.verify(name, strong=True)
    assert (result.proof.order, result.studies[0].expected, result.verdict) == (order, order, "confirmed")
    assert abs(result.studies[0].slope - order) < 0.1


def test_discrete_noise_has_order_zero(run, examples):
    done = run("converge", examples / "cir_three_point.toml", "--strong", "--samples", 512)
    assert done.status == 1
    assert "strong order is 0" in " ".join(done.out.split())
    assert run("converge", examples / "cir_three_point.toml", "--strong", "--samples", 512, "--order", 0).status == 0


def test_a_draw_has_no_path_to_compare(run, tmp_path):
    done = run("converge", "cir-exact", "--strong", "--plot", tmp_path / "none.png")
    assert done.status == 3
    assert "nothing was simulated" in done.out


def test_a_file_with_a_strong_order_has_both_checked(run, tmp_path):
    done = run("verify", CASES / "new_area.toml", "--method", "exact", "--json", "--plot", tmp_path / "both.png")
    weak, strong = done.json, done.json["strong"]
    assert (done.status, weak["verdict"], strong["verdict"]) == (0, "confirmed", "confirmed")
    assert strong["studies"][0].keys() == weak["studies"][0].keys()
    assert (strong["proof"]["order"], strong["studies"][0]["expected"]) == (2, 2)
    assert (tmp_path / "both.png").stat().st_size


def test_a_false_strong_claim_fails_a_true_weak_one_and_is_said_first():
    result = sc.converge(gbm("x = x + mu*x*h + sigma*x*dW", order=1, strong_order=1), method="exact")
    assert (result[0].verdict, result.verdict) == ("confirmed", "contradicted")
    assert result._repr_markdown_().startswith("**Contradicted:** strong order 1")
    assert [axes.get_ylabel() for axes in result.plot().axes] == ["|error|", "root-mean-square error"]


def test_threads_executors_and_checkpoints_change_nothing(tmp_path, monkeypatch):
    def study(**options):
        return sc.converge("cir-nv", strong=True, steps=[16, 32, 256], samples=6000, **options)[0]

    alone = study(threads=1)
    assert study(threads=2, checkpoint=tmp_path / "saved") == alone
    with ThreadPoolExecutor(2) as executor:
        assert study(executor=executor) == alone
    monkeypatch.delattr(PathStream, "sample")
    assert study(checkpoint=tmp_path / "saved") == alone
    with pytest.raises(sc.InputError, match="another run"):
        sc.converge("cir-nv", checkpoint=tmp_path / "saved")


def test_a_tolerance_bounds_each_half_width():
    study = unproved(FAMILY, 0.5, [4, 8, 16], tolerance=1e-3)
    assert all(1.96 * row.stderr <= 1e-3 for row in study.rows)


def test_a_broken_path_names_its_line():
    with pytest.raises(sc.InputError, match=r"step line 1 .* takes the root of -"):
        unproved(gbm("x = x + sqrt(x - 0.9)*dW"), 0.5)


@pytest.mark.parametrize("options", [{"boost": 2}, {"extrapolate": 2}, {"method": "exact"}, {"order": 0.7}], ids=str)
def test_options_of_weak_studies_are_refused(options):
    with pytest.raises(sc.InputError):
        sc.converge("cir-nv", strong=True, **options)
