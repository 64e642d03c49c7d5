from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import symcheck as sc
from numeric.estimators.allocation import allocate_dependent
from symcheck.references.noise_free.values import NoiseFree

# A wide step and a large volatility, so that the corrections are large enough to be seen wrong.
SETTINGS = {"steps": 3, "set": {"sigma": 0.85, "b": 3, "T": 2}}


@pytest.mark.parametrize("boost", [1, 2, 3, 4])
def test_every_way_to_sample_agrees_with_the_noise_free_value(boost):
    exact = sc.estimate("heston-nv", boost=boost, method="exact", **SETTINGS).value
    for method, estimator, coupling in product(("mc", "qmc"), ("dependent", "independent"), ("standard", "weighted")):
        result = sc.estimate(
            "heston-nv", boost=boost, method=method, estimator=estimator, coupling=coupling, samples=2**18, **SETTINGS
        )
        assert abs(result.value - exact) < 4 * result.stderr


@pytest.mark.parametrize("method", ["mc", "qmc"])
@pytest.mark.slow
def test_each_boost_adds_what_it_should(method):
    """Term by term, where the plain term's noise cannot hide a wrong correction."""
    exact = [sc.estimate("heston-nv", boost=boost, method="exact", **SETTINGS).value for boost in (1, 4)]
    corrections = sc.estimate("heston-nv", boost=4, method=method, samples=2**23, **SETTINGS).terms[1:]
    stderr = np.sqrt(sum(term.variance / term.samples for term in corrections))
    assert (
        abs(sum(term.mean for term in corrections) - (exact[1] - exact[0])) < 4 * stderr < abs(exact[1] - exact[0]) / 10
    )


@pytest.mark.parametrize(
    ("method", "estimator", "boost"),
    [("mc", "dependent", 2), ("mc", "independent", 4), ("qmc", "dependent", 3), ("qmc", "independent", 2)],
)
def test_intervals_cover_as_stated(method, estimator, boost):
    exact = sc.estimate("cir-nv", steps=2, boost=boost, method="exact").value
    options = {"steps": 2, "boost": boost, "method": method, "estimator": estimator, "samples": 2**12}
    results = [sc.estimate("cir-nv", seed=seed, **options) for seed in range(200)]
    assert 0.90 <= np.mean([abs(result.value - exact) < result.half_width for result in results]) <= 0.99


CIR = {"payoff": "exp(-10*x)", "set": {"x": 0.2, "a": 0.2, "k": 0.5, "sigma": 0.5}}


@pytest.mark.parametrize(
    ("scheme", "steps", "options", "published"),
    [
        ("cir-nv", 2, CIR, 23.86e-4),
        ("cir-nv", 8, CIR, 9.35e-4),
        ("heston-nv", 8, {"coupling": "standard"}, 21.85),
        ("heston-nv", 8, {}, 8.91),
    ],
)
def test_the_corrections_variance_is_the_thesiss(scheme, steps, options, published):
    plain, correction = sc.estimate(scheme, steps=steps, boost=2, method="mc", samples=4e6, **options).terms
    assert (plain.samples, correction.samples, correction.weight) == (4e6, 4e6, steps)
    assert correction.variance == pytest.approx(published, rel=0.03)


@pytest.mark.parametrize(("method", "levels"), list(product(["mc", "qmc"], [2, 3, 4])))
def test_extrapolation_agrees_with_its_noise_free_value(method, levels):
    exact = sc.estimate("heston-nv", extrapolate=levels, method="exact", **SETTINGS).value
    result = sc.estimate("heston-nv", extrapolate=levels, method=method, **SETTINGS)
    assert abs(result.value - exact) < 4 * result.stderr


def test_extrapolated_grids_share_one_brownian_path():
    """Every grid then ends at the same W(T), so the weights leave its variance at T."""
    scheme = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*N", noise={"N": "normal"})
    (term,) = sc.estimate(scheme, "x", set={"x": 0, "T": 1}, steps=3, extrapolate=4, method="mc").terms
    assert abs(term.variance - 1) < 4 * np.sqrt(2 / term.samples)


