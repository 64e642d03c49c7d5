"""Long code as a table that a short loop works through, an operation on a whole row of lanes at a time.

Compiling takes a time that grows faster than the code's length. A table takes none, and runs a few times slower.
"""

from collections.abc import Mapping, Sequence
from itertools import count

from numeric.kernel.intrinsics import TILE
from numeric.kernel.operations import TEMPLATES
from numeric.program import Program

_OPERANDS = 3  # the most that an operation takes
_TEMPLATES = TEMPLATES | {"copy": "{0}", "guard": "pick({1} > 0.0, {0}, math.nan)", "constant": "constants[a]"}


class Table:
    """Computes some values of a program, and copies each to its rows of the outputs.

    `stored` gives the rows of the values that are known, and `stores` pairs a row with the value that it is to get.
    The rows from `first_free` up to `end` hold what lies between.
    """

    def __init__(
        self, program: Program, stored: Mapping[int, int], stores: Sequence[tuple[int, int]], first_free: int
    ) -> None:
        self._program, self._rows, self._first_free = program, dict(stored), first_free
        self._entries: list[tuple[str, int, Sequence[int]]] = []  # the operation, its target and its operands
        targets: dict[int, list[int]] = {}
        for row, value in stores:
            targets.setdefault(value, []).append(row)
        last_use = {value: value for value in targets}
        for number in range(max(targets), -1, -1):
            if number in last_use and self._is_operation(number):
                for arg in program.instructions[number].args:
                    if last_use.get(arg, arg) == arg:
                        last_use[arg] = number
        fresh = count(first_free + _OPERANDS)
        free: list[int] = []
        for number in sorted(last_use):
            args = program.instructions[number].args if self._is_operation(number) else ()
            if args:
                self._rows[number] = free.pop() if free else next(fresh)
                operands = [self._operand(arg, slot) for slot, arg in enumerate(args)]
                self._entries.append((program.instructions[number].operation, self._rows[number], operands))
            for row in targets.get(number, ()):
                self._entries.append(("copy", row, [self._operand(number, 0)]))
            finished = (v for v in dict.fromkeys((*args, number)) if last_use[v] == number and v not in stored)
            free += [self._rows[v] for v in finished if v in self._rows]
        self.end = next(fresh)

    def _is_operation(self, number: int) -> bool:
        return number not in self._rows and self._program.instructions[number].operation != "constant"

    def _operand(self, number: int, slot: int) -> int:
        """The row that holds a value. A constant is spread over a row anew for each use."""
        if number in self._rows:
            return self._rows[number]
        self._entries.append(("constant", self._first_free + slot, self._program.instructions[number].args))
        return self._first_free + slot

    def guard(self, row: int, margin: int) -> None:
        """Finally make a row NaN in the lanes where another is not positive."""
        self._entries.append(("guard", row, [row, margin]))

    def source(self, name: str) -> str:
        """The definition of a function name(constants, outputs, lanes) that runs the table."""
        operations = sorted({operation for operation, _, _ in self._entries})
        entries = [
            [operations.index(operation), *(int(row) for row in (target, *operands, 0, 0)[: 1 + _OPERANDS])]
            for operation, target, operands in self._entries
        ]
        lines = [
            f"{name}_table = np.array({entries}, np.int32)",
            "@compiled",
            f"def {name}(constants, outputs, lanes):",
            f"    for k in range({len(entries)}):",
            f"        code, t, a, b, c = {', '.join(f'{name}_table[k, {j}]' for j in range(2 + _OPERANDS))}",
            f"        target, x, y, z = {', '.join(f'ahead(outputs, {row} * {TILE})' for row in 'tabc')}",
        ]
        for code, operation in enumerate(operations):
            value = _TEMPLATES[operation].format("x[i]", "y[i]", "z[i]")
            lines += [f"        if code == {code}:", f"            for i in range(lanes): target[i] = {value}"]
        return "import numpy as np\nfrom numeric.kernel.intrinsics import compiled\n" + "\n".join(lines) + "\n"
