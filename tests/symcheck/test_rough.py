import math
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp

import symcheck as sc
from numeric.reference import fractional
from numeric.reference.legs import AffineLeg
from symcheck.schemes.files import builtin_source, customised, read_scheme
from symcheck.schemes.multifactor import KERNEL
from symcheck.schemes.rough_kernel import MAX_FACTORS, fitted_kernel
from symcheck.studies.kernel_error import with_enough_factors

# From QuantLib's tests, and good to 4e-6.
CALLS = {
    0.25: {75: 25.762400, 100: 3.793313, 130: 0.001586},
    1: {75: 28.394103, 100: 8.336634, 130: 0.202295},
    2: {75: 31.520600, 100: 12.722717, 130: 1.285820},
}
THESIS = {"y": 0.1, "r": 0, "a": 0.3, "b": 1, "sigma": 0.1}


@pytest.mark.parametrize(("T", "K"), [(T, K) for T, row in CALLS.items() for K in row])
def test_the_reference_gives_published_calls(T, K):
    found = sc.reference("rough-heston", f"call({K})", set={"T": T})
    assert abs(found.value - CALLS[T][K]) < 1e-5
    assert found.error < 1e-5


def test_the_reference_is_of_the_true_kernel_whatever_the_factors():
    found = sc.reference("rough-heston", "put(105)", set=THESIS | KERNEL)
    assert abs(found.value - 19.90304) < 1e-5


@pytest.mark.parametrize(("sigma", "rho", "T"), [(0.4, -0.7, 1), (1.5, 0.5, 5)])
def test_at_one_half_the_fractional_equation_gives_heston_within_its_error(sigma, rho, T):
    values = {"x": 0, "y": 0.04, "a": 0.05, "b": 1, "sigma": sigma, "rho": rho, "T": T}
    heston = sc.reference("heston-exact", "put(1)", set=values).value
    put = AffineLeg(None, Fraction(0), Fraction(1), Fraction(-1))
    found = fractional.expectation(fractional.RoughHeston(H=0.5, mu=0, **values), [put])
    assert abs(found.value - heston) <= found.error < 1e-6
    assert sc.reference("rough-heston", "put(1)", set=values | {"H": 0.5, "r": 0}).value == pytest.approx(heston, 1e-9)


@pytest.mark.parametrize("H", [0.001, 0.25])
def test_with_no_noise_in_the_variance_the_transform_follows_mittag_leffler(H):
    y, a, b, T, alpha = 0.04, 0.3, 1.5, 2, H + 0.5
    mean_decay = sum((-b * T**alpha) ** n / math.gamma(alpha * n + 2) for n in range(150))
    integral, z = T * (a / b + (y - a / b) * mean_decay), np.array([0.5, 0.5 + 3j])
    values, errors = fractional.exponents(fractional.RoughHeston(H, 0, y, 0, a, b, 0, 0, T), z)
    assert np.all(np.abs(values - (z * z - z) / 2 * integral) <= errors + 1e-12)


@pytest.mark.parametrize("H", ["1e-6", "0.1", "0.3", "0.499"])
def test_each_factor_brings_the_kernels_integral_closer(H):
    alpha, times, errors = float(H) + 0.5, np.linspace(0.01, 3, 300), []
    for factors in range(1, MAX_FACTORS + 1):
        nodes, weights = np.array(fitted_kernel(sp.Rational(H), sp.Integer(3), factors), float).T
        assert len(nodes) <= factors and nodes.min() > 0 and weights.min() > 0
        integral = -np.expm1(-np.outer(times, nodes)) / nodes @ weights
        errors.append(np.abs(integral - times**alpha / math.gamma(alpha + 1)).mean())
    assert all(later < max(earlier / 2, 1e-5) for earlier, later in pairwise(errors))


def test_the_table_prints_the_kernel_that_is_simulated(run):
    values = customised("rough-heston", {"H": 0.2, "T": 2, "factors": 4})[0].run.set
    table = sc.table("rough-kernel", size=4, set={"H": 0.2, "T": 2})
    assert len(table.rows) == 8
    for row in table.rows:
        value = float(values[f"{row['entry']}{row['factor']}"])
        assert float(row["value"]) == value < 200
        assert all(repr(value) in table.render(form) for form in ("text", "latex", "csv", "json", "python", "c"))


