"""The hybrid solver against a loop over SciPy's banded solver, and against QuantLib's finite differences."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import QuantLib as ql
from scipy.linalg import solve_banded

import symcheck as sc
from benchmarks.peers import USUAL, quantlib_put
from benchmarks.timing import Result, seconds, side_by_side
from numeric.pde.solver import Equation, reach, solve
from symcheck.problems.problem import pose
from symcheck.references.heston_pde import HestonPDE


def banded(equation: Equation, positions: np.ndarray) -> np.ndarray:
    """The same tree, nodes and grid, with one call for each node."""
    values = equation.terminal(positions, equation.tree.last[:, None])[0]
    bands = np.empty((3, len(positions)))
    for level in reversed(equation.tree.levels):
        earlier = np.empty((len(level.variances), len(positions)))
        for k, (lower, middle, upper) in enumerate(equation.diagonals(level.variances).T):
            bands[0], bands[1], bands[2] = upper, middle, lower
            bands[1, [0, -1]] += lower, upper
            mixed = values[level.down[k]] * (1 - level.chance[k]) + values[level.up[k]] * level.chance[k]
            earlier[k] = solve_banded((1, 1), bands, mixed, overwrite_ab=True, overwrite_b=True, check_finite=False)
        values = earlier
    return values[0]


def adi_price(size: int) -> float:
    option, process = quantlib_put(USUAL)
    option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), size // 4, size, size // 4))
    return option.NPV()


def measure() -> Iterator[Result]:
    pde = HestonPDE(pose("heston-nv", None, None), threads=1)
    equation = pde.discretisation.equation(400, 0.0025)
    down, up, _ = reach(equation)
    positions, curve = solve(equation, down, up, threads=1)
    start = time.perf_counter()
    assert abs(banded(equation, positions) - curve)[positions == 0] < 1e-7
    slow = time.perf_counter() - start
    one = seconds(partial(solve, equation, down, up, threads=1))
    yield "Hybrid solver, N = 400, against `solve_banded`", f"{slow / one:.1f} x", f"{one:.2f} s and {slow:.1f} s"
    finer = pde.discretisation.equation(1000, 0.001)
    down, up, _ = reach(finer)
    one, two = side_by_side(*(partial(solve, finer, down, up, threads) for threads in (1, 2)), rounds=5)
    yield "Two threads against one, N = 1000", f"{one / two:.2f} x", f"{one:.2f} and {two:.2f} s"
    exact = sc.reference("heston-nv").value
    error = abs(pde.solve(400)[2] - exact)
    size = next(
        size
        for size in range(40, 1000, 8)
        if all(abs(adi_price(s) - exact) <= error for s in (size, size + 8, size + 16))
    )
    ours, theirs = side_by_side(partial(pde.solve, 400), partial(adi_price, size))
    yield (
        f"Hybrid solver to an error of {error:.4f}, against QuantLib's ADI",
        f"{theirs / ours:.3f} x",
        f"{ours:.2f} s and {theirs:.3f} s",
    )