def test_more_placements_than_samples():
    for method in ("mc", "qmc"):
        exact = sc.estimate("cir-nv", "x**2", steps=40, boost=3, method="exact").value
        result = sc.estimate("cir-nv", "x**2", steps=40, boost=3, method=method, samples=1000)
        assert abs(result.value - exact) < 4 * result.stderr


def test_boosted_runs_do_not_depend_on_threads():
    for method in ("mc", "qmc"):
        one, two = (sc.estimate("cir-nv", steps=4, boost=3, method=method, tolerance=2e-4, threads=k) for k in (1, 2))
        assert one == two


@pytest.mark.parametrize(
    ("base", "correction", "covariance", "ratio"), [(5, 1, 0.3, 2.5), (1, 1, -0.4, 2.5), (1, 9, 0, 2)]
)
def test_the_dependent_allocation_beats_a_search(base, correction, covariance, ratio):
    def variance(m0, m1):
        return base / m0 + 2 * covariance / max(m0, m1) + correction / m1

    m0, m1 = allocate_dependent([base, correction], covariance, [1, ratio], 1)
    assert m0 >= m1
    assert variance(m0, m1) == pytest.approx(1)
    assert m0 - m1 + ratio * m1 <= 1.000001 * min((t - 1 + ratio) * variance(t, 1) for t in np.linspace(1, 20, 2000))


def test_a_tolerance_shares_out_samples_and_reports_the_bias_apart():
    result = sc.estimate("cir-nv", steps=3, boost=2, method="mc", tolerance=1e-4)
    assert result.half_width <= 1e-4
    assert result.terms[0].samples > 3 * result.terms[1].samples
    assert result.bias == pytest.approx(0.0974091258225246 - 0.097567131771961)
    assert "above the tolerance" in result.warnings[0]


@pytest.mark.parametrize(("boost", "value"), [(1, 0.0967964617208278), (2, 0.0975165796820497)])
def test_without_formulas_the_bias_is_simulated(boost, value):
    disguised = "exp(-8*abs(x))"
    result = sc.estimate("cir-nv", disguised, steps=4, boost=boost, tolerance=4e-6)
    assert abs(result.bias - (value - 0.097567131771961)) < 4 * result.bias_stderr + 0.02 * abs(result.bias)
    assert 0 < result.bias_stderr < abs(result.bias) / 5


@pytest.mark.parametrize("payoff", ["exp(-8*x)", "exp(-8*abs(x))"])
def test_a_tolerance_alone_chooses_the_plan(payoff):
    loose, tight = (sc.estimate("cir-nv", payoff, tolerance=tolerance) for tolerance in (1e-2, 2e-6))
    assert loose.plan.order == 2 < tight.plan.order
    assert abs(tight.bias) + tight.half_width <= 2e-6
    assert abs(tight.value - 0.097567131771961) < 2e-6 + 2 * tight.stderr


@pytest.mark.parametrize(
    ("name", "order"), [pytest.param("langevin_baoab", 4, marks=pytest.mark.slow), ("gbm_milstein", 2)]
)
def test_boost_two_doubles_a_users_order(examples, name, order):
    (study,) = sc.verify(examples / f"{name}.toml", boost=2).studies
    assert (study.verdict, study.expected) == ("confirmed", order)


def test_verify_confirms_boosted_orders_by_simulation():
    result = sc.verify("cir-nv", boost=[1, 2, 3], steps=[2, 3, 4])
    assert [(study.verdict, round(study.slope)) for study in result.studies] == [("confirmed", p) for p in (2, 4, 6)]
    assert all(row.stderr > 0 and row.exact_error for study in result.studies for row in study.rows)


def test_verify_notices_when_simulation_and_formula_disagree(monkeypatch):
    value = NoiseFree.value
    monkeypatch.setattr(NoiseFree, "value", lambda *args: replace(v := value(*args), value=v.value * 1.01))
    assert "noise-free" in sc.verify("cir-nv", steps=[2, 3, 4], samples=2**16).studies[0].reason


