"""Time in an SDE: the name t, or any coordinate with drift 1 and no noise."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy as sp

from numeric.reference.legs import NoValue
from symcheck.problems.dynamics import Dynamics
from symcheck.references import arrays
from symcheck.schemes.run import T

MAX_PERIODS = 100


@dataclass(frozen=True)
class Timed:
    """An SDE whose clocks have left the state. Its coefficients read `time`, which runs from 0 to T, in their place.

    They are smooth between any two of `times`, which begin with 0 and end with T.
    """

    dynamics: Dynamics
    time: sp.Symbol
    times: list[float]
    depends_on_time: bool

    def samples(self, count: int) -> np.ndarray:
        """So many times inside each period, from very near its start to very near its end."""
        return np.concatenate([a + (b - a) * np.linspace(1e-6, 1 - 1e-6, count) for a, b in pairwise(self.times)])


def clocks(dynamics: Dynamics) -> list[sp.Symbol]:
    return [x for x in dynamics.state if dynamics.drift[x] == 1 and dynamics.covariance(x, x) == 0]


def timed(dynamics: Dynamics) -> Timed:
    """Raises NoValue if nothing but clocks is left, or if the coefficients switch too often."""
    time, values, horizon = sp.Dummy("time", real=True), dynamics.problem.values, float(dynamics.number(T))
    now = {clock: values[clock] + time for clock in clocks(dynamics)}
    state = [x for x in dynamics.state if x not in now]
    if not state:
        raise NoValue("the payoff reads nothing but the time")
    rest = dynamics.rewritten(
        payoff=dynamics.payoff.xreplace(now).xreplace({time: values[T]}),
        drift={x: dynamics.drift[x].xreplace(now) for x in state},
        rows={x: [entry.xreplace(now) for entry in dynamics.rows.get(x, [])] for x in state},
    )
    coefficients = rest.coefficients
    candidates = [*arrays.centres(coefficients, time), *arrays.switches(coefficients)]
    cuts = arrays.zeros(candidates, time, np.linspace(0, horizon, 4097))
    cuts = cuts[(1e-12 * horizon < cuts) & (cuts < (1 - 1e-12) * horizon)]
    if len(cuts) >= MAX_PERIODS:
        raise NoValue("the coefficients switch too often")
    return Timed(rest, time, [0.0, *map(float, cuts), horizon], depends_on_time=coefficients.has(time))


def if_timed(dynamics: Dynamics) -> Timed | None:
    """The same, or None if the SDE has no clock or is refused."""
    try:
        return timed(dynamics) if clocks(dynamics) else None
    except NoValue:
        return None
