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
    """The outputs proper, the draws, two rows for a draw's parameters, and its scratch memory."""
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


def kernel_source(program: Program) -> str:
    """Built from operation names and integers alone, so it can hold none of a user's text.

    A lane whose results are not finite keeps its old state, from which the failure can be traced.
    """
    numbered, drawn = list(enumerate(program.instructions)), _draws(program)
    lines = [f"v{number} = constants[{int(i.args[0])}]" for number, i in numbered if i.operation == "constant"]
    free = (len(program.outputs) + len(drawn)) * TILE
    for number, row in drawn.items():
        operation, args = program.instructions[number].operation, program.instructions[number].args
        places = [free + i * TILE for i in range(len(args))]
        lines += _loop(
            [*_computed(program, args), *(f"outputs[i + {p}] = v{int(a)}" for p, a in zip(places, args, strict=True))]
        )
        rows = ", ".join(f"ahead(outputs, {place})" for place in (row * TILE, *places, free + 2 * TILE))
        lines.append(f"{operation}(generator, {rows}, lanes)")
    results = [int(v) for v in dict.fromkeys((*program.state, *program.outputs))]
    body = [*_computed(program, results), "ok = " + " & ".join(f"(abs(v{v}) < math.inf)" for v in results)]
    body += [f"state[i + {r * TILE}] = pick(ok, v{int(v)}, state[i + {r * TILE}])" for r, v in enumerate(program.state)]
    body += [f"outputs[i + {r * TILE}] = v{int(v)}" for r, v in enumerate(program.outputs)]
    lines += [f"failed = {TILE}", *_loop([*body, f"failed = min(failed, {TILE} if ok else i)"]), "return failed"]
    samplers = f"from numeric.kernel.draws import {', '.join(DRAWS)}\n" * bool(drawn)
    return (
        f"{IMPORTS}{samplers}from numba import cfunc\n\n"
        "@cfunc(KERNEL, cache=True, error_model='numpy')\n"
        "def kernel(state, noise, constants, outputs, generator, lanes):\n"
    ) + "".join(f"    {line}\n" for line in lines)
