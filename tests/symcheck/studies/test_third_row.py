"""A first fit that lacks one clear error spends on that one alone, and only if it is within reach."""

import pytest

import symcheck as sc
from numeric.estimators.orders import CLEAR
from symcheck.grids.plan import Plan
from symcheck.problems.problem import pose
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.settings import Settings
from symcheck.studies.measurements import SampledRow
from symcheck.studies.order_search import _seek_third_row

RUN = {"payoff": "exp(-10*x)", "set": {"x": 0, "a": 0.2, "k": 0.5, "sigma": 0.65}}


def rows(settings):
    compiled, reference = Compiled(pose("cir-nv", *RUN.values())), sc.reference("cir-nv", **RUN)
    window = [SampledRow(compiled, Plan(2, steps, 2), settings, reference) for steps in (2, 3, 6, 8)]
    for measurement in window[:2]:
        measurement.sharpen(20, 1e8)
    return window, reference


def test_the_third_error_comes_clear_and_is_the_noise_free_one():
    window, reference = rows(Settings())
    before = [measurement.row for measurement in window]
    assert abs(before[2].error) < CLEAR * before[2].noise
    _seek_third_row(window, 4, budget=1e9)
    third = window[2].row
    assert abs(third.error) > CLEAR * third.noise
    exact = sc.estimate("cir-nv", steps=6, boost=2, method="exact", **RUN).value - reference.value
    assert abs(third.error - exact) < 4.5 * third.noise
    assert [window[i].row for i in (0, 1, 3)] == [before[i] for i in (0, 1, 3)]


@pytest.mark.parametrize(("settings", "budget"), [(Settings(), 3e6), (Settings(samples=2**20), 1e9)])
def test_nothing_is_spent_out_of_reach_or_beyond_the_samples_asked_for(settings, budget):
    window, _ = rows(settings)
    before = [measurement.row for measurement in window]
    _seek_third_row(window, 4, budget)
    assert [measurement.row for measurement in window] == before
