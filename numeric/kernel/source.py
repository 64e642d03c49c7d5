"""The source of a program's kernel: one branch-free loop over the lanes of a tile."""

from numeric.kernel.intrinsics import TILE
from numeric.kernel.operations import IMPORTS, TEMPLATES
from numeric.program import Program


def kernel_source(program: Program) -> str:
    """Built from operation names and integers alone, so it can hold none of a user's text.

    A lane whose results are not finite keeps its old state, from which the failure can be traced.
    """
    before, body = [], []
    for number, instruction in enumerate(program.instructions):
        operation, args = instruction.operation, [int(arg) for arg in instruction.args]
        if operation == "constant":
            before.append(f"v{number} = constants[{args[0]}]")
        elif operation in ("state", "noise"):
            body.append(f"v{number} = {operation}[i + {args[0] * TILE}]")
        else:
            body.append(f"v{number} = " + TEMPLATES[operation].format(*(f"v{arg}" for arg in args)))
    results = dict.fromkeys((*program.state, *program.outputs))
    body.append("ok = " + " & ".join(f"(abs(v{int(v)}) < math.inf)" for v in results))
    body += [f"state[i + {r * TILE}] = pick(ok, v{int(v)}, state[i + {r * TILE}])" for r, v in enumerate(program.state)]
    body += [f"outputs[i + {r * TILE}] = v{int(v)}" for r, v in enumerate(program.outputs)]
    body.append(f"failed = min(failed, {TILE} if ok else i)")
    lines = [
        *before,
        f"failed = {TILE}",
        "for i in range(lanes):",
        *(f"    {line}" for line in body),
        "return failed",
    ]
    return (
        f"{IMPORTS}from numba import cfunc\n\n"
        "@cfunc(KERNEL, cache=True, error_model='numpy')\n"
        "def kernel(state, noise, constants, outputs, generator, lanes):\n"
    ) + "".join(f"    {line}\n" for line in lines)