@pytest.mark.parametrize("samples", [2**10, pytest.param(2**19, marks=pytest.mark.slow)])
def test_over_many_seeds_no_verdict_is_wrong(monkeypatch, samples):
    """With the proof's veto out of the way, so that the fit alone is on trial."""
    from symcheck.studies import convergence as study
    from symcheck.studies.order_search import OrderSearch

    proof = sc.prove("cir-nv")
    monkeypatch.setattr(study, "prove", lambda scheme, **options: replace(proof, order=None))
    monkeypatch.setattr(OrderSearch, "_beside_formula", lambda self, plan, rows: rows)
    verdicts = {
        order: {
            sc.converge("cir-nv", order=order, steps=[2, 3, 4, 5], samples=samples, method="mc", seed=seed).verdict
            for seed in range(50)
        }
        for order in (2, 3)
    }
    assert "contradicted" not in verdicts[2]
    assert "confirmed" not in verdicts[3]
    assert samples > 2**10 or verdicts[2] == {"inconclusive"}


def test_weights_that_would_bias_the_coupling_are_refused(edited):
    for weight in ("1 + N**2", "exp(x)"):
        with pytest.raises(sc.InputError, match="would bias"):
            sc.load(edited("heston_strang", "step =", f'weights = {{ N = "{weight}" }}\nstep ='))
    with pytest.raises(sc.InputError, match="declares no weights"):
        sc.estimate("cir-nv", steps=2, boost=2, coupling="weighted")


def test_coarse_grids_that_agree_do_not_hide_the_bias():
    """Euler for a forcing whose period divides the first steps tried."""
    sde = sc.SDE(["x", "t"], ["cos(2*pi*t) - x", "1"], [["0.2"], ["0"]])
    scheme = sc.Scheme(sde, "x = x + (cos(2*pi*t) - x)*h + 0.2*sqrt(h)*N\nt = t + h", noise={"N": "normal"})
    exact = np.exp(-8) + (1 - np.exp(-8)) / (1 + 4 * np.pi**2)
    result = sc.estimate(scheme, "x", set={"x": 1, "t": 0, "T": 8}, tolerance=1e-2)
    assert abs(result.value - exact) < 1e-2


def test_the_search_for_a_plan_steps_past_grids_that_blow_up():
    scheme = sc.Scheme(sc.SDE(["x"], ["x*(1 - x)"]), "x = x + h*x*(1 - x)")
    result = sc.estimate(scheme, "x", set={"x": 0.1, "T": 60}, tolerance=1e-2)
    assert abs(result.value - 1) < 1e-2
    assert result.boost == 1  # a huge bias on 4 steps is no reason to give up the plain scheme


def test_the_size_of_weights_does_not_matter(edited):
    path = edited("cir_strang", "step =", 'weights = { Z = "1e170" }\nstep =')
    result = sc.estimate(path, steps=2, boost=2)
    assert abs(result.value - 0.0967909418921017) < 4 * result.stderr


def test_a_bias_that_was_not_measured_is_not_relied_on():
    """At boost 2 the bias changes sign after 4 steps, so scaling it from there understates it."""
    options = {"set": {"y": 0.04, "a": 0.04, "sigma": 0.3, "T": 5}, "tolerance": 5e-6}
    result = sc.estimate("heston-nv", "integral(y**2)", **options)
    exact = 0.008 + 0.0018 * (5 + np.expm1(-10) / 2)
    assert abs(result.value - exact) < 5e-6 + 2 * result.stderr
    assert not result.warnings
    assert sc.reference("heston-nv", "integral(y**2)", set=options["set"]).value == pytest.approx(exact, rel=1e-13)
    forced = sc.estimate("heston-nv", "integral(y**2)", boost=2, **options)
    assert abs(forced.value - exact) < 5e-6
