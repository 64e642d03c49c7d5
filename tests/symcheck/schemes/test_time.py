"""Time in coefficients, steps and payoffs."""

import math
import pickle
from fractions import Fraction
from pathlib import Path

import pytest
import sympy as sp

import symcheck as sc
from symcheck.errors import InputError
from symcheck.report.wording import _order_lines

CASES = Path(__file__).parents[2] / "data" / "cases"
NORMAL = {"N": "normal"}


def quadrature(rate, step, **values):
    return sc.Scheme(sc.SDE(["x"], [rate]), step, run={"set": {"x": 0, "T": 1, **values}, "payoff": "x"})


def test_time_is_not_shown_as_a_coordinate():
    x, t = sp.symbols("x t")
    sde = sc.SDE([x], [t - x], [[t]])
    assert sde == sc.SDE([x], ["t - x"], [["t"]]).with_parts(user_symbols=sde.user_symbols)
    assert repr(sde) == "dx = (t - x) dt + (t) dW"
    assert sde.generator.variables == (x,)
    euler = sc.Scheme(sde, "x = x + (t - x)*h + t*sqrt(h)*N", noise=NORMAL, run={"set": {"x": 1, "T": 1}})
    assert repr(euler).count("\n") == 1
    assert sc.estimate(euler, "x", steps=2, method="exact").description == "E[x] with x = 1, T = 1"
    # The exact mean gains x''*h**2/2, with x'' = 1 - (t - x).
    assert sp.expand(sc.prove(euler).error(x) + (1 - t + x) / 2) == 0


@pytest.mark.parametrize(("at", "order"), [("t", 1), ("t + h/2", 2), ("t + h", 1)])
def test_the_order_depends_on_when_the_coefficient_is_read(at, order):
    assert sc.prove(sc.Scheme(sc.SDE(["x"], ["b(t)"], functions=["b"]), f"x = x + b({at})*h")).order == order


def test_a_run_goes_from_t_to_capital_t():
    scheme = quadrature("t", "x = x + t*h", t=2, T=3)
    assert sc.reference(scheme).value == 2.5
    for method in ("exact", "mc"):
        assert sc.estimate(scheme, steps=4, method=method).value == pytest.approx(2.375, rel=1e-14)
    found = sc.estimate(scheme, "T*t + integral(t)", steps=4)
    assert found.value == pytest.approx(11.5, rel=1e-14)
    assert found.description.endswith("with x = 0, t = 2, T = 3")
    with pytest.raises(InputError, match="needs t < T, but t = 3 and T = 3"):
        sc.reference(scheme, set={"t": 3})


def test_an_autonomous_equation_may_use_time_in_its_step_and_payoff():
    assert sc.prove(quadrature("1", "x = x + h + t*h**3")).order == 2
    plain = quadrature("1", "x = x + h")
    assert sc.estimate(plain, "integral(t + x)", steps=3, set={"t": 1, "T": 2}).value == pytest.approx(2)
    assert sc.reference("cir-nv", set={"t": 1, "T": 3}).value == sc.reference("cir-nv", set={"T": 2}).value


def test_a_declared_or_assigned_t_keeps_its_meaning():
    run = {"set": {"x": 0, "T": 1}, "payoff": "x"}
    constant = sc.Scheme(sc.SDE(["x"], ["t"], parameters=["t"]), "x = x + t*h", run=run)
    assert sc.estimate(constant, steps=2, set={"t": 5}).value == 5
    assert not sc.Scheme(sc.SDE(["x"], ["1"]), "t = h\nx = x + t").sde.has_clock
    assert sc.prove(sc.Scheme(sc.SDE(["x"], [0], [[1]]), "x = x + sqrt(h)*t", noise={"t": "sign"})).order == 1
    # Assigning t changes what later lines see, and not the next step's time.
    assert sc.estimate(quadrature("t", "t = t + h/2\nx = x + t*h"), steps=3).value == pytest.approx(0.5)


def test_hull_white_is_the_same_with_time_as_a_coordinate(tmp_path):
    declared = CASES / "hull_white.toml"
    text = declared.read_text().replace(', "t"]', "]").replace(", 1]", "]").replace(", [0]]", "]")
    (hidden := tmp_path / "hidden.toml").write_text(text)
    assert sc.load(hidden).sde.has_clock
    one, other = (sc.estimate(file, steps=8, samples=4096).value for file in (declared, hidden))
    assert one == pytest.approx(other, rel=1e-12)


@pytest.mark.parametrize(
    ("test", "holds"),
    [
        ("t < 0.3", lambda t, h: t < Fraction(3, 10)),
        ("t >= 0.8", lambda t, h: t >= Fraction(8, 10)),
        ("later <= 0.3", lambda t, h: t + h <= Fraction(3, 10)),
        ("later**2 > 0.09", lambda t, h: t + h > Fraction(3, 10)),
        ("later == 1", lambda t, h: t + h == 1),
    ],
)
def test_rounding_does_not_move_a_breakpoint(test, holds):
    scheme = quadrature("1", f"later = t + h\nx = x + where({test}, h, 0)")
    for n in (10, 30, 70, 1000):
        expected = sum(holds(Fraction(k, n), Fraction(1, n)) for k in range(n)) / n
        assert sc.estimate(scheme, steps=n, method="mc").value == pytest.approx(expected, abs=1e-11)


