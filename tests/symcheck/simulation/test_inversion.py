"""Chi-square draws under Sobol points: which are made by inversion, and that their law and coupling are right."""

import math
import pickle

import numpy as np
import pytest

import symcheck as sc
from numeric.kernel.chisquare_table import quantile_table
from numeric.program import DRAWS, QUANTILE
from numeric.sampling.blocks import Block
from symcheck.grids.plan import Plan
from symcheck.problems.problem import pose
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings

FILE = '''
[sde]
state = ["x"]
parameters = ["d"]
positive = ["x", "d"]
drift = ["d + 7*d*x"]
diffusion = [["sqrt(2*x)"]]

[scheme]
step = """
{step}
"""

[run]
set = {{ x = 1, d = 0.3, T = 1 }}
payoff = "x**2"
'''


@pytest.fixture
def scheme_of(tmp_path):
    def write(step):
        (tmp_path / "draws.toml").write_text(FILE.format(step=step))
        return str(tmp_path / "draws.toml")

    return write


def draws(scheme, values=None):
    step = Compiled(pose(scheme, None, values)).smoothed.step
    return [instruction.operation for instruction in step.instructions if instruction.operation in DRAWS]


def test_only_fixed_degrees_of_freedom_have_a_table(scheme_of):
    assert draws("heston-exact") == [QUANTILE]
    assert draws(scheme_of("n = 2*d\nx = h*noncentral_chisquare(n, x/h)")) == [QUANTILE]
    for degrees in ("d + x", "d*h", "d + poisson(x)", "0", "-d", "1e400"):
        assert QUANTILE not in draws(scheme_of(f"x = h*noncentral_chisquare({degrees}, x/h)"))


@pytest.mark.parametrize("plan", [{}, {"boost": 2}, {"extrapolate": 2}])
def test_several_draws_in_a_step_have_their_noise_free_value(scheme_of, plan):
    """Two draws are alike, and the degrees of freedom are also a factor."""
    one, other = "noncentral_chisquare(d, x/h)", "noncentral_chisquare(5, 2)"
    scheme = scheme_of(f"A = {one}\nB = {one}\nC = {other}\nx = h*(A + B)/2 + d*h*C*x")
    result = sc.estimate(scheme, steps=2, samples=2**17, **plan)
    assert abs(result.value - sc.estimate(scheme, steps=2, method="exact", **plan).value) < 4.5 * result.stderr


@pytest.mark.parametrize("sigma", [0.3, 1.5, 4.5])
def test_exact_steps_have_the_transform_of_cir(sigma):
    result = sc.estimate("cir-exact", steps=3, samples=2**18, set={"sigma": sigma})
    scale = sigma**2 * (1 - math.exp(-0.5)) / 2
    shrink = 1 + 2 * 10 * scale
    transform = shrink ** (-0.4 / sigma**2) * math.exp(-10 * 0.2 * math.exp(-0.5) / shrink)
    assert abs(result.value - transform) < 4.5 * result.stderr
    assert (
        result.stderr < 0.2 * sc.estimate("cir-exact", steps=3, samples=2**18, set={"sigma": sigma}, method="mc").stderr
    )


def test_a_negative_noncentrality_is_named(scheme_of):
    with pytest.raises(sc.InputError, match="draws noncentral_chisquare with the parameter -2"):
        sc.estimate(scheme_of("x = noncentral_chisquare(d, x - 3)"), steps=1, samples=100)


def test_a_block_carries_no_address_to_a_worker():
    stream = Simulation(Compiled(pose("cir-exact", None, None)), Plan(2, 2), Settings()).tallies[0].stream
    block = Block(stream, number=0, first=0, count=256)
    moments, sent = block.run(), pickle.dumps(block)
    quantile_table(0.8 / 2.25)[:] = math.nan
    quantile_table.cache_clear()
    np.testing.assert_array_equal(pickle.loads(sent).run(), moments)