def test_a_stiff_kernel_needs_few_steps():
    put = sc.estimate("rough-heston", "put(105)", set=THESIS | KERNEL, steps=8, samples=2**15)
    assert abs(put.value - 19.90567) + 4 * put.stderr < 0.001 * 19.90567
    assert put.kernel_error == pytest.approx(19.90567 - 19.90304, abs=1e-5)
    assert put.bias == pytest.approx(put.value - 19.90567, abs=1e-5)
    call = sc.estimate("rough-heston", steps=32, samples=2**16)
    assert abs(call.value - CALLS[1][100]) + 4 * call.stderr < 0.01 * CALLS[1][100]


@pytest.mark.parametrize("values", [{"xi": 3}, {"xi": 0}, {"v0": 0}, {"kappa": 0}, {"H": 0.5}], ids=str)
def test_the_step_serves_at_the_edges_of_the_parameters(values):
    found = sc.estimate("rough-heston", "put(100)", set=values, steps=64, samples=2**14)
    true = sc.reference("rough-heston", "put(100)", set=values).value
    assert abs(found.value - true) < 0.01 * true + 4 * found.stderr


def test_a_tolerance_covers_all_three_errors():
    found = sc.estimate("rough-heston", "call(130)", set={"T": 2}, tolerance=0.01)
    assert found.met and abs(found.value - CALLS[2][130]) < 0.01
    assert found.half_width + abs(found.bias) + abs(found.kernel_error) <= 0.01


def test_each_of_several_payoffs_has_its_own_kernel_error():
    call, far = sc.estimate("rough-heston", ["call(100)", "call(130)"], set={"nodes": 0, "weights": 1}, tolerance=0.2)
    heston = [sc.reference("rough-heston", f"call({K})", set={"H": 0.5}).value for K in (100, 130)]
    assert call.kernel_error == pytest.approx(heston[0] - CALLS[1][100], abs=1e-5)
    assert far.kernel_error == pytest.approx(heston[1] - CALLS[1][130], abs=1e-5)
    assert (call.met, far.met) == (False, True)


def test_a_kernel_that_is_too_poor_misses_the_tolerance(run):
    result = run("estimate", "rough-heston", "--set", "nodes=0", "--set", "weights=1", "--tolerance", "0.05")
    assert result.out.startswith("TOLERANCE NOT MET the kernel's error may reach 0.28")


def test_factors_are_added_for_a_tight_tolerance():
    assert with_enough_factors("rough-heston", None, None, 2e-4) == {"factors": 4}
    assert with_enough_factors("rough-heston", None, {"factors": 2}, 2e-4) == {"factors": 2}


def test_an_unknown_kernel_error_is_said_and_meets_no_tolerance():
    found = sc.estimate("rough-heston", "asian_put(100)", set={"factors": 1}, tolerance=0.5)
    assert (found.met, found.kernel_error) == (False, None)
    assert "kernel's error is not known" in found.reason


def test_verdicts_say_that_they_are_about_the_factors(run):
    for command in (["prove"], ["converge", "--samples", "4096"]):
        words = run(*command, "rough-heston", "--set", "factors=1").out.split()
        assert " ".join(words[1:6]) == "on the 1-factor Markovian approximation,"


def test_a_copy_is_rough_only_while_its_sde_is_unchanged():
    source = builtin_source("rough-heston", {"factors": 1})
    assert abs(sc.reference(read_scheme(source, "copy")).value - CALLS[1][100]) < 1e-5
    changed = read_scheme(source.replace('"r - q - (', '"2*r - q - ('), "changed")
    assert "rough" not in sc.reference(changed).source


@pytest.mark.parametrize(
    ("payoff", "values", "message"),
    [
        (None, {"H": 0}, "0 < H <= 1/2"),
        (None, {"H": 0.6}, "0 < H <= 1/2"),
        (None, {"T": 0}, "must be positive"),
        (None, {"factors": 2.5}, "whole number"),
        (None, {"nodes": "1,2,3"}, "both nodes and weights"),
        (None, {"y1": 0.01}, "start at 0"),
        ("asian_put(100)", {}, "piecewise linear"),
        ("y1", {}, "piecewise linear"),
    ],
)
def test_what_has_no_rough_value_is_refused(payoff, values, message):
    with pytest.raises(sc.InputError, match=message):
        sc.reference("rough-heston", payoff, set=values)
