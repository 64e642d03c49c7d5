import numpy as np
import pytest

from numeric.estimators.orders import fit_order

STEPS = np.array([2, 3, 4, 5])


@pytest.mark.parametrize(
    ("errors", "expected", "verdict", "reason"),
    [
        (STEPS**-2.0, 2, "confirmed", ""),
        (STEPS**-3.0, 2, "confirmed", ""),
        (STEPS**-2.0 - STEPS**-4.0 / 2, 3, "contradicted", "more slowly"),
        (1 + 0.0 * STEPS, 1, "contradicted", "does not converge"),
        (STEPS**-1.0 - 3.5 * STEPS**-2.0, 1, "inconclusive", "change sign"),
        (STEPS**-1.0 - 5.5 * STEPS**-2.0, 2, "inconclusive", "shooting up"),
        (STEPS**-1.0 + 6 * STEPS**-2.0, 2, "inconclusive", "still falling"),
        (1 / (20 + STEPS**2.0), 2, "inconclusive", "still be rising"),
        (
            np.array([1, 1.5**-2.8, 1.5**-2.8 * (4 / 3) ** -1.9, 1.5**-2.8 * (4 / 3) ** -1.9 * 1.25**-2.1]),
            4,
            "inconclusive",
            "rising",
        ),
        (1e-6 * STEPS**-2.0, 2, "inconclusive", "clear of their noise"),
    ],
)
def test_verdicts(errors, expected, verdict, reason):
    fit = fit_order(STEPS, errors, [1e-6] * 4, expected)
    assert fit.verdict == verdict
    assert reason in fit.reason


def test_the_interval_covers_the_slope():
    random, noise = np.random.default_rng(0), 0.05 * STEPS**-2.0
    fits = [fit_order(STEPS, STEPS**-2.0 + noise * random.normal(size=4), noise, 2) for _ in range(1000)]
    assert np.mean([fit.interval[0] < 2 < fit.interval[1] for fit in fits]) > 0.99 - 4 * np.sqrt(0.01 * 0.99 / 1000)
