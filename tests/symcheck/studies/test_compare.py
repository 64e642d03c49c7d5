"""compare: the atlas's orders on an SDE, and error against work."""

import math

import pytest

import symcheck as sc
from symcheck.schemes.methods.files import method_names
from symcheck.studies.choice.results import Curve, Point
from symcheck.studies.choice.shortlist import Shortlist

DECAY = (
    '[sde]\nstate = ["x"]\ndrift = ["{drift}"]\ndiffusion = [["1/2"]]\n[run]\nset = {{ x = 3, T = 1 }}\npayoff = "x"\n'
)


@pytest.fixture
def sde_file(tmp_path):
    def write(drift="-x", more=""):
        (tmp_path / "my.toml").write_text(DECAY.format(drift=drift) + more)
        return tmp_path / "my.toml"

    return write


@pytest.mark.parametrize(
    ("diffusion", "noise", "heun", "sriw1"),
    [
        ([["y", "0"], ["0", "x"]], ("general",), (0.5, 1), (0.5, 1)),
        ([["x", "2*x"], ["y", "0"]], ("commutative",), (1, 1), (0.5, 1)),
        ([["x", "0"], ["0", "y**2"]], ("diagonal",), (1, 1), (1.5, 1.5)),
        ([["1", "t"], ["0", "1"]], ("additive",), (1, 2), (1.5, 2)),
    ],
)
def test_without_a_run_the_orders_are_listed(diffusion, noise, heun, sriw1):
    result = sc.compare(sc.SDE(["x", "y"], ["y", "-x"], diffusion))
    assert (result.verdict, result.noise, result.curves, result.best) == ("listed", noise, (), None)
    assert [(result.orders[name].strong, result.orders[name].weak) for name in ("heun", "sriw1")] == [heun, sriw1]
    assert "the SDE has no payoff" in result._repr_markdown_()


def test_weak_errors_are_those_of_the_closed_form(sde_file, run, tmp_path):
    options = ["--methods", "euler,heun", "--steps", "2,4,8", "--tolerance", 0.01, "--plot", tmp_path / "work.svg"]
    record = run("compare", sde_file(), *options, "--json").json
    factors = {"euler": lambda h: 1 - h, "heun": lambda h: 1 - h + h**2 / 2}
    for curve in record["curves"]:
        for point in curve["points"]:
            exact = abs(3 * factors[curve["name"]](1 / point["steps"]) ** point["steps"] - 3 / math.e)
            assert abs(point["error"] - exact) < 4 * point["noise"] and point["seconds"] > 0
    assert (record["verdict"], record["best"], record["curves"][1]["seconds"]) == ("measured", "heun", None)
    assert list(record["orders"]) == method_names() and "heun, order 2" in (tmp_path / "work.svg").read_text()


def test_without_a_formula_the_reference_is_extrapolated(sde_file):
    """Heun's errors fall like 1/n**2 only if they are measured from the true value."""
    result = sc.compare(sde_file("-x/sqrt(1 + x**2)"), methods=["heun"], steps=[1, 2, 4], set={"x": 1})
    first, _, last = result.curves[0].points
    assert "extrapolated" in result.against
    assert math.log2(first.error / last.error) / 2 == pytest.approx(2, abs=0.3)


def test_a_blow_up_is_reported_and_the_others_are_ranked(sde_file, run):
    done = run("compare", sde_file("-x**5"), "--strong", "--methods", "euler,split-step", "--steps", "4,8,16")
    assert done.status == 0 and done.out.startswith("MEASURED split-step needs the least work for a strong error")
    assert "blew up on 4, 8, 16 steps" in done.out


def test_a_tamed_method_is_not_credited_on_an_sde_that_explodes(sde_file):
    result = sc.compare(sde_file("x**2"), strong=True, methods=["tamed"], steps=[2, 3, 4])
    assert (result.verdict, result.best) == ("inconclusive", None)
    assert "no independent solution" in result.curves[0].reason


def test_an_error_that_no_method_reaches_is_inconclusive(sde_file, run):
    done = run("compare", sde_file(), "--methods", "euler", "--steps", "2,3,4", "--tolerance", 1e-9)
    assert done.status == 3 and done.out.startswith("INCONCLUSIVE no method reached a weak error of 1e-09")


def test_the_files_own_scheme_is_measured_and_a_stiff_drift_brings_implicit_methods(sde_file):
    own = '[scheme]\nnoise = { dW = "increment" }\nstep = "x = (x + dW/2)/(1 + 50*h)"\n'
    curves = {curve.name: curve for curve in sc.compare(sde_file("-50*x", own), steps=[1, 2, 3]).curves}
    assert curves["euler"].failed and not curves["implicit-euler"].failed
    own_errors, implicit = ([point.error for point in curves[name].points] for name in ("my.toml", "implicit-euler"))
    assert own_errors == pytest.approx(implicit)


def test_the_shortlist_has_the_highest_order_and_one_method_of_each_lower_one():
    orders = {name: sc.load(name).claimed("scalar") for name in method_names()}
    chosen = Shortlist(orders, strong=True, motions=1, is_additive=False).explicit()
    assert [orders[name].strong for name in chosen] == [1.5] * 5 + [1, 0.5]


def test_work_is_interpolated_and_a_change_of_sign_earns_nothing():
    def curve(*errors, failed=()):
        return Curve("a", tuple(Point(2**i, 2.0**i, error, 0.0) for i, error in enumerate(errors)), failed)

    assert curve(1, 1 / 4, 1 / 16).seconds_for(1 / 9) == pytest.approx(3)
    assert curve(1e-9, 1 / 4, 1 / 16).seconds_for(1 / 9) == pytest.approx(3)
    assert curve(1, 1 / 4, 1 / 16).seconds_for(1 / 20) is None
    assert curve(1e-9, failed=(2,)).seconds_for(1) is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--methods", "huen"], "Did you mean 'heun'"),
        (["--methods", "euler,euler"], "two methods are called euler"),
        (["--strong", "--payoff", "x"], "Leave out the payoff"),
        (["--tolerance", "0"], "tolerance must be a positive number"),
        (["--set", "q=1"], "cannot set 'q'"),
    ],
)
def test_bad_input(sde_file, run, options, message):
    done = run("compare", sde_file(), *options)
    assert done.status == 2 and message in done.err
