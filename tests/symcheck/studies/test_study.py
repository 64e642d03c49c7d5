import math

import pytest

import symcheck as sc

ORDERS = {"cir_implicit_root": 1, "cir_strang": 2, "cir_three_point": 2, "gbm_milstein": 1}
ORDERS |= {"heston_full_truncation": 1, "heston_strang": 2, "langevin_baoab": 2}


@pytest.mark.parametrize(("name", "order"), [*ORDERS.items(), pytest.param("cir_coin_flip", 1, marks=pytest.mark.slow)])
def test_verify_confirms_the_order_that_it_found(run, examples, name, order):
    result = run("verify", examples / f"{name}.toml", "--json")
    (study,) = result.json["studies"]
    assert (study["verdict"], study["expected"]) == ("confirmed", order)
    assert abs(study["slope"] - order) < 0.3
    assert result.status == (result.json["proof"]["verdict"] == "refuted")


def test_an_inconsistent_scheme_is_shown_not_to_converge(run, examples):
    result = run("verify", examples / "cir_wrong_drift.toml")
    assert result.status == 1
    assert "does not converge" in " ".join(result.out.split())


def test_differences_do_not_vouch_for_a_wrong_limit(examples, no_pde):
    result = sc.verify(examples / "cir_wrong_drift.toml", "1/(1 + x)")
    assert result.convergence.reference is None
    assert result.studies[0].verdict == "inconclusive"


def test_unspecified_functions_are_proved_and_not_simulated(run, examples):
    result = run("verify", examples / "any_platen.toml")
    assert result.status == 0
    assert "leaves b and s unspecified" in result.out


def test_a_false_claim_is_contradicted(run, examples):
    assert run("converge", examples / "gbm_milstein.toml").status == 1


def test_too_few_samples_are_inconclusive(run):
    result = run("converge", "heston-nv", "--method", "mc", "--samples", 1000, "--json")
    assert (result.status, result.json["studies"][0]["slope"]) == (3, None)


def test_an_ode_needs_no_noise():
    step = "m = x + h*x**2/2\nx = x + h*m**2"
    run = {"set": {"x": 1, "T": 0.5}, "payoff": "x", "reference": 2}
    result = sc.verify(sc.Scheme(sc.SDE(["x"], ["x**2"]), step, run=run))
    assert (result.verdict, result.proof.order) == ("confirmed", 2)


def test_an_exact_scheme_shows_no_error():
    sde = sc.SDE(["x"], ["-x"], [["1"]])
    step = "x = exp(-h)*x + sqrt((1 - exp(-2*h))/2)*N"
    result = sc.verify(sc.Scheme(sde, step, noise={"N": "normal"}, run={"set": {"x": 1, "T": 1}, "payoff": "x**2"}))
    assert (result.verdict, result.studies[0].slope) == ("confirmed", None)


def test_the_plot_has_error_bars_and_the_expected_slope(tmp_path):
    axes = sc.converge("cir-nv").plot(tmp_path / "plot.png").axes[0]
    (n0, e0), (n1, e1) = axes.lines[-1].get_xydata()
    assert e0 / e1 == pytest.approx((n1 / n0) ** 2)
    assert axes.containers[0].has_yerr
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def one_coordinate(drift, diffusion, step, payoff, **options):
    sde = sc.SDE(["x"], [drift], [[diffusion]])
    return sc.Scheme(sde, step, noise={"N": "normal"}, run={"set": {"x": 1, "T": 1}, "payoff": payoff}, **options)


def test_the_trapezoidal_rule_limits_an_exact_scheme_to_order_two():
    scheme = one_coordinate("-x", "1", "x = exp(-h)*x + sqrt((1 - exp(-2*h))/2)*N", "integral(x)")
    (study,) = sc.verify(scheme).studies
    assert (study.verdict, study.expected, round(study.slope)) == ("confirmed", 2, 2)


def test_rare_events_and_heavy_tails_contradict_nothing():
    assert sc.verify("heston-nv", "call(600)", samples=10_000).verdict == "inconclusive"
    assert sc.verify(one_coordinate("0", "2*x", "x = x*exp(2*sqrt(h)*N - 2*h)", "x**4")).verdict == "inconclusive"
    assert "same value" in sc.estimate("heston-nv", "call(5000)", steps=2, method="mc").warnings[0]


def test_grids_too_coarse_for_a_stiff_problem_contradict_nothing():
    assert (
        sc.verify(one_coordinate("-2000*x", "1", "x = (x + sqrt(h)*N)/(1 + 2000*h)", "x**2")).verdict == "inconclusive"
    )


def test_a_study_does_not_confirm_what_the_proof_rules_out():
    scheme = one_coordinate("-x", "0", "x = x*(1 - h + 1.005*h**2/2)", "x", order=2)
    assert sc.converge(scheme).verdict == "inconclusive"


def test_a_row_off_the_line_is_not_passed_over():
    """On 4, 6, 8 and 12 steps the forcing is aliased to a slow one, and the values tend to 0.627. On 5 it is not."""
    sde = sc.SDE(["x", "t"], ["cos(300*t)", "1"])
    step = "x = x + h*(cos(300*t) + cos(300*(t + h)))/2\nt = t + h"
    (study,) = sc.verify(sc.Scheme(sde, step), "x", set={"x": 0, "t": 0, "T": 1}).studies
    assert study.verdict == "confirmed"
    assert study.rows[-1].value == pytest.approx(math.sin(300) / 300, abs=1e-3)


def test_a_payoff_on_which_the_scheme_is_exact_asks_for_another():
    scheme = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*S", noise={"S": "sign"})
    (study,) = sc.verify(scheme, "x**2", set={"x": 0, "T": 1}).studies
    assert study.verdict == "inconclusive"
    assert "no error on this payoff" in study.reason
