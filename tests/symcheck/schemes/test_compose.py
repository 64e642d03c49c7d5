"""Composed schemes, against commutators, schemes written out in full, and moments in closed form."""

import math

import pytest
import sympy as sp

import symcheck as sc
from symcheck.schemes import flows

# State, parameters, positive names, drift, diffusion.
MODELS = {
    "ou": ("x", "k m s", "", ["k*(m - x)"], [["s"]]),
    "gbm": ("x", "m s", "", ["m*x"], [["s*x"]]),
    "cir": ("x", "a k s", "x a s", ["a - k*x"], [["s*sqrt(x)"]]),
    "heston": ("x y", "a k s c", "y a s", ["-y/2", "a - k*y"], [["c*sqrt(y)", "sqrt((1 - c**2)*y)"], ["s*sqrt(y)", 0]]),
    "langevin": ("q p", "s", "", ["p", "-q - p"], [[0], ["s"]]),
    "jacobi": ("x", "k m s", "x", ["k*(m - x)"], [["s*sqrt(x*(1 - x))"]]),
    "logistic": ("x", "r s", "x", ["r*x*(1 - x)"], [["s*x"]]),
    "cubic": ("x", "", "", ["-x**3"], [[1]]),
}


def model(name, drift=True, noise=True):
    state, parameters, positive, b, sigma = MODELS[name]
    b, sigma = b if drift else [0] * len(b), sigma if noise else None
    return sc.SDE(state.split(), b, sigma, parameters=parameters.split(), positive=positive.split())


def halves(name):
    return sc.ninomiya_victoir(model(name, noise=False)), sc.ninomiya_victoir(model(name, drift=False))


def line(drift, **keys):
    return sc.SDE(["x"], [drift], **keys)


def close(estimate, exact):
    """Within four standard errors."""
    return abs(estimate.value - exact) < 4 * estimate.stderr


@pytest.mark.parametrize("name", MODELS)
def test_ninomiya_victoir_has_order_two(name):
    proof = sc.prove(sc.ninomiya_victoir(model(name)))
    assert proof.verdict == "proved" and (proof.error is None if name == "gbm" else proof.order == 2)


@pytest.mark.parametrize("name", ["ou", "cir", "heston", "langevin", "jacobi"])
def test_orders_of_the_compositions(name):
    a, b = halves(name)
    first = sc.lie_trotter(a, b)
    assert first.sde.generator == model(name).generator
    assert sc.prove(first).order == 1
    assert sc.prove(first).error == a.sde.generator.commutator(b.sde.generator) / 2
    assert [sc.prove(join(b, a)).order for join in (sc.strang, sc.leapfrog)] == [2, 2]


def test_the_built_in_cir_scheme_is_recovered():
    scheme = sc.ninomiya_victoir("cir-nv")
    assert sc.prove(scheme).error == sc.prove("cir-nv").error
    assert sc.verify(scheme, threads=1).verdict == "confirmed"
    with pytest.raises(sc.InputError, match="sigma"):
        sc.estimate(scheme, steps=2, set={"sigma": 3}, threads=1)


def test_three_parts_with_an_unspecified_potential():
    drifts = [0, "-diff(U(q), q)"], ["p", 0], [0, "-p"]
    sdes = [sc.SDE(["q", "p"], b, s, functions=["U"]) for b, s in zip(drifts, [None, None, [[0], [1]]], strict=True)]
    parts = list(map(sc.ninomiya_victoir, sdes))
    assert [sc.prove(join(*parts)).order for join in (sc.lie_trotter, sc.strang, sc.leapfrog)] == [1, 2, 2]


def test_every_use_has_its_own_noise_and_length():
    pull, shake = halves("ou")
    run = {"set": {"x": 0, "k": 1, "m": 0, "s": 1, "T": 1}, "payoff": "x**2"}
    decay = math.exp(-2)
    for scheme, variance in [
        (sc.lie_trotter(shake, pull, shake, run=run), decay + 1),
        (sc.strang(shake, pull, run=run), (decay + 1) / 2),
        (sc.leapfrog(shake, pull, run=run), (decay + 1) / 2),
    ]:
        assert close(sc.estimate(scheme, steps=1, method="mc", samples=100_000, seed=1, threads=1), variance)


