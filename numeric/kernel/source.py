"""The source of a program's kernel: a branch-free loop over the lanes of a tile, and more for draws and roots."""

import re
from functools import lru_cache

from numeric.kernel.intrinsics import TILE
from numeric.kernel.loops import computed, draws, loop, stored_rows
from numeric.kernel.operations import IMPORTS
from numeric.kernel.search import Search
from numeric.program import QUANTILE, Program


@lru_cache(maxsize=64)
def output_rows(program: Program) -> int:
    """The rows of `outputs` that a kernel needs: for its outputs, its draws and roots, and scratch."""
    rows = len(program.outputs) + len(stored_rows(program))
    if draws(program):
        from numeric.kernel.draws import SCRATCH

        rows += 2 + SCRATCH  # with a draw's two parameters
    return max([rows, *(Search(program, system).end for system in program.systems)])


def _draw_lines(program: Program, number: int) -> list[str]:
    """A loop that stores the parameters of the draw with this number, and the call of its sampler."""
    drawn, instruction = stored_rows(program), program.instructions[number]
    first_free = (len(program.outputs) + len(drawn)) * TILE
    source, varying = "generator", instruction.args
    if instruction.operation == QUANTILE:  # it reads a table, and no random numbers
        source, varying = f"v{int(varying[0])}", varying[1:]
    places = [first_free + i * TILE for i in range(len(varying))]
    stores = [f"outputs[i + {place}] = v{int(arg)}" for place, arg in zip(places, varying, strict=True)]
    result, scratch = drawn[number] * TILE, first_free + 2 * TILE
    rows = ", ".join(f"ahead(outputs, {place})" for place in (result, *places, scratch))
    return [
        *loop([*computed(program, varying), *stores]),
        f"{instruction.operation}({source}, {rows}, lanes)",
    ]


def _result_lines(program: Program) -> list[str]:
    """The loop that stores the new state and the outputs, and the return of the first lane that failed."""
    results = [int(v) for v in dict.fromkeys((*program.state, *program.outputs))]
    body = computed(program, results)
    body.append("ok = " + " & ".join(f"(abs(v{v}) < math.inf)" for v in results))
    for row, v in enumerate(program.state):
        body.append(f"state[i + {row * TILE}] = pick(ok, v{int(v)}, state[i + {row * TILE}])")
    for row, v in enumerate(program.outputs):
        body.append(f"outputs[i + {row * TILE}] = v{int(v)}")
    body.append(f"failed = min(failed, {TILE} if ok else i)")
    return [f"failed = {TILE}", *loop(body), "return failed"]


def kernel_source(program: Program) -> str:
    """The Python source of a program's kernel. It holds only operation names and integers, never a user's text.

    A lane whose results are not finite keeps its old state, from which the failure can be traced.
    """
    drawn = draws(program)
    searches = {system.roots[0]: Search(program, system) for system in program.systems}
    stages = {number: _draw_lines(program, number) for number in drawn}
    stages |= {number: search.lines() for number, search in searches.items()}
    lines = [*(line for number in sorted(stages) for line in stages[number]), *_result_lines(program)]
    read = set(re.findall(r"\bv[0-9]+", " ".join(lines)))
    constants = [
        f"v{number} = constants[{int(instruction.args[0])}]"
        for number, instruction in enumerate(program.instructions)
        if instruction.operation == "constant" and f"v{number}" in read
    ]
    operations = sorted({program.instructions[number].operation for number in drawn})
    samplers = "".join(
        f"from numeric.kernel.{'quantile' if operation == QUANTILE else 'draws'} import {operation}\n"
        for operation in operations
    )
    solvers = "".join(search.definitions() for search in searches.values())
    return (
        f"{IMPORTS}{samplers}{solvers}from numba import cfunc\n\n"
        "@cfunc(KERNEL, cache=True, error_model='numpy')\n"
        "def kernel(state, noise, constants, outputs, generator, lanes):\n"
    ) + "".join(f"    {line}\n" for line in (*constants, *lines))
