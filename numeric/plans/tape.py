"""A tape: the list of commands that simulates all of a term's time grids on one Brownian path.

`numeric.sampling.machine` runs it, with three kinds of register:

- A *branch* holds the state of the scheme on one grid. Grids that start alike share a branch until they part.
- The *current noise* holds one step's standard normals. It is drawn from a *pool* of Brownian increments.
- A *sum* adds up the normals of some fine steps, to give those of the coarse step that spans them.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple


class Op(IntEnum):
    """What a command does. The method of `Tape` with the same name describes each."""

    OPEN = 0
    DRAW = 1
    STEP = 2
    COPY = 3
    CLEAR = 4
    ADD = 5
    WEIGH = 6
    USE = 7


class Command(NamedTuple):
    op: Op
    target: int  # the pool, branch or sum that it acts on
    operand: int = 0  # STEP: the index of the step size. COPY: the source branch. USE: 1 to normalise the sum.
    factor: float = 0.0  # ADD: the factor of the noise. STEP: 1 if the branch leads.


@dataclass(frozen=True)
class Pool:
    """The Brownian increments of some consecutive cells of time, which add up to one cell of the parent."""

    lengths: tuple[Fraction, ...]  # one period of the cells' lengths, relative to each other
    repeats: int
    parent: int | None


@dataclass
class Tape:
    """Segments of commands. Each runs some number of times, which may depend on where a grid is refined."""

    segments: list[list[Command]] = field(default_factory=list)
    repeats: list[int] = field(default_factory=list)  # of each segment
    gaps: list[int] = field(default_factory=list)  # the segments whose repeats a placement sets, in order
    sizes: list[Fraction] = field(default_factory=list)  # the step sizes, as fractions of T
    pools: list[Pool] = field(default_factory=list)
    signs: list[float] = field(default_factory=lambda: [1.0])  # the factor of each branch's payoff in the sample
    sums: int = 0  # how many are used

    def start_segment(self, repeats: int = 1) -> None:
        self.segments.append([])
        self.repeats.append(repeats)

    def start_gap(self) -> None:
        """Start a segment for the plain steps between refined ones, whose number the placement decides."""
        self.gaps.append(len(self.segments))
        self.start_segment(repeats=0)

    def open(self, pool: Pool) -> int:
        """Start a segment that lays out a new pool's noise, and return the pool's index. Only Sobol points need it."""
        index = len(self.pools)
        self.pools.append(pool)
        self.start_segment()
        self._append(Command(Op.OPEN, index))
        return index

    def draw(self, pool: int) -> None:
        """Make the pool's next increment the current noise."""
        self._append(Command(Op.DRAW, pool))

    def step(self, branch: int, size: Fraction, *, leads: bool = False) -> None:
        """Advance a branch on the current noise. One that leads makes the exact draws, which the others then reuse."""
        if size not in self.sizes:
            self.sizes.append(size)
        self._append(Command(Op.STEP, branch, operand=self.sizes.index(size), factor=float(leads)))

    def copy(self, branch: int, *, source: int) -> None:
        """Give a branch the state of another."""
        self._append(Command(Op.COPY, branch, operand=source))

    def clear(self, total: int) -> None:
        """Set a sum to zero."""
        self.sums = max(self.sums, total + 1)
        self._append(Command(Op.CLEAR, total))

    def add(self, total: int, *, factor: float) -> None:
        """Add the current noise to a sum, times a factor."""
        self._append(Command(Op.ADD, total, factor=factor))

    def weigh(self, total: int) -> None:
        """Add the current noise to a sum, times the coupling weights that the last step gave."""
        self._append(Command(Op.WEIGH, total))

    def use(self, total: int, *, normalise: bool = False) -> None:
        """Make a sum the current noise. With `normalise`, first divide it by the Euclidean norm of its weights."""
        self._append(Command(Op.USE, total, operand=int(normalise)))

    def _append(self, command: Command) -> None:
        self.segments[-1].append(command)
