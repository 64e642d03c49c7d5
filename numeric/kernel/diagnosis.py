"""Finds the instruction at which a failed path first left the finite numbers."""

import ctypes
import math
from collections.abc import Sequence

import numpy as np

from numeric.kernel.cache import load
from numeric.kernel.chisquare_table import with_tables
from numeric.kernel.intrinsics import TILE
from numeric.kernel.normals import GENERATOR_WORDS
from numeric.kernel.source import kernel_source, output_rows
from numeric.program import INPUTS, PathFailure, Program


def evaluate(
    program: Program, state: Sequence[float], noise: Sequence[float], constants: Sequence[float]
) -> list[float]:
    """The value of each instruction on one path, as the compiled kernel computes it.

    Those that only serve the search for a root are left as NaN: there can be too many to compile.
    """
    instructions, wanted = program.instructions, _outside_searches(program)
    exposed = Program(instructions, (), tuple(wanted), program.systems)
    kernel, outputs = load(kernel_source(exposed)), np.zeros(output_rows(exposed) * TILE)
    bound, _tables = with_tables(np.array([[*constants, 0.0]]), [program])
    arrays = [
        np.repeat([*state, 0.0], TILE),
        np.repeat([*noise, 0.0], TILE),
        bound,
        outputs,
    ]
    arrays.append(np.random.default_rng(0).integers(0, 2**64, GENERATOR_WORDS, np.uint64))
    call = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 5, ctypes.c_int64)(kernel.address)
    call(*(array.ctypes.data for array in arrays), 1)
    values = dict(zip(wanted, outputs[::TILE].tolist(), strict=False))
    return [
        constants[instruction.args[0]] if instruction.operation == "constant" else values.get(number, math.nan)
        for number, instruction in enumerate(instructions)
    ]


def _outside_searches(program: Program) -> list[int]:
    """All instructions but those which only a system's iterations read. A system's varying inputs are kept."""
    instructions = program.instructions
    inputs = (v for system in program.systems for v in program.fixed_inputs(system))
    kept = {*program.state, *program.outputs, *(v for v in inputs if instructions[v].operation != "constant")}
    inside = {value for system in program.systems for value in system.values}
    for number in reversed(range(len(instructions))):
        readers = inside if number in inside and number not in kept else kept
        readers.add(number)
        if instructions[number].operation not in INPUTS:
            readers.update(instructions[number].args)
    return sorted(kept)


def origin(program: Program, constants: Sequence[float], failure: PathFailure) -> tuple[int, list[float]]:
    """The first instruction that made something not finite out of finite operands, and those operands."""
    values = evaluate(program, failure.state, failure.noise, constants)

    def source(index: int) -> tuple[int, list[float]]:
        while True:
            instruction = program.instructions[index]
            args = () if instruction.operation in INPUTS else instruction.args
            if instruction.operation == "where":
                args = (args[0], args[1 if values[args[0]] == 1 else 2])
            if instruction.operation == "root":
                (system,) = (system for system in program.systems if index in system.roots)
                args = (*program.fixed_inputs(system), *args)
            broken = [arg for arg in args if not math.isfinite(values[arg])]
            if not broken:
                return index, [values[arg] for arg in args]
            index = broken[0]

    results = (*program.state, *program.outputs)
    return min(map(source, [i for i in results if not math.isfinite(values[i])] or results[:1]))
