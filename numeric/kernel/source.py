"""The source of a program's kernel: a branch-free loop over the lanes of a tile, and more for draws and roots."""

from collections.abc import Iterable, Mapping

from numeric.kernel import newton
from numeric.kernel.intrinsics import TILE
from numeric.kernel.operations import IMPORTS, TEMPLATES
from numeric.program import DRAWS, INPUTS, Program, System


def _draws(program: Program) -> list[int]:
    return [number for number, instruction in enumerate(program.instructions) if instruction.operation in DRAWS]


def _stored(program: Program) -> dict[int, int]:
    """The row of the outputs that holds each draw and each root. Scratch follows them."""
    numbers = [*_draws(program), *(int(root) for system in program.systems for root in system.roots)]
    return {number: len(program.outputs) + i for i, number in enumerate(numbers)}


def _workspace_rows(system: System) -> int:
    return newton.matrix_row(len(system.roots), len(system.roots), 0)


def output_rows(program: Program) -> int:
    """The rows of `outputs` that a kernel needs: for its outputs, its draws and roots, and scratch."""
    scratch = [_workspace_rows(system) + len(program.fixed_inputs(system)) for system in program.systems]
    if _draws(program):
        from numeric.kernel.draws import SCRATCH

        scratch.append(2 + SCRATCH)  # with the draw's two parameters
    return len(program.outputs) + len(_stored(program)) + max(scratch, default=0)


def _computed(program: Program, wanted: Iterable[int], kept: Mapping[int, int] | None = None) -> list[str]:
    """The assignments that these values need, in one lane. `kept` gives the rows of further values that are stored."""
    needed, stored, lines = set(wanted), {**_stored(program), **(kept or {})}, []
    for number, instruction in reversed(list(enumerate(program.instructions))):
        operation, args = instruction.operation, [int(arg) for arg in instruction.args]
        if number not in needed or operation == "constant":
            continue
        if number in stored:
            lines.append(f"v{number} = outputs[i + {stored[number] * TILE}]")
        elif operation in INPUTS:
            lines.append(f"v{number} = {operation}[i + {args[0] * TILE}]")
        else:
            lines.append(f"v{number} = " + TEMPLATES[operation].format(*(f"v{arg}" for arg in args)))
            needed.update(args)
    return lines[::-1]


def _block(head: str, body: Iterable[str]) -> list[str]:
    return [head, *(f"    {line}" for line in body)]


def _loop(body: Iterable[str]) -> list[str]:
    return _block("for i in range(lanes):", body)


def _draw_lines(program: Program, number: int) -> list[str]:
    """A loop that stores the parameters of the draw with this number, and the call of its sampler."""
    drawn, instruction = _stored(program), program.instructions[number]
    first_free = (len(program.outputs) + len(drawn)) * TILE
    places = [first_free + i * TILE for i in range(len(instruction.args))]
    stores = [f"outputs[i + {place}] = v{int(arg)}" for place, arg in zip(places, instruction.args, strict=True)]
    result, scratch = drawn[number] * TILE, first_free + 2 * TILE
    rows = ", ".join(f"ahead(outputs, {place})" for place in (result, *places, scratch))
    return [
        *_loop([*_computed(program, instruction.args), *stores]),
        f"{instruction.operation}(generator, {rows}, lanes)",
    ]


