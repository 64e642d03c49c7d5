"""The source of the part of a kernel that solves a system of equations."""

from numeric.kernel import newton
from numeric.kernel.intrinsics import TILE
from numeric.kernel.loops import block, computed, loop, stored_rows
from numeric.kernel.table import Table
from numeric.program import Program, System

LONGEST_COMPILED = 150  # statements that evaluate a system; more than that run from a table


class Search:
    """The loops that find a system's roots. They use the rows of the outputs up to `end`."""

    def __init__(self, program: Program, system: System) -> None:
        self._program, self._system, self._size = program, system, len(system.roots)
        stored = stored_rows(program)
        self._first_root, self._first_scratch = stored[system.roots[0]], len(program.outputs) + len(stored)
        first_margin = self._first_scratch + newton.matrix_row(self._size, self._size, 0)
        margin_rows = range(first_margin, first_margin + len(system.margins))
        fixed = [v for v in program.fixed_inputs(system) if program.instructions[v].operation != "constant"]
        self._kept = {int(v): row for row, v in enumerate(fixed, margin_rows.stop)}
        self.end = margin_rows.stop + len(fixed)
        self._work = f"ahead(outputs, {self._first_scratch * TILE})"
        self._rows = f"ahead(outputs, {self._first_root * TILE}), {self._work}"
        self._name, self._table = f"evaluate{int(system.roots[0])}", None
        if self._size > 1 and len(self._evaluation_body()) > LONGEST_COMPILED:
            stores = [*self._stores(), *zip(margin_rows, system.margins, strict=True)]
            self._table = Table(program, stored | self._kept, stores, self.end)
            for row in margin_rows:
                self._table.guard(self._vector_row(newton.RESIDUAL, 0), row)
            self.end = self._table.end

    def definitions(self) -> str:
        """What `lines` needs outside the kernel."""
        return "from numeric.kernel import newton\n" + (self._table.source(self._name) if self._table else "")

    def lines(self) -> list[str]:
        """A single equation tries the plain method first, which needs only one pass over the tile an iteration."""
        offsets = [0, *(int(column - row) for row, column, _ in self._system.jacobian)]
        arguments = f"{self._rows}, {self._size}, {-min(offsets)}, {max(offsets)}"
        start, restart = self._start(), f"newton.restart({arguments}, lanes)"
        evaluation = [f"{self._name}(constants, outputs, lanes)"] if self._table else loop(self._evaluation_body())
        if not self._system.scales:
            return [*start, restart, *evaluation, f"newton.linear_step({arguments}, lanes)"]
        step = block(f"if not newton.safeguarded_step({arguments}, iteration, lanes):", ["break"])
        safeguarded = [restart, *block("for iteration in range(newton.ITERATIONS):", [*evaluation, *step])]
        if self._size > 1:
            return [*start, *safeguarded]
        return [*start, *self._plain(), *block(f"if newton.unfinished({self._work}, lanes):", safeguarded)]

    def _vector_row(self, vector: int, position: int) -> int:
        return self._first_scratch + newton.vector_row(vector, self._size, position)

    def _stores(self) -> list[tuple[int, int]]:
        """Each row that an evaluation fills, with its value. The first residual comes first."""
        system, first = self._system, self._first_scratch
        return [
            *((self._vector_row(newton.RESIDUAL, k), v) for k, v in enumerate(system.residuals)),
            *((self._vector_row(newton.SCALE, k), v) for k, v in enumerate(system.scales)),
            *((first + newton.matrix_row(self._size, row, column), v) for row, column, v in system.jacobian),
        ]

    def _first_residual(self) -> str:
        """It is NaN beyond a pole, so that the search turns back."""
        residual = f"v{int(self._system.residuals[0])}"
        inside = " & ".join(f"(v{int(margin)} > 0.0)" for margin in self._system.margins)
        return f"pick({inside}, {residual}, math.nan)" if inside else residual

    def _start(self) -> list[str]:
        system = self._system
        starts = [int(self._program.instructions[root].args[0]) for root in system.roots]
        stores = [(row, v) for v, row in self._kept.items()]
        stores += [(self._vector_row(newton.BASE, k), v) for k, v in enumerate(starts)]
        if self._size == 1:
            stores.append((self._first_root, starts[0]))
        body = computed(self._program, [*starts, *self._kept, system.orientation])
        body += [f"outputs[i + {row * TILE}] = v{v}" for row, v in stores]
        return loop([*body, f"newton.begin({self._work}, i, v{int(system.orientation)})"])

    def _plain(self) -> list[str]:
        system = self._system
        slopes = [int(value) for _, _, value in system.jacobian]
        body = computed(self._program, [*system.residuals, *slopes, *system.margins], self._kept)
        slope = f"v{slopes[0]}" if slopes else "0.0"
        body.append(f"busy += newton.plain_step({self._rows}, i, {self._first_residual()}, {slope})")
        iteration = ["busy = 0", *loop(body), *block("if busy == 0:", ["break"])]
        return block("for iteration in range(newton.PLAIN_ITERATIONS):", iteration)

    def _evaluation_body(self) -> list[str]:
        (first_row, _), *others = self._stores()
        return [
            *computed(self._program, self._system.values, self._kept),
            f"outputs[i + {first_row * TILE}] = {self._first_residual()}",
            *(f"outputs[i + {int(row) * TILE}] = v{int(v)}" for row, v in others),
        ]
