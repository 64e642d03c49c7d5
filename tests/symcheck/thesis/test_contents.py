"""From the thesis's numbers to the claims and back."""

import re
from pathlib import Path

import pytest

import symcheck as sc
from symcheck.report.thesis_page import markdown
from symcheck.thesis.catalogue import catalogue
from symcheck.thesis.contents import contents, entries_named

TESTS = Path(__file__).parents[2]
DOCS = TESTS.parent / "docs" / "thesis"
# The heading of each theorem-like environment, as pdflatex numbers the thesis's source.
COMPILED = (TESTS / "data" / "thesis_numbers.txt").read_text().splitlines()


def test_every_numbered_statement_is_listed():
    assert [entry.label for entry in contents() if not entry.is_section] == COMPILED


def test_every_entry_has_claims_or_a_reason_and_every_claim_a_number():
    assert all(entry.claims or entry.unchecked for entry in contents())
    assert {claim_id for entry in contents() for claim_id in entry.claims} == {claim.id for claim in catalogue()}
    assert all(claim.numbers for claim in catalogue())


def test_the_page_is_current():
    page = (DOCS / "results.md").read_text(encoding="utf-8")
    assert page == markdown(), "run: python -m symcheck.report.thesis_page > docs/thesis/results.md"


@pytest.mark.parametrize("page", ["errata.md", "results.md", "claims.md"])
def test_the_pages_cite_results_that_exist(page):
    kinds = "Theorem|Proposition|Lemma|Corollary|Definition|Example|Remark"
    cited = re.findall(rf"(?:{kinds}) \w\.\d+\.\d+", (DOCS / page).read_text(encoding="utf-8"))
    assert cited
    assert set(cited) <= set(COMPILED)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("2.4.1", ["Lemma 2.4.1"]),
        ("Lemma 2.4.3", ["Proposition 2.4.3"]),
        ("prop. b.2.2", ["Proposition B.2.2"]),
        ("2.3", ["Lemma 2.3.1", "Lemma 2.3.2", "Proposition 2.3.3"]),
        ("A.3.*", ["Theorem A.3.1", "Corollary A.3.2"]),
        ("appendix A", ["Theorem A.3.1", "Corollary A.3.2"]),
        ("Section 3.3.4", ["Section 3.3.4"]),
        ("Section 2.4.1", []),
        ("Figure 2.1", []),
        ("2", []),
        ("cir.order", []),
    ],
)
def test_references(text, labels):
    assert [entry.label for entry in entries_named(text)] == labels


def test_the_command_finds_a_number_and_says_what_is_left_out(run):
    (record,) = run("claims", "3.2.3", "--json").json["claims"]
    assert (record["id"], record["numbers"][0]) == ("heston.moment-bound", "Lemma 3.2.3")
    assert "Not checked:" in run("claims", "Lemma 3.2.3").out


@pytest.mark.parametrize(
    ("pattern", "message"),
    [("4.2.1", "Definition 4.2.1 has no claim. It is a definition"), ("2.4.99", "no claim is filed"), (2.4, "is text")],
)
def test_a_number_without_claims_is_refused_with_the_reason(pattern, message):
    with pytest.raises(sc.InputError, match=message):
        sc.check_claims(pattern)


def test_digits_still_match_ids():
    assert [result.id for result in sc.check_claims("16")] == ["misprint.16-stratonovich-drift"]
