"""From a straight-line program to machine code."""

import sys
from importlib import import_module
from types import ModuleType

_BLAS = "scipy.linalg.cython_blas"

# Numba imports all of scipy.linalg only to see that it is there, which takes longer than most cached runs.
# It is there, as SciPy is a requirement of ours, so a placeholder answers for it during that one import.
if _BLAS not in sys.modules:
    sys.modules[_BLAS] = ModuleType(_BLAS)
    try:
        import_module("numba.np.arraymath")
    finally:
        del sys.modules[_BLAS]
