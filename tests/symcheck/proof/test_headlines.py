"""The first line of a proof must be true on its own."""

from fractions import Fraction
from pathlib import Path

import pytest

import symcheck as sc
from symcheck.studies import convergence as study

CASES = Path(__file__).parents[2] / "data" / "cases"
OU = sc.SDE(["x"], ["-x"], [[1]])
GBM = sc.SDE(["x"], ["m*x"], [["s*x"]], parameters=["m", "s"])
POSITIVE = sc.SDE(["x"], ["1"], [["sqrt(x)"]], positive=["x"])
WITH_IDLE = sc.SDE(["x", "r"], ["-x", 0], [[1], [0]])
EULER = "x = x - x*h + sqrt(h)*N"


def prove(sde, step, **options):
    return sc.prove(sc.Scheme(sde, step, noise={"N": "normal", "U": "uniform"}, name="it", **options))


def test_a_half_rate():
    """Exact but for a shift of h**(5/2), which adds up to h**(3/2) over 1/h steps."""
    proof = prove(sc.SDE(["x"], [1]), "x = x + h + h**2.5", order=2)
    assert (proof.order, proof.rate) == (1, Fraction(3, 2))
    assert proof.headline == "it has local weak order 1 (rate 3/2), not the claimed 2"
    assert prove(OU, f"{EULER} + h**1.5").headline.endswith("order 0: it can converge at rate 1/2 at best")
    assert prove(OU, EULER).headline == "it has local weak order 1"


def test_the_rate_in_json(run):
    assert [run("prove", name, "--json").json["rate"] for name in ("cir-nv", "cir-exact")] == [2, None]


@pytest.mark.parametrize("name", ["sign_drift", "cir_reflected"])
def test_the_first_line_names_a_kink(run, name):
    assert "away from x = 0" in run("prove", CASES / f"{name}.toml").out.splitlines()[0]


@pytest.mark.parametrize(
    ("sde", "step", "scope"),
    [
        (sc.SDE(["x"], ["-abs(x - 2)"], [[1]]), "x = x - abs(x - 2)*h + sqrt(h)*N", "away from x = 2"),
        (OU, f"{EULER} + h**3*max(x, 1)", "away from x = 1"),
        (OU, f"{EULER} + h**3/x", "away from x = 0"),
        (OU, f"{EULER} + h**3*sqrt(x)", "where x > 0"),
        (OU, f"{EULER} + h**3*sqrt(x + abs(x) - 1)", "away from x = 0, where the step is real"),
        (OU, f"{EULER} + h**3/(x**2 + x + 1)", ""),
        (OU, f"{EULER} + h**3*sign(N)", ""),
        (OU, f"{EULER} + h**3*where(h*x**2 > 1, 1, 0)", ""),
        (POSITIVE, "x = max(x + h + sqrt(x*h)*N, 0)", "away from x = 0"),
        (POSITIVE, "x = where(h/x < 1, x + h + sqrt(x*h)*N, 7)", "away from x = 0"),
        (POSITIVE, "x = (sqrt(x) + sqrt(h)*N/2)**2 + 3*h/4", ""),
    ],
    ids=range(11),
)
def test_what_is_left_out(sde, step, scope):
    proof = prove(sde, step)
    assert (proof.verdict, proof.scope) == ("proved", scope)


def test_a_boundary_with_a_proof_of_its_own_is_not_left_out():
    assert sc.prove("cir-b").scope == ""


def test_many_kinks_are_listed_below_the_headline():
    proof = prove(OU, f"{EULER} + h**3/((x - 1)*(x - 2)*(x - 3)*(x - 4)*(x - 5)*(x - 6)*(x - 7))")
    assert "away from some kinks or boundaries" in proof.headline
    assert all(f"x = {k}" in proof.assumes[0] for k in range(1, 8))


def test_memory_is_named_and_not_condemned(run):
    result = run("prove", CASES / "averaged_noise.toml")
    assert result.status == 3
    assert "r jumps even at h = 0, which looks like the scheme's own memory" in result.out.splitlines()[0]


@pytest.mark.parametrize(
    ("sde", "step", "words"),
    [
        (WITH_IDLE, "old = x\nx = (4*x - r - 2*h*x)/3\nr = old", "own memory"),
        (WITH_IDLE, "x = x - x*h + (r + sqrt(h)*N)/2\nr = sqrt(h)*N", "own memory"),
        (WITH_IDLE, "x = x + r\nr = N", "not consistent. x jumps"),
        (WITH_IDLE, "x = 2*x\nr = N", "not consistent. x jumps"),
        (sc.SDE(["x", "r"], ["-r*x", 0]), "x = x - r*x*h\nr = N", "not consistent. r jumps"),
        (sc.SDE(["x"], [0]), "x = N", "not consistent. x jumps"),
        (OU, f"{EULER} + where(U < h, 1, 0)", "the step has jumps"),
        (OU, f"{EULER} + poisson(h**2)", "the step has jumps"),
    ],
    ids=range(8),
)
def test_moves_at_h_zero(sde, step, words):
    proof = prove(sde, step)
    assert words in proof.headline
    assert proof.verdict == ("refuted" if "not consistent" in words else "undecided")


def test_jumps_are_named(run):
    assert "the step has jumps" in run("prove", CASES / "count_times_size.toml").out.splitlines()[0]


@pytest.mark.parametrize(
    ("sde", "step", "cause"),
    [
        (GBM, "x = x*exp(m*h + s*sqrt(h)*N)", "The error is the Ito-Stratonovich correction"),
        (GBM, "x = x*exp((m - s**2)*h + s*sqrt(h)*N)", "The error is minus the Ito-Stratonovich correction"),
        (GBM, "x = x*exp((m - s**2/4)*h + s*sqrt(h)*N)", ""),
        (
            sc.SDE(["x", "y"], [0, 0], [["-y"], ["x"]]),
            "w = sqrt(h)*N\nu = x*cos(w) - y*sin(w)\ny = x*sin(w) + y*cos(w)\nx = u",
            "The error is the Ito-Stratonovich correction",
        ),
    ],
    ids=range(4),
)
def test_the_wrong_calculus(sde, step, cause):
    proof = prove(sde, step)
    assert (proof.verdict, proof.cause.partition(":")[0]) == ("refuted", cause)
    assert cause in proof.headline


def test_verify_prints_the_proof_before_it_simulates(run, capsys, monkeypatch):
    printed = []

    def failing(*args, **keywords):
        printed.append(capsys.readouterr().out)
        raise sc.InputError("a path left the finite numbers.")

    monkeypatch.setattr(study, "weak_convergence", failing)
    assert run("verify", "cir-nv").status == 2
    result = run("verify", "cir-nv", "--json")
    at_horizon = "PROVED    at time T, for E[exp(-8*x)]: weak order 2.\n"
    assert printed == ["PROVED    cir-nv has local weak order 2.\n" + at_horizon, ""]
    assert (result.status, result.json["verdict"], result.json["proof"]["verdict"]) == (2, "undecided", "proved")
