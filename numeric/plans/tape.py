"""A tape: the steps, copies and sums of noise that simulate a term's grids on one Brownian path."""

from dataclasses import dataclass, field
from enum import IntEnum
from fractions import Fraction


class Op(IntEnum):
    """An order is (op, a, b, factor). A branch holds a state, and a sum gathers normals for a longer step."""

    OPEN = 0  # lay out the noise of pool a; only quasi-random sampling needs to
    DRAW = 1  # the next noise of pool a becomes the current noise
    STEP = 2  # advance branch a by step size number b, on the current noise; with a factor, it leads the others
    COPY = 3  # branch a becomes a copy of branch b
    CLEAR = 4  # empty sum a
    ADD = 5  # add the current noise to sum a, times the factor
    WEIGH = 6  # add the current noise to sum a, times the weights of the last step
    USE = 7  # sum a becomes the current noise; with b, it is first divided by the size of its weights


@dataclass(frozen=True)
class Pool:
    """The Brownian increments of some consecutive cells of time, which add up to one cell of the parent."""

    lengths: tuple[Fraction, ...]  # one period of the cells' lengths, relative to each other
    repeats: int
    parent: int | None


@dataclass
class Tape:
    """Segments of orders. Each runs some number of times, which may depend on where a grid is refined."""

    segments: list[list[tuple[Op, int, int, float]]] = field(default_factory=list)
    repeats: list[int] = field(default_factory=list)
    gaps: list[int] = field(default_factory=list)  # the segments whose repeats a placement sets, in order
    sizes: list[Fraction] = field(default_factory=list)  # the step sizes, as fractions of T
    pools: list[Pool] = field(default_factory=list)
    signs: list[float] = field(default_factory=lambda: [1.0])  # each branch's share of the sample
    sums: int = 0

    def segment(self, repeats: int | None = 1) -> None:
        """Start a segment. None leaves its repeats to the placement."""
        if repeats is None:
            self.gaps.append(len(self.segments))
        self.segments.append([])
        self.repeats.append(repeats or 0)

    def order(self, op: Op, a: int, b: int = 0, factor: float = 0.0) -> None:
        self.segments[-1].append((op, a, b, factor))
        if op is Op.CLEAR:
            self.sums = max(self.sums, a + 1)

    def step(self, branch: int, size: Fraction, leads: bool = False) -> None:
        if size not in self.sizes:
            self.sizes.append(size)
        self.order(Op.STEP, branch, self.sizes.index(size), leads)

    def open(self, pool: Pool) -> int:
        self.pools.append(pool)
        self.segment()
        self.order(Op.OPEN, len(self.pools) - 1)
        return len(self.pools) - 1