def test_parts_that_draw():
    pull = sc.Scheme(line("-c*x", parameters=["c"]), "x = x*exp(-c*h)")
    assert [sc.prove(join("cir-exact", pull)).order for join in (sc.strang, sc.leapfrog)] == [2, 2]


def test_a_part_of_order_one_is_not_promoted():
    assert sc.prove(sc.strang(sc.Scheme(line("-x"), "x = x - h*x"), halves("ou")[1])).order == 1


def test_settings_carry_over_unless_parts_differ():
    a = sc.Scheme(line("1"), "x = x + h", run={"set": {"x": 1, "T": 1}, "payoff": "x", "reference": 2})
    b = sc.Scheme(line("x"), "x = x*exp(h)", run={"set": {"x": 2, "T": 1}})
    run = sc.strang(a, b).run
    assert (run.set, run.payoff, run.reference) == ({"T": 1}, sp.Symbol("x"), None)
    run = sc.strang("heston-nv", "heston-exact", run={"set": {"x": 0}, "payoff": "call(1)"}).run
    assert run.values()[sp.Symbol("x")] == 0 and run.label == "call(1)" and "S0" in run.aliases


def test_two_spellings_of_a_parameter_are_not_taken_for_two_parameters():
    a, b = (sc.Scheme(sc.SDE(["x"], [name], parameters=[name]), f"x = x + {name}*h") for name in ("σ", "sigma"))
    with pytest.raises(sc.InputError, match="looks like"):
        sc.strang(a, b)


def test_parts_must_share_their_state():
    with pytest.raises(sc.InputError, match=r"part 1 has the state \(x\) but part 2 has \(x, y\)"):
        sc.strang("cir-nv", "heston-nv")
    with pytest.raises(sc.InputError, match="two or more schemes"):
        sc.strang(model("ou"), model("ou"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({0: ["x + 2*h"]}, "does not follow the field"),
        ({0: ["x + h + h**9"]}, "does not follow the field"),
        ({0: ["x + h + 1"]}, "not the identity"),
        ({0: ["sqrt(x**2) + h"]}, "not the identity"),
        ({0: ["x + h + where(x + h > 1, 1, 0) - where(x > 1, 1, 0)"]}, "may jump"),
        ({0: ["x + h*(atan(exp(x)) + atan(exp(-x)))*2/pi"]}, "could not be checked"),
        ({0: ["(sqrt(x) + 1)**2 - 2*sqrt(x) - 1 + h"]}, "not real at"),
        ({0: ["x + h", "x"]}, "one entry for each"),
        ({1: ["x"]}, "numbers of fields"),
    ],
)
def test_bad_flows_are_refused(given, message):
    with pytest.raises(sc.InputError, match=message):
        sc.ninomiya_victoir(line("1"), given)


@pytest.mark.parametrize(
    ("limit", "words"), [("MAX_PROCESSOR_SECONDS", "processor time"), ("MAX_SECONDS", "time limit")]
)
def test_the_search_is_bounded(monkeypatch, limit, words):
    monkeypatch.setattr(flows, limit, 1)
    with pytest.raises(sc.InputError, match=rf"no flow was found for V0 .* flows=\{{0: .* was stopped .*{words}"):
        sc.ninomiya_victoir(line("a - b*x - c*x**3", parameters=["a", "b", "c"]))


def test_simple_and_given_flows_need_no_process(monkeypatch):
    monkeypatch.delattr(flows, "run_isolated")
    for name in sorted(MODELS.keys() - {"cubic"}):
        sc.ninomiya_victoir(model(name))
    assert sc.prove(sc.ninomiya_victoir(line("exp(-x)"), [["log(exp(x) + h)"]])).at_least


def test_a_flow_from_sympys_general_solver():
    """It is log(exp(x) + h), which makes no error."""
    proof = sc.prove(sc.ninomiya_victoir(line("exp(-x)")))
    assert (proof.verdict, proof.error) == ("proved", None)


def test_a_composed_scheme_keeps_its_rounding_advice():
    thirds = sc.Scheme(sc.SDE(["x"], ["-x/3"]), "x = exp(-0.33333333*h)*x")
    noise = sc.Scheme(sc.SDE(["x"], ["0"], [["1"]]), "x = x + sqrt(h)*N", noise={"N": "normal"})
    assert "Write 1/3 for 0.33333333" in sc.prove(sc.strang(thirds, noise), order=2).reason
