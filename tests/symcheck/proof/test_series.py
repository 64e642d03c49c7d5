import re
from fractions import Fraction

import pytest
import sympy as sp
from latex2mathml.converter import convert

import symcheck as sc
from symcheck.schemes.files import read_scheme

x, a, k, sigma, mu, S = sp.symbols("x a k sigma mu S")


def test_an_expansion_is_the_taylor_series_of_a_known_moment(examples):
    h = sc.h
    milstein = sc.expand(examples / "gbm_milstein.toml", terms=4)
    assert sp.expand(milstein(S**2) - S**2 * ((1 + mu * h) ** 2 + sigma**2 * h + sigma**4 * h**2 / 2)) == 0
    mean = a / k + (x - a / k) * sp.exp(-k * h)
    assert sp.expand(sc.expand(sc.models.cir(), terms=6)("x") - mean.series(h, 0, 7).removeO()) == 0


def test_schemes_compare_and_specialise(examples):
    nv, three = sc.expand("cir-nv"), sc.expand(examples / "cir_three_point.toml")
    gap = nv - three
    assert list(gap.terms) == [3]
    assert gap[3] == (sc.models.cir().V1 ** 6) * sp.Rational(15 - 9, 720)
    assert nv != three
    assert nv.subs({"sigma": 0}) == three.subs({sigma: 0})
    with pytest.raises(sc.InputError, match="Did you mean 'sigma'"):
        nv.subs({"sigam": 1})
    with pytest.raises(sc.InputError, match="more terms"):
        nv[4]


def test_half_powers_are_kept():
    scheme = sc.Scheme(sc.SDE(["x"], ["0"]), "x = x + h**1.5")
    assert list(sc.expand(scheme).terms) == [0, Fraction(3, 2), 3]


def test_prove_takes_the_error_further(run):
    result = run("prove", "cir-nv", "--terms", 5, "--json").json
    assert [term["power"] for term in result["terms"]] == [3, 4, 5]
    assert result["terms"][0]["error"] == result["error"]
    assert "At h^5" in run("prove", "cir-nv", "--terms", 5).out


def test_a_long_coefficient_is_broken_across_lines_and_loses_nothing():
    coefficient = sp.Mul(a / 7, sp.expand((1 + x + k + sigma) ** 4), evaluate=False)
    shown = sc.Operator([x], {(2,): coefficient}).latex()
    lines = shown.split(r"\\")
    assert len(lines) > 2
    assert max(map(len, lines)) < 240
    assert len(re.findall(r" \+ ", shown)) == 34


def test_results_show_in_a_notebook_and_keep_text_as_text(examples):
    scheme = read_scheme((examples / "cir_strang.toml").read_text(), "<b>$a_*$|.toml")
    shown = [
        sc.verify(scheme, method="exact", boost=[1, 2]),
        sc.prove(scheme, terms=4),
        sc.expand(scheme),
        sc.estimate(scheme, steps=2, boost=2, samples=100),
        sc.reference(scheme),
        sc.solve_pde("heston-nv", steps=20),
        sc.check_claims("cir.splitting"),
    ]
    for page in (result._repr_markdown_() for result in shown):
        assert "<b>" not in page
        assert page.count("$") % 2 == 0
        assert not any("\\" in convert(formula) for formula in page.split("$")[1::2])
    assert "| steps | value | error |" in shown[0]._repr_markdown_()
    assert r"\partial_{x}^{3}" in shown[1]._repr_markdown_()


def test_a_power_must_be_a_number():
    with pytest.raises(sc.InputError, match="a power of h is a number"):
        sc.expand("cir-euler", terms=1)["1"]
