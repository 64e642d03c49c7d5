"""The plain data that describes a simulation: straight-line programs and their numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

INPUTS = ("state", "noise", "outputs", "constant")
DRAWS = ("poisson", "noncentral_chisquare")


@dataclass(frozen=True)
class Instruction:
    """An input with its index, or an operation on the values of earlier instructions.

    The operations are the draws, and those of `numeric.kernel.operations`. A condition is 1, 0 or NaN.
    """

    operation: str
    args: tuple[int, ...]


@dataclass(frozen=True)
class Program:
    """Straight-line code. It holds neither names nor numbers, so new values compile nothing."""

    instructions: tuple[Instruction, ...]
    state: tuple[int, ...]  # the new state, if the program is a step
    outputs: tuple[int, ...] = ()  # a step's coupling weights, then what it hands to its follower; or a payoff


@dataclass(frozen=True)
class Noise:
    """How one of a step's noises is fed. Each is a standard normal, which the step turns into its law."""

    smooth: bool = True  # the step is smooth in it, so it gains from a Brownian path construction
    fresh: bool = False  # under pseudo-random sampling, a coarse step draws it anew


@dataclass(frozen=True)
class PathProgram:
    """A scheme and a payoff at given values.

    Where the step draws a coordinate exactly, only the finest of some coupled grids runs it. The others run the
    `follower`, which takes that coordinate from the step's outputs. Elsewhere the two are the same program.
    """

    step: Program
    follower: Program
    payoff: Program
    start: tuple[float, ...]
    noises: tuple[Noise, ...]
    constants: Mapping[Fraction, tuple[float, ...]]  # for each step size, as a fraction of T
    payoff_constants: tuple[float, ...]


class PathFailure(Exception):
    """A path left the finite numbers. Holds the inputs of the step, or of the payoff if there is no size."""

    def __init__(self, size: Fraction | None, state: tuple[float, ...], noise: tuple[float, ...]) -> None:
        super().__init__(size, state, noise)
        self.size, self.state, self.noise = size, state, noise
