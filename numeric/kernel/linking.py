"""Functions that only compiled code calls, and that therefore need no machine code of their own.

Numba optimises each function together with all that it calls, and turns the whole into machine code. A caller then
links the optimised source, and does both again. Down a chain of calls, that is most of the time of a first run.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkedLibrary(JITCodeLibrary):
    """Keeps its functions for callers to link. The machine gets only its variables, which Numba sets by address."""

    is_optimised = True
    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        """Left to the passes over the whole module, which do the same."""
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        if self.is_optimised:
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
        self._get_module_for_linking()  # which Numba remembers
        whole = self._final_module
        variables = [str(variable) for variable in whole.global_variables if "NumbaEnv" in variable.name]
        self._final_module = binding.parse_assembly("\n".join(variables))
        self._final_module.triple, self._final_module.data_layout = whole.triple, whole.data_layout
        self._finalized = False
        super()._finalize_final_module()


class Linked(Compiler):
    """Numba's pipeline for such a function. Under a release whose libraries work otherwise, it is the usual one."""

    is_optimised = True

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        steps = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module", "_get_module_for_linking")
        if self.state.library is None and all(hasattr(JITCodeLibrary, step) for step in steps):
            self.state.library = _LinkedLibrary(self.state.targetctx.codegen(), "linked")
            self.state.library.is_optimised = self.is_optimised


class LinkedAsWritten(Linked):
    """For a function with no loop over lanes of its own. It is optimised once, as a part of its kernel."""

    is_optimised = False
