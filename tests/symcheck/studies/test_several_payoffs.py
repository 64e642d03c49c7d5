"""Several payoffs on the same paths, and their implied volatilities."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest

import symcheck as sc
from symcheck.simulation import checkpoint

OPTIONS = ["put(90)", "call(100)", "call(130)"]
BLACK_SCHOLES = sc.Scheme(
    sc.SDE(["S"], ["(r - q)*S"], [["sigma*S"]], parameters=["r", "q", "sigma"], positive=["S", "sigma"]),
    "S = S*exp((r - q - sigma**2/2)*h + sigma*sqrt(h)*Z)",
    noise={"Z": "normal"},
    run={"set": {"S": 100, "r": 0.05, "q": 0.02, "sigma": 0.3, "T": 2}},
    payoffs={"call(K)": "exp(-r*T)*max(S - K, 0)", "put(K)": "exp(-r*T)*max(K - S, 0)"},
)


def payoff_flags(payoffs):
    return [word for payoff in payoffs for word in ("--payoff", payoff)]


@pytest.mark.parametrize("options", [{}, {"method": "mc"}, {"boost": 2}, {"extrapolate": 2}, {"method": "exact"}])
def test_each_gets_the_result_of_its_own_run(options):
    options = {"steps": 3, **options} | ({} if options.get("method") == "exact" else {"samples": 3000})
    together = sc.estimate("heston-nv", OPTIONS, **options)
    assert list(together) == [sc.estimate("heston-nv", payoff, **options) for payoff in OPTIONS]


def test_under_a_representation_too():
    options = {"steps": 2, "samples": 1024, "representation": "high-volatility", "set": {"sigma": 1.5}}
    payoffs = ["exp(-x)", "x**2"]
    assert list(sc.estimate("cir-nv", payoffs, **options)) == [sc.estimate("cir-nv", p, **options) for p in payoffs]


def test_payoffs_of_the_whole_path_share_it():
    payoffs = ["S", "integral(t*S)", "maximum(S)", "maximum(S) - S + integral(t*S)"]
    options = {"steps": 4, "samples": 999, "method": "mc"}
    last, weighted, peak, combined = (one.value for one in sc.estimate(BLACK_SCHOLES, payoffs, **options))
    assert combined == pytest.approx(peak - last + weighted, rel=1e-13)
    assert peak == pytest.approx(sc.paths(BLACK_SCHOLES, steps=4, samples=999)["S"].max(axis=1).mean(), rel=1e-13)


def test_a_tolerance_holds_for_each_on_one_plan():
    payoffs = ["digital(90, 110)", *OPTIONS]
    found = sc.estimate("heston-nv", payoffs, tolerance=0.01)
    assert found.met and len({(one.plan, one.samples) for one in found}) == 1
    for payoff, one in zip(payoffs, found, strict=True):
        assert abs(one.value - sc.reference("heston-nv", payoff).value) <= 0.01 and one.half_width <= 0.01


def test_on_given_steps_every_half_width_meets_it():
    found = sc.estimate("heston-nv", ["put(50)", "call(80)"], steps=4, tolerance=0.1, method="mc")
    assert found.met and found[0].samples == found[1].samples
    assert found[0].half_width < 0.03 and 0.05 < found[1].half_width <= 0.1


def test_one_payoff_that_fails_fails_the_command(run):
    finished = run("estimate", "cir-nv", "--tolerance", 0.01, *payoff_flags(["x", "exp(100*x)"]), "--json")
    assert (finished.status, finished.json["met"]) == (3, False)
    assert [entry["met"] for entry in finished.json["estimates"]] == [True, False]


def test_an_error_names_its_payoff():
    with pytest.raises(sc.InputError, match=r"E\[log\(S - 100\)\].*logarithm"):
        sc.estimate(BLACK_SCHOLES, ["S", "log(S - 100)"], steps=1, samples=512)
    with pytest.raises(sc.InputError, match="entry 2 of 2: payoff: unknown name"):
        sc.estimate(BLACK_SCHOLES, ["S", "Q"], steps=1)
    with pytest.raises(sc.InputError, match="from 1 to"):
        sc.estimate(BLACK_SCHOLES, [], steps=1)


def stop_midway(done, planned):
    if done > planned / 3:
        raise KeyboardInterrupt


@pytest.mark.parametrize("method", ["mc", "qmc"])
def test_a_checkpoint_resumes_on_an_executor(tmp_path, method):
    options = {"steps": 32, "samples": 2**18, "method": method}
    whole, file = sc.estimate("heston-nv", OPTIONS, **options), tmp_path / "run.jsonl"
    with pytest.raises(KeyboardInterrupt):
        sc.estimate("heston-nv", OPTIONS, checkpoint=file, progress=stop_midway, **options)
    with ThreadPoolExecutor(2) as pool:
        assert sc.estimate("heston-nv", OPTIONS, checkpoint=file, executor=pool, **options) == whole
    for other in (OPTIONS[::-1], OPTIONS[0]):
        with pytest.raises(sc.InputError, match="differs in: payoff"):
            sc.estimate("heston-nv", other, checkpoint=file, **options)


def test_another_build_completes_an_interrupted_run(tmp_path, monkeypatch):
    options = {"steps": 32, "samples": 2**18, "method": "mc", "checkpoint": tmp_path / "run.jsonl"}
    with pytest.raises(KeyboardInterrupt) as stop:
        sc.estimate("heston-nv", OPTIONS, progress=stop_midway, **options)
    assert len({one.samples for one in stop.value.estimate}) == 1
    monkeypatch.setattr(checkpoint, "_build", lambda: "another")
    for payoff, one in zip(OPTIONS, sc.estimate("heston-nv", OPTIONS, **options), strict=True):
        assert one.samples == 2**18 and abs(one.value - sc.reference("heston-nv", payoff).value) < 4 * one.stderr


def test_black_scholes_has_a_flat_smile():
    found = sc.estimate(BLACK_SCHOLES, ["put(60)", "put(120)", "call(90)", "3*call(170)"], steps=1, samples=2**16)
    smile = pickle.loads(pickle.dumps(found)).smile()
    assert smile.strikes == (60, 120, 90, 170) and smile.forward == pytest.approx(100 * math.exp(0.06))
    for volatility, (low, high) in zip(smile.volatilities, smile.intervals, strict=True):
        assert low < volatility < high and abs(volatility - 0.3) < high - low < 0.003
    assert smile.plot().axes[0].lines[0].get_xdata().tolist() == [60, 90, 120, 170]
    assert "volatility" in smile._repr_markdown_() and "put(60)" in found._repr_markdown_()


def test_a_log_price_at_the_money_inverts_in_closed_form():
    (call,) = found = sc.estimate("heston-nv", ["call(100)"], steps=2, samples=512)
    assert 100 * math.erf(found.smile().volatilities[0] / math.sqrt(8)) == pytest.approx(call.value, rel=1e-12)


def test_a_price_with_no_volatility_is_null(run):
    flags = [*payoff_flags(["call(100)", "call(1e5)"]), "--steps", 2, "--samples", 512, "--method", "mc"]
    finished = run("estimate", "heston-nv", *flags, "--implied", "--json")
    near, far = finished.json["smile"]["points"]
    assert near["volatility"] > 0 and far["volatility"] is None and far["interval"][0] == 0
    assert "no volatility gives" in finished.err
    assert "none" in run("estimate", "heston-nv", *flags, "--implied").out


@pytest.mark.parametrize(
    "payoff", ["digital(90, 110)", "asian_put(100)", "call(90) - call(110)", "call(90) + 1", "exp(x) - 90", "x"]
)
def test_only_calls_and_puts_have_one(run, payoff):
    finished = run("estimate", "heston-nv", "--steps", 2, "--payoff", payoff, "--implied")
    assert finished.status == 2 and "European call or put" in finished.err
