"""The source of a program's kernel: a branch-free loop over the lanes of a tile, and one more for each draw."""

from collections.abc import Iterable

from numeric.kernel.intrinsics import TILE
from numeric.kernel.operations import IMPORTS, TEMPLATES
from numeric.program import DRAWS, INPUTS, Program


def _draws(program: Program) -> dict[int, int]:
    """The row of the outputs that holds each draw."""
    numbers = [number for number, instruction in enumerate(program.instructions) if instruction.operation in DRAWS]
    return {number: len(program.outputs) + i for i, number in enumerate(numbers)}


def output_rows(program: Program) -> int:
    """The rows of `outputs` that a kernel needs: for its outputs, its draws, two parameters, and scratch."""
    if not _draws(program):
        return len(program.outputs)
    from numeric.kernel.draws import SCRATCH

    return len(program.outputs) + len(_draws(program)) + 2 + SCRATCH


def _computed(program: Program, wanted: Iterable[int]) -> list[str]:
    """The assignments that these values need, in one lane."""
    needed, drawn, lines = set(wanted), _draws(program), []
    for number, instruction in reversed(list(enumerate(program.instructions))):
        operation, args = instruction.operation, [int(arg) for arg in instruction.args]
        if number not in needed or operation == "constant":
            continue
        if operation in DRAWS:
            lines.append(f"v{number} = outputs[i + {drawn[number] * TILE}]")
        elif operation in INPUTS:
            lines.append(f"v{number} = {operation}[i + {args[0] * TILE}]")
        else:
            lines.append(f"v{number} = " + TEMPLATES[operation].format(*(f"v{arg}" for arg in args)))
            needed.update(args)
    return lines[::-1]


def _loop(body: Iterable[str]) -> list[str]:
    return ["for i in range(lanes):", *(f"    {line}" for line in body)]


def _draw_lines(program: Program, number: int) -> list[str]:
    """A loop that stores the parameters of the draw with this number, and the call of its sampler."""
    drawn, instruction = _draws(program), program.instructions[number]
    first_free = (len(program.outputs) + len(drawn)) * TILE
    places = [first_free + i * TILE for i in range(len(instruction.args))]
    stores = [f"outputs[i + {place}] = v{int(arg)}" for place, arg in zip(places, instruction.args, strict=True)]
    result, scratch = drawn[number] * TILE, first_free + 2 * TILE
    rows = ", ".join(f"ahead(outputs, {place})" for place in (result, *places, scratch))
    return [
        *_loop([*_computed(program, instruction.args), *stores]),
        f"{instruction.operation}(generator, {rows}, lanes)",
    ]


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
    for number in drawn:
        lines += _draw_lines(program, number)
    lines += _result_lines(program)
    samplers = f"from numeric.kernel.draws import {', '.join(DRAWS)}\n" if drawn else ""
    return (
        f"{IMPORTS}{samplers}from numba import cfunc\n\n"
        "@cfunc(KERNEL, cache=True, error_model='numpy')\n"
        "def kernel(state, noise, constants, outputs, generator, lanes):\n"
    ) + "".join(f"    {line}\n" for line in lines)
