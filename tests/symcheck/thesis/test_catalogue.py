import pytest
from latex2mathml.converter import convert

from symcheck.claims.statement import HOLDS
from symcheck.thesis.catalogue import catalogue

each_claim = pytest.mark.parametrize("claim", catalogue(), ids=lambda claim: claim.id)


@each_claim
def test_claim(claim):
    result = claim()
    assert result.source
    assert result.scope
    assert bool(result.witness) == (result.verdict == "refuted")
    formulas = result.statement.split("$")[1::2]
    assert formulas and result.statement.count("$") % 2 == 0
    assert not any("\\" in convert(formula) for formula in formulas)  # an unknown command would be left as it is


@each_claim
def test_every_mutant_fails(claim):
    verdicts = [mutant.decide(0).verdict for mutant in claim.build().mutants()]
    assert verdicts
    assert not set(verdicts) & ({"refuted"} if claim.expected == "refuted" else set(HOLDS))


def test_ids_are_unique():
    assert len({claim.id for claim in catalogue()}) == len(catalogue())
