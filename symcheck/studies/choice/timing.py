"""The processor time of one step of one path, for several schemes side by side."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress

from symcheck.grids.plan import Plan
from symcheck.problems.problem import BrokenPath
from symcheck.simulation import streams
from symcheck.simulation.compiled import Compiled
from symcheck.simulation.sampler import Simulation
from symcheck.simulation.settings import Settings

LEAST_PATHS = 2**10
LEAST_TIME = 0.015  # seconds, for one timing
ROUNDS = 5


class Stopwatch:
    """Times a scheme on a grid, with pseudo-random noise on one thread. Raises BrokenPath if it blows up there."""

    def __init__(self, compiled: Compiled, steps: int, seed: int) -> None:
        self._compiled, self._steps, self._settings = compiled, steps, Settings("mc", seed=seed, threads=1)
        self._paths, self.step_time = LEAST_PATHS, math.inf
        self.run()  # loads the machine code
        with suppress(BrokenPath):  # a rare path, which is left out of the timing
            while self.run() < LEAST_TIME:
                self._paths *= 2
            return
        self._paths //= 2

    def run(self) -> float:
        """The seconds of one run, which always takes the same paths. `step_time` keeps the best so far."""
        simulation = Simulation(self._compiled, Plan(1, self._steps), self._settings, streams.TIMING)
        start = time.process_time()
        simulation.sample(self._paths)
        elapsed = time.process_time() - start
        if elapsed > 0:  # a coarse clock may not have ticked
            self.step_time = min(self.step_time, elapsed / (simulation.samples * self._steps))
        return elapsed


def take_turns(watches: Sequence[Stopwatch]) -> None:
    """Time each again in turn, so that a machine whose speed drifts favours none of them."""
    for _ in range(ROUNDS):
        for watch in watches:
            watch.run()
