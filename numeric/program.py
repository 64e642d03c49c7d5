"""The plain data that describes a simulation: straight-line programs and their numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

INPUTS = ("state", "noise", "outputs", "constant")
QUANTILE = "chisquare_quantile"  # a noncentral chi-square draw from its degrees, its noncentrality and a normal
DRAWS = ("poisson", "noncentral_chisquare", QUANTILE)


@dataclass(frozen=True)
class Instruction:
    """An input with its index, or an operation on the values of earlier instructions.

    The operations are the draws, those of `numeric.kernel.operations`, and "root": an unknown of a `System`, whose
    argument is the value that the search starts from. A condition is 1, 0 or NaN.
    """

    operation: str
    args: tuple[int, ...]


@dataclass(frozen=True)
class System:
    """Equations for some "root" instructions, in the numbers of the instructions that evaluate them."""

    roots: tuple[int, ...]
    residuals: tuple[int, ...]
    jacobian: tuple[tuple[int, int, int], ...]  # the row, the column and the value of each entry that is not zero
    scales: tuple[int, ...]  # of each residual's rounding error; none if the equations are linear
    margins: tuple[int, ...]  # values that are positive on the start's side of each pole
    orientation: int  # a value with the sign that the determinant has at h = 0

    @property
    def values(self) -> tuple[int, ...]:
        """All that an iteration evaluates."""
        return (*self.residuals, *(value for _, _, value in self.jacobian), *self.scales, *self.margins)


@dataclass(frozen=True)
class Program:
    """Straight-line code. It holds neither names nor numbers, so new values compile nothing."""

    instructions: tuple[Instruction, ...]
    state: tuple[int, ...]  # the new state, if the program is a step
    outputs: tuple[int, ...] = ()  # a step's coupling weights, then what it hands to its follower; or a payoff
    systems: tuple[System, ...] = ()

    def fixed_inputs(self, system: System) -> list[int]:
        """The values that a system's equations read, and that stay the same while its roots are sought."""
        moving = set(system.roots)
        for number in range(max(system.roots) + 1, max(system.values) + 1):
            instruction = self.instructions[number]
            if instruction.operation not in INPUTS and not moving.isdisjoint(instruction.args):
                moving.add(number)
        read = {arg for number in moving.difference(system.roots) for arg in self.instructions[number].args}
        return sorted(read.union(system.values) - moving)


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
    other_payoffs: tuple[tuple[Program, tuple[float, ...]], ...] = ()  # read from the same paths, with their constants

    @property
    def payoffs(self) -> tuple[tuple[Program, tuple[float, ...]], ...]:
        return ((self.payoff, self.payoff_constants), *self.other_payoffs)


class PathFailure(Exception):
    """A path left the finite numbers. Holds the inputs of the step, or with no size those of a numbered payoff."""

    def __init__(
        self, size: Fraction | None, state: tuple[float, ...], noise: tuple[float, ...], payoff: int = 0
    ) -> None:
        super().__init__(size, state, noise, payoff)
        self.size, self.state, self.noise, self.payoff = size, state, noise, payoff