class _Search:
    """The loops that find a system's roots."""

    def __init__(self, program: Program, system: System) -> None:
        self.program, self.system, self.size = program, system, len(system.roots)
        stored = _stored(program)
        self.first_scratch = len(program.outputs) + len(stored)
        fixed = [v for v in program.fixed_inputs(system) if program.instructions[v].operation != "constant"]
        self.kept = {int(v): self.first_scratch + _workspace_rows(system) + i for i, v in enumerate(fixed)}
        self.first_root = stored[system.roots[0]]
        self.work = f"ahead(outputs, {self.first_scratch * TILE})"
        self.rows = f"ahead(outputs, {self.first_root * TILE}), {self.work}"
        offsets = [0, *(int(column - row) for row, column, _ in system.jacobian)]
        self.arguments = f"{self.rows}, {self.size}, {-min(offsets)}, {max(offsets)}"

    def lines(self) -> list[str]:
        """A single equation tries the plain method first, which needs only one pass over the tile an iteration."""
        restart = f"newton.restart({self.arguments}, lanes)"
        if not self.system.scales:
            return [*self._start(), restart, *self._evaluation(), f"newton.linear_step({self.arguments}, lanes)"]
        step = [f"if not newton.safeguarded_step({self.arguments}, iteration, lanes):", "    break"]
        safeguarded = [restart, *_block("for iteration in range(newton.ITERATIONS):", [*self._evaluation(), *step])]
        if self.size > 1:
            return [*self._start(), *safeguarded]
        return [*self._start(), *self._plain(), *_block(f"if newton.unfinished({self.work}, lanes):", safeguarded)]

    def _store(self, row: int, value: str) -> str:
        return f"outputs[i + {(self.first_scratch + int(row)) * TILE}] = {value}"

    def _residual(self, position: int) -> str:
        """Beyond a pole the first residual is NaN, so that the search turns back."""
        residual = f"v{int(self.system.residuals[position])}"
        inside = " & ".join(f"(v{int(margin)} > 0.0)" for margin in self.system.margins)
        return f"pick({inside}, {residual}, math.nan)" if inside and position == 0 else residual

    def _start(self) -> list[str]:
        starts = [int(self.program.instructions[root].args[0]) for root in self.system.roots]
        body = _computed(self.program, [*starts, *self.kept, self.system.orientation])
        body += [f"outputs[i + {row * TILE}] = v{v}" for v, row in self.kept.items()]
        for k, start in enumerate(starts):
            body.append(f"outputs[i + {(self.first_root + k) * TILE}] = v{start}")
            body.append(self._store(newton.vector_row(newton.BASE, self.size, k), f"v{start}"))
        return _loop([*body, f"newton.begin({self.work}, i, v{int(self.system.orientation)})"])

    def _plain(self) -> list[str]:
        system = self.system
        slopes = [int(value) for _, _, value in system.jacobian]
        body = _computed(self.program, [*system.residuals, *slopes, *system.margins], self.kept)
        slope = f"v{slopes[0]}" if slopes else "0.0"
        body.append(f"busy += newton.plain_step({self.rows}, i, {self._residual(0)}, {slope})")
        iteration = ["busy = 0", *_loop(body), "if busy == 0:", "    break"]
        return _block("for iteration in range(newton.PLAIN_ITERATIONS):", iteration)

    def _evaluation(self) -> list[str]:
        system, size = self.system, self.size
        body = _computed(self.program, system.values, self.kept)
        body += [self._store(newton.vector_row(newton.RESIDUAL, size, k), self._residual(k)) for k in range(size)]
        body += [
            self._store(newton.vector_row(newton.SCALE, size, k), f"v{int(v)}") for k, v in enumerate(system.scales)
        ]
        body += [self._store(newton.matrix_row(size, row, column), f"v{int(v)}") for row, column, v in system.jacobian]
        return _loop(body)


def _result_lines(program: Program) -> list[str]:
    """The loop that stores the new state and the outputs, and the return of the first lane that failed."""
    results = [int(v) for v in dict.fromkeys((*program.state, *program.outputs))]
    body = _computed(program, results)
    body.append("ok = " + " & ".join(f"(abs(v{v}) < math.inf)" for v in results))
    for row, v in enumerate(program.state):
        body.append(f"state[i + {row * TILE}] = pick(ok, v{int(v)}, state[i + {row * TILE}])")
    for row, v in enumerate(program.outputs):
        body.append(f"outputs[i + {row * TILE}] = v{int(v)}")
    body.append(f"failed = min(failed, {TILE} if ok else i)")
    return [f"failed = {TILE}", *_loop(body), "return failed"]


def kernel_source(program: Program) -> str:
    """The Python source of a program's kernel. It holds only operation names and integers, never a user's text.

    A lane whose results are not finite keeps its old state, from which the failure can be traced.
    """
    lines = [
        f"v{number} = constants[{int(instruction.args[0])}]"
        for number, instruction in enumerate(program.instructions)
        if instruction.operation == "constant"
    ]
    drawn = _draws(program)
    stages = {number: _draw_lines(program, number) for number in drawn}
    stages |= {system.roots[0]: _Search(program, system).lines() for system in program.systems}
    for number in sorted(stages):
        lines += stages[number]
    lines += _result_lines(program)
    samplers = f"from numeric.kernel.draws import {', '.join(DRAWS)}\n" if drawn else ""
    solver = "from numeric.kernel import newton\n" if program.systems else ""
    return (
        f"{IMPORTS}{samplers}{solver}from numba import cfunc\n\n"
        "@cfunc(KERNEL, cache=True, error_model='numpy')\n"
        "def kernel(state, noise, constants, outputs, generator, lanes):\n"
    ) + "".join(f"    {line}\n" for line in lines)
