"""The built-in methods: proved, confirmed by simulation, and sensitive to each coefficient.

By default a seeded sample of each kind runs. `make atlas` sets ATLAS=all, which runs them all.
"""

import os
import random
import re
from dataclasses import replace
from functools import cache
from itertools import zip_longest
from pathlib import Path

import pytest

import symcheck as sc
from numeric.estimators.orders import fit_order
from symcheck.grids.plan import Plan
from symcheck.problems.high_volatility import formulate
from symcheck.problems.problem import pose
from symcheck.proof.methods.classes import CLASSES
from symcheck.proof.methods.conditions import Conditions
from symcheck.proof.methods.expansion import TreeExpansion
from symcheck.proof.methods.stages import CountsMotions
from symcheck.proof.strong.inference import path_tied
from symcheck.references.sde_values import find_reference
from symcheck.report.atlas_page import markdown
from symcheck.schemes.files import builtin_names
from symcheck.schemes.methods.claims import NOISE_CLASSES, Orders
from symcheck.schemes.methods.effort import effort
from symcheck.schemes.methods.fields import noise_classes
from symcheck.schemes.methods.files import method_names, method_source, read_method
from symcheck.schemes.methods.published import published
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.settings import Settings
from symcheck.studies.measurements import SampledRow
from symcheck.studies.strong_errors import StrongErrors
from symcheck.studies.strong_study import pose_paths


def sample(cases, size):
    return cases if os.environ.get("ATLAS") == "all" else random.Random(0).sample(cases, size)


@cache
def proof_of(name):
    return sc.prove(name)


def test_the_page_is_current():
    page = (Path(__file__).parents[3] / "docs" / "reference" / "atlas.md").read_text("utf-8")
    assert page == markdown(), "run: python -m symcheck.report.atlas_page > docs/reference/atlas.md"


def test_every_method_has_a_source_a_use_and_published_orders():
    assert len(method_names()) >= 40
    for name in method_names():
        method = sc.load(name)
        assert method.summary and method.source and method.note and published(name).orders


@pytest.mark.parametrize("name", method_names())
def test_the_claims_are_the_proved_orders_in_every_class(name):
    """The page and `compare` read the claims, so none may be too high or too low."""
    method, proof = sc.load(name), proof_of(name)
    assert proof.verdict == "proved" or (name.startswith("so") and proof.verdict.startswith("holds to within"))
    assert (proof.most_motions == 4) == ("up to four Brownian motions" in published(name).remark)
    assert all(finding.is_sharp for finding in proof.findings)
    claimed = {noise: method.claimed(noise) for noise in NOISE_CLASSES}
    assert proof.orders == {noise: Orders(both.strong or 0, both.weak) for noise, both in claimed.items()}


@pytest.mark.parametrize("name", method_names())
def test_a_published_order_above_ours_is_explained(name):
    stated = published(name)
    for noise, theirs in stated.orders.items():
        ours = sc.load(name).claimed(noise)
        assert stated.remark or ((theirs.strong or 0) <= (ours.strong or 0) and (theirs.weak or 0) <= ours.weak)


@pytest.mark.parametrize(
    ("name", "ours", "theirs", "noise", "orders"),
    [
        ("rs1", "-dW[l]*S[k]", "-dW[k]*S[l]", "commutative", Orders(0, 1)),
        ("non", "Z[l]", "Z[k]", "general", Orders(0, 1)),
        ("sra2", "(3/2*g1[k] - 3/2*g2[k])", "(3/2*g2[k] - 3/2*g1[k])", "additive", Orders(1, 1)),
        ("sra3", "(-g1[k] + g2[k])*Z", "(g1[k] - g2[k])*Z", "additive", Orders(1, 1)),
    ],
)
def test_what_the_remarks_say_of_other_libraries_variants(name, ours, theirs, noise, orders):
    assert sc.prove(read_method(method_source(name).replace(ours, theirs), name)).orders[noise] == orders


@pytest.mark.parametrize(
    ("name", "counts"),
    [("slowrk", (2, 5 * 3)), ("general-shark", (2, 3 * 3)), ("sri2", (2, 3 * 3)), ("ri6", (2, 5 * 3))],
)
def test_evaluations_are_counted_as_the_libraries_count_them(name, counts):
    found = effort(sc.load(name), 3)
    assert (found.drifts, found.diffusions) == counts


