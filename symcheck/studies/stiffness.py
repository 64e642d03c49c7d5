"""How many steps the drift's own time scales call for, judged by its Jacobian at the start."""

import math

import numpy as np

from symcheck.algebra import balls
from symcheck.problems.dynamics import Dynamics
from symcheck.problems.problem import Problem
from symcheck.schemes.run import T

LARGEST_ENTRY = 10**100  # keeps the eigenvalues and their squares finite


class Stiffness:
    """The eigenvalues of T times the drift's Jacobian, on the coordinates that the payoff depends on.

    They describe the start alone. A derivative that has no value there counts as 0.
    """

    def __init__(self, problem: Problem) -> None:
        dynamics = Dynamics(problem, digits=16)
        jacobian = np.zeros((len(dynamics.state), len(dynamics.state)))
        for row, x in enumerate(dynamics.state):
            for column, y in enumerate(dynamics.state):
                entry = balls.evaluate(T * dynamics.drift[x].diff(y), problem.values) or 0
                jacobian[row, column] = max(min(entry, LARGEST_ENTRY), -LARGEST_ENTRY)
        self._eigenvalues = np.linalg.eigvals(jacobian)

    @property
    def ratio(self) -> float:
        """T over the drift's shortest time scale."""
        return float(np.abs(self._eigenvalues).max())

    def resolving_steps(self, order: int) -> int:
        """The steps from which the errors of a scheme of this order can be expected to fall.

        A mode with eigenvalue z gains a relative error of (|z|/steps)**order in each of its time scales. Those errors
        add up for as long as the mode lasts, so an oscillation needs far more steps than a decay.
        """
        sizes = np.abs(self._eigenvalues)
        lifetimes = sizes / np.maximum(-self._eigenvalues.real, 1.0)
        return math.ceil((sizes * lifetimes ** (1 / order)).max())
