import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from xml.etree import ElementTree

import pytest

import symcheck as sc
from numeric.plans.grid_plan import GridPlan, forest, forest_size, richardson_weights
from numeric.plans.terms import ExtrapolationTerm, TreeTerm
from symcheck.algebra.words import Words
from symcheck.grids.remainders import prove_boost, prove_extrapolation, simulated_grids

Q1, Q2, Q3 = map(Words.letter, "123")


def words(plan, n):
    return plan.apply(lambda size, f: Words.letter(str(round(math.log(size.denominator, n)))) * f, Words({(): 1}))


def test_the_forests_have_their_published_sizes():
    assert [len(forest(2, 2 * boost)) for boost in range(1, 7)] == [1, 2, 4, 9, 24, 79]
    terms = GridPlan.boosted(2, 6, 8).terms
    assert forest_size(2, 12) == (len(terms), sum(term.grids for term in terms))


@pytest.mark.parametrize("n", [2, 3, 4])
def test_boosts_two_and_three_are_the_explicit_formulas(n):
    def once(Q, inside):
        return sum(Q**k * inside * Q ** (n - k - 1) for k in range(n))

    leaf = Q2**n - Q1
    twice = sum(Q1**i * leaf * Q1 ** (j - i - 1) * leaf * Q1 ** (n - j - 1) for i, j in combinations(range(n), 2))
    assert words(GridPlan.boosted(2, 2, n), n) == Q1**n + once(Q1, leaf)
    assert words(GridPlan.boosted(2, 3, n), n) == Q1**n + once(Q1, leaf) + twice + once(Q1, once(Q2, Q3**n - Q2))


@pytest.mark.parametrize("alpha", [1, 2, 3])
@pytest.mark.parametrize("boost", range(2, 7))
def test_every_boost_is_proved(alpha, boost):
    proof = sc.plan(alpha, steps=3, boost=boost).prove()
    assert (proof.verdict, proof.order) == ("proved", alpha * boost)
    assert 2 in proof.identity_steps


@pytest.mark.parametrize(("alpha", "boost"), [(1, 2), (2, 3), (1, 4), (2, 5)])
def test_dropping_a_tree_or_changing_a_weight_breaks_the_proof(alpha, boost):
    for tree in forest(alpha, alpha * boost):

        def dropped(n, tree=tree):
            return GridPlan(tuple(t for t in GridPlan.boosted(alpha, boost, n).terms if t.tree != tree))

        def reweighted(n, tree=tree):
            terms = GridPlan.boosted(alpha, boost, n).terms
            return GridPlan(tuple(replace(t, weight=t.weight + (t.tree == tree)) for t in terms))

        assert prove_boost(dropped, alpha, boost).verdict == "undecided"
        assert prove_boost(reweighted, alpha, boost).verdict == "undecided"


def test_a_plan_is_not_proved_for_a_weaker_scheme_or_a_higher_boost():
    assert "only O(n^-6)" in prove_boost(lambda n: GridPlan.boosted(2, 3, n), 2, 4).reason
    assert prove_boost(lambda n: GridPlan.boosted(1, 5, n), 2, 5).verdict == "undecided"


def test_a_tape_that_runs_other_grids_breaks_the_proof(monkeypatch):
    gaps = TreeTerm.gaps
    monkeypatch.setattr(TreeTerm, "gaps", lambda self, ranks: gaps(self, ranks * 0))
    assert "simulated grids" in sc.plan(2, steps=3, boost=2).prove().reason


def test_shared_prefixes_are_run_once():
    (_, term) = GridPlan.boosted(2, 2, 8).terms
    assert term.cost == 3.5 + 9 + 2 * 3.5 < sum(len(sizes) for _, sizes in simulated_grids(term)) / 8


def test_richardson_weights_are_the_published_ones():
    assert richardson_weights(2, 2) == (Fraction(-1, 3), Fraction(4, 3))
    for R in range(2, 9):
        pages = (Fraction((-1) ** (R - i) * i**R, math.factorial(i) * math.factorial(R - i)) for i in range(1, R + 1))
        assert richardson_weights(1, R) == tuple(pages)
        assert sc.plan(2, steps=2, extrapolate=R).prove().order == R + 1
    assert prove_extrapolation(ExtrapolationTerm(2, richardson_weights(1, 2)), 2).verdict == "undecided"


def test_extrapolation_runs_uniform_grids():
    (term,) = GridPlan.extrapolated(1, 3, 2).terms
    assert [Counter(sizes) for _, sizes in simulated_grids(term)] == [{Fraction(1, m): m} for m in (2, 4, 6)]


def test_prove_reports_the_plan_and_its_hypothesis(run):
    result = run("prove", "cir-euler", "--boost", 3, "--json").json
    assert (result["verdict"], result["order"], result["plans"][0]["order"]) == ("proved", 1, 3)
    assert any("Stability" in sentence for sentence in result["assumes"])


@pytest.mark.parametrize(("boost", "cost"), [(7, "4,837 signed grids"), (10**6, "more than a billion")])
def test_a_larger_boost_is_refused_with_its_cost(run, boost, cost):
    result = run("estimate", "cir-nv", "--steps", 4, "--boost", boost)
    assert result.status == 2
    assert cost in result.err


def test_a_plan_shows_as_a_formula_and_a_picture():
    plan = sc.plan("cir-nv", steps=4, boost=3)
    assert r"\binom{n}{2}\,\mathbb{E}" in plan._repr_html_()
    labels = [text.text for text in ElementTree.fromstring(plan._repr_svg_()).findall("{*}text")]
    assert labels == ["1 ×", "4 ×", "16 ×", "6 ×"]
