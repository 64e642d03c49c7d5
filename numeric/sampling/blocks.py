"""A block: some thousands of samples of one term, whose result depends on nothing but its description."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numeric.kernel.cache import load
from numeric.kernel.chisquare_table import with_tables
from numeric.kernel.source import output_rows
from numeric.plans.tape import Tape
from numeric.plans.terms import Term
from numeric.program import PathFailure, PathProgram
from numeric.sampling import machine
from numeric.sampling.lanes import MOMENTS
from numeric.sampling.paths import GROUPS, Paths, build_paths, no_paths
from numeric.sampling.resources import aligned_rows, kernel_address, new_generator, stream_seeds
from numeric.sampling.shared_path import PathStream
from numeric.sampling.sobol import sobol_table

REPLICATES = 32  # independent scrambles, from whose spread a quasi-random estimate takes its error
MAX_PLACEMENTS = 1024  # up to this many, quasi-random sampling visits them all


@dataclass(frozen=True)
class Stream:
    """The endless sequence of one term's samples. `key` tells its random numbers from all others.

    A later `generation` has independent random numbers, with which to continue the samples of an earlier one.
    """

    model: PathProgram
    term: Term
    quasi: bool
    weighted: bool
    key: tuple[int, ...]
    generation: int = 0

    @property
    def visited(self) -> int:
        """The placements that one scramble covers."""
        return min(self.term.placements, MAX_PLACEMENTS)

    @cached_property
    def tape(self) -> Tape:
        return self.term.tape(weighted=self.weighted, led=self.model.follower != self.model.step)

    @cached_property
    def paths(self) -> Paths:
        smooth = [noise.smooth for noise in self.model.noises]
        return build_paths(self.tape.pools, smooth) if self.quasi else no_paths(len(self.tape.pools))

    @cached_property
    def code(self) -> machine.Code:
        model, tape = self.model, self.tape
        commands = [command for segment in tape.segments for command in segment]
        rows = [*(model.constants[size] for size in tape.sizes), *(row for _, row in model.payoffs)]
        constants = np.zeros((len(rows), max(map(len, rows))))
        for padded, row in zip(constants, rows, strict=True):
            padded[: len(row)] = row
        return machine.Code(
            commands=np.array([(c.op, c.target, c.operand) for c in commands], np.int64),
            factors=np.array([c.factor for c in commands], float),
            segments=np.cumsum([0, *map(len, tape.segments)], dtype=np.int64),
            signs=np.array(tape.signs),
            start=np.array(model.start),
            constants=constants,
            smooth=np.array([noise.smooth for noise in model.noises], bool),
            fresh=np.array([noise.fresh for noise in model.noises], bool),
        )

    def kernels(self) -> tuple[int, int, np.ndarray]:
        """The addresses of the compiled step, follower and payoffs."""
        payoffs = np.array([kernel_address(program) for program, _ in self.model.payoffs], np.int64)
        return kernel_address(self.model.step), kernel_address(self.model.follower), payoffs

    def bound_code(self) -> tuple[machine.Code, Sequence[np.ndarray]]:
        """The code as this process runs it, and the tables of quantiles that it points to."""
        sizes = len(self.tape.sizes)
        steps, tables = with_tables(self.code.constants[:sizes], (self.model.step, self.model.follower))
        return self.code._replace(constants=np.vstack([steps, self.code.constants[sizes:]])), tables

    def workspace(self, random: np.random.Generator) -> machine.Workspace:
        model, tape = self.model, self.tape
        size, noises = len(model.start), max(len(model.noises), 1)
        return machine.Workspace(
            states=aligned_rows(size * len(tape.signs)),
            noise=aligned_rows(noises),
            sums=aligned_rows(2 * noises * tape.sums),
            cells=aligned_rows(self.paths.dimensions.size),
            outputs=aligned_rows(max(output_rows(model.step), output_rows(model.follower), 1)),
            spare=aligned_rows(GROUPS),
            cursors=np.zeros(len(tape.pools), np.int64),
            generator=new_generator(random),
            moments=np.zeros((len(model.payoffs) * (REPLICATES if self.quasi else 1), MOMENTS)),
            failure=np.zeros(1 + size + noises),
        )

    def failure(self, work: machine.Workspace) -> PathFailure:
        """What a run that has failed left in its workspace."""
        row, *inputs = work.failure.tolist()
        coordinates, payoff = len(self.model.start), int(row) - len(self.tape.sizes)
        state, noise = tuple(inputs[:coordinates]), tuple(inputs[coordinates:])
        if payoff < 0:
            return PathFailure(self.tape.sizes[int(row)], state, noise)
        return PathFailure(None, state, noise, payoff)

    def compile(self) -> None:
        """Do in the calling thread what would otherwise stall the first blocks."""
        self.kernels()
        load(machine.SOURCE)
        _ = self.bound_code(), self.paths  # the code, the tables and the paths are cached
        if self.quasi:
            sobol_table()


def block_random(stream: Stream, number: int) -> np.random.Generator:
    """The source of all that is random in one block."""
    return np.random.default_rng(stream_seeds(stream.key, stream.generation, (0, number)))


@dataclass(frozen=True)
class Block:
    """`count` samples; or, if quasi-random, that many points from `first` on in each of some scrambles.

    The scrambles are numbered through replicates and placements.
    """

    stream: Stream | PathStream
    number: int
    first: int
    count: int
    scrambles: range = range(1)

    @property
    def cost(self) -> float:
        return self.count * len(self.scrambles) * self.stream.term.cost

    def run(self) -> np.ndarray:
        """Simulate the samples, and return a row of moments for each replicate. Raises PathFailure if a path fails."""
        if isinstance(self.stream, PathStream):
            return self.stream.sample(self.number, self.count)
        return TapeBlock(self.stream, self.number, self.first, self.count, self.scrambles).run()


@dataclass(frozen=True)
class TapeBlock(Block):
    """A block of a plan's term."""

    stream: Stream

    def run(self) -> np.ndarray:
        return self.simulate().moments

    def simulate(self) -> machine.Workspace:
        """The memory that the run leaves: its moments, and the final states of its last tile."""
        stream = self.stream
        random = block_random(stream, self.number)
        work = stream.workspace(random)
        jobs = self._quasi_random_jobs(random) if stream.quasi else self._pseudo_random_jobs(random)
        sobol = sobol_table() if stream.quasi else np.zeros((0, 0), np.uint64)
        code, _tables = stream.bound_code()
        if not load(machine.SOURCE)(*stream.kernels(), code, stream.paths, jobs, work, sobol):
            raise stream.failure(work)
        return work

    def _pseudo_random_jobs(self, random: np.random.Generator) -> machine.Jobs:
        """Draw a uniform placement for every sample, and make a job of each, so that a tile shares one grid."""
        placements = self.stream.term.placements
        if placements <= self.count:
            ranks = np.arange(placements)
            counts = random.multinomial(self.count, np.full(placements, 1 / placements))
        else:
            ranks, counts = np.unique(random.integers(0, placements, self.count), return_counts=True)
        return self._jobs(ranks, first=0, samples=counts, replicates=0, keys=np.zeros(len(ranks), np.uint64))

    def _quasi_random_jobs(self, random: np.random.Generator) -> machine.Jobs:
        """A job for each scramble. Its placement is drawn at random only if there are too many to visit them all."""
        stream, numbers = self.stream, np.array(self.scrambles)
        replicates, ranks = np.divmod(numbers, stream.visited)
        if stream.visited < stream.term.placements:
            ranks = random.integers(0, stream.term.placements, len(numbers))
        seeds = stream_seeds(stream.key, stream.generation, (1,))
        keys = np.random.default_rng(seeds).integers(0, 2**64, self.scrambles.stop, np.uint64)
        return self._jobs(ranks, first=self.first, samples=self.count, replicates=replicates, keys=keys[numbers])

    def _jobs(
        self,
        ranks: np.ndarray,
        *,
        first: int,
        samples: np.ndarray | int,
        replicates: np.ndarray | int,
        keys: np.ndarray,
    ) -> machine.Jobs:
        """A job for each of the placements with these numbers."""
        tape = self.stream.tape
        repeats = np.tile(np.array(tape.repeats, np.int64), (len(ranks), 1))
        repeats[:, tape.gaps] = self.stream.term.gaps(ranks)
        spans = np.stack(np.broadcast_arrays(first, samples, replicates), axis=1).astype(np.int64)
        return machine.Jobs(repeats=repeats, spans=spans, keys=keys)