# Simulation

START = {"x": 1, "y": 0.5, "T": 1}
# For paths: nonlinear, and dependent on time.
DRIFT = ["y - x/(1 + x**2) + t", "-x - y/sqrt(1 + y**2)"]
ROOT_X, ROOT_Y = "sqrt(1 + x**2)", "sqrt(1 + y**2)"
PATH_NOISE = {
    "general": [[f"{ROOT_Y}/2", "t/2"], ["0", "x/2"]],
    "commutative": [[f"{ROOT_X}/2", f"(1 + t)*{ROOT_X}/4"], ["y/2", "-y/3"]],
    "diagonal": [[f"(1 + t)*{ROOT_X}/3", "0"], ["0", f"{ROOT_Y}/2"]],
    "scalar": [[f"(1 + t)*{ROOT_Y}/3"], ["x/2"]],
    "additive": [["1 + t", "1/2"], ["0", "1 - t**2"]],
}
# For expectations: linear, so that the true value is known. General noise takes three motions to show all its terms.
MEAN_DRIFT = ["x + y/2", "x/4 + y/2"]
MEAN_NOISE = {
    "general": [["y/4", "1/5", "0"], ["0", "x/4", "x/5"]],
    "commutative": [["x/4", "x/5"], ["y/5", "-y/4"]],
    "diagonal": [["x/3", "0"], ["0", "y/4"]],
    "scalar": [["y/4"], ["x/4 + 1/5"]],
    "additive": [["1/2", "1/4"], ["0", "1/3"]],
}


def home(name, kind):
    """The first class on which the method has its highest order of this kind, among those it was published for."""
    orders = {noise: getattr(sc.load(name).claimed(noise), kind) for noise in published(name).orders}
    return max(orders.items(), key=lambda pair: pair[1] or 0)


def fitted(rows, order):
    return fit_order(*zip(*((row.steps, row.error, row.noise) for row in rows), strict=True), order, spacing=0.5)


def strong_rows(name, sde, values, steps=(16, 32, 64, 128)):
    problem = pose_paths(sc.load(name).on(sde), values)
    errors = StrongErrors(replace(problem, scheme=path_tied(problem.scheme).scheme), Settings("mc", samples=2**11))
    return [errors.from_solution(count).row for count in steps]


def weak_rows(name, sde, values, payoff, steps, sharpness=30):
    problem = pose(sc.load(name).on(sde), payoff, values)
    compiled, reference = Compiled(formulate(problem, None)), find_reference(problem)
    rows = [SampledRow(compiled, Plan(1, count), Settings(), reference) for count in steps]
    for row in rows:
        row.sharpen(sharpness, 5e7)
    return [row.row for row in rows]


@pytest.mark.parametrize("name", sample([name for name in method_names() if home(name, "strong")[1]], 2))
def test_simulation_confirms_the_strong_order(name):
    noise, order = home(name, "strong")
    sde = sc.SDE(["x", "y"], DRIFT, PATH_NOISE[noise])
    assert noise in noise_classes(sde)
    fit = fitted(strong_rows(name, sde, START), order)
    assert fit.verdict == "confirmed", fit


@pytest.mark.parametrize("name", sample([name for name in method_names() if name != "milstein-one-sided"], 2))
def test_simulation_confirms_the_weak_order(name):
    noise, order = home(name, "weak")
    sde = sc.SDE(["x", "y"], MEAN_DRIFT, MEAN_NOISE[noise])
    assert noise in noise_classes(sde)
    coarsest = (4, 6, 8, 12) if order == 2 else (12, 16, 24, 32)
    for factor in (1, 2, 4, 8):  # as a study does, move on to finer grids while the slope has not settled
        fit = fitted(weak_rows(name, sde, START, "x**2 + x*y", [factor * count for count in coarsest]), order)
        if fit.verdict != "inconclusive":
            break
    assert fit.verdict == "confirmed", fit


LANGEVIN = [name for name in builtin_names() if name.startswith("langevin")]


