"""The front end for NumPy and plain Python."""

from collections.abc import Callable
from typing import Any

from symcheck.tracing.code import Arguments, Code, Options, Run, arguments_of, call_by_name, name_of_step
from symcheck.tracing.fields import Field


class NumPyCode(Code):
    def __init__(self, step: Callable[..., Any]) -> None:
        self._step, self.name, self.arguments = step, name_of_step(step), arguments_of(step)

    def traced(self, arguments: Arguments) -> Run:
        return Run(call_by_name(self._step, {k: v if isinstance(v, Field) else v[()] for k, v in arguments.items()}))

    def on_floats(self, arguments: Arguments) -> Any:
        return call_by_name(
            self._step, {k: v.on_floats if isinstance(v, Field) else v[()] for k, v in arguments.items()}
        )


def as_code(step: Callable[..., Any], options: Options) -> tuple[Code, Options]:
    return NumPyCode(step), options
