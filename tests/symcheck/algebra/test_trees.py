"""Trees against known counts, their means against Fawcett's formula, and their relations against actual fields."""

from fractions import Fraction
from math import factorial

import pytest
import sympy as sp

from symcheck.algebra import iterated
from symcheck.algebra.tree_relations import CommutingFields, diagonal_product
from symcheck.algebra.tree_solution import solution_coefficient, solution_mean
from symcheck.algebra.trees import TIME, differential, forests, symmetry, trees
from symcheck.proof.methods.classes import CLASSES

t, x, y, z = sp.symbols("t x y z")


def value(tree, fields, state):
    """The elementary differential, by differentiating."""
    colour, children = tree
    field, steps = sp.Matrix(fields[colour]), sp.symbols(f"e:{len(children)}")
    shift = sp.zeros(len(state), 1)
    for step, child in zip(steps, children, strict=True):
        shift += sp.zeros(len(state), 1) if child == TIME else step * value(child, fields, state)
    later = t + sum(step for step, child in zip(steps, children, strict=True) if child == TIME)
    field = field.xreplace({t: later, **dict(zip(state, sp.Matrix(state) + shift, strict=True))})
    for step in steps:
        field = field.diff(step).xreplace({step: 0})
    return field.expand()


def test_trees_are_counted_as_cayley_counted_them():
    assert [len(trees((0, n))) for n in range(1, 8)] == [1, 1, 2, 4, 9, 20, 48]
    assert len(trees((0, 1, 1, 1, 1, 1))) == 5**4
    assert sum(factorial(6) // symmetry((tree,)) for tree in trees((0, 6))) == 6**5


def test_a_tree_reads_as_a_formula():
    assert differential((0, (TIME, (1, ()), (2, ((0, ()),))))) == "f_t''(g[1], g[2]'(f))"


@pytest.mark.parametrize("is_ito", [True, False])
@pytest.mark.parametrize("census", [(0, 3), (1, 1, 2), (0, 0, 4), (0, 1, 2, 2), (0, 0, 3, 1)])
def test_means_by_itos_formula_are_those_of_the_integrals(census, is_ito):
    for forest in forests(census):
        integrals = iterated.product(*(solution_coefficient(tree, is_ito) for tree in forest))
        assert solution_mean(forest, is_ito) == iterated.mean(integrals)


def test_the_two_calculi_differ_on_a_double_integral():
    assert [solution_mean(((1, ((1, ()),)),), is_ito) for is_ito in (True, False)] == [0, Fraction(1, 2)]


@pytest.mark.parametrize("census", [(0, 0, 2, 1), (1, 0, 1, 1), (0, 1, 1, 1)])
def test_normal_forms_keep_the_value_for_commuting_fields(census):
    # The coordinate fields of (u, v) in the chart x = u, y = v + t*u**2, z = w + u*y**2.
    fields = [(y * z, x + t, x * y), (1, 2 * t * x, y**2 + 4 * t * x**2 * y), (0, 1, 2 * x * y)]
    relations, changed = CommutingFields(), 0
    for tree in trees(census):
        form = relations.normal_form((tree,))
        parts = (sp.Rational(str(c)) * value(other, fields, (x, y, z)) for (other,), c in form.items())
        assert sum(parts, sp.zeros(3, 1)) == value(tree, fields, (x, y, z))
        changed += list(form) != [(tree,)]
    assert changed


@pytest.mark.parametrize("census", [(0, 1, 3), (1, 1, 2), (0, 2, 1, 1)])
def test_trees_are_equal_for_diagonal_noise_just_if_their_factors_are(census):
    fields = [(x**3 * y + t * y**2 * x + y**3, x**2 * y**2 + t * x**3), (x**4 + t * x**2 + t, 0), (0, y**3 + t * y)]
    pairs = {
        (diagonal_product((tree,)), tuple(value(tree, fields, (x, y))))
        for tree in trees(census, CLASSES["diagonal"].rule)
    }
    assert len(pairs) == len({factors for factors, _ in pairs}) == len({shown for _, shown in pairs})