@pytest.mark.parametrize("name", sample(LANGEVIN, 1))
def test_a_langevin_scheme_is_proved_and_confirmed_in_both_orders(name):
    result, scheme = sc.verify(name), sc.load(name)
    assert result.verdict == "confirmed"
    assert (result.proof.order, result.strong.proof.order) == (scheme.order, scheme.strong_order)


CUBE = (["0", "0"], [["1"], ["x**3"]], "x*y", (2, 3, 4, 6))
DISPUTED = {
    "sriw1": ("scalar", *CUBE),
    "sriw2": ("scalar", *CUBE),
    "sosri": ("scalar", *CUBE),
    "sra3": ("additive", ["0", "x**2"], [["1"], ["0"]], "x**2*y", (2, 3, 4, 6)),
    "ri6-shared-signs": ("general", ["0", "0"], [["1", "0", "0"], ["0", "x", "x"]], "y**2", (2, 4, 8, 16)),
}


@pytest.mark.parametrize("name", sample(list(DISPUTED), 2))
def test_simulation_sides_with_our_weak_order_against_the_published_one(name):
    noise, drift, diffusion, payoff, steps = DISPUTED[name]
    sde = sc.SDE(["x", "y"], drift, diffusion)
    # To rule out a slope that is still rising takes sharper errors than to fit one.
    rows = weak_rows(name, sde, {"x": 0, "y": 0, "T": 1}, payoff, steps, sharpness=150)
    assert fitted(rows, sc.load(name).claimed(noise).weak).verdict == "confirmed"
    assert fitted(rows, published(name).orders[noise].weak).verdict == "contradicted"


def test_simulation_sides_with_our_orders_for_the_one_sided_difference():
    """Its bias needs a curved diffusion to stand out."""
    sde = sc.SDE(["x", "y"], ["0", "0"], [["1"], ["x**2"]], calculus="stratonovich")
    given, steps = ("milstein-one-sided", sde, {"x": 0, "y": 0, "T": 1}), (32, 64, 128, 256)
    for rows in (strong_rows(*given, steps), weak_rows(*given, "y", steps)):
        assert [fitted(rows, order).verdict for order in (0.5, 1)] == ["confirmed", "contradicted"]


# Every coefficient matters

# A number that is no exponent and no part of a name; or h, which stands for the coefficients that are 1.
COEFFICIENT = re.compile(r"(?<![\w.])(?<!\*\*)(?:[1-9]\d*(?:\.\d+)?|0\.\d+|h\b)")


def coefficients(name):
    code = re.sub(r"#.*", lambda comment: " " * len(comment[0]), sc.load(name).written["step"])
    return [(name, *found.span()) for found in COEFFICIENT.finditer(code)]


def leading_error(method, noise, strong):
    """Each wrong term of the first power of h that has one, with its coefficient in the step."""
    expansion = TreeExpansion(method, proof_of(method.name).most_motions)
    conditions = Conditions(expansion)
    for level in conditions.levels(strong=strong):
        has_error = False
        for condition in conditions.at(level, CLASSES[noise]):
            if None in map(expansion.rounding, condition.residuals):
                has_error = True
                yield level, condition.forest, str(expansion.noises.at_true_size(conditions.step_value(condition)))
        if has_error:
            return


@pytest.mark.parametrize(("name", "start", "end"), sample([c for n in method_names() for c in coefficients(n)], 12))
def test_changing_any_one_coefficient_changes_an_order_or_a_leading_error(name, start, end):
    method = sc.load(name)
    step = method.written["step"]
    changed = sc.Method(**{**method.written, "step": f"{step[:start]}(4*{step[start:end]}){step[end:]}"})

    def differs(noise, strong):
        pairs = zip_longest(leading_error(method, noise, strong), leading_error(changed, noise, strong))
        return any(before != after for before, after in pairs)

    strong = bool(method.claimed("additive").strong)
    try:
        assert any(differs(noise, strong) or differs(noise, False) for noise in NOISE_CLASSES)
    except CountsMotions:  # a difference of fields no longer cancels, so only the whole proof applies
        assert sc.prove(changed).orders != proof_of(name).orders
    except sc.Undecided as reason:  # the weights of x no longer add up to 1, so the step is not even consistent
        assert "is not x plus multiples of fields" in str(reason)
