"""Inversion of a transform on the strip, against closed forms for mixtures of normal laws."""

from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from flint import acb, ctx

from numeric.reference.fourier import invert
from numeric.reference.legs import AffineLeg, NoValue

mp = mpmath.mp.clone()
mp.dps = 80


def real(number):
    return mp.mpf(number.numerator) / number.denominator


def log(number):
    return F(str(mp.log(number)))


PAYOFFS = {
    "put": [AffineLeg(None, log(105), F(105), F(-1))],
    "call": [AffineLeg(log(90), None, F(-90), F(1))],
    "far call": [AffineLeg(log(200), None, F(-200), F(1))],
    "digital": [AffineLeg(log(100), None, F(1), F(0))],
    "asset or nothing": [AffineLeg(None, log(100), F(0), F(1))],
    "butterfly": [AffineLeg(log(90), log(100), F(-90), F(1)), AffineLeg(log(100), log(110), F(110), F(-1))],
    "forward and an empty leg": [AffineLeg(None, None, F(-95), F(1)), AffineLeg(F(5), F(4), F(1), F(1))],
}
# Weight, mean and variance, all exact in binary. None has the forward 100.
LAWS = {
    "ordinary": [(1, 4.5, 0.25)],
    "narrow": [(1, 4.609375, 2**-12)],
    "wide": [(1, -3, 16)],
    "signed": [(1.5, 4.5, 0.125), (-0.5, 4.625, 0.25)],
    "rare narrow peak": [(1 - 2**-20, 4.5, 0.25), (2**-20, 4.625, 2**-10)],
}


def transform_of(law):
    return lambda z: sum(weight * np.exp(z * mean + z * z * variance / 2) for weight, mean, variance in law)


def black_scholes(law, legs):
    total = mp.zero
    for weight, mean, variance in law:
        for leg in legs:
            low = -mp.inf if leg.low is None else real(leg.low)
            high = max(low, mp.inf if leg.high is None else real(leg.high))
            asset = real(leg.asset) * mp.exp(mean + variance / 2)
            for amount, centre in (real(leg.cash), mean), (asset, mean + variance):
                upper, lower = (mp.ncdf(end, centre, mp.sqrt(variance)) for end in (high, low))
                total += weight * amount * (upper - lower)
    return total


@pytest.mark.parametrize("digits", [4, 11, 16])
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("payoff", PAYOFFS)
def test_closed_forms_lie_within_a_small_stated_error(payoff, law, digits):
    legs = PAYOFFS[payoff]
    result, exact = invert(transform_of(LAWS[law]), legs, digits), black_scholes(LAWS[law], legs)
    size = sum(abs(leg.cash) + 150 * abs(leg.asset) for leg in legs)
    assert abs(real(result.value) - exact) <= result.error <= size / 10**digits
    assert result.value >= 0 or exact < 0


def test_fifty_digits_leave_the_global_precision_alone():
    before = ctx.prec
    result = invert(transform_of(LAWS["ordinary"]), PAYOFFS["put"], 50)
    assert abs(real(result.value) - black_scholes(LAWS["ordinary"], PAYOFFS["put"])) <= result.error < 2e-49
    assert ctx.prec == before


@pytest.mark.parametrize(("digits", "kind"), [(11, np.complex128), (12, acb)])
def test_a_put_takes_few_nodes_all_in_the_strip(digits, kind):
    nodes = []

    def transform(z):
        nodes.extend(z)
        return transform_of(LAWS["ordinary"])(z)

    invert(transform, PAYOFFS["put"], digits)
    assert len(nodes) < 300
    assert all(isinstance(z, kind) and 0 <= z.real <= 1 for z in nodes)


def test_a_transform_that_cancels_gets_more_precision():
    plain = transform_of(LAWS["ordinary"])
    result = invert(lambda z: (plain(z) + 10**45) - 10**45, PAYOFFS["put"], 15)
    assert abs(real(result.value) - black_scholes(LAWS["ordinary"], PAYOFFS["put"])) <= result.error < 1e-12


@pytest.mark.parametrize(
    "transform",
    [
        pytest.param(lambda z: np.exp(4.5 * z), id="point mass"),
        pytest.param(transform_of([(0.875, 4.5, 0.25), (0.125, 4.625, 0)]), id="small atom"),
        pytest.param(lambda z: np.exp(4.5 * z) * np.cosh(z / 20) ** 64, id="coin flips"),
        pytest.param(lambda z: z * np.nan, id="not a number"),
    ],
)
def test_what_cannot_be_inverted_is_refused(transform):
    with pytest.raises(NoValue):
        invert(transform, PAYOFFS["digital"], 10)
