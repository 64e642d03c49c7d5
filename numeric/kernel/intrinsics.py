"""Single machine operations that Numba does not offer, or offers only with a branch."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from numeric.kernel.compiler import jit
from numeric.kernel.linking import Linked, LinkedAsWritten

TILE = 256  # paths that advance together; one row of work is this many numbers

RowPointer = types.CPointer(types.float64)
WordPointer = types.CPointer(types.uint64)
# Generated kernels: (state, noise, constants, outputs, generator, lanes) -> the first failed lane, or TILE.
KERNEL = types.int64(RowPointer, RowPointer, RowPointer, RowPointer, WordPointer, types.int64)

# No fast-math flag: NaN must survive, and vector and scalar lanes must round alike.
OPTIONS = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
inlined = jit(forceinline=True, pipeline_class=Linked, **OPTIONS)
compiled = jit(pipeline_class=Linked, **OPTIONS)
control = jit(pipeline_class=LinkedAsWritten, **OPTIONS)  # for functions that leave the loops over lanes to others
inlined_control = jit(forceinline=True, pipeline_class=LinkedAsWritten, **OPTIONS)


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    function = builder.module.declare_intrinsic(name, [kind], ir.FunctionType(kind, [kind] * len(args)))
    return builder.call(function, args)


def _primitive(signature: Any, emit: Callable[..., Any]) -> Any:
    """A function for compiled code, whose LLVM instructions come from emit(builder, *arguments)."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return emit(builder, *args)

    # Numba reads the number of arguments from the typing function's own signature.
    typers = {1: lambda _, a: (signature, generate), 3: lambda _, a, b, c: (signature, generate)}
    return intrinsic(typers[len(signature.args)])


_real, _word = types.float64, types.uint64
fma = _primitive(_real(_real, _real, _real), lambda b, *args: _llvm(b, "llvm.fmuladd", *args))
sqrt = _primitive(_real(_real), lambda b, x: _llvm(b, "llvm.sqrt", x))
pick = _primitive(_real(types.boolean, _real, _real), lambda b, *args: b.select(*args))
bits = _primitive(_word(_real), lambda b, x: b.bitcast(x, ir.IntType(64)))
from_bits = _primitive(_real(_word), lambda b, x: b.bitcast(x, ir.DoubleType()))
reverse_bits = _primitive(_word(_word), lambda b, x: b.bitreverse(x))


@intrinsic
def address(_: Any, array: Any) -> Any:
    """A pointer to an array's data. Unlike array indexing, it has no wrap-around to keep loops scalar."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), generate


@intrinsic
def ahead(_: Any, pointer: Any, count: Any) -> Any:
    """The pointer `count` items further on."""
    return pointer(pointer, types.int64), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


@intrinsic
def call_kernel(
    _: Any, where: Any, state: Any, noise: Any, constants: Any, outputs: Any, generator: Any, lanes: Any
) -> Any:
    """Call a generated kernel by its address, so that the code around it is compiled only once."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [arg.type for arg in args[1:]])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(types.int64, *KERNEL.args), generate


def polynomial(coefficients: Callable[[], Sequence[float]]) -> Any:
    """x -> c0 + c1 x + ..., with the coefficients worked out only if it has to be compiled.

    The high terms run as interleaved Horner chains, to hide the latency of each multiply-add.
    """

    def emit(builder: Any, x: Any) -> Any:
        def horner(terms: Sequence[Any], t: Any) -> Any:
            total = terms[-1]
            for term in reversed(terms[:-1]):
                total = _llvm(builder, "llvm.fmuladd", total, t, term)
            return total

        values = [ir.Constant(ir.DoubleType(), c) for c in coefficients()]
        head, tail = values[:2], values[2:]
        ways, t = (4, builder.fmul(x, x)) if len(tail) > 12 else (2, x)
        stride = builder.fmul(t, t)
        return horner([*head, horner([horner(tail[i::ways], stride) for i in range(ways)], x)], x)

    return _primitive(_real(_real), emit)
