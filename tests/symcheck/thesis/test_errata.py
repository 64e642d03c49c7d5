"""The page of errata and the misprint claims name each other."""

import re
from pathlib import Path

from symcheck.thesis.catalogue import catalogue

PAGE = (Path(__file__).parents[3] / "docs" / "thesis" / "errata.md").read_text(encoding="utf-8")
MISPRINTS = [claim for claim in catalogue() if claim.id.startswith("misprint.")]


def test_the_page_names_every_misprint_claim_and_no_other():
    assert MISPRINTS
    assert sorted(re.findall(r"`(misprint\.[\w-]+)`", PAGE)) == sorted(claim.id for claim in MISPRINTS)


def test_a_claim_stands_under_the_entry_with_its_number():
    entries = dict(re.findall(r"^### (\d+)\. (.*?)(?=^##)", PAGE, re.DOTALL | re.MULTILINE))
    assert list(map(int, entries)) == list(range(1, len(entries) + 1))
    assert all("- Printed:" in entry and "- Right" in entry for entry in entries.values())
    for claim in MISPRINTS:
        assert f"`{claim.id}`" in entries[re.match(r"misprint\.0?(\d+)-", claim.id)[1]]


def test_every_misprint_claim_shows_both_forms():
    for claim in MISPRINTS:
        statement = claim.function.__doc__.lower()
        assert "printed" in statement and "right" in statement, claim.id


def test_a_claim_is_refuted_unless_its_entry_calls_the_statement_correct():
    entries = re.findall(r"^### \d+\. (.*?)(?=^##)", PAGE, re.DOTALL | re.MULTILINE)
    for claim in MISPRINTS:
        (entry,) = (entry for entry in entries if f"`{claim.id}`" in entry)
        assert claim.expected == ("proved" if "correct as a statement" in entry else "refuted"), claim.id
