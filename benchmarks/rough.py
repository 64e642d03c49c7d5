"""Rough Heston: the error of the fitted kernel, the bias of the step, and the time to a price."""

import math
import time
from collections.abc import Iterator

import symcheck as sc
from benchmarks.timing import Result
from symcheck.problems.problem import pose
from symcheck.references.sde_values import find_reference
from symcheck.references.vanillas import recognise_vanillas
from symcheck.schemes.multifactor import KERNEL

NAME = "rough-heston"
THESIS = {"y": 0.1, "r": 0, "a": 0.3, "b": 1, "sigma": 0.1, **KERNEL}
SMILE = {"r": 0, "v0": 0.02, "a": 0.02, "kappa": 0.3, "xi": 0.3}


def smile_error(factors: int) -> float:
    """The largest relative error of an implied volatility, for log-strikes from -1 to 0.4."""
    errors = []
    for k in (-1, -0.6, -0.3, -0.1, 0, 0.1, 0.2, 0.3, 0.4):
        payoff = f"{'put' if k < 0 else 'call'}({100 * math.exp(k):.2f})"
        problem = pose(NAME, payoff, SMILE | {"factors": factors})
        (option,), markovian = recognise_vanillas([problem]), find_reference(problem)
        assert markovian is not None
        true = option.volatility(sc.reference(NAME, payoff, set=SMILE).value)
        errors.append(abs(option.volatility(markovian.value) / true - 1))
    return max(errors)


def measure() -> Iterator[Result]:
    for factors in (2, 3, 4):
        fastest = float(sc.table("rough-kernel", size=factors).rows[-2]["value"])
        yield f"Error of the smile with {factors} factors", f"{smile_error(factors):.0e}", f"nodes up to {fastest:.0f}"
    for what, payoff, values, steps in (("thesis's put", "put(105)", THESIS, 8), ("default call", None, {}, 32)):
        found = sc.estimate(NAME, payoff, set=values, steps=steps, threads=1)
        assert found.bias is not None
        bias, noise = found.bias / found.value, found.stderr / found.value
        yield f"Bias of the {what} at {steps} steps", f"{bias:.0e} of the price", f"standard error {noise:.0e}"
    seconds, errors = [], []
    for T in (0.25, 1, 2):
        for K in (75, 100, 130):
            start = time.process_time()
            found = sc.estimate(NAME, f"call({K})", set={"T": T}, tolerance=0.01, threads=1)
            seconds.append(time.process_time() - start)
            assert found.met
            errors.append(abs(found.value - sc.reference(NAME, f"call({K})", set={"T": T}).value))
    yield "The slowest of nine calls to a tolerance of 0.01", f"{max(seconds):.1f} s", f"errors up to {max(errors):.1g}"
