import pytest

import symcheck as sc
from symcheck.language.decimals import exact_form


@pytest.mark.parametrize(
    ("decimal", "form"),
    [
        ("0.1666667", "1/6"),
        ("0.1666666", "1/6"),
        ("0.167", "1/6"),
        (repr(1 / 24), "1/24"),
        ("1.7320508", "sqrt(3)"),
        ("0.70711", "sqrt(1/2)"),
        ("0.125", None),
        ("0.50", None),
        ("3.14159265", None),
    ],
)
def test_exact_forms(decimal, form):
    assert exact_form(decimal) == form


@pytest.mark.parametrize(
    ("edits", "advice"),
    [
        (("sqrt(3)", "1.7320508"), "Write sqrt(3) for 1.7320508:"),
        (('"1/6", "2/3", "1/6"', "0.1666667, 0.6666666, 0.1666667"), "Write 1/6 for 0.1666667, 2/3 for 0.6666666:"),
        (("sqrt(3)", "1.7320508", "push\n", "push + 0.3333333*h**3\n"), "Write sqrt(3) for 1.7320508:"),
    ],
)
def test_a_claim_that_fails_by_rounding_stays_refuted_and_says_so(run, edited, edits, advice):
    result = run("prove", edited("cir_three_point", *edits))
    assert result.status == 1
    assert advice in " ".join(result.out.split())


def test_no_advice_if_the_exact_value_fails_too(edited):
    proof = sc.prove(edited("cir_three_point", "sqrt(3)", "1.4142136"))
    assert (proof.verdict, proof.reason) == ("refuted", "")


def test_a_decimal_of_the_sde_is_kept():
    step = "u = 0.3333333*h\nx = x*(1 + u + u**2/2 + 0.1666667*u**3)"
    proof = sc.prove(sc.Scheme(sc.SDE(["x"], ["0.3333333*x"]), step, order=3))
    assert "Write 1/6 for 0.1666667:" in proof.reason