def test_a_breakpoint_holds_on_random_grids():
    rate = "where(t < 0.3, 1, 0) + where(t < 0.8, 1, 0)"
    found = sc.estimate(quadrature(rate, f"x = x + ({rate})*h"), steps=10, boost=3, samples=4096)
    assert found.value == pytest.approx(1.1, abs=1e-9)


def test_a_root_that_vanishes_at_the_end_is_real():
    scheme = quadrature("sqrt(1 - t)", "x = x + sqrt(1 - t - h)*h")
    for n in (9, 10, 11, 18, 49):
        expected = sum(math.sqrt(k / n) for k in range(n)) / n
        assert sc.estimate(scheme, steps=n, method="mc").value == pytest.approx(expected, abs=1e-13)


def test_a_jump_in_time_is_in_the_headline_and_stops_the_verdict_at_the_horizon():
    rate = "where({} < 0.3, 1, 2)"
    proof = sc.prove(quadrature(rate.format("t"), f"x = x + ({rate.format('t')} + {rate.format('t + h')})*h/2"))
    assert "away from t = 3/10" in proof.headline
    assert proof.horizon.verdict == "undecided"


def test_splittings_give_each_part_its_own_time():
    decay = sc.Scheme(sc.SDE(["x"], ["-2*t*x"]), "x = x*exp(t**2 - (t + h)**2)")
    noise = sc.Scheme(sc.SDE(["x"], [0], [["t"]]), "x = x + (t + h/2)*sqrt(h)*N", noise=NORMAL)
    push = sc.Scheme(sc.SDE(["x"], [1]), "x = x + h")
    assert sc.prove(sc.lie_trotter(decay, noise)).order == 1
    assert sc.prove(sc.strang(decay, push, noise)).order == 2
    assert sc.prove(sc.leapfrog(push, decay)).order == 2
    with pytest.raises(InputError, match="part 2 declares t"):
        sc.strang(decay, sc.Scheme(sc.SDE(["x"], ["t"], parameters=["t"]), "x = x + t*h"))


@pytest.mark.parametrize("flows", [None, {0: ["x + t*h + h**2/2"], 1: ["x*exp(t*h)"]}])
def test_ninomiya_victoir_with_time(flows):
    sde = sc.SDE(["x"], ["t"], [["t*x"]], calculus="stratonovich")
    assert sc.prove(sc.ninomiya_victoir(sde, flows)).verdict == "proved"


@pytest.mark.parametrize(("drift", "verdict"), [("exp(-t) - t*x", "proved"), ("-x/(t - 0.5)", "undecided")])
def test_time_is_bounded_in_the_verdict_at_the_horizon(drift, verdict):
    run = {"set": {"x": 1, "T": 1}, "payoff": "sin(x)"}
    scheme = sc.Scheme(sc.SDE(["x"], [drift], [["t"]]), f"x = x + ({drift})*h + t*sqrt(h)*N", noise=NORMAL, run=run)
    assert sc.prove(scheme).horizon.verdict == verdict


def test_a_scheme_and_its_proof_can_be_pickled_once_their_operators_exist():
    scheme = sc.load(CASES / "new_stratonovich.toml")
    generator, proof = scheme.sde.generator, sc.prove(scheme)
    assert pickle.loads(pickle.dumps(scheme)).sde.generator == generator
    assert pickle.loads(pickle.dumps(proof)).error == proof.error


def test_a_declared_clock_is_bounded_at_the_horizon():
    assert sc.prove(CASES / "hull_white.toml", payoff="r**2").horizon.verdict == "proved"
    assert sc.prove(CASES / "hull_white.toml", strong=True).horizon.verdict == "proved"
    assert sc.prove(CASES / "hull_white.toml").horizon.reason.startswith("exp(-integral(r)) in the payoff")


@pytest.mark.parametrize(
    ("tick", "end", "verdict"),
    [("-h", 0.5, "proved"), ("-h", 2, "undecided"), ("-h + h**2*x", 0.5, "undecided")],
)
def test_a_clock_has_the_range_that_the_run_and_the_step_give_it(tick, end, verdict):
    sde = sc.SDE(["x", "s"], ["x/s", -1], [[1], [0]])
    run = {"set": {"x": 1, "s": 1, "T": end}, "payoff": "x"}
    scheme = sc.Scheme(sde, f"x = x + x/s*h + sqrt(h)*N\ns = s + ({tick})", noise=NORMAL, run=run)
    assert sc.prove(scheme).horizon.verdict == verdict


def test_a_boost_over_a_jump_in_time_states_what_it_leaves_out():
    scheme = quadrature("where(t < 0.3, x, 2*x)", "x = x*exp(where(t < 0.3, 1, 2)*h) + h**3")
    assert "the states left out do no harm" in _order_lines(sc.prove(scheme, boost=2))[-1][1]


@pytest.mark.parametrize("first", ["t == 0", "t <= 0", "2*t < h"])
def test_a_first_step_set_apart_by_the_time_is_not_blamed_on_the_start_values(first):
    # Euler's step and then Adams and Bashforth's have order 2, and never read the start value.
    step = f"now = -x\nx = x + where({first}, now, (3*now - before)/2)*h\nbefore = now"
    proof = sc.prove(sc.Scheme(sc.SDE(["x"], ["-x"]), step, memory={"before": 0}), order=2)
    assert proof.verdict == "undecided"
    assert "where the run starts" in proof.reason
