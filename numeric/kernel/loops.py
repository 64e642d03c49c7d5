"""The source of loops over the lanes of a tile, which compute some values of a program."""

from collections.abc import Iterable, Mapping

from numeric.kernel.intrinsics import TILE
from numeric.kernel.operations import TEMPLATES
from numeric.program import DRAWS, INPUTS, Program


def draws(program: Program) -> list[int]:
    return [number for number, instruction in enumerate(program.instructions) if instruction.operation in DRAWS]


def stored_rows(program: Program) -> dict[int, int]:
    """The row of the outputs that holds each draw and each root. Scratch follows them."""
    numbers = [*draws(program), *(int(root) for system in program.systems for root in system.roots)]
    return {number: len(program.outputs) + i for i, number in enumerate(numbers)}


def computed(program: Program, wanted: Iterable[int], kept: Mapping[int, int] | None = None) -> list[str]:
    """The assignments that these values need, in one lane. `kept` gives the rows of further values that are stored."""
    needed, stored, lines = set(wanted), {**stored_rows(program), **(kept or {})}, []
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


def block(head: str, body: Iterable[str]) -> list[str]:
    return [head, *(f"    {line}" for line in body)]


def loop(body: Iterable[str]) -> list[str]:
    return block("for i in range(lanes):", body)
