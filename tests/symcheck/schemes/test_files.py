import pytest
import sympy as sp

import symcheck as sc
from symcheck.schemes.files import builtin_names


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "sigma*sqrt(h)",
            "sigam*sqrt(h)",
            "my.toml, line 16, step line 3: unknown name 'sigam'. Did you mean 'sigma'?",
        ),
        ('["a - k*x"]', '["a - k*x", "0"]', "one entry for each coordinate: 1, not 2"),
        ('[["sigma*sqrt(x)"]]', '["sigma*sqrt(x)"]', "each row of diffusion must be a list"),
        ('"2/3"', '"1/2"', "the probabilities sum to 0.833333333333, not 1"),
        ('"1/6", "2/3"', '"-1/6", "1"', "not between 0 and 1"),
        (', "sqrt(3)"]', "]", "2 values but 3 probabilities"),
        ("diffusion", "difusion", "Did you mean 'diffusion'?"),
        ("[run]", "[runs]", "Did you mean 'run'?"),
        ("order = 2", "order = 2.5", "whole number"),
        ("order = 2", "order = = 2", "line 10"),
        ('state = ["x"]', "", "'state' is missing"),
        ('"k", "sigma"]', '"k", "sigma", "h"]', "step size"),
        ('"k", "sigma"]', '"k", "sigma", "x"]', "declared twice"),
        ("push = ", "k = ", "'k' is a constant"),
        ("4*a", "4*x", "parameters alone"),
        ("sigma = 0.4", "sigma = nan", "not a finite number"),
        ("sigma = 0.4", "sigma = true", "expected a number"),
    ],
)
def test_a_bad_file_gives_one_line_and_status_2(run, edited, old, new, message):
    result = run("prove", edited("cir_three_point", old, new))
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err


def test_a_missing_scheme_suggests_a_built_in(run):
    assert "Did you mean 'heston-nv'?" in run("prove", "heston_nv").err


@pytest.mark.parametrize("name", builtin_names())
def test_a_printed_built_in_is_the_same_scheme(run, tmp_path, name):
    (tmp_path / "copy.toml").write_text(run("schemes", name).out)
    own, copied = (sc.estimate(source, steps=3, samples=1000) for source in (name, tmp_path / "copy.toml"))
    assert own.value == copied.value
    assert name in run("schemes").out


def test_market_names_set_the_same_values():
    market = {"S0": 90, "v0": 0.1, "kappa": 2, "theta": 0.15, "xi": 0.3}
    own = {"x": "log(90)", "y": 0.1, "b": 2, "a": 0.3, "sigma": 0.3}
    run = sc.load("heston-nv").run
    assert run.values(market) == run.values(own)
    with pytest.raises(sc.InputError, match="both theta and a"):
        run.values({"theta": 1, "a": 1})


def test_diff_sees_through_earlier_lines():
    sde = sc.SDE(["x"], ["0"], [["x**2"]])
    scheme = sc.Scheme(sde, "s = x**2\nd = diff(s, x)\nx = x + d")
    assert scheme.lines[1].expr == 2 * sp.Symbol("x")
    with pytest.raises(sc.InputError, match="ambiguous"):
        sc.Scheme(sde, "s = x**2\nx = x + h\nx = x + diff(s, x)")


def test_a_positive_symbol_does_not_erase_a_truncation():
    y = sp.Symbol("y", positive=True)
    scheme = sc.Scheme(sc.SDE([y], [-1]), "y = y - h*where(y > 0, 1, 0)", run={"set": {y: 0.5, "T": 2}, "payoff": y})
    assert sc.estimate(scheme, steps=4, samples=16).value == 0
