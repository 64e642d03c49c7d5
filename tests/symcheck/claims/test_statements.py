import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest
import sympy as sp

import symcheck as sc
from symcheck.claims.identities import NonNegative
from symcheck.claims.numerical import Bound, Close
from symcheck.claims.statement import All, Instance, Misprint
from symcheck.report.claims import html
from symcheck.saving import write_atomically
from symcheck.testing import HasOrder, Identity, UpTo, assert_identity, claim
from symcheck.thesis import catalogue

x, y = sp.symbols("x y")
TRUE, FALSE = Identity((x + 1) ** 2, x**2 + 2 * x + 1), Identity((x + 1) ** 2, x**2 + 1)


@pytest.mark.parametrize(
    ("statement", "verdict"),
    [
        (TRUE, "proved"),
        (FALSE, "refuted"),
        (Identity(sp.zeta(x), sp.zeta(x + 1)), "undecided"),
        (Identity(sp.sqrt(x**2), x, requires=[x > 1]), "proved"),
        (Identity(sp.Matrix([[x, 1]]), [x, 2]), "refuted"),
        (UpTo("m", 1, 3, lambda m: TRUE), "checked"),
        (UpTo("m", 1, 0, lambda m: FALSE), "undecided"),
        (UpTo("m", 1, 3, lambda m: Close(sp.pi, 3.1416, 4)), "numerical"),
        (Instance("one case", TRUE), "checked"),
        (All(TRUE, Close(sp.pi, 3.1416, 4)), "numerical"),
        (All(), "undecided"),
        (Close(sp.pi, 3.1416, 7), "refuted"),
        (NonNegative(x * (1 + y**2), positive=[x]), "proved"),
        (NonNegative(x - 1, positive=[x]), "refuted"),
        (Bound(lambda r: (r.random(), 1, {}), 100), "numerical"),
        (Bound(lambda r: (r.random(), 100, {}), 100), "undecided"),
        (Bound(lambda r: (r.random(), 0.9, {}), 100), "refuted"),
        (HasOrder("cir-nv", 1), "refuted"),
        (Misprint(lambda form: form, printed=FALSE, right=TRUE), "refuted"),
        (Misprint(lambda form: form, printed=FALSE, right=FALSE), "undecided"),
    ],
    ids=range(20),
)
def test_the_verdict_comes_from_the_method(statement, verdict):
    assert statement.decide(0).verdict == verdict


def test_depth_finds_a_late_failure():
    late = UpTo("m", 1, 10, lambda m: TRUE if m < 15 else FALSE)
    assert (late.decide(0).scope, late.decide(14).scope) == ("m <= 10", "m <= 14")
    assert late.decide(15).witness.startswith("m = 15")


def test_a_failure_shows_the_residual_and_the_witness():
    with pytest.raises(AssertionError, match=r"residual: 2\*x\n  witness: x = 1 gives 2"):
        assert_identity(FALSE.left, FALSE.right)


def test_pytest_runs_a_users_claims_under_their_ids(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "from sympy.abc import x\n"
        "from symcheck.testing import Identity, claim\n"
        "@claim('mine.true')\ndef holds(): return Identity(x + x, 2*x)\n"
        "@claim('mine.false')\ndef test_fails(): return Identity(x*x, 2*x)\n"
    )
    out = subprocess.run([sys.executable, "-m", "pytest", "-rA"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert "PASSED test_mine.py::mine.true" in out
    assert "FAILED test_mine.py::mine.false" in out
    assert "witness: x = 1" in out


def test_an_unexpected_verdict_sets_the_exit_status(run, monkeypatch):
    assert run("claims", "cir.splitting", "--json").json["claims"][0]["expected"] == "proved"
    assert run("claims", "hermit?").status == 2
    monkeypatch.setattr(catalogue, "catalogue", lambda: [claim("cir.wrong")(lambda: FALSE)])
    result = run("claims")
    assert result.status == 1
    assert "x = 1 gives 2" in result.out


def test_the_page_is_typeset_offline_and_keeps_text_as_text():
    (result,) = sc.check_claims("cir.splitting")
    page = html([replace(result, source="<script>alert(1)</script>")])
    assert "<msub>" in page
    assert not re.search(r"<script|<link|src=|href=\"[^#]", page)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(sc.InputError, match="No space left"):
        write_atomically(tmp_path / "out", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_symbolic_power_is_not_proved_for_a_base_that_may_be_negative():
    u, n = sp.Symbol("u"), sp.Symbol("n", integer=True, positive=True)
    for left, right in ((u**n, sp.Abs(u) ** n), (sp.sqrt(u ** (2 * n)), u**n)):
        assert left.subs({u: -1, n: 1}) != right.subs({u: -1, n: 1})
        assert Identity(left, right).decide(0).verdict == "undecided"
        assert Identity(left, right, positive=[u]).decide(0).verdict == "proved"
        assert Identity(left, right, requires=[u > 1]).decide(0).verdict == "proved"


def test_symbols_that_are_not_plain_numbers_are_not_treated_as_such():
    A, B = sp.symbols("A B", commutative=False)
    with pytest.raises(sc.InputError, match="does not commute"):
        Identity(A * B, B * A).decide(0)
    with pytest.raises(sc.InputError, match="name of its own"):
        Identity(sp.Dummy("u"), sp.Dummy("u")).decide(0)


def test_a_witness_respects_what_a_symbol_was_declared_to_be():
    z, n = sp.Symbol("z", negative=True), sp.Symbol("n", integer=True)
    assert Identity(z**2, z).decide(0).witness.startswith("z = -")
    assert Identity(sp.Abs(n**2 - n), n**2 - n).decide(0).verdict == "undecided"  # false only between 0 and 1
