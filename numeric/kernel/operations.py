"""The operations of a program, as source templates, and the few helpers that those templates call.

NaN passes through every operation that looks at it, so a broken path cannot heal unnoticed.
"""

import math

import numpy as np

from numeric.kernel.elementary import exp, log
from numeric.kernel.intrinsics import inlined, pick

TEMPLATES = {
    "add": "{0} + {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "sub": "{0} - {1}",
    "fma": "fma({0}, {1}, {2})",
    "sqrt": "sqrt({0})",
    "exp": "exp({0})",
    "log": "log({0})",
    "pow": "power({0}, {1})",
    "sin": "math.sin({0})",
    "cos": "math.cos({0})",
    "tanh": "math.tanh({0})",
    "asinh": "math.asinh({0})",
    "asin": "math.asin({0})",
    "atan": "math.atan({0})",
    "cdf": "normal_cdf({0})",
    "abs": "abs({0})",
    "max": "pick(({0} > {1}) | ({0} != {0}), {0}, {1})",
    "min": "pick(({0} < {1}) | ({0} != {0}), {0}, {1})",
    "less": "truth({0} < {1}, {0} >= {1})",
    "equal": "truth({0} == {1}, ({0} < {1}) | ({0} > {1}))",
    "not": "1.0 - {0}",
    "and": "pick(({0} == 0.0) | ({1} == 0.0), 0.0, {0} * {1})",
    "where": "pick({0} == 1.0, {1}, pick({0} == 0.0, {2}, math.nan))",
}

IMPORTS = """import math
from numeric.kernel.elementary import exp, log, normal_cdf
from numeric.kernel.intrinsics import KERNEL, ahead, fma, pick, sqrt
from numeric.kernel.operations import power, truth
"""


@inlined
def truth(holds: bool, fails: bool) -> float:
    return pick(holds, 1.0, pick(fails, 0.0, math.nan))


@inlined
def power(base: float, exponent: float) -> float:
    """base**exponent. A negative base has a power only if the exponent is whole."""
    size = exp(pick((exponent == 0.0) & (base == 0.0), 0.0, exponent * log(abs(base))))
    rest = exponent - 2.0 * np.floor(0.5 * exponent)
    return pick(base >= 0.0, size, pick(rest == 0.0, size, pick(rest == 1.0, -size, math.nan)))
